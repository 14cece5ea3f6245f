"""Encoding a stack as video, through PyAV."""

import math
import warnings
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from ..layout import Layout, step_of, to_record
from ..outgoing import Outgoing
from .fields import flagged, order_to_write
from .planes import CAREFUL
from .raw import raw_options
from .sound import Sound

_H264 = ("libx264", {"crf": "12"})
_FFV1 = ("ffv1", {"g": "1"})
_ENCODERS: dict[str, tuple[str, str, dict[str, str]]] = {
    ".mp4": ("mp4", *_H264),
    ".mov": ("mov", *_H264),
    ".mkv": ("matroska", *_FFV1),
    ".avi": ("avi", *_FFV1),
    ".y4m": ("yuv4mpegpipe", "rawvideo", {}),
    ".yuv": ("rawvideo", "rawvideo", {}),
}
_DEFAULT_RATE = 25
_FINE_TICK = Fraction(1, 90_000)
_BT2020 = 9
_FIELD_ORDERS = {"tff": 2, "bff": 3}  # FFmpeg's AVFieldOrder


def _rate(layout: Layout) -> Fraction:
    """The playback rate. A time-lapse or high-speed series keeps its true times in the record."""
    rate, times = layout.attrs.get("frame_rate"), layout.coords.get("t")
    if rate is not None and not 0 < rate < np.inf:
        raise ValueError(f"the frame_rate attribute must be a positive number, not {rate!r}")
    if rate is None and times is not None and times.units == "s" and (step := step_of(times)):
        rate = 1 / step if 1 <= 1 / step <= 240 else None
    playable = rate is not None and 0.001 <= rate <= 1000  # Matroska counts in milliseconds
    return Fraction(float(rate)).limit_denominator(1001) if playable and rate else Fraction(_DEFAULT_RATE)


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    stack = stack.arranged("pvztyxc")
    layout = stack.layout
    height, width = layout.sizes["y"], layout.sizes["x"]
    colour, deep = layout.sizes.get("c") == 3, layout.dtype == np.uint16
    muxer, codec, _ = _ENCODERS[suffix]
    if codec not in av.codecs_available:
        raise ValueError(
            f"this build of PyAV has no {codec} encoder, which {suffix} needs; write .mkv instead"
        )
    given = ("rgb48le" if deep else "rgb24") if colour else ("gray16le" if deep else "gray")
    stored = _pixel_format(stack, suffix, given)
    # Y4M and raw YUV cannot name their matrix, and readers then take BT.601.
    matrix = Colorspace.BT2020 if layout.attrs.get("color_primaries") == _BT2020 else Colorspace.ITU709
    matrix = Colorspace.ITU601 if codec == "rawvideo" else matrix
    rate, reformatter, fields = _rate(layout), VideoReformatter(), order_to_write(stack)
    times = _sound_times(layout, suffix, rate)
    uneven = times is not None and np.abs(times - times[0] - np.arange(len(times)) / float(rate)).max() > 0.02
    tick = _FINE_TICK if uneven and muxer != "avi" else 1 / rate
    try:
        with ExitStack() as opened:
            # FFmpeg counts Y4M of more than 8 bits as an extension.
            container = opened.enter_context(
                av.open(str(path), "w", muxer, container_options={"strict": "-1"})
            )
            container.metadata["comment"] = to_record(layout)
            stream = _add_stream(container, layout, suffix, rate, stored, fields)
            stream.codec_context.time_base = tick
            if stored.startswith(("yuv", "nv", "uyvy", "yuyv")):
                stream.codec_context.colorspace, levels = int(matrix), ColorRange.MPEG
            else:
                levels = ColorRange.JPEG
            stream.codec_context.color_range = levels
            sound = None
            if times is not None:
                length = float(times[-1] - times[0] + 1 / rate)
                sound = Sound(Path(layout.attrs["sound"]), container, muxer, float(times[0]), length)
                opened.enter_context(closing(sound))
            for number, plane in enumerate(stack.planes(2 + ("c" in layout.axes))):
                frame = av.VideoFrame.from_ndarray(plane if colour else plane.reshape(height, width), given)
                if fields:
                    frame = flagged(frame, fields, _FINE_TICK)
                if codec != "ffv1":
                    frame = reformatter.reformat(
                        frame,
                        format=stored,
                        interpolation=CAREFUL,
                        dst_colorspace=matrix,
                        src_color_range=ColorRange.JPEG,
                        dst_color_range=levels,
                    )
                frame.pts, frame.time_base = number, tick
                if times is not None and tick == _FINE_TICK:
                    frame.pts = round((times[number] - times[0]) / float(tick))
                container.mux(stream.encode(frame))
                if sound:
                    sound.write_until(float((frame.pts or 0) * tick))
            container.mux(stream.encode())
            if sound:
                sound.write_until(math.inf)
    except av.FFmpegError as error:
        raise OSError(
            f"cannot write {width}×{height} frames as {suffix} video ({error.strerror}); try .mkv or .tif"
        ) from error


