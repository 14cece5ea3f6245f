"""A run of pages in which planes and channels take turns, split into axes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral

import dask.array as da

from ..labels.layout import Coordinate, Layout


def split_pages(data: da.Array, layout: Layout, split: Mapping[str, int]) -> tuple[da.Array, Layout]:
    """`split` lists axes from the slowest to the fastest. Time, unless listed, is the rest, and slowest."""
    if not isinstance(split, Mapping) or not all(
        axis in tuple("pvtzc") and isinstance(size, Integral) and size > 0 for axis, size in split.items()
    ):
        raise ValueError(
            f"cannot split by {split!r}; give letters of 'pvtzc' with sizes of 1 or more, as in split={{'z': 5}}"
        )
    leading = layout.axes[: min(map(layout.axes.index, "yx"))] if {"y", "x"} <= set(layout.axes) else ""
    paged = next((axis for axis in "t?zc" if axis in leading), None)
    if paged is None:
        raise ValueError(f"there are no pages to split: the image is {layout.axes!r} of shape {layout.shape}")
    at, sizes = layout.axes.index(paged), {axis: int(size) for axis, size in split.items()}
    if clash := sizes.keys() & set(layout.axes) - {paged}:
        raise ValueError(f"the stack has a {clash.pop()} axis already ({layout.axes!r}); do not split by it")
    pages, each = layout.shape[at], math.prod(sizes.values())
    if pages % each or ("t" in sizes and pages != each):
        raise ValueError(
            f"{pages} pages do not divide into {' × '.join(f'{n} {axis}' for axis, n in sizes.items())}"
            f"{'' if 't' in sizes else f', as {pages % each} are left over'}; check the sizes, "
            "and whether the recording stopped early"
        )
    sizes = sizes if "t" in sizes else {"t": pages // each} | sizes
    coords = {name: value for name, value in layout.coords.items() if name != paged and name not in sizes}
    if paged == "t" and "t" in layout.coords:
        stride = math.prod(list(sizes.values())[list(sizes).index("t") + 1 :])
        values, units = layout.coords["t"]
        coords["t"] = Coordinate(values[::stride][: sizes["t"]], units)
    shape = (*layout.shape[:at], *sizes.values(), *layout.shape[at + 1 :])
    axes = layout.axes[:at] + "".join(sizes) + layout.axes[at + 1 :]
    return data.reshape(shape), replace(layout, axes=axes, shape=shape, coords=coords, order=None)
