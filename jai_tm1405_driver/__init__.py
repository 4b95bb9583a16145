"""ROS 2 driver for the JAI RM/TM-1405GE and RMC/TMC-1405GE GigE Vision cameras."""

__version__ = "2.0.0"
"""A test keeps it equal to that in package.xml."""
