image_width: 1392
image_height: 1040
camera_name: left
camera_matrix:
  rows: 3
  cols: 3
  data: [1720.5, 0, 701.25, 0, 1719.75, 515.5, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.21, 0.13, 1e-05, -0.0004, 0]
rectification_matrix:
  rows: 3
  cols: 3
  data: [1, 0, 0, 0, 1, 0, 0, 0, 1]
projection_matrix:
  rows: 3
  cols: 4
  data: [1660.5, 0, 702.5, -199.25, 0, 1688.25, 514.75, 0, 0, 0, 1, 0]
