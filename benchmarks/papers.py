"""Rerun the papers' experiments on any clips, and print our gain beside the published one.

usage: python benchmarks/papers.py [CLIP ...]

Gains are in dB over interpolation, on the middle frame. A clip whose name a paper reports is set beside that
figure; any other beside the paper's mean, which is marked with ~.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import clips
import numpy as np
from scipy.signal import windows

import framefuse as ff

_LINE = windows.gaussian(3, 0.7)
GAUSSIAN_3 = {"scale": 2, "psf": np.outer(_LINE, _LINE), "noise": 0, "offset": 0}
BOX_3 = {"scale": 3, "psf": "binning", "noise": 2, "offset": 1}
BOX_2 = {"scale": 2, "psf": "binning", "noise": 0, "offset": 0.5}
_ZHANG = (
    "akiyo",
    "carphone",
    "city",
    "flower",
    "foreman",
    "mobile",
    "mthr_dotr",
    "news",
    "salesman",
    "silent",
)


def video(camera: dict[str, Any], method: Any, scene: np.ndarray, **options: Any) -> float:
    shot, middle = clips.shoot(scene, **camera), len(scene) // 2
    result = ff.super_resolve(shot, method=method, axes="tyx", **camera, **options)[middle]
    return clips.gain(result, shot[middle], scene[middle], camera["offset"])


def shifted_pair(scene: np.ndarray) -> float:
    return video(BOX_2, "map", np.stack([np.roll(scene[0], (1, 1), (0, 1)), scene[0]]))


def zhang(*gains: float) -> dict[str, float]:
    return dict(zip(_ZHANG, gains, strict=True))


@dataclass(frozen=True)
class Experiment:
    title: str
    run: Callable[[np.ndarray], float]
    published: dict[str, float]


EXPERIMENTS = [
    Experiment(
        "nlm x3 (Takeda and Milanfar, 3.3.1)",
        partial(video, BOX_3, "nlm"),
        {"foreman": 1.44, "miss_america": 0.99},
    ),
    Experiment(
        "steering x3 (Takeda and Milanfar, 3.3.1)",
        partial(video, BOX_3, "steering"),
        {"foreman": 2.17, "miss_america": 1.55},
    ),
    Experiment(
        "btv-l1 x2 (Zhang et al., table 1)",
        partial(video, GAUSSIAN_3, "btv-l1", radius=2),
        zhang(0.85, 1.16, 1.69, 0.32, 0.82, 1.82, 0.96, 2.36, 0.04, 0.24),
    ),
    Experiment(
        "PRO-I x2 (Zhang et al., table 1)",
        lambda scene: video(GAUSSIAN_3, ff.methods.CATV(prior="btv"), scene, radius=2),
        zhang(1.79, 1.50, 2.27, 1.30, 1.16, 2.71, 1.85, 2.15, 1.24, 0.76),
    ),
    Experiment(
        "catv x2 (Zhang et al., table 1)",
        partial(video, GAUSSIAN_3, "catv", radius=2),
        zhang(2.17, 1.59, 2.26, 1.32, 1.53, 2.74, 2.20, 2.37, 1.37, 1.52),
    ),
    Experiment("map x2, two frames (Debes, figure 3.17)", shifted_pair, {"mobile": 7.74}),
]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="*", type=Path, help="by default, clips made from bundled photographs")
    scenes = clips.named(parser.parse_args().clips)
    print(f"{'experiment':48}{'clip':16}{'ours':>8}{'paper':>8}")
    for experiment in EXPERIMENTS:
        mean = f"~{np.mean(list(experiment.published.values())):.2f}"
        for name, scene in scenes.items():
            paper = experiment.published.get(name.lower(), mean)
            print(f"{experiment.title:48}{name:16}{experiment.run(scene):8.2f}{paper:>8}", flush=True)
