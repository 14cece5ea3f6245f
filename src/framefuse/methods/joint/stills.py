"""Stills as further samples of the fine image, where they agree with the frames."""

import numpy as np

from ...imaging import stencil
from ...imaging.brightness import match_brightness
from ...imaging.filters import fill_holes, smooth, smooth_known
from ...imaging.relax import relax
from ...imaging.search import search_motion, steadied
from ...imaging.warping import Interpolant
from ...stack.types import Array
from ..base import Window
from .estimate import Estimate, Tie

P = dict(k=0.5, c=1.0, a=6.0, b=0.002, w=2.0, z=0.05, st=300.0, soft=0.9, gate=0.02)


def ties_to_stills(window: Window, estimate: Estimate) -> list[Tie]:
    """One for each channel. Only fine detail is tied, so a still's lighting does not matter."""
    total = np.zeros((len(estimate.canvases), *estimate.canvases[0].shape), np.float32)
    weight = np.zeros_like(total[0])
    for still in window.stills:
        moved = _registered(still.image, estimate)
        trust = _trust(moved, window, estimate)
        total += trust * np.stack([canvas.embed(fill_holes(plane)) for canvas, plane in zip(estimate.canvases, moved, strict=True)])
        weight += trust
    pull = _on_differences(weight)
    return [Tie(pull, stencil.product(pull, plane / (weight + np.float32(1e-20)))) for plane in total]


def _registered(still: Array, estimate: Estimate) -> Array:
    """On the estimate's grid and at its exposure; NaN where it shows nothing."""
    guide = estimate.setup.guide
    images = [canvas.crop(image) for canvas, image in zip(estimate.canvases, estimate.images, strict=True)]
    softening = P["soft"] * max(estimate.setup.scale, 2) / 2
    ours, theirs = (smooth_known(guide(each), softening) for each in (images, still))
    known = ~np.isnan(guide(still))
    if not known.any():
        return still
    theirs = (theirs - theirs[known].mean()) * (ours[known].std() / (theirs[known].std() + 1e-6)) + ours[known].mean()
    theirs = np.where(known, theirs, np.float32(np.nan))
    field, surface = search_motion(ours, theirs), Interpolant(theirs)
    levelled = match_brightness(ours, surface.seen(field)[0], 1, 16).remove(ours)
    for _ in range(3):
        field = relax(field, levelled, surface.seen(field), np.ones_like(ours), 0.004, P["st"], 0.01, 10)
    field = steadied(levelled, theirs, field, 1.2)
    moved = [Interpolant(plane).seen(field)[0] for plane in still]
    return np.stack([_exposed(plane, image) for plane, image in zip(moved, images, strict=True)])


def _exposed(plane: Array, image: Array) -> Array:
    known = ~np.isnan(plane)
    if known.any():
        # Roughly at first: a still may be in other units than the frames.
        plane = (plane - plane[known].mean()) * (image[known].std() / (plane[known].std() + 1e-6))
    return match_brightness(plane, image, 1, 16).remove(plane)


def _trust(moved: Array, window: Window, estimate: Estimate) -> Array:
    """From how well the camera's view of the still matches its view of the estimate."""
    worst = np.zeros(estimate.canvases[0].shape, np.float32)
    for canvas, plane, blurred in zip(estimate.canvases, moved, estimate.blurred, strict=True):
        shown = canvas.blur.forward(canvas.embed(fill_holes(plane)))
        error = smooth((shown - blurred) ** 2, P["w"] * max(canvas.camera.scale, 2) / 2)
        slope = smooth(np.square(np.gradient(blurred)).sum(axis=0), 2)
        noise = canvas.camera.typical_variance
        variance = P["c"] + P["a"] * np.maximum(error - 0.15 * noise, 0) + P["b"] * slope
        worst = np.maximum(worst, variance * (1 + (error / (4 + noise + slope * P["gate"] * 50)) ** 2))
    usable = np.zeros_like(worst)
    estimate.canvases[0].crop(usable)[:] = ~np.isnan(moved).any(axis=0)
    return np.float32(P["k"]) * usable / worst


def _on_differences(weight: Array) -> Array:
    """The stencil of the weighted squared differences between adjacent pixels."""
    pull = np.zeros((len(stencil.LAGS), *weight.shape), np.float32)
    across, down = np.minimum(weight[:, :-1], weight[:, 1:]), np.minimum(weight[:-1], weight[1:])
    pull[1, :, :-1], pull[5, :-1] = -across, -down
    pull[0] = np.float32(P["z"]) * weight - pull[1] - pull[5]
    pull[0, :, 1:] += across
    pull[0, 1:] += down
    return pull
