"""The high-resolution grid that samples are fitted on, with a margin for what the edge pixels see."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import cv2
import numpy as np

from ...stack.types import Array
from ..camera.blur import Blur
from ..camera.model import Camera
from ..filters.smoothing import dilate
from ..jit.compiled import inlined, kernel
from ..jit.simd import aligned_zeros
from ..warps import spline
from ..warps.resample import upscale


class Canvas:
    """One channel's model: a frame is the blurred canvas, read at the frame's own positions.

    A displacement has shape (2, rows, cols), and says how far each pixel of a frame must move, in
    low-resolution pixels, to lie on the same point of the scene in the target frame.
    """

    def __init__(self, camera: Camera, shape: tuple[int, ...], reach: int = 0) -> None:
        self.camera = camera
        self.blur = Blur(camera.psf, spline.PREFILTER)
        self.fine_shape = (shape[0] * camera.scale, shape[1] * camera.scale)
        # Samples stay this far inside, so that all they touch is covered by the prior.
        self.guard = float(max(self.blur.reach, reach) + 4)
        self.margin = int(self.guard) + math.ceil(camera.scale / 2) + 1
        rows, cols = (size + size % 2 + 2 * self.margin for size in self.fine_shape)
        self.shape = (rows, cols)
        origin = self.margin + camera.offset + np.reshape(self.blur.shift, (2, 1, 1))
        self._grid = (np.indices(shape) * camera.scale + origin).astype(np.float32)

    @staticmethod
    def for_channels(cameras: Sequence[Camera], shape: tuple[int, ...]) -> Sequence["Canvas"]:
        """All of one size, though their PSFs differ."""
        return _canvases(tuple(cameras), shape)

    def embed(self, fine: Array) -> Array:
        below, right = (
            whole - size - self.margin for whole, size in zip(self.shape, fine.shape, strict=True)
        )
        if fine.dtype == bool:
            return self.embed(fine.view(np.uint8)).view(bool)
        return cv2.copyMakeBorder(fine, self.margin, below, self.margin, right, cv2.BORDER_REFLECT)

    def interpolate(self, frame: Array) -> Array:
        return self.embed(upscale(frame, self.camera.scale, self.camera.offset))

    def enlarge(self, smooth_map: Array) -> Array:
        """A map on the frames' grid, brought to the canvas quickly and without overshoot."""
        return self.embed(cv2.resize(smooth_map, self.fine_shape[::-1], interpolation=cv2.INTER_LINEAR))

    def as_blurred(self, image: Array) -> Array:
        """For `predict`, an image that needs no more blur, such as an interpolated frame."""
        return self._no_blur.forward(image)

    @cached_property
    def _no_blur(self) -> Blur:
        # Two taps move it by the half pixel that an even-sized PSF would.
        taps = np.ones([1 + (shift > 0) for shift in self.blur.shift])
        return Blur(taps / taps.size, spline.PREFILTER)

    def places(self, displacement: Array) -> tuple[Array, Array]:
        """The row and the column to which a displacement takes each pixel of the canvas."""
        rows, cols = (self.enlarge(part * np.float32(self.camera.scale)) for part in displacement)
        rows += np.arange(self.shape[0], dtype=np.float32)[:, None]
        cols += np.arange(self.shape[1], dtype=np.float32)
        return rows, cols

    def crop(self, image: Array) -> Array:
        rows, cols = self.fine_shape
        return image[self.margin : self.margin + rows, self.margin : self.margin + cols]

    def predict(self, blurred: Array, displacement: Array | None = None) -> Array:
        """What a frame would show, and the gradients of that per low-resolution pixel; NaN beyond the canvas."""
        return _predict(blurred, *self._placing(displacement))

    def photograph(self, fine: Array, displacement: Array | None = None) -> Array:
        """The frame that the camera makes of an image on the result's grid, without noise."""
        return self.predict(self.blur.forward(self.embed(fine)), displacement)[0]

    def seen(self, sums: Array) -> Array:
        """Which pixels of the result lie within some sample's low-resolution pixel."""
        scale = self.camera.scale
        seen = dilate(sums[..., spline.NEAREST] > 0, scale // 2)
        # Closing: a slight turn or zoom leaves pinholes between samples.
        return self.crop(seen if scale == 1 else ~dilate(~dilate(seen, 1), 1))

    def empty_sums(self, channels: int) -> Array:
        return aligned_zeros((channels, *self.shape, spline.SLOTS))

    def add(self, sums: Array, frame: Array, displacement: Array | None, weights: Array) -> None:
        _add(sums, frame, weights, *self._placing(displacement))

    def _placing(self, displacement: Array | None) -> tuple[Array, Array, np.float32, float]:
        moves = np.zeros_like(self._grid) if displacement is None else displacement
        if moves.shape != self._grid.shape:
            moves = np.broadcast_to(moves, self._grid.shape).copy()
        return self._grid, np.ascontiguousarray(moves, np.float32), np.float32(self.camera.scale), self.guard


@lru_cache(maxsize=4)  # All windows of a job have the same.
def _canvases(cameras: tuple[Camera, ...], shape: tuple[int, ...]) -> Sequence[Canvas]:
    canvases = [Canvas(camera, shape) for camera in cameras]
    reach = max(canvas.blur.reach for canvas in canvases)
    return [each if each.blur.reach == reach else Canvas(each.camera, shape, reach) for each in canvases]


@inlined
def _positions(grid: Array, displacement: Array, scale: np.float32) -> Array:
    positions = np.empty_like(grid)
    moved, start, moves = positions.ravel(), grid.ravel(), displacement.ravel()
    for i in range(moved.size):
        moved[i] = start[i] + scale * moves[i]
    return positions


@kernel
def _predict(blurred: Array, grid: Array, displacement: Array, scale: np.float32, guard: float) -> Array:
    seen = spline.sample(blurred, _positions(grid, displacement, scale), guard)
    gradients = seen[1:].ravel()
    for i in range(gradients.size):
        gradients[i] *= scale
    return seen


@kernel
def _add(
    sums: Array,
    frame: Array,
    weights: Array,
    grid: Array,
    displacement: Array,
    scale: np.float32,
    guard: float,
) -> None:
    spline.accumulate(sums, _positions(grid, displacement, scale), frame, weights, guard)
