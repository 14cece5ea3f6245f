"""Video, through PyAV."""

import warnings
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter

from .layout import Coordinate, Layout, spaced, step_of, to_record, with_record
from .outgoing import Outgoing, check_grey_or_colour
from .source import Reader, damaged
from .video_fields import FieldFlags, has_interlaced_frames
from .video_frames import VideoFrames

_H264 = ("libx264", {"crf": "12"})
_FFV1 = ("ffv1", {"g": "1"})
_ENCODERS = {
    ".mp4": ("mp4", *_H264),
    ".mov": ("mov", *_H264),
    ".mkv": ("matroska", *_FFV1),
    ".avi": ("avi", *_FFV1),
}
_DEFAULT_RATE = 25
_GREY_SAMPLES = 5
_BT709 = 1
# By default chroma samples are repeated and rounding is rough. The flags are FULL_CHR_H_INT and ACCURATE_RND.
_CAREFUL = int(Interpolation.BICUBIC) | 0x2000 | 0x40000


def open_file(path: Path, axes: str | None = None) -> Reader:
    try:
        frames = VideoFrames(path)
        try:
            return VideoReader(path, frames, keep_colour=isinstance(axes, str) and len(axes) == 4)
        except BaseException:
            frames.close()
            raise
    except av.FFmpegError as error:
        if isinstance(error, PermissionError):
            raise
        raise damaged(path, error.strerror) from error


class VideoReader(Reader):
    def __init__(self, path: Path, frames: VideoFrames, *, keep_colour: bool) -> None:
        self.files, self._frames, self._reformatter = [path], frames, VideoReformatter()
        tags = {name.lower(): text for name, text in frames.container.metadata.items()}
        first = frames[0]
        self._size = first.height, first.width
        self._turns = round(first.rotation / 90)
        self._dtype = np.dtype("uint16" if _bits(first) > 8 else "uint8")
        height, width = self._size[::-1] if self._turns % 2 else self._size
        attrs: dict[str, Any] = {"frame_rate": float(frames.rate)} if frames.rate else {}
        grey = Layout("tyx", (frames.count, height, width), self._dtype, _times(frames), attrs)
        colour = replace(grey, axes="tyxc", shape=(*grey.shape, 3), attrs=attrs | {"rgb": True})

        as_grey, as_colour = (with_record(layout, tags.get("comment")) for layout in (grey, colour))
        self._known_grey = as_grey is not grey
        if self._known_grey:
            self._grey = not keep_colour or len(as_grey.axes) == 4
        else:
            self._grey = not keep_colour and as_colour is colour and self._looks_grey()
        layout = as_grey if self._grey else as_colour
        self.layout = replace(layout, attrs=attrs | layout.attrs)
        self.plane_size = height * width * (1 if self._grey else 3)
        # A turned picture's fields are no longer where the flags say.
        if not self._turns and has_interlaced_frames(frames):
            self.open_flags = partial(FieldFlags, path)

    def _looks_grey(self) -> bool:
        """Most codecs store grey as colour, so the frames must tell. Blank ones tell nothing."""
        if len(self._frames[0].format.components) == 1 and not self._frames[0].format.has_palette:
            return True
        detail = False
        for number in np.unique(np.linspace(0, self._frames.count - 1, _GREY_SAMPLES).astype(int)):
            pixels = self._grey_pixels(self._frames[int(number)])
            if pixels is None:
                return False
            detail |= bool(np.ptp(pixels))
        return detail

    def plane(self, index: int) -> np.ndarray:
        path = self.files[0]
        try:
            frame = self._frames[index]
        except av.FFmpegError as error:
            raise damaged(path, f"frame {index}: {error.strerror}") from error
        if (frame.height, frame.width) != self._size:
            raise ValueError(f"frame {index} of {path} has another size than the first; cut the video there")
        pixels = self._grey_pixels(frame) if self._grey else self._colour_pixels(frame)
        if pixels is None:
            raise ValueError(f"{path} seemed grey, but frame {index} is in colour; read it with axes='tyxc'")
        return np.rot90(pixels, self._turns)

    def _colour_pixels(self, frame: av.VideoFrame) -> np.ndarray:
        target = "rgb24" if self._dtype == np.uint8 else "rgb48le"
        # The scaler honours the interlaced flag, and brings up each field's chroma by itself.
        converted = self._reformatter.reformat(
            frame,
            format=target,
            interpolation=_CAREFUL,
            src_color_range=frame.color_range,
            dst_color_range=ColorRange.JPEG,
        )
        return converted.to_ndarray()

    def _grey_pixels(self, frame: av.VideoFrame) -> np.ndarray | None:
        """The frame's brightness over the dtype's whole range, or None if it has colour."""
        name, bits = frame.format.name, _bits(frame)
        if not name.startswith(("yuv", "gray")) or bits > 16:
            rgb = self._colour_pixels(frame)
            return rgb[..., 0] if np.all(rgb == rgb[..., :1]) else None
        luma, *chroma = (_samples(frame, index) for index in range(min(3, len(frame.planes))))
        # A lossy codec can leave neutral chroma a level or two off.
        neutral, slack = 1 << (bits - 1), 1 << (bits - 8)
        if not self._known_grey and any(
            c.min() < neutral - slack or c.max() > neutral + slack for c in chroma
        ):
            return None
        limited = frame.color_range == ColorRange.MPEG or (
            frame.color_range != ColorRange.JPEG and not name.startswith(("yuvj", "gray"))
        )
        black, span = (16 << (bits - 8), 219 << (bits - 8)) if limited else (0, 2**bits - 1)
        white = np.iinfo(self._dtype).max
        return np.rint((luma - np.float32(black)) * (white / span)).clip(0, white).astype(self._dtype)

    def close(self) -> None:
        self._frames.close()


