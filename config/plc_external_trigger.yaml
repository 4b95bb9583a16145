# The camera manual's first PLC program: each pulse on pin 6 takes a frame.
# `trigger.mode: hardware` does the same, and also counts the pulses.
/**:
  ros__parameters:
    trigger:
      mode: custom
    plc:
      program: |
        trigger = pin6
        strobe = camera_strobe
