"""What these formats share. Each describes its images; the reader here chooses, joins and serves them."""

import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...input.images import choose_images, describe
from ...input.source import TILE_SIDE, Reader, Request, check_plane_size, damaged, is_large
from ...labels.channels import distinct, positive
from ...labels.layout import Coordinate, Layout, spaced, step_of
from ...labels.other_axes import keep_z_as_depth, with_other_axes

_LIBRARY_ERRORS = (ValueError, LookupError, TypeError, ArithmeticError, AssertionError, AttributeError)
_FILE_ERRORS = (OSError, EOFError, RuntimeError, SyntaxError, struct.error, zlib.error)

WindowReader = Callable[[tuple[int, ...], slice, slice], np.ndarray]


class Unsupported(ValueError):
    """An undamaged file that cannot be read as a stack."""


@dataclass(frozen=True)
class Image:
    """The layout's axes end in "yx" or "yxc". `read` takes a place along the others, and rows and columns."""

    name: str
    layout: Layout
    read: WindowReader
    in_parts: bool = False  # whether part of a plane costs less than the whole
    others: Sequence[str] = ()  # the file's word for each "?" among the axes
    z_may_be_time: bool = False  # if it has no spacing
    # These count only once the image is chosen, so that it does not spoil the file's other images.
    warning: str | None = None
    error: ValueError | None = None


# Given a stack on which to leave the open file: its images, and whether they are stage positions.
Finder = Callable[[ExitStack], tuple[list[Image], bool]]


def open_images(path: Path, request: Request, find: Finder) -> Reader:
    with ExitStack() as opened:
        with _parsing(path):
            images, are_positions = find(opened)
        listed = [(each.name, _description(each.layout)) for each in images]
        together = are_positions and len({shape for _, shape in listed}) == 1
        together &= not any(each.error for each in images)
        chosen = choose_images(path, listed, request.image, together=together)
        for image in (images[n] for n in chosen):
            if image.error:
                with _parsing(path):
                    raise image.error
            if image.warning:
                warnings.warn(image.warning, stacklevel=2)
        return _ImageReader(path, [images[n] for n in chosen], str(chosen), opened)


def memmap_reader(path: Path, dtype: np.dtype, offset: int, shape: tuple[int, ...]) -> WindowReader:
    """An `Image.read` for uncompressed pixels in C order."""

    def read(place: tuple[int, ...], rows: slice, columns: slice) -> np.ndarray:
        # Mapped anew for each read, since the pages of a lasting map would count as memory in use.
        return np.array(np.memmap(path, dtype, "r", offset, shape)[place][rows, columns])

    return read


def spaced_coords(
    sizes: Mapping[str, int], steps: Mapping[str, object], units: str = "µm"
) -> dict[str, Coordinate]:
    """Coordinates for the axes that the image has, and whose step is known."""
    known = {axis: positive(step) for axis, step in steps.items() if axis in sizes}
    return {axis: spaced(sizes[axis], step, units) for axis, step in known.items() if step}


def time_coords(sizes: Mapping[str, int], seconds: Sequence[float] | np.ndarray) -> dict[str, Coordinate]:
    """Time from the first frame, if the file gives a rising time for each."""
    times = np.asarray(seconds, float)[: sizes.get("t", 0)]
    if len(times) != sizes.get("t") or not np.all(np.diff(times) > 0):
        return {}
    return {"t": Coordinate(times - times[0], "s")}


def interval_of(times: Coordinate | None) -> float | None:
    """The mean step of nearly even times. Those that a microscope measures are never quite even."""
    return step_of(times, tolerance=0.1)


def _description(layout: Layout) -> str:
    return describe(layout.axes, layout.shape, layout.dtype)


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    """Turn the libraries' many kinds of error into one."""
    try:
        yield
    except Unsupported as error:
        raise ValueError(f"{path} {error}") from None
    except (PermissionError, FileNotFoundError, BlockingIOError):
        raise
    except _LIBRARY_ERRORS + _FILE_ERRORS as error:
        raise damaged(path, error) from error


class _ImageReader(Reader):
    def __init__(self, path: Path, images: list[Image], part: str, opened: ExitStack) -> None:
        self.files, self.part, self._images = [path], part, images
        layout = images[0].layout
        split = layout.axes.index("y")
        self._leading, self.plane_size = layout.shape[:split], math.prod(layout.shape[split:])
        check_plane_size(path, self.plane_size * all(self._leading), layout.dtype)
        if images[0].in_parts and is_large(*layout.shape[split : split + 2]):
            self.tile = TILE_SIDE, TILE_SIDE
        layout = with_other_axes(layout if len(images) == 1 else _as_positions(images), images[0].others)
        self.layout = layout if images[0].z_may_be_time else keep_z_as_depth(layout)
        self._opened = opened.pop_all()

    def plane(self, index: int) -> np.ndarray:
        return self.window(index, slice(None), slice(None))

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        number, *place = map(int, np.unravel_index(index, (len(self._images), *self._leading)))
        with _parsing(self.files[0]):
            return self._images[number].read(tuple(place), rows, columns)

    def close(self) -> None:
        self._opened.close()


def _as_positions(images: list[Image]) -> Layout:
    """Equal images along `p`, with the first one's labels. An image's own tiles count as positions too."""
    layout = images[0].layout
    names = distinct([each.name.rpartition("/")[2] or str(n) for n, each in enumerate(images)])
    axes, shape = layout.axes, layout.shape
    if axes.startswith("p"):
        names = [f"{name} tile {n}" for name in names for n in range(shape[0])]
        axes, shape = axes[1:], shape[1:]
    coords = layout.coords | {"p": Coordinate(np.array(names))}
    order = layout.order and "p" + layout.order.removeprefix("p")
    return replace(layout, axes="p" + axes, shape=(len(names), *shape), coords=coords, order=order)
