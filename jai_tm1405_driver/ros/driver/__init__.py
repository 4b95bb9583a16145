"""The parts of the driver node."""
