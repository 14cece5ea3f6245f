"""From a camera's linear colours to those of a picture: white balance, colour matrix and the sRGB curve."""

from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np

from ..labels.layout import Layout

_RAW_COLOUR_ATTRS = ("white_level", "white_balance", "color_matrix")


def is_undeveloped(layout: Layout) -> bool:
    """Whether this is red, green and blue as a raw file's sensor saw them."""
    names = layout.coords["c"].values.tolist() if "c" in layout.coords else list("RGB")
    is_rgb = layout.sizes.get("c") == 3 and names == list("RGB")
    return is_rgb and all(name in layout.attrs for name in _RAW_COLOUR_ATTRS)


def developed(data: np.ndarray | da.Array, layout: Layout, white: int) -> tuple[da.Array, Layout]:
    """From 0 to `white`. The attributes that it used are dropped, so that nothing is developed twice."""
    level, balance, matrix = (np.asarray(layout.attrs[name], np.float32) for name in _RAW_COLOUR_ATTRS)
    axis = layout.axes.index("c")
    lazy = da.asarray(data).rechunk({axis: -1})
    lazy = lazy.map_blocks(_develop, axis, balance / balance.min() / level, matrix, white, dtype=np.float32)
    attrs: dict[str, Any] = {
        name: value for name, value in layout.attrs.items() if name not in _RAW_COLOUR_ATTRS
    }
    return lazy, replace(layout, dtype=np.dtype("float32"), attrs=attrs)


def _develop(block: np.ndarray, axis: int, gains: np.ndarray, matrix: np.ndarray, white: int) -> np.ndarray:
    # All colours stop where the first saturates, or highlights would turn pink.
    balanced = np.minimum(np.moveaxis(block, axis, -1) * gains, 1)
    linear = (balanced @ matrix.T).clip(0, 1)
    curved = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.moveaxis(white * curved, -1, axis).astype(np.float32)
