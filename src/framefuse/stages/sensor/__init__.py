"""The arguments `dark`, `flat`, `defects` and `line_offset`, which all stages that measure frames share."""

from .correcting import ARGUMENTS, Sensor

__all__ = ["ARGUMENTS", "Sensor"]
