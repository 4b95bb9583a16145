# The camera manual's third PLC program: while the integration input is low, the readout is held
# back and the exposure goes on. The program has no trigger, so the camera runs free.
# The manual names no pin for int_in; for a signal on the connector, write pin6 in its place.
/**:
  ros__parameters:
    trigger:
      mode: custom
    plc:
      program: |
        integration = int_in
