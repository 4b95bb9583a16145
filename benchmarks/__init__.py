"""Measurements of the driver against the simulated camera: ``run`` and ``soak``."""
