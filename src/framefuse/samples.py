"""Sample stacks, drawn or made from scikit-image's bundled pictures. Nothing is downloaded."""

import numpy as np
import skimage.data
import xarray as xr
from scipy import ndimage

from .stack.types import Array
from .stages.degrade import degrade

__all__ = ["burst", "cells", "clouds", "interlaced", "land", "moving", "scene", "stereo"]

_BANDS = ("B01", "B02", "B03", "B04", "B05", "B08", "B8A", "B11")
# Rough reflectances in those bands, in percent.
_COVERS = {
    "crop": (3, 4, 8, 4, 12, 42, 44, 19),
    "grass": (4, 5, 9, 8, 14, 30, 32, 26),
    "stubble": (8, 10, 14, 19, 22, 29, 31, 38),
    "soil": (6, 7, 10, 13, 15, 19, 20, 29),
    "wood": (2, 2, 4, 2, 7, 27, 29, 12),
    "water": (4, 5, 6, 4, 3, 2, 2, 1),
    "road": (13, 15, 17, 18, 19, 21, 21, 24),
    "tiles": (7, 8, 11, 22, 25, 28, 29, 36),
    "metal": (24, 27, 28, 28, 28, 27, 27, 33),
}


def __dir__() -> list[str]:
    return __all__


def scene() -> xr.DataArray:
    """The truth behind `burst`: a (240, 240) uint8 detail of Lav Varshney's CC0 "camera" photograph."""
    return xr.DataArray(skimage.data.camera()[60:300, 140:380], dims=("y", "x"), name="scene")


def burst(scale: int = 3, *, frames: int = 16, noise: float = 2.0, seed: int = 0) -> xr.DataArray:
    """`scene` as a shaking camera with pixels `scale` times larger sees it: a lazy `tyx` stack.

    Frame 0 is not shifted, so a still made with `reference=0` can be compared with `scene`.

    >>> burst(3, frames=8).shape
    (8, 80, 80)
    """
    if frames < 1:
        raise ValueError(f"frames must be at least 1, not {frames}")
    shifts = np.random.default_rng(seed).uniform(-1, 1, (frames, 2))
    shifts[0] = 0
    return degrade(scene(), scale, noise=noise, shifts=shifts, seed=seed).rename("burst")


def cells(*, frames: int = 24, seed: int = 0) -> xr.DataArray:
    """A drifting, bleaching microscopy burst: uint16 `tyx` with shot noise, for scale 2."""
    random = np.random.default_rng(seed)
    spots = np.zeros((256, 256))
    spots[*random.integers(0, 256, (2, 500))] = random.uniform(2000, 9000, 500)
    bodies = ndimage.gaussian_filter(random.standard_normal(spots.shape), 9)
    bodies /= bodies.std()
    membranes = 900 * np.exp(-((bodies - 0.3) ** 2) / (2 * np.square(np.gradient(bodies)).sum(axis=0) + 1e-6))
    specimen = 60 + membranes + (bodies > 0.3) * (150 + ndimage.gaussian_filter(spots, 0.7))
    drift = np.cumsum(random.normal((0.15, -0.1), 0.3, (frames, 2)), axis=0)
    light = np.asarray(degrade(specimen, 2, psf=0.9, shifts=drift - drift[0])).clip(0)
    counts = random.poisson(light * np.linspace(1, 0.7, frames)[:, None, None]).astype(np.uint16)
    coords = {dim: (dim, 0.32 * np.arange(128), {"units": "µm"}) for dim in "yx"}
    return xr.DataArray(counts, coords, ("t", "y", "x"), "cells")


def moving(*, frames: int = 15) -> xr.DataArray:
    """A coin that crosses a panning photograph: uint8 `tyx`, for scale 2."""
    return _filmed(_film(frames), "tyx", "moving")


def interlaced(*, frames: int = 8) -> xr.DataArray:
    """The scene of `moving` at full size, interlaced with the top field first: uint8 `tyx`."""
    woven = np.asarray(degrade(_film(2 * frames), 1, interlace="tff", axes="tyx"))
    return xr.DataArray(woven.round().clip(0, 255).astype(np.uint8), dims=("t", "y", "x"), name="interlaced")


def stereo() -> xr.DataArray:
    """Two real views of a motorcycle, from Scharstein et al.'s Middlebury 2014 set: uint8 `vyxc`, for scale 2."""
    views = np.stack(skimage.data.stereo_motorcycle()[:2])[:, 60:380, 130:610]
    return _filmed(views, "vyxc", "stereo").assign_attrs(rgb=True)


