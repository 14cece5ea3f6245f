"""A registered stack as its original samples, and the motion that puts them in the registered position.

The frames are moved by whole pixels, which changes no value. A method then sees no more drift than it would
in the registered stack, and the remaining sub-pixel motion is applied to its result.
"""

import operator
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import dask.array as da
import numpy as np

from ...imaging.warps.moving_blocks import Mover
from ...imaging.warps.transforms import joined, translation, undone
from ...stack.labelled import Stack
from ...stack.mosaic import SITES, pattern_from
from ...stack.tiles import TILE_SIDE
from ...stack.types import Array
from .applying import motions_of
from .moving import compose_each, for_each_frame, invert_each, moved
from .provenance import Origin, origin_of, origins_behind
from .transforms import Transforms, frame_index, frame_warp, warp_at

# After these stages the pixels are no longer those that registration interpolated.
_RESAMPLING = ("fuse", "super_resolve", "degrade")


@dataclass(frozen=True, eq=False)
class Registered:
    stack: Stack  # As the user gave it.
    originals: Stack  # The same frames and channels, whole and unmoved, as the sensor recorded them.
    warps: Array  # (p, v, t): from each original frame to `stack`.
    quality: Array  # (p, v, t): how well each frame registered; -1 if it failed.
    fill: Any  # What `stack` has where a frame has no data; None if it repeats the frame's edge.
    applied: Transforms | None  # The drift that was corrected last. None if only channels were aligned.
    # (p, v, t, c), if channels were aligned: from where `warps` leave each channel to where it belongs.
    aligning: Array | None = None
    # Of a mosaic: a pixel of the originals with the colours that `stack` starts with.
    phase: tuple[int, int] | None = None

    def corrected(self, correct: Callable[[Stack], Stack]) -> "Registered":
        """A sensor's faults stay with its pixels, so they are corrected before anything is moved."""
        return replace(self, originals=correct(self.originals))

    @cached_property
    def samples(self) -> Stack:
        """The originals moved by whole pixels, on a grid that holds all that `stack` shows."""
        data, shape, valid = self.originals.data, self._grid[1], self.originals.valid
        is_float = data.dtype.kind == "f"
        if valid is None and not is_float:
            valid = full_mask(self.originals.frame_shape)
        shifts = self._shifts
        if self.aligning is not None:
            shifts = compose_each(shifts[..., None], self._channel_shifts)
        valid = None if valid is None else moved_nearest(valid, shifts, shape)
        data = moved_nearest(data, shifts, shape, np.nan if is_float else 0)
        return self._masked(data, valid, None if self.only_shifts else self.remainders)

    @cached_property
    def unmoved(self) -> Stack:
        """The part of the originals that `stack` shows at some time, to measure the camera on."""
        starts = self._whole_pixels.reshape(-1, 2) + self._grid[0]
        first = starts.min(axis=0).clip(0, np.subtract(self.originals.frame_shape, 1)).astype(int)
        if self.phase is not None:
            first += (first - self.phase) % 2
        last = np.maximum(starts.max(axis=0) + self._grid[1], first + 1).astype(int)
        box, valid = (..., *map(slice, first, last)), self.originals.valid
        warps = compose_each(translation(first), self.warps)
        return self._masked(self.originals.data[box], None if valid is None else valid[box], warps)

    def _masked(self, data: da.Array, valid: da.Array | None, warps: Array | None) -> Stack:
        """With the labels and the mask of `stack`, which the `warps` lead to. None if they lie on its grid."""
        masks = [] if valid is None else [valid]
        if self.originals.nodata not in (None, self.stack.nodata):
            masks.append(data != self.originals.nodata)
        if self.stack.valid is not None:
            given = self.stack.valid > 0
            if warps is not None:
                given = moved_nearest(given, invert_each(warps), data.shape[-2:])
            masks.append(given)
        valid = reduce(operator.and_, masks) if masks else None
        return replace(self.stack, data=data, valid=valid, corrected=self.originals.corrected)

    @cached_property
    def remainders(self) -> Array:
        """(p, v, t): the warp from each frame of `samples` to `stack`."""
        return compose_each(invert_each(self._shifts), self.warps)

    def of_each_channel(self, warps: Array, times: slice, *, from_samples: bool) -> Array:
        """The (p, v, t) `warps` of these frames, from `samples` or the originals, with any alignment of channels."""
        if self.aligning is None:
            return warps
        warps = compose_each(warps[..., None], self.aligning[:, :, times])
        return compose_each(invert_each(self._channel_shifts), warps) if from_samples else warps

    @cached_property
    def _channel_shifts(self) -> Array:
        """Whole pixels that bring the channels together. They never vary, so that all still share one motion."""
        assert self.aligning is not None
        middle = (np.array(self.stack.frame_shape) - 1)[:, None] / 2
        steps = np.array([warp.forward(middle) - middle for warp in self.aligning[0, 0, 0]])
        return for_each_frame(steps.shape[:1], lambda channel: translation(steps[channel, :, 0].round()))

    @cached_property
    def only_shifts(self) -> bool:
        warps = [*self.warps.flat, *(() if self.aligning is None else self.aligning.flat)]
        return all(warp.grid is None and (warp.matrix[:, :2] == np.eye(3, 2)).all() for warp in warps)

    @cached_property
    def _shifts(self) -> Array:
        start = self._grid[0]
        return for_each_frame(self.warps.shape, lambda *at: translation(-self._whole_pixels[at] - start))

    @cached_property
    def _whole_pixels(self) -> Array:
        """(p, v, t, 2): the step from the middle of `stack` to the same place in each original."""
        middle = (np.array(self.stack.frame_shape) - 1)[:, None] / 2
        steps = [(warp.inverse(middle) - middle)[:, 0] for warp in self.warps.flat]
        # A mosaic moves by whole cells, so that all its frames have one pattern.
        cell, phase = (1, (0, 0)) if self.phase is None else (2, self.phase)
        cells = np.floor((np.nan_to_num(steps, posinf=0, neginf=0) - phase) / cell + 0.5)
        return (cell * cells + phase).reshape(*self.warps.shape, 2)

    @cached_property
    def _grid(self) -> tuple[Array, tuple[int, ...]]:
        """Where `samples` starts, in pixels of `stack`, and its size. Translations leave both as they are."""
        size = np.array(self.stack.frame_shape)
        if self.only_shifts:
            return np.zeros(2), self.stack.frame_shape
        lattice = np.indices((9, 9)).reshape(2, -1) * (size[:, None] - 1) / 8
        reached = np.round([warp.inverse(lattice) for warp in self.warps.flat])
        reached = np.nan_to_num(reached).clip(0, np.array(self.originals.frame_shape)[:, None] - 1)
        reached -= self._whole_pixels.reshape(-1, 2, 1)
        first, last = np.minimum(reached.min(axis=(0, 2)), 0), np.maximum(reached.max(axis=(0, 2)), size - 1)
        if self.phase is not None:
            first -= first % 2
        if self.aligning is not None:
            # What whole pixels leave of a channel's turn and magnification.
            left = map(joined, map(undone, self._channel_shifts), self.aligning[0, 0, 0])
            margin = np.ceil(max(np.abs(warp.inverse(lattice) - lattice).max() for warp in left))
            first, last = first - margin, last + margin
        return first, tuple(int(side) for side in last - first + 1)


