"""NetCDF by the CF conventions: version 4 through h5netcdf, and reading version 3 through SciPy."""

from .reading import open_file
from .writing import save

__all__ = ["open_file", "save"]
