"""Stamps that come from elsewhere: from the board that triggers the camera, or from a leader."""
