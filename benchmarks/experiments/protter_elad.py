"""Protter and Elad, "Super-Resolution with Probabilistic Motion Estimation", section 4.4.1."""

from functools import partial
from typing import Any

import clips
import numpy as np

import framefuse as ff

from . import BOX_3, Experiment, video


def deinterlacing(scene: np.ndarray, method: Any) -> float:
    """The gain over row averaging on a top field near the middle. Noisy rows are estimated too."""
    scene = scene[: len(scene) // 2 * 2]
    woven = scene[::2].copy()
    woven[:, 1::2] = scene[1::2, 1::2]
    woven = (woven + np.random.default_rng(0).normal(0, 2, woven.shape)).round().clip(0, 255)
    middle = len(woven) // 2
    averaged = woven[middle].copy()
    averaged[1:-1:2] = (averaged[:-2:2] + averaged[2::2]) / 2
    fields = ff.deinterlace(woven, order="tff", method=method, noise=2, radius=5, denoise=True, axes="tyx")
    return clips.psnr(fields[2 * middle], scene[2 * middle]) - clips.psnr(averaged, scene[2 * middle])


EXPERIMENTS = [
    Experiment(
        "nlm x3",
        "Takeda and Milanfar's measurement of this method (section 3.3.1): the mean over all frames, against "
        "Lanczos. Protter and Elad show only pictures",
        partial(video, BOX_3),
        ff.methods.NLM.paper(),
        ff.methods.NLM(),
        {"foreman": 1.44, "miss_america": 0.99},
    ),
    Experiment(
        "nlm deinterlacing",
        "Protter and Elad, figure 4.7: 10 fields with noise of 2, after the second iteration",
        deinterlacing,
        ff.methods.NLM.paper(),
        ff.methods.NLM(),
        {"foreman": 0.84},
        unit="dB over row averaging",
    ),
]
