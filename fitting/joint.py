"""Fit the joint method's constants on generated scenes, and score them on scenes that the fit never saw.

usage: python fitting/joint.py PHOTOGRAPHS [JOB ...] [--steps N] [--cache FOLDER] [--ablate]

PHOTOGRAPHS is a folder of sharp, lossless pictures. Each JOB's constants are fitted in turn, from the round numbers
in NEUTRAL, and saved. With --steps 0 they are only scored; --ablate also scores them with each mechanism off.
"""

import argparse
import json
import pickle
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import joint_cases
import numpy as np
import scenes
from joint_cases import Case, Score

from framefuse.methods.joint import tuning

_PROBE = 0.25  # In the logarithm of each constant.
_LARGEST_SLOPE = 0.4  # In dB. A few simple scenes would otherwise outweigh all the others.
_HARM = 6  # The dB that it costs to make the worst patch e times worse than the plain result.


def merit(score: Score) -> float:
    """The first decibels count most, and a patch that is worse than the plain result counts against them."""
    return 6 * np.arcsinh(score.gain / 6) - _HARM * max(np.log(score.worst_patch), 0)


def fit(cases: Sequence[Case], groups: Sequence[str], steps: int, pace: float = 0.3, seed: int = 0) -> None:
    """Simultaneous perturbation: each step tries a random change and its opposite on one case.

    The constants are the mean over the last third of the steps. A factor of 0 switches a term off, and stays.
    """
    names = [(group, name) for group in groups for name, value in tuning.CONSTANTS[group].items() if value]
    logs, visited = np.log([tuning.CONSTANTS[group][name] for group, name in names]), []
    # Widths and exponents act much more strongly than the rest.
    reach = np.array([0.4 if name.endswith(("width", "power")) or name.startswith("x_") else 1.5 for _, name in names])

    def use(values: np.ndarray) -> None:
        for (group, name), value in zip(names, np.exp(values), strict=True):
            tuning.CONSTANTS[group][name] = float(f"{value:.3g}")

    def tried(case: Case, values: np.ndarray) -> float:
        use(values)
        return merit(case.score())

    rng = np.random.default_rng(seed)
    for step in range(steps):
        case, change = cases[step % len(cases)], rng.choice([-_PROBE, _PROBE], len(names)) * reach
        slope = tried(case, logs + change) - tried(case, logs - change)
        logs = logs + pace * (1 - 0.8 * step / steps) * np.clip(slope, -_LARGEST_SLOPE, _LARGEST_SLOPE) * change
        visited.append(logs)
    use(np.mean(visited[2 * steps // 3 :], axis=0))
