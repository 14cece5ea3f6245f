"""`measure_psf`: a microscope's PSF from a stack of beads."""

import numpy as np
import xarray as xr

from .._version import __version__
from ..imaging.camera.psf import LARGEST
from ..imaging.microscope.beads import average_beads
from ..stack import checks
from ..stack.graph import Graph
from ..stack.labelled import Stack
from ..stack.types import StackLike
from ..stack.volumes import read_volume
from .calibration.optics import channel_names, step_in_microns


def measure_psf(beads: StackLike, *, radius: int | None = None, axes: str | None = None) -> xr.DataArray:
    """Measure the PSF on beads that are smaller than the microscope resolves, for `restore`.

    In each channel the background is subtracted, and the beads are found, centred to a fraction of a voxel
    and combined by their median. Clumps, saturated beads, and those close to another or to an edge are left out.

    Parameters
    ----------
    beads
        A volume or one image, with any channels. Of several times or positions the first is used.
        If there is no `z`, a time axis is taken for it, since that is how a plain TIFF is read.
    radius
        How many pixels the PSF reaches from its centre along y and x. By default as far as leaves half of
        the beads clear of each other and of the edges, up to 64.
    axes
        For a bare array, its axes, such as ``"zcyx"``.

    Returns
    -------
    The PSF, with the beads' spacing and channel names. Each channel sums to 1. Its history counts the beads used.

    Examples
    --------
    >>> import framefuse as ff, numpy as np
    >>> from scipy import ndimage
    >>> points = np.zeros((21, 64, 64))
    >>> points[10, 20, 20] = points[9, 44, 42] = 1000
    >>> psf = ff.measure_psf(ndimage.gaussian_filter(points, (2, 1, 1)), radius=6, axes="zyx")
    >>> psf.dims, psf.attrs["history"][-1]["options"]["beads"]
    (('z', 'y', 'x'), [2])
    """
    radius = None if radius is None else checks.whole_number("radius", radius, 1, LARGEST // 2)
    source = Stack.of(beads, axes)
    if "z" not in source.axes and "t" in source.axes:
        source = Stack.of(beads, source.axes.replace("t", "z"))
    found, box = [], [slice(0, source.size(axis)) for axis in "zyx"]
    for channel in range(source.size("c")):
        graph = Graph("beads")
        [volume] = graph.compute([read_volume(graph, source, (0, 0, 0, channel), box)])
        try:
            found.append(average_beads(volume, radius))
        except ValueError as error:
            raise ValueError(f"in channel {channel}, " * (source.size("c") > 1) + str(error)) from None
    shape = np.max([psf.shape for psf, _ in found], axis=0)
    values = np.stack(
        [np.pad(psf, (shape - psf.shape)[:, None] // 2) for psf, _ in found], 1, dtype=np.float32
    )
    options = {"radius": radius, "beads": [count for _, count in found]}
    history = [*source.history, {"stage": "measure_psf", "version": __version__, "options": options}]
    result = xr.DataArray(values, dims=tuple("zcyx"), attrs={"history": history})
    for axis, size in zip("zyx", shape, strict=True):
        if step := step_in_microns(source.labels, source.dim(axis)):
            result.coords[axis] = (axis, (np.arange(size) - size // 2) * step, {"units": "µm"})
    if names := channel_names(source):
        result.coords["c"] = names
    return result.squeeze([axis for axis in "zc" if source.size(axis) == 1], drop=True)
