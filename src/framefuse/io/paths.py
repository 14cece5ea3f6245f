"""Which files a name stands for: a file, a folder, a glob, a pattern, a URL or a list."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from .format_table import ZARR, format_to_read
from .input.urls import Url, is_url
from .names.columns import natural
from .names.patterns import PLACE, as_glob, fields_in, filling_of, matcher, with_places

PathLike = str | os.PathLike[str]

ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")


def as_source(path: PathLike) -> Path:
    """The name of an input, which may be a URL."""
    if isinstance(path, Url):
        return path
    if not is_url(path):
        return as_path(path)
    if local := re.match(r"file://(?:localhost)?(/.*)", str(path)):
        from urllib.request import url2pathname  # slow to import

        return as_path(url2pathname(local[1]))
    return Url.of(str(path))


def as_path(path: PathLike) -> Path:
    """A name on this machine."""
    if isinstance(path, Url) or is_url(path):
        raise ValueError(
            f"{path if isinstance(path, Url) else Url.of(str(path))} is a URL, and those can only be read as "
            "stacks; name a file on this machine, and copy it to or from the server yourself"
        )
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected a file name, not {type(path).__name__}")
    if not os.fspath(path):
        raise ValueError("the file name is empty")
    return Path(path).expanduser().absolute()


def is_store(path: Path) -> bool:
    """Whether this is Zarr, finished or not."""
    if isinstance(path, Url):
        return path.is_store
    named = format_to_read(path) is ZARR or path.name.lower().endswith(".zarr.partial")
    return (named and path.exists()) or any((path / name).is_file() for name in ZARR_MARKERS)


def numbered_axes(path: Path) -> str:
    """The axes along which an output's name makes one file for each step."""
    fields = fields_in(with_places(path.name))
    return "".join(dict.fromkeys("t" if field == "date" else field for field in fields))


def is_numbered(path: Path) -> bool:
    """Whether the name stands for many files, as `frame_%04d.png` and `x2_{date}.tif` do."""
    return bool(numbered_axes(path))


def numbered_files(pattern: Path) -> list[Path]:
    """The existing files that writing to a numbered name could have made."""
    files = pattern.parent.iterdir() if pattern.parent.is_dir() else ()
    places = with_places(pattern.name)
    return _in_order(file for file in files if filling_of(places, file.name) is not None and file.is_file())


def split_pattern(place: Path) -> tuple[Path, str]:
    """A folder and the pattern within it. Folders that exist are taken literally, even with brackets."""
    root = next(parent for parent in place.parents if parent.is_dir())
    return root, place.relative_to(root).as_posix()


def has_places(place: Path) -> bool:
    """Whether this is a pattern that names axes, such as `img_{c}_{t}.tif`."""
    return not place.exists() and PLACE.search(split_pattern(place)[1]) is not None


def find_files(path: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files to read. A list keeps its own order."""
    if not isinstance(path, str | os.PathLike):
        if not isinstance(path, Iterable):
            raise TypeError(f"expected a file name or a list of them, not {type(path).__name__}")
        files = [file for each in path for file in find_files(as_source(each))]
        if not files:
            raise ValueError("the list of files is empty")
        return files
    place = as_source(path)
    if place.is_file() or is_store(place):
        return [place]
    if place.is_dir():
        return _in_folder(place)
    if place.exists():
        return [place]
    if is_numbered(place) and not has_places(place):
        files = numbered_files(place)
    elif has_places(place) or re.search(r"[*?\[]", os.fspath(path)):
        files = _matching(place)
    elif re.search(r"\{\w+\}", place.name):
        raise FileNotFoundError(
            f"{place} does not exist; a pattern's places are {{p}}, {{v}}, {{t}}, {{z}}, {{c}} and {{date}}"
        )
    else:
        raise FileNotFoundError(f"{place} does not exist")
    if not files:
        raise FileNotFoundError(f"no image files match {place}")
    return files


def _matching(place: Path) -> list[Path]:
    root, pattern = split_pattern(place)
    names = glob.glob(as_glob(pattern), root_dir=root, recursive=True)  # noqa: PTH207
    if PLACE.search(pattern):
        shape = matcher(pattern)
        names = [name for name in names if shape.fullmatch(Path(name).as_posix())]
    files = [file for name in names if _is_visible(file := root / name)]
    # Files of unknown suffix are notes beside the images, unless they are all that was asked for.
    return _in_order(_preferred([file for file in files if format_to_read(file)]) or files)


def _in_folder(folder: Path) -> list[Path]:
    """Its images, or else those of the folders in it, such as one for each position or date."""
    entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    if images := list(filter(_is_frame, entries)):
        return _in_order(_preferred(images))
    inner = [entry for entry in entries if entry.is_dir() and os.access(entry, os.R_OK | os.X_OK)]
    others = [entry for entry in entries if entry.is_file()]
    known = [file for file in others if format_to_read(file)]
    if not known and (images := [file for each in inner for file in each.iterdir() if _is_frame(file)]):
        return _in_order(_preferred(images))
    remedy = ""
    if inner and not known:
        example = "**/*_B04_10m.jp2" if folder.suffix == ".SAFE" else "**/*.tif"
        remedy = f'; to look in the folders below it, use a pattern such as "{folder / example}"'
    elif others:
        suffix = Counter(file.suffix for file in known or others).most_common(1)[0][0]
        remedy = f'; name one of its files, or read them as one stack with "{folder / "*"}{suffix}"'
    raise FileNotFoundError(f"the folder {folder} holds no TIFF, PNG or JPEG images{remedy}")


def _is_frame(file: Path) -> bool:
    found = format_to_read(file)
    return found is not None and found.in_folders and _is_visible(file)


def _preferred(files: list[Path]) -> list[Path]:
    return [file for file in files if (found := format_to_read(file)) and not found.is_secondary] or files


def _is_visible(file: Path) -> bool:
    return not file.name.startswith(".") and file.is_file()


def _in_order(files: Iterable[Path]) -> list[Path]:
    return sorted(files, key=lambda file: (natural(str(file.with_suffix(""))), file))
