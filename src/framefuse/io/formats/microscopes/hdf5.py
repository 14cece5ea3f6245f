"""HDF5, through h5py: any dataset of numbers, and the layouts of Imaris and BigDataViewer."""

import json
import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....stack.axes import axes_of, check_axes, letter_for, letters_for
from ...input.source import Reader, Request
from ...labels.channels import Channel, hex_color, positive, with_channels
from ...labels.layout import Coordinate, Layout
from ...labels.other_axes import non_time_label, with_other_axes
from .reader import Image, Unsupported, open_images, spaced_coords, time_coords


def open_file(path: Path, request: Request) -> Reader:
    with suppress(ImportError):
        import_module("hdf5plugin")  # if the user has it, it adds LZ4, Blosc and other filters
    return open_images(path, request, partial(_images, path, request.axes))


def _images(path: Path, axes: str | None, opened: ExitStack) -> tuple[list[Image], bool]:
    file = opened.enter_context(h5py.File(path, "r"))
    if "DataSet/ResolutionLevel 0/TimePoint 0/Channel 0/Data" in file and "DataSetInfo/Image" in file:
        return [_imaris(file)], False
    if (setups := _numbered(file, "s")) and (times := _numbered(file, "t")):
        names = [name for name in setups if all(f"{t}/{name}/0/cells" in file for t in times)]
        if names:
            return [_big_data_viewer(file, name, times) for name in names], False
    datasets: list[Any] = []
    file.visititems(lambda _, node: datasets.append(node) if _is_image(node) else None)
    return [_dataset(each, axes) for each in datasets], False