def as_registered(stack: Stack) -> Registered | None:
    """None unless `Registration.apply` made the stack. Warns if it did, but the originals are out of reach."""
    found = origin_of(stack.data)
    registered = None if found is None else _trace_to_originals(stack, *found)
    if registered is None and _was_interpolated(stack):
        warnings.warn(
            "these frames were interpolated when they were registered, which destroys the finer detail, and "
            "their originals are out of reach (the stack was saved, computed or changed since); give the "
            "original frames, or the result of Registration.apply as it is",
            stacklevel=2,
        )
    return registered


def original_samples(stack: Stack, correct: Callable[[Stack], Stack] = lambda stack: stack) -> Stack:
    """The stack on its own grid, give or take half a pixel and its turning, but never interpolated by `apply`.

    `correct` takes the sensor's faults out of a stack.
    """
    registered = as_registered(stack)
    return correct(stack) if registered is None else registered.corrected(correct).samples


def full_mask(shape: tuple[int, ...]) -> da.Array:
    """A mask in `LAYOUT` that is true for all of a frame."""
    ones: da.Array = da.ones((1, 1, 1, 1, 1, *shape), dtype=bool, chunks=TILE_SIDE)
    return ones


def moved_nearest(data: da.Array, warps: Array, shape: tuple[int, ...], fill: float = 0) -> da.Array:
    """Each pixel of a grid of `shape` takes the nearest sample, or `fill`."""
    mover = Mover((data.shape[1], *data.shape[-2:]), "nearest", data.dtype.type(fill), None)
    return moved(data, warps, mover, [range(size) for size in (data.shape[1], *shape)], data.dtype)


