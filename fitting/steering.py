"""Choose how `Steering` deblurs, on generated scenes that stand still, creep, move or shake.

usage: python fitting/steering.py PHOTOGRAPHS

Each choice starts at its first value. The others are tried in turn, and the best replaces it if the mean
gain over interpolation rises by more than a margin.
"""

import argparse
from dataclasses import dataclass, field, replace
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
MARGIN = 0.03  # In dB. So few scenes cannot tell smaller differences.


@dataclass(frozen=True, kw_only=True)
class Recorder(ff.methods.Steering):
    """Keeps the windows that the stage makes, with their motion."""

    windows: list[Window] = field(default_factory=list)

    def reconstruct(self, window: Window) -> Array:
        self.windows.append(window)
        return np.zeros((1, SIDE, SIDE), np.float32)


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
            scene = ndimage.zoom(scene[:, 24:-24, 24:-24], (1, 2, 2), mode="reflect")
        shot, recorder, middle = cameras.plain_camera(rng, scene, scale), Recorder(), FRAMES // 2
        video = ff.super_resolve(shot.frames, scale, method=recorder, psf=shot.psf, noise=shot.noise)
        video[middle].compute()
        self.window = replace(recorder.windows[0], is_still=kind == "burst")
        self.units = np.polyfit(self.window.frames[middle].ravel(), shot.frames[middle].ravel(), 1)
        self.truth, self.plain = scene[middle], upscale(shot.frames[middle], scale)
        method = ff.methods.Steering()._suited(self.window)
        self.fused = method.fuse(self.window)

    def gain(self, method: ff.methods.Steering) -> float:
        result = method._suited(self.window).deblur(*self.fused, self.window.setup)[0]
        ours, plain = (
            ff.metrics.psnr(image, self.truth, peak=255, border=8)
            for image in (np.polyval(self.units, result), self.plain)
        )
        return ours - plain


def score(cases: list[Case], settings: dict[str, object]) -> float:
    for name in filter(str.isupper, settings):
        setattr(steering, name, settings[name])
    method = ff.methods.Steering(prior=settings["prior"])
    gains = np.reshape([case.gain(method) for case in cases], (len(KINDS), -1)).mean(axis=1)
    print(*settings.values(), dict(zip(KINDS, gains.round(2).tolist(), strict=True)), flush=True)
    return float(gains.mean())


def published_strength(paths: list[Path]) -> float:
    """The chapter gives no lambda. This is the best one for moving scenes through its camera."""
    rng, paper, strengths = np.random.default_rng(0), ff.methods.Steering.paper(), (0.1, 0.2, 0.4, 0.8, 1.6)
    totals, camera = np.zeros(len(strengths)), {"psf": "binning", "noise": 2}
    for _ in range(6):
        scene = scenes.layers(rng, FRAMES, SIDE, 3, paths)
        video = np.asarray(ff.degrade(scene, 3, seed=0, **camera))
        for index, strength in enumerate(strengths):
            result = ff.super_resolve(video, 3, method=replace(paper, strength=strength), **camera)
            totals[index] += ff.metrics.psnr(
                np.asarray(result[FRAMES // 2]), scene[FRAMES // 2], peak=255, border=8
            )
    return strengths[totals.argmax()]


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
    print("Strength for the preset:", published_strength(paths))
