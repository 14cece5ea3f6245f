"""`restore`: each frame deblurred and denoised on its own. `strength_curve` shows how it picks the strength."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..imaging.camera import Camera
from ..imaging.cross_validation import StrengthCurve
from ..imaging.psf import spread
from ..methods import registry
from ..methods.base import Still
from ..methods.fusion.nlm.stills import sharpened
from ..methods.priors.base import Prior
from ..methods.restoration.constrained import deblur_constrained
from ..methods.restoration.deblur import deblur
from ..methods.restoration.gcv import gcv_curve, linear_prior
from ..methods.restoration.strength import strength_curve_of
from ..stack import checks
from ..stack.graph import Frames, Graph, Site
from ..stack.labelled import Stack
from ..stack.survey import Survey, survey
from ..stack.tiles import cut
from ..stack.types import Array, StackLike
from . import camera
from .reconstruction.given_stills import Stills
from .sensor import corrected

# Stages that leave both the blur and the size of a pixel as they were.
_KEEP_THE_BLUR = ("register", "inpaint", "retime")


def restore(
    stack: StackLike,
    *,
    psf: Any = "auto",
    prior: Any = "tv",
    strength: float | str | Sequence[float | str] = "auto",
    constrained: bool | Sequence[bool] | None = None,
    noise: Any = "auto",
    stills: Mapping[int, StackLike] | None = None,
    valid: StackLike | None = None,
    dark: Any = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    axes: str | None = None,
) -> StackLike:
    """Deblur and denoise each frame and channel on its own.

    It minimises ``sum((blur(result) - frame)**2) / 2 + strength * prior(result)``. A prior takes flux from
    faint things and rings beside bright ones, so by default that minimiser is then `constrained`.

    Parameters
    ----------
    stack
        Frames, or one image.
    psf
        The blur, in the stack's own pixels: an array centred on its middle, a Gaussian sigma, or a name such
        as ``"box:3"``; or one for each channel. ``"auto"`` takes the PSF that `fuse` recorded if the stack
        is its result, and otherwise measures it.
    prior
        ``"tv"``, ``"btv"``, ``"wavelet"``, ``"double-exponential"``, ``"huber"``, ``"catv"``, the quadratic
        ``"tikhonov"``, ``"gradient"`` or ``"gaussian"``, or an instance from `framefuse.methods`.
    strength
        The prior's weight, with the stack's range taken as 255; or one for each channel. ``"auto"`` chooses
        it now, from a few frames: see `strength_curve`. ``"gcv"`` chooses it by generalized cross-validation
        alone, for a quadratic prior.
    constrained
        Give the result back the flux that the prior took, and keep it from falling below the background.
        By default that is done where `strength` is ``"auto"``, and a number gives the plain minimiser.
    noise
        A standard deviation in the stack's units, a `Noise`, or ``"auto"``. It serves the constraints and the
        choice of strength. For that choice it is raised if the frames plainly hold more, as after fusion.
    stills
        ``{frame index: sharp image}``, each of a frame's size. The nearest on each side are registered by
        their patches, and the frame is deblurred towards them. `prior` then serves where they do not match.
    valid
        True where a pixel is usable. The others are left out, and are NaN in the result.
    dark, flat, defects, line_offset
        As for `super_resolve`.
    axes
        For a bare array, its axes, such as ``"tcyx"``.

    Returns
    -------
    Lazy float32 of the stack's shape and units. A `DataArray`'s history records the PSF and the strength.

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> blurred = ff.degrade(data.camera()[100:220, 200:320], 1, psf=1.2, noise=2)
    >>> ff.restore(blurred, psf=1.2).compute().shape
    (120, 120)
    """
    prior = registry.resolve("prior", prior)
    source = Stack.of(stack, axes, valid)
    given = _channel_strengths(strength, source.size("c"))
    if "gcv" in given:
        linear_prior(prior)
    held = _channel_constraints(constrained, given)
    sharp = Stills.checked(stills, source, 1)
    source, found = _calibrated(source, psf, noise, dark, flat, defects, line_offset)
    strengths = [found.strength(channel, prior, value) for channel, value in enumerate(given)]
    frames = Frames(Graph("restore"), source, found.seen.levels)
    solve = partial(_restore_frame, found.cameras, prior, strengths, held)

    def produce(site: Site, view: int, time: int) -> TaskRef:
        frame, nearest = frames.at(site, view, time), sharp.around(frames, site, view, time)
        return frames.graph.task("solve", (*site.key, view, time), solve, frame, nearest)

    # The inverse of a blur reaches much further than the blur.
    halo = 48 + round(32 * max(spread(each.psf) for each in found.cameras))
    options = {
        "prior": registry.name_of("prior", prior),
        "prior_options": dataclasses.asdict(prior),
        "strength": strengths[0] if len(set(strengths)) == 1 else strengths,
        "constrained": held[0] if len(set(held)) == 1 else held,
        "psf": found.recorded_psf,
        **({"stills": sharp.times} if sharp.times else {}),
    }
    return source.result(frames.gather(cut(source.frame_shape, halo=halo), produce), "restore", options)


def strength_curve(
    stack: StackLike,
    *,
    psf: Any = "auto",
    prior: Any = "tv",
    noise: Any = "auto",
    channel: int | str = 0,
    valid: StackLike | None = None,
    dark: Any = None,
    flat: StackLike | None = None,
    defects: bool = True,
    line_offset: float | str | None = None,
    axes: str | None = None,
) -> StrengthCurve:
    """The scores from which ``restore(strength="auto")`` chooses for one channel.

    Quadratic priors are scored by generalised cross-validation, and the others by Stein's unbiased
    estimate of the squared error. So is a quadratic prior where cross-validation clearly fails.

    Parameters
    ----------
    channel
        Its index or name.
    stack, psf, prior, noise, valid, dark, flat, defects, line_offset, axes
        As for `restore`.

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> blurred = ff.degrade(data.camera()[100:220, 200:320], 1, psf=1.2, noise=2)
    >>> curve = ff.strength_curve(blurred, psf=1.2, prior="tikhonov")
    >>> bool(curve.strengths[0] < curve.best < curve.strengths[-1])
    True
    """
    prior = registry.resolve("prior", prior)
    source = Stack.of(stack, axes, valid)
    index = source.channel_index(channel) or 0
    return _calibrated(source, psf, noise, dark, flat, defects, line_offset)[1].curve(index, prior)


def _channel_strengths(strength: Any, channels: int) -> list[float | str | None]:
    """None stands for "auto"."""
    each = checks.each_channel("strength", strength, channels)
    for value in each:
        if isinstance(value, str) and value not in ("auto", "gcv"):
            raise ValueError(f"strength is {value!r}; give a number or 'auto' or 'gcv'")
    each = [
        value if isinstance(value, str) else checks.number("strength", value, 1e-12, 1e12) for value in each
    ]
    return [None if camera.is_auto(value) else value for value in each]


def _channel_constraints(constrained: Any, strengths: Sequence[float | str | None]) -> list[bool]:
    each = checks.each_channel("constrained", constrained, len(strengths))
    for value in each:
        checks.one_of("constrained", value, (None, False, True))
    return [
        strength is None if value is None else bool(value)
        for value, strength in zip(each, strengths, strict=True)
    ]


@dataclasses.dataclass(frozen=True, eq=False)
class _Calibration:
    seen: Survey
    cameras: list[Camera]
    noises_are_given: list[bool]
    recorded_psf: Any

    def curve(self, channel: int, prior: Prior) -> StrengthCurve:
        planes = [run[0, channel] for run in self.seen.runs]
        return strength_curve_of(
            planes, self.cameras[channel], prior, noise_is_given=self.noises_are_given[channel]
        )

    def strength(self, channel: int, prior: Prior, given: float | str | None) -> float:
        if isinstance(given, str):
            planes = [run[0, channel] for run in self.seen.runs]
            return gcv_curve(planes, self.cameras[channel].psf, prior).best
        return self.curve(channel, prior).best if given is None else given


def _calibrated(source: Stack, psf: Any, noise: Any, *sensor: Any) -> tuple[Stack, _Calibration]:
    """The stack corrected for its `sensor`, and its camera. Bad arguments are refused before any frame is read."""
    channels = source.size("c")
    given_psfs, given_noises = camera.channel_psfs(psf, 1, source), camera.channel_noises(noise, channels)
    known = [
        fused if own is None else own for own, fused in zip(given_psfs, _fused_psfs(source), strict=True)
    ]
    source = corrected(source, *sensor)
    seen = survey(source)
    psfs, noises = camera.complete(seen, 1, known, given_noises, known_blurry=True)
    return source, _Calibration(
        seen,
        camera.cameras(source, seen, 1, 0, psfs, noises),
        [each is not None for each in given_noises],
        camera.recorded(psfs, noises)["psf"],
    )


def _fused_psfs(source: Stack) -> list[Array | None]:
    """The PSFs that `fuse` recorded, if they still describe the stack."""
    for entry in reversed(source.history):
        stage = entry.get("stage") if isinstance(entry, Mapping) else None
        if stage == "fuse":
            # The history comes from a file, and channels may have been dropped since.
            with contextlib.suppress(KeyError, TypeError, ValueError):
                return camera.channel_psfs(entry["options"]["psf"], 1, source.size("c"))
        if stage not in _KEEP_THE_BLUR:
            break
    return [None] * source.size("c")


def _restore_frame(
    cameras: Sequence[Camera],
    prior: Prior,
    strengths: Sequence[float],
    held: Sequence[bool],
    frame: Array,
    stills: Sequence[Still],
) -> Array:
    alone = np.stack(
        [
            deblur_constrained(plane, each, prior, strength)
            if is_held
            else deblur(plane, each.psf, prior, strength=strength, variance=each.typical_variance)
            for plane, each, strength, is_held in zip(frame, cameras, strengths, held, strict=True)
        ]
    )
    return sharpened(frame, alone, stills, cameras) if stills else alone
