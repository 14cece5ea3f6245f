"""Reading a video, or a single picture that FFmpeg knows, as a stack."""

import json
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from ....stack.survey import spaced_indices
from ...input.source import Reader, Request, damaged
from ...labels.layout import Layout
from ...labels.record import with_record
from .. import picture
from .animated_webp import AnimatedWebp, is_animated_webp
from .fields import FieldFlags, has_interlaced_frames
from .frames import ANIMATIONS, VideoFrames
from .opening import UnknownFormatError
from .pixels import UNTAGGED, Orientation, colour_pixels, dtype_of, grey_pixels, matrix_code, may_have_alpha
from .tags import read_tags, record_in
from .timing import plays_as_recorded, timed
from .truncation import check_whole

_SAMPLES = 5
# How far a lossy codec may leave neutral chroma off, in 8-bit levels, and how far if we wrote it as grey.
_SLACK, _RECORDED_SLACK = 1, 8
_TIMING_ATTRS = ("frame_rate", "last_frame_span")


def open_file(path: Path, request: Request) -> Reader:
    if is_animated_webp(path):
        return AnimatedWebp(path)
    try:
        return VideoReader(path, request.axes)
    except UnknownFormatError:
        if picture.is_picture(path):
            return picture.open_file(path, request)
        raise


