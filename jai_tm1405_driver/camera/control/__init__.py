"""The control thread of one connection, and the queue through which callers reach it."""
