"""``psf="optics"`` for volumes, and ``"confocal"``: the microscope that the text and the labels describe."""

import math
import warnings
from typing import Any

from ...imaging.microscope.diffraction import Microscope
from ...stack.channels import per_channel
from ...stack.labelled import Stack
from ..calibration.optics import channel_names, optics_of, step_in_microns, with_optics

_FIELDS = ("WAVELENGTH", "NA", "PIXEL", "STEP", "INDEX", "PINHOLE")
# Each medium with the largest aperture that objectives for it have.
_IMMERSIONS = (("air", 1.0, 0.95), ("water", 1.33, 1.27), ("oil", 1.515, 1.5))
_EXCITATION = 0.92  # As a share of the emission wavelength, which is typical of dyes.


def described_microscope(text: str, stack: Stack, channel: int) -> tuple[Microscope, float, float] | None:
    """With the pixel size and the step along z. None if the text describes something else."""
    name, _, numbers = text.strip().lower().partition(":")
    if name not in ("optics", "confocal"):
        return None
    given, optics = [part.strip() for part in numbers.split(",")], optics_of(stack)
    is_confocal = name == "confocal" or optics.get("modality") == "confocal"
    if stack.size("z") == 1 and not is_confocal and len(given) <= 3:
        return None  # The Airy pattern that every stage takes.
    if len(given) > (most := 5 + is_confocal):
        raise ValueError(f"the psf {text!r} has too many numbers; give '{name}:{','.join(_FIELDS[:most])}'")
    given += [""] * (len(_FIELDS) - len(given))
    try:
        lens = with_optics("optics:" + ",".join(given[:3]), stack, channel, 1).partition(":")[2].split(",")
    except ValueError as error:
        raise ValueError(str(error).replace("'optics:", f"'{name}:")) from None
    emission, aperture, pixel = map(_positive, lens, _FIELDS)
    if not 1e-2 < emission / aperture / pixel < 1e3:
        raise ValueError(
            f"the psf has a wavelength of {emission:g} and pixels of {pixel:g}; give both in µm, "
            f"such as '{name}:0.52,1.4,0.1'"
        )
    if given[3] and stack.size("z") == 1:
        _warn_of_unused_step(text, stack)
    step = given[3] or (step_in_microns(stack.labels, stack.dim("z")) if stack.size("z") > 1 else pixel)
    if not step:
        raise ValueError(
            "the stack does not say how far apart its planes are; give the psf as "
            f"'{name}:{','.join(given[:3])},STEP' with that distance in µm, or give a 2-D psf to deconvolve "
            "each plane alone"
        )
    index = _positive(given[4] or optics.get("refractive_index") or _immersion(aperture), "INDEX")
    if index <= aperture:
        raise ValueError(
            f"the numerical aperture, {aperture:g}, must be below the refractive index, {index:g}; give the psf "
            f"as '{name}:{','.join(_FIELDS[:5])}' (a number left blank is taken from the stack)"
        )
    # As a ratio, since the user's wavelength may be in another unit than the file's.
    excitation_nm, emission_nm = (
        per_channel(optics.get(key), channel_names(stack), stack.size("c"))[channel]
        for key in ("excitation_nm", "emission_nm")
    )
    excitation = emission * (excitation_nm / emission_nm if excitation_nm and emission_nm else _EXCITATION)
    pinhole = _positive(given[5] or 1, "PINHOLE") if is_confocal else None
    return Microscope(emission, aperture, index, excitation, pinhole), pixel, _positive(step, "STEP")


def _warn_of_unused_step(text: str, stack: Stack) -> None:
    """A plain TIFF is read as time. To take it for depth unasked would mix the frames of a true time series."""
    longest = max("tcpv", key=stack.size)
    advice = "leave STEP blank"
    if stack.size(longest) > 1:
        axes = stack.axes.replace("z", "_").replace(longest, "z").replace("_", longest)
        advice = f"if its {longest} axis is depth, pass axes={axes!r} (--axes {axes}), and otherwise {advice}"
    warnings.warn(
        f"the psf {text!r} has a step along z, but the stack, taken as {stack.axes!r}, has no planes along z, "
        f"so each frame is deconvolved alone, in 2-D; {advice}",
        stacklevel=2,
    )


def _positive(value: Any, field: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf:
        raise ValueError(f"the psf's {field} is {value!r}; give a number above 0")
    return number


def _immersion(aperture: float) -> float:
    medium, index, _ = next((each for each in _IMMERSIONS if aperture <= each[2]), _IMMERSIONS[-1])
    warnings.warn(
        f"the stack does not give the refractive index, so it is taken to be that of {medium}, {index}; "
        "give it as the fifth number of the psf if that is wrong",
        stacklevel=2,
    )
    return index
