"""What each plot measures. These run in the background."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import framefuse as ff

from ....methods import registry
from ....methods.priors.base import FilterPrior
from ....methods.restoration.strength_curves import validation_curve
from ....metrics.pictures import peak_of
from ....plots.assessment import draw_coverage, draw_ring_correlation
from ....plots.drift import draw_drift
from ....plots.scores import draw_scores
from ....plots.strength import draw_strength
from ....plots.style import ink_for
from ....stack.labelled import Stack
from ....stack.survey import survey
from ....stages.sensor import ARGUMENTS, Sensor
from ...work.comparisons import baseline, matched, scores
from ...work.evidence import assessed
from ...work.jobs import Job
from .subject import Subject

DRIFT = "Drift and quality"
COVERAGE = "Sub-pixel coverage"
RINGS = "Ring correlation"
STRENGTH = "Strength (GCV)"
SCORES = "PSNR and SSIM"
_CLICK = "Click to go to a frame."
_FRAMES_AT_A_TIME = 4


@dataclass(frozen=True)
class Plot:
    paint: Callable[[Figure], object]
    note: str


def drift(subject: Subject, job: Job) -> dict[str, Plot]:
    known = [subject.recipe and subject.recipe.result, subject.arguments.get("motion")]
    registration = next(
        (each for each in known if isinstance(each, ff.Registration) and each.across == "t"), None
    )
    if registration is None:
        registration = ff.register(
            subject.frames, progress=job.progress, **subject.given("channel", "valid", *ARGUMENTS)
        )
    note = f"Each input frame's shift, and how well it then matches the rest. {_CLICK}"
    return {DRIFT: Plot(partial(draw_drift, registration=registration), note)}


def assessment(scale: int, place: dict[str, int], subject: Subject, job: Job) -> dict[str, Plot]:
    # A blur is in high-resolution pixels, so it holds only at the scale that it was given for.
    same_camera = subject.is_explainable and subject.arguments.get("scale") == scale
    given = subject.given("valid", "channel", *ARGUMENTS, *(("psf", "noise") if same_camera else ()))
    if subject.recipe is not None and subject.recipe.stage == "super_resolve":
        given |= subject.given("method", "effort")
    centre = (
        int(np.clip(place["t"] - subject.start("t"), 0, subject.frames.sizes["t"] - 1))
        if "t" in place
        else None
    )
    if subject.recipe is not None and "follow" in subject.arguments:
        found = assessed(subject.recipe, job.progress)
    else:
        found = ff.assess(subject.frames, scale, centre=centre, progress=job.progress, **given)
    verdict, frames, _, *figures = repr(found).splitlines()

    def panel(draw: Callable[..., None]) -> Callable[[Figure], None]:
        def paint(figure: Figure) -> None:
            figure.set_layout_engine("constrained")
            draw(figure.add_subplot(), found, ink_for(figure))

        return paint

    spread = "Each dot is where a frame falls within one pixel. Detail is gained only if they are spread out."
    return {
        COVERAGE: Plot(panel(draw_coverage), f"{spread}\n{frames}"),
        RINGS: Plot(panel(draw_ring_correlation), "\n".join([verdict, *figures[:1], frames])),
    }


def strength(place: dict[str, int], subject: Subject, job: Job) -> dict[str, Plot]:
    stage = None if subject.recipe is None else subject.recipe.stage
    # A super-resolved layer is deblurred already, so its own curve would say nothing.
    stack, what = (subject.frames, "the input") if stage == "super_resolve" else (subject.image, "this layer")
    given: dict[str, Any] = {"prior": "tikhonov"}
    note = f"How Restore would choose the strength of a Tikhonov prior for {what}. Lower is better."
    if stage == "restore" and subject.given("method"):
        raise ValueError(
            "Richardson-Lucy has no strength to choose; its iterations are in the layer's history"
        )
    if stage == "restore":
        stack, given = subject.frames, subject.given("psf", "prior", "noise", "valid", *ARGUMENTS)
        note = "The scores from which Restore chooses its strength when that is auto. Lower is better."
    channel = int(np.clip(place.get("c", 0), 0, stack.sizes.get("c", 1) - 1))
    curve = ff.strength_curve(stack, channel=channel, **given)
    note += f" Channel {channel}." if "c" in stack.dims else ""
    curves = [curve]
    prior = registry.resolve("prior", given.get("prior", "tv"))
    if "cross" not in curve.criterion and prior.is_quadratic and isinstance(prior, FilterPrior):
        curves.append(_cross_validation(stack, channel, prior, given))
        note += " Cross-validation disagrees with the estimated risk here, so the risk decides."

    def paint(figure: Figure) -> None:
        draw_strength(figure, *curves)
        for panel in figure.axes:
            panel.set_title("", loc="left")
            panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))  # More labels would overlap.
        for panel in figure.axes[1:]:
            panel.legend(panel.lines[1:], ["not used"], frameon=False, labelcolor=ink_for(figure))

    return {STRENGTH: Plot(paint, note)}


def _cross_validation(
    stack: xr.DataArray, channel: int, prior: FilterPrior, given: dict[str, Any]
) -> ff.StrengthCurve:
    """`strength_curve` leaves this curve out where it does not trust it."""
    source = Sensor.of(given).correct(Stack.of(stack, valid=given.get("valid")))
    # Nothing is restored: the lazy result's history tells which blur Restore takes.
    psf = ff.restore(stack, **given, strength=1).attrs["history"][-1]["options"]["psf"]
    planes = [run[0, channel] for run in survey(source).runs]
    return validation_curve(
        planes, np.array(psf[channel] if np.ndim(psf[0]) == 2 else psf, np.float32), prior
    )


def quality(truth: xr.DataArray, subject: Subject, job: Job) -> dict[str, Plot]:
    is_one_image = "t" not in truth.dims and "t" in subject.image.dims
    peak, truth = peak_of(truth, None, None), matched(truth, subject.image)
    rivals = {"result": subject.image}
    if subject.recipe is not None:
        rivals["baseline"] = baseline(subject.frames, subject.image, subject.arguments)
    count = subject.image.sizes.get("t", 1)
    parts: dict[str, list[Any]] = {name: [] for name in rivals}
    for start in range(0, count, _FRAMES_AT_A_TIME):
        job.progress(start, count)
        some = {"t": slice(start, start + _FRAMES_AT_A_TIME)} if "t" in truth.dims else {}
        for name, stack in rivals.items():
            parts[name].append(scores(stack.isel(some), truth.isel(some), peak))
    found = {name: np.concatenate(each) for name, each in parts.items()}
    note = f"Against the truth, with a peak of {peak:.5g}. Higher is better. {_CLICK}"
    if is_one_image:
        note += " The truth is one image, so frames that have moved from it score low."
    return {SCORES: Plot(partial(draw_scores, scores=found), note)}
