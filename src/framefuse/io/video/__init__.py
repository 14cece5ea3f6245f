"""Video, through PyAV."""

from .reading import open_file
from .writing import save

__all__ = ["open_file", "save"]
