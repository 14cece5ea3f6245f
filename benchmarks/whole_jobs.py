"""Jobs of a real size from file to file, beside their peers: seconds and peak memory, start-up included.

python benchmarks/whole_jobs.py
python benchmarks/whole_jobs.py --shrink 8 --only video

Needs Linux or macOS, ffmpeg, and the `benchmark` extra. All sizes are those of the input, and the scale is 2.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

_DATES, _FRAMES = 8, 15
_OURS = [sys.executable, "-m", "framefuse", "super-resolve", "--scale", "2", "--quiet", "--overwrite"]
# A child's peak starts from its parent's, so a small parent starts the job.
_PARENT = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def measured(*command: object) -> tuple[float, float]:
    """Seconds, and peak gigabytes."""
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", _PARENT, *map(str, command)], text=True).split()[-1]
    return time.perf_counter() - start, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9


def photographs(names: list[str], rows: int, cols: int) -> np.ndarray:
    """Side by side, and mirrored until they fill the frame."""
    from skimage import data

    strip = np.hstack([getattr(data, name)()[:300] for name in names])
    growth = [(0, rows), (0, cols), (0, 0)][: strip.ndim]
    return np.pad(strip, growth, "symmetric")[:rows, :cols]


def binned(scene: np.ndarray, top: int, left: int, rows: int, cols: int) -> np.ndarray:
    part = scene[top : top + 2 * rows, left : left + 2 * cols]
    return cv2.resize(part, (cols, rows), interpolation=cv2.INTER_AREA)


def registered_mean(source: str, out: str) -> None:
    """The peer for stills: pystackreg's rigid motion, and the mean of the moved and enlarged frames."""
    import tifffile
    from pystackreg import StackReg

    frames = tifffile.imread(source).astype(np.float32)
    matrices = StackReg(StackReg.RIGID_BODY).register_stack(frames, reference="first")
    halving = np.array([[0.5, 0, -0.25], [0, 0.5, -0.25], [0, 0, 1]])
    size, flags = (2 * frames.shape[2], 2 * frames.shape[1]), cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    moved = (
        cv2.warpAffine(frame, (matrix @ halving)[:2], size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
        for frame, matrix in zip(frames, matrices, strict=True)
    )
    tifffile.imwrite(out, sum(moved) / len(frames))


def report(job: str, ours: tuple[float, float], peer: str, theirs: tuple[float, float]) -> None:
    print(
        f"{job}: {ours[0]:.1f} s and {ours[1]:.2f} GB. {peer}: {theirs[0]:.1f} s and {theirs[1]:.2f} GB. "
        f"That is {ours[0] / theirs[0]:.1f} times as long.",
        flush=True,
    )


def still(folder: Path, side: int) -> None:
    import framefuse as ff

    rng, source, out = np.random.default_rng(0), folder / "dates.tif", folder / "still.tif"
    scene = photographs(["camera", "brick", "grass", "gravel"], 2 * side + 4, 2 * side + 4)
    scene = cv2.GaussianBlur(scene.astype(np.float32), (0, 0), 0.5)
    dates = np.stack([binned(scene, *shift, side, side) for shift in rng.integers(0, 5, (_DATES, 2))])
    ff.write(
        source, (dates + rng.normal(0, 1.5, dates.shape)).round().clip(0, 255).astype(np.uint8), axes="tyx"
    )
    command = [*_OURS, source, out, "--reference", "auto"]
    measured(*command, "--crop", "0:64,0:64")  # Compiles.
    theirs = measured(sys.executable, __file__, "--registered-mean", source, folder / "mean.tif")
    report(
        f"A still from {_DATES} grey frames of {side} x {side}",
        measured(*command),
        "pystackreg and a mean",
        theirs,
    )


def video(folder: Path, sizes: list[tuple[int, int]]) -> None:
    import framefuse as ff

    each, idle = [], 0.0
    for cols, rows in sizes:
        source, out = folder / f"{rows}.mp4", folder / "fine.mp4"
        scene = photographs(["astronaut", "coffee", "chelsea"], 2 * rows + _FRAMES, 2 * cols + 3 * _FRAMES)
        ff.write(source, np.stack([binned(scene, t, 3 * t, rows, cols) for t in range(_FRAMES)]), axes="tyxc")
        command = [*_OURS, source, out, "--effort", "fast"]
        if not each:  # The first run compiles, and the second is nearly all start-up.
            measured(*command)
            idle = measured(*command, "--crop", "0:32,0:32")[0]
        ours = measured(*command)
        lanczos = f"scale={2 * cols}:{2 * rows}:flags=lanczos"
        theirs = measured(
            "ffmpeg", "-v", "error", "-y", "-i", source, "-vf", lanczos, "-crf", 18, folder / "plain.mp4"
        )
        report(f'{_FRAMES} colour frames of {cols} x {rows}, "fast"', ours, "ffmpeg's Lanczos", theirs)
        each.append((ours[0] - idle) / (_FRAMES * rows * cols))
        print(f"  Without {idle:.1f} s of start-up: {1e6 * each[-1]:.2f} microseconds for each input pixel.")
    print(f"A pixel of the larger frames takes {each[1] / each[0]:.2f} times as long.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shrink", type=int, default=1, choices=range(1, 9), help="divide each side by this")
    parser.add_argument("--only", choices=["still", "video"])
    parser.add_argument("--registered-mean", nargs=2, metavar=("IN", "OUT"), help="run only that peer")
    given = parser.parse_args()
    if given.registered_mean:
        return registered_mean(*given.registered_mean)
    with tempfile.TemporaryDirectory() as folder:
        if given.only != "video":
            still(Path(folder), 1024 // given.shrink)
        if given.only != "still":
            sizes = [(480, 360), (1920, 1080)]
            video(Path(folder), [(x // given.shrink // 2 * 2, y // given.shrink // 2 * 2) for x, y in sizes])


if __name__ == "__main__":
    main()
