"""What the launch files start: one camera or a rig of them, real or simulated.

Only ``actions`` needs the ``launch`` package.
"""
