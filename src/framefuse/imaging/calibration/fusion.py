"""A patch fused at twice the resolution, which takes out the aliasing and leaves the lens's blur.

The regressor was fitted to this very procedure: after any change here, run ``fitting/blur.py`` again.
"""

from dataclasses import dataclass

import numpy as np

from ...stack.types import Array
from ..camera.model import Camera
from ..camera.psf import box
from ..filters.smoothing import fill_holes, smooth, smooth_known
from ..filters.stencil import LAGS
from ..motion.relax import relax
from ..motion.search import search_motion, steadied
from ..operators.canvas import Canvas
from ..operators.normal_equations import NormalEquations

_CONTRAST = 20.0  # Patches are brought to this, so that the constants below suit them all.
_REGULARIZATION = 0.02
_ALIASING = (0.05, 0.015, 0.008)  # For each pass: the residual to expect, as a share of the squared gradient.


@dataclass(frozen=True, eq=False)
class Fused:
    """Values are in units of `contrast`. All but `image` are on the key frame's grid."""

    contrast: float
    image: Array
    frames: Array  # The key frame first.
    residuals: Array
    weights: Array
    motion: Array

    @property
    def change(self) -> float:
        """How far the other frames differ from the fused image by more than noise and aliasing."""
        others = np.nan_to_num(self.residuals[1:])
        # Smoothing by a pixel leaves 1 / (4 pi) of the power of white noise.
        excess = [np.mean(smooth(each, 1) ** 2) - np.mean(each**2) / (4 * np.pi) for each in others]
        return float(np.sqrt(max(np.mean(excess or [0]), 0)))


def fuse(patch: Array) -> Fused:
    """`patch` is (t, y, x), with the key frame first."""
    key = fill_holes(patch[0])
    # A high power, so that a few spots on an empty ground count as contrast.
    contrast = float(np.mean((smooth(key, 0.7) - smooth(key, 3)).astype(float) ** 4) ** 0.25) + 1e-6
    frames = ((patch - key.mean()) * np.float32(_CONTRAST / contrast)).astype(np.float32)
    canvas = Canvas(Camera(2, 0.5, box(2), 1.0), key.shape)
    image, prior = canvas.interpolate(frames[0]), _gradient_penalty(canvas.shape)
    blurred = canvas.as_blurred(image)
    motion = np.zeros((len(frames), 2, *key.shape), np.float32)
    for n, frame in enumerate(frames[1:], 1):
        motion[n] = steadied(frame, frames[0], search_motion(frame, frames[0]))
    weights = np.ones_like(frames)
    for aliasing in _ALIASING:
        sums = canvas.empty_sums(1)[0]
        if len(frames) > 1:
            weights[1:] = _align_and_weigh(canvas, blurred, frames[1:], motion[1:], aliasing)
        weights[np.isnan(frames)] = 0
        for frame, field, weight in zip(frames, motion, weights, strict=True):
            canvas.add(sums, frame, field, weight)
        image = NormalEquations(canvas, sums).solve(prior, image, 8)
        blurred = canvas.blur.forward(image)
    residuals = frames - np.stack([canvas.predict(blurred, field)[0] for field in motion])
    unit = np.float32(1 / _CONTRAST)
    return Fused(contrast, canvas.crop(image) * unit, frames * unit, residuals * unit, weights, motion)


def _align_and_weigh(canvas: Canvas, blurred: Array, frames: Array, motion: Array, aliasing: float) -> Array:
    """Bring `motion` and the brightness of `frames` closer to the estimate, in place, and give the weights."""
    errors = []
    for frame, field in zip(frames, motion, strict=True):
        seen = canvas.predict(blurred, field)
        frame[:] = _match_brightness(seen[0], frame)
        residual = frame - seen[0]
        variance = np.full_like(frame, _median(residual**2) * 2 + 0.5)
        softened = seen[0] + smooth_known(residual, 0.6) + 0 * residual
        field[:] = relax(field, softened, seen, variance, aliasing, 900.0, 0.005, 8, 1.0)
        seen = canvas.predict(blurred, field)
        errors.append(smooth_known((frame - seen[0]) ** 2, 1.2) + 0 * frame)
    gradients = canvas.predict(blurred)[1:]
    expected = 3 * _median(np.stack(errors)) + aliasing * 4 * smooth(np.square(gradients).sum(axis=0), 1.2)
    return np.nan_to_num(1 / (1 + (np.stack(errors) / (expected + 0.1)) ** 2))


def _match_brightness(expected: Array, frame: Array) -> Array:
    """With the contrast and the slowly varying brightness that haze or flicker took from it."""
    holes = 0 * (expected + frame)
    ours, theirs = (
        np.nan_to_num(smooth_known(each + holes, 1) - smooth_known(each + holes, 3) + holes)
        for each in (frame, expected)
    )
    frame = frame * np.clip(np.sqrt((np.sum(theirs**2) + 1) / (np.sum(ours**2) + 1)), 0.7, 1.4)
    return frame - smooth_known(frame - expected, 5)


def _median(values: Array) -> np.float32:
    known = values[..., ::2, ::2][np.isfinite(values[..., ::2, ::2])]
    return np.float32(np.median(known) if known.size else 0)


def _gradient_penalty(shape: tuple[int, int]) -> Array:
    """The sum of the squared differences between neighbours, as a stencil."""
    stencil, (rows, cols) = np.zeros((len(LAGS), *shape), np.float32), shape
    for dy, dx in ((0, 1), (1, 0)):
        here = np.s_[2 : rows - 2 - dy, 2 : cols - 2 - dx]
        stencil[LAGS.tolist().index([dy, dx])][here] = -_REGULARIZATION
        stencil[0][here] += _REGULARIZATION
        stencil[0, 2 + dy : rows - 2, 2 + dx : cols - 2] += _REGULARIZATION
    return stencil
