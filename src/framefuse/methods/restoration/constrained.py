"""Deblurring one plane so that it keeps the frame's flux and digs no pits, whatever the prior."""

import numpy as np
from scipy import ndimage

from ...imaging.camera.model import Camera
from ...imaging.camera.psf import spread
from ...imaging.filters.lifting import lifted
from ...imaging.filters.smoothing import fill_holes, gaussian_taps, smooth, smooth_known
from ...imaging.operators.bounds import scene_bounds
from ...imaging.operators.consistency import significant_part
from ...stack.types import Array
from ..priors.base import Prior
from .deconvolution import Deconvolution

# In units of the blur's width, or of a pixel if that is more.
_BANDS = (1.2, 2.4)  # See `significant_part`: what is broader than the last goes back whole.
_FLOOR_SMOOTHING = 0.7
_ROUNDS = 2


def deblur_constrained(image: Array, camera: Camera, prior: Prior, strength: float) -> Array:
    """As `deblur`, followed by rounds that add back the significant residual and enforce a lower bound."""
    missing = np.isnan(image)
    if missing.all():
        return np.full(image.shape, np.nan, np.float32)
    problem = Deconvolution(image, camera.psf)
    spectrum, scene = problem.spectrum, problem.solve_with_margin(prior, strength)
    variance, width = camera.noise_variance(smooth_known(image, 1.5)), spread(camera.psf)
    bands = [band * max(width, 1) for band in _BANDS]
    off_centre = np.round(ndimage.center_of_mass(camera.psf) - (np.array(camera.psf.shape) - 1) / 2)

    def on_scene_grid(plane: Array) -> Array:
        """From the frame's grid to the scene's, which has a margin, and is shifted by a lopsided PSF."""
        return ndimage.shift(np.pad(plane, spectrum.margins(), "edge"), -off_centre, order=0, mode="nearest")

    floor = on_scene_grid(_floor(image, variance, width))
    scene = np.maximum(scene, floor)
    for _ in range(_ROUNDS):
        lacking = on_scene_grid(significant_part(image - spectrum.blurred(scene), variance, bands))
        scene = lifted(scene + lacking, floor, round(2 + 2 * width))
    return np.where(missing, np.float32(np.nan), scene[spectrum.inside])


def _floor(image: Array, variance: Array, width: float) -> Array:
    """From the smoothed frame, as the noise of a single one would leave room for pits.

    `scene_bounds` expects a blur of about a pixel, so under a wider one it gets fewer pixels. Their step is
    a power of two, on which tiles agree.
    """
    sigma, step = _FLOOR_SMOOTHING * max(width, 0.7), min(2 ** round(np.log2(max(width, 1))), 16)
    smoothed = smooth(fill_holes(image), sigma)[::step, ::step]
    left = variance[::step, ::step] / np.float32(4 * np.pi * sigma**2)
    taps = gaussian_taps(float(np.hypot(width, sigma)))
    floor = scene_bounds(np.ascontiguousarray(smoothed), left, np.outer(taps, taps))[0]
    return floor.repeat(step, 0).repeat(step, 1)[: image.shape[0], : image.shape[1]]
