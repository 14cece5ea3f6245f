"""Generated clips for the constants of non-local means: still ones, moving ones and stereo rigs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
import scenes
from numpy.random import Generator
from scenes import Array

import framefuse as ff
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.motion.disparity import search_disparity
from framefuse.imaging.motion.guide import Guide
from framefuse.imaging.warps.resample import upscale
from framefuse.methods.base import Setup, Window

_SIDE, _FRAMES = 144, 15


@dataclass(frozen=True, eq=False)
class Case:
    window: Window
    truth: Array

    def gain(self, result: Array) -> float:
        """In dB over interpolation."""
        setup = self.window.setup
        plain = upscale(self.window.frames[self.window.target], setup.scale, setup.offset)
        before, after = (np.mean((each[0] - self.truth)[8:-8, 8:-8] ** 2) for each in (plain, result))
        return float(10 * np.log10(before / after))

    def one_view(self) -> "Case":
        window, count = self.window, self.window.views.count(0)
        own = {name: getattr(window, name)[:count] for name in ("frames", "times", "motion", "views")}
        return Case(replace(window, **own), self.truth)


def still(rng: Generator, paths: Sequence[Path]) -> Case:
    """A camera on a tripod, which trembles by far less than a pixel."""
    image = cv2.GaussianBlur(scenes.picture(rng, paths, _SIDE), (5, 5), rng.uniform(0.3, 0.7))
    shifts = rng.normal(0, rng.choice([0, 0.1]), (_FRAMES, 2, 1, 1))
    return _recorded(rng, [np.array([_at(image, np.indices(image.shape) + by) for by in shifts])])


def moving(rng: Generator, paths: Sequence[Path]) -> Case:
    return _recorded(rng, [scenes.layers(rng, _FRAMES, _SIDE, 2, paths)])


def rig(rng: Generator, paths: Sequence[Path]) -> Case:
    """Two cameras that drive over a floor towards a wall, past things. They differ in exposure and focus."""
    grid = np.indices((_SIDE, 2 * _SIDE), np.float32)
    horizon, speed = np.reshape([_SIDE / 3, _SIDE], (2, 1, 1)), rng.uniform(0, 0.002)
    wall = rng.uniform(3, 12)
    floor = wall + (grid[0] - _SIDE / 3).clip(0) * rng.uniform(0.15, 0.4)
    layers = [(scenes.picture(rng, paths, 2 * _SIDE), np.ones((2 * _SIDE,) * 2, np.float32), floor)]
    for near in np.sort(rng.uniform(15, 50, 2)):
        outline = ((scenes.field(rng, 2 * _SIDE, 25) - 0.9) * 25).clip(0, 1)
        layers.append((scenes.picture(rng, paths, 2 * _SIDE), outline, near + rng.normal(0, 0.03) * grid[0]))

    def shown(view: int, time: int) -> Array:
        frame = np.zeros(grid.shape[1:], np.float32)
        for image, outline, disparity in layers:
            places = grid + view * np.stack([0 * disparity + 0.3, disparity])
            places = horizon + (places - horizon) * (1 - speed * time * disparity)
            frame += _at(outline, places).clip(0, 1) * (_at(image, places) - frame)
        return cv2.GaussianBlur(frame, (5, 5), focus[view]).clip(0, 255)

    focus = rng.uniform(0.35, 0.65, 2)
    first, second = (np.array([shown(v, t) for t in range(-far, far + 1)]) for v, far in enumerate((4, 2)))
    shading = rng.uniform(0.75, 1.25) * (1 + 0.04 * scenes.field(rng, 2 * _SIDE, 40)[:_SIDE])
    second = (255 * (second / 255) ** rng.uniform(0.85, 1.15) * shading).clip(0, 255)
    return _recorded(rng, [first, second], scale=2)


def _at(image: Array, places: Array) -> Array:
    y, x = places.astype(np.float32)
    return cv2.remap(image, x, y, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)


def _recorded(rng: Generator, views: Sequence[Array], scale: int | None = None) -> Case:
    scale = scale or int(rng.choice([2, 3]))
    line = cv2.getGaussianKernel(5, scale * rng.uniform(0.28, 0.45))
    psf, noise = (line @ line.T).astype(np.float32), scenes.log_uniform(rng, 0.5, 8)
    camera = {"psf": psf, "noise": noise, "offset": scale // 2, "seed": int(rng.integers(1 << 30))}
    shots = np.asarray(ff.degrade(np.concatenate(views), scale, axes="tyx", **camera), np.float32)
    places = [(v, t - len(clip) // 2) for v, clip in enumerate(views) for t in range(len(clip))]
    target = places.index((0, 0))
    fields = [np.zeros((2, *shots.shape[1:]), np.float32)]
    fields += [search_disparity(shots[places.index((v, 0))], shots[target]) for v in range(1, len(views))]
    numbers, times = zip(*places, strict=True)
    setup = Setup([Camera(scale, scale // 2, psf, noise**2)], Guide(np.ones(1)))
    window = Window(setup, list(shots[:, None]), target, times, [fields[v] for v in numbers], views=numbers)
    return Case(window, views[0][target])
