"""The ways to reach a camera, behind one protocol."""