def _is_image(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and node.ndim >= 2 and node.size > 0 and node.dtype.kind in "biuf"


def _dataset(dataset: Any, given: str | None) -> Image:
    stored, borrowed = _axes(dataset)
    with suppress(ValueError):  # `read` says what is wrong with axes that do not fit
        stored = stored if given is None else check_axes(given, dataset.shape)
    # Planes are read as (y, x) wherever those axes lie; `order` puts them back.
    is_usual = stored.endswith(("yx", "yxc"))
    axes = stored if is_usual else stored.replace("y", "").replace("x", "") + "yx"
    shape = dataset.shape if is_usual else tuple(dataset.shape[stored.index(axis)] for axis in axes)
    dtype = np.dtype("uint8") if dataset.dtype.kind == "b" else dataset.dtype.newbyteorder("=")

    def read(place: tuple[int, ...], rows: slice, columns: slice) -> np.ndarray:
        if is_usual:
            return _values(dataset, (*place, rows, columns))
        at = dict(zip(axes, (*place, rows, columns), strict=True))
        plane = _values(dataset, tuple(at[axis] for axis in stored))
        return plane.T if stored.index("x") < stored.index("y") else plane

    layout = Layout(axes, shape, dtype, order=None if is_usual else stored, borrowed=borrowed)
    layout.coords.update(_element_size(layout, dataset))
    names = [Channel(name=_text(name)) for name in np.ravel(dataset.attrs.get("channel_names", []))]
    return Image(dataset.name.lstrip("/"), with_channels(layout, names), read, in_parts=True)


def _axes(dataset: Any) -> tuple[str, str]:
    """The letters, and those that are borrowed: from HDF5's labels, ilastik's `axistags`, `axes` or the shape."""
    namings: list[Any] = [[_text(label) for label in np.ravel(dataset.attrs.get("DIMENSION_LABELS", []))]]
    with suppress(LookupError, ValueError, TypeError):
        namings.append([axis["key"] for axis in json.loads(dataset.attrs["axistags"])["axes"]])
    namings.append(_text(dataset.attrs.get("axes", "")))
    for names in namings:
        with suppress(ValueError):
            return check_axes(letters_for(names) or "", dataset.shape), ""
    names = next((names for names in namings if len(names) == dataset.ndim), [""] * dataset.ndim)
    letters, guess = "".join(map(letter_for, names)), _guessed_axes(dataset)
    if not {"y", "x"} <= set(letters):  # only the labels before the plane count
        split = guess.index("y")
        letters = letters[:split] + guess[split:]
    words = [non_time_label(name) for name, axis in zip(names, letters, strict=True) if axis == "?"]
    found = with_other_axes(Layout(letters, dataset.shape, dataset.dtype), words)
    is_labelled = (any(words) or "?" not in letters) and len(set(found.axes)) == dataset.ndim
    return (found.axes, found.borrowed) if is_labelled else (guess, "")


def _guessed_axes(dataset: Any) -> str:
    if dataset.ndim == 3 and np.size(dataset.attrs.get("element_size_um", ())) == 3:
        return "zyx"
    if dataset.ndim == 2 or (dataset.ndim <= 4 and dataset.shape[-1] in (3, 4)):
        return axes_of(dataset)
    return "?" * (dataset.ndim - 2) + "yx"


def _element_size(layout: Layout, dataset: Any) -> dict[str, Coordinate]:
    steps = np.ravel(dataset.attrs.get("element_size_um", []))
    return spaced_coords(layout.sizes, dict(zip("xyz", steps[::-1], strict=False)))


def _values(dataset: Any, key: tuple[Any, ...]) -> np.ndarray:
    try:
        return dataset[key]
    except OSError:
        plist = dataset.id.get_create_plist()
        for code, *_ in map(plist.get_filter, range(plist.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise Unsupported(
                    f"is compressed with the HDF5 filter {code}; pip install hdf5plugin"
                ) from None
        raise


def _volumes(name: str, volumes: list[list[Any]], shape: tuple[int, ...], dtype: np.dtype) -> Image:
    """One image from a (z, y, x) dataset for each time and channel, which may be padded past `shape`."""
    every = dict(zip("tczyx", (len(volumes), len(volumes[0]), *shape), strict=True))
    sizes = {axis: size for axis, size in every.items() if size > 1 or axis in "yx"}

    def read(place: tuple[int, ...], rows: slice, columns: slice) -> np.ndarray:
        at = dict(zip(sizes, place, strict=False))
        window = slice(*rows.indices(shape[1])), slice(*columns.indices(shape[2]))
        return _values(volumes[at.get("t", 0)][at.get("c", 0)], (at.get("z", 0), *window)).astype(dtype)

    return Image(name, Layout("".join(sizes), tuple(sizes.values()), dtype), read, in_parts=True)


def _big_data_viewer(file: Any, setup: str, times: list[str]) -> Image:
    volumes = [[file[f"{t}/{setup}/0/cells"]] for t in times]
    first = volumes[0][0]
    dtype = np.dtype("uint16") if first.dtype == np.int16 else first.dtype  # Java has no unsigned type
    image = _volumes(setup, volumes, first.shape, dtype)
    return replace(image, layout=replace(image.layout, coords=_element_size(image.layout, first)))


def _imaris(file: Any) -> Image:
    def fields(name: str) -> dict[str, str]:
        group = file["DataSetInfo"].get(name)
        return {} if group is None else {key: _text(value) for key, value in group.attrs.items()}

    level, info = file["DataSet/ResolutionLevel 0"], fields("Image")
    times = [level[name] for name in _numbered(level, "TimePoint ")]
    volumes = [[time[name]["Data"] for name in _numbered(time, "Channel ")] for time in times]
    shape = tuple(int(info[axis]) for axis in "ZYX")
    image = _volumes("", volumes, shape, volumes[0][0].dtype)
    layout, unit = image.layout, info.get("Unit", "um")
    extents = [float(info.get(f"ExtMax{n}", 0)) - float(info.get(f"ExtMin{n}", 0)) for n in (2, 1, 0)]
    steps = {axis: extent / size for axis, extent, size in zip("zyx", extents, shape, strict=True)}
    layout.coords.update(spaced_coords(layout.sizes, steps, "µm" if unit == "um" else unit))
    with suppress(KeyError, ValueError):
        stamps = fields("TimeInfo")
        dates = np.array([stamps[f"TimePoint{t + 1}"] for t in range(len(times))], "datetime64[ms]")
        layout.coords.update(time_coords(layout.sizes, (dates - dates[0]) / np.timedelta64(1, "s")))
    channels = []
    for own in (fields(f"Channel {c}") for c in range(len(volumes[0]))):
        color = [round(255 * float(part)) for part in own.get("Color", "").split()]
        channels.append(
            Channel(
                name=own.get("Name"),
                color=hex_color(color) if len(color) == 3 else None,
                emission=positive(own.get("LSMEmissionWavelength", "").removesuffix("nm")),
                excitation=positive(own.get("LSMExcitationWavelength", "").removesuffix("nm")),
            )
        )
    return replace(image, layout=with_channels(layout, channels, info.get("NumericalAperture")))


def _numbered(group: Any, prefix: str) -> list[str]:
    names = [
        name
        for name in group
        if re.fullmatch(rf"{prefix}\d+", name) and isinstance(group.get(name), h5py.Group)
    ]
    return sorted(names, key=lambda name: int(name.removeprefix(prefix)))


def _text(value: Any) -> str:
    """Imaris stores a text as an array of its letters."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "S":
        value = b"".join(value.ravel())
    elif isinstance(value, np.ndarray):
        return "".join(map(_text, value.ravel()))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
