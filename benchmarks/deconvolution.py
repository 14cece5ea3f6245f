"""Richardson-Lucy on simulated volumes, beside scikit-image's at its best count of iterations.

    python benchmarks/deconvolution.py

scikit-image is given float32 without the camera's offset, and the truth picks its count. `restore` is given
the camera: its time includes choosing the count. "To match" is its time when it is told a count too, the
least of a few that reaches scikit-image's PSNR. Times are process CPU seconds.
"""

import time
from collections.abc import Callable, Iterator

import dask
import numpy as np
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy

import framefuse as ff
from framefuse.imaging.microscope.diffraction import Microscope

SHAPE, MARGIN = (32, 128, 128), 12  # The specimen goes on beyond the stack, on every side.
CAMERA = ff.Noise(read=3, gain=2, offset=100)
CASES = [
    ("beads", "widefield", 30),
    ("beads", "confocal", 1000),
    ("filaments", "widefield", 300),
    ("filaments", "confocal", 30),
    ("membranes", "widefield", 1000),
    ("nuclei", "widefield", 100),
    ("nuclei", "confocal", 100),
]


def specimen(kind: str, rng: np.random.Generator) -> np.ndarray:
    shape = np.add(SHAPE, 2 * MARGIN)
    volume = np.zeros(shape)
    if kind == "beads":
        volume[tuple(rng.integers(0, shape, (400, 3)).T)] = rng.uniform(0.5, 1, 400)
    elif kind == "filaments":
        for _ in range(60):
            heading = rng.normal(0, 0.03, (500, 3)).cumsum(0) + rng.normal(0, (0.3, 1, 1))
            steps = 0.4 * heading / np.linalg.norm(heading, axis=1, keepdims=True)
            path = (rng.uniform(0, shape) + steps.cumsum(0)).astype(int)
            np.add.at(volume, tuple(path[((path >= 0) & (path < shape)).all(axis=1)].T), 1)
    else:
        field = ndimage.gaussian_filter(rng.normal(size=shape), (4, 8, 8), mode="wrap")
        field /= field.std()
        volume[field > 1 if kind == "nuclei" else np.abs(field - 1) < 0.12] = 1
    volume = ndimage.gaussian_filter(volume, 0.8)
    return volume / volume.max() + 0.002


def optics(kind: str) -> np.ndarray:
    psf = Microscope(0.52, 1.2, 1.33, 0.488, 1 if kind == "confocal" else None).psf(0.09, 0.25, MARGIN + 1)
    middle = slice(psf.shape[1] // 2 - MARGIN, psf.shape[1] // 2 + MARGIN + 1)
    return (psf[:, middle, middle] / psf[:, middle, middle].sum()).astype(np.float32)


def plain_iterates(image: np.ndarray, psf: np.ndarray) -> Iterator[np.ndarray]:
    """scikit-image's estimates, which it does not hand out on the way. Only its best count is taken from here."""
    estimate = np.full_like(image, 0.5)
    while True:
        ratio = image / (signal.fftconvolve(estimate, psf, "same") + 1e-12)
        estimate = estimate * signal.fftconvolve(ratio, np.flip(psf), "same")
        yield estimate


def best_count(image: np.ndarray, psf: np.ndarray, truth: np.ndarray) -> int:
    scores = []
    for estimate in plain_iterates(image, psf):
        scores.append(psnr(estimate, truth))
        if len(scores) > np.argmax(scores) + 3:
            break
    return int(np.argmax(scores)) + 1


def psnr(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(10 * np.log10(truth.max() ** 2 / np.mean((estimate - truth) ** 2)))


def timed(function: Callable[..., np.ndarray], *arguments: object) -> tuple[np.ndarray, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def restored(stack: np.ndarray, psf: np.ndarray, iterations: int | None = None) -> np.ndarray:
    method = ff.methods.RichardsonLucy(iterations=iterations)
    return ff.restore(stack, method=method, psf=psf, noise=CAMERA, axes="zyx").compute() - CAMERA.offset


def compare(kind: str, lens: str, photons: int) -> str:
    rng, inside = np.random.default_rng(1), (slice(MARGIN, -MARGIN),) * 3
    scene, psf = specimen(kind, rng), optics(lens)
    light = signal.fftconvolve(scene, psf, "same")[inside]
    truth = scene[inside] * CAMERA.gain * photons / light.max()
    stack = CAMERA.gain * rng.poisson(light * photons / light.max()) + rng.normal(0, CAMERA.read, SHAPE)
    stack = (stack + CAMERA.offset).round().astype(np.uint16)
    image = (stack - CAMERA.offset).clip(0).astype(np.float32)
    count = best_count(image, psf, truth)
    theirs, their_time = timed(richardson_lucy, image, psf, count, False)
    ours, our_time = timed(restored, stack, psf)
    tries = (timed(restored, stack, psf, n) for n in (1, 2, 4, 6, 9, 13, 18, 25))
    matching = next((took for found, took in tries if psnr(found, truth) >= psnr(theirs, truth)), np.nan)
    return (
        f"| {kind}, {lens} | {photons} | {psnr(theirs, truth):.1f} dB, {count} iterations, {their_time:.2f} s "
        f"| {psnr(ours, truth):.1f} dB, {our_time:.2f} s | {our_time / their_time:.2f} "
        f"| {matching / their_time:.2f} "
        f"| {ours.sum() / (stack - CAMERA.offset).sum():.3f} |"
    )


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")
    restored(np.random.default_rng(0).poisson(200, (8, 32, 32)), np.ones((3, 3, 3)))  # Imports are not timed.
    print(
        "| Specimen | Peak photons | scikit-image | `restore` | Time ratio | To match | Flux kept |\n"
        + "|---" * 7
        + "|"
    )
    for case in CASES:
        print(compare(*case), flush=True)
