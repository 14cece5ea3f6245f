"""Nikon's ND2, through the nd2 package."""

import math
import warnings
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ...input.source import Reader, Request
from ...labels.channels import Channel, hex_color, with_channels
from ...labels.layout import Layout
from .reader import Image, open_images, spaced_coords, time_coords

_LETTERS = {"T": "t", "Z": "z", "C": "c", "S": "c", "Y": "y", "X": "x"}


def open_file(path: Path, request: Request) -> Reader:
    return open_images(path, request, partial(_positions, path))


def _positions(path: Path, opened: ExitStack) -> tuple[list[Image], bool]:
    file = opened.enter_context(nd2.ND2File(path))
    planned = {axis: size for axis, size in file.sizes.items() if axis not in "CYXS"}
    loops = _completed(path, planned, file.attributes.sequenceCount)
    height, width = file.attributes.heightPx, file.attributes.widthPx or 1
    channels, samples = file.sizes.get("C", 1), file.sizes.get("S", 1)
    leading = {axis: size for axis, size in loops.items() if axis != "P"} | {"C": channels}
    leading = {axis: size for axis, size in leading.items() if size > 1}
    sizes = leading | {"Y": height, "X": width} | ({"S": samples} if samples > 1 else {})
    axes = "".join(_LETTERS.get(axis, "?") for axis in sizes)
    axes = axes.replace("c", "?", axes.count("c") - 1) if axes.count("c") > 1 else axes
    others = ["channel" if own == "C" else "" for own, axis in zip(sizes, axes, strict=True) if axis == "?"]

    def frame_at(at: dict[str, int]) -> int:
        return int(np.ravel_multi_index([at.get(axis, 0) for axis in planned], tuple(planned.values())))

    def read(position: int, place: tuple[int, ...], rows: slice, columns: slice) -> np.ndarray:
        at = dict(zip(leading, place, strict=True)) | {"P": position}
        frame = file.read_frame(frame_at(at) if planned else 0).reshape(channels, height, width, samples)
        pixels = frame[at.get("C", 0), rows, columns]
        if samples == 1:
            return pixels[..., 0].copy()  # the frame is a view of the mapped file
        return pixels[..., :: 1 if file.is_legacy else -1].copy()  # stored as blue, green, red

    def image(position: int, name: str) -> Image:
        seconds: list[float] = []
        if "T" in leading:
            with suppress(LookupError, AttributeError):  # older files keep no time for each frame
                frames: list[Any] = [
                    file.frame_metadata(frame_at({"P": position, "T": t})) for t in range(leading["T"])
                ]
                seconds = [frame.channels[0].time.relativeTimeMs / 1000 for frame in frames]
        layout = Layout(axes, tuple(sizes.values()), file.dtype, {}, {"rgb": True} if samples > 1 else {})
        return Image(name, _labelled(layout, file, seconds), partial(read, position), others=others)

    points: list[Any] = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
    names = [point.name or "" for loop in points for point in loop.parameters.points] or [""]
    return [image(n, name) for n, name in enumerate(names[: loops.get("P", 1)])], True


def _completed(path: Path, loops: dict[str, int], recorded: int) -> dict[str, int]:
    """The loops, less the rounds that a stopped experiment did not finish. The library would fill them with zeros."""
    total = math.prod(loops.values())
    if recorded >= total:
        return loops
    done = dict(loops)
    for axis, size in loops.items():
        total //= size
        done[axis] = max(1, min(size, recorded // total))
        if recorded >= total:
            break
    warnings.warn(
        f"{path.name} was stopped after {recorded} of {math.prod(loops.values())} frames; "
        f"the {math.prod(done.values())} that make complete rounds are read",
        stacklevel=2,
    )
    return done


def _labelled(layout: Layout, file: Any, seconds: list[float]) -> Layout:
    layout.coords.update(time_coords(layout.sizes, seconds))
    described = file.metadata.channels
    if not described:
        return layout
    volume, lens = described[0].volume, described[0].microscope
    steps = zip("xyz", volume.axesCalibration, volume.axesCalibrated, strict=True)
    layout.coords.update(spaced_coords(layout.sizes, {axis: step for axis, step, known in steps if known}))
    channels = [
        Channel(
            name=own.name,
            color=hex_color(own.color) if any(own.color[:3]) else None,
            emission=own.emissionLambdaNm,
            excitation=own.excitationLambdaNm,
        )
        for own in (each.channel for each in described)
    ]
    return with_channels(
        layout, channels, lens.objectiveNumericalAperture, lens.immersionRefractiveIndex, lens.modalityFlags
    )
