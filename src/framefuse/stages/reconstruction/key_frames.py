"""The `stills` argument: key frames, which are occasional images at full resolution."""

import bisect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr
from dask.task_spec import TaskRef

from ...methods.base import KeyFrame
from ...stack import checks
from ...stack.graph import Frames, Site
from ...stack.labelled import Stack


@dataclass(frozen=True, eq=False)
class KeyFrames:
    stacks: Mapping[int, Stack]  # By frame index, in order.
    scale: int

    @classmethod
    def checked(cls, stills: Any, source: Stack, scale: int) -> "KeyFrames":
        stills = {} if stills is None else stills
        if not isinstance(stills, Mapping):
            raise TypeError(
                f"stills is a {type(stills).__name__}; give {{frame index: high-resolution image}}"
            )
        axes = source.axes.replace("t", "")
        wanted = tuple(source.size(axis) * (scale if axis in "yx" else 1) for axis in axes)
        stacks = {}
        for time, image in stills.items():
            index = checks.index("the frame index of a key frame", time, source.size("t"))
            image, dims = source.companion(image), [source.dim(axis) for axis in axes]
            if isinstance(image, xr.DataArray) and set(image.dims) == set(dims):
                image = image.transpose(*dims)
            if hasattr(image, "shape") and tuple(image.shape) != wanted:
                raise ValueError(
                    f"the key frame for frame {time} has shape {tuple(image.shape)}; at scale {scale} give "
                    f"{wanted}, with the axes {axes!r}"
                )
            if index in stacks:
                raise ValueError(f"two key frames are given for frame {index}; keep one")
            stacks[index] = Stack.of(image, axes)
        return cls(dict(sorted(stacks.items())), scale)

    @property
    def times(self) -> list[int]:
        return list(self.stacks)

    def around(self, frames: Frames, site: Site, view: int, time: float) -> list[TaskRef]:
        """Tasks that give the `KeyFrame` at this time, or else the nearest on each side."""
        after = bisect.bisect_left(self.times, time)
        nearest = [int(time)] if time in self.stacks else self.times[max(after - 1, 0) : after + 1]
        found = []
        for own in nearest:
            fine = replace(site, tile=site.tile.finer(self.scale, self.stacks[own].frame_shape))
            image = Frames(frames.graph, self.stacks[own], frames.levels, f"still-{own}").at(fine, view, 0)
            found.append(
                frames.graph.task("still", (*site.key, view, own, time), KeyFrame, image, own - time)
            )
        return found
