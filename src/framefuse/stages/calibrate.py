"""`calibrate`: the camera that ``psf="auto"`` and ``noise="auto"`` stand for."""

from dataclasses import dataclass
from typing import Any, Literal

from ..imaging.calibration.blur_model import width
from ..imaging.camera.noise import Noise
from ..methods.joint.tuning import strength_for
from ..stack import checks
from ..stack.labelled import Stack
from ..stack.survey import LONG_RUN, survey
from ..stack.types import Array, StackLike
from .arguments import NoiseLike, PSFLike
from .calibration import camera
from .calibration.measuring import measure
from .reconstruction.mosaic import in_three_channels
from .sensor import Sensor

_NOTABLE_LOBES = 0.03


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Calibration:
    """What `calibrate` found. For a stack with several channels, each value is a list with one for each.

    Attributes
    ----------
    psf
        The whole blur, in high-resolution pixels at this `scale`.
    noise
        Read noise and shot noise, in the stack's units.
    strength
        The starting strength of the joint method's prior for this blur. The solver then corrects it from
        the data.
    blur_range
        How sure the blur is: nine times in ten on generated scenes, the true PSF's standard deviation lies between
        these two, in high-resolution pixels. That of `psf` does too, on the narrow side. None if it was
        given or guessed.
    noise_samples
        Rows of a value and the standard deviation measured there. None if the noise was given, or had to be guessed.
    """

    scale: int
    psf: Array | list[Array]
    noise: Noise | list[Noise]
    strength: float | list[float]
    blur_range: tuple[float, float] | list[tuple[float, float] | None] | None = None
    noise_samples: Array | list[Array | None] | None = None

    def __repr__(self) -> str:
        count = len(self.psf) if isinstance(self.psf, list) else 1
        values = (self.psf, self.blur_range, self.noise, self.strength)
        each: list[Any] = [value if isinstance(value, list) else [value] * count for value in values]
        return "\n".join(
            f"channel {channel}: " * (count > 1)
            + f"{blur_in_words(psf, self.scale, blur_range)}, noise {_noise_in_words(noise)}, "
            + f"prior strength {strength:.2f}"
            for channel, (psf, blur_range, noise, strength) in enumerate(zip(*each, strict=True))
        )


def blur_in_words(psf: Array, scale: int, blur_range: tuple[float, float] | None) -> str:
    notes = [] if blur_range is None else ["likely {:.2f} to {:.2f}".format(*blur_range)]
    if psf.clip(max=0).sum() < -_NOTABLE_LOBES:
        notes.append("with the negative lobes of resizing or sharpening")
    return f"blur of sigma {width(psf, scale):.2f} high-resolution pixels" + f" ({', '.join(notes)})" * bool(
        notes
    )


def _noise_in_words(noise: Noise) -> str:
    if noise.offset:
        return f"{noise.read:.4g}:{noise.gain:.4g}:{noise.offset:.6g} (read:gain:offset)"
    return f"{noise.read:.4g}:{noise.gain:.4g} (read:gain)"


def calibrate(
    stack: StackLike,
    scale: int,
    *,
    psf: PSFLike = "auto",
    noise: NoiseLike = "auto",
    valid: StackLike | None = None,
    mosaic: str | Literal[False] | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    axes: str | None = None,
) -> Calibration:
    """Measure the blur and the noise in a few of the frames.

    Parameters
    ----------
    stack
        The frames: a NumPy, dask, zarr or xarray array.
    scale
        The enlargement that is planned, 1 to 8. The blur is given in pixels of that grid.
    psf
        The blur if you know it, as `super_resolve` takes it, or ``"auto"`` to measure it.
    noise
        A standard deviation or a `Noise` if you know it, or ``"auto"`` to measure it.
    mosaic
        The Bayer pattern of raw frames, such as ``"RGGB"``. By default it is the pattern that the file
        states, and False ignores that. The result then has values for red, green and blue.
    valid, dark, flat, defects, line_offset, axes
        As for `super_resolve`.

    Warns
    -----
    UserWarning
        If the frames are too small or too empty to measure, so that a safe value is guessed.

    See Also
    --------
    measure_psf

    Notes
    -----
    The noise of a pixel has the variance ``read**2 + gain * max(value - offset, 0)``: see `Noise`.

    References
    ----------
    Colom and Buades, "Analysis and extension of the Ponomarenko et al. method, estimating a noise curve
    from a single image" (2013).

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
    source = Sensor(dark, flat, defects, line_offset).correct(Stack.of(stack, axes, valid).as_mosaic(mosaic))
    source = in_three_channels(source)
    scale, offset = checks.scale_and_offset(scale, None)
    given = camera.channel_psfs(psf, scale, source), camera.channel_noises(noise, source.size("c"))
    seen = survey(source, LONG_RUN)
    found = measure(seen, scale, *given)
    psfs, noises = [each.psf for each in found], [each.noise for each in found]
    values: dict[str, Any] = {
        "psf": psfs,
        "noise": noises,
        "strength": [
            strength_for(each) for each in camera.cameras(source, seen, scale, offset, psfs, noises)
        ],
        "blur_range": [each.blur_range for each in found],
        "noise_samples": [each.noise_samples for each in found],
    }
    return Calibration(scale=scale, **{name: own if len(own) > 1 else own[0] for name, own in values.items()})
