"""The `psf` and `noise` arguments, turned into one camera for each channel."""

import numbers
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...imaging.camera.model import Camera
from ...imaging.camera.noise import Noise
from ...imaging.camera.psf import as_psf
from ...stack import checks
from ...stack.labelled import Stack
from ...stack.survey import Survey
from ...stack.types import Array
from .measuring import measure
from .optics import with_optics

FULL_SCALES = [2**bits - 1 for bits in (8, 10, 12, 14)]  # Where sensors commonly saturate.


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def channel_psfs(psf: Any, scale: int, stack: Stack | int, *, is_fine: bool = False) -> list[Array | None]:
    """None stands for "auto". `stack` may be just a number of channels, where there are no optics to look up.

    `is_fine` says that the stack is the scene, and not the frames that the camera makes of it.
    """
    specs = checks.each_channel("psf", psf, stack if isinstance(stack, int) else stack.size("c"), 2)
    if isinstance(stack, Stack):
        specs = [with_optics(spec, stack, c, scale if is_fine else 1) for c, spec in enumerate(specs)]
    return [None if is_auto(spec) else as_psf(spec, scale) for spec in specs]


def channel_noises(noise: Any, channels: int) -> list[Noise | None]:
    """None stands for "auto"."""
    specs = checks.each_channel("noise", noise, channels)
    for spec in specs:
        if not (is_auto(spec) or isinstance(spec, Noise | numbers.Real | np.ndarray)):
            raise ValueError(f"noise is {spec!r}; give a standard deviation, a framefuse.Noise, or 'auto'")
    return [None if is_auto(spec) else spec if isinstance(spec, Noise) else Noise(spec) for spec in specs]


def complete(
    seen: Survey,
    scale: int,
    psfs: Sequence[Array | None],
    noises: Sequence[Noise | None],
    *,
    known_blurry: bool = False,
    rough_noise: bool = False,
) -> tuple[list[Array], list[Noise]]:
    """The PSFs and noises, with those that are None measured on the surveyed frames."""
    found = measure(seen, scale, psfs, noises, known_blurry=known_blurry, rough_noise=rough_noise)
    return [each.psf for each in found], [each.noise for each in found]


def cameras(
    stack: Stack, seen: Survey, scale: int, offset: float, psfs: Sequence[Array], noises: Sequence[Noise]
) -> list[Camera]:
    """In working units. Whole numbers carry rounding noise even when the sensor had none."""
    rounding = 1 / 12 if stack.stored_dtype.kind in "biu" else 0
    found = []
    for channel, (psf, noise) in enumerate(zip(psfs, noises, strict=True)):
        low, unit = seen.levels.low[channel].item(), seen.levels.unit[channel].item()
        # The variance at `low`, extrapolated linearly even if `low` is below the camera's offset.
        variance = (noise.read**2 + noise.gain * (low - noise.offset) + rounding) / unit**2
        ceiling = (ceiling_of(stack, channel, low + 255 * unit) - 0.5 - low) / unit
        found.append(Camera(scale, offset, psf, variance, noise.gain / unit, ceiling))
    return found


def ceiling_of(stack: Stack, channel: int, brightest: float) -> float:
    """Where the sensor saturates: the type's largest value, or that of fewer bits if the frames stop just there."""
    if stack.ceilings:
        return stack.ceilings[channel]
    if (stated := stack.stated_ceiling(brightest)) is not None:
        return stated
    if (dtype := stack.data.dtype).kind not in "iu":
        return np.inf
    full = [value for value in FULL_SCALES if abs(brightest - value) < 0.01]
    return float(full[0] if full else np.iinfo(dtype).max)


def recorded(psfs: Sequence[Array], noises: Sequence[Noise]) -> dict[str, Any]:
    """For a result's history."""
    return {
        "psf": one_or_each([psf.round(7).tolist() for psf in psfs]),
        "noise": one_or_each([asdict(noise) for noise in noises]),
    }


def one_or_each(values: list[Any]) -> Any:
    """One value if all channels share it, else the list."""
    return values[0] if values.count(values[0]) == len(values) else values
