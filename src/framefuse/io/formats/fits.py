"""FITS images and cubes, through astropy."""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from ...stack.mosaic import PATTERNS, pattern_from
from ..input.images import choose_images, describe
from ..input.source import Reader, Request, check_plane_size, damaged
from ..labels.layout import BAYER_ORDER, Layout


def open_file(path: Path, request: Request) -> Reader:
    return _FitsReader(path, request.image)


class _FitsReader(Reader):
    def __init__(self, path: Path, wanted: int | str | None) -> None:
        self.files = [path]
        with ExitStack() as opened:
            file = opened.enter_context(path.open("rb"))
            with _as_damage(path):
                units = fits.open(file, memmap=False, lazy_load_hdus=False)
                images = [unit for unit in units if unit.is_image and len(unit.shape) > 1]
                listed = [
                    (unit.name, describe(_axes(unit), unit.shape, f"BITPIX {unit.header['BITPIX']}"))
                    for unit in images
                ]
            (number,) = choose_images(path, listed, wanted, together=False)
            self._image, self.part = images[number], str(number)
            header, shape = self._image.header, self._image.shape
            self.plane_size = math.prod(shape[-2:]) if all(shape) else 0
            check_plane_size(path, self.plane_size, np.dtype("u1"))
            with _as_damage(path):
                # The last row shows that the file is whole, and the type that BZERO and BSCALE make.
                dtype = self._image.section[tuple(size - 1 for size in shape[:-1])].dtype.newbyteorder("=")
                self._is_bottom_up = str(header.get("ROWORDER")).strip().upper() == "BOTTOM-UP"
                axes = _axes(self._image)
                attrs = {"rgb": True} if "c" in axes else _pattern(header, path.name)
            self.layout = Layout(axes, shape, dtype, {}, attrs)
            self._opened = opened.pop_all()

    def plane(self, index: int) -> np.ndarray:
        place = map(int, np.unravel_index(index, self.layout.shape[:-2]))
        with _as_damage(self.files[0]):
            pixels = self._image.section[(*place, slice(None), slice(None))]
        return pixels[::-1] if self._is_bottom_up else pixels

    def close(self) -> None:
        self._opened.close()


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, TypeError, LookupError, fits.VerifyError) as error:
        raise damaged(path, error) from error


def _axes(image: Any) -> str:
    """Three planes are a colour picture, as astronomers' programs write one, unless the header names the axis."""
    is_colour = image.shape[-3:-2] == (3,) and "BAYERPAT" not in image.header
    last = "cyx" if is_colour and image.header.get("CTYPE3", "") in ("", "RGB") else "yx"
    return last.rjust(len(image.shape), "?")


def _pattern(header: Any, name: str) -> dict[str, Any]:
    """BAYERPAT tells the picture's top rows, whichever way they are stored."""
    pattern = str(header.get("BAYERPAT") or "").strip().upper()
    if pattern in PATTERNS:
        row, column = (int(float(header.get(key) or 0)) for key in ("YBAYROFF", "XBAYROFF"))
        return {BAYER_ORDER: pattern_from(pattern, row, column)}
    if pattern not in ("", "NONE", "MONO"):
        warnings.warn(
            f"{name} has BAYERPAT = {pattern!r}, which is none of {', '.join(PATTERNS)}, so it is read as grey",
            stacklevel=2,
        )
    return {}
