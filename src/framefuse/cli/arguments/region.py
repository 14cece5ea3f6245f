"""`--crop` and `--bounds`: a region of the input, and the same region of what goes with it."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..._version import __version__
from .files import remembered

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

    def slices_within(self, crop: "Region | None", whole: "xr.DataArray") -> tuple[slice, slice]:
        """For `--follow`, which counts from the corner of the whole frame, like `--crop` itself."""
        found = []
        for axis, own, outer in zip(
            "yx", self.slices, (crop or Region(0, None, 0, None)).slices, strict=True
        ):
            kept = range(whole.sizes[axis])[outer]
            stop = kept.stop if own.stop is None else own.stop
            if not kept.start <= own.start < stop <= kept.stop:
                raise ValueError(
                    f"--follow asks for {axis} from {own.start} to {stop}; "
                    f"choose a rising range within {kept.start}:{kept.stop}"
                )
            found.append(slice(own.start - kept.start, stop - kept.start))
        return found[0], found[1]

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
        """The region of a mask, key frame or motion field that covers the `whole` input."""
        found = other.sizes["y"], other.sizes["x"]
        wanted = whole.sizes["y"] * scale, whole.sizes["x"] * scale
        if found != wanted:
            raise ValueError(
                f"{name} is {found} pixels; --crop cuts it too, so give one of the whole frame, {wanted}"
            )
        return self.of(other, scale)


@dataclass(frozen=True)
class Bounds:
    """A rectangle in map coordinates."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def parse(cls, text: str) -> "Bounds":
        try:
            west, south, east, north = map(float, text.split(","))
        except ValueError:
            raise ValueError(
                f"{text!r} is not WEST,SOUTH,EAST,NORTH, such as 465200,5079800,465600,5080200"
            ) from None
        if not (-math.inf < west < east < math.inf and -math.inf < south < north < math.inf):
            raise ValueError(f"{text!r} is no rectangle; WEST must be less than EAST, and SOUTH than NORTH")
        return cls(west, south, east, north)

    def within(self, stack: "xr.DataArray") -> Region:
        """The pixels that the rectangle overlaps."""
        from ...stack.maps import TOLERANCE, even_step

        down, across = (even_step(stack[axis].values) if axis in stack.coords else None for axis in "yx")
        if down is None or across is None or "pixel_to_map" in stack.attrs:
            raise ValueError("--bounds needs an input whose rows and columns follow a map's axes; use --crop")
        ends, spans = [], []
        for axis, step, low, high in (
            ("y", down, self.south, self.north),
            ("x", across, self.west, self.east),
        ):
            centres, half = stack[axis].values, abs(step) / 2
            reach = half * (1 - 2 * TOLERANCE)
            ends.append(((centres + reach > low) & (centres - reach < high)).nonzero()[0].tolist())
            spans.append((centres.min() - half, centres.max() + half))
        (rows, columns), ((south, north), (west, east)) = ends, spans
        if not rows or not columns:
            raise ValueError(
                f"--bounds lies outside the input, which spans {west:.10g},{south:.10g},{east:.10g},{north:.10g}; "
                "give coordinates in the input's own CRS"
            )
        return Region(rows[0], rows[-1] + 1, columns[0], columns[-1] + 1)


def chosen_region(crop: Region | None, stack: "xr.DataArray") -> Region | None:
    """What --crop or --bounds asks for."""
    bounds = remembered("bounds")["bounds"]
    if bounds is not None and crop is not None:
        raise ValueError("--crop and --bounds both choose a region; leave one out")
    return crop if bounds is None else bounds.within(stack)


def cut(stack: "xr.DataArray", ends: dict[str, list[int]]) -> "xr.DataArray":
    """The stack between these ends of each axis, which its history records."""
    history = stack.attrs.get("history", [])
    step = {"stage": "crop", "version": __version__, "options": ends}
    return stack.isel({axis: slice(*pair) for axis, pair in ends.items()}).assign_attrs(
        history=[*(history if isinstance(history, list) else [history]), step]
    )
