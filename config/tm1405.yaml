# Parameters for the driver node. Copy this file, and remove the # from the lines that you need:
#
#   ros2 launch jai_tm1405_driver camera.launch.py params_file:=tm1405.yaml
#
# A camera setting that stays commented out keeps the camera's own value, so the gain and black
# level that were tuned for your unit survive. The values shown are examples, and
# docs/parameters.md has every parameter with its limits.

/**:
  ros__parameters:
    # Empty: the only 1405 in reach. Else its IP address, MAC address, user ID, or serial number.
    # `tm1405 list` shows them.
    camera: ""
    # transport: aravis                 # auto, aravis, harvesters
    # gentl_producer: ""                # a vendor's .cti file, for harvesters

    # frame_id: camera_optical_frame    # z forward, x right, y down
    # camera_name: camera               # names the calibration file
    # camera_info_url: ""               # empty: ${ROS_HOME}/camera_info/${NAME}.yaml

    # What the camera loads before the settings below apply.
    # user_set.startup: boot            # boot, keep, default, set1 to set6

    # Exposure and gain
    # exposure.time_us: 10000.0
    # exposure.mode: timed              # timed; with a trigger also pulse_width, strobe
    # exposure.auto: false              # run on the host: time first, then gain
    # exposure.auto_max_us: 20000.0
    # analog.gain_raw: 120

    # Picture
    # image.pixel_format: Mono8         # Mono8, Mono10, Mono10Packed; BayerRG8, BayerRG10
    # image.test_pattern: none          # none, diagonal, gradient
    # lut.mode: linear                  # linear, gamma45, knee; for 8-bit formats
    # color.red_gain: 1.0               # white balance of ~/image_color
    # color.blue_gain: 1.0

    # Region of interest, in sensor pixels
    # roi.x: 0
    # roi.y: 0
    # roi.width: 1392
    # roi.height: 1040
    # roi.partial_scan: false           # true scans only these rows, for a higher frame rate

    # Trigger (pin 6) and strobe (pin 8); see docs/triggers.md
    # trigger.mode: timer               # free_run, hardware, timer, software, custom
    # trigger.rate: 10.0                # Hz, for the timer
    # trigger.polarity: active_low      # active_low, active_high
    # strobe.mode: camera               # camera, trigger, timed, none

    # Network; `tm1405 check` tests it
    # network.packet_size: 0            # 0: the largest that the link carries
    # network.bandwidth_limit_mbps: 400.0   # on a shared link; see `tm1405 plan`

    # acquisition.lazy: false           # true streams only while a picture topic has a subscriber
    # stamp.reference: exposure_middle  # exposure_middle, exposure_start, arrival
