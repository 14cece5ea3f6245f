"""The background of a (z, y, x) stack of beads: a smooth surface, and a level for each plane. NaN is missing.

A PSF has so many voxels that an error of a tenth of a count in each can outweigh the bead.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import spatial

from ...stack.types import Array
from ..filters.smoothing import median_known

_ROUGH_DEGREE, _LOCAL_DEGREE = 2, 6
_FITTED_SIDE = 128  # A larger image is fitted on every few pixels.
# Standard deviations, and how often outliers are left out and the rest fitted again.
_OUTLIER, _ROUNDS = 4, 3
_HALO = 4  # How far a bead in focus spreads its light, in full widths at half maximum.
_FARTHEST = 0.25  # The share of a plane that gives its level.


def deviation(values: Array) -> float:
    """The root mean square, without outliers. Unlike a median, it is right for counts of a few photons too."""
    sizes = np.abs(values[np.isfinite(values)])
    if not sizes.size:
        return 0.0
    spread = np.sqrt(np.mean(np.square(sizes, dtype=float)))
    while (usual := sizes[sizes <= _OUTLIER * spread]).size < sizes.size and usual.any():
        sizes, spread = usual, np.sqrt(np.mean(np.square(usual, dtype=float)))
    return float(spread) if usual.any() else 0.0


def rough_background(volume: Array) -> Array:
    """Good enough to find the beads against."""
    levels = median_known(volume.reshape(len(volume), -1).T)[:, None, None]
    return levels + _surface(median_known(volume - levels), _ROUGH_DEGREE).astype(volume.dtype)


def local_background(part: Array, peaks: Array, focus: int, widths: Array) -> Array:
    """Around one bead, whose plane is `focus`. `peaks` are all the beads, and `widths` their size.

    Out of focus a bead's light spreads far, and must not be taken for background. So the surface comes from
    the planes in focus, and the levels from the pixels that are farthest from any bead.
    """
    distances = spatial.KDTree(peaks[:, 1:]).query(np.moveaxis(np.indices(part.shape[1:]), 0, -1))[0]
    is_clear = distances >= min(_HALO * widths[1:].max(), np.median(distances))
    half = int(widths[0] // 2)
    in_focus = slice(max(focus - half, 0), focus + half + 1)
    surface = _surface(np.where(is_clear, part[in_focus].mean(axis=0), np.nan), _LOCAL_DEGREE)
    far = (part - surface)[:, distances >= np.quantile(distances, 1 - _FARTHEST)]
    levels = np.array([_fit(np.ones((plane.size, 1)), plane) for plane in far])[..., None]
    return surface + levels - levels[in_focus].mean()


def _surface(image: Array, degree: int) -> Array:
    """The polynomial in y and x that fits it best."""
    down, across = (legendre.legvander(np.linspace(-1, 1, size), degree) for size in image.shape)
    step = 1 + max(image.shape) // (_FITTED_SIDE + 2)
    terms = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)) <= degree
    weights = np.zeros(terms.shape)
    weights[terms] = _fit(
        np.kron(down[::step], across[::step])[:, terms.ravel()], image[::step, ::step].ravel()
    )
    return down @ weights @ across.T


def _fit(basis: Array, values: Array) -> Array:
    """Least squares without outliers. A median would be off by up to half a count."""
    used = np.isfinite(values)
    for _ in range(_ROUNDS):
        weights = np.linalg.lstsq(basis[used], values[used])[0]
        errors = values - basis @ weights
        used = np.abs(errors) <= _OUTLIER * deviation(errors)
    return np.asarray(weights)
