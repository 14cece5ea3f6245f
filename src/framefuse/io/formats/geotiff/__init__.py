"""Through rasterio: writing GeoTIFF and Cloud Optimized GeoTIFF, and reading any raster that GDAL knows."""

from .reading import open_file
from .writing import save

__all__ = ["open_file", "save"]
