"""What a subscriber behind a slow link costs the robot, and what it gets."""
