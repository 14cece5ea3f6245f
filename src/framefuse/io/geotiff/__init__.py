"""GeoTIFF and Cloud Optimized GeoTIFF, through rasterio."""

from .reading import open_file
from .writing import save

__all__ = ["open_file", "save"]
