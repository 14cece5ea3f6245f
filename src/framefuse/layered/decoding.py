"""Full-size video from a layered file."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from ..io.input.source import damaged
from ..io.labels.layout import Layout
from ..io.labels.record import with_record
from ..io.paths import PathLike, as_path
from ..methods import registry
from ..methods.base import Reconstruction
from ..methods.fusion.diamond_nlm import DiamondNLM
from ..stages.super_resolve import super_resolve
from .archive import read_header, read_layers
from .header import Header

# Most of a codec's error is lost detail, which is no reason to smooth; only this share acts as noise.
_NOISE_SHARE = 0.5


def decode(
    path: PathLike,
    *,
    method: str | Reconstruction = "joint",
    effort: str = "normal",
    radius: int | None = None,
) -> xr.DataArray:
    """Open a layered file as full-size video. Frames are decoded and super-resolved when asked for.

    Parameters
    ----------
    path
        A file that `encode` wrote. It is read through once, to test its checksums.
    method
        ``"joint"``, ``"nlm"``, ``"diamond-nlm"`` (Najafi's own decoder), or an `extending.Reconstruction`
        that uses key frames.
    effort
        As for `super_resolve`.
    radius
        How many frames before and after each one are used. The method has a default.

    Returns
    -------
    xarray.DataArray
        Lazy float32, not clipped, with the units, axes and labels of the stack that was encoded.
    """
    method = registry.resolve("layered", method)
    if isinstance(method, DiamondNLM):
        method = method.for_decoding()
    place = as_path(path).resolve()
    header = read_header(place)
    base, stills = layers(place, header)
    video: xr.DataArray = super_resolve(
        base,
        header.scale,
        method=method,
        effort=effort,
        radius=radius,
        psf=header.psf,
        noise=header.noise * _NOISE_SHARE,
        stills=stills,
        defects=False,
    )
    return video.isel(y=slice(header.height), x=slice(header.width))


def layers(path: Path, header: Header) -> tuple[xr.DataArray, dict[int, xr.DataArray]]:
    """The decoded base and key frames, labelled."""
    frames, stills = read_layers(path, header)
    layout = with_record(Layout("tvcyx", frames.shape, np.dtype("float32")), json.dumps(header.labels))
    if layout.order is None:
        raise damaged(path, "its labels do not match its layers")
    coords = {
        name: (name, values, {"units": units} if units else {})
        for name, (values, units) in layout.coords.items()
    }
    absent = {axis: 0 for axis in "vc" if axis not in layout.order}
    base = xr.DataArray(frames, coords, tuple("tvcyx"), attrs=layout.attrs).isel(absent)
    base.name = None  # xarray would take the dask key
    images = {time: xr.DataArray(still, dims=tuple("vcyx")).isel(absent) for time, still in stills.items()}
    return base.transpose(*layout.order), images
