"""Filters on one image. Most know that NaN is a missing pixel."""
