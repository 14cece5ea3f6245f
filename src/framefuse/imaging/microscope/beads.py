"""The PSF as the median of the single beads in a (z, y, x) volume."""

import numpy as np
from scipy import ndimage, spatial

from ...stack.types import Array

_MOST_BEADS = 100
# How far the PSF reaches, in its own full widths at half maximum. A widefield cone needs a wide radius,
# so it gets the widest that leaves half of the beads clear of each other.
_DEPTH, _RADII = 4, (24, 16, 10, 5, 3.5, 2)
_WIDEST = 64


def average_beads(volume: Array, radius: int | None = None) -> tuple[Array, int]:
    """The PSF, centred and with a sum of 1, and how many beads it is made of. NaN is missing."""
    if np.isnan(volume).all():
        raise ValueError("the bead stack has no usable pixel; check its values and its nodata")
    light = np.nan_to_num(volume - np.nanmedian(volume))
    smooth = ndimage.gaussian_filter(light, 1.0, mode="nearest")
    peaks = _peaks(light, smooth)
    widths = np.median([_widths(light, peak) for peak in peaks[:_MOST_BEADS]], axis=0)
    peaks = peaks[_are_brightest(peaks / widths, 1.0)]
    are_single = _are_single(light, smooth, peaks)
    depth = min(int(np.ceil(_DEPTH * widths[0])), len(volume) - 1)
    reaches = [radius] if radius else [min(int(np.ceil(n * widths[1:].max())), _WIDEST) for n in _RADII]
    clear = {each: are_single & _are_clear(peaks, volume.shape, depth, each, widths) for each in reaches}
    reach = next(each for each in reaches if 2 * clear[each].sum() >= clear[reaches[-1]].sum())
    chosen = peaks[clear[reach]][:_MOST_BEADS]
    if not len(chosen):
        raise ValueError(
            f"none of the {len(peaks)} beads found is unsaturated, in focus within the stack, and {reaches[-1]} pixels "
            "clear of the edges and of the others; give a smaller radius, or record sparser beads"
        )
    offsets = np.mgrid[-depth : depth + 1, -reach : reach + 1, -reach : reach + 1]
    beads = np.stack(
        [_cut_out(light, _centre(smooth, peak), offsets) / smooth[tuple(peak)] for peak in chosen]
    )
    psf = np.zeros(offsets.shape[1:])
    for z, planes in enumerate(beads.swapaxes(0, 1)):
        if len(recorded := planes[~np.isnan(planes[:, 0, 0])]):
            psf[z] = np.median(recorded, axis=0)  # A mean would keep hot pixels and faint neighbours.
    psf = _without_noise(psf)
    return psf / psf.sum(), len(chosen)


def _peaks(light: Array, smooth: Array) -> Array:
    """(bead, 3), the brightest first."""
    noise = 1.48 * np.median(np.abs(smooth))
    peaks = np.argwhere((smooth > 8 * noise) & (smooth == ndimage.maximum_filter(smooth, 3)))
    # A hot pixel or a cosmic ray lights none of its neighbours in the plane.
    z, y, x = peaks.T
    rows, cols = light.shape[1:]
    around = sum(
        light[z, (y + down) % rows, (x + right) % cols] for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0))
    )
    peaks = peaks[around > 0.2 * light[z, y, x]]
    if not len(peaks):
        raise ValueError("no bead stands out of the noise; give a stack of bright beads on a dark background")
    heights = smooth[tuple(peaks.T)]
    order = np.argsort(-heights)
    # Rings have peaks too. The few brightest may be clumps, so they do not set the bar.
    bright = heights[heights > 0.1 * heights.max()]
    return peaks[order[heights[order] > 0.25 * np.percentile(bright, 80)]]


def _widths(light: Array, peak: Array) -> list[int]:
    """At half maximum, in voxels along each axis."""
    widths = []
    for axis, at in enumerate(peak):
        line = light[tuple(slice(None) if n == axis else index for n, index in enumerate(peak))]
        dim = np.flatnonzero(np.r_[True, line < line[at] / 2, True]) - 1
        widths.append(int(dim[dim > at].min() - dim[dim < at].max() - 1))
    return widths


def _are_brightest(places: Array, distance: float) -> Array:
    """Whether no earlier one lies within `distance`."""
    kept = np.ones(len(places), bool)
    kept[spatial.KDTree(places).query_pairs(distance, output_type="ndarray")[:, 1]] = False
    return kept


def _are_single(light: Array, smooth: Array, peaks: Array) -> Array:
    """Neither a clump, which is too bright, nor saturated, which makes a flat top."""
    heights, top = smooth[tuple(peaks.T)], light.max()
    flat = [(light[z, max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2] == top).sum() > 4 for z, y, x in peaks]
    return (heights < 1.6 * np.median(heights)) & ~np.array(flat)


def _are_clear(peaks: Array, shape: tuple[int, ...], depth: int, reach: int, widths: Array) -> Array:
    margins = np.array([int(shape[0] > 2), reach, reach])
    clear = ((peaks >= margins) & (peaks < np.array(shape) - margins)).all(axis=1)
    places = peaks / (np.array([depth, reach, reach]) + 1.5 * widths)
    clear[spatial.KDTree(places).query_pairs(1, p=np.inf, output_type="ndarray").ravel()] = False
    return clear


def _centre(smooth: Array, peak: Array) -> Array:
    """The top of the Gaussian through the peak and its two neighbours, along each axis."""
    centre = peak.astype(float)
    for axis, step in enumerate(np.eye(3, dtype=int)):
        if 0 < peak[axis] < smooth.shape[axis] - 1:
            before, at, after = np.log([max(smooth[tuple(peak + n * step)], 1e-30) for n in (-1, 0, 1)])
            centre[axis] += (after - before) / (2 * max(2 * at - before - after, 1e-9))
    return centre


def _cut_out(light: Array, centre: Array, offsets: Array) -> Array:
    """NaN above and below the stack."""
    reach = offsets[:, -1, -1, -1] + 4
    starts = np.maximum(centre.astype(int) - reach, 0)
    part = light[tuple(map(slice, starts, centre.astype(int) + reach + 1))]
    bead = ndimage.map_coordinates(part, offsets + (centre - starts).reshape(3, 1, 1, 1), mode="nearest")
    bead[np.abs(centre[0] + offsets[0] - (len(light) - 1) / 2) > len(light) / 2] = np.nan
    return bead


def _without_noise(psf: Array) -> Array:
    """Merely clipping the noise at zero would leave a pedestal, which can hold more light than the bead."""
    smooth = ndimage.gaussian_filter(psf, 1.0)
    noise = 1.48 * np.median(np.abs(psf - smooth))
    faint = np.where(smooth > (0.4 if len(psf) > 1 else 0.8) * noise, smooth, 0)
    return np.where(smooth > 3 * noise, psf.clip(0), faint)
