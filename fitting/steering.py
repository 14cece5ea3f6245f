"""Choose how `Steering` deblurs, on generated scenes that stand still, creep, move or shake.

usage: python fitting/steering.py PHOTOGRAPHS

Each choice starts at its first value. The others are tried in turn, and the best replaces it if the mean
gain over interpolation rises by more than a margin.
"""

import argparse
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from pathlib import Path

import cameras
import numpy as np
import scenes
from scenes import Array
from scipy import ndimage

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.methods.base import Window
from framefuse.methods.fusion.steering import method as steering

FRAMES, SIDE, EACH = 9, 96, 12
KINDS = ("still", "creeping", "moving", "burst")
CHOICES: dict[str, tuple[object, ...]] = {
    "prior": ("btv", "tv"),
    "BLUR": (0.18, 0.12, 0.24),
    "VIDEO_STRENGTH": (0.13, 0.09, 0.19),
    "STILL_STRENGTH": (0.2, 0.1, 0.4),
}
PRESET_CHOICES = {"strength": (0.1, 0.2, 0.4, 0.8, 1.6), "deblurring_steps": (1, 2, 3, 5, 10, 30)}
MARGIN = 0.03  # In dB. So few scenes cannot tell smaller differences.


@dataclass(frozen=True, kw_only=True)
class Recorder(ff.methods.Steering):
    """Keeps the windows that the stage makes, with their motion."""

    windows: list[Window] = field(default_factory=list)

    def reconstruct(self, window: Window) -> Array:
        self.windows.append(window)
        return np.zeros((1, SIDE, SIDE), np.float32)


def close_up(scene: Array) -> Array:
    return ndimage.zoom(scene[:, 24:-24, 24:-24], (1, 2, 2), mode="reflect")


def psnr(image: Array, truth: Array) -> float:
    return ff.metrics.psnr(image, truth, peak=255, border=8)


class Case:
    """One recording, fused once, so that only the deblurring is repeated."""

    def __init__(
        self, rng: np.random.Generator, kind: str, scale: int, close: bool, paths: list[Path]
    ) -> None:
        if kind in ("moving", "burst"):
            scene = (scenes.layers if kind == "moving" else scenes.burst)(rng, FRAMES, SIDE, scale, paths)
        else:
            picture = scenes.picture(rng, paths, SIDE)
            picture = ndimage.gaussian_filter(picture, rng.uniform(0.2, 0.65))
            speed = rng.normal(0, 0.08, 2) * (kind == "creeping")
            times = np.arange(FRAMES) - FRAMES // 2
            scene = np.stack([ndimage.shift(picture, speed * t, mode="reflect") for t in times])
        # Half of the videos are close-ups, with long smooth edges where the others have fine texture.
        if close and kind != "burst":
            scene = close_up(scene)
        shot, recorder, middle = cameras.plain_camera(rng, scene, scale), Recorder(), FRAMES // 2
        video = ff.super_resolve(shot.frames, scale, method=recorder, psf=shot.psf, noise=shot.noise)
        video[middle].compute()
        self.window = replace(recorder.windows[0], is_still=kind == "burst")
        self.units = np.polyfit(self.window.frames[middle].ravel(), shot.frames[middle].ravel(), 1)
        self.truth, self.plain = scene[middle], upscale(shot.frames[middle], scale)
        method = ff.methods.Steering()._for_window(self.window)
        self.fused = method.fuse(self.window)

    def gain(self, method: ff.methods.Steering) -> float:
        result = method._for_window(self.window).deblur(*self.fused, self.window.setup)[0]
        return psnr(np.polyval(self.units, result), self.truth) - psnr(self.plain, self.truth)


def score(cases: list[Case], settings: dict[str, object]) -> float:
    for name in filter(str.isupper, settings):
        setattr(steering, name, settings[name])
    method = ff.methods.Steering(prior=settings["prior"])
    gains = np.reshape([case.gain(method) for case in cases], (len(KINDS), -1)).mean(axis=1)
    print(*settings.values(), dict(zip(KINDS, gains.round(2).tolist(), strict=True)), flush=True)
    return float(gains.mean())


def preset_deblurring(paths: list[Path]) -> dict[str, float]:
    """The chapter gives no lambda and no number of steps. These do best in its two experiments.

    They are calm video without motion compensation (section 3.3.1), and shuffled shifts of a picture (figure 3.9).
    """
    rng, camera, middle = np.random.default_rng(0), {"psf": "binning", "noise": 2}, FRAMES // 2
    trials = [dict(zip(PRESET_CHOICES, values, strict=True)) for values in product(*PRESET_CHOICES.values())]
    gains = np.zeros((2, EACH, len(trials)))
    for is_shuffled, number in np.ndindex(2, EACH):
        scene = scenes.calm(rng, FRAMES, SIDE, 3, paths)
        if number % 2:
            scene = close_up(scene)
        if is_shuffled:
            shifts = rng.permutation([(y, x) for y in (-4, 0, 4) for x in (-4, 0, 4)])
            scene = np.stack([np.roll(scene[middle], shift, (0, 1)) for shift in shifts])
        video = np.asarray(ff.degrade(scene, 3, seed=0, **camera)).round().clip(0, 255).astype(np.uint8)
        paper = replace(ff.methods.Steering.paper(), compensation="grid" if is_shuffled else "none")
        recorder = Recorder(**asdict(paper))
        ff.super_resolve(video, 3, method=recorder, **camera)[middle].compute()
        window = recorder.windows[0]
        fused, plain = paper.fuse(window), psnr(upscale(video[middle], 3), scene[middle])
        for index, trial in enumerate(trials):
            result = replace(paper, **trial).deblur(*fused, window.setup)[0]
            gains[is_shuffled, number, index] = psnr(result, scene[middle]) - plain
    for trial, gain in zip(trials, gains.mean(axis=1).T, strict=True):
        print(*trial.values(), gain.round(2))
    return trials[gains.mean(axis=(0, 1)).argmax()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("photographs", type=Path)
    paths, rng = scenes.photographs(parser.parse_args().photographs), np.random.default_rng(0)
    cases = [
        Case(rng, kind, 2 + number % 2, number % 4 > 1, paths) for kind in KINDS for number in range(EACH)
    ]
    best = {name: values[0] for name, values in CHOICES.items()}
    highest = score(cases, best)
    for name, values in CHOICES.items():
        scores = {value: score(cases, best | {name: value}) for value in values[1:]}
        if max(scores.values()) > highest + MARGIN:
            best[name], highest = max(scores.items(), key=lambda item: item[1])
    print("Best:", best)
    print("Deblurring for the preset:", preset_deblurring(paths))
