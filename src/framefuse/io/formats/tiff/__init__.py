"""TIFF stacks: plain, ImageJ, OME and BigTIFF, through tifffile."""

from .reading import open_file
from .writing import save

__all__ = ["open_file", "save"]
