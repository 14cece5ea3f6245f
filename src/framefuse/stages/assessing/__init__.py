"""Judging frames and results."""
