"""Which files a name stands for: a file, a folder, a glob, a numbered pattern or a list."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from .formats import ZARR, format_to_read

PathLike = str | os.PathLike[str]

ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")
_NUMBER = re.compile(r"%(0\d+)?d")


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected a file name, not {type(path).__name__}")
    if not os.fspath(path):
        raise ValueError("the file name is empty")
    return Path(path).expanduser().absolute()


def is_store(path: Path) -> bool:
    """Whether this is Zarr, finished or not."""
    named = format_to_read(path) is ZARR or path.name.lower().endswith(".zarr.partial")
    return (named and path.exists()) or any((path / name).is_file() for name in ZARR_MARKERS)


def is_numbered(path: Path) -> bool:
    """Whether the name holds a place for the frame number, as `frame_%04d.png` does."""
    return _NUMBER.search(path.name) is not None


def numbered_name(pattern: Path, number: int) -> str:
    return _NUMBER.sub(lambda match: match[0] % number, pattern.name, count=1)


def numbered_files(pattern: Path) -> list[Path]:
    """The existing files that a numbered pattern could have made."""
    before, _, after = _NUMBER.split(pattern.name, maxsplit=1)
    shape = re.compile(re.escape(before) + "([0-9]+)" + re.escape(after))
    files = pattern.parent.iterdir() if pattern.parent.is_dir() else ()
    return _in_order(
        file
        for file in files
        if (match := shape.fullmatch(file.name)) and numbered_name(pattern, int(match[1])) == file.name
    )


def find_files(path: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files to read, in order. A list keeps its own order."""
    if not isinstance(path, str | os.PathLike):
        if not isinstance(path, Iterable):
            raise TypeError(f"expected a file name or a list of them, not {type(path).__name__}")
        files = [file for each in path for file in find_files(as_path(each))]
        if not files:
            raise ValueError("the list of files is empty")
        return files
    place = as_path(path)
    if is_store(place):
        return [place]
    if place.is_dir():
        files = _in_order(file for file in place.iterdir() if _is_image(file, in_folder=True))
        if not files:
            raise FileNotFoundError(f"the folder {place} holds no TIFF, PNG or JPEG images")
        return files
    if place.exists():
        return [place]
    if is_numbered(place):
        files = numbered_files(place)
    elif re.search(r"[*?\[]", os.fspath(path)):
        # Folders that exist are taken literally, even with brackets in their names.
        root = next(parent for parent in place.parents if parent.is_dir())
        names = glob.glob(str(place.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
        files = _in_order(root / name for name in names if _is_image(root / name, in_folder=False))
    else:
        raise FileNotFoundError(f"{place} does not exist")
    if not files:
        raise FileNotFoundError(f"no image files match {place}")
    return files


def check_one_series(folder: Path, files: list[Path]) -> None:
    """Refuse a folder that mixes a numbered series with other images, such as its masks."""
    patterns = Counter(re.sub(r"\d+", "*", file.stem) + file.suffix.lower() for file in files)
    if len(patterns) > 1 and max(patterns.values()) > 1:
        found = ", ".join(f"{pattern!r} ({count})" for pattern, count in patterns.most_common(4))
        raise ValueError(
            f"the folder {folder} holds more than one series of images: {found}; "
            f"choose with a pattern such as '{folder / patterns.most_common(1)[0][0]}'"
        )


def _is_image(file: Path, *, in_folder: bool) -> bool:
    found = format_to_read(file)
    if found is None or file.name.startswith("."):
        return False
    return (found.in_folders or not in_folder) and file.is_file()


def _in_order(files: Iterable[Path]) -> list[Path]:
    def key(file: Path) -> tuple[list[int | str], Path]:
        parts = re.split(r"(\d+)", str(file.with_suffix("")).casefold())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], file

    return sorted(files, key=key)
