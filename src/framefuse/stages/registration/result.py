"""The result of `register`: where every frame lies in the reference."""

import os
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import dask.array as da
import numpy as np
import numpy.typing as npt

from ...stack.labelled import Stack
from ...stack.tiles import TILE_SIDE
from ...stack.types import Array, StackLike
from ..sensor import Sensor
from .applying import apply_registration
from .points import moved_points
from .saving import load_registration, save_registration
from .transforms import Transforms, frame_counts, warp_at


@dataclass(frozen=True, eq=False, kw_only=True, repr=False, init=False)
class Registration(Transforms):
    """Where each frame of a stack lies in a reference. `register` makes one.

    Parameters
    ----------
    matrices : (..., t, 3, 3) or (..., t, 4, 4) array
        Each maps a frame's pixel ``(y, x, 1)``, or ``(z, y, x, 1)``, to the reference's.
    shape : (y, x) or (z, y, x)
        The size of a frame.
    quality : (..., t) array, optional
        How well each frame matched; higher is better. Ones by default.
    failed : (..., t) array of bool, optional
        The frames whose motion could not be measured. None by default.
    model : {"translation", "rigid", "similarity", "affine", "homography", "dense"}
        The kind of motion.
    reference : int or str
        What the frames were matched to.
    leading : {"", "p", "v", "pv"}
        The axes in front of ``t``: stage position and view.
    grid : (..., t, 2, gy, gx) array, optional
        For the dense model, the motion that the matrices leave: pixel ``p`` of a frame lies at
        ``matrix(p) + grid(p)``, with cubic interpolation between the nodes.
    spacing : float, optional
        Node ``(i, j)`` is at the frame's pixel ``(i * spacing, j * spacing)``, and
        ``gy = ceil((y - 1) / spacing) + 1``.
    across : {"t", "c"}
        ``"c"`` for an alignment of channels. Its arrays have a row for each channel in place of each frame.
    channels : sequence of str, optional
        The names of those channels.
    z_step : float, optional
        For the channels of volumes, the distance between the planes that were measured, in µm.

    Examples
    --------
    >>> import numpy as np, framefuse as ff
    >>> matrices = np.stack([np.eye(3), np.eye(3)])
    >>> matrices[1, :2, 2] = 2, -3
    >>> drift = ff.Registration(matrices=matrices, model="translation", reference=0, shape=(32, 48))
    >>> drift.apply(np.ones((2, 32, 48)), border="crop").shape
    (2, 30, 45)
    >>> drift.apply_points([[1, 10, 10]]).tolist()
    [[1.0, 12.0, 7.0]]
    """

    def __repr__(self) -> str:
        sizes = ", ".join(f"{axis}={size}" for axis, size in frame_counts(self).items())
        return (
            f"<Registration: {self.model}, {sizes}, shape={self.shape}, "
            f"reference={self.reference!r}, {self.failed.sum()} failed>"
        )

    @property
    def field(self) -> da.Array | None:
        """For the dense model, the lazy (..., t, y, x, 2) motion of each frame's pixels to the reference."""
        if self.grid is None:
            return None
        frames = self.failed.shape
        chunks = da.core.normalize_chunks(
            (*(1,) * len(frames), TILE_SIDE, TILE_SIDE, 2), (*frames, *self.shape, 2)
        )
        meta = np.empty((0,) * len(chunks), np.float32)
        return da.map_blocks(partial(_field_block, self), chunks=chunks, dtype=np.float32, meta=meta)

    def apply(
        self,
        stack: StackLike,
        *,
        interpolation: Literal["cubic", "linear", "nearest", "lanczos"] = "cubic",
        border: Literal["fill", "crop", "edge"] = "fill",
        fill: float | None = None,
        mosaic: str | Literal[False] | None = None,
        dark: Any = None,
        flat: StackLike | None = None,
        defects: bool = False,
        line_offset: float | str | None = None,
        axes: str | None = None,
    ) -> StackLike:
        """Move every frame onto the reference, lazily.

        Parameters
        ----------
        stack : array
            As many frames as were registered, of the same size, with any channels. A 2-D registration
            moves every ``z`` plane alike. An alignment of channels takes any number of frames and planes,
            and finds the channels by name if both have names, or else by their order.
        interpolation : {"cubic", "linear", "nearest", "lanczos"}
            ``"nearest"`` keeps the dtype and the exact values, as labels need. The rest give float32.
        border : {"fill", "crop", "edge"}
            Where a frame has no data: put `fill`, crop to the largest rectangle that all frames that did
            not fail cover, or repeat the frame's edge.
        fill : float, optional
            By default the stack's nodata value, or else NaN, or 0 in a result of integers.
        mosaic : str, optional
            The Bayer pattern of raw frames that do not state it. Each colour is moved alone, so the result
            is a mosaic of the same pattern.
        dark, flat, line_offset
            As for `super_resolve`.
        defects : bool
            Look for hot pixels and dust, and take them out. Unlike in the stages, this is off by default.
        axes : str, optional
            One letter for each dimension, such as ``"tcyx"``.

        Returns
        -------
        array
            A ``DataArray`` for a ``DataArray``, otherwise a dask array. Missing pixels stay missing.

        Notes
        -----
        The frames are corrected for the sensor before they are moved, and the result is then float32. A
        registration does not remember the corrections, since it may move other channels and labels too.

        Interpolation destroys the aliasing that finer detail is recovered from. So `fuse` and
        `super_resolve` of the result, or of a slice of it, read the original frames instead, and give their
        result in the registered position. Once it is computed, changed or saved they cannot, and warn.
        """
        source = Sensor(dark, flat, defects, line_offset).correct(Stack.of(stack, axes).as_mosaic(mosaic))
        return apply_registration(self, source, interpolation, border, fill)

    def apply_points(self, points: npt.ArrayLike, *, inverse: bool = False) -> Array:
        """Move points from their frames to the reference, or back with `inverse`.

        Parameters
        ----------
        points : (n, d) or (d,) array
            Rows of ``(t, y, x)`` or ``(t, z, y, x)`` in pixels, after ``p`` and ``v`` where the
            registration has them. For an alignment of channels, ``c`` takes the place of ``t``.
        inverse : bool
            Take points of the reference to frame ``t``.

        Returns
        -------
        array
            Float64 of the same shape, on the reference's whole, uncropped grid.
        """
        return moved_points(self, points, inverse)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a ``.json`` file that `load` reads, or a ``.csv`` table with a row for each frame."""
        save_registration(self, path, overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Registration":
        """Read a ``.json`` file that `save` wrote."""
        return load_registration(path, Registration)


def _field_block(registration: Registration, block_info: Any = None) -> Array:
    *frame, rows, cols, _ = block_info[None]["array-location"]
    pixels = np.mgrid[slice(*rows), slice(*cols)]
    motion = warp_at(registration, tuple(start for start, _ in frame)).forward(pixels) - pixels
    return np.moveaxis(motion, 0, -1).astype(np.float32, order="C")[(None,) * len(frame)]
