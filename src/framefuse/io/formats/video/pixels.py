"""From a decoded frame to the pixels that a player shows."""

import warnings
from typing import NamedTuple

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from .planes import ACCURATE_SCALING, bit_depth, plane_samples

UNTAGGED = (0, 2, 3)  # unspecified or reserved, in ITU-T H.273
# These cannot name a matrix. FFmpeg takes BT.601 for them at any size, and so have all our releases.
WITHOUT_TAGS = ("yuv4mpegpipe", "rawvideo")
_MATRIX_OF_PRIMARIES = {1: Colorspace.ITU709, 9: Colorspace.BT2020}
_PACKED = {1: ("gray", "gray16le"), 3: ("rgb24", "rgb48le"), 4: ("rgba", "rgba64le")}


def usual_matrix(width: int, height: int, primaries: int | None = None) -> Colorspace:
    """What players take when a video names no colour matrix."""
    is_high_definition = max(width, height) >= 1280 or min(width, height) > 576
    by_size = Colorspace.ITU709 if is_high_definition else Colorspace.ITU601
    return _MATRIX_OF_PRIMARIES.get(primaries or 0, by_size)


def matrix_code(frame: av.VideoFrame) -> int:
    """In ITU-T H.273: the matrix that its luma was made with."""
    if frame.colorspace not in UNTAGGED:
        return int(frame.colorspace)
    return int(usual_matrix(frame.width, frame.height, frame.color_primaries))


def packed_format(channels: int, dtype: np.dtype) -> str:
    return _PACKED[channels][dtype != np.uint8]


def dtype_of(frame: av.VideoFrame) -> np.dtype:
    if "f16" in frame.format.name or "f32" in frame.format.name:
        return np.dtype("float32")
    return np.dtype("uint16" if bit_depth(frame) > 8 else "uint8")


def may_have_alpha(frame: av.VideoFrame) -> bool:
    return frame.format.has_palette or len(frame.format.components) in (2, 4)


def colour_pixels(
    frame: av.VideoFrame, channels: int, dtype: np.dtype, scaler: VideoReformatter
) -> np.ndarray:
    if dtype.kind == "f":
        return _float_pixels(frame)[..., :channels]
    is_untagged = frame.colorspace in UNTAGGED[1:] and not frame.format.is_rgb
    # The scaler honours the interlaced flag, and brings up each field's chroma by itself.
    return scaler.reformat(
        frame,
        format=packed_format(channels, dtype),
        interpolation=ACCURATE_SCALING,
        src_colorspace=usual_matrix(frame.width, frame.height, frame.color_primaries)
        if is_untagged
        else None,
        src_color_range=frame.color_range,
        dst_color_range=ColorRange.JPEG,
    ).to_ndarray()


def _float_pixels(frame: av.VideoFrame) -> np.ndarray:
    """Straight from the planes, since the scaler would clip them to 0..1."""
    stored = np.dtype(f"{'>' if frame.format.is_big_endian else '<'}f{bit_depth(frame) // 8}")
    count = len(frame.format.components)
    width = frame.width * count // len(frame.planes)
    planes = [np.frombuffer(memoryview(p), stored).reshape(frame.height, -1)[:, :width] for p in frame.planes]
    pixels = np.stack(planes, axis=-1).reshape(frame.height, frame.width, count).astype(np.float32)
    order = (
        [0, 0, 0, 1] if count < 3 else [2, 0, 1, 3] if frame.format.name.startswith("gbr") else [0, 1, 2, 3]
    )
    return pixels[..., order[: 3 + may_have_alpha(frame)]]


def grey_pixels(
    frame: av.VideoFrame, dtype: np.dtype, scaler: VideoReformatter, slack: int
) -> np.ndarray | None:
    """The brightness over the dtype's whole range, or None if chroma is over `slack` 8-bit levels from neutral."""
    name, bits = frame.format.name, bit_depth(frame)
    if not name.startswith(("yuv", "gray")) or dtype.kind == "f":
        rgb = colour_pixels(frame, 3, dtype, scaler)
        return rgb[..., 0] if np.array_equal(rgb[..., 1:], rgb[..., :2], equal_nan=True) else None
    luma, *chroma = (plane_samples(frame, index) for index in range(min(3, len(frame.planes))))
    neutral, slack = 1 << (bits - 1), slack << (bits - 8)
    if any(plane.min() < neutral - slack or plane.max() > neutral + slack for plane in chroma):
        return None
    limited = frame.color_range == ColorRange.MPEG or (
        frame.color_range != ColorRange.JPEG and not name.startswith(("yuvj", "gray"))
    )
    black, span = (16 << (bits - 8), 219 << (bits - 8)) if limited else (0, 2**bits - 1)
    white = np.iinfo(dtype).max
    return np.rint((luma - np.float32(black)) * (white / span)).clip(0, white).astype(dtype)


class Orientation(NamedTuple):
    """What a display matrix does: a transposition, then a step of 1 or -1 along rows and along columns."""

    is_transposed: bool = False
    row_step: int = 1
    column_step: int = 1

    @classmethod
    def of(cls, frame: av.VideoFrame) -> "Orientation":
        matrix = frame.side_data.get("DISPLAYMATRIX")
        if matrix is None:
            return cls()
        a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()  # x' = ax + cy, y' = bx + dy
        if min(abs(a), abs(b)) > 0.02 * max(abs(a), abs(b)):
            warnings.warn(
                f"the video is tagged to be turned by {frame.rotation}°; the nearest quarter turn is applied",
                stacklevel=2,
            )
        is_transposed = abs(b) > abs(a)
        down, across = (b, c) if is_transposed else (d, a)
        return cls(is_transposed, -1 if down < 0 else 1, -1 if across < 0 else 1)

    def apply(self, pixels: np.ndarray) -> np.ndarray:
        return (pixels.swapaxes(0, 1) if self.is_transposed else pixels)[
            :: self.row_step, :: self.column_step
        ]
