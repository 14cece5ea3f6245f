"""Names that the shell put where they do not belong, by expanding an unquoted glob."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from ...io.paths import as_path, find_files
from ...io.peeking import peek

# A letter after a number counts with it, as in S2A and S2B.
_NUMBER = re.compile(r"\d+(?:[A-Z](?![A-Za-z]))?")
_WITHOUT_HISTORY = (".y4m", ".yuv", ".flo")


def check_names(
    destination: str, sources: Sequence[str], valid: str | None = None, others: Sequence[str] = ()
) -> None:
    """Refuse an OUT that is one more of the inputs, masks or `others`, and masks that landed in IN."""
    place, inputs, masks = as_path(destination), _files(sources), _files([valid] if valid else [])
    quote_masks = 'quote the pattern, as in --valid "masks/*.tif"'
    if place.is_file():
        for files, kind, remedy in (
            (inputs[:1], "inputs", "add OUT at the end"),
            (masks, "masks", quote_masks),
            ([*inputs, *_files(others)], "inputs", "add OUT at the end"),
        ):
            peer = next((file for file in files if _series(file) == _series(place)), None)
            if peer is not None and place not in files and not _is_result(place, peer):
                raise _refusal(place, kind, remedy)
        if len(sources) > 1 and _continues(place, inputs) and not _is_result(place, inputs[-1]):
            raise _refusal(place, "inputs", "add OUT at the end")
    if len(masks) == 1 and inputs and _series(inputs[0]) != _series(masks[0]):
        for file in inputs:
            if _series(file) == _series(masks[0]):
                raise ValueError(f"{file.name} is named like the masks but was taken as IN; {quote_masks}")


def _refusal(place: Path, kind: str, remedy: str) -> ValueError:
    return ValueError(
        f"the last name, {place.name}, was taken as OUT but looks like one of the {kind}, as after an "
        f"unquoted glob; {remedy}. If you do mean to replace that file, delete it first"
    )


def _files(names: Sequence[str]) -> list[Path]:
    found = []
    for name in names:
        with suppress(FileNotFoundError):  # reading reports it
            found += find_files(name)
    return found


def _series(file: Path) -> tuple[str, str]:
    return _NUMBER.sub("*", str(file.with_suffix(""))), file.suffix.lower()


def _continues(place: Path, files: list[Path]) -> bool:
    """For names without numbers: whether `place` has all that they share, and a frame like theirs."""
    if len(files) < 2 or place in files or any(len(file.parts) != len(place.parts) for file in files):
        return False
    for own, *parts in zip(place.parts, *(file.parts for file in files), strict=True):
        start = _shared_start(parts)
        end = _shared_start([part[::-1] for part in parts])[::-1]
        if not (own.startswith(start) and own.endswith(end)) or (len(set(parts)) == 1 and own != start):
            return False
    return peek(place).frame_kind == peek(files[-1]).frame_kind


def _shared_start(names: Sequence[str]) -> str:
    columns = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in columns)


def _is_result(place: Path, peer: Path) -> bool:
    """Whether an earlier run made `place`, as when step1.tif gave step2.tif."""
    (_, steps, frame), (_, peer_steps, peer_frame) = peek(place), peek(peer)
    return frame != peer_frame if place.suffix.lower() in _WITHOUT_HISTORY else steps > peer_steps
