"""Takeda and Milanfar, "Locally Adaptive Kernel Regression for Space-Time Super-Resolution"."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import framefuse as ff

from . import BOX_3, Experiment, video

PAPER, DEFAULT = ff.methods.Steering.paper(), ff.methods.Steering()
# 3-D ISKR's mean PSNR less Lanczos's.
UPSCALING = {"foreman": 32.60 - 30.43, "miss_america": 35.60 - 34.05}
SOURCE = "Takeda and Milanfar, section 3.3.1: the mean of 30 frames over Lanczos, without motion compensation"


def shuffled(scene: np.ndarray, method: Any) -> float:
    """One picture moved by 0, 4 or 8 high-resolution pixels along each axis, in random order."""
    shifts = np.random.default_rng(0).permutation([(y, x) for y in (-4, 0, 4) for x in (-4, 0, 4)])
    return video(BOX_3, np.stack([np.roll(scene[0], shift, (0, 1)) for shift in shifts]), method)


EXPERIMENTS = [
    Experiment(
        "steering x3, the preset without motion compensation",
        SOURCE,
        partial(video, BOX_3),
        replace(PAPER, compensation="none"),
        DEFAULT,
        UPSCALING,
    ),
    Experiment(
        "steering x3, nine shifted copies in random order",
        "Takeda and Milanfar, figure 3.9: 9.49 dB over Lanczos, on another picture, with unstated parameters",
        shuffled,
        PAPER,
        DEFAULT,
        {},
    ),
]
