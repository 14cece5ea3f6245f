"""Sample stacks with a known truth, made from scikit-image's bundled pictures. Nothing is downloaded."""

import numpy as np
import skimage.data
import xarray as xr

from .stages.degrade import degrade

__all__ = ["burst", "scene"]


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
