"""`calibrate`: the camera that ``psf="auto"`` and ``noise="auto"`` stand for."""

from dataclasses import dataclass
from typing import Any

from ..imaging.noise import Noise
from ..methods.joint.tuning import strength_for
from ..stack import checks
from ..stack.labelled import Stack
from ..stack.survey import LONG_RUN, survey
from ..stack.types import Array, StackLike
from . import camera


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Calibration:
    """What `calibrate` found. For a stack with several channels, each value is a list with one for each.

    Attributes
    ----------
    psf
        The whole blur, in fine pixels at this `scale`.
    noise
        Read noise and shot noise, in the stack's units.
    strength
        The weight that the joint method's prior gets for this blur and noise.
    """

    scale: int
    psf: Array | list[Array]
    noise: Noise | list[Noise]
    strength: float | list[float]

    def __repr__(self) -> str:
        each: list[Any] = [
            value if isinstance(value, list) else [value] for value in (self.psf, self.noise, self.strength)
        ]
        return "\n".join(camera.in_words(*each))


def calibrate(
    stack: StackLike,
    scale: int,
    *,
    psf: Any = "auto",
    noise: Any = "auto",
    valid: StackLike | None = None,
    axes: str | None = None,
) -> Calibration:
    """Measure the blur and the noise in a few of the frames.

    Parameters
    ----------
    stack, scale, valid, axes
        As for `super_resolve`.
    psf, noise
        Give one if you know it, and only the other is measured.

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> burst = ff.degrade(data.camera(), 2, noise=5, shifts=4)
    >>> found = ff.calibrate(burst, 2)
    >>> round(float(found.noise.variance(100)) ** 0.5)
    5
    >>> result = ff.super_resolve(burst, 2, psf=found.psf, noise=found.noise)
    """
    source = Stack.of(stack, axes, valid)
    scale, offset = checks.scale_and_offset(scale, None)
    given = camera.channel_psfs(psf, scale, source.size("c")), camera.channel_noises(noise, source.size("c"))
    seen = survey(source, LONG_RUN)
    psfs, noises = camera.complete(seen, scale, *given)
    strengths = [strength_for(each) for each in camera.cameras(source, seen, scale, offset, psfs, noises)]
    if len(psfs) == 1:
        return Calibration(scale=scale, psf=psfs[0], noise=noises[0], strength=strengths[0])
    return Calibration(scale=scale, psf=psfs, noise=noises, strength=strengths)
