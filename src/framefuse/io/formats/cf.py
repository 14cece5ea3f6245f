"""What the CF conventions say of a variable and xarray leaves undecoded: its axes, and its valid values."""

import math
import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from ...stack.axes import letter_for
from ...stack.maps import DEGREES

_AXES = {"T": "t", "Z": "z", "Y": "y", "X": "x"}
_STANDARD_NAMES = {
    "projection_y_coordinate": "y",
    "projection_x_coordinate": "x",
    "grid_latitude": "y",
    "grid_longitude": "x",
}
# Words in the name or the standard name of an axis that is not time, and its units.
_WORDS = {
    "c": r"wavelength|wavenumber|wvl|wl|lambda|frequency|spectral|band|channel|polari[sz]ation",
    "z": r"level|p?lev|layer|pressure|isobaric\w*|altitude|depth|sigma",
    "p": r"member|ensemble|realization",
}
_UNITS = {
    "c": r"[nuµμ]m|(nano|micro)met(er|re)s?|cm-1|[kMG]?Hz",
    "z": r"[hk]?Pa|[md]?bar|millibars?|k?m|met(er|re)s?",
}


def letters_of(variable: xr.DataArray, *, has_channels: bool) -> tuple[str, bool]:
    """A letter or "?" for each dimension, and whether one was inferred, as c is from `wavelength`."""
    coords = [
        variable[dim].variable if dim in variable.coords else xr.Variable((), 0) for dim in variable.dims
    ]
    letters: list[str] = []
    for dim, coord in zip(variable.dims, coords, strict=True):
        name, units = (str(coord.attrs.get(key)) for key in ("standard_name", "units"))
        guesses = (
            letter_for(dim),
            "t" if coord.dtype.kind == "M" or " since " in units else "?",
            _STANDARD_NAMES.get(name, letter_for(name)),
            _AXES.get(str(coord.attrs.get("axis")), "?"),
            DEGREES.get(units, "?"),
        )
        letters.append(next((letter for letter in guesses if letter not in ("?", *letters)), "?"))
    meant = [_meaning(dim, coord) for dim, coord in zip(variable.dims, coords, strict=True)]
    # Failing those, y and x are the last two left over.
    lacking = [axis for axis in "xy" if axis not in letters]
    free = [at for at, letter in enumerate(letters) if letter == "?"]
    if len(free) < len(lacking):
        raise ValueError(f"the variable {variable.name!r} is no image: its dimensions are {variable.dims}")
    plain = [at for at in free if meant[at] is None]
    for axis, at in zip(lacking, reversed(plain if len(plain) >= len(lacking) else free), strict=False):
        letters[at] = axis
    stated = letters.copy()
    for at in free:
        # Lengths tell only now, since they may also belong to y and x.
        units = "m" if variable.dims[at] == "height" else str(coords[at].attrs.get("units"))
        letter = meant[at] or next((axis for axis in _UNITS if re.fullmatch(_UNITS[axis], units)), None)
        if letter and letters[at] == "?":
            taken = (*letters, "c" * has_channels)
            letters[at] = next((each for each in letter + "pzv" if each not in taken), "?")
    return "".join(letters), letters != stated


def _meaning(dim: Hashable, coord: xr.Variable) -> str | None:
    if str(coord.attrs.get("positive")).lower() in ("up", "down"):
        return "z"
    words = re.findall("[a-z]+", f"{dim} {coord.attrs.get('standard_name', '')}".lower())
    if "t" in map(letter_for, words):  # as in time_level
        return None
    return next(
        (axis for axis in _WORDS for word in words if re.fullmatch(f"n?({_WORDS[axis]})s?", word)), None
    )


def valid_limits(variable: xr.DataArray) -> tuple[float, float] | None:
    """The lowest and the highest valid value, once unpacked. None if all values are valid."""
    attrs, encoding = variable.attrs, variable.encoding
    ends = list(np.ravel(attrs.get("valid_range", ())))
    if len(ends) != 2:
        ends = [*np.ravel(attrs.get("valid_min", -math.inf)), *np.ravel(attrs.get("valid_max", math.inf))]
    if len(ends) != 2 or any(np.asarray(end).dtype.kind not in "iuf" for end in ends):
        return None
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    low, high = map(float, ends)
    if stored.kind == "i" and str(encoding.get("_Unsigned")).lower() == "true":
        stored = np.dtype(f"u{stored.itemsize}")
        low, high = (end + 256**stored.itemsize if end < 0 else end for end in (low, high))
    if stored.kind == "b" or not low <= high:
        return None
    span = np.finfo(stored) if stored.kind == "f" else np.iinfo(stored)
    if low <= float(span.min) and high >= float(span.max):
        return None
    scale = float(np.ravel(encoding.get("scale_factor", 1))[0])
    offset = float(np.ravel(encoding.get("add_offset", 0))[0])
    if (scale, offset) != (1, 0):
        slack = 0.5 if stored.kind in "iu" else 0  # for the rounding in unpacking
        limits = [(low - slack) * scale + offset, (high + slack) * scale + offset]
        # CF gives the range in packed values, but a range of floats is often meant as unpacked. Allow both.
        if stored.kind in "iu" and any(end.dtype.kind == "f" and np.isfinite(end) for end in ends):
            limits += [low - abs(scale) / 2, high + abs(scale) / 2]
        low, high = min(limits), max(limits)
    largest = float(np.finfo(np.result_type(variable.dtype, np.float32)).max)
    return max(low, -largest), min(high, largest)
