"""Facts and arithmetic about the camera. Nothing here does input or output."""
