"""Reading a video as a stack."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, VideoReformatter

from ...stack.survey import spaced_indices
from ..layout import Coordinate, Layout, spaced, with_record
from ..source import Reader, Request, damaged
from .fields import FieldFlags, has_interlaced_frames
from .frames import VideoFrames
from .planes import CAREFUL, bit_depth, plane_samples

_GREY_SAMPLES = 5
_UNTAGGED = (0, 2, 3)  # unspecified or reserved, in ITU-T H.273


def open_file(path: Path, request: Request) -> Reader:
    try:
        frames = VideoFrames(path)
        try:
            return _VideoReader(path, frames, keep_colour=len(request.axes or "") == 4)
        except BaseException:
            frames.close()
            raise
    except av.FFmpegError as error:
        if isinstance(error, PermissionError):
            raise
        raise damaged(path, error.strerror) from error


class _VideoReader(Reader):
    def __init__(self, path: Path, frames: VideoFrames, *, keep_colour: bool) -> None:
        self.files, self._frames, self._reformatter = [path], frames, VideoReformatter()
        tags = {name.lower(): text for name, text in frames.container.metadata.items()}
        first = frames[0]
        self._size = first.height, first.width
        self._turns = round(first.rotation / 90)
        self._dtype = np.dtype("uint16" if bit_depth(first) > 8 else "uint8")
        height, width = self._size[::-1] if self._turns % 2 else self._size
        attrs: dict[str, Any] = {"frame_rate": float(frames.rate)} if frames.rate else {}
        for name in ("color_primaries", "color_trc"):
            if (code := int(getattr(first, name))) not in _UNTAGGED:
                attrs[name] = code
        if (aspect := frames.stream.sample_aspect_ratio) and aspect != 1:
            attrs["pixel_aspect"] = float(1 / aspect if self._turns % 2 else aspect)
        if frames.container.streams.audio:
            attrs["sound"] = str(path)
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
        for number in spaced_indices(self._frames.count, _GREY_SAMPLES):
            pixels = self._grey_pixels(self._frames[number])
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
            interpolation=CAREFUL,
            src_color_range=frame.color_range,
            dst_color_range=ColorRange.JPEG,
        )
        return converted.to_ndarray()

    def _grey_pixels(self, frame: av.VideoFrame) -> np.ndarray | None:
        """The frame's brightness over the dtype's whole range, or None if it has colour."""
        name, bits = frame.format.name, bit_depth(frame)
        if not name.startswith(("yuv", "gray")) or bits > 16:
            rgb = self._colour_pixels(frame)
            return rgb[..., 0] if np.all(rgb == rgb[..., :1]) else None
        luma, *chroma = (plane_samples(frame, index) for index in range(min(3, len(frame.planes))))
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


def _times(frames: VideoFrames) -> dict[str, Coordinate]:
    even = spaced(frames.count, 1 / float(frames.rate), "s") if frames.rate else None
    if frames.stamps is not None:
        tick = float(frames.stream.time_base)
        seconds = (np.array(frames.stamps) - frames.stamps[0]) * tick
        # Containers round times to their tick; only a larger departure is a varying frame rate.
        if even is None or np.abs(seconds - even.values).max() > min(tick, 0.002):
            return {"t": Coordinate(seconds, "s")}
    return {} if even is None else {"t": even}
