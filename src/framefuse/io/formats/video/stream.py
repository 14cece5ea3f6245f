"""The video stream of a file being written: from planes to packets."""

from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter
from PIL import Image

from ....stack import memory
from ...output.outgoing import Outgoing
from .encoders import Codec, pixel_format
from .fields import flagged, order_to_write
from .pixels import WITHOUT_TAGS, packed_format, usual_matrix
from .planes import ACCURATE_SCALING
from .raw import raw_options
from .timing import Playback

_FIELD_ORDERS = {"tff": 2, "bff": 3}  # FFmpeg's AVFieldOrder
_FULL_HD = 1920 * 1088


class VideoStream:
    """Adds the stream to `container`, and notes in `lost` what its codec cannot keep."""

    def __init__(
        self,
        container: Any,
        stack: Outgoing,
        codec: Codec,
        playback: Playback,
        tick: Fraction,
        lost: list[str],
    ) -> None:
        layout, muxer = stack.layout, container.format.name
        height, width, channels = layout.sizes["y"], layout.sizes["x"], layout.sizes.get("c", 1)
        if channels == 4 and not layout.attrs.get("rgb"):
            raise ValueError(
                "a video cannot hold a 'c' axis of 4 unless it is RGBA; choose one, or write a .tif"
            )
        if width < codec.smallest[0] or height < codec.smallest[1]:
            raise ValueError(
                f"{codec.encoder} needs frames of at least {codec.smallest[0]}×{codec.smallest[1]}, "
                f"not {width}×{height}; choose another codec"
            )
        self._given, self._tick = packed_format(channels, layout.dtype), tick
        self._fields, self._scaler = order_to_write(stack), VideoReformatter()
        if self._fields and codec.interlacing is None:
            lost.append("the field order is left out, so deinterlace first")
            self._fields = None
        self._stored = self._pixel_format(stack, codec, muxer)
        stored = av.VideoFormat(self._stored).components
        if layout.dtype == np.uint16 and stored[0].bits < 16:
            lost.append(f"this video keeps {stored[0].bits} of the 16 bits (FFV1 in .mkv keeps them all)")
        self.drops_alpha = channels == 4 and len(stored) < 4
        if self.drops_alpha:
            lost.append("alpha is left out (.mkv, .webm and ProRes keep it)")

        options = codec.options | ((codec.interlacing or {}) if self._fields else {})
        # Reordered frames would get each other's durations, AVI has no stamps for them, and x265 gives
        # senseless stamps to a clip too short to reorder.
        can_reorder = playback.is_even and muxer != "avi" and layout.sizes.get("t", 1) > 2
        if codec.encoder in ("libx264", "libx265") and not can_reorder:
            options["bf"] = "0"
        # x264 holds 40 frames to look ahead, which at 4K take most of a gigabyte.
        if codec.encoder == "libx264" and (height * width > _FULL_HD or memory.spare() is not None):
            options["rc-lookahead"] = "10"
        if codec.encoder == "libx264" and height * width > _FULL_HD:
            options["preset"] = "faster"  # The default would take a fifth of a fast job's time.
        self.stream = container.add_stream(codec.encoder, rate=playback.rate, options=options)
        context = self.stream.codec_context
        context.width, context.height, context.pix_fmt, context.time_base = width, height, self._stored, tick
        if codec.encoder == "libx265" and muxer in ("mp4", "mov"):
            context.codec_tag = "hvc1"  # the only kind that Apple's players open
        if self._fields:
            context.field_order = _FIELD_ORDERS[self._fields]
        for name in {"color_primaries", "color_trc"} & layout.attrs.keys():
            setattr(context, name, int(layout.attrs[name]))
        # Players that ignore the tag then agree with those that read it.
        usual = usual_matrix(width, height, layout.attrs.get("color_primaries"))
        self._matrix = Colorspace.ITU601 if muxer in WITHOUT_TAGS else usual
        self._is_yuv = self._stored.startswith(("yuv", "nv", "uyvy", "yuyv"))
        context.color_range = ColorRange.MPEG if self._is_yuv else ColorRange.JPEG
        if self._is_yuv:
            context.colorspace = int(self._matrix)

    def _pixel_format(self, stack: Outgoing, codec: Codec, muxer: str) -> str:
        height, width = stack.layout.sizes["y"], stack.layout.sizes["x"]
        if muxer == "rawvideo":
            named = raw_options(stack.name)
            if named["video_size"] != f"{width}x{height}":
                raise ValueError(f"{stack.name} names the wrong frame size; put {width}x{height} in its name")
            return named["pixel_format"]
        if muxer == "yuv4mpegpipe" and self._given.startswith("gray"):
            return self._given
        if codec.encoder == "libvpx-vp9" and self._given.startswith("rgba") and muxer != "mp4":
            return "yuva420p"
        has_odd_side = bool(height % (4 if self._fields else 2) or width % 2)
        return pixel_format(codec, self._given, has_odd_side=has_odd_side)

    def encode(self, plane: np.ndarray, stamp: int) -> list[av.Packet]:
        if self._stored == "pal8":
            frame = _with_palette(plane)
        else:
            is_grey = self._given.startswith("gray")
            frame = av.VideoFrame.from_ndarray(
                plane.reshape(plane.shape[:2]) if is_grey else plane, self._given
            )
        if self._fields:
            frame = flagged(frame, self._fields, self._tick)
        if self._is_yuv:
            frame = self._scaler.reformat(
                frame,
                format=self._stored,
                interpolation=ACCURATE_SCALING,
                dst_colorspace=self._matrix,
                src_color_range=ColorRange.JPEG,
                dst_color_range=ColorRange.MPEG,
            )
        elif self._stored.startswith("gray") and self._stored != self._given:
            full = ColorRange.JPEG
            frame = self._scaler.reformat(
                frame,
                format=self._stored,
                interpolation=ACCURATE_SCALING,
                src_color_range=full,
                dst_color_range=full,
            )
        for name in ("color_primaries", "color_trc"):  # ProRes takes them from the frame
            setattr(frame, name, getattr(self.stream.codec_context, name))
        frame.pts, frame.time_base = stamp, self._tick
        return self.stream.encode(frame)


def _with_palette(plane: np.ndarray) -> av.VideoFrame:
    """The frame in its own best 256 colours; FFmpeg's scaler has only a fixed palette."""
    rgb = plane[..., :3] if plane.dtype == np.uint8 else (plane[..., :3] >> 8).astype(np.uint8)
    image = Image.fromarray(rgb).quantize(256)
    colours = np.reshape(image.getpalette() or [], (-1, 3))
    argb = np.full((256, 4), 255, np.uint8)
    argb[: len(colours), 1:] = colours
    indexed: Any = (np.asarray(image), argb)
    return av.VideoFrame.from_ndarray(indexed, "pal8")
