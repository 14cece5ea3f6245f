"""Random cameras and codecs that record the generated scenes."""

import io
from dataclasses import dataclass

import av
import cv2
import numpy as np
from numpy.random import Generator
from scenes import Array, log_uniform
from scipy import ndimage, signal

import framefuse as ff


@dataclass(frozen=True, eq=False)
class Recording:
    """Low-resolution frames on the default grid, and the camera that made them."""

    frames: Array
    psf: Array
    noise: ff.Noise


def lens(scale: int, sigma: float) -> Array:
    """Square pixels behind a Gaussian blur of `sigma` low-resolution pixels."""
    line = np.pad(np.ones(scale), int(np.ceil(3.5 * sigma * scale)))
    line = ndimage.gaussian_filter1d(line, max(sigma * scale, 1e-3), mode="constant")
    return np.outer(line, line) / line.sum() ** 2


def lens_sigma(psf: Array, scale: int) -> float:
    """The inverse of `lens`."""
    variance = psf.sum(axis=0) @ (np.arange(len(psf)) - (len(psf) - 1) / 2) ** 2
    return float(np.sqrt(max(variance - (scale**2 - 1) / 12, 0)) / scale)


def resizer(scale: int, sharpening: float = 0) -> Array:
    """The bicubic kernel with which software makes pictures smaller, and then an unsharp mask."""
    far = np.abs(np.arange(5 * scale) - (5 * scale - 1) / 2) / scale
    line = np.where(far < 1, (1.5 * far - 2.5) * far**2 + 1, -0.5 * (far - 1) * (far - 2) ** 2 * (far < 2))
    if sharpening:
        mask = np.zeros(4 * scale + 1)
        mask[::scale] = -sharpening * cv2.getGaussianKernel(5, 1).ravel()
        mask[2 * scale] += 1 + sharpening
        line = signal.convolve(line, mask)
    return np.outer(line, line) / line.sum() ** 2


def expose(scene: Array, psf: Array, scale: int) -> Array:
    """Blurred and decimated. The PSF's side and the scale are both odd or both even."""
    anchor, start = ((len(psf) - 1) // 2,) * 2, (scale - 1) // 2
    blurred = [cv2.filter2D(frame, -1, psf, anchor=anchor, borderType=cv2.BORDER_REFLECT) for frame in scene]
    return np.array(blurred)[:, start::scale, start::scale]


def through_h264(frames: Array, crf: int) -> Array:
    """Grey frames with even sides, compressed and decoded again."""
    file, (rows, cols) = io.BytesIO(), frames.shape[1:]
    with av.open(file, "w", "mp4") as video:
        stream = video.add_stream("libx264", rate=25, options={"crf": str(crf), "threads": "1"})
        stream.height, stream.width, stream.pix_fmt = rows, cols, "yuv420p"
        for frame in frames:
            planes = np.full((rows * 3 // 2, cols), 128, np.uint8)
            planes[:rows] = (16 + frame.clip(0, 255) * 219 / 255).round()
            video.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
        video.mux(stream.encode())
    with av.open(io.BytesIO(file.getvalue())) as video:
        luma = np.array([frame.to_ndarray()[:rows] for frame in video.decode(video=0)], np.float32)
    return ((luma - 16) * 255 / 219).round()


def plain_camera(
    rng: Generator, scene: Array, scale: int, noise: tuple[float, float] = (0.3, 5)
) -> Recording:
    """A lens from sharp to soft, and white noise from slight to strong."""
    psf, read = lens(scale, rng.uniform(0, 0.7) ** 1.5), log_uniform(rng, *noise)
    clean = expose(scene, psf, scale)
    return Recording((clean + rng.normal(0, read, clean.shape)).astype(np.float32), psf, ff.Noise(read))


def counting_camera(
    rng: Generator, scene: Array, scale: int, photons: tuple[float, float] = (20, 5000)
) -> Recording:
    """Shot noise, with `photons` in the brightest pixels."""
    psf, gain = lens(scale, rng.uniform(0, 0.4)), 255 / log_uniform(rng, *photons)
    read, clean = gain * rng.uniform(0, 2), expose(scene, psf, scale).clip(0)
    frames = gain * rng.poisson(clean / gain) + rng.normal(0, read, clean.shape)
    return Recording(frames.astype(np.float32), psf, ff.Noise(read, gain))


def video_file(rng: Generator, scene: Array, scale: int) -> Recording:
    """Resized, perhaps sharpened, and compressed. The noise is the codec's error."""
    psf = resizer(scale, rng.choice([0, 0, rng.uniform(0.2, 0.8)]))
    clean = expose(scene, psf, scale)
    frames = through_h264(clean, int(rng.choice([0, 12, 16, 20, 24])))
    return Recording(frames, psf, ff.Noise(float(np.std(frames - clean))))


def map_product(rng: Generator, scene: Array, scale: int) -> Recording:
    """Sampled on a grid of its own and then interpolated onto the map's, which hides where the samples lay."""
    psf, read = lens(scale, rng.uniform(0.1, 0.45)), log_uniform(rng, 0.3, 2)
    frames = []
    for date, shift in zip(scene, rng.integers(-scale, scale + 1, (len(scene), 2)), strict=True):
        sampled = expose(ndimage.shift(date, shift, order=0, mode="reflect")[None], psf, scale)[0]
        frames.append(
            ndimage.shift(sampled + rng.normal(0, read, sampled.shape), -shift / scale, mode="reflect")
        )
    return Recording(np.array(frames, np.float32), psf, ff.Noise(read))
