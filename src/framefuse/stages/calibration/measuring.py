"""What ``"auto"`` stands for: each channel's blur and noise, measured on the surveyed frames."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from ...imaging.calibration.blur_estimate import Reading, read_camera
from ...imaging.calibration.frame_pairs import registered_pairs
from ...imaging.calibration.noise_estimate import measure_noise, share_of, unshared
from ...imaging.calibration.regressor import Origin
from ...imaging.camera.bayer import balancing_gains, colour_planes, mosaicked, sharp_brightness
from ...imaging.camera.noise import Noise
from ...imaging.camera.psf import box
from ...stack.survey import Survey
from ...stack.types import Array

_GUESSED_NOISE = Noise(1.0)  # In working units.
_PATCHES, _PATCHES_OF_ALL_CHANNELS = 6, 16
_LUMA = np.array([0.299, 0.587, 0.114])


@dataclass(frozen=True, eq=False)
class Measured:
    """One channel, in the stack's units and high-resolution pixels. The last two are None if given or guessed."""

    psf: Array
    noise: Noise
    blur_range: tuple[float, float] | None
    noise_samples: Array | None


@dataclass(frozen=True, eq=False)
class Measurement:
    """One call of `measure`: what it was given, and what it found."""

    scale: int
    psfs: Sequence[Array | None]
    noises: Sequence[Noise | None]
    found: Sequence[Measured]


_noted: ContextVar[list[Measurement] | None] = ContextVar("noted", default=None)


@contextmanager
def noting_measurements() -> Iterator[list[Measurement]]:
    """Collects what the stages measure meanwhile. Their history has the values, but not how sure they are."""
    noted: list[Measurement] = []
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)


def measure(
    seen: Survey,
    scale: int,
    psfs: Sequence[Array | None],
    noises: Sequence[Noise | None],
    *,
    known_blurry: bool = False,
    rough_noise: bool = False,
) -> list[Measured]:
    """Measure each PSF and noise that is None. What the frames cannot show is guessed, with a warning.

    `rough_noise` takes the noise from the frames' differences alone, which is far quicker.
    """
    # The interpolated colours of a mosaic have less noise, and less detail, than its samples.
    samples_of = [run if seen.mosaic is None else colour_planes(run, seen.mosaic) for run in seen.runs]
    pairs = registered_pairs(samples_of) if None in noises else []
    wanted = [
        psf is None or (noise is None and not rough_noise) for psf, noise in zip(psfs, noises, strict=True)
    ]
    readings = _read_cameras(seen, scale, wanted, known_blurry)
    found = []
    for channel, (psf, noise, reading) in enumerate(zip(psfs, noises, readings, strict=True)):
        blur_range = samples = None
        if noise is None:
            noise, samples = _noise(seen, channel, pairs, reading)
        if psf is None and reading is not None:
            psf, blur_range = reading.psf_and_range(scale)
        found.append(Measured(box(scale) if psf is None else psf, noise, blur_range, samples))
    _warn_of_guesses(seen, found, psfs, noises)
    if (noted := _noted.get()) is not None:
        noted.append(Measurement(scale, psfs, noises, found))
    return found


