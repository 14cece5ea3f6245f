"""Key frames as further samples of the high-resolution image, where they agree with the frames."""

from collections.abc import Sequence

import numpy as np

from ...imaging.filters import stencil
from ...imaging.filters.brightness import match_brightness
from ...imaging.filters.smoothing import fill_holes, smooth, smooth_known
from ...imaging.motion.relax import relax
from ...imaging.motion.search import search_motion
from ...imaging.warps.flows import Interpolant
from ...imaging.warps.spline import RIGHT_SIDE, WEIGHT, slots_first
from ...stack.types import Array
from ..base import KeyFrame
from .estimate import Estimate


def key_frame_terms(
    key_frames: Sequence[KeyFrame], estimate: Estimate, sums: Array
) -> list[tuple[Array, Array]]:
    """One for each channel. Only fine detail is used, so a key frame's lighting does not matter."""
    total = np.zeros((len(estimate.canvases), *estimate.canvases[0].shape), np.float32)
    weight = np.zeros_like(total[0])
    samples = [slots_first(own) for own in sums]
    for moved in (each for key_frame in key_frames for each in _registered(key_frame.image, estimate)):
        own_weight = _weights(moved, estimate, samples)
        total += own_weight * np.stack(
            [canvas.embed(fill_holes(plane)) for canvas, plane in zip(estimate.canvases, moved, strict=True)]
        )
        weight += own_weight
    system = _gradient_stencil(weight)
    return [(system, stencil.product(system, plane / (weight + np.float32(1e-20)))) for plane in total]


def _registered(key_frame: Array, estimate: Estimate) -> list[Array]:
    """On the estimate's grid and at its exposure: by dense motion, and by a shift, which is exact if it fits."""
    guide = estimate.setup.guide
    images = [canvas.crop(image) for canvas, image in zip(estimate.canvases, estimate.images, strict=True)]
    softening = 0.9 * max(estimate.setup.scale, 2) / 2
    ours, theirs = (smooth_known(guide(each), softening) for each in (images, key_frame))
    known = ~np.isnan(guide(key_frame))
    if not known.any():
        return []
    gain = ours[known].std() / (theirs[known].std() + 1e-6)
    theirs = (theirs - theirs[known].mean()) * gain + ours[known].mean()
    theirs = np.where(known, theirs, np.float32(np.nan))
    field, surface = search_motion(ours, theirs), Interpolant(theirs)
    levelled = match_brightness(ours, surface.seen(field)[0], 1, 16).remove(ours)
    for _ in range(3):
        field = relax(field, levelled, surface.seen(field), np.ones_like(ours), 0.004, 1000.0, 0.01, 10, 1.0)
    shift = np.median(field[:, ::4, ::4], axis=(1, 2), keepdims=True)
    pairs = list(zip(map(Interpolant, key_frame), images, strict=True))
    return [
        np.stack([_match_exposure(plane.seen(moves)[0], image) for plane, image in pairs])
        for moves in (field, shift)
    ]


def _match_exposure(plane: Array, image: Array) -> Array:
    known = ~np.isnan(plane)
    if known.any():
        # Roughly at first: a key frame may be in other units than the frames.
        plane = (plane - plane[known].mean()) * (image[known].std() / (plane[known].std() + 1e-6))
    return match_brightness(plane, image, 1, 16).remove(plane)


def _weights(moved: Array, estimate: Estimate, samples: Sequence[Array]) -> Array:
    """From how well the camera's view of the key frame matches the frames' samples."""
    worst = np.zeros(estimate.canvases[0].shape, np.float32)
    for canvas, plane, own in zip(estimate.canvases, moved, samples, strict=True):
        shown = canvas.blur.forward(canvas.embed(fill_holes(plane)))
        width, weight = 2.5 * max(canvas.camera.scale, 2) / 2, own[WEIGHT] + np.float32(1e-6)
        residual = own[RIGHT_SIDE] - stencil.product(own[:RIGHT_SIDE], shown)
        density = smooth(weight, width)
        # What is left beyond the share that noise alone would give.
        error = np.maximum(smooth(residual**2 / weight, width) - 0.2, 0) / density
        worst = np.maximum(worst, (1.5 + 5 * error) * (1 + error / 10) + 1e-3 / density)
    usable = np.zeros_like(worst)
    estimate.canvases[0].crop(usable)[:] = ~np.isnan(moved).any(axis=0)
    return usable / worst


def _gradient_stencil(weight: Array) -> Array:
    """The stencil of the weighted squared differences between adjacent pixels."""
    system = np.zeros((len(stencil.LAGS), *weight.shape), np.float32)
    across, down = np.minimum(weight[:, :-1], weight[:, 1:]), np.minimum(weight[:-1], weight[1:])
    system[1, :, :-1], system[5, :-1] = -across, -down
    system[0] = np.float32(0.1) * weight - system[1] - system[5]
    system[0, :, 1:] += across
    system[0, 1:] += down
    return system
