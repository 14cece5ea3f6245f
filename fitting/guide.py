"""Fit the constants of guided detail on generated scenes, and score them on scenes that the fit never saw.

usage: python fitting/guide.py PHOTOGRAPHS

It prints the constants for `FITTED` in framefuse/imaging/operators/guided_detail.py.
"""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import cameras
import cv2
import numpy as np
import scenes
from numpy.random import Generator
from scenes import Array, field, log_uniform
from scipy import ndimage

import framefuse as ff
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.operators.guided_detail import FITTED, Regression, with_guided_detail

_SIDE, _FITTED_CASES, _SCORED_CASES = 96, 90, 45


def land(rng: Generator, paths: Sequence[Path]) -> Array:
    """Five bands of fields, tracks and roofs, as mixes of a few materials. The first is to be guided."""
    seeds = np.ones((_SIDE, _SIDE), bool)
    seeds[tuple(rng.integers(0, _SIDE, (2, round(log_uniform(rng, 10, 120)))))] = False
    parcels = tuple(ndimage.distance_transform_edt(seeds, return_indices=True)[1])
    count = int(rng.integers(3, 8))
    amounts = np.stack([rng.normal(0, 1.5, seeds.shape)[parcels] for _ in range(count)])
    amounts += [rng.uniform(0.05, 0.6) * field(rng, _SIDE, rng.uniform(0.5, 3)) for _ in range(count)]
    amounts[0] += 4 * (np.hypot(*np.gradient(amounts[1])) > 1.5) * rng.random()
    amounts[1] += 5 * ndimage.maximum_filter(rng.random(seeds.shape) < 0.03 * (field(rng, _SIDE, 10) > 1), 2)
    shares = np.exp(amounts) / np.exp(amounts).sum(axis=0)
    spectra = rng.uniform(10, 200, (5, count))
    spectra[0] += rng.uniform(0, 0.9) * (rng.dirichlet(np.ones(4)) @ spectra[1:] - spectra[0])
    shade = 1 + rng.uniform(0, 0.3) * (scenes.picture(rng, paths, _SIDE) / 128 - 1)
    softness = rng.uniform(0.4, 0.8)
    return ndimage.gaussian_filter(np.tensordot(spectra, shares, 1) * shade, (0, softness, softness))


def colours(rng: Generator, paths: Sequence[Path]) -> Array:
    """One colour of a photograph, and one or both of the others."""
    whole, size = cv2.imread(str(paths[rng.integers(len(paths))])), round(_SIDE * log_uniform(rng, 2, 5))
    y, x = rng.integers(0, np.subtract(whole.shape[:2], size) + 1)
    part = cv2.resize(
        np.float32(whole[y : y + size, x : x + size]), (_SIDE, _SIDE), interpolation=cv2.INTER_AREA
    )
    return np.moveaxis(part, 2, 0)[rng.permutation(3)[: rng.integers(2, 4)]]


@dataclass(frozen=True, eq=False)
class Case:
    truth: Array
    unguided: Array
    guides: Array
    camera: Camera

    def gain(self, fitted: Regression) -> float:
        guided = with_guided_detail(self.unguided[None], self.guides, [self.camera], fitted)[0]
        before, after = (np.nanmean((each - self.truth)[6:-6, 6:-6] ** 2) for each in (self.unguided, guided))
        return float(10 * np.log10(before / after))


def case(rng: Generator, paths: Sequence[Path]) -> Case:
    bands = (land if rng.random() < 0.7 else colours)(rng, paths).astype(np.float32)
    scale, count = int(rng.choice([2, 2, 3, 4])), int(rng.choice([1, 1, 8]))
    psf, noise = cameras.lens(scale, rng.uniform(0, 0.3)), log_uniform(rng, 0.2, 2)
    shifts = rng.normal(0, log_uniform(rng, 0.1, 1), (count, 2)) * (np.arange(count) > 0)[:, None]
    frames = ff.degrade(bands[0], scale, psf=psf, noise=noise, shifts=shifts, seed=int(rng.integers(2**31)))
    unguided = np.asarray(ff.super_resolve(frames, scale, reference=0, psf=psf, noise=noise, defects=False))
    guides = bands[1:] + rng.normal(0, log_uniform(rng, 0.2, 4), bands[1:].shape)
    return Case(bands[0], unguided, guides, Camera(scale, (scale - 1) / 2, psf, 1))


def merit(cases: Sequence[Case], fitted: Regression) -> float:
    """The first decibels count most, and a loss counts thrice."""
    gains = np.array([each.gain(fitted) for each in cases])
    return float(np.mean(5 * np.arcsinh(gains / 5) + 2 * gains.clip(max=0)))


def fit(cases: Sequence[Case]) -> Regression:
    """One constant at a time, from round numbers."""
    fitted = Regression()
    best = merit(cases, fitted)
    for step in (2, 2, 1.4, 1.2):
        for name, value in asdict(fitted).items():
            for factor in (step, 1 / step):
                tried = replace(
                    fitted, **{name: float(f"{value * factor ** (0.5 if 'width' in name else 1):.2g}")}
                )
                if (found := merit(cases, tried)) > best + 0.002:
                    best, fitted = found, tried
                    break
    return fitted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("photographs", type=Path)
    folder = parser.parse_args().photographs
    warnings.simplefilter("ignore", UserWarning)
    fitting, held_out = (
        [
            case(np.random.default_rng([apart, n]), scenes.photographs(folder, held_out=apart))
            for n in range(count)
        ]
        for apart, count in ((False, _FITTED_CASES), (True, _SCORED_CASES))
    )
    for label, fitted in (("shipped", FITTED), ("fitted", fit(fitting))):
        gains = [each.gain(fitted) for each in held_out]
        print(f"{label}: mean {np.mean(gains):.2f} dB, worst {min(gains):.2f} dB, with {fitted}")


if __name__ == "__main__":
    main()
