"""The control thread of one connection."""
