"""Video into a layered file."""

import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..io.formats.video.frames import VideoFrames
from ..io.input.source import files_behind
from ..io.labels.layout import Coordinate, Layout
from ..io.labels.record import to_record
from ..io.output.destination import check_plain_file, flush_to_disk
from ..io.output.outgoing import Outgoing
from ..io.paths import PathLike, as_path
from ..stack import checks
from ..stack.coordinates import Regrid
from ..stack.labelled import Stack
from ..stack.survey import spaced_indices
from ..stack.types import Array, StackLike
from ..stages.arguments import PSFLike
from ..stages.calibration.camera import channel_psfs
from ..stages.degrade import degrade
from ..stages.reconstruction.key_frames import KeyFrames
from .archive import BASE, STILLS, write_archive
from .h264 import LARGEST_QP, planes_of, write_h264
from .header import Header

_INTERVAL = 9
_STILL_QP_STEP = 2
_NOISE_FRAMES = 5


def encode(
    path: PathLike,
    stack: StackLike,
    scale: int = 2,
    *,
    qp: int = 24,
    still_qp: int | None = None,
    interval: int | None = None,
    stills: Mapping[int, StackLike] | None = None,
    psf: PSFLike = "binning",
    axes: str | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] | None = None,
) -> None:
    """Store video as a low-resolution H.264 base layer and sparse key frames. The coding is lossy.

    After section 4.4 of Najafi's thesis. A key frame is coded as its difference from the enlarged base.

    Parameters
    ----------
    path
        The file to write. ``.ffl`` is the usual suffix.
    stack
        Full-size grey or RGB video, of one view or several. With `stills`, the low-resolution video instead.
        8-bit values are coded as they are; others are scaled to 8 bits over their whole range.
    scale
        The base layer's reduction along each axis, 1 to 8.
    qp
        H.264's quantiser for the base layer, from 0 (lossless) to 51.
    still_qp
        The quantiser for the key frames. By default it is `qp` + 2.
    interval
        Every this many frames, from the first, one is kept as a key frame. 9 by default.
    stills
        Key frames, ``{frame index: high-resolution image}``, from a camera that takes them beside its video.
    psf
        The base layer's blur, as for `degrade`: the one to apply, or with `stills` the camera's.
    axes
        One letter of ``"vtcyx"`` for each dimension, where they cannot be guessed.
    overwrite
        Replace an existing file. It stays whole until the new one is complete.
    progress
        Called as ``progress(done, total)`` as the base layer's frames are coded.
    """
    place, source = as_path(path), _check_video(Stack.of(stack, axes))
    scale, _ = checks.scale_and_offset(scale, None)
    qp = checks.whole_number("qp", qp, 0, LARGEST_QP)
    still_qp = min(qp + _STILL_QP_STEP, LARGEST_QP) if still_qp is None else still_qp
    still_qp = checks.whole_number("still_qp", still_qp, 0, LARGEST_QP)
    psfs = [
        each.tolist() for each in channel_psfs(psf, scale, source, is_fine=stills is None) if each is not None
    ]
    if len(psfs) < source.size("c"):
        raise ValueError("the file must record the blur; give a psf instead of 'auto'")
    if stills is None:
        interval = checks.whole_number("interval", _INTERVAL if interval is None else interval, 1)
        coarse, fine = _base_and_key_frames(source, scale, interval, psf)
        height, width = source.frame_shape
    elif interval is not None:
        raise ValueError("interval chooses key frames from full-size video; leave it out when giving stills")
    else:
        coarse = source
        fine = {time: each.data for time, each in KeyFrames.checked(stills, source, scale).stacks.items()}
        height, width = (side * scale for side in source.frame_shape)
    inputs = [file for data in (source.data, *fine.values()) for file in files_behind(data)]
    check_plain_file(place, overwrite=overwrite, sources=inputs)
    low, high = _value_range(source, list(fine.values()))
    header = Header(
        views=source.size("v"),
        frames=source.size("t"),
        channels=source.size("c"),
        height=height,
        width=width,
        scale=scale,
        stills=list(fine),
        low=low,
        high=high,
        psf=psfs[0] if psfs.count(psfs[0]) == len(psfs) else psfs,
        noise=0,
        labels=_labels(coarse, source, {"qp": qp, "still_qp": still_qp}),
    )
    report, total = progress or (lambda *_: None), header.frames * header.views

    def base_pictures() -> Iterator[Array]:
        for done, frame in enumerate(_frames(coarse.data, source.nodata)):
            report(done, total)
            yield header.base_picture(frame)

    with tempfile.TemporaryDirectory(".partial", f"{place.name[:48]}.", place.parent) as name:
        folder, rate = Path(name), float(source.attrs.get("frame_rate") or 25)
        write_h264(folder / BASE, base_pictures(), qp=qp, views=header.views, rate=min(max(rate, 1), 240))
        with closing(VideoFrames(folder / BASE)) as base:
            if fine:
                residuals = _residuals(header, base, fine, source.nodata)
                write_h264(folder / STILLS, residuals, qp=still_qp, views=header.views)
            header = replace(header, noise=_coding_error(header, base, coarse))
        staged = folder / "archive.partial"
        write_archive(staged, header, folder)
        flush_to_disk(staged)
        check_plain_file(place, overwrite=overwrite)  # the name may have been taken meanwhile
        staged.replace(place)
    report(total, total)


