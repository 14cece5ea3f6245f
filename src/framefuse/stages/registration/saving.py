"""A registration as versioned JSON, and as a CSV table."""

import json
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...io.output.sidecar import check_sidecar, write_sidecar
from ...io.paths import PathLike, as_path
from .points import centre_shifts
from .transforms import Transforms, frame_counts

SUFFIXES = (".json", ".csv")
_FORMAT = "framefuse-registration"
_VERSION = 2
_FIELDS = ("model", "reference", "shape", "leading", "spacing", "failed", "quality", "matrices", "grid")
# Drift is still written as version 1, which older releases read.
_FIELDS_OF = {1: _FIELDS, 2: ("across", "channels", "z_step", *_FIELDS)}
_OPENING_BYTES = 4096
_Kind = TypeVar("_Kind", bound=Transforms)


def save_registration(registration: Transforms, path: PathLike, overwrite: bool) -> None:
    check_sidecar(path, SUFFIXES, overwrite=overwrite)
    as_text = _as_csv if as_path(path).suffix.lower() == ".csv" else _as_json
    write_sidecar(path, as_text(registration).encode())


def load_registration(path: PathLike, kind: type[_Kind]) -> _Kind:
    place = as_path(path)
    record = _read_record(place)
    version = record.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(place, f"its version is {version!r}")
    if version > _VERSION:
        raise ValueError(
            f"{place} is a registration of version {version}, and this framefuse reads up to version "
            f"{_VERSION}; upgrade framefuse"
        )
    if absent := [name for name in _FIELDS_OF[version] if name not in record]:
        raise _damaged(place, f"it lacks {', '.join(absent)}")
    try:
        return kind(**{name: record[name] for name in _FIELDS_OF[version]})
    except (TypeError, ValueError, OverflowError) as error:
        raise _damaged(place, error) from error


def _read_record(place: Path) -> dict[str, Any]:
    if not place.exists():
        raise FileNotFoundError(f"{place} does not exist; give a .json file that Registration.save wrote")
    foreign = ValueError(
        f"{place} is not a framefuse registration; give a .json file that Registration.save (--save) wrote"
        + (", as a CSV table is only for export" if place.suffix.lower() == ".csv" else "")
    )
    with place.open("rb") as handle:
        # A stack given by mistake is refused without being read.
        opening = handle.read(_OPENING_BYTES)
        if not opening:
            raise _damaged(place, "it is empty")
        if not opening.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
            raise foreign
        try:
            record = json.loads(opening + handle.read())
        except (ValueError, RecursionError) as error:
            raise _damaged(place, f"its JSON is cut short or malformed: {error}") from error
    if record.get("format") != _FORMAT:
        raise foreign
    return record


def _damaged(place: Path, cause: object) -> ValueError:
    return ValueError(f"{place} is damaged ({cause}); restore it, or register and save again")


def _as_json(registration: Transforms) -> str:
    version = 1 if registration.across == "t" else 2
    record = {"format": _FORMAT, "version": version} | {
        name: getattr(registration, name) for name in _FIELDS_OF[version]
    }
    lines = [f'  "{name}": {json.dumps(value, default=np.ndarray.tolist)}' for name, value in record.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _as_csv(registration: Transforms) -> str:
    space = "zyx"[-len(registration.shape) :]
    entries = [f"m{row}{col}" for row, col in np.ndindex(registration.matrices.shape[-2:])]
    rows: list[list[Any]] = [
        [*frame_counts(registration), *(f"d{axis}" for axis in space), "quality", "failed", *entries]
    ]
    shifts = centre_shifts(registration).round(9) + 0.0  # Adding zero turns -0.0 into 0.0.
    for index in np.ndindex(registration.failed.shape):
        verdict = float(registration.quality[index]), int(registration.failed[index])
        rows.append(
            [*index, *shifts[index].tolist(), *verdict, *registration.matrices[index].ravel().tolist()]
        )
    return "".join(",".join(map(str, row)) + "\n" for row in rows)
