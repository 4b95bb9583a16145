"""Reading and writing the camera's state, in both firmware dialects."""
