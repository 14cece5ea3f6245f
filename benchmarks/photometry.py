"""What survives in a result that is told only the scale: flux, time courses, steps and band ratios.

usage: python benchmarks/photometry.py

Each figure is the result's measurement over the same measurement in the frames, less 1, as the mean and its
standard error over generated scenes. The camera has an offset of 100, 2 counts a photon and read noise of 3.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

import framefuse as ff

SIDE, COUNT, TARGET, SCENES = 72, 13, 6, 8
BACKGROUND = 10  # Photons.
_ZERO = 100 + 2 * BACKGROUND
Figures = Iterator[tuple[str, float]]


def record(rng: Generator, photons: np.ndarray) -> np.ndarray:
    counts = 100 + 2 * rng.poisson(photons + BACKGROUND) + rng.normal(0, 3, photons.shape)
    return counts.round().astype(np.uint16)


def lattice(rng: Generator) -> np.ndarray:
    line = np.arange(10, SIDE - 6, 13)
    return np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2) + rng.uniform(-1, 1, (len(line) ** 2, 2))


def spots(places: np.ndarray, flux: np.ndarray | float, sigma: float = 1.1) -> np.ndarray:
    edges = np.arange(SIDE + 1) - 0.5
    down, across = np.diff(special.erf((edges - places.T[..., None]) / (sigma * 2**0.5))) / 2
    return (down * np.reshape(flux, (-1, 1))).T @ across


def drift(rng: Generator) -> np.ndarray:
    """Shifts whose mean is the target frame's position."""
    half = rng.uniform(-0.5, 0.5, (COUNT // 2, 2))
    return np.concatenate([half, [(0, 0)], -half])


def distances(places: np.ndarray) -> np.ndarray:
    return np.hypot(*(np.indices((SIDE, SIDE))[:, None] - places.T[..., None, None]))


def binned(result: object) -> np.ndarray:
    return np.asarray(result).reshape(SIDE, 2, SIDE, 2).mean(axis=(1, 3))


def results(frames: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each kind of result at twice the resolution, binned again, and what it is to be compared with."""
    yield "video", binned(ff.super_resolve(frames, 2)[TARGET]), frames[TARGET]
    yield "still, auto", binned(ff.super_resolve(frames, 2, reference="auto")), frames.mean(axis=0)
    yield "restore", np.asarray(ff.restore(frames)[TARGET]), frames[TARGET]


def bias(ours: np.ndarray, theirs: np.ndarray, where: np.ndarray) -> float:
    return float(np.sum(ours[where] - _ZERO) / np.sum(theirs[where] - float(_ZERO)) - 1)


def flux(rng: Generator) -> Figures:
    """Within 5 pixels of spots."""
    for photons in (100, 3000):
        places = lattice(rng)
        frames = record(rng, np.stack([spots(places + shift, photons) for shift in drift(rng)]))
        for name, ours, theirs in results(frames):
            yield f"flux of {photons} photons: {name}", bias(ours, theirs, distances(places).min(axis=0) < 5)


def cells(rng: Generator) -> Figures:
    """A fifth of the cells double their brightness in the target frame, and then fade."""
    places = lattice(rng)
    fires, times = rng.permutation(len(places)) < len(places) / 5, np.arange(COUNT) - TARGET
    levels = 50 * (1 + np.outer((times >= 0) * np.exp(-times / 3), fires))
    bodies = (special.expit(2 * (3.5 - distances(places + shift))) for shift in drift(rng))
    frames = record(rng, np.stack([np.tensordot(*pair, 1) for pair in zip(levels, bodies, strict=True)]))
    for name, ours, theirs in results(frames):
        for kind, which in (("firing", fires), ("silent", ~fires)):
            yield f"{kind} cells: {name}", bias(ours, theirs, distances(places[which]).min(axis=0) < 6)


def steps(rng: Generator) -> Figures:
    """Of particles of 500 photons that diffuse by 0.3 pixels a frame, from Gaussian fits."""
    paths = np.cumsum(rng.normal(0, 0.3, (COUNT, *lattice(rng).shape)), axis=0)
    paths += lattice(rng) - paths[TARGET]
    frames, pair = record(rng, np.stack([spots(places, 500) for places in paths])), slice(TARGET, TARGET + 2)

    def centre(image: np.ndarray, near: np.ndarray) -> np.ndarray:
        y, x = np.indices((9, 9)) - 4 + np.round(near).astype(int)[:, None, None]

        def misfit(p: np.ndarray) -> np.ndarray:
            spot = p[0] * np.exp(-((y - p[1]) ** 2 + (x - p[2]) ** 2) / (2 * p[3] ** 2))
            return (spot + p[4] - image[y, x]).ravel()

        return optimize.least_squares(misfit, [100, *near, 1.1, _ZERO]).x[1:3]

    def along_true_steps(images: list[np.ndarray]) -> float:
        found = [[centre(image, near) for near in at] for image, at in zip(images, paths[pair], strict=True)]
        return float(np.sum(np.diff(found, axis=0) * np.diff(paths[pair], axis=0)))

    video = [binned(frame) for frame in np.asarray(ff.super_resolve(frames, 2)[pair])]
    yield "particle steps: video", along_true_steps(video) / along_true_steps(list(frames[pair])) - 1


def band_ratio(rng: Generator) -> Figures:
    """Of spots that are ten times brighter in one channel than in the other."""
    places, shifts = lattice(rng), drift(rng)
    frames = record(rng, np.array([[spots(places + shift, n) for n in (200, 2000)] for shift in shifts]))
    still = ff.super_resolve(frames, 2, reference="auto", axes="tcyx").compute()
    near = distances(places).min(axis=0) < 5
    dim, bright = (1 + bias(binned(still[c]), frames[:, c].mean(axis=0), near) for c in range(2))
    yield "band ratio: still, auto", dim / bright - 1


def report(measure: Callable[[Generator], Figures]) -> None:
    runs = [dict(measure(np.random.default_rng(seed))) for seed in range(SCENES)]
    for name in runs[0]:
        values = 100 * np.array([run[name] for run in runs])
        print(f"{name:40} {values.mean():+5.1f} % ± {values.std(ddof=1) / np.sqrt(SCENES):.1f}", flush=True)


if __name__ == "__main__":
    for each in (flux, cells, steps, band_ratio):
        report(each)