def _read_cameras(
    seen: Survey, scale: int, wanted: Sequence[bool], known_blurry: bool
) -> list[Reading | None]:
    def read(runs: list[Array], count: int, unit: float) -> Reading | None:
        # Bytes that span only a few grey levels are photon counts, not ordinary footage.
        is_footage = seen.white is not None and 255 * unit > seen.white / 8
        origin = Origin(known_blurry, is_footage, is_footage and seen.is_video, scale)
        return read_camera(runs, count, origin, (seen.white or 255) / 255 / unit)

    units = seen.levels.unit.ravel()
    if seen.mosaic is not None and any(wanted):
        runs, gains = _mosaics(seen)
        runs = [np.stack([sharp_brightness(own, seen.mosaic, gains) for own in run]) for run in runs]
        return [read_camera(runs, _PATCHES, Origin(known_blurry, False, False, scale))] * 3
    if seen.is_colour and any(wanted):
        # Brightness holds the detail, as codecs and colour sensors keep less of the colour.
        weights = (_LUMA * units / _luma_unit(seen)).astype(np.float32)
        return [
            read([np.einsum("c,tcyx->tyx", weights, run) for run in seen.runs], _PATCHES, _luma_unit(seen))
        ] * 3
    count = int(np.clip(_PATCHES_OF_ALL_CHANNELS // len(wanted), 1, _PATCHES))
    return [
        read([run[:, n] for run in seen.runs], count, units[n]) if own else None
        for n, own in enumerate(wanted)
    ]


def _mosaics(seen: Survey) -> tuple[list[Array], Array]:
    """The (t, y, x) runs of samples, and the gains that balance their colours."""
    assert seen.mosaic is not None
    runs = [np.stack([mosaicked(frame, seen.mosaic) for frame in run]) for run in seen.runs]
    return runs, balancing_gains([run[0] for run in runs], seen.mosaic)


def _luma_unit(seen: Survey) -> float:
    return float(_LUMA @ seen.levels.unit.ravel())


def _noise(
    seen: Survey, channel: int, pairs: Sequence[Array], reading: Reading | None
) -> tuple[Noise, Array | None]:
    low, unit = seen.levels.low[channel].item(), seen.levels.unit[channel].item()
    curve = measure_noise(*([pair[n, channel] for pair in pairs] for n in (0, 1)))
    if curve is None:
        return _in_stack_units(_GUESSED_NOISE, low, unit), None
    noise = curve.noise
    if reading is not None and seen.mosaic is not None:
        noise = reading.corrected(curve, 1 / _mosaics(seen)[1][channel].item())
    elif reading is not None and not seen.is_colour:
        noise = reading.corrected(curve)
    elif reading is not None and reading.is_compressed:
        # A codec's error in the brightness is the same in every colour. A sensor's noise is not.
        noise = reading.corrected(curve, _luma_unit(seen) / unit)
    if len(pairs[0][0]) > 1 and seen.white is None and not seen.is_colour:
        noise = share_of(noise, unshared([pair[0] for pair in pairs], channel, noise))
    return _in_stack_units(noise, low, unit), np.stack(
        [low + unit * curve.values, unit * curve.variances**0.5], 1
    )


def _in_stack_units(noise: Noise, low: float, unit: float) -> Noise:
    """Variance against value is a straight line, which many offsets fit. An offset of 0 is taken if it does."""
    read, gain, offset = noise.read * unit, noise.gain * unit, low + noise.offset * unit
    if not gain or 0 <= gain * offset <= read**2:
        return Noise((read**2 - gain * offset) ** 0.5, gain)
    return Noise(read, gain, offset)


def _warn_of_guesses(
    seen: Survey, found: Sequence[Measured], psfs: Sequence[Array | None], noises: Sequence[Noise | None]
) -> None:
    """Not for a channel of one value, such as an opaque alpha: no camera would change its result."""
    varies = np.any(
        [np.fmax.reduce(run, (0, 2, 3)) > np.fmin.reduce(run, (0, 2, 3)) for run in seen.runs], axis=0
    )
    guesses: dict[str, tuple[Sequence[object], Sequence[object], str]] = {
        "psf": (psfs, [each.blur_range for each in found], "'binning'"),
        "noise": (noises, [each.noise_samples for each in found], "1/255 of the range of values"),
    }
    for name, (given, evidence, guess) in guesses.items():
        channels = [n for n in np.flatnonzero(varies).tolist() if given[n] is None and evidence[n] is None]
        if channels:
            where = f" of channel {', '.join(map(str, channels))}" * (len(found) > 1)
            warnings.warn(
                f"the frames{where} are too small or too empty to measure the {name}, so it is taken to be {guess}; "
                f"give {name} if you know it",
                stacklevel=2,
            )
