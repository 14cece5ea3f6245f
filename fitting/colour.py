"""Fit the joint method's constants for colour pictures and for mosaics, and score them on other generated scenes.

usage: python fitting/colour.py PHOTOGRAPHS [chroma | mosaic]
"""

import argparse
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import cameras
import numpy as np
import scenes
from joint_cases import Recorder
from numpy.random import Generator
from scenes import Array, log_uniform

import framefuse as ff
from framefuse.imaging.camera.bayer import mosaicked
from framefuse.methods.base import Window
from framefuse.methods.joint import Joint, colours, tuning

NEUTRAL = {
    "chroma": {"change_width": 6, "error_width": 1, "tolerance": 3, "detail_width": 1, "slope_width": 1.5}
    | {"ridge": 3, "noise_share": 0.3, "sharpening": 1.3},
    "mosaic": {"luma_strength": 1, "chroma_strength": 1, "chroma_floor": 0.1, "luma_share": 1},
}
_CASES = {"chroma": 48, "mosaic": 24}
Score = Callable[[], float]  # In dB, with the constants as they then stand.


def recorded(
    rng: Generator, scene: Array, scale: int, mosaic: str | None, **options: object
) -> tuple[Window, Array]:
    """The window of the middle frame of a (t, 3, y, x) scene, and the truth in its working units."""
    psf, noise, middle = cameras.lens(scale, rng.uniform(0, 0.35)), log_uniform(rng, 0.7, 5), len(scene) // 2
    frames = np.asarray(
        ff.degrade(scene, scale, psf=psf, noise=noise, axes="tcyx", seed=int(rng.integers(2**31)))
    )
    given = np.stack([mosaicked(frame, mosaic) for frame in frames]) if mosaic else np.moveaxis(frames, 1, 3)
    recorder = Recorder()
    result = ff.super_resolve(given, scale, method=recorder, psf=psf, mosaic=mosaic, defects=False, **options)
    (result if options else result[middle]).compute(scheduler="synchronous")
    window, shown = (
        recorder.windows[0],
        np.stack([mosaicked(frames[middle], mosaic)] * 3) if mosaic else frames[middle],
    )
    where = [np.s_[0::2, 0::2], np.s_[0::2, 1::2], np.s_[1::2, 1::2]] if mosaic else [...] * 3
    parts = zip(shown, window.frames[window.target], where, scene[middle], strict=True)
    truth = [
        np.polyval(np.polyfit(own[at].ravel(), working[at].ravel(), 1), true)
        for own, working, at, true in parts
    ]
    return window, np.stack(truth)


def psnr(result: Array, truth: Array) -> float:
    return float(10 * np.log10(255**2 / np.nanmean((result - truth)[:, 8:-8, 8:-8] ** 2)))


def chroma_case(rng: Generator, paths: Sequence[Path]) -> Score | None:
    kind, scale = rng.choice(["layers", "calm", "burst"]), int(rng.choice([2, 2, 3]))
    scene = scenes.in_colour(scenes.KINDS[kind], int(rng.integers(2**31)), 9, 108, scale, paths)
    window, truth = recorded(rng, scene, scale, None, **({"reference": 4} if kind == "burst" else {}))
    if window.setup.colours is None:
        return None
    luma = Joint().reconstruct(colours.solver_window(window))
    return lambda: psnr(colours.in_colour(window, luma), truth)


def mosaic_case(rng: Generator, paths: Sequence[Path]) -> Score:
    count, scale = int(rng.choice([1, 5, 13])), int(rng.choice([1, 2]))
    scene = scenes.in_colour(scenes.burst, int(rng.integers(2**31)), count, 80, scale, paths)
    scene *= np.array([rng.uniform(0.45, 1), 1, rng.uniform(0.45, 1)], np.float32)[:, None, None]
    window, truth = recorded(rng, scene, scale, "RGGB", reference=count // 2)
    window = replace(window, motion=Joint().sample_weights(window).motion, motion_is_given=True)
    return lambda: psnr(Joint().reconstruct(window), truth)


def fit(scores: Sequence[Score], constants: dict[str, float]) -> None:
    """One constant at a time, in place."""
    best = np.mean([score() for score in scores])
    for step in (3, 2, 1.4):
        for name, value in constants.items():
            for factor in (step, 1 / step):
                constants[name] = float(
                    f"{value * factor ** (0.4 if 'width' in name or 'sharp' in name else 1):.2g}"
                )
                if (found := np.mean([score() for score in scores])) > best + 0.002:
                    best = found
                    break
                constants[name] = value


def cases(job: str, photographs: Path, held_out: bool) -> list[Score]:
    make, paths = globals()[f"{job}_case"], scenes.photographs(photographs, held_out=held_out)
    count = _CASES[job] // (1 + held_out)
    return [case for n in range(count) if (case := make(np.random.default_rng([7 + held_out, n]), paths))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("jobs", nargs="*", metavar="JOB")
    given, file = parser.parse_args(), Path(tuning.__file__).with_name("constants.json")
    warnings.simplefilter("ignore", UserWarning)
    for job in given.jobs or NEUTRAL:
        with patch.dict(tuning.CONSTANTS, {job: dict(NEUTRAL[job])}):
            held_out = cases(job, given.photographs, held_out=True)
            before = np.mean([score() for score in held_out])
            fit(cases(job, given.photographs, held_out=False), tuning.CONSTANTS[job])
            after = np.mean([score() for score in held_out])
            print(f"{job}: from {before:.2f} dB to {after:.2f} dB on {len(held_out)} other cases")
            file.write_text(
                json.dumps(json.loads(file.read_text()) | {job: tuning.CONSTANTS[job]}, indent=2) + "\n"
            )


if __name__ == "__main__":
    main()