def land(*, seed: int = 0) -> xr.DataArray:
    """Drawn fields, woods, roads, roofs and a river, in eight of Sentinel-2's bands, all with 10 m pixels.

    It is float32 `cyx`, 288 pixels a side, and holds reflectance times 10,000.
    """
    random, side = np.random.default_rng(seed), 576  # Drawn at 5 m, so that edges cut through pixels.
    y, x = np.indices((side, side))
    along, across = 0.95 * x + 0.31 * y + 20, 0.95 * y - 0.31 * x + 200

    def patches(width: float) -> Array:
        smooth: Array = ndimage.gaussian_filter(random.standard_normal((side, side)), width)
        return smooth / float(smooth.std())

    strip = (across // 46).astype(int)
    parcel = 40 * strip + (along // random.uniform(22, 70, 20)[strip]).astype(int)
    cover = random.choice(5, 800, p=(0.3, 0.2, 0.2, 0.18, 0.12))[parcel]
    # Each field has a spectrum of its own, so no band follows exactly from the others.
    tint = random.normal(1, 0.1, (800, 1)) + random.normal(0, 0.04, (800, len(_BANDS)))
    river = abs(x - 150 - 40 * np.sin(y / 50) + 0.15 * y)
    village = np.hypot(along - 90, across - 276) < 46 + 10 * patches(9)
    plot = 97 * (along // 9).astype(int) + (across // 8).astype(int)
    roof = village & (along % 9 < 5) & (across % 8 < 4) & (random.random(9000)[plot] < 0.7)
    road = (abs(across % 276 - 1) < 1) | (abs(along % 310 - 90) < 1)
    cover[village], cover[river < 12 + 3 * patches(4)], cover[river < 6] = 1, 4, 5
    cover[roof], cover[road] = random.choice((7, 7, 8), 9000)[plot[roof]], 6
    spectra = 100.0 * np.array(list(_COVERS.values()))[cover]
    spectra *= np.where((cover < 4) & ~village, tint[parcel].transpose(2, 0, 1), 1).transpose(1, 2, 0)
    spectra *= (1 + 0.03 * patches(5) + np.where(cover == 4, 0.15, 0.02) * patches(1))[..., None]
    values = ndimage.gaussian_filter(spectra, (0.6, 0.6, 0)).reshape(288, 2, 288, 2, -1).mean(axis=(1, 3))
    coords = {dim: (dim, 10.0 * np.arange(288), {"units": "m"}) for dim in "yx"}
    bands = values.transpose(2, 0, 1).astype(np.float32)
    return xr.DataArray(bands, {"c": list(_BANDS), **coords}, ("c", "y", "x"), "land")


def clouds(*, frames: int = 12, seed: int = 0) -> xr.DataArray:
    """Revisits of `land`, with changing haze and NaN under the clouds: float32 `tyx`, for scale 3.

    The values are those of the red band, B04, divided by 12.
    """
    random = np.random.default_rng(seed)
    seen = np.asarray(degrade(land().sel(c="B04").values / 12, 3, noise=1.5, shifts=frames, seed=seed))
    cover = ndimage.gaussian_filter(random.standard_normal(seen.shape), (0, 7, 7))
    hazy = seen * random.uniform(0.85, 1, (frames, 1, 1)) + random.uniform(0, 20, (frames, 1, 1))
    values = np.where(cover > 0.8 * cover.std(), np.nan, hazy).astype(np.float32)
    coords = {dim: (dim, 30.0 * np.arange(96), {"units": "m"}) for dim in "yx"}
    return xr.DataArray(values, coords, ("t", "y", "x"), "clouds")


def _film(frames: int) -> Array:
    photo, coin = skimage.data.camera().astype(float), skimage.data.coins().astype(float)
    y, x = np.indices((240, 240), float)

    def frame(time: int) -> Array:
        down, across = y - 190 + 1.7 * time, x - 40 - 4.3 * time
        behind = ndimage.map_coordinates(photo, [y + 60 + 0.3 * time, x + 140 + 0.7 * time], mode="mirror")
        front = ndimage.map_coordinates(coin, [down + 186, across + 347], mode="mirror")
        return np.asarray(behind + (front - behind) * (29 - np.hypot(down, across)).clip(0, 1))

    return np.stack([frame(time) for time in range(frames)])


def _filmed(scene: Array, axes: str, name: str) -> xr.DataArray:
    frames = np.asarray(degrade(scene, 2, noise=1, axes=axes))
    return xr.DataArray(frames.round().clip(0, 255).astype(np.uint8), dims=tuple(axes), name=name)
