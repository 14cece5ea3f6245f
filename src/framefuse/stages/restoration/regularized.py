"""`restore` with a prior: the camera, the strength, and a task for each plane."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ...imaging.camera.model import Camera
from ...imaging.camera.psf import spread
from ...imaging.optimize.cross_validation import StrengthCurve
from ...methods import registry
from ...methods.base import Still
from ...methods.fusion.nlm.key_frames import sharpened
from ...methods.priors.base import Prior
from ...methods.restoration.constrained import deblur_constrained
from ...methods.restoration.deblur import deblur
from ...methods.restoration.gcv import gcv_curve, linear_prior
from ...methods.restoration.strength_curves import strength_curve_of
from ...stack import checks
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Stack
from ...stack.survey import Survey, survey
from ...stack.tiles import cut
from ...stack.types import Array, StackLike
from ..calibration import camera
from ..reconstruction.key_frames import KeyFrames
from ..sensor import Sensor
from .psfs import is_volume

# Stages that leave both the blur and the size of a pixel as they were.
_KEEP_THE_BLUR = ("register", "inpaint", "retime")


def regularized(
    source: Stack,
    prior: Prior,
    strength: Any,
    constrained: Any,
    stills: Any,
    psf: Any,
    noise: Any,
    sensor: Sensor,
) -> StackLike:
    given = _channel_strengths(strength, source.size("c"))
    if "gcv" in given:
        linear_prior(prior)  # Refuses a prior that is not quadratic.
    constraints = _channel_constraints(constrained, given)
    sharp = KeyFrames.checked(stills, source, 1)
    source, found = calibrated(source, psf, noise, sensor)
    strengths = [found.strength(channel, prior, value) for channel, value in enumerate(given)]
    frames = Frames(Graph("restore"), source, found.seen.levels)
    solve = partial(_restore_frame, found.cameras, prior, strengths, constraints)

    def produce(site: Site, view: int, time: int) -> TaskRef:
        frame, nearest = frames.at(site, view, time), sharp.around(frames, site, view, time)
        return frames.graph.task("solve", (*site.key, view, time), solve, frame, nearest)

    # The inverse of a blur reaches much further than the blur.
    halo = 48 + round(32 * max(spread(each.psf) for each in found.cameras))
    options = {
        "method": "regularized",
        "prior": registry.name_of("prior", prior),
        "prior_options": dataclasses.asdict(prior),
        "strength": camera.one_or_each(strengths),
        "constrained": camera.one_or_each(constraints),
        "psf": found.recorded_psf,
        **({"stills": sharp.times} if sharp.times else {}),
    }
    return source.result(frames.gather(cut(source.frame_shape, halo=halo), produce), "restore", options)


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
class Calibrated:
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


def calibrated(source: Stack, psf: Any, noise: Any, sensor: Sensor) -> tuple[Stack, Calibrated]:
    """The stack corrected for its `sensor`, and its camera. Bad arguments are refused before any frame is read."""
    channels = source.size("c")
    if is_volume(psf, source):
        raise ValueError(
            "the psf is a volume, but a prior works on one plane at a time; give a 2-D psf, or use "
            "method='richardson-lucy' (--method richardson-lucy)"
        )
    if isinstance(psf, str) and (psf.count(",") > 2 or "confocal" in psf.lower()):
        raise ValueError(f"for the psf {psf!r}, use method='richardson-lucy' (--method richardson-lucy)")
    psf = psf.to_numpy() if isinstance(psf, xr.DataArray) else psf
    given_psfs, given_noises = camera.channel_psfs(psf, 1, source), camera.channel_noises(noise, channels)
    known = [fused if own is None else own for own, fused in zip(given_psfs, fused_psfs(source), strict=True)]
    source = sensor.correct(source)
    seen = survey(source)
    psfs, noises = camera.complete(seen, 1, known, given_noises, known_blurry=True)
    return source, Calibrated(
        seen,
        camera.cameras(source, seen, 1, 0, psfs, noises),
        [each is not None for each in given_noises],
        camera.recorded(psfs, noises)["psf"],
    )


def fused_psfs(source: Stack) -> list[Array | None]:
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
    constraints: Sequence[bool],
    frame: Array,
    stills: Sequence[Still],
) -> Array:
    deblurred = np.stack(
        [
            deblur_constrained(plane, each, prior, strength)
            if is_constrained
            else deblur(plane, each.psf, prior, strength=strength, variance=each.typical_variance)
            for plane, each, strength, is_constrained in zip(
                frame, cameras, strengths, constraints, strict=True
            )
        ]
    )
    return sharpened(frame, deblurred, stills, cameras) if stills else deblurred
