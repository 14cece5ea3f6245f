"""From the band files of a Sentinel-2 product to one lazy cube at 10 m."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

import framefuse as ff

from ...io.sentinel2 import BANDS
from ...io.sequence.maps import SCALING
from ...stack.maps import TOLERANCE, even_step

_MARGIN = 32  # Coarse pixels that are solved around a part, so that its edge is as good as its middle.


@dataclass(frozen=True)
class Product:
    bands: Mapping[str, xr.DataArray]

    @classmethod
    def read(cls, files: Mapping[str, Path]) -> "Product":
        return cls({name: _band(name, file) for name, file in files.items()})

    @property
    def fine(self) -> xr.DataArray:
        return self._of_size(10)

    def cube(self, part: xr.DataArray, effort: str) -> xr.DataArray:
        """All bands over a `part` of `fine`."""
        groups, history = [part.where(part != part.nodata).astype("float32")], part.attrs.get("history", [])
        for size in sorted({BANDS[name] for name in self.bands} - {10}):
            coarse, scale = _around(part, self._of_size(size), _MARGIN * size), size // 10
            solved = ff.super_resolve(coarse, scale, guide=self.fine, effort=effort)
            step = solved.attrs["history"][-1]
            history = [*history, step | {"options": step["options"] | {"bands": solved.c.values.tolist()}}]
            # The method fills a little way into a gap, which would be ground that the band never saw.
            seen = (coarse != coarse.nodata).data.repeat(scale, axis=1).repeat(scale, axis=2)
            solved = solved.where(solved.copy(data=seen.rechunk(solved.chunks)))
            grid = {"y": part.y, "x": part.x}
            groups.append(solved.reindex(grid, method="nearest", tolerance=10 * TOLERANCE))
        # Joined band by band, since dask would shuffle whole chunks to reorder them.
        planes = {str(name): group.isel(c=[c]) for group in groups for c, name in enumerate(group.c.values)}
        cube = _joined([planes[name] for name in self.bands])
        cube.attrs = part.attrs | {"history": history, "source_dtype": part.dtype.name}
        for key, neutral in SCALING.items():
            values = [band.attrs.get(key, neutral) for band in self.bands.values()]
            if len(set(values)) > 1:
                cube.attrs[key] = values
        return cube

    def _of_size(self, size: int) -> xr.DataArray:
        bands = {name: band for name, band in self.bands.items() if BANDS[name] == size}
        try:
            return _joined(list(bands.values()))
        except xr.AlignmentError:
            raise ValueError(f"{', '.join(bands)} cover different ground; cut them to one extent") from None


def _band(name: str, file: Path) -> xr.DataArray:
    band = ff.read(file)
    if band.dims != ("y", "x") or "crs" not in band.attrs:
        raise ValueError(f"{file.name} is not one band on a map; give the product's own files")
    size = abs(even_step(band.x.values) or 0)
    if not np.isclose(size, BANDS[name]):
        raise ValueError(
            f"{file.name} has pixels of {size:g}, but {name} is recorded at {BANDS[name]} m; "
            "give the band as it was delivered, or move it out of the folder"
        )
    band.attrs.setdefault("nodata", 0)  # The product's metadata says so, and its JPEG 2000 files do not.
    return band.drop_vars("c", errors="ignore").expand_dims(c=[name])


def _around(part: xr.DataArray, bands: xr.DataArray, margin: float) -> xr.DataArray:
    for dim in "yx":
        centres, own = bands[dim].values, part[dim].values
        near = np.flatnonzero((centres > own.min() - margin) & (centres < own.max() + margin))
        if not near.size:
            raise ValueError(f"{bands.c.values[0]} lies on other ground than the 10 m bands; give one tile's")
        bands = bands.isel({dim: slice(near[0], near[-1] + 1)})
    return bands


def _joined(bands: list[xr.DataArray]) -> xr.DataArray:
    return xr.concat(bands, "c", coords="minimal", compat="override", join="exact")
