"""A camera's raw files, through rawpy: the sensor's own samples, less their black level."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rawpy

from ...stack.mosaic import PATTERNS, SITES
from ..input.source import Reader, Request, Unrecognised, damaged
from ..labels.layout import BAYER_ORDER, Layout

_XYZ_FROM_SRGB = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def open_file(path: Path, request: Request) -> Reader:
    return _RawReader(path)


class _RawReader(Reader):
    def __init__(self, path: Path) -> None:
        self.files = [path]
        with _opened(path) as raw:
            if raw.raw_type != rawpy.RawType.Flat:
                raise Unrecognised(f"{path} holds no mosaic, since each of its pixels has every colour")
            shape = raw.raw_image_visible.shape
            attrs: dict[str, Any] = {"source_dtype": "uint16"}
            colours = [0] * len(SITES)
            if raw.num_colors > 1:
                colours = _bayer_colours(raw, path)
                attrs |= {BAYER_ORDER: "".join("RGBG"[colour] for colour in colours), **_rendering(raw)}
            self._black = [raw.black_level_per_channel[colour] for colour in colours]
            # The maker's own figure, where there is one, may lie well below the largest number.
            stated = [each for each in raw.camera_white_level_per_channel or () if each > max(self._black)]
            self._white = float(min([raw.white_level, *stated]) - max(self._black))
        if self._white <= 0:
            raise damaged(path, "its white level is not above its black level")
        self.plane_size = shape[0] * shape[1]
        self.layout = Layout("yx", shape, np.dtype("float32"), {}, attrs | {"white_level": self._white})

    def plane(self, index: int) -> np.ndarray:
        """As floats, so that noise below black is kept, and the mean of dark frames is 0."""
        with _opened(self.files[0]) as raw:
            samples = raw.raw_image_visible.astype(np.float32)
        for (row, column), black in zip(SITES, self._black, strict=True):
            samples[row::2, column::2] -= black
        return np.minimum(samples, self._white, out=samples)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as file, rawpy.imread(file) as raw:
            raw.raw_type  # noqa: B018  (decodes it, so that damage shows here)
            yield raw
    except rawpy.LibRawFileUnsupportedError as error:
        raise Unrecognised(f"{path} is no raw file that LibRaw can decode") from error
    except rawpy.LibRawError as error:
        raise damaged(path, type(error).__name__) from error


def _bayer_colours(raw: Any, path: Path) -> list[int]:
    """LibRaw's number for the colour of each of the first 2 × 2 visible pixels."""
    top, left = raw.sizes.top_margin, raw.sizes.left_margin
    corner = np.array([[raw.raw_color(top + y, left + x) for x in range(16)] for y in range(16)])
    colours = corner[:2, :2].ravel().tolist()
    repeats = np.array_equal(corner, np.tile(corner[:2, :2], (8, 8))) and max(colours) < 4
    if not repeats or "".join(chr(raw.color_desc[colour]) for colour in colours) not in PATTERNS:
        raise ValueError(
            f"{path} is from a sensor whose filters are not a 2 × 2 Bayer pattern of red, green and blue, such "
            "as X-Trans; develop the frames to 16-bit TIFF in a raw converter, and read those"
        )
    return colours


def _rendering(raw: Any) -> dict[str, Any]:
    """The gains that make white grey, and the matrix from those balanced values to linear sRGB."""
    choices = (raw.camera_whitebalance[:3], raw.daylight_whitebalance[:3], [1, 1, 1])
    gains = np.array(next(each for each in choices if min(each) > 0), float)
    matrix = np.array(raw.color_matrix[:, :3], float)  # from the file; else from LibRaw's table of cameras
    from_srgb = raw.rgb_xyz_matrix[:3] @ _XYZ_FROM_SRGB
    if not matrix.any():
        is_known = np.linalg.matrix_rank(from_srgb) == 3
        matrix = np.linalg.inv(from_srgb / from_srgb.sum(axis=1, keepdims=True)) if is_known else np.eye(3)
    return {"white_balance": (gains / gains[1]).round(6).tolist(), "color_matrix": matrix.round(6).tolist()}
