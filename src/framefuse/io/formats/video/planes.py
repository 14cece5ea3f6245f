"""The samples of a decoded frame."""

from typing import Any

import av
import numpy as np
from av.video.reformatter import Interpolation

# By default chroma samples are repeated and rounding is rough. The flags are FULL_CHR_H_INT and ACCURATE_RND.
ACCURATE_SCALING = int(Interpolation.BICUBIC) | 0x2000 | 0x40000


def bit_depth(frame: av.VideoFrame) -> int:
    return max(component.bits for component in frame.format.components)


def plane_samples(frame: av.VideoFrame, index: int) -> np.ndarray:
    """A view of one plane of a planar frame, without its padding."""
    plane: Any = frame.planes[index]
    dtype = np.dtype("u1" if bit_depth(frame) <= 8 else ">u2" if frame.format.is_big_endian else "<u2")
    rows = np.frombuffer(plane, dtype).reshape(plane.height, -1)
    return rows[:, : plane.width]
