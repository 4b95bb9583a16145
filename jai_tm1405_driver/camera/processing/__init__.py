"""What the host does to pixels, as pure functions.

They import OpenCV when first called: it is slow to load, and a node often does without it.
"""
