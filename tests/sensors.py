"""Drifting scenes, and what a sensor does to them."""

import numpy as np
from scipy import ndimage, special

SIDE = 96
DRIFT = np.linspace(0, 1, 16)[:, None] * [4, 6]


def spots(places, flux, sigma, side=SIDE):
    """Gaussian spots, integrated over the pixels."""
    edges = np.arange(side + 1) - 0.5
    down, across = (
        np.diff(special.erf((edges - places[:, [axis]]) / (sigma * 2**0.5)), axis=1) / 2 for axis in (0, 1)
    )
    return (down * np.reshape(flux, (-1, 1))).T @ across


def faint_scene(rng, shifts=DRIFT):
    """Photons: a bright field with a texture of 3 %."""
    field = ndimage.gaussian_filter(rng.normal(size=(SIDE + 40,) * 2), 2)
    scene = 1000 + 30 * field / field.std()
    return np.stack([ndimage.shift(scene, shift)[20:-20, 20:-20] for shift in shifts])


def recorded(rng, photons):
    return (100 + 2 * rng.poisson(photons) + rng.normal(0, 3, photons.shape)).round().astype(np.uint16)


def with_line_offset(frames, pixels):
    skewed = frames.astype(np.float32)
    skewed[:, 1::2] = ndimage.shift(skewed, (0, 0, pixels), mode="nearest")[:, 1::2]
    return skewed


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(np.asarray(values, float)))))


def drift_error(registration, shifts=DRIFT):
    error = registration.matrices[:, :2, 2] + shifts
    return rms(error - error.mean(axis=0))