class VideoReader(Reader):
    def __init__(self, path: Path, axes: str | None = None) -> None:
        self.files, self._scaler = [path], VideoReformatter()
        try:
            self.frames = VideoFrames(path)
            try:
                check_whole(path, self.frames)
                self._describe(axes or "")
            except BaseException:
                self.close()
                raise
        except av.FFmpegError as error:
            if isinstance(error, PermissionError):
                raise
            raise damaged(path, error.strerror) from error

    def _describe(self, axes: str) -> None:
        frames, first = self.frames, self.frames[0]
        self._size, self._dtype = (first.height, first.width), dtype_of(first)
        self._orientation = Orientation.of(first)
        kind, record = frames.container.format.name, record_in(frames.container)
        is_picture = frames.count == 1 and (kind == "image2" or kind.endswith("_pipe")) and "t" not in axes
        recorded = _recorded_sizes(record)
        self._slack = _RECORDED_SLACK if recorded and recorded.get("c", 1) == 1 else _SLACK
        # Four axes may also be those of a grey stack that we wrote with a spare one.
        wants_colour = len(axes) == 4 - is_picture and len(recorded) != 4
        self._channels = self._count_channels(recorded.get("c", 1) if recorded else None, wants_colour)
        shape = (frames.count, *(self._size[::-1] if self._orientation.is_transposed else self._size))
        layout = Layout("tyx", shape, self._dtype)
        if self._channels > 1:
            layout = Layout("tyxc", (*shape, self._channels), self._dtype, attrs={"rgb": True})
        self.plane_size = layout.frame_size
        if is_picture:
            self.layout = replace(layout, axes=layout.axes[1:], shape=layout.shape[1:])
            return
        relabelled = with_record(layout, record)
        layout = self._with_times(relabelled, is_recorded=relabelled is not layout)
        attrs = {"rgb": True} if self._channels > 1 else {}
        self.layout = replace(layout, attrs=self._with_own_fields(attrs | layout.attrs, layout))
        # A turned picture's fields are no longer where the flags say.
        if self._orientation[:2] == (False, 1) and has_interlaced_frames(frames):
            self.open_flags = partial(FieldFlags, self.files[0])

    def _count_channels(self, recorded: int | None, wants_colour: bool) -> int:
        """Most codecs store grey as colour and some always store alpha, so a few frames must tell."""
        first = self.frames[0]
        samples = spaced_indices(self.frames.count, _SAMPLES)
        if may_have_alpha(first) and (
            recorded == 4 or any(self._is_transparent(self._colour(self.frames[k], 4)) for k in samples)
        ):
            return 4
        if wants_colour or (recorded or 1) > 1:
            return 3
        if len(first.format.components) == 1 and not first.format.has_palette:
            return 1
        has_detail = recorded == 1  # blank frames tell nothing
        for number in samples:
            pixels = grey_pixels(self.frames[number], self._dtype, self._scaler, self._slack)
            if pixels is None:
                return 3
            has_detail |= bool(np.ptp(pixels))
        return 1 if has_detail else 3

    def _with_times(self, layout: Layout, *, is_recorded: bool) -> Layout:
        """The record's times hold until another program changes the frame rate or the length."""
        frames = self.frames
        rate, tick = float(frames.rate) if frames.rate else None, float(frames.stream.time_base)
        if frames.stamps is not None:
            seconds = (np.array(frames.stamps) - frames.stamps[0]) * tick
        else:
            seconds = np.arange(frames.count) / (rate or 25)
        is_animation = frames.container.format.name in ANIMATIONS
        last_duration = (frames.last_packet.duration or 0) * tick if is_animation else 0
        if not (is_recorded and plays_as_recorded(layout, seconds, tick)):
            attrs = {name: value for name, value in layout.attrs.items() if name not in _TIMING_ATTRS}
            return timed(replace(layout, attrs=attrs), seconds, rate, last_duration)
        own = timed(layout, seconds, rate)
        return replace(layout, attrs=own.attrs | layout.attrs)

    def _with_own_fields(self, attrs: dict[str, Any], layout: Layout) -> dict[str, Any]:
        frames = self.frames
        for name in ("color_primaries", "color_trc"):
            if (code := int(getattr(frames[0], name))) not in UNTAGGED:
                attrs[name] = code
        if self._channels > 1 and frames[0].format.name.startswith("yuv"):
            attrs["luma_matrix"] = matrix_code(frames[0])
        if aspect := frames.stream.sample_aspect_ratio or frames.stream.codec_context.sample_aspect_ratio:
            aspect = float(1 / aspect if self._orientation.is_transposed else aspect)
            if abs(aspect / attrs.get("pixel_aspect", 1) - 1) > 1e-3:
                attrs["pixel_aspect"] = aspect
        if frames.container.streams.audio or frames.container.streams.subtitles:
            attrs["sound"] = str(self.files[0])
        times = layout.coords.get("t")
        start = float(times.values.flat[0]) if times is not None and times.units == "s" else 0.0
        first_stamp = frames.stamps[0] if frames.stamps else frames.stream.start_time or 0
        # Added to the file's time stamps, it gives `t`.
        self.clock_offset = start - float(first_stamp * frames.stream.time_base)
        return attrs | read_tags(frames.container, self.clock_offset)

    def plane(self, index: int) -> np.ndarray:
        path = self.files[0]
        try:
            frame = self.frames[index]
        except av.FFmpegError as error:
            raise damaged(path, f"frame {index}: {error.strerror}") from error
        if (frame.height, frame.width) != self._size:
            raise ValueError(f"frame {index} of {path} has another size than the first; cut the video there")
        if self._channels < 4 and may_have_alpha(frame) and self._is_transparent(self._colour(frame, 4)):
            warnings.warn(
                f"{path.name} seemed opaque, so the transparency of some frames is lost", stacklevel=2
            )
        if self._channels > 1:
            return self._orientation.apply(self._colour(frame, self._channels))
        pixels = grey_pixels(frame, self._dtype, self._scaler, self._slack)
        if pixels is None:
            raise ValueError(f"{path} seemed grey, but frame {index} is in colour; read it with axes='tyxc'")
        return self._orientation.apply(pixels)

    def _colour(self, frame: av.VideoFrame, channels: int) -> np.ndarray:
        return colour_pixels(frame, channels, self._dtype, self._scaler)

    def _is_transparent(self, rgba: np.ndarray) -> bool:
        opaque = 1 if self._dtype.kind == "f" else np.iinfo(self._dtype).max
        return bool(rgba[..., 3].min() < 0.99 * opaque)

    def close(self) -> None:
        self.frames.close()


def _recorded_sizes(record: str | None) -> dict[str, int]:
    try:
        fields = json.loads(record or "")
        return dict(zip(fields["axes"], fields["shape"], strict=True))
    except (ValueError, TypeError, KeyError):
        return {}
