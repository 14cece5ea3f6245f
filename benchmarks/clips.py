"""Clips to measure on, and the score that all benchmarks share."""

import sys
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import color, data

import framefuse as ff
from framefuse.imaging.warps.resample import upscale


def load(path: str | Path, count: int = 21) -> np.ndarray:
    """The first frames of any file that framefuse reads, or of a .npz, as grey values from 0 to 255."""
    if str(path).endswith(".npz"):
        frames = next(iter(np.load(path).values()))[:count]
    else:
        stack = ff.read(path)
        if "t" not in stack.dims:
            raise ValueError("it has no time axis")
        frames = stack.isel(t=slice(count)).transpose("t", "y", "x", ...).to_numpy()
    if frames.ndim < 3 or len(frames) < 6 or min(frames.shape[1:3]) < 72:
        raise ValueError("a clip needs at least 6 frames of 72 x 72 pixels")
    frames = np.nan_to_num(frames).clip(0)
    top = 255 if frames.dtype == np.uint8 else frames.max()
    frames = frames.reshape(*frames.shape[:3], -1).mean(axis=-1) * (255 / top)
    rows, cols = (size - size % 12 for size in frames.shape[1:])
    return frames[:, :rows, :cols]


def bundled(count: int = 21, shape: tuple[int, int] = (288, 360)) -> dict[str, np.ndarray]:
    """Photographs that drift and turn, each with an inset that moves another way."""
    photos = {"camera": data.camera() / 255, "astronaut": color.rgb2gray(data.astronaut())}
    photos["coffee"] = color.rgb2gray(data.coffee())
    return {
        name: np.stack([_view(photo * 255, t, shape) for t in range(count)]) for name, photo in photos.items()
    }


def named(paths: list[Path]) -> dict[str, np.ndarray]:
    """The clips among these files and folders, or the bundled ones if none are named."""
    scenes = {}
    for path in paths:
        for file in sorted(path.iterdir()) if path.is_dir() and path.suffix != ".zarr" else [path]:
            try:
                scenes[file.stem if file.stem not in scenes else file.name] = load(file)
            except (ValueError, OSError) as error:
                print(f"Skipped {file}: {error}", file=sys.stderr)
    if paths and not scenes:
        sys.exit("No clip was found; name videos, stacks of frames, or folders that hold them.")
    return scenes or bundled()


def shoot(scene: np.ndarray, scale: int, **camera: object) -> np.ndarray:
    return np.asarray(ff.degrade(scene, scale, axes="tyx", **camera)).round().clip(0, 255).astype(np.uint8)


def psnr(result: object, truth: np.ndarray) -> float:
    return ff.metrics.psnr(np.asarray(result).clip(0, 255), truth, peak=255, border=8)


def gain(result: object, frame: np.ndarray, truth: np.ndarray, offset: float | None = None) -> float:
    """In dB over a cubic spline through the frame."""
    return psnr(result, truth) - psnr(upscale(frame, len(truth) // len(frame), offset), truth)


def _view(photo: np.ndarray, time: int, shape: tuple[int, int]) -> np.ndarray:
    y, x = np.indices(shape, float)
    inset = np.hypot(y - 190 + 1.3 * time, x - 90 - 2.2 * time) < 40
    rows = np.where(inset, y - 90 + 1.3 * time, y + 40 + 0.63 * time + 0.001 * time * (x - 180))
    cols = np.where(inset, x + 150 - 2.2 * time, x + 60 + 1.37 * time - 0.001 * time * (y - 144))
    return ndimage.map_coordinates(photo, [rows, cols], order=3, mode="mirror").clip(0, 255)
