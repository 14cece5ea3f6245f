"""Motion as a lazy colour layer, and as arrows for the frame on show.

Call `Motion.of` in a job, because it computes a frame, and then `add_motion` in the window's thread.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from matplotlib.colors import hsv_to_rgb
from napari.components import ViewerModel
from napari.layers import Image, Vectors

from ...stack.types import Array
from ..layers.access import unwrapped
from ..layers.marks import place_at
from ..layers.placement import transform_of
from ..work.computing import remembering
from ..work.jobs import Job
from ..work.recipe import Recipe
from .image_layers import add_result

_ARROWS_A_SIDE = 24
_LEAST_TOP_SPEED = 0.25  # Pixels a frame. In a scene at rest, noise must not get the full colour.
_arrows: dict[Image, "_Arrows"] = {}


@dataclass(frozen=True, eq=False)
class Motion:
    """A result of `estimate_motion`, and the speed that gets the full colour."""

    field: xr.DataArray
    top_speed: float

    @classmethod
    def of(cls, field: xr.DataArray) -> "Motion":
        field = field.copy(data=remembering(field.data))
        middle = field.isel({dim: field.sizes[dim] // 2 for dim in field.dims[:-3]}).to_numpy()
        speeds = np.nan_to_num(np.hypot(middle[..., 0], middle[..., 1]))
        return cls(field, max(1.25 * float(np.percentile(speeds, 98)), _LEAST_TOP_SPEED))


def add_motion(
    viewer: ViewerModel,
    source: Image,
    axes: str,
    motion: Motion,
    *,
    recipe: Recipe | None = None,
    role: Hashable = "motion",
) -> tuple[Image, Vectors]:
    """Add or update the two layers, for motion measured on `layer_stack(source, axes)`."""
    viewer, source = unwrapped(viewer), unwrapped(source)
    field = da.asarray(motion.field.data).rechunk({-1: 2})
    chunks = (*field.chunks[:-1], (4,))
    colours = field.map_blocks(_colour_of, motion.top_speed, chunks=chunks, meta=field._meta.astype(np.uint8))
    layer = add_result(
        viewer,
        source,
        # The colours need `c` for themselves, so a slider of channels goes by another letter.
        axes if source.rgb else axes.replace("c", "k"),
        xr.DataArray(colours, dims=motion.field.dims, attrs={"rgb": True}),
        f"{source.name} motion",
        recipe=recipe,
        role=role,
        colormap="gray",
        contrast_limits=(0, 255),
        gamma=1,
        blending="translucent",
        opacity=0.6,
    )
    if layer in _arrows:
        _arrows[layer].remove()
    _arrows[layer] = _Arrows(viewer, source, axes, motion, layer)
    return layer, _arrows[layer].layer


def _colour_of(field: Array, top_speed: float) -> Array:
    """RGBA. Red is to the right, yellow-green down, cyan left and violet up; what rests is transparent."""
    down, right = np.moveaxis(np.nan_to_num(field), -1, 0)
    hue = np.arctan2(down, right) / (2 * np.pi) % 1
    rgb = hsv_to_rgb(np.stack([hue, np.ones_like(hue), np.ones_like(hue)], axis=-1))
    alpha = np.minimum(np.hypot(down, right) / top_speed, 1)
    return np.round(255 * np.concatenate([rgb, alpha[..., None]], axis=-1)).astype(np.uint8)


class _Arrows:
    """A Vectors layer cannot be lazy, so this one holds one frame and follows the sliders."""

    def __init__(self, viewer: ViewerModel, source: Image, axes: str, motion: Motion, colours: Image) -> None:
        self._viewer, self._source, self._axes, self._colours = viewer, source, axes, colours
        self._field = motion.field
        self._step = math.ceil(max(motion.field.shape[-3:-1]) / _ARROWS_A_SIDE)
        self._wanted: dict[str, int] | None = None
        self._job: Job | None = None
        self.layer = Vectors(
            np.zeros((0, 2, 2)),
            name=f"{source.name} vectors",
            edge_color="white",
            edge_width=self._step / 14,
            length=max(1, round(0.8 * self._step / motion.top_speed)),
            vector_style="arrow",
            opacity=1,
            **transform_of(source, [axes.index("y"), axes.index("x")]),
        )
        viewer.add_layer(self.layer)
        viewer.dims.events.point.connect(self._follow)
        self.layer.events.visible.connect(self._follow)
        viewer.layers.events.removed.connect(self._on_removed)
        self._follow()

    def remove(self) -> None:
        self._stop()
        if self.layer in self._viewer.layers:
            self._viewer.layers.remove(self.layer)

    def _on_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self._stop()

    def _stop(self) -> None:
        self._viewer.dims.events.point.disconnect(self._follow)
        self._viewer.layers.events.removed.disconnect(self._on_removed)
        self.layer.events.visible.disconnect(self._follow)
        _arrows.pop(self._colours, None)
        if self._job is not None:
            self._job.cancel()

    def _follow(self) -> None:
        if not self.layer.visible or self._viewer.dims.ndim < self._source.ndim:
            return
        place = place_at(self._source, self._axes, self._viewer.dims.point)
        wanted = {str(dim): place.get(str(dim), 0) for dim in self._field.dims[:-3]}
        if wanted == self._wanted:
            return
        self._wanted, self.layer.data = wanted, np.zeros((0, 2, 2))
        if self._job is not None:
            self._job.cancel()
        if all(0 <= index < self._field.sizes[dim] for dim, index in wanted.items()):
            self._job = Job(lambda job: self._sampled(wanted), self._show)

    def _sampled(self, place: dict[str, int]) -> Array:
        field, grid = self._field.isel(place).to_numpy(), slice(self._step // 2, None, self._step)
        starts = np.moveaxis(np.indices(field.shape[:2]), 0, -1)
        arrows = np.stack([starts[grid, grid], field[grid, grid]], axis=2).reshape(-1, 2, 2)
        return arrows[np.isfinite(arrows).all(axis=(1, 2))]

    def _show(self, arrows: Array) -> None:
        self.layer.data = arrows
        self.layer.edge_color = "white"
