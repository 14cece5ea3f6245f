"""One layer as H.264 in MP4: planes of whole numbers in, the same planes out."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange

from ..io.formats.video.planes import plane_samples
from ..stack.types import Array

LARGEST_QP = 51
_BT709 = 1
_MOST_REFERENCES = 16


def write_h264(path: Path, pictures: Iterable[Array], *, qp: int, views: int = 1, rate: float = 25) -> None:
    """Pictures are (1 or 3, y, x): luma, or full-range YCbCr. uint8 is coded in 8 bits, and uint16 in 10.

    The `views` take turns, and enough pictures are kept for each to refer to its own past and to the others.
    """
    if "libx264" not in av.codecs_available:
        raise ValueError("this build of PyAV has no libx264 encoder; install PyAV's own wheel with pip")
    settings = f"ref={min(2 + 2 * views, _MOST_REFERENCES)}:scenecut=0:merange=32:me=umh"
    options = {"qp": str(qp), "preset": "slow", "tune": "psnr", "x264-params": settings}
    speed = Fraction(rate * views).limit_denominator(1001)
    try:
        with av.open(str(path), "w", format="mp4") as container:
            stream: Any = container.add_stream("libx264", rate=speed, options=options)
            for number, picture in enumerate(pictures):
                frame = _frame(picture)
                if not number:
                    stream.width, stream.height, stream.pix_fmt = frame.width, frame.height, frame.format.name
                    stream.codec_context.color_range = ColorRange.JPEG
                    stream.codec_context.colorspace = _BT709
                frame.pts, frame.time_base = number, 1 / speed
                container.mux(stream.encode(frame))
            container.mux(stream.encode())
    except av.FFmpegError as error:
        raise OSError(f"the H.264 encoder failed ({error.strerror}); try smaller frames") from error


def planes_of(frame: av.VideoFrame, channels: int) -> Array:
    return np.stack([plane_samples(frame, index) for index in range(channels)])


def _frame(picture: Array) -> av.VideoFrame:
    name = ("gray" if len(picture) == 1 else "yuv444p") + ("" if picture.dtype == np.uint8 else "10le")
    frame = av.VideoFrame(picture.shape[2], picture.shape[1], name)
    frame.color_range = ColorRange.JPEG
    for index, plane in enumerate(picture):
        plane_samples(frame, index)[:] = plane
    return frame
