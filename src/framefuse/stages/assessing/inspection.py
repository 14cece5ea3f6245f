"""Why a result of `super_resolve` or `fuse` is what it is. Each function takes that call's own arguments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from inspect import signature
from typing import Any

import numpy as np
import xarray as xr

from ...imaging.warps.resample import enlarged
from ...methods import registry
from ...methods.base import Reconstruction, Window
from ...methods.explaining import Mapper, StandIn
from ...stack import checks
from ...stack.labelled import Stack
from ...stack.types import Array
from ..fuse import fuse
from ..reconstruction.upscaling import upscaled
from ..super_resolve import split_arguments, super_resolve

MAPS = ("support", "reliability", "residual")
_STAGES: dict[str, Callable[..., Any]] = {"super_resolve": super_resolve, "fuse": fuse}


def explaining_map(stage: str, stack: xr.DataArray, arguments: Mapping[str, Any], kind: str) -> xr.DataArray:
    """A lazy map on the result's grid. Of a still it covers 48 frames from across the series.

    ``"support"`` is how many samples a pixel is worth. ``"reliability"``, from 0 to 1, is the other frames'
    noise over their whole error, as the joint method sees it, whichever method made the result.
    ``"residual"`` is the frame less the camera's view of the result, in standard deviations of the noise.
    """
    checks.one_of("kind", kind, MAPS)
    if kind == "reliability" and not _weighs_samples(stage, arguments.get("method")):
        stage, arguments = "super_resolve", {**arguments, "method": "joint"}
    return _rerun(stage, stack, arguments, kind, lambda method: Mapper(method=method))


@dataclass(frozen=True, eq=False)
class Samples:
    """The input's pixels behind one pixel of the result, heaviest first. The weights sum to 1."""

    view: Array
    time: Array
    row: Array
    col: Array
    weight: Array


def probe(stage: str, stack: xr.DataArray, arguments: Mapping[str, Any], place: Mapping[str, int]) -> Samples:
    """`place` has the result's index along each of its dimensions. It computes one tile of one frame."""
    windows: list[tuple[Reconstruction, Window]] = []
    result = _rerun(
        stage, stack, arguments, "support", lambda method: _WindowRecorder(method=method, recorded=windows)
    )
    result.isel({dim: place.get(str(dim), 0) for dim in result.dims}).compute(
        scheduler="threads", callbacks=()
    )
    method, window = windows[0]
    source, (time, top, left) = Stack.of(stack), window.place
    row, col = (
        place[str(source.dim(axis))] - start * window.setup.scale for axis, start in (("y", top), ("x", left))
    )
    samples, weights = method.footprint(window, (row, col))
    order = np.argsort(-np.abs(weights))
    order = order[np.abs(weights[order]) > 1e-4 * np.abs(weights).sum()]
    frame, rows, cols = samples[order].T
    return Samples(
        view=place.get(str(source.dim("v")), 0) + np.array(window.views or [0] * len(window.frames))[frame],
        time=time + np.array(window.times, int)[frame],
        row=top + rows,
        col=left + cols,
        weight=weights[order] / weights[order].sum(),
    )


@dataclass(frozen=True, kw_only=True)
class _WindowRecorder(StandIn):
    recorded: list[tuple[Reconstruction, Window]] = field(compare=False)

    def reconstruct(self, window: Window) -> Array:
        self.recorded.append((self.method, window))
        return enlarged(window.frames[0], window.setup.scale)


def _weighs_samples(stage: str, method: Any) -> bool:
    if stage != "super_resolve":
        return False
    return (
        type(registry.resolve(stage, method or "joint")).sample_weights is not Reconstruction.sample_weights
    )


def _rerun(
    stage: str, stack: xr.DataArray, arguments: Mapping[str, Any], output: str, wrap: Callable[[Any], StandIn]
) -> xr.DataArray:
    if stage not in _STAGES:
        raise ValueError("only a result of Super-resolve or Fuse can be explained; choose such a layer")
    call = signature(_STAGES[stage]).bind(stack, **{k: v for k, v in arguments.items() if k != "output"})
    call.apply_defaults()
    given = {**call.arguments, "output": output}
    if given.get("time_scale", 1) != 1:
        raise ValueError("frames between frames cannot be explained; run it again with a time scale of 1")
    if given.pop("size", None) is not None:
        raise ValueError("a resampled result cannot be explained; run it again with a scale and no size")
    if given.get("follow") is not None:
        raise ValueError("a followed box has no such map; run it again without following")
    source, given = split_arguments(**given)
    result: xr.DataArray = upscaled(stage, source, given.pop("method"), stand_in=wrap, **given)
    return result
