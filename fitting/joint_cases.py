"""The jobs on which the joint method's constants are fitted and scored, each with its true result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import cameras
import numpy as np
import scenes
from numpy.random import Generator
from scenes import Array

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.methods.base import Window
from framefuse.methods.joint import Joint
from framefuse.methods.joint.tuning import video_tuning

# How often each kind of scene is drawn.
_IN_VIDEO = {"layers": 0.76, "burst": 0.03, "spots": 0.06, "filaments": 0.05, "cells": 0.05, "land": 0.05}
_IN_STILLS = {"burst": 0.4, "land": 0.38, "spots": 0.06, "filaments": 0.06, "cells": 0.05, "layers": 0.05}
_BORDER = 4  # In low-resolution pixels.


@dataclass(frozen=True, eq=False)
class Case:
    label: str
    window: Window
    truth: Array  # In the window's working units.
    plain: Array  # Interpolation, of the target or of the aligned mean.

    def gain(self) -> float:
        """In dB over the plain alternative, with the constants as they now stand."""
        result = Joint().reconstruct(self.window)[0]
        border = _BORDER * self.window.setup.scale
        errors = np.stack([self.plain, np.where(np.isnan(result), self.plain, result)]) - self.truth
        plain, ours = np.mean(errors[:, border:-border, border:-border] ** 2, axis=(1, 2))
        return float(10 * np.log10(plain / ours))


@dataclass(frozen=True, kw_only=True)
class _Recorder(Joint):
    """Keeps the window that a stage prepares, so that only the method itself is run again."""

    windows: list[Window] = field(default_factory=list)

    def reconstruct(self, window: Window) -> Array:
        self.windows.append(window)
        return upscale(window.frames[0], window.setup.scale)


def _recorded(rng: Generator, scene: Array, scale: int, kind: str) -> cameras.Recording:
    if kind == "layers" and scale == 2 and rng.random() < 0.3:
        return cameras.video_file(rng, scene, scale)
    if kind == "land" and rng.random() < 0.5:
        return cameras.map_product(rng, scene, scale)
    counts = rng.random() < {"layers": 0.05, "burst": 0.3, "land": 0}.get(kind, 0.9)
    return (cameras.counting_camera if counts else cameras.plain_camera)(rng, scene, scale)


def _case(label: str, window: Window, frame: Array, truth: Array, plain: Array) -> Case:
    """`frame` is the window's target in the units of `truth` and `plain`."""
    working = window.frames[window.target][0]
    known = ~np.isnan(working)
    line = np.polyfit(frame[known].astype(float), working[known].astype(float), 1)
    return Case(label, window, *(np.polyval(line, each).astype(np.float32) for each in (truth, plain)))


def video(rng: Generator, paths: Sequence[Path], effort: str = "normal") -> Case:
    scale, kind = int(rng.choice([1, 2, 3, 4], p=[0.08, 0.5, 0.21, 0.21])), _kind(rng, _IN_VIDEO)
    radius = video_tuning(effort, scale).radius
    scene = scenes.KINDS[kind](rng, 2 * radius + 1, {1: 96, 2: 128}.get(scale, 144), scale, paths)
    shot = _recorded(rng, scene, scale, kind)
    # At a clip's end, all other frames lie on one side.
    first = radius * (rng.random() < 0.25)
    recorder = _Recorder()
    result = ff.super_resolve(shot.frames[first:], scale, method=recorder, effort=effort, **_told(rng, shot))
    result[radius - first].compute(scheduler="synchronous")
    frame = shot.frames[radius]
    return _case(f"{kind} x{scale}", recorder.windows[0], frame, scene[radius], upscale(frame, scale))


def still(rng: Generator, paths: Sequence[Path]) -> Case:
    scale, kind = int(rng.choice([2, 3, 4], p=[0.55, 0.35, 0.1])), _kind(rng, _IN_STILLS)
    count, side, is_mean = round(scenes.log_uniform(rng, 3, 36)), 48 * scale, False
    if kind == "land" and rng.random() < 0.5:
        # Without haze, since it is open whether a hazy date belongs in the mean.
        (scene, truth), is_mean = scenes.land_and_its_mean(rng, count, side, scale, paths, haze=False), True
    else:
        scene = scenes.KINDS[kind](rng, count, side, scale, paths)
        truth = scene[count // 2]
    shot, recorder = _recorded(rng, scene, scale, kind), _Recorder()
    reference = "auto" if is_mean else count // 2
    result = ff.super_resolve(shot.frames, scale, method=recorder, reference=reference, **_told(rng, shot))
    result.compute(scheduler="synchronous")
    window, label = recorder.windows[0], f"{'mean of ' * is_mean}{kind} x{scale}"
    frame = shot.frames[window.target]
    plain = cameras.expose(truth[None], shot.psf, scale)[0] if is_mean else frame
    return _case(label, window, frame, truth, upscale(plain, scale))


def _kind(rng: Generator, shares: dict[str, float]) -> str:
    return str(rng.choice(list(shares), p=list(shares.values())))


def _told(rng: Generator, shot: cameras.Recording) -> dict[str, object]:
    """The blur is given. The noise is too, or else measured."""
    return {"psf": shot.psf, "noise": shot.noise if rng.random() < 0.5 else "auto"}
