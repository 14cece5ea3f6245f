"""`--crop`: a region of the input, and the same region of what goes with it."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._version import __version__

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Region:
    """Rows and columns from 0, each end left out. None is the frame's edge."""

    top: int
    bottom: int | None
    left: int
    right: int | None

    @classmethod
    def parse(cls, text: str) -> "Region":
        match = re.fullmatch(r"(\d*):(\d*),(\d*):(\d*)", text.replace(" ", ""))
        if match is None:
            raise ValueError(f"{text!r} is not TOP:BOTTOM,LEFT:RIGHT in pixels, such as 100:356,0:512")
        top, bottom, left, right = (int(end) if end else None for end in match.groups())
        return cls(top or 0, bottom, left or 0, right)

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def of(self, stack: "xr.DataArray", scale: int = 1) -> "xr.DataArray":
        """The region of a stack that has `scale` pixels for each of the input's."""
        ends = {}
        for axis, start, end in (("y", self.top, self.bottom), ("x", self.left, self.right)):
            size = stack.sizes[axis] // scale
            stop = size if end is None else end
            if not start < stop <= size:
                raise ValueError(
                    f"--crop asks for {axis} from {start} to {stop}; choose a rising range within 0:{size}"
                )
            ends[axis] = [start * scale, stop * scale]
            if axis not in stack.coords:  # so that the result still says where it lay
                stack = stack.assign_coords({axis: [float(at) for at in range(stack.sizes[axis])]})
        return cut(stack, ends)

    def matching(
        self, other: "xr.DataArray", whole: "xr.DataArray", name: str, scale: int = 1
    ) -> "xr.DataArray":
        """The region of a mask, still or motion field that covers the `whole` input."""
        found = other.sizes["y"], other.sizes["x"]
        wanted = whole.sizes["y"] * scale, whole.sizes["x"] * scale
        if found != wanted:
            raise ValueError(
                f"{name} is {found} pixels; --crop cuts it too, so give one of the whole frame, {wanted}"
            )
        return self.of(other, scale)


def cut(stack: "xr.DataArray", ends: dict[str, list[int]]) -> "xr.DataArray":
    """The stack between these ends of each axis, which its history records."""
    history = stack.attrs.get("history", [])
    step = {"stage": "crop", "version": __version__, "options": ends}
    return stack.isel({axis: slice(*pair) for axis, pair in ends.items()}).assign_attrs(
        history=[*(history if isinstance(history, list) else [history]), step]
    )
