"""How close frames are to the truth."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef
from scipy import ndimage
from skimage.metrics import structural_similarity

from ..stack import checks
from ..stack.graph import Frames, Graph, Site, sites
from ..stack.labelled import Stack
from ..stack.tiles import Tile, cut
from ..stack.types import Array, StackLike

Measure = Callable[[Array, Array], Array]


def mae(
    result: StackLike, truth: StackLike, *, per: str = "stack", border: int = 0, axes: str | None = None
) -> Any:
    """The mean absolute error.

    Parameters
    ----------
    result
        The stack to score.
    truth
        What it should be, of the same shape. Pixels that are missing in either are left out.
    per
        ``"stack"`` gives one number. ``"frame"`` gives an array over the axes other than ``c``, ``y`` and
        ``x``. ``"pixel"`` gives a lazy map of the stack's shape.
    border
        How many pixels to leave out along each edge.
    axes
        One letter of ``"pvtzcyx"`` for each dimension, where they cannot be guessed.

    Examples
    --------
    >>> import numpy as np, framefuse as ff
    >>> ff.metrics.mae(np.ones((2, 8, 8)), np.zeros((2, 8, 8)), per="frame").tolist()
    [1.0, 1.0]
    """
    return _evaluate("mae", _absolute_error, result, truth, per, border, axes)


def mse(
    result: StackLike, truth: StackLike, *, per: str = "stack", border: int = 0, axes: str | None = None
) -> Any:
    """The mean squared error.

    Parameters
    ----------
    result, truth, per, border, axes
        As for `metrics.mae`.
    """
    return _evaluate("mse", _squared_error, result, truth, per, border, axes)


def psnr(
    result: StackLike,
    truth: StackLike,
    *,
    peak: float | None = None,
    per: str = "stack",
    border: int = 0,
    axes: str | None = None,
) -> Any:
    """The peak signal-to-noise ratio, in dB: ``10 * log10(peak**2 / mse)``.

    Parameters
    ----------
    result, truth, per, border, axes
        As for `metrics.mae`.
    peak
        The largest possible value: by default that of the truth's integer type, or for floats the range
        that the truth spans.
    """
    error = _evaluate("psnr", _squared_error, result, truth, per, border, axes)
    with np.errstate(divide="ignore"):
        decibels = 20 * np.log10(peak_of(truth, peak, axes)) - 10 * np.log10(error)
    return float(decibels) if per == "stack" else decibels


def ssim(
    result: StackLike,
    truth: StackLike,
    *,
    peak: float | None = None,
    per: str = "stack",
    border: int = 0,
    axes: str | None = None,
) -> Any:
    """Structural similarity, with the Gaussian window of Wang et al. (2004).

    Parameters
    ----------
    result, truth, peak, per, border, axes
        As for `metrics.psnr`.
    """
    return _evaluate("ssim", partial(_ssim, peak_of(truth, peak, axes)), result, truth, per, border, axes)


def uiqi(
    result: StackLike, truth: StackLike, *, per: str = "stack", border: int = 0, axes: str | None = None
) -> Any:
    """Wang and Bovik's universal image quality index, in 8 x 8 windows.

    Parameters
    ----------
    result, truth, per, border, axes
        As for `metrics.mae`.
    """
    return _evaluate("uiqi", _uiqi, result, truth, per, border, axes)


def peak_of(truth: StackLike, peak: float | None, axes: str | None) -> float:
    if peak is not None:
        return checks.number("peak", peak, 1e-300)
    stack = Stack.of(truth, axes)
    dtype = np.dtype(getattr(truth, "dtype", stack.data.dtype))  # Masked integers have become floats.
    if dtype.kind in "iu":
        return float(np.iinfo(dtype).max)
    values = stack.data.astype(float)
    values = np.where(np.isfinite(values) & (values != stack.nodata), values, np.nan)
    return float((np.nanmax(values) - np.nanmin(values)).compute()) or 1.0


def _absolute_error(result: Array, truth: Array) -> Array:
    return np.abs(result - truth)


def _squared_error(result: Array, truth: Array) -> Array:
    return np.square(result - truth)


def _ssim(peak: float, result: Array, truth: Array) -> Array:
    incomplete = _incomplete_windows(result, truth, 11)
    pair = np.nan_to_num([result, truth])
    options = {"gaussian_weights": True, "use_sample_covariance": False, "full": True}
    return np.where(incomplete, np.nan, structural_similarity(*pair, data_range=peak, **options)[1])


def _uiqi(result: Array, truth: Array) -> Array:
    incomplete = _incomplete_windows(result, truth, 8)
    x, y = np.nan_to_num([result, truth])
    mean_x, mean_y, xx, yy, xy = (ndimage.uniform_filter(part, 8) for part in (x, y, x * x, y * y, x * y))
    power = mean_x**2 + mean_y**2
    # Two flat windows, or two black ones, agree in that respect.
    tiny = 1e-11 * (xx + yy).max() + 1e-300
    structure = (2 * (xy - mean_x * mean_y) + tiny) / (xx + yy - power + tiny)
    return np.where(incomplete, np.nan, structure * (2 * mean_x * mean_y + tiny) / (power + tiny))


def _incomplete_windows(result: Array, truth: Array, side: int) -> Array:
    """Where a window holds a missing pixel, or leaves the frame."""
    if min(result.shape) < side:
        raise ValueError(f"frames of {result.shape} are smaller than the window of {side}; use psnr or mae")
    return ndimage.maximum_filter(np.isnan(result + truth), side, mode="constant", cval=True)


def _evaluate(
    name: str, measure: Measure, result: StackLike, truth: StackLike, per: str, border: int, axes: str | None
) -> Any:
    checks.one_of("per", per, ("stack", "frame", "pixel"))
    ours = Stack.of(result, axes)
    are_datasets = ours.variables is not None and isinstance(truth, xr.Dataset)
    theirs = Stack.of(ours.companion(truth), axes and ours.axes) if are_datasets else Stack.of(truth, axes)
    if ours.data.shape != theirs.data.shape:
        raise ValueError(
            f"the result has shape {np.shape(result)} ({ours.axes}) but the truth has {np.shape(truth)} "
            f"({theirs.axes}); give two stacks of one shape"
        )
    border = checks.whole_number("border", border, 0, (min(ours.frame_shape) - 1) // 2)
    graph, tiles = Graph(name), cut(ours.frame_shape, halo=8)
    frames, truths = Frames(graph, ours), Frames(graph, theirs, name="truth")
    work = partial(_map, measure, border, ours.frame_shape)

    def produce(site: Site, view: int, time: int) -> TaskRef:
        pair = frames.at(site, view, time), truths.at(site, view, time)
        return graph.task("map", (*site.key, view, time), work, site.tile, *pair)

    if per == "pixel":
        return ours.as_map().result(frames.gather(tiles, produce, convert=False), name, {"border": border})
    places = list(itertools.product(sites(ours, tiles), range(ours.size("v")), range(ours.size("t"))))
    parts = [graph.task("sum", (n,), _sums, at[0].tile, produce(*at)) for n, at in enumerate(places)]
    sums = np.zeros((*ours.data.shape[:4], 2))
    for (site, view, time), part in zip(places, graph.compute(parts), strict=True):
        sums[site.position, site.depth, view, time] += part
    if per == "stack":
        total, count = sums.sum(axis=(0, 1, 2, 3))
        if not count:
            raise ValueError("no pixel is usable in both stacks, so there is nothing to compare")
        return float(total / count)
    means = sums[..., 0] / np.where(sums[..., 1] > 0, sums[..., 1], np.nan)
    return np.einsum("pzvt->" + "".join(axis for axis in ours.axes if axis in "pzvt"), means)


def _map(
    measure: Measure, border: int, shape: tuple[int, int], tile: Tile, result: Array, truth: Array
) -> Array:
    values = np.stack(
        [measure(*pair) for pair in zip(result.astype(float), truth.astype(float), strict=True)]
    )
    rows, cols = (np.arange(size)[part] for size, part in zip(shape, tile.read, strict=True))
    values[:, (rows < border) | (rows >= shape[0] - border)] = np.nan
    values[:, :, (cols < border) | (cols >= shape[1] - border)] = np.nan
    return values.astype(np.float32)


def _sums(tile: Tile, values: Array) -> Array:
    values = tile.trim(values)
    return np.array([np.nansum(values, dtype=float), np.count_nonzero(~np.isnan(values))])
