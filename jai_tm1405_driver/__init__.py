"""ROS 2 driver for the JAI RM/TM-1405GE and RMC/TMC-1405GE GigE Vision cameras."""
