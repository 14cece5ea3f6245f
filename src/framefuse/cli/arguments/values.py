"""Parsers from the text of an option to the value that a stage takes."""

from pathlib import Path
from typing import Any

import framefuse as ff

from ...io.input.urls import is_url


def channel(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text


def mosaic(text: str) -> str | bool:
    """A Bayer pattern, or False for none."""
    from ...stack.mosaic import PATTERNS

    if text.upper() not in (*PATTERNS, "NONE"):
        raise ValueError(f"{text!r} is no Bayer pattern; give one of {', '.join(PATTERNS)}, or none")
    return text.upper() in PATTERNS and text.upper()


def psf(text: str) -> Any:
    """A Gaussian sigma, the pixels of an image file, or a description that the stage checks."""
    found = labelled_psf(text)
    return found if isinstance(found, float | str) else found.to_numpy()


def labelled_psf(text: str) -> Any:
    """As `psf`, but a file keeps its axes and its spacing."""
    try:
        return float(text)
    except ValueError:
        pass
    # "gaussian:1.5" has a suffix too, and a Windows path has a colon.
    path = Path(text)
    if not is_url(text) and (not path.suffix or (":" in text and not path.exists())):
        return text
    try:
        return ff.read(text).load()
    except OSError as error:
        raise ValueError(str(error)) from error


def noise(text: str) -> Any:
    if text == "auto":
        return text
    match _numbers(text, ":"):
        case [sigma]:
            return sigma
        case [_, _] | [_, _, _] as terms:
            return ff.Noise(*terms)
    raise ValueError(
        f"{text!r} is neither a standard deviation nor READ:GAIN[:OFFSET], such as 2, 2:0.5 or 2:0.5:100"
    )


def shifts(text: str) -> int | list[list[float]]:
    if text.isdecimal():
        return int(text)
    pairs = [_numbers(pair, ",") for pair in text.split()]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"{text!r} is neither a count nor Y,X pairs, such as 16 or '0,0 0.5,0.25'")
    return pairs


def _numbers(text: str, separator: str) -> list[float]:
    try:
        return [float(part) for part in text.split(separator)]
    except ValueError:
        return []


def memory(text: str) -> int:
    from ...stack.memory import parse

    return parse(text)
