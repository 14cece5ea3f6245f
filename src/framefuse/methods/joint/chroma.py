"""Colour pictures: only the brightness is solved. Chroma is averaged over frames, and takes its detail from it."""

from collections.abc import Iterable

import cv2
import numpy as np

from ...imaging.camera.colours import Picture
from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.filters.smoothing import fill_holes, smooth, smooth_known
from ...imaging.jit.compiled import kernel
from ...imaging.operators.canvas import Canvas
from ...imaging.warps.flows import compose_flows
from ...imaging.warps.resample import upscale
from ...stack.types import Array
from ..base import Setup, Window
from .tuning import CONSTANTS


def chroma_sums(window: Window, counted: Iterable[int]) -> Array:
    """Of red and blue less the brightness, on the result's grid: their weighted sums, and the weight."""
    picture = window.setup.colours
    if not isinstance(picture, Picture):
        return np.zeros((), np.float32)
    constants, variance = CONSTANTS["chroma"], _variance(window.setup, picture)
    target, counted = _chroma(picture, window.frames[window.target]), list(counted)
    sums = np.zeros((3, *target.shape[1:]), np.float32)
    for number in counted:
        chroma, weight = target, np.float32(1)
        if number != window.target or not window.is_anchored:
            chroma = _moved(_chroma(picture, window.frames[number]), window.motion[number])
        if number != window.target and window.is_anchored:
            # The result shows the target's colours, so another frame gives only what is finer than their change.
            chroma -= [smooth_slowly(plane, constants["change_width"]) for plane in chroma - target]
            error = smooth_known(np.square(chroma - target).mean(axis=0), constants["error_width"])
            weight = 1 / (1 + np.square(error / np.float32(constants["tolerance"] * variance)))
        is_known = ~np.isnan(chroma[0])
        sums[:2] += np.where(is_known, weight * chroma, np.float32(0))
        sums[2] += weight * is_known
    return sums


def with_chroma(setup: Setup, picture: Picture, luma: Array, sums: Array) -> Array:
    """The three colours, from the (1, y, x) brightness. Around each pixel, chroma is linear in the brightness."""
    constants, camera = CONSTANTS["chroma"], picture.camera
    canvas, fine = Canvas.for_channels([camera], sums.shape[1:])[0], fill_holes(luma[0])
    seen = canvas.photograph(fine)
    guide = seen - smooth(seen, constants["detail_width"])
    weight = np.where(sums[2] > 0, sums[2], np.float32(np.nan))
    noise = np.float32(constants["noise_share"] * _variance(setup, picture)) / fill_holes(weight)
    energy = smooth(guide * guide, constants["slope_width"]) + np.float32(constants["ridge"])
    chromas, slopes = [], []
    for total in sums[:2]:
        chroma = fill_holes(total / weight)
        detail = chroma - smooth(chroma, constants["detail_width"])
        slope = smooth(guide * detail, constants["slope_width"]) / energy
        # What the brightness does not explain is deblurred where it stands out of the noise, and else smoothed.
        rest = detail - slope * guide
        own = smooth(rest * rest, constants["slope_width"])
        chromas.append(chroma + rest * (np.float32(constants["sharpening"]) * own / (own + noise) - 1))
        slopes.append(cv2.resize(slope, fine.shape[::-1], interpolation=cv2.INTER_LINEAR))
    colours = upscale(np.stack([chromas[0], seen, chromas[1]]), camera.scale, camera.offset)
    units = 1 / picture.gains.ravel()
    _to_colours(colours, np.ascontiguousarray(luma[0]), slopes[0], slopes[1], picture.weights, units)
    return colours


@kernel
def _to_colours(
    planes: Array, luma: Array, red_slope: Array, blue_slope: Array, shares: Array, units: Array
) -> None:
    """In place, from the interpolated red chroma, brightness and blue chroma."""
    of_red, of_blue = shares[0] / shares[1], shares[2] / shares[1]
    red_unit, green_unit, blue_unit = units[0], units[1], units[2]
    for y in range(luma.shape[0]):
        reds, greens, blues = planes[0, y], planes[1, y], planes[2, y]
        for x in range(luma.shape[1]):
            own, finer = luma[y, x], luma[y, x] - greens[x]
            red, blue = reds[x] + red_slope[y, x] * finer, blues[x] + blue_slope[y, x] * finer
            reds[x], blues[x] = (own + red) * red_unit, (own + blue) * blue_unit
            greens[x] = (own - of_red * red - of_blue * blue) * green_unit


def _chroma(picture: Picture, frame: Array) -> Array:
    balanced = picture.gains * frame
    return np.asarray(balanced[::2] - np.einsum("c,cyx->yx", picture.weights, balanced))


def _moved(chroma: Array, motion: Array) -> Array:
    """Onto the grid that `motion` leads to. Chroma is smooth, so one step of inverting the motion is enough."""
    rows, cols = np.indices(motion.shape[1:], np.float32) - motion - compose_flows(-motion, motion)
    gaps = cv2.remap(0 * chroma[0], cols, rows, cv2.INTER_NEAREST, borderValue=(np.nan,))
    planes = [
        cv2.remap(fill_holes(own), cols, rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        for own in chroma
    ]
    return np.stack(planes) + gaps


def _variance(setup: Setup, picture: Picture) -> float:
    return float(np.mean(picture.gains.ravel() ** 2 * [camera.typical_variance for camera in setup.cameras]))
