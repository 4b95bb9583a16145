# The camera manual's second PLC program: a timer takes about 5 frames a second.
# The times are the manual's registers: granularity 7000, delay 750, duration 200.
# For another rate, write for instance every(10 Hz), or use `trigger.mode: timer`.
/**:
  ros__parameters:
    trigger:
      mode: custom
    plc:
      program: |
        timer1 = every(199.73853 ms, width = 42.006 ms, step = 210.03 us)
        trigger = timer1
        strobe = camera_strobe
