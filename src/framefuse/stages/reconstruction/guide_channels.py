"""The `guide` argument: sharper channels on the result's grid, whose detail is added where they correlate with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ...imaging.camera.model import Camera
from ...imaging.operators.guided_detail import REACH, with_guided_detail
from ...stack.axes import letters_for
from ...stack.coordinates import Regrid
from ...stack.datasets import joined
from ...stack.dates import check_same_dates, masks_of_dates
from ...stack.graph import Frames, Graph, Site
from ...stack.ground import cut_to_grid
from ...stack.labelled import Stack, array_like
from ...stack.tiles import cut


@dataclass(frozen=True, eq=False)
class GuideChannels:
    stack: Stack

    @classmethod
    def checked(cls, guide: Any, source: Stack, scale: int, offset: float) -> "GuideChannels":
        guide = array_like(joined(guide)[0] if isinstance(guide, xr.Dataset) else guide, "guide")
        axes = letters_for(guide.dims) if isinstance(guide, xr.DataArray) else None
        shape = tuple(scale * size for size in source.frame_shape)
        if axes is not None and source.labels is not None:
            blank = da.empty((*source.data.shape[:-2], *shape), chunks=-1)
            grid = source.result(blank, "", {}, regrid=dict.fromkeys("yx", Regrid.finer(scale, offset)))
            guide = _on_grid(Stack.of(guide), source, Stack.of(grid, source.axes))
        for choice in [axes] if axes else _possible_axes(source.axes):
            if len(choice) == guide.ndim and _fits(
                dict(zip(choice, guide.shape, strict=True)), source, shape
            ):
                return cls(Stack.of(guide, choice))
        raise ValueError(
            f"guide has shape {tuple(guide.shape)}, and the result's frames have {shape} pixels at scale {scale}; "
            f"give channels of that size, as one image or as one for each of the {source.size('t')} frames"
        )

    def of_still(self, reference: int | None, source: Stack, scale: int) -> "GuideChannels":
        """The reference's own guide, or their mean where `source` is usable."""
        stack = self.stack
        if stack.size("t") == 1:
            return self
        if reference is not None:
            return GuideChannels(replace(stack, data=stack.data[:, :, :, reference, None]))
        clear = source.usable().any(axis=4, keepdims=True).repeat(scale, axis=5).repeat(scale, axis=6)
        usable = stack.usable() & clear
        count = usable.sum(axis=3, keepdims=True, dtype=np.float32)
        total = da.where(usable, stack.data, 0).sum(axis=3, keepdims=True, dtype=np.float32)
        return GuideChannels(replace(stack, data=total / da.where(count > 0, count, np.nan), labels=None))

    def within(self, box: tuple[slice, slice], scale: int) -> "GuideChannels":
        rows, cols = (slice(scale * side.start, scale * side.stop) for side in box)
        return GuideChannels(replace(self.stack, data=self.stack.data[..., rows, cols]))

    def applied(self, result: da.Array, cameras: Sequence[Camera]) -> da.Array:
        """`result`, which is in `LAYOUT`, with the guide's detail added."""
        graph, scale = Graph("guide"), cameras[0].scale
        images, guides = Frames(graph, Stack(result, "")), Frames(graph, self.stack, name="guide")

        def produce(site: Site, view: int, time: int) -> TaskRef:
            site = replace(site, tile=site.tile.finer(scale, result.shape[-2:]))
            pair = images.at(site, view, time), guides.at(site, view, time)
            return graph.task("guided", (*site.key, view, time), with_guided_detail, *pair, tuple(cameras))

        tiles = cut((result.shape[-2] // scale, result.shape[-1] // scale), halo=REACH, scale=scale)
        return images.gather(tiles, produce, scale=scale)

    def recorded(self) -> dict[str, Any]:
        stack, labels = self.stack, self.stack.coordinate("c")
        names = np.arange(stack.size("c")) if labels is None else labels
        return {"channels": [str(name) for name in names], "frames": stack.size("t")}


def _possible_axes(axes: str) -> list[str]:
    """The axes that a guide without labels may have, the likeliest first."""
    with_channels = axes if "c" in axes else axes.replace("y", "cy")
    own = [
        each.replace(lost, "") if lost else each for each in (axes, with_channels) for lost in ("", "t", "c")
    ]
    return [*own, "yx", "cyx", "yxc", "tyxc"]


def _fits(sizes: dict[str, int], source: Stack, shape: tuple[int, ...]) -> bool:
    others = all(sizes.get(axis, 1) in (1, source.size(axis)) for axis in "pzvt")
    return others and (sizes.get("y"), sizes.get("x")) == shape


def _on_grid(guide: Stack, source: Stack, grid: Stack) -> xr.DataArray:
    """With the dates of `source`, and if both are maps, the extent of `grid`."""
    labels, time = guide.labels, guide.dim("t")
    assert labels is not None and source.labels is not None and grid.labels is not None
    if "t" in guide.axes and "t" in source.axes:
        dates = source.labels[source.dim("t")].values
        if (own := masks_of_dates(dates, labels[time].values, "guide")) is not None:
            labels = labels.isel({time: own})
        check_same_dates(dates, labels[time].values, "guide")
    if not (guide.is_georeferenced and source.is_georeferenced):
        return labels
    if guide.nodata is not None:
        labels = labels.where(labels != guide.nodata)
    return cut_to_grid(labels, (guide.dim("y"), guide.dim("x")), grid.labels, (grid.dim("y"), grid.dim("x")))
