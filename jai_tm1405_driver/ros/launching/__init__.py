"""What the launch files start: one camera or a rig of them, real or simulated, and the recorder.

Only ``actions`` and ``launch_internals`` need the ``launch`` package.
"""
