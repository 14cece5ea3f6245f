"""Measuring the camera in the frames themselves."""
