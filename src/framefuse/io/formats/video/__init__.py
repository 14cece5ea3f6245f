"""Video, through PyAV."""

from .encoders import choose_codec
from .reading import open_file
from .writing import save

__all__ = ["choose_codec", "open_file", "save"]
