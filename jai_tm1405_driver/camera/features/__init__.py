"""The camera's features, in groups.

A group finds out whether the unit has it and in which spelling, and then reads and writes it.
``Unit`` holds the groups that work, and ``Mirror`` holds what they are set to.
"""
