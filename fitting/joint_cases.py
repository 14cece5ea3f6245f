"""The jobs on which the joint method's constants are fitted and scored, each with its true result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import cameras
import numpy as np
import scenes
import troubles
from numpy.random import Generator
from scenes import Array
from scipy import ndimage

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.methods.base import Window
from framefuse.methods.joint import Joint

# How often each kind of moving scene is drawn. The rest are troubled series.
_IN_VIDEO = {"layers": 0.3, "calm": 0.34, "spots": 0.03, "filaments": 0.02, "cells": 0.03}
_IN_STILLS = {"burst": 0.12, "land": 0.1, "spots": 0.02, "filaments": 0.02, "cells": 0.02, "layers": 0.03}
_BORDER = 4  # In low-resolution pixels.
_PATCH = 4  # The side of a patch, likewise.


class Score(NamedTuple):
    gain: float  # In dB over the plain alternative.
    worst_patch: float  # The largest ratio of our error to the plain one's.

    @property
    def is_harmed(self) -> bool:
        return self.gain < -0.5 or self.worst_patch > 1.5


@dataclass(frozen=True, eq=False)
class Case:
    words: list[str]
    window: Window
    truth: Array  # In the window's working units.
    plain: Array  # Interpolation of the target, or the aligned mean.

    def score(self) -> Score:
        """With the constants as they now stand."""
        result, scale = Joint().reconstruct(self.window)[0], self.window.setup.scale
        errors = np.stack([self.plain, np.where(np.isnan(result), self.plain, result)]) - self.truth
        inside = slice(_BORDER * scale, -_BORDER * scale)
        errors = errors[:, inside, inside] ** 2
        plain, ours = ndimage.uniform_filter(errors, (1, _PATCH * scale, _PATCH * scale))
        # Where the plain result happens to be nearly exact, a small error is no harm.
        worst = np.max(ours / (plain + plain.mean() / 3))
        return Score(float(10 * np.log10(plain.mean() / ours.mean())), float(np.sqrt(worst)))

    def placed(self) -> "Case":
        """With the motion that the method finds, given. That halves the time of each further score."""
        motion = Joint().sample_weights(self.window).motion
        return replace(self, window=replace(self.window, motion=motion, motion_is_given=True))


@dataclass(frozen=True, kw_only=True)
class Recorder(Joint):
    """Keeps the window that a stage prepares, so that only the method itself is run again."""

    windows: list[Window] = field(default_factory=list)

    def reconstruct(self, window: Window) -> Array:
        self.windows.append(window)
        return upscale(window.frames[0], window.setup.scale)


def _recorded(rng: Generator, scene: Array, scale: int, kind: str) -> cameras.Recording:
    if kind == "layers" and scale == 2 and rng.random() < 0.3:
        return cameras.video_file(rng, scene, scale)
    if kind == "calm":
        return cameras.plain_camera(rng, scene, scale, noise=(0.15, 2))
    if kind == "land" and rng.random() < 0.5:
        return cameras.map_product(rng, scene, scale)
    counts = rng.random() < {"layers": 0.05, "burst": 0.3, "land": 0}.get(kind, 0.9)
    return (cameras.counting_camera if counts else cameras.plain_camera)(rng, scene, scale)


def _case(
    words: list[str], frames: Array, scale: int, time: int, truth: Array, plain: Array, **options: Any
) -> Case:
    """`time` is the frame of video that is scored."""
    recorder = Recorder()
    result = ff.super_resolve(frames, scale, method=recorder, **options)
    (result[time] if result.ndim == 3 else result).compute(scheduler="synchronous")
    window = recorder.windows[0]
    working = window.frames[window.target][0]
    known = ~np.isnan(working)
    line = np.polyfit(frames[window.place[0]][known].astype(float), working[known].astype(float), 1)
    truth, plain = (np.polyval(line, each).astype(np.float32) for each in (truth, plain))
    return Case([*words, f"x{scale}"], window, truth, plain)


def _moving(rng: Generator, kind: str, count: int, scale: int, paths: Sequence[Path], **options: Any) -> Case:
    scene = scenes.KINDS[kind](rng, count, {1: 72, 2: 112}.get(scale, 144), scale, paths)
    shot, middle = _recorded(rng, scene, scale, kind), count // 2
    # At a clip's end, all other frames lie on one side.
    first = middle * (rng.random() < 0.25 and "reference" not in options)
    pictures = scene[middle], upscale(shot.frames[middle], scale)
    told = {"psf": shot.psf, "noise": shot.noise if rng.random() < 0.5 else "auto", "defects": False}
    return _case([f"moving {kind}"], shot.frames[first:], scale, middle - first, *pictures, **told, **options)


def _troubled(rng: Generator, count: int, scale: int, paths: Sequence[Path], **options: Any) -> Case:
    series = troubles.series(rng, count, scale, paths)
    frames, psf = series.recording.frames, series.recording.psf
    if options.get("reference") == "auto":
        pictures = series.mean, troubles.aligned_mean(upscale(frames, scale), scale * series.shifts)
        series.words.append("auto")
    else:
        pictures = series.middle, upscale(frames[count // 2], scale)
    if rng.random() < 0.5:  # A measured blur is seldom exact.
        psf = cameras.lens(scale, max(cameras.lens_sigma(psf, scale) + rng.normal(-0.03, 0.06), 0))
    return _case(series.words, frames, scale, count // 2, *pictures, psf=psf, defects=False, **options)


def video(rng: Generator, paths: Sequence[Path]) -> Case:
    scale, kind = int(rng.choice([1, 2, 3, 4], p=[0.04, 0.46, 0.26, 0.24])), _kind(rng, _IN_VIDEO)
    count = 2 * Joint().default_radius("normal", scale) + 1
    if kind is None:
        return _troubled(rng, min(count, round(scenes.log_uniform(rng, 4, 24))), scale, paths)
    return _moving(rng, kind, count, scale, paths)


def hurried(window: Window) -> Window:
    """A window of video as effort="fast" has it, but for its first motion."""
    radius = Joint().default_radius("fast", window.setup.scale)
    kept = [n for n, time in enumerate(window.times) if abs(time) <= radius]
    parts = {
        name: [getattr(window, name)[n] for n in kept] for name in ("frames", "motion", "times", "views")
    }
    return replace(
        window, setup=replace(window.setup, effort="fast"), target=kept.index(window.target), **parts
    )


def still(rng: Generator, paths: Sequence[Path]) -> Case:
    scale, kind = int(rng.choice([2, 3, 4], p=[0.58, 0.36, 0.06])), _kind(rng, _IN_STILLS)
    count = round(scenes.log_uniform(rng, 3, 32))
    if kind is None:
        return _troubled(rng, count, scale, paths, reference="auto" if rng.random() < 0.6 else count // 2)
    return _moving(rng, kind, count, scale, paths, reference=count // 2)


def _kind(rng: Generator, shares: dict[str, float]) -> str | None:
    return [*shares, None][np.searchsorted(np.cumsum(list(shares.values())), rng.random())]
