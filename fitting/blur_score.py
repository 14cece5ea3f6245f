"""Score the whole measurement of the blur, with its confirmation, on scenes that the fit never saw.

usage: python fitting/blur_score.py PHOTOGRAPHS
"""

import sys
from collections import defaultdict
from itertools import islice
from pathlib import Path

import numpy as np
import scenes
from blur_examples import Example, examples

from framefuse.imaging.calibration.blur_estimate import read_camera
from framefuse.imaging.calibration.blur_model import width
from framefuse.imaging.calibration.regressor import Origin

_COUNTS = {"mixed": 900, "objects": 400}
_SEED = 1000  # Beyond those of `blur.py`.
_TOO_WIDE = 0.2  # In low-resolution pixels beyond the truth.


def measured(example: Example) -> tuple[float, float, bool] | None:
    """The PSF's width and the true one, in low-resolution pixels, and whether the range holds the truth."""
    origin = Origin(example.kind == "blurry", example.is_footage, example.is_footage, example.scale)
    reading = read_camera([example.frames], 1, origin)
    if reading is None:
        return None
    psf, (low, high) = reading.psf_and_range(example.scale)
    truth = width(example.psf, example.scale)
    return width(psf, example.scale) / example.scale, truth / example.scale, low <= truth <= high


def main() -> None:
    paths, rows = scenes.photographs(Path(sys.argv[1]), held_out=True), defaultdict(list)
    for selection, count in _COUNTS.items():
        for example in islice(examples(np.random.default_rng(_SEED), paths, selection), count):
            if row := measured(example):
                rows[selection, example.kind].append(row)
                rows["together", ""].append(row)
    print(f"{'':20}   cases   width / truth   too wide   in range")
    for name, own in sorted(rows.items()):
        widths, truths, held = np.array(own).T
        ratios = widths / truths.clip(1e-3)
        shares = f"{np.mean(widths > truths + _TOO_WIDE):10.0%} {held.mean():10.0%}"
        print(f"{' '.join(name):20} {len(own):7} {np.median(ratios):15.2f} {shares}")


if __name__ == "__main__":
    main()
