"""Where every frame lies in the reference: the checked numbers that a `Registration` holds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from ...imaging.warps.transforms import Warp
from ...stack import checks
from ...stack.labelled import Stack
from ...stack.types import Array

MODELS = ("translation", "rigid", "similarity", "affine", "homography", "dense")
CHANNEL_MODELS = MODELS[:4]
_COUNTED = {"p": "positions", "v": "views", "t": "frames"}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False, init=False)
class Transforms:
    """`Registration` documents the fields, and adds applying and saving."""

    matrices: Array
    quality: Array
    failed: Array
    model: str
    reference: int | str
    shape: tuple[int, ...]
    leading: str
    grid: Array | None
    spacing: float | None
    across: str
    channels: tuple[str, ...] | None
    z_step: float | None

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
        across: str = "t",
        channels: Sequence[str] | None = None,
        z_step: float | None = None,
    ) -> None:
        checks.one_of("across", across, ("t", "c"))
        checks.one_of("model", model, MODELS if across == "t" else CHANNEL_MODELS)
        checks.one_of("leading", leading, ("", "p", "v", "pv") if across == "t" else ("",))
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
        if across == "t" and (channels is not None or z_step is not None):
            raise ValueError("channels and z_step belong to across='c'; leave them out")
        if channels is not None and not len(channels) == len(set(map(str, channels))) == frames[-1]:
            raise ValueError(f"channels is {channels!r}; give {frames[-1]} different names")
        self.__dict__.update(
            across=across,
            channels=None if channels is None else tuple(map(str, channels)),
            z_step=None if z_step is None else checks.number("z_step", z_step, 0),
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


def frame_index(registration: Transforms, position: int, view: int, time: int) -> tuple[int, ...]:
    """Where a frame is in the registration's arrays."""
    return (*({"p": position, "v": view}[axis] for axis in registration.leading), time)


def frame_warp(registration: Transforms, position: int, view: int, time: int) -> Warp:
    """One frame's motion in (y, x). Of a volume, that of its middle plane."""
    return warp_at(registration, frame_index(registration, position, view, time))


def check_fits(registration: Transforms, stack: Stack) -> None:
    """Raise unless the stack has the frames that were registered."""
    if registration.across == "c":
        raise ValueError(
            "this registration aligns channels, and says nothing of the frames' motion; "
            "apply it to the stack instead"
        )
    sizes = frame_counts(registration)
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


def frame_counts(registration: Transforms) -> dict[str, int]:
    return dict(zip(registration.leading + registration.across, registration.failed.shape, strict=True))


def warp_at(registration: Transforms, index: tuple[Any, ...]) -> Warp:
    matrix = registration.matrices[index]
    if len(matrix) == 4:
        plane = matrix[1:, 1:].copy()
        plane[:, 2] += matrix[1:, 0] * (registration.shape[0] - 1) / 2
        return Warp(plane)
    return Warp(matrix, None if registration.grid is None else registration.grid[index], registration.spacing)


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
