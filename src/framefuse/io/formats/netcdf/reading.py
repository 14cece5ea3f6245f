"""Reading the variables of a NetCDF file as a stack."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from ....stack.datasets import images_in
from ....stack.maps import grid_mapping
from ...input.source import TILE_SIDE, Reader, Request, check_plane_size, damaged, is_large
from ...labels.layout import MAX_LENGTH
from ..cubes import Cube, cube_in, decoded

_ERRORS = (OSError, ValueError, LookupError, TypeError, RuntimeError)


def open_file(path: Path, request: Request) -> Reader:
    with path.open("rb") as file:
        head = file.read(4)
    if head == b"CDF\x05":
        raise ValueError(
            f"{path} is NetCDF's CDF-5 variant, which is not read; convert it with nccopy -k nc4"
        )
    image, options = request.image, dict[str, Any](engine="scipy")
    if not head.startswith(b"CDF"):
        options = {"engine": "h5netcdf", "phony_dims": "sort"}
        if isinstance(image, str) and "/" in image:
            options["group"], _, image = image.rpartition("/")
    try:
        if options["engine"] == "h5netcdf":
            options["drop_variables"] = _too_long(path, options.get("group") or "/")
        dataset = decoded(partial(xr.open_dataset, path, **options))
    except _ERRORS as error:
        if "group" in options and "group not found" in str(error):
            raise ValueError(f"{path} has no group {options['group']!r}; check image=") from error
        raise damaged(path, error) from error
    try:
        if not images_in(dataset) and options["engine"] == "h5netcdf":
            with h5netcdf.File(path, phony_dims="sort") as root:
                if found := list(_images_below(root)):
                    raise ValueError(
                        f"{path} keeps its images in groups ({', '.join(found)}); pass image={found[0]!r}"
                    )
        return _NetCdfReader(path, dataset, cube_in(path, dataset, image), options.get("group", ""))
    except BaseException:
        dataset.close()
        raise


class _NetCdfReader(Reader):
    def __init__(self, path: Path, dataset: xr.Dataset, cube: Cube, group: str) -> None:
        self.files, self._dataset, self._cube, self.layout = [path], dataset, cube, cube.layout
        self.part = repr((group, [variable.name for variable in cube.variables]))
        height, width = self.layout.shape[-2:]
        self.plane_size = height * width
        check_plane_size(path, self.plane_size, self.layout.dtype)
        if is_large(height, width):
            self.tile = min(height, TILE_SIDE), min(width, TILE_SIDE)
        if not self.layout.attrs.get("crs") and (crs := _crs_from_parameters(path, cube.variables[0], group)):
            self.layout = replace(self.layout, attrs=self.layout.attrs | {"crs": crs})

    def plane(self, index: int) -> np.ndarray:
        return self.window(index, slice(None), slice(None))

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        index, channel = divmod(index, len(self._cube.variables))
        variable, dims = self._cube.variables[channel].variable, self._cube.dims
        place = np.unravel_index(index, [variable.sizes[dim] for dim in dims[:-2]]) if dims[:-2] else ()
        try:
            part = variable.isel(dict(zip(dims, (*map(int, place), rows, columns), strict=True))).load()
        except _ERRORS as error:
            raise damaged(self.files[0], error) from error
        return np.asarray(self._cube.valid(channel, part.transpose(*dims[-2:]).values))

    def close(self) -> None:
        self._dataset.close()


def _too_long(path: Path, group: str) -> list[str]:
    """xarray loads coordinates as it opens a file, however long they claim to be."""
    with h5py.File(path) as file:
        shapes = {name: getattr(each, "shape", None) or () for name, each in file.get(group, {}).items()}
    return [name for name, shape in shapes.items() if len(shape) == 1 and max(shape) > MAX_LENGTH]


def _images_below(group: Any) -> Iterator[str]:
    for child in group.groups.values():
        yield from (each.name.lstrip("/") for each in child.variables.values() if each.ndim > 1)
        yield from _images_below(child)


def _crs_from_parameters(path: Path, variable: xr.DataArray, group: str) -> str | None:
    """CF may give a projection by its parameters alone, and GDAL knows what they mean."""
    mapping = grid_mapping(variable)
    if mapping is None or "grid_mapping_name" not in variable[mapping].attrs:
        return None
    from ..geotiff.opening import open_part

    name = f"{group}/{variable.name}" if group else variable.name
    try:
        with open_part(path, f'NETCDF:"{path}":{name}') as dataset:
            if dataset.crs:
                return str(dataset.crs.to_wkt())
    except OSError:
        pass
    warnings.warn(
        f"the projection of {path.name} is not understood; set attrs['crs'] to keep it", stacklevel=2
    )
    return None
