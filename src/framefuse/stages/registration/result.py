"""The result of `register`: where every frame lies in the reference."""

import math
import os
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import dask.array as da
import numpy as np
import numpy.typing as npt

from ...imaging.warps.warp import Warp, project
from ...stack import checks
from ...stack.labelled import Stack
from ...stack.tiles import TILE_SIDE
from ...stack.types import Array, StackLike

MODELS = ("translation", "rigid", "similarity", "affine", "homography", "dense")
_COUNTED = {"p": "positions", "v": "views", "t": "frames"}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False, init=False)
class Registration:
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

    matrices: Array
    quality: Array
    failed: Array
    model: str
    reference: int | str
    shape: tuple[int, ...]
    leading: str
    grid: Array | None
    spacing: float | None

    def __init__(
        self,
        *,
        matrices: npt.ArrayLike,
        quality: npt.ArrayLike | None = None,
        failed: npt.ArrayLike | None = None,
        model: str,
        reference: int | str,
        shape: tuple[int, ...],
        leading: str = "",
        grid: npt.ArrayLike | None = None,
        spacing: float | None = None,
    ) -> None:
        checks.one_of("model", model, MODELS)
        checks.one_of("leading", leading, ("", "p", "v", "pv"))
        if np.ndim(shape) != 1 or len(shape) not in (2, 3):
            raise ValueError(f"shape is {shape!r}; give a frame's (y, x) or (z, y, x)")
        shape = tuple(checks.whole_number("each size in shape", size, 1) for size in shape)
        matrices = _checked_matrices(matrices, leading, shape)
        frames = matrices.shape[:-2]
        if not isinstance(reference, str):
            reference = checks.index("reference", reference, frames[-1])
        if model == "dense":
            if grid is None or spacing is None or len(shape) == 3:
                raise ValueError("model='dense' needs grid and spacing, and a shape of (y, x)")
            spacing = checks.number("spacing", spacing, 1)
            nodes = [math.ceil((size - 1) / spacing) + 1 for size in shape]
            grid = _frozen("grid", grid, np.float32, (*frames, 2, *nodes))
        elif grid is not None or spacing is not None:
            raise ValueError(f"grid and spacing belong to model='dense', not {model!r}; leave them out")
        self.__dict__.update(
            matrices=matrices,
            quality=_frozen("quality", np.ones(frames) if quality is None else quality, float, frames),
            failed=_frozen("failed", np.zeros(frames) if failed is None else failed, bool, frames),
            model=model,
            reference=reference,
            shape=shape,
            leading=leading,
            grid=grid,
            spacing=spacing,
        )

    def __repr__(self) -> str:
        sizes = ", ".join(f"{axis}={size}" for axis, size in _sizes(self).items())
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
            moves every ``z`` plane alike.
        interpolation : {"cubic", "linear", "nearest", "lanczos"}
            ``"nearest"`` keeps the dtype and the exact values, as labels need. The rest give float32.
        border : {"fill", "crop", "edge"}
            Where a frame has no data: put `fill`, crop to the largest rectangle that all frames that did
            not fail cover, or repeat the frame's edge.
        fill : float, optional
            By default the stack's nodata value, or else NaN, or 0 in a result of integers.
        dark, flat, defects, line_offset
            Correct the frames for the sensor before they are moved, as `super_resolve` does. A registration
            does not remember these, since it may move other channels and labels too. The result is float32.
        axes : str, optional
            One letter for each dimension, such as ``"tcyx"``.

        Returns
        -------
        array
            A ``DataArray`` for a ``DataArray``, otherwise a dask array. Missing pixels stay missing.

        Notes
        -----
        Interpolation destroys the aliasing that finer detail is recovered from. So `fuse` and
        `super_resolve` of the result, or of a slice of it, read the original frames instead, and give their
        result in the registered position. Once it is computed, changed or saved they cannot, and warn.
        """
        from ..sensor import corrected
        from .applying import apply_registration

        source = corrected(Stack.of(stack, axes), dark, flat, defects, line_offset)
        return apply_registration(self, source, interpolation, border, fill)

    def apply_points(self, points: npt.ArrayLike, *, inverse: bool = False) -> Array:
        """Move points from their frames to the reference, or back with `inverse`.

        Parameters
        ----------
        points : (n, d) or (d,) array
            Rows of ``(t, y, x)`` or ``(t, z, y, x)`` in pixels, after ``p`` and ``v`` where the
            registration has them.
        inverse : bool
            Take points of the reference to frame ``t``.

        Returns
        -------
        array
            Float64 of the same shape, on the reference's whole, uncropped grid.
        """
        moved = np.array(points, float, order="C")
        sizes, space = _sizes(self), len(self.shape)
        if moved.shape == (0,):
            return moved
        if moved.ndim not in (1, 2) or moved.shape[-1] - len(sizes) not in (space, 3):
            columns = ", ".join([*sizes, *"zyx"[-space:]])
            raise ValueError(f"points has shape {moved.shape}; give rows of ({columns})")
        rows = np.atleast_2d(moved)
        for column, (axis, size) in zip(rows.T, sizes.items(), strict=False):
            wrong = column[~np.isin(column, np.arange(size))]
            if wrong.size:
                raise ValueError(f"a point has {axis}={wrong[0]:g}; give whole numbers from 0 to {size - 1}")
        frames = np.ravel_multi_index(tuple(rows[:, : len(sizes)].T.astype(int)), self.failed.shape)
        order = np.argsort(frames)
        numbers, starts = np.unique(frames[order], return_index=True)
        for number, chosen in zip(numbers, np.split(order, starts[1:]), strict=False):
            index = np.unravel_index(number, self.failed.shape)
            if space == 3:
                move = partial(
                    project, np.linalg.inv(self.matrices[index]) if inverse else self.matrices[index]
                )
                rows[chosen, -3:] = move(rows[chosen, -3:].T).T
            else:
                warp = _warp(self, index)
                rows[chosen, -2:] = (warp.inverse if inverse else warp.forward)(rows[chosen, -2:].T).T
        return moved

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a ``.json`` file that `load` reads, or a ``.csv`` table with a row for each frame."""
        from .saving import save_registration

        save_registration(self, path, overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Registration":
        """Read a ``.json`` file that `save` wrote."""
        from .saving import load_registration

        return load_registration(path)


def frame_index(registration: Registration, position: int, view: int, time: int) -> tuple[int, ...]:
    """Where a frame is in the registration's arrays."""
    return (*({"p": position, "v": view}[axis] for axis in registration.leading), time)


def frame_warp(registration: Registration, position: int, view: int, time: int) -> Warp:
    """One frame's motion in (y, x). Of a volume, that of its middle plane."""
    return _warp(registration, frame_index(registration, position, view, time))


def check_fits(registration: Registration, stack: Stack) -> None:
    """Raise unless the stack has the frames that were registered."""
    sizes = _sizes(registration)
    for axis, name in _COUNTED.items():
        if stack.size(axis) != sizes.get(axis, 1):
            raise ValueError(
                f"the number of {name} ({axis}) is {sizes.get(axis, 1)} in the registration but "
                f"{stack.size(axis)} in the stack, whose axes are {stack.axes!r}; give the {name} that "
                "were registered, or pass axes= if those are wrong"
            )
    shape = tuple(stack.size(axis) for axis in "zyx"[-len(registration.shape) :])
    if shape != registration.shape:
        raise ValueError(
            f"the registration is for frames of shape {registration.shape} but the stack's have {shape}; "
            "give frames of the size that was registered"
        )


def _sizes(registration: Registration) -> dict[str, int]:
    return dict(zip(registration.leading + "t", registration.failed.shape, strict=True))


def _warp(registration: Registration, index: tuple[Any, ...]) -> Warp:
    matrix = registration.matrices[index]
    if len(matrix) == 4:
        plane = matrix[1:, 1:].copy()
        plane[:, 2] += matrix[1:, 0] * (registration.shape[0] - 1) / 2
        return Warp(plane)
    return Warp(matrix, None if registration.grid is None else registration.grid[index], registration.spacing)


def _field_block(registration: Registration, block_info: Any = None) -> Array:
    *frame, rows, cols, _ = block_info[None]["array-location"]
    pixels = np.mgrid[slice(*rows), slice(*cols)]
    motion = _warp(registration, tuple(start for start, _ in frame)).forward(pixels) - pixels
    return np.moveaxis(motion, 0, -1).astype(np.float32, order="C")[(None,) * len(frame)]


def _frozen(name: str, values: Any, dtype: Any, shape: tuple[int, ...] | None = None) -> Array:
    try:
        array = np.array(values, dtype, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from error
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; give an array of shape {shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; give finite numbers, and mark bad frames in failed")
    array.flags.writeable = False
    return array


def _checked_matrices(values: Any, leading: str, shape: tuple[int, ...]) -> Array:
    matrices, side = _frozen("matrices", values, float), len(shape) + 1
    if matrices.shape[len(leading) + 1 :] != (side, side) or not matrices.size:
        raise ValueError(
            f"matrices has shape {matrices.shape}; for shape={shape} and leading={leading!r} "
            f"give ({', '.join(leading + 't')}, {side}, {side})"
        )
    singular = np.argwhere(np.abs(np.linalg.det(matrices)) < 1e-12)
    if len(singular):
        raise ValueError(f"matrices{singular[0].tolist()} has no inverse; give invertible matrices")
    return matrices