def _bits(frame: av.VideoFrame) -> int:
    return max(component.bits for component in frame.format.components)


def _samples(frame: av.VideoFrame, index: int) -> np.ndarray:
    """A view of one plane of a planar frame, without its padding."""
    plane: Any = frame.planes[index]
    dtype = np.dtype("u1" if _bits(frame) <= 8 else ">u2" if frame.format.is_big_endian else "<u2")
    rows = np.frombuffer(plane, dtype).reshape(plane.height, -1)
    return rows[:, : plane.width]


def _times(frames: VideoFrames) -> dict[str, Coordinate]:
    even = spaced(frames.count, 1 / float(frames.rate), "s") if frames.rate else None
    if frames.stamps is not None:
        tick = float(frames.stream.time_base)
        seconds = (np.array(frames.stamps) - frames.stamps[0]) * tick
        # Containers round times to their tick; only a larger departure is a varying frame rate.
        if even is None or np.abs(seconds - even.values).max() > min(tick, 0.002):
            return {"t": Coordinate(seconds, "s")}
    return {} if even is None else {"t": even}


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
    check_grey_or_colour(stack.layout, "a video", (1, 3), frames=True)
    stack = stack.arranged("pvztyxc")
    layout = stack.layout
    height, width = layout.sizes["y"], layout.sizes["x"]
    colour, deep = layout.sizes.get("c") == 3, layout.dtype == np.uint16
    muxer, codec, options = _ENCODERS[suffix]
    lossless = codec == "ffv1"
    given = ("rgb48le" if deep else "rgb24") if colour else ("gray16le" if deep else "gray")
    if lossless:
        stored = ("gbrp16le" if deep else "bgr0") if colour else given
    else:
        # 4:2:0 plays everywhere but needs even sides, and padding would change the picture.
        stored = ("yuv444p" if height % 2 or width % 2 else "yuv420p") + ("10le" if deep else "")
        if deep:
            warnings.warn(
                f"{suffix} video keeps 10 of the 16 bits; write .mkv to keep them all", stacklevel=3
            )
    rate, reformatter = _rate(layout), VideoReformatter()
    if codec not in av.codecs_available:
        raise ValueError(
            f"this build of PyAV has no {codec} encoder, which {suffix} needs; write .mkv instead"
        )
    try:
        with av.open(str(path), "w", format=muxer) as container:
            container.metadata["comment"] = to_record(layout)
            stream: Any = container.add_stream(codec, rate=rate, options=dict(options))
            stream.width, stream.height, stream.pix_fmt = width, height, stored
            stream.codec_context.color_range = ColorRange.JPEG if lossless else ColorRange.MPEG
            if not lossless:
                stream.codec_context.colorspace = _BT709
            for number, plane in enumerate(stack.planes(2 + ("c" in layout.axes))):
                frame = av.VideoFrame.from_ndarray(plane if colour else plane.reshape(height, width), given)
                if not lossless:
                    frame = reformatter.reformat(
                        frame,
                        format=stored,
                        interpolation=_CAREFUL,
                        dst_colorspace=Colorspace.ITU709,
                        src_color_range=ColorRange.JPEG,
                        dst_color_range=ColorRange.MPEG,
                    )
                frame.pts, frame.time_base = number, 1 / rate
                container.mux(stream.encode(frame))
            container.mux(stream.encode())
    except av.FFmpegError as error:
        raise OSError(
            f"cannot write {width}×{height} frames as {suffix} video ({error.strerror}); try .mkv or .tif"
        ) from error
