"""What time and the other view add when frame-packed 3D is rebuilt: PSNR of the left view, in dB.

python benchmarks/stereo.py [--super-resolve] [RIG...]

With --super-resolve, what the other view adds to super-resolution under the conditions of Najafi's section 4.5.
A rig is a .npz or a TIFF of (v, t, y, x) grey frames. Without one, pairs are made from bundled photographs.
"""

import argparse
from pathlib import Path

import clips
import numpy as np
from experiments.najafi import view_gain
from scipy import interpolate

import framefuse as ff


def rigs(paths: list[Path]) -> dict[str, np.ndarray]:
    """The first two views of each, as uint8."""
    found = {path.stem: _load(path)[:2] for path in paths}
    found = found or {name: _two_views(clip) for name, clip in clips.bundled(19).items()}
    return {name: views.round().astype(np.uint8) for name, views in found.items()}


def _load(path: Path) -> np.ndarray:
    views = np.load(path)["views"] if path.suffix == ".npz" else ff.read(path).transpose(*"vtyx").to_numpy()
    return views if views.dtype == np.uint8 else views * (255 / views.max())


def _two_views(clip: np.ndarray) -> np.ndarray:
    """The picture as a floor: its disparity grows by one pixel every 12 rows."""
    rows, cols = np.indices((clip.shape[1], clip.shape[2] - 40))
    return np.stack([clip[:, rows, cols], clip[:, rows, cols + 8 + rows // 12]])


def _spline(frame: np.ndarray, axis: int) -> np.ndarray:
    lines = np.arange(frame.shape[axis])
    return interpolate.CubicSpline(lines[::2], frame.take(lines[::2], axis), axis)(lines)


def main(paths: list[Path]) -> None:
    print(
        "| Rig | Layout | Method | Spline | Own frames | With the other view | It adds |\n" + "|---" * 7 + "|"
    )
    for name, views in rigs(paths).items():
        time = views.shape[1] // 2
        truth = views[0, time]
        for layout, sampling, axis in (("side-by-side", "even", 1), ("top-bottom", "staggered", 0)):
            packing = {"layout": layout, "sampling": sampling}
            packed = ff.stereo.pack(views, axes="vtyx", **packing)
            spline = clips.psnr(_spline(truth, axis), truth)
            for method in ("joint", "nlm"):
                alone, both = (
                    clips.psnr(
                        ff.stereo.unpack(packed, method=method, other_view=other, **packing)[0, time],
                        truth,
                    )
                    for other in (False, True)
                )
                scores = f"{spline:.2f} | {alone:.2f} | {both:.2f} | {both - alone:+.2f}"
                print(f"| {name} | {layout}, {sampling} | {method} | {scores} |", flush=True)


def super_resolution(paths: list[Path]) -> None:
    print("| Rig | diamond-nlm as published | nlm |\n|---|---|---|")
    for name, views in rigs(paths).items():
        gains = (view_gain(views, method) for method in (ff.methods.DiamondNLM.paper(), "nlm"))
        print(f"| {name} | " + " | ".join(f"{gain:+.2f}" for gain in gains) + " |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rigs", nargs="*", type=Path)
    parser.add_argument("--super-resolve", action="store_true")
    arguments = parser.parse_args()
    (super_resolution if arguments.super_resolve else main)(arguments.rigs)
