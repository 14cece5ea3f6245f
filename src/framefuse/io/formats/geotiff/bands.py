"""Band descriptions: writing a stack's labels into them, and reading axes back from them."""

import re
from itertools import product

import numpy as np

from ...labels.layout import Coordinate, Layout

_DATED = re.compile(r"(\d{4}-\d\d-\d\d(?:T[\d:.]+)?)(?: (.+))?")


def band_names(layout: Layout) -> list[str]:
    parts = []
    for axis in "pvtzc":
        if axis in layout.coords and (axis in layout.axes or axis in "tc"):
            values = np.atleast_1d(layout.coords[axis].values)
            names = np.datetime_as_string(values, "auto") if values.dtype.kind == "M" else values.astype(str)
            parts.append(names.tolist())
        elif axis in layout.axes:
            parts.append([f"{axis}{index}" for index in range(layout.sizes[axis])])
    if layout.axes in ("cyx", "yx") and "c" not in layout.coords:
        return [""] * layout.sizes.get("c", 1)
    return [" ".join(names) for names in product(*parts)]


def agrees(descriptions: list[str], recorded: Layout) -> bool:
    """Whether the bands are still those of our record. Bands without descriptions say nothing against it."""
    own, ours = (
        [re.sub(r"[\x00-\x20]", "", name) for name in names] for names in (descriptions, band_names(recorded))
    )
    return not any(own) or own == ours


def described_axes(descriptions: list[str], *, is_ours: bool) -> tuple[dict[str, int], dict[str, Coordinate]]:
    """The sizes and the coordinates of the axes before y and x. In a file that we wrote, dates are `t`."""
    labels = {"c": np.array([name or str(number) for number, name in enumerate(descriptions, 1)])}
    matches = [match for name in descriptions if (match := _DATED.fullmatch(name))]
    if is_ours and len(matches) == len(descriptions):
        pairs = [match.groups("") for match in matches]
        dates, channels = (list(dict.fromkeys(column)) for column in zip(*pairs, strict=True))
        if pairs == list(product(dates, channels)):
            labels = {"t": np.array(dates, "M8[ns]")} | ({"c": np.array(channels)} if any(channels) else {})
    sizes = {axis: len(values) for axis, values in labels.items() if len(values) > 1}
    coords = {
        axis: Coordinate(values if axis in sizes else values.reshape(())) for axis, values in labels.items()
    }
    return sizes, coords if any(descriptions) else {}
