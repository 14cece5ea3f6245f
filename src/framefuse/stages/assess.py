"""`assess`: did these frames really add resolution?"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..imaging.assessment.held_out import BANDS, Predictor, moved
from ..imaging.assessment.phases import LEAST_SPREAD, even_halves, phase_coverage, phase_spread, sample_phases
from ..imaging.assessment.ring_correlation import cutoff, ring_correlation
from ..imaging.filters.smoothing import known_mean
from ..methods import registry
from ..methods.base import EFFORTS, Reconstruction
from ..stack import checks
from ..stack.labelled import Stack
from ..stack.types import Array, StackLike
from .arguments import NoiseLike, PSFLike
from .assessing.assessment import Assessment
from .assessing.excerpt import excerpt, pixel_size
from .calibrate import calibrate
from .calibration import camera
from .fuse import fuse
from .register import register
from .registration.original_samples import original_samples
from .registration.result import Registration
from .registration.transforms import MODELS
from .sensor import Sensor
from .sensor.field_order import warn_if_interlaced
from .sensor.mosaics import warn_if_mosaic
from .super_resolve import super_resolve

_STEPS = 5
_LEAST_FRAMES = 4
_REACHES_NYQUIST = 0.45  # In cycles per pixel. Frames whose detail ends sooner hold no aliases.
_LEAST_GAIN = 0.003  # The share of the squared held-out error that the finer detail must explain.
_LEAST_LOSS = 0.04  # By this share the squared error must pass interpolation's to count as worse.


def assess(
    stack: StackLike,
    scale: int,
    *,
    method: str | Reconstruction = "joint",
    effort: str = "normal",
    psf: PSFLike = "auto",
    noise: NoiseLike = "auto",
    model: str = "affine",
    frames: int = 32,
    centre: int | None = None,
    region: tuple[slice, slice] | None = None,
    valid: StackLike | None = None,
    dark: float | StackLike | None = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    channel: int | str | None = None,
    axes: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Assessment:
    """Test whether the frames hold detail that one frame's grid cannot. It computes now.

    Two halves of the frames each give a still. Resolution is gained if the stills agree on detail finer than
    two low-resolution pixels, and that detail helps to predict the frames of the other half.

    Parameters
    ----------
    stack
        Two or more frames. Of positions, views and planes, the middle one is used.
    scale
        The enlargement along each axis, 2 to 8.
    method
        The method of `super_resolve` that makes the two stills. The verdict is on these.
    effort, psf, noise, valid, dark, flat, defects, line_offset, axes
        As for `super_resolve`.
    model
        The kind of motion, as for `register`, but not ``"dense"``.
    frames
        How many consecutive frames to read, 2 to 128.
    centre
        The index of the frame that they lie around. By default the middle one.
    region
        Slices along y and x, of 24 to 1024 pixels. By default the central 192 x 192.
    channel
        The index or name of the channel to assess. By default the one with the clearest structure.
    progress
        Called with the number of steps done and their total.

    Notes
    -----
    The stills' agreement is their Fourier ring correlation,
    ``real(sum(A * conj(B))) / sqrt(sum(|A|**2) * sum(|B|**2))`` over each ring of their spectra.

    References
    ----------
    van Heel and Schatz, "Fourier shell correlation threshold criteria" (2005).

    Nieuwenhuizen et al., "Measuring image resolution in optical nanoscopy" (2013).

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> burst = ff.degrade(data.camera()[100:220, 200:320], 2, noise=1, shifts=12)
    >>> ff.assess(burst, 2).gained
    True
    """
    source = Stack.of(stack, axes, valid)
    warn_if_mosaic(source)
    scale = checks.whole_number("scale", scale, 2, checks.LARGEST_SCALE)
    checks.one_of("model", model, [name for name in MODELS if name != "dense"])
    method = registry.resolve("super_resolve", method)
    checks.one_of("effort", effort, EFFORTS)
    if source.size("t") < 2:
        raise ValueError(
            f"the stack, taken as {source.axes!r}, has one frame; give several, or pass axes= if an axis is time"
        )
    psfs, noises = (
        camera.channel_psfs(psf, scale, source),
        camera.channel_noises(noise, source.size("c")),
    )
    warn_if_interlaced(source)
    report = progress or (lambda done, total: None)
    report(0, _STEPS)
    sensor = Sensor(dark, flat, defects, line_offset)
    part = excerpt(original_samples(source, sensor.correct), frames, centre, region, channel)
    if np.isnan(part.images).all():
        raise ValueError("no pixel of the region is usable in these frames; check valid, region and centre")
    distinct = _distinct_frames(part.images)
    placed, matrices = _register_frames(part.images[distinct], model)
    images, times = part.images[distinct][placed], part.times[distinct][placed]
    shape = images.shape[1:]
    phases = sample_phases(matrices, shape)
    report(1, _STEPS)

    given: dict[str, Any] = {"psf": psfs[part.plane.get("c", 0)], "noise": noises[part.plane.get("c", 0)]}
    found = calibrate(images, scale, axes="tyx", **{k: v for k, v in given.items() if v is not None})

    def still(stage: Callable[..., StackLike], chosen: Array, **options: Any) -> Array:
        motion = Registration(
            matrices=np.linalg.inv(matrices[chosen[0]]) @ matrices[chosen],
            model=model,
            reference=0,
            shape=shape,
        )
        options |= {"psf": found.psf, "noise": found.noise, "motion": motion, "axes": "tyx", "defects": False}
        return np.asarray(stage(images[chosen], scale, **options).compute(callbacks=()))

    support = still(fuse, np.arange(len(images)), reference=0, output="support")
    report(2, _STEPS)
    stills, residuals = (
        np.full((2, *support.shape), np.nan),
        np.full((len(images), len(BANDS) + 2, *shape), np.nan),
    )
    means = np.full((2, *shape), np.nan)
    if len(images) >= 2:
        halves = even_halves(phases)
        # Each still lies at its half's mean position: a shared anchor frame would put its aliases in both.
        for index, (own, other) in enumerate((halves, halves[::-1])):
            result = still(super_resolve, own, reference="auto", method=method, effort=effort)
            grid = matrices[own].mean(axis=0)
            means[index] = known_mean(np.array([moved(images[t], matrices[t]) for t in own]))
            stills[index] = moved(result, grid, scale)
            predictor = Predictor(
                list(images[own]), matrices[own], result, grid, np.asarray(found.psf), scale
            )
            residuals[other] = [predictor.residuals(images[t], matrices[t]) for t in other]
            report(3 + index, _STEPS)

    frequencies, correlation = ring_correlation(stills[0], stills[1], scale)
    # Both stills owe their finest detail to one prior. The halves' plain means agree only on what was recorded.
    recorded = cutoff(*ring_correlation(means[0], means[1], 1, taper=0.5))
    limit = min(cutoff(frequencies, correlation), recorded if recorded < _REACHES_NYQUIST else np.inf)
    squares = known_mean(residuals.reshape(*residuals.shape[:2], -1).T ** 2).T
    spread = phase_spread(phases)
    objection = _negative_verdict(len(distinct), len(images), spread, limit, squares)
    limit = min(limit, 0.5 if objection else _useful_band(squares))
    size, units = pixel_size(source)
    errors = np.sqrt(known_mean(squares)).tolist()
    residual = known_mean(np.array([moved(r[0] ** 2, m) for r, m in zip(residuals, matrices, strict=True)]))
    report(_STEPS, _STEPS)
    return Assessment(
        gained=not objection,
        verdict=objection or _positive_verdict(spread),
        scale=scale,
        frames=tuple(times.tolist()),
        region=part.region,
        plane=part.plane,
        phases=phases[:, 4],
        coverage=phase_coverage(phases, scale),
        frequencies=frequencies / size,
        correlation=correlation if len(images) >= 2 else np.full_like(correlation, np.nan),
        resolution=size / limit if limit else np.nan,
        pixel_size=size,
        units=units,
        held_out_error=errors[0],
        in_band_error=errors[1],
        interpolation_error=errors[-1],
        image=known_mean(stills).astype(np.float32),
        support=support,
        residual=np.sqrt(np.maximum(residual, 0)).astype(np.float32),
    )


def _distinct_frames(images: Array) -> list[int]:
    """Without empty frames and repeats: a frame that is in both halves would predict itself."""
    first: dict[bytes, int] = {}
    for index, image in enumerate(images):
        if not np.isnan(image).all():
            first.setdefault(image.tobytes(), index)
    return list(first.values())


def _register_frames(images: Array, model: str) -> tuple[Array, Array]:
    """The frames that register, and their motion onto the first."""
    if len(images) > 1:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*frames matched nothing")
            found = register(images, model=model, defects=False, axes="tyx")
        placed = np.flatnonzero(~found.failed)
        if len(placed):
            return placed, np.linalg.inv(found.matrices[placed[0]]) @ found.matrices[placed]
    return np.array([0]), np.eye(3)[None]


def _negative_verdict(distinct: int, placed: int, spread: Array, limit: float, squares: Array) -> str | None:
    """Why no resolution was gained, or None if some was. `squares` has each frame's mean squared errors."""
    no_motion = "No sub-pixel motion: this is denoising and deblurring only."
    if distinct == 1:
        return no_motion
    if placed == 1 or limit == 0:
        return "No common scene: the frames are noise, blank, or too different to match."
    if spread.max() < LEAST_SPREAD:
        return no_motion
    if placed < _LEAST_FRAMES:
        return f"No evidence: only {placed} distinct frames match, and the test needs {_LEAST_FRAMES}."
    # The errors that are reported pool all frames, so a few hazy ones can outweigh the rest. A verdict
    # needs both: the pooled errors, and a difference that holds from frame to frame.
    held_out, in_band, *_, interpolated = known_mean(squares)
    squares = squares[(squares > 0).all(axis=1)]
    if len(squares) < _LEAST_FRAMES:
        return "No evidence: the frames overlap too little. Try fewer frames or a larger region."
    losses = np.log(squares[:, 0] / squares[:, -1])
    if held_out > interpolated and _is_significant(losses, _LEAST_LOSS):
        return (
            "Worse than interpolation: the scene may change. Try fewer frames, a steadier region, or video."
        )
    if limit < 0.5 or _useful_band(squares) == BANDS[0] or held_out >= in_band:
        return "No aliasing to undo above the noise: this is denoising and deblurring only."
    if held_out >= interpolated or not _is_significant(-losses, _LEAST_GAIN):
        return (
            "No gain: held-out frames are not predicted clearly better than by interpolation. "
            "Mask haze and change, or check the PSF and the motion model."
        )
    return None


def _is_significant(differences: Array, least: float) -> bool:
    """Whether their mean over the frames passes both `least` and twice its standard error."""
    return bool(differences.mean() > max(2 * differences.std(ddof=1) / np.sqrt(len(differences)), least))


def _useful_band(squares: Array) -> float:
    """The first band beyond which detail does not surely help to predict held-out frames."""
    squares = squares[(squares > 0).all(axis=1)]
    gains = np.log(squares[:, 1:-1] / squares[:, :1])
    margin = 2.5 * gains.std(axis=0, ddof=1) / np.sqrt(len(gains))
    helps = gains.mean(axis=0) > np.maximum(margin, _LEAST_GAIN)
    return np.inf if helps.all() else BANDS[int(helps.argmin())]


def _positive_verdict(spread: Array) -> str:
    along = f" along {'yx'[int(spread.argmax())]} only" if spread.min() < LEAST_SPREAD else ""
    return f"Resolution gained{along}: detail finer than one frame can hold predicts held-out frames."
