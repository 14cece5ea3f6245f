"""Image sequences: many files as one stack, and one stack as many files."""

from .opening import open_sequence
from .writing import publish_sequence, save_sequence

__all__ = ["open_sequence", "publish_sequence", "save_sequence"]
