"""Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors"."""

from dataclasses import replace
from functools import partial
from typing import Any

import clips
import numpy as np

import framefuse as ff
from framefuse.imaging.motion.blocks.interpolation import enlarge
from framefuse.methods import MAP, Block, SRBlock

from . import BOX_2, Experiment


def _pair(scene: np.ndarray, noise: float = 0) -> np.ndarray:
    """Section 2.2.1: the first frame, and the same moved by half a low-resolution pixel along both axes."""
    moved = np.pad(scene[0], (1, 0), "edge")[:-1, :-1]
    return clips.shoot(np.stack([scene[0], moved]), **{**BOX_2, "noise": noise})


def reconstruction(scene: np.ndarray, method: Any) -> float:
    """The motion is given, as in chapter 3."""
    shot = _pair(scene)
    motion = np.full((1, *shot.shape[1:], 2), 0.5, np.float32)
    result = ff.super_resolve(shot, method=method, motion=motion, axes="tyx", **BOX_2)[0]
    interpolated = enlarge(shot[0].astype(np.float32), 2, BOX_2["offset"], "6-tap")
    return clips.psnr(result, scene[0]) - clips.psnr(interpolated, scene[0])


def vector_error(noise: float, scene: np.ndarray, method: Any) -> float:
    """Eq. 2.7, for the blocks of the moved frame."""
    field = ff.estimate_motion(_pair(scene, noise)[::-1], method=method, axes="tyx")[0]
    return float(np.linalg.norm(np.asarray(field) + 0.5, axis=-1).mean())


EXPERIMENTS = [
    Experiment(
        "map x2 from two frames, maximum likelihood",
        "Debes, figure 3.17: maximum likelihood, ten steps, known motion, no noise",
        reconstruction,
        replace(MAP.paper(), prior="none", iterations=10),
        MAP(prior="none"),
        {"mobile": 28.63 - 20.89},
        "dB over 6-tap interpolation",
    ),
    Experiment(
        "map x2 from two frames, double-exponential prior",
        "Debes, figure 3.20b less figure 3.17e: c = 0.5, five steps, known motion, no noise",
        reconstruction,
        MAP.paper(),
        MAP(),
        {"mobile": 28.23 - 20.89},
        "dB over 6-tap interpolation",
    ),
    *(
        Experiment(
            f"{name} on a half-pixel shift with noise {noise}",
            f"Debes, {source}; 4 x 4 blocks",
            partial(vector_error, noise),
            kind.paper(),
            kind(),
            {"coastguard": coastguard, "mobile": mobile},
            "pixels of mean vector error",
        )
        for name, kind, source, noise, coastguard, mobile in [
            ("block", Block, "tables A.1 and A.2: SAD, 6-tap filter", 0, 0.48, 0.52),
            ("sr-block", SRBlock, "tables C.3 and C.4: double-exponential prior, c = 0.05", 0, 0.24, 0.36),
            ("block", Block, "tables A.1 and A.2: SAD, 6-tap filter", 3, 0.67, 0.64),
            ("sr-block", SRBlock, "tables C.3 and C.4: double-exponential prior, c = 0.05", 3, 0.47, 0.48),
        ]
    ),
]
