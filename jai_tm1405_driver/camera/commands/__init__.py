"""What callers ask of the control thread, and the queue in which that waits."""
