"""Rate against PSNR: layered coding beside plain H.264 at full size, with the same encoder and settings.

python benchmarks/layered.py [--plot FILE] [RIG...]

Najafi claims parity below 250 kb/s, which for 640 x 480 pixels at 25 frames a second is 0.03 bits per pixel.
Rigs are as for stereo.py. Rates count whole files; PSNR is over every STEP-th frame of the left view.
"""

import argparse
import tempfile
from contextlib import closing
from pathlib import Path

import clips
import numpy as np
from stereo import rigs

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.io.formats.video.frames import VideoFrames
from framefuse.layered.archive import read_header
from framefuse.layered.decoding import layers
from framefuse.layered.h264 import planes_of, write_h264

LAYERED_QPS, PLAIN_QPS = (19, 28, 37, 46), (20, 26, 32, 38, 44, 50)
STEP = 4
DECODERS = {"our default": "joint", "as published": ff.methods.DiamondNLM.paper()}
Curves = dict[str, list[tuple[float, float]]]


def plain(views: np.ndarray, qp: int, file: Path) -> tuple[int, np.ndarray]:
    """The bytes, and the decoded left view, with the views taking turns in one stream."""
    write_h264(file, views.swapaxes(0, 1).reshape(-1, 1, *views.shape[2:]), qp=qp, views=len(views))
    with closing(VideoFrames(file)) as frames:
        left = [planes_of(frames[number], 1)[0] for number in range(0, frames.count, len(views))]
    return file.stat().st_size, np.stack(left)


def measure(views: np.ndarray, folder: Path) -> Curves:
    curves: Curves = {}

    def note(name: str, size: int, left: np.ndarray) -> None:
        point = 8 * size / views.size, clips.psnr(left[::STEP], views[0, ::STEP])
        curves.setdefault(name, []).append(point)

    for qp in PLAIN_QPS:
        if len(views) > 1:
            note("H.264, views in turn", *plain(views, qp, folder / "plain.mp4"))
        apart = [plain(view[None], qp, folder / "plain.mp4") for view in views]
        note("H.264" + ", views apart" * (len(views) > 1), sum(size for size, _ in apart), apart[0][1])
    for qp in LAYERED_QPS:
        file = folder / f"{qp}.ffl"
        ff.layered.encode(file, views, qp=qp, axes="vtyx")
        size = file.stat().st_size
        for name, method in DECODERS.items():
            note(f"layered, {name}", size, ff.layered.decode(file, method=method)[0])
        note("layered, base interpolated", size, upscale(layers(file, read_header(file))[0][0].to_numpy(), 2))
    return curves


def plot(results: dict[str, Curves], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((5 * len(results), 4), layout="constrained")
    for chart, (rig, curves) in zip(
        figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True
    ):
        for name, points in curves.items():
            chart.semilogx(*zip(*points, strict=True), "o-" if "layered" in name else "s--", label=name)
        chart.set(title=rig, xlabel="bits per pixel", ylabel="PSNR (dB)")
        chart.set_xticks(ticks := [0.01, 0.03, 0.1, 0.3, 1], map(str, ticks))
        chart.tick_params(which="minor", labelbottom=False)
        chart.autoscale()
        chart.legend()
    figure.savefig(path)


def report(views_of: dict[str, np.ndarray], chart: Path) -> None:
    results = {}
    print("| Rig | Coding | Bits per pixel: PSNR |\n|---|---|---|")
    for rig, views in views_of.items():
        rows, cols = (side - side % 2 for side in views.shape[2:])
        with tempfile.TemporaryDirectory() as folder:
            results[rig] = measure(views[..., :rows, :cols], Path(folder))
        for name, points in results[rig].items():
            print(f"| {rig} | {name} | {', '.join(f'{rate:.4f}: {psnr:.2f}' for rate, psnr in points)} |")
    plot(results, chart)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rigs", nargs="*", type=Path)
    parser.add_argument("--plot", type=Path, default=Path("layered.png"))
    arguments = parser.parse_args()
    report(rigs(arguments.rigs), arguments.plot)


if __name__ == "__main__":
    main()
