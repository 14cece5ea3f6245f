"""Fit the joint method's constants on generated scenes, and score them on scenes that the fit never saw.

usage: python fitting/joint.py PHOTOGRAPHS CACHE [JOB ...] [--steps N] [--ablate]

PHOTOGRAPHS is a folder of sharp, lossless pictures, and generated cases are kept in the folder CACHE. Each JOB's
constants are fitted in turn, from the round numbers in NEUTRAL, and saved. With --steps 0 they are only scored.
--ablate also scores them with each mechanism switched off.
"""

import argparse
import json
import pickle
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import cv2
import joint_cases
import numpy as np
import scenes
from joint_cases import Case, Score

from framefuse.methods.joint import tuning

_PRIOR = {
    "strength": 0.1,
    "floor": 1,
    "blend": 0.03,
    "contrast_power": 0.1,
    "patch_width": 1,
}
_MAPS = {
    "curvature": 0.03,
    "clustering_power": 3,
    "contrast_floor": 1,
    "shared_error_variance": 0.1,
}
_WEIGHTS = {"error_width": 1, "first_error_share": 0.3, "error_share": 0.3, "change_threshold": 10}
_WEIGHTS |= {
    "model_error_variance": 1,
    "target_error_variance": 0.3,
    "flow_variance": 0.003,
    "outlier_threshold": 10,
}
_MOTION = {"first_aliasing": 0.01, "aliasing": 0.01, "flow_regularization": 1000, "flow_huber_delta": 0.003}
_VIDEO = {"overshoot": 0.3, "roughness_share": 0.3, "distance_power": 0.3}
_GROWING = dict.fromkeys(("strength", "floor", "patch_width", "curvature"), 1)
# Each job's groups of constants, as they start. A value of 0 switches a term off, and stays.
NEUTRAL: dict[str, dict[str, dict[str, float]]] = {
    "video": {
        "video": _PRIOR | _MAPS | _WEIGHTS | _MOTION | _VIDEO,
        "video per doubling": _GROWING | dict.fromkeys(("error_share", "flow_regularization", "aliasing"), 1),
    },
    "fast": {
        "fast": {
            "strength": 0.1,
            "first_aliasing": 0.01,
            "flow_regularization": 1000,
            "first_error_share": 0.1,
        }
        | {"change_threshold": 10, "flow_variance": 0.003, "roughness_share": 0}
    },
    "still": {
        "still": _PRIOR
        | _MAPS
        | _WEIGHTS
        | {"blur_share": 10, "mean_error_variance": 3, "roughness_share": 0},
        "still per doubling": _GROWING,
    },
}
# The values that switch a mechanism off.
_OFF = dict.fromkeys(("curvature", "contrast_power", "shared_error_variance"), 0.0)
_OFF |= dict.fromkeys(("blur_share", "roughness_share", "flow_variance", "distance_power", "overshoot"), 0.0)
_OFF |= dict.fromkeys(("change_threshold", "outlier_threshold"), 1e9)
_FITTED_CASES, _SCORED_CASES = 400, 200
_PROBE, _PACE = 0.3, 0.22  # In the logarithm of each constant.
_LARGEST_SLOPE = 0.5  # In dB. A few simple scenes would otherwise outweigh all the others.
_HARM = 4  # The dB that it costs to make the worst patch e times worse than the plain result.
_GRAVE_HARM = 12  # The same, for `make_safe`.
_SAFER = {"change_threshold": 0.4, "curvature": 2, "shared_error_variance": 2}


def merit(score: Score, harm: float = _HARM) -> float:
    """The first decibels count most, and a patch that is worse than the plain result counts against them."""
    return 10 * np.arcsinh(score.gain / 10) - harm * max(np.log(score.worst_patch), 0)


