"""Choose the constants of non-local means on generated scenes, and score them on scenes that the search never saw.

usage: python fitting/nlm.py PHOTOGRAPHS [--rounds N] [--cases N]

PHOTOGRAPHS is a folder of sharp, lossless pictures. The search starts from the present values and prints the
new ones, for methods/fusion/nlm/tuning.py. With --rounds 0 they are only scored.
"""

import argparse
from pathlib import Path

import nlm_cases
import numpy as np
import scenes
from nlm_cases import Case

from framefuse.methods import NLM
from framefuse.methods.fusion.nlm.tuning import CONSTANTS

_FACTOR, _LEAST_GAIN = 1.6, 0.005


def generated(folder: Path, count: int, held_out: bool) -> dict[str, list[Case]]:
    paths = scenes.photographs(folder, held_out=held_out)
    return {
        kind.__name__: [kind(np.random.default_rng([case, number, held_out]), paths) for case in range(count)]
        for number, kind in enumerate((nlm_cases.still, nlm_cases.moving, nlm_cases.rig))
    }


def score(cases: list[Case]) -> float:
    method = NLM(competition=CONSTANTS["competition"])
    return float(np.mean([case.gain(method.reconstruct(case.window)) for case in cases]))


def improve(name: str, cases: list[Case]) -> None:
    """Scale one constant up, or else down, for as long as that helps."""
    start, best = CONSTANTS[name], score(cases)
    for factor in (_FACTOR, 1 / _FACTOR):
        for _ in range(3):
            kept = CONSTANTS[name]
            CONSTANTS[name] = float(f"{kept * factor:.2g}")
            found = score(cases)
            if found < best + _LEAST_GAIN:
                CONSTANTS[name] = kept
                break
            best = found
        if CONSTANTS[name] != start:
            break
    print(f"{name}: {CONSTANTS[name]} ({best:.3f} dB)", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--cases", type=int, default=8, help="of each kind")
    arguments = parser.parse_args()
    kinds = generated(arguments.photographs, arguments.cases, held_out=False)
    for constant in list(CONSTANTS) * arguments.rounds:
        improve(constant, kinds["rig"] + ([] if "view" in constant else kinds["still"] + kinds["moving"]))
    kinds = generated(arguments.photographs, arguments.cases, held_out=True)
    kinds["rig's first camera"] = [case.one_view() for case in kinds["rig"]]
    for kind, unseen in kinds.items():
        print(f"{kind}: {score(unseen):.2f} dB over interpolation")
