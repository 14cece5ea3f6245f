"""Najafi, "Single and Multi-view Video Super-resolution", sections 3.6 and 4.5. Our default here is `nlm`."""

from dataclasses import replace
from typing import Any

import clips
import numpy as np

import framefuse as ff

from . import GAUSSIAN_3, Experiment, video

CAMERA = GAUSSIAN_3 | {"noise": 1}
_PRESET = ff.methods.DiamondNLM.paper()


def key_frames(scene: np.ndarray, method: Any) -> float:
    return video(CAMERA, scene, method, stills={0: scene[0], len(scene) - 1: scene[-1]})


def second_view(scene: np.ndarray, method: Any) -> float:
    """The clip as a floor before two cameras."""
    rows, cols = np.indices((scene.shape[1], scene.shape[2] - 48))
    return view_gain([scene[:, rows, cols], scene[:, rows, cols + 8 + 40 * rows // len(rows)]], method)


def view_gain(views: Any, method: Any) -> float:
    """What the second of two views adds. As in section 4.5, two neighbours in time are given up for it."""
    shots, middle = np.split(clips.shoot(np.concatenate(views), **CAMERA), 2), len(views[0]) // 2
    alone, together = (
        ff.super_resolve(np.stack(shots[:count]), method=method, radius=6 - count, axes="vtyx", **CAMERA)
        for count in (1, 2)
    )
    return clips.psnr(together[0, middle], views[0][middle]) - clips.psnr(alone[0, middle], views[0][middle])


EXPERIMENTS = [
    Experiment(
        "key frames at both ends of the clip x2, gamma by cross-validation",
        "Najafi, figures 3.4 and 3.6, which give only curves",
        key_frames,
        _PRESET,
        ff.methods.NLM(),
        {},
    ),
    Experiment(
        "key frames at both ends of the clip x2, gamma 0.175",
        "Najafi, table 3.1: midway between key frames that are 30 apart, against bicubic",
        key_frames,
        replace(_PRESET, strength=0.175),
        ff.methods.NLM(still_strength=0.175),
        {"city": 3.4, "shields": 2.2, "container": 7.5, "news": 7.8, "mobile": 3.9, "hall": 9.5},
    ),
    Experiment(
        "a second view x2, made from the clip",
        "Najafi, figures 4.7 to 4.9, which give only curves, for real rigs",
        second_view,
        _PRESET,
        ff.methods.NLM(),
        {},
        unit="dB over one view",
    ),
]
