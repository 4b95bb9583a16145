"""From light to payload bytes."""
