"""Measuring where the frames of a series lie: the algorithms behind `register`."""
