"""Dense motion between frames and between views."""
