"""The arguments `dark`, `flat`, `defects` and `line_offset`, which all stages that measure frames share."""

from .correcting import corrected

__all__ = ["corrected"]
