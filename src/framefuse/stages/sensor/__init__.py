"""The arguments `dark`, `flat`, `defects` and `line_offset`, which all stages that measure frames share."""

from .correcting import ARGUMENTS, corrected

__all__ = ["ARGUMENTS", "corrected"]
