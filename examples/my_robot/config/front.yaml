/rover/front:
  ros__parameters:
    camera: 192.168.10.2     # the real camera; simulated:=true takes its place
    trigger.mode: software   # one frame for each call of /rover/front/trigger
    exposure.time_us: 5000.0