def _trace_to_originals(stack: Stack, origin: Origin, indices: list[Array]) -> Registered | None:
    positions, planes, views, times, channels, rows, cols = indices
    if any((np.diff(side) != 1).any() for side in (rows, cols)):
        return None
    # Frames that were moved without their pattern take the one that is given now.
    pattern = stack.mosaic and (origin.stack.mosaic or pattern_from(stack.mosaic, rows[0], cols[0]))
    before = replace(origin.stack, mosaic=pattern)
    registration, earlier = origin.registration, as_registered(before)
    originals = _aligned_along_z(origin, before if earlier is None else earlier.originals)
    if originals is None:
        return None
    data = originals.data
    for axis, chosen in enumerate((positions, planes, views, times, channels)):
        if not np.array_equal(chosen, np.arange(data.shape[axis])):
            data = da.take(data, chosen, axis)
    done = originals.corrected
    done = done and replace(done, ceilings=[done.ceilings[channel] for channel in channels])
    originals = replace(originals, data=data, corrected=done)
    crop = translation([-origin.kept[1][rows[0]], -origin.kept[2][cols[0]]])
    quality = np.where(registration.failed, -1, registration.quality)

    def each(make: Any) -> Array:
        counts = len(positions), len(views), len(times)
        return for_each_frame(counts, lambda p, v, t: make(positions[p], views[v], times[t]))

    if registration.across == "t":
        warps = each(lambda *at: joined(frame_warp(registration, *at), crop))
        qualities = each(lambda *at: quality[frame_index(registration, *at)]).astype(float)
        found = Registered(stack, originals, warps, qualities, origin.mover.fill, registration)
    else:
        warps = each(lambda *_: crop)
        own = [joined(undone(crop), warp_at(registration, (channel,)), crop) for channel in channels]
        aligning = np.broadcast_to(np.array(own, object), (*warps.shape, len(own)))
        found = Registered(stack, originals, warps, np.ones(warps.shape), origin.mover.fill, None, aligning)
    pattern = originals.mosaic
    phase = next((at for at in SITES if pattern and pattern_from(pattern, *at) == stack.mosaic), None)
    found = replace(found, phase=phase)
    return found if earlier is None else _compose(earlier, found, (positions, views, times, channels))


def _compose(earlier: Registered, later: Registered, chosen: tuple[Array, ...]) -> Registered:
    """Both as one step. `later` has the first originals, and the `chosen` (p, v, t, c) of `earlier`."""
    aligning, frames = later.aligning, np.ix_(*chosen[:3])
    if earlier.aligning is not None:
        onward = later.warps[..., None]
        carried = compose_each(invert_each(onward), earlier.aligning[np.ix_(*chosen)], onward)
        aligning = carried if aligning is None else compose_each(carried, aligning)
    if later.applied is None:
        later = replace(later, quality=earlier.quality[frames], applied=earlier.applied)
    return replace(later, warps=compose_each(earlier.warps[frames], later.warps), aligning=aligning)


def _aligned_along_z(origin: Origin, stack: Stack) -> Stack | None:
    """Volumes are moved along z alone, which leaves the samples within a plane as they are. None if they tilt."""
    registration = origin.registration
    if len(registration.shape) == 2:
        return stack
    matrices = registration.matrices
    if not np.allclose([matrices[..., 0, :3], matrices[..., :3, 0]], [1, 0, 0], rtol=0, atol=1e-9):
        return None
    if not matrices[..., 0, 3].any() and len(origin.kept[0]) == stack.size("z"):
        return stack
    whole = motions_of(registration, stack)
    motions = for_each_frame(whole.shape, lambda *at: _along_z(whole[at]))
    mover = replace(
        origin.mover,
        shape=(stack.size("z"), *stack.frame_shape),
        fill=np.float32(np.nan),
        nodata=stack.nodata,
    )
    kept = origin.kept[0], *map(range, stack.frame_shape)
    return replace(stack, data=moved(stack.data.astype(np.float32), motions, mover, kept, np.float32))


def _along_z(motion: Array) -> Array:
    matrix = np.eye(4)
    matrix[0, 3] = motion[0, 3]
    return matrix


def _was_interpolated(stack: Stack) -> bool:
    steps = [step for step in stack.history if isinstance(step, Mapping)]
    if not any(step.get("stage") == "register" for step in steps):
        behind = origins_behind(stack.data)
        return any(_interpolates(each.registration.model, each.mover.interpolation) for each in behind)
    for step in reversed(steps):
        if step.get("stage") in _RESAMPLING:
            break
        options = step.get("options")
        is_register = step.get("stage") == "register" and isinstance(options, Mapping)
        if is_register and _interpolates(step["options"].get("model"), step["options"].get("interpolation")):
            return True
    return False


def _interpolates(model: str, interpolation: str) -> bool:
    return (model, interpolation) != ("translation", "nearest")
