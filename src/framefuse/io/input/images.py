"""Choosing among the images of a file that holds several."""

from collections.abc import Sequence
from pathlib import Path

_LISTED = 20


class SeveralImages(ValueError):
    """The user has to choose. `lines` describe the images, one each."""

    lines: Sequence[str] = ()
    names: Sequence[str] = ()


def choose_images(
    path: Path, images: Sequence[tuple[str, str]], wanted: int | str | None, *, together: bool
) -> list[int]:
    """The numbers of the `images` (name, description) to read. `together`: they may be read as one stack."""
    if not images:
        raise ValueError(f"{path} holds no image")
    if wanted is None and (together or len(images) == 1):
        return list(range(len(images)))
    names = [name for name, _ in images]
    if isinstance(wanted, str):
        # A name inside a folder may be given without the folder.
        found = [n for n, name in enumerate(names) if name == wanted.lstrip("/") or name == wanted]
        found = found or [n for n, name in enumerate(names) if name.rpartition("/")[2] == wanted]
    else:
        found = [n for n in range(len(names)) if n == wanted]
        found = found or [n for n, name in enumerate(names) if wanted is not None and name == str(wanted)]
    if len(found) == 1:
        return found
    width = max(map(len, names))
    lines = [f"{n:>3}  {name:<{width}}  {shape}" for n, (name, shape) in enumerate(images)]
    listing = ";\n".join(lines[:_LISTED])  # the command line prints an error as one line
    if len(lines) > _LISTED:
        listing += f";\n  and {len(lines) - _LISTED} more, which `framefuse info` lists"
    if wanted is not None:
        raise ValueError(f"{path} has {len(found) or 'no'} images called {wanted!r}; it holds:\n{listing}")
    differing = " of different sizes or types" * (len({shape for _, shape in images}) > 1)
    error = SeveralImages(
        f"{path} holds {len(images)} images{differing}; pass image=0, or another number or name, "
        f"to choose one:\n{listing}"
    )
    error.lines, error.names = lines, names
    raise error


def describe(axes: str, shape: Sequence[int], dtype: object) -> str:
    return f"{axes} {tuple(shape)} {dtype}"
