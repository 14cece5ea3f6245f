"""A still from real satellite revisits, told only the scale, against a real image of three times the resolution.

usage: python benchmarks/revisits.py FOLDER

FOLDER holds a .npz for each scene of ESA's PROBA-V set, with the arrays `frames` and `clear` (t, y, x), and
`truth` and `truth_clear` (3y, 3x). The baseline is the interpolated mean of the clearest frames, as ESA's is.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

import framefuse as ff
from framefuse.imaging.warps.resample import upscale


def gain(scene: dict[str, np.ndarray]) -> float:
    frames, clear = scene["frames"], scene["clear"]
    share = clear.mean(axis=(1, 2))
    baseline = upscale(frames[share == share.max()].mean(axis=0), 3)
    still = np.asarray(ff.super_resolve(frames, 3, valid=clear, reference="auto"))
    still = np.where(np.isnan(still), baseline, still)
    ours, plain = (
        ff.metrics.cpsnr(each, scene["truth"], valid=scene["truth_clear"], peak=65535)
        for each in (still, baseline)
    )
    return ours - plain


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    files = sorted(parser.parse_args().folder.glob("*.npz"))
    if not files:
        parser.error("the folder holds no .npz files")
    warnings.simplefilter("ignore", UserWarning)
    gains = np.array([gain(dict(np.load(file))) for file in files])
    print(f"cPSNR gains {gains.mean():.2f} dB on average, and {gains.min():.2f} at worst")
    print(f"{np.sum(gains > 0)} of {len(gains)} scenes improve")
