"""Run the papers' experiments on any clips: each method as published, with our defaults, and the paper's own figure.

usage: python benchmarks/papers.py [CLIP ...] [--paper NAME ...] [--plot FILE]

A published figure stands only beside a clip of the name that the paper gives it for.
"""

import argparse
from importlib import import_module
from pathlib import Path

import clips
import layered
import numpy as np
from experiments import Experiment

PAPERS = ("protter_elad", "takeda_milanfar", "zhang", "najafi", "debes")


def report(experiment: Experiment, scenes: dict[str, np.ndarray]) -> None:
    print(f"\n{experiment.title}, in {experiment.unit}\n  Published: {experiment.source}")
    print(f"  {'clip':16}{'preset':>10}{'default':>10}{'published':>10}")
    for name, scene in scenes.items():
        ours = [experiment.run(scene, method) for method in (experiment.preset, experiment.default)]
        theirs = experiment.published.get(name.lower())
        print(f"  {name:16}" + "".join(f"{n:10.2f}" for n in (*ours, theirs) if n is not None), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="*", type=Path, help="by default, clips made from bundled photographs")
    parser.add_argument("--paper", nargs="+", choices=PAPERS, default=PAPERS)
    parser.add_argument("--plot", type=Path, help="also chart layered coding's rate against its PSNR")
    arguments = parser.parse_args()
    scenes = clips.named(arguments.clips)
    for paper in arguments.paper:
        for experiment in import_module(f"experiments.{paper}").EXPERIMENTS:
            report(experiment, scenes)
    if arguments.plot:
        rigs = {name: scene[None].round().astype(np.uint8) for name, scene in scenes.items()}
        layered.report(rigs, arguments.plot)
