image_width: 1392
image_height: 1040
camera_name: camera
camera_matrix:
  rows: 3
  cols: 3
  data: [900.5, 0.0, 192.25, 0.0, 901.5, 130.75, 0.0, 0.0, 1.0]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.2, 0.05, 1.0e-05, -0.001, 0.0]
rectification_matrix:
  rows: 3
  cols: 3
  data: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
projection_matrix:
  rows: 3
  cols: 4
  data: [900.5, 0.0, 192.25, 0.0, 0.0, 901.5, 130.75, 0.0, 0.0, 0.0, 1.0, 0.0]
