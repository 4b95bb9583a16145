"""The control thread of one connection, and the queue that feeds it."""
