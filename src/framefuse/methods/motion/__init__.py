"""Methods that estimate the motion between two frames."""
