"""What a file holds: its shape and its labels."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

MAX_LENGTH = 10_000_000  # of an axis, and in planes of a file; a damaged header may declare any number
BAYER_ORDER = "bayer_order"  # the attribute that holds a mosaic's pattern, which users see as coordinates


class Coordinate(NamedTuple):
    values: np.ndarray
    units: str | None = None


@dataclass(frozen=True)
class Layout:
    """A stack's shape and labels, with its axes in the order the file stores them."""

    axes: str  # "?" stands for an axis that the file does not name
    shape: tuple[int, ...]
    dtype: np.dtype
    coords: dict[str, Coordinate] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    order: str | None = None  # the axes as the user had them, where the format stores another order
    borrowed: str = ""  # letters that stand in for axes which have none, such as phases

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.shape, strict=True))

    @property
    def frame_size(self) -> int:
        """The values in one frame, with all its channels."""
        return math.prod(size for axis, size in self.sizes.items() if axis in "cyx")

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def spaced(size: int, step: float, units: str | None, start: float = 0.0) -> Coordinate:
    if size > MAX_LENGTH:
        raise ValueError(
            f"the file declares an axis of {size:,}, past the limit of {MAX_LENGTH:,}; its header is damaged"
        )
    return Coordinate(start + step * np.arange(size, dtype=float), units)


def counts_from_a_date(coordinate: Coordinate) -> bool:
    """As CF's "days since 1850-01-01" do. The attribute `calendar` then says how long the months are."""
    return " since " in (coordinate.units or "")


def step_of(coordinate: Coordinate | None, tolerance: float = 1e-6) -> float | None:
    """The spacing of evenly spaced numbers, else None."""
    if coordinate is None or coordinate.values.dtype.kind not in "fiu" or coordinate.values.size < 2:
        return None
    values = coordinate.values.astype(float)
    step = float(values[-1] - values[0]) / (values.size - 1)
    return step if step and np.allclose(np.diff(values), step, rtol=tolerance, atol=0) else None


def renamed(layout: Layout, axes: str) -> Layout:
    """The same data under other letters. An axis that changes meaning loses its coordinate."""
    changed = {old for old, new in zip(layout.axes, axes, strict=True) if old != new}
    lost = changed | (set(axes) - set(layout.axes))
    coords = {name: coordinate for name, coordinate in layout.coords.items() if name not in lost}
    attrs = {name: value for name, value in layout.attrs.items() if name != "rgb" or "c" not in lost}
    if lost & set("yx"):
        attrs.pop(BAYER_ORDER, None)
    return replace(layout, axes=axes, coords=coords, attrs=attrs, order=None)
