"""Predicting a frame from other frames, with and without detail beyond the low-resolution grid's band."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from ...stack.types import Array
from ..camera.blur import Blur
from ..filters.smoothing import fill_holes, known_mean, smooth_known
from ..warps.transforms import project

# In cycles per low-resolution pixel. The first is just past 0.5, so that leakage does not count as detail.
BANDS = (0.53, 0.65, 0.8, 1.0, 1.4)
_MARGIN = 3


class _Surface:
    """An image that can be read between its pixels, except within `margin` of an edge or a hole."""

    def __init__(self, image: Array, margin: int) -> None:
        self._usable = ndimage.minimum_filter(np.isfinite(image), 2 * margin + 1, mode="constant")
        self._spline = ndimage.spline_filter(filled(image), 3, mode="mirror")

    def at(self, points: Array) -> Array:
        values = ndimage.map_coordinates(self._spline, points, order=3, mode="mirror", prefilter=False)
        return np.where(ndimage.map_coordinates(self._usable, points, order=0), values, np.nan)


def filled(image: Array) -> Array:
    return np.nan_to_num(fill_holes(image.astype(np.float32)))


def moved(image: Array, matrix: Array, scale: int = 1) -> Array:
    """`image`, `scale` times finer than a frame, on the grid that `matrix` takes that frame to."""
    offset = (scale - 1) / 2
    points = project(np.linalg.inv(matrix), (np.indices(image.shape) - offset) / scale)
    return _Surface(image, 1).at(scale * points + offset)


class Predictor:
    """Made from `frames`, their `matrices`, and their `still` on the grid of a frame whose matrix is `grid`."""

    def __init__(
        self, frames: Sequence[Array], matrices: Array, still: Array, grid: Array, psf: Array, scale: int
    ) -> None:
        blur, holes = Blur(psf), np.where(np.isfinite(still), 0, np.nan)
        pad = blur.reach + 1
        blurred = blur.forward(np.pad(filled(still), pad, mode="symmetric"))[pad:-pad, pad:-pad]
        frequency = np.maximum.outer(*(np.arange(size) * scale / (2 * size) for size in still.shape))
        spectrum = fft.dctn(blurred)
        limited = [fft.idctn(spectrum * (frequency <= band)) for band in BANDS]
        self._fine = [_Surface(image + holes, _MARGIN * scale) for image in (blurred, *limited)]
        self._coarse = [_Surface(frame, 1) for frame in frames]
        self._inverses, self._scale = np.linalg.inv([grid, *matrices]), scale
        self._origin = (scale - 1) / 2 + np.reshape(blur.shift, (2, 1, 1))

    def residuals(self, frame: Array, matrix: Array) -> Array:
        """The frame less: the still, the still cut to each of `BANDS`, and the mean interpolated frame."""
        places = [project(inverse @ matrix, np.indices(frame.shape)) for inverse in self._inverses]
        guesses = [surface.at(self._scale * places[0] + self._origin) for surface in self._fine]
        each = [surface.at(points) for surface, points in zip(self._coarse, places[1:], strict=True)]
        guesses.append(known_mean(np.array(each)))
        known = np.isfinite(frame + sum(guesses))
        if known.sum() < 16:
            return np.full((len(guesses), *frame.shape), np.nan)
        return np.array([_unexplained(frame, guess, known) for guess in guesses])


def _unexplained(frame: Array, guess: Array, known: Array) -> Array:
    """The difference, less a change of contrast and slow changes of brightness."""
    theirs, ours = (
        np.where(known, image - smooth_known(np.where(known, image, np.nan).astype(float), 4, truncate=4), 0)
        for image in (frame, guess)
    )
    gain = np.clip(np.sum(theirs * ours) / max(np.sum(ours**2), 1e-300), 0.5, 2)
    return np.where(known, theirs - gain * ours, np.nan)
