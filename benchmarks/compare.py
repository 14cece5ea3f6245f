"""Quality, speed and peak memory beside other tools, as Markdown tables. Run nothing beside it.

Each clip is taken as the truth, and filmed again by a simulated camera. The peers need
`pip install ".[benchmark]"`, and BTV-L1 needs g++ and Debian's libopencv-superres-dev.
"""

import argparse
import subprocess
from pathlib import Path

import numpy as np
from contenders import BURST, CONTENDERS, VIDEO, measure
from isolation import apart

SHIFTS = np.random.default_rng(0).uniform(-2, 2, (24, 2)) * (np.arange(24) > 0)[:, None]
TITLES = {
    "video": ("Video at ×2", "PSNR, dB"),
    "still": ("One still at ×3 from 24 shifted frames", "PSNR, dB"),
    "register": ("Registration of those frames", "RMS error, pixels"),
    "deinterlace": ("Deinterlacing", "PSNR, dB"),
}


def case(task: str, scene: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the contenders are given, and the right answer."""
    import clips  # Not at the top, or every contender's process would hold framefuse too.

    if task == "video":
        return clips.shoot(scene, **VIDEO), scene
    if task == "deinterlace":
        whole = scene[: len(scene) // 2 * 2].round().astype(np.uint8)
        woven = whole[::2].copy()
        woven[:, 1::2] = whole[1::2, 1::2]
        return woven, whole
    image = scene[len(scene) // 2]
    return clips.shoot(
        np.stack([image] * len(SHIFTS)), shifts=SHIFTS, **BURST
    ), image if task == "still" else SHIFTS


def score(task: str, result: np.ndarray, truth: np.ndarray) -> float:
    import clips

    if task == "register":
        return float(np.sqrt(np.mean(np.sum((result - truth)[1:] ** 2, axis=1))))
    return float(
        np.mean(
            [
                clips.psnr(*pair)
                for pair in zip(*np.reshape([result, truth], (2, -1, *truth.shape[-2:])), strict=True)
            ]
        )
    )


def report(task: str, scenes: dict[str, np.ndarray]) -> None:
    inputs, truths = zip(*(case(task, scene) for scene in scenes.values()), strict=True)
    title, quality = TITLES[task]
    print(f"\n| {title} | {quality} | Seconds | Peak MB |\n|---|--:|--:|--:|")
    for name in CONTENDERS[task]:
        try:
            found = apart(measure, task, name, list(inputs))
        except (ImportError, FileNotFoundError, subprocess.CalledProcessError) as error:
            print(f"| {name} | not installed ({type(error).__name__}); see --help | | |", flush=True)
            continue
        mean = np.mean([score(task, each.result, truth) for each, truth in zip(found, truths, strict=True)])
        seconds, peak = sum(each.seconds for each in found), max(each.megabytes for each in found)
        print(
            f"| {name} | {mean:.{4 if task == 'register' else 2}f} | {seconds:.2f} | {peak:.0f} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "clips", nargs="*", type=Path, help="clips, or folders of them (default: bundled samples)"
    )
    parser.add_argument(
        "--task", choices=list(TITLES), action="append", help="only this one; may be repeated"
    )
    given = parser.parse_args()
    import clips

    scenes = clips.named(given.clips)
    print(f"Mean quality and total time on {', '.join(scenes)}.")
    for task in given.task or TITLES:
        report(task, scenes)


if __name__ == "__main__":
    main()