def _pixel_format(stack: Outgoing, suffix: str, given: str) -> str:
    height, width = stack.layout.sizes["y"], stack.layout.sizes["x"]
    if suffix == ".yuv":
        named = raw_options(stack.name)
        if named["video_size"] != f"{width}x{height}":
            raise ValueError(f"{stack.name} names the wrong frame size; put {width}x{height} in its name")
        stored = named["pixel_format"]
    elif suffix in (".mkv", ".avi") or (suffix == ".y4m" and given.startswith("gray")):
        return {"rgb48le": "gbrp16le", "rgb24": "bgr0"}.get(given, given)
    else:
        # 4:2:0 plays everywhere but needs even sides, and padding would change the picture.
        odd = height % (4 if order_to_write(stack) else 2) or width % 2
        stored = ("yuv444p" if odd else "yuv420p") + ("10le" if stack.layout.dtype == np.uint16 else "")
    bits = av.VideoFormat(stored).components[0].bits
    if stack.layout.dtype == np.uint16 and bits < 16:
        warnings.warn(
            f"{suffix} video keeps {bits} of the 16 bits; write .mkv to keep them all", stacklevel=4
        )
    return stored


def _add_stream(
    container: Any, layout: Layout, suffix: str, rate: Fraction, stored: str, fields: str | None
) -> Any:
    _, codec, options = _ENCODERS[suffix]
    aspect = Fraction(layout.attrs.get("pixel_aspect", 1)).limit_denominator(1000)
    if codec == "ffv1" and fields:
        options = options | {"level": "3"}  # earlier versions do not record it
    if codec == "libx264" and fields:
        options = options | {"flags": "+ildct+ilme+global_header"}
    stream = container.add_stream(codec, rate=rate, options=dict(options))
    stream.width, stream.height, stream.pix_fmt = layout.sizes["x"], layout.sizes["y"], stored
    if aspect != 1:
        stream.codec_context.sample_aspect_ratio = aspect
    if fields:
        stream.codec_context.field_order = _FIELD_ORDERS[fields]
    for name in {"color_primaries", "color_trc"} & layout.attrs.keys():
        setattr(stream.codec_context, name, int(layout.attrs[name]))
    return stream


def _sound_times(layout: Layout, suffix: str, rate: Fraction) -> np.ndarray | None:
    """When each frame falls in the source's sound, if that can be kept."""
    source, times = layout.attrs.get("sound"), layout.coords.get("t")
    if not source or layout.sizes.get("t", 1) < 2:
        return None
    if _ENCODERS[suffix][1] == "rawvideo":
        reason = f"{suffix} cannot hold it"
    elif not Path(source).is_file():
        reason = f"{source} is gone"
    elif times is None or times.units != "s":
        reason = "the frames have no times in seconds"
    else:
        steps = np.diff(times.values) * float(rate)
        varying = np.ptp(steps) > 0.1 and suffix != ".avi"
        if steps.min() > 0 and (varying or abs(steps.sum() - len(steps)) < 0.002 * len(steps) + 0.1):
            return times.values
        reason = "the frames no longer play at their own speed"
    warnings.warn(f"the sound is left out: {reason}", stacklevel=4)
    return None
