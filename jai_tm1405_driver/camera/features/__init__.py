"""The camera's features, one module for each group.

A module finds out whether the unit has its group and in which spelling, and then reads and writes
it. ``Unit`` holds the groups that work, and ``Mirror`` what they are set to.
"""