def fit(cases: Sequence[Case], groups: dict[str, dict[str, float]], steps: int) -> None:
    """Simultaneous perturbation: each step tries a random change and its opposite on one case.

    Each changes half of the constants. Their final values are the mean over the second half of the steps.
    """
    tuning.CONSTANTS.update({group: dict(values) for group, values in groups.items()})
    names = [(group, name) for group, values in groups.items() for name, value in values.items() if value]
    logs, visited = np.log([groups[group][name] for group, name in names]), []
    # Widths and the strength act much more strongly than the rest.
    reach = np.array(
        [0.5 if name.endswith("width") else 0.8 if name == "strength" else 1.5 for _, name in names]
    )

    def use(values: np.ndarray) -> None:
        for (group, name), value in zip(names, np.exp(values), strict=True):
            tuning.CONSTANTS[group][name] = float(f"{value:.3g}")

    def tried(case: Case, values: np.ndarray) -> float:
        use(values)
        return merit(case.score())

    rng = np.random.default_rng(0)
    for step in range(steps):
        case, change = cases[step % len(cases)], rng.choice([-_PROBE, 0, 0, _PROBE], len(names)) * reach
        slope = np.clip(
            tried(case, logs + change) - tried(case, logs - change), -_LARGEST_SLOPE, _LARGEST_SLOPE
        )
        logs = logs + _PACE * (1 - step / steps) ** 1.5 * slope * change
        visited.append(logs)
    use(np.mean(visited[steps // 2 :], axis=0))


def make_safe(cases: Sequence[Case], constants: dict[str, float]) -> None:
    """Few cases are harmed, so `fit` hardly feels them. One large step each, scored on all cases, does."""

    def total() -> float:
        return float(np.mean([merit(case.score(), _GRAVE_HARM) for case in cases]))

    best = total()
    for name, factor in _SAFER.items():
        old, constants[name] = constants[name], float(f"{constants[name] * factor:.3g}")
        found = total()
        best, constants[name] = (found, constants[name]) if found > best else (best, old)


def report(label: str, scores: Sequence[Score]) -> None:
    gains, harmed = [each.gain for each in scores], np.mean([each.is_harmed for each in scores])
    print(
        f"  {label:24} {len(scores):4} cases  mean {np.mean(gains):6.2f} dB  worst {min(gains):6.2f} dB  "
        f"harmed {harmed:6.1%}  worst patch {max(each.worst_patch for each in scores):4.1f}  "
        f"merit {np.mean([merit(each) for each in scores]):5.2f}",
        flush=True,
    )


def score(cases: Sequence[Case], job: str, ablate: bool) -> None:
    scores = [case.score() for case in cases]
    for word in sorted({word for case in cases for word in case.words}):
        report(word, [own for case, own in zip(cases, scores, strict=True) if word in case.words])
    report("all", scores)
    for name, value in _OFF.items():
        if ablate and tuning.CONSTANTS[job].get(name):
            with patch.dict(tuning.CONSTANTS[job], {name: value}):
                report(f"without {name}", [case.score() for case in cases])


def cases_of(job: str, photographs: Path, cache: Path, held_out: bool) -> list[Case]:
    kind = "still" if job == "still" else "video"
    file = cache / f"{kind}{'-held-out' * held_out}.pickle"
    if not file.exists():
        make: Callable[..., Case] = getattr(joint_cases, kind)
        paths, count = (
            scenes.photographs(photographs, held_out=held_out),
            _SCORED_CASES if held_out else _FITTED_CASES,
        )
        cache.mkdir(parents=True, exist_ok=True)
        file.write_bytes(
            pickle.dumps([make(np.random.default_rng([5 + held_out, n]), paths) for n in range(count)])
        )
    cases: list[Case] = pickle.loads(file.read_bytes())
    return (
        [replace(case, window=joint_cases.hurried(case.window)) for case in cases] if job == "fast" else cases
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("cache", type=Path)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(NEUTRAL))
    parser.add_argument("--steps", type=int, default=3200)
    parser.add_argument("--ablate", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # Of frames that are left out.
    cv2.setNumThreads(1)
    file = Path(tuning.__file__).with_name("constants.json")
    for job in given.jobs or NEUTRAL:
        print(job)
        if given.steps:
            cases = cases_of(job, given.photographs, given.cache, held_out=False)
            if job == "still":
                with patch.dict(tuning.CONSTANTS, NEUTRAL["video"] | NEUTRAL["still"]):
                    cases = [case.placed() for case in cases]
            fit(cases, NEUTRAL[job], given.steps)
            if job == "still":
                make_safe(cases, tuning.CONSTANTS[job])
            fitted = {group: tuning.CONSTANTS[group] for group in NEUTRAL[job]}
            file.write_text(json.dumps(json.loads(file.read_text()) | fitted, indent=2) + "\n")
        score(cases_of(job, given.photographs, given.cache, held_out=True), job, given.ablate)


if __name__ == "__main__":
    main()
