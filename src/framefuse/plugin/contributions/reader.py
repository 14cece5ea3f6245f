"""napari's reader contribution."""

import warnings
from collections.abc import Callable, Mapping

from ...io import can_read, read
from ...io.format_table import without_suffix
from ...io.input.images import SeveralImages
from ...io.paths import as_source
from ..layers.access import METADATA, axes_text
from ..layers.contrast import initial_display
from ..layers.conversion import LayerData, layer_data

# Of a file with more images than this, the rest get their contrast from napari, when they are first shown.
_SAMPLED_IMAGES = 16

Paths = str | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    paths = _as_list(path)
    return read_layers if paths and all(map(can_read, paths)) else None


def read_layers(
    path: Paths,
    axes: str | None = None,
    image: int | str | None = None,
    split: Mapping[str, int] | None = None,
) -> list[LayerData]:
    """One layer, or one for each image of a file that holds several. The first is on top, and the rest are hidden."""
    paths = _as_list(path)
    name = without_suffix(as_source(paths[0])).removesuffix(".ome")
    try:
        return [in_view(_layer(paths, name if image is None else f"{name} {image}", axes, image, split))]
    except SeveralImages as several:
        titles = several.names
    layers: list[LayerData] = []
    errors = []
    for number, title in enumerate(titles):
        try:
            data, keywords, kind = _layer(
                paths, f"{name} {title or number}", axes, number, split, sampled=number < _SAMPLED_IMAGES
            )
            layers.append((data, {**keywords, "visible": not layers}, kind))
        except (OSError, ValueError) as error:
            errors.append((number, error))
    if not layers:
        raise errors[0][1]
    for number, cause in errors:
        warnings.warn(f"image {number} of {name} was left out: {cause}", stacklevel=2)
    return [*layers[:0:-1], in_view(layers[0])]


def in_view(layer: LayerData) -> LayerData:
    """Marked, so that the sliders and the camera go to it once it is added."""
    layer[1]["metadata"][METADATA]["bring_into_view"] = True
    return layer


def _layer(
    paths: list[str],
    name: str,
    axes: str | None,
    image: int | str | None,
    split: Mapping[str, int] | None,
    *,
    sampled: bool = True,
) -> LayerData:
    stack = read(paths[0] if len(paths) == 1 else paths, axes=axes, image=image, split=split)
    data, keywords, kind = layer_data(stack, name)
    look, slider = initial_display(stack) if sampled else ({}, None)
    files = [str(as_source(each)) for each in paths]
    keywords["metadata"][METADATA] |= {
        "files": files,
        "slider": slider,
        "read": {
            "paths": files,
            "axes": axes_text(stack),
            "axes_given": axes,
            "image": image,
            "split": dict(split) if split else None,
            "data_name": data.name,
        },
    }
    return data, keywords | look, kind


def _as_list(path: Paths) -> list[str]:
    return path if isinstance(path, list) else [path]
