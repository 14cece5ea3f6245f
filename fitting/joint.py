"""Fit the joint method's constants on generated scenes, and score them on scenes that the fit never saw.

usage: python fitting/joint.py PHOTOGRAPHS [JOB ...] [--steps N] [--seed N]

PHOTOGRAPHS is a folder of sharp, lossless pictures. Each JOB's constants are fitted in turn, from their present
values, and saved. With --steps 0 they are only scored.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import joint_cases
import numpy as np
import scenes
from joint_cases import Case

from framefuse.methods.joint import tuning

# Each job's cases, and the groups of constants that it fits. The others are factors on "video", so it goes first.
JOBS: dict[str, tuple[Callable[..., Case], list[str]]] = {
    "video": (joint_cases.video, ["video", "video per doubling", "camera"]),
    "fast": (partial(joint_cases.video, effort="fast"), ["fast", "fast per doubling"]),
    "still": (joint_cases.still, ["still", "still per doubling"]),
}
_PROBE = 0.2  # In the logarithm of each constant.
_PROBES_PER_CASE = 2
_LARGEST_SLOPE = 0.4  # In dB. A few simple scenes would otherwise outweigh all the others.


def fit(make: Callable[[np.random.Generator], Case], groups: Sequence[str], steps: int, seed: int) -> None:
    """Simultaneous perturbation: each step tries a random change and its opposite on a new scene.

    The constants are the mean over the second half of the steps. A factor of 0 switches a term off, and stays.
    """
    names = [(group, name) for group in groups for name, value in tuning.CONSTANTS[group].items() if value]
    logs, visited = np.log([tuning.CONSTANTS[group][name] for group, name in names]), []
    # Widths and exponents act much more strongly than the rest.
    reach = np.array([0.4 if "width" in name or name == "sharpness" else 1 for _, name in names])

    def use(values: np.ndarray) -> None:
        for (group, name), value in zip(names, np.exp(values), strict=True):
            tuning.CONSTANTS[group][name] = float(f"{value:.3g}")

    def gain(case: Case, values: np.ndarray) -> float:
        use(values)
        return case.gain()

    for step in range(steps):
        rng = np.random.default_rng([0, seed, step])
        case = make(rng)
        for change in rng.choice([-_PROBE, _PROBE], (_PROBES_PER_CASE, len(names))) * reach:
            slope = np.clip(
                gain(case, logs + change) - gain(case, logs - change), -_LARGEST_SLOPE, _LARGEST_SLOPE
            )
            logs = logs + 0.4 * (1 - 0.7 * step / steps) * slope * change
        visited.append(logs)
    use(np.mean(visited[steps // 2 :], axis=0))


def score(make: Callable[[np.random.Generator], Case], count: int) -> None:
    gains = defaultdict(list)
    for number in range(count):
        case = make(np.random.default_rng([1, number]))
        gain = case.gain()
        for label in (case.label, "all"):
            gains[label].append(gain)
    for label, own in sorted(gains.items()):
        print(
            f"  {label:20} {len(own):4} scenes  mean {np.mean(own):6.2f} dB  worst {np.min(own):6.2f} dB",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--steps", type=int, default=1500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scored", type=int, default=200, help="how many unseen scenes are scored")
    arguments = parser.parse_args()
    for job in arguments.jobs or JOBS:
        make, groups = JOBS[job]
        print(job)
        if arguments.steps:
            fit(
                partial(make, paths=scenes.photographs(arguments.photographs)),
                groups,
                arguments.steps,
                arguments.seed,
            )
            Path(tuning.__file__).with_name("constants.json").write_text(
                json.dumps(tuning.CONSTANTS, indent=2) + "\n"
            )
        score(partial(make, paths=scenes.photographs(arguments.photographs, held_out=True)), arguments.scored)


if __name__ == "__main__":
    main()
