"""A result against interpolation and against the truth. Stacks have letters for dimensions. Needs no Qt."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ... import metrics
from ...imaging.warps.resample import upscale
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Stack
from ...stack.mosaic import COORDINATES, with_pattern, without_pattern
from ...stack.tiles import cut
from ...stack.types import Array
from ...stages.register import register


def baseline(stack: xr.DataArray, result: xr.DataArray, arguments: Mapping[str, Any]) -> xr.DataArray:
    """Lazy cubic interpolation of single frames, on the grid of `result`, which was made from `stack`."""
    if (pattern := Stack.of(stack).as_mosaic(arguments.get("mosaic")).mosaic) and result.sizes.get("c") == 3:
        stack = _demosaiced(stack.squeeze("c", drop=True) if "c" in stack.dims else stack, pattern)
    if "follow" in arguments:
        stack = stack.isel(dict(zip("yx", arguments["follow"], strict=True)))
    scale = result.sizes["x"] // stack.sizes["x"]
    if not scale or any(result.sizes[dim] != scale * stack.sizes[dim] for dim in "yx"):
        raise ValueError("this layer is not on its source's grid or a finer one, so it has no baseline")
    reference, count = arguments.get("reference"), stack.sizes.get("t", 1)
    is_still = "t" in stack.dims and "t" not in result.dims
    if is_still:
        stack = stack.isel(t=count // 2 if reference is None or isinstance(reference, str) else reference)
    fine = _interpolated(stack, scale, arguments.get("offset"))
    if "t" in fine.dims and result.sizes["t"] != count:
        factor = round(result.sizes["t"] / count + 0.49)
        fine = fine.isel(t=np.arange(result.sizes["t"]) // factor)
    fine = result.copy(data=fine.transpose(*result.dims).data)
    if is_still and isinstance(reference, str):
        # No frame lies at the frames' mean position, and a flicker would show the shift instead of the detail.
        pair = xr.concat([result, fine], "t")
        moved = register(pair, reference=0, defects=False).apply(pair, border="edge")
        fine = result.copy(data=moved.isel(t=1).transpose(*result.dims).data)
    fine.attrs.pop("history", None)
    return fine


def error_map(result: xr.DataArray, truth: xr.DataArray) -> xr.DataArray:
    """The lazy absolute difference."""
    errors: xr.DataArray = metrics.mae(result, matched(truth, result), per="pixel")
    return errors


def matched(truth: xr.DataArray, result: xr.DataArray) -> xr.DataArray:
    """`truth` with the dimensions of `result`: one image stands for every frame."""
    if any(result.sizes.get(dim) != size for dim, size in truth.sizes.items()):
        raise ValueError(
            f"the truth has the size {dict(truth.sizes)} but the result has {dict(result.sizes)}; "
            "choose a truth on the result's grid"
        )
    missing = {dim: size for dim, size in result.sizes.items() if dim not in truth.dims}
    return truth.expand_dims(missing).transpose(*result.dims)


def scores(result: xr.DataArray, truth: xr.DataArray, peak: float) -> Array:
    """(frames, 2): PSNR and SSIM, averaged over positions, views and planes."""
    result = result.compute(callbacks=())
    values = np.stack(
        [measure(result, truth, peak=peak, per="frame") for measure in (metrics.psnr, metrics.ssim)], axis=-1
    )
    dims = [dim for dim in result.dims if dim not in ("c", "y", "x")]
    values = np.moveaxis(values, dims.index("t"), 0) if "t" in dims else values[None]
    return np.asarray(values.reshape(len(values), -1, 2).mean(axis=1))


def _demosaiced(raw: xr.DataArray, pattern: str) -> xr.DataArray:
    """Bilinear: a colour that a pixel did not see is the mean of its neighbours that did."""
    labelled = with_pattern(raw, pattern)
    colour = sum((~labelled[name]).astype("uint8") for name in COORDINATES)
    seen = labelled.astype("float32").chunk().where(colour == xr.DataArray(range(3), dims="c"))
    return without_pattern(seen.fillna(seen.rolling(y=3, x=3, center=True, min_periods=1).mean()))


def _interpolated(stack: xr.DataArray, scale: int, offset: float | None) -> xr.DataArray:
    source = Stack.of(stack)
    frames = Frames(Graph("baseline"), source)

    def produce(site: Site, view: int, time: int) -> Any:
        frame = frames.at(site, view, time)
        return frames.graph.task("upscale", (*site.key, view, time), upscale, frame, scale, offset)

    fine = frames.gather(cut(source.frame_shape, halo=8), produce, scale=scale, convert=False)
    return xr.DataArray(Stack(source.data, source.axes).result(fine, "baseline", {}), dims=stack.dims)