def _check_video(source: Stack) -> Stack:
    if "t" not in source.axes or set(source.axes) & set("pz"):
        raise ValueError(
            f"a layered file holds video, but the stack's axes are {source.axes!r}; "
            "give a 't' axis, and choose one position and one depth"
        )
    if source.size("c") not in (1, 3):
        raise ValueError(f"a layered file is grey or RGB, not {source.size('c')} channels; choose 1 or 3")
    return source


def _base_and_key_frames(
    source: Stack, scale: int, interval: int, psf: PSFLike
) -> tuple[Stack, dict[int, da.Array]]:
    """The base and the key frames, with the last row and column repeated to fill the base's pixels."""
    data = source.data
    for axis, side in zip((5, 6), source.frame_shape, strict=True):
        last = data[(slice(None),) * axis + (slice(-1, None),)]
        data = da.concatenate([data, *[last] * (-side % scale)], axis)
    padded = source.result(data, "pad", {}, regrid=dict.fromkeys("yx", Regrid()))
    coarse = Stack.of(degrade(padded, scale, psf=psf, axes=source.axes), source.axes)
    return coarse, {time: data[:, :, :, time : time + 1] for time in range(0, source.size("t"), interval)}


def _value_range(source: Stack, stills: list[da.Array]) -> tuple[float, float]:
    if source.data.dtype == np.uint8:
        return 0.0, 255.0
    ends = np.array(
        da.compute(*(end for data in (source.data, *stills) for end in (data.min(), data.max()))), float
    )
    _check_complete(ends, None)
    low, high = float(ends.min()), float(ends.max())
    return low, high if high > low else low + max(abs(low), 1)


def _labels(coarse: Stack, source: Stack, options: dict[str, Any]) -> dict[str, Any]:
    coords = {}
    for axis in coarse.axes:
        if coarse.labels is not None and coarse.dim(axis) in coarse.labels.coords:
            along = coarse.labels[coarse.dim(axis)]
            coords[axis] = Coordinate(along.values, along.attrs.get("units"))
    labelled = (
        source
        if source.labels is not None
        else Stack.of(xr.DataArray(source.data[0, 0], dims=tuple("vtcyx")))
    )
    attrs = labelled.result(labelled.data, "layered.encode", options).attrs
    shape = tuple(coarse.size(axis) for axis in "tvcyx")
    return dict(
        json.loads(to_record(Layout("tvcyx", shape, np.dtype("float32"), coords, attrs, source.axes)))
    )


def _frames(data: da.Array, nodata: float | None) -> Iterator[Array]:
    """Each (c, y, x) frame, with the views taking turns."""
    data = data[0, 0].swapaxes(0, 1)
    for frame in Outgoing(data, Layout("tzcyx", data.shape, data.dtype)).planes(3):
        _check_complete(frame, nodata)
        yield frame


def _check_complete(values: Array, nodata: float | None) -> None:
    if not np.isfinite(values).all() or (nodata is not None and (values == nodata).any()):
        raise ValueError("H.264 cannot store missing pixels; fill them first, as framefuse.inpaint does")


def _residuals(
    header: Header, base: VideoFrames, stills: Mapping[int, da.Array], nodata: float | None
) -> Iterator[Array]:
    for time, still in stills.items():
        for view, image in enumerate(_frames(still, nodata)):
            yield header.residual_picture(image, planes_of(base[time * header.views + view], header.channels))


def _coding_error(header: Header, base: VideoFrames, coarse: Stack) -> float:
    """The root mean square over a few frames, in the stack's units."""
    errors = []
    for number in spaced_indices(base.count, _NOISE_FRAMES):
        time, view = divmod(number, header.views)
        decoded = header.to_values(planes_of(base[number], header.channels))
        errors.append(np.mean((decoded - np.asarray(coarse.data[0, 0, view, time], float)) ** 2))
    return float(np.sqrt(np.mean(errors)))
