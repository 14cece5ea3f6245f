"""``psf="optics"``: the wavelength, numerical aperture and pixel size that a stack's labels give."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...stack.channels import per_channel
from ...stack.labelled import Stack

_MICRONS_IN = {"Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "in": 25_400}
_MICRONS_IN |= dict.fromkeys(("µm", "μm", "um", "micron", "micrometer"), 1)


def with_optics(spec: Any, stack: Stack, channel: int, binning: int) -> Any:
    """`spec`, with the numbers filled in that "optics" or "optics:0.52,," leaves out. Others pass unchanged."""
    name, _, numbers = spec.partition(":") if isinstance(spec, str) else ("", "", "")
    given = [part.strip() for part in numbers.split(",")]
    given += [""] * (3 - len(given))
    if name.strip().lower() != "optics" or len(given) > 3 or all(given):
        return spec
    optics = optics_of(stack)
    names = channel_names(stack)
    nanometres = per_channel(optics.get("emission_nm"), names, stack.size("c"))[channel]
    pixel = None if given[2] else _pixel_size(stack)
    known = (nanometres and nanometres / 1000, optics.get("numerical_aperture"), pixel and pixel * binning)
    values = [own or (str(found) if found else "") for own, found in zip(given, known, strict=True)]
    if all(values):
        return "optics:" + ",".join(values)
    which = f" of the channel {names[channel]!r}" if names and len(names) > 1 else ""
    words = (f"emission wavelength{which}", "numerical aperture", "pixel size")
    missing = " or the ".join(word for word, value in zip(words, values, strict=True) if not value)
    form = ",".join(
        own if value else blank
        for own, value, blank in zip(given, values, ("WAVELENGTH", "NA", "PIXEL"), strict=True)
    )
    raise ValueError(
        f"the stack does not give the {missing}; give the psf as 'optics:{form}', with lengths in µm "
        "(a number left blank is taken from the stack)"
    )


def channel_names(stack: Stack) -> list[str] | None:
    if stack.labels is None or stack.dim("c") not in stack.labels.coords:
        return None
    return [str(name) for name in np.atleast_1d(stack.labels[stack.dim("c")].values)]


def optics_of(stack: Stack) -> Mapping[str, Any]:
    optics = stack.attrs.get("optics")
    return optics if isinstance(optics, Mapping) else {}


def step_in_microns(labels: xr.DataArray | None, dim: Hashable) -> float | None:
    if labels is None or dim not in labels.coords:
        return None
    values, units = labels[dim].values, labels[dim].attrs.get("units")
    if units not in _MICRONS_IN or values.size < 2:
        return None
    return abs(float(values[-1]) - float(values[0])) / (len(values) - 1) * _MICRONS_IN[units]


def _pixel_size(stack: Stack) -> float | None:
    """In µm."""
    steps = [step for axis in "yx" if (step := step_in_microns(stack.labels, stack.dim(axis)))]
    if len(steps) < 2:
        return None
    if max(steps) > 1.05 * min(steps):
        raise ValueError(
            f"the pixels are {steps[0]:.4g} by {steps[1]:.4g} µm, but the psf 'optics' needs square ones; "
            "give a measured psf, or 'auto'"
        )
    return sum(steps) / 2
