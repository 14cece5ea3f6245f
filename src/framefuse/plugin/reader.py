"""napari's reader contribution."""

from collections.abc import Callable
from pathlib import Path

from ..io import can_read, read
from ..io.paths import as_path
from .access import METADATA, axes_text
from .layers import LayerData, layer_data

Paths = str | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    paths = _as_list(path)
    return read_layers if paths and all(map(can_read, paths)) else None


def read_layers(path: Paths, axes: str | None = None) -> list[LayerData]:
    paths = _as_list(path)
    stack = read(paths[0] if len(paths) == 1 else paths, axes=axes)
    data, keywords, kind = layer_data(stack, Path(paths[0]).stem)
    keywords["metadata"][METADATA]["read"] = {
        "paths": [str(as_path(each)) for each in paths],
        "axes": axes_text(stack),
        "axes_given": axes is not None,
        "data_name": data.name,
    }
    return [(data, keywords, kind)]


def _as_list(path: Paths) -> list[str]:
    return path if isinstance(path, list) else [path]
