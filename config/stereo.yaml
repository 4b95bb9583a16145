# A stereo pair for rig.launch.py. docs/rigs.md describes every key.
#
#   ros2 launch jai_tm1405_driver rig.launch.py rig:=stereo.yaml
#
# Add simulated:=true to try it with no cameras.
# Wiring: left pin 8 to right pin 6, and left pin 5 to right pin 5 (ground).

namespace: stereo

trigger:
  mode: timer          # the leader's timer drives all; hardware: an outside pulse on every pin 6
  leader: left         # both images of a pair carry this camera's stamp
  rate: 15.0           # Hz
  polarity: active_low

# exposure:
#   leader: left       # both cameras use this one's exposure time and gain

links:
  switch: 1000         # Mbit/s. The cameras behind one link share 80 % of it.

parameters:            # for every camera; the names are those of tm1405.yaml
  exposure.time_us: 10000.0

cameras:
  left:
    camera: 192.168.1.20   # or a serial number, MAC address or user ID
  right:
    camera: 192.168.1.21
    # parameters:
    #   analog.gain_raw: 120
