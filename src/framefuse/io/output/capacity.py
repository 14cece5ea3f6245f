"""What pictures and video cannot hold, or hold badly."""

import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...stack import memory
from ..format_table import JPEG, PNG, VIDEO, format_to_write
from ..labels.layout import Layout
from ..paths import numbered_axes

DARK_VIDEO = "will play nearly black"
_DARKEST_PEAK = 4096  # A sixteenth of white, which takes in 12-bit values.
_ENCODER_BYTES_A_PIXEL = 75  # x264, looking 10 frames ahead


def is_video(place: Path) -> bool:
    return format_to_write(place)[0] is VIDEO


def check_holds(place: Path, sizes: Mapping[Any, int]) -> None:
    """Refuse more axes or channels than a picture or a video has, before anything is computed."""
    file_format, suffix = format_to_write(place)
    if is_video(place):
        what, channels = "a video", [1, 3, 4]
    elif file_format in (PNG, JPEG):
        what, channels = f"a {suffix} file", [1, 3, 4] if file_format is PNG else [1, 3]
    else:
        return
    for axis, size in sizes.items():
        if axis in list(numbered_axes(place)):  # each step along it is a file of its own
            continue
        if axis == "t" and size > 1 and not is_video(place):
            raise ValueError(
                f"{what} holds one image, not {size} frames; number the files, as in 'frame_%04d.png', "
                "or write a .tif"
            )
        if (axis in "pvz" and size > 1) or (axis == "c" and size not in channels):
            raise ValueError(f"{what} cannot hold a {axis!r} axis of {size}; choose one, or write a .tif")


def check_encoding(place: Path, codec: str | None, crf: float | None) -> None:
    if is_video(place):
        VIDEO.load(place.name).choose_codec(format_to_write(place)[1], codec, crf)
    elif codec is not None or crf is not None:
        raise ValueError(
            f"codec= and crf= are for video, which {place.name} is not; leave them out, or write .mp4"
        )


def check_budget(place: Path, layout: Layout) -> None:
    """Warn if whole frames, which pictures and video need, leave no room for tiles in the budget of memory."""
    room = memory.spare()
    if room is None or format_to_write(place)[0] not in (PNG, JPEG, VIDEO):
        return
    needed = 2 * layout.frame_size * layout.dtype.itemsize
    if is_video(place):
        needed += _ENCODER_BYTES_A_PIXEL * layout.sizes["y"] * layout.sizes["x"]
    if needed > room // 2:
        warnings.warn(
            f"{place.name} may not keep to the memory budget, since its frames are encoded whole; "
            f"allow {(memory.LIBRARIES + 2 * needed) / 1e9 + 0.05:.1f}GB, or write .ome.zarr",
            stacklevel=3,
        )


@dataclass
class PeakTracker:
    """Converts planes, and remembers the largest value stored."""

    convert: Callable[[np.ndarray], np.ndarray]
    peak: int = 0
    _lock = threading.Lock()

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        stored = self.convert(plane)
        peak = int(stored.max())
        with self._lock:
            self.peak = max(self.peak, peak)
        return stored

    @property
    def is_dark(self) -> bool:
        return 0 < self.peak < _DARKEST_PEAK
