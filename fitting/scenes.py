"""Generated scenes to fit constants on. Each is (t, y, x) on the high-resolution grid, from about 0 to 255.

A scene takes a random generator, the number of frames, the side in pixels and the scale at which it will be
recorded. Its middle frame is the one that has not moved.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator
from photographs import is_held_out
from scipy import ndimage, special

Array = np.ndarray
Path2D = Callable[[float], Array]  # From a time to the (2, y, x) positions that the pixels show then.


def photographs(folder: Path, *, held_out: bool = False) -> list[Path]:
    """The pictures for fitting, or those that are held out for scoring, in the order of their names."""
    suffixes = (".png", ".webp", ".tif", ".tiff")
    found = sorted(path for path in Path(folder).iterdir() if path.suffix.lower() in suffixes)
    chosen = [path for path in found if is_held_out(path.stem) == held_out]
    if not chosen:
        use = "scoring" if held_out else "fitting"
        raise SystemExit(f"none of the {len(found)} lossless pictures in {folder} is for {use}; add more")
    return chosen


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def field(rng: Generator, side: int, width: float) -> Array:
    """Smooth noise of unit variance."""
    step = max(int(width / 2), 1)
    small = rng.standard_normal((side // step + 4,) * 2).astype(np.float32)
    small = ndimage.gaussian_filter(small, width / step, mode="wrap")
    return cv2.resize(small / small.std(), None, fx=step, fy=step, interpolation=cv2.INTER_CUBIC)[
        :side, :side
    ]


@cache
def _grey(path: Path) -> Array:
    return cv2.imread(str(path), cv2.IMREAD_GRAYSCALE).astype(np.float32)


_colour: ContextVar[int | None] = ContextVar("colour", default=None)


def in_colour(scene: Callable[..., Array], seed: int, *arguments: Any) -> Array:
    """(t, 3, y, x): the same scene, made from the red, the green and the blue of the photographs."""
    colours = []
    for colour in (2, 1, 0):
        token = _colour.set(colour)
        colours.append(scene(np.random.default_rng(seed), *arguments))
        _colour.reset(token)
    return np.stack(colours, axis=1)


def picture(rng: Generator, paths: Sequence[Path], side: int) -> Array:
    """A square of a photograph, made smaller by a random factor: the more detailed of two tries."""
    whole = _grey(path := paths[rng.integers(len(paths))])
    size = min(round(side * log_uniform(rng, 1, 2.5)), *whole.shape)
    corners = rng.integers(0, np.subtract(whole.shape, size) + 1, (2, 2))
    part = max(
        (np.s_[y : y + size, x : x + size] for y, x in corners), key=lambda at: np.diff(whole[at]).std()
    )
    square = (
        whole[part] if _colour.get() is None else np.float32(cv2.imread(str(path))[part][..., _colour.get()])
    )
    kernel = cv2.INTER_AREA if size >= side else cv2.INTER_CUBIC
    return np.ascontiguousarray(
        np.rot90(cv2.resize(square, (side, side), interpolation=kernel), rng.integers(4))
    )


def _read(image: Array, positions: Array) -> Array:
    y, x = (positions + (len(image) - positions.shape[1]) / 2).astype(np.float32)
    return cv2.remap(image, x, y, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)


def _wander(rng: Generator, size: int) -> Callable[[float], Array]:
    """Paths that start at 0 with a speed of about 1, and turn within some frames."""
    rates, phases = np.exp(rng.uniform(-3, -0.3, (3, size))), rng.uniform(0, 7, (3, size))
    return lambda t: np.sum((np.sin(rates * t + phases) - np.sin(phases)) / rates, axis=0) * 0.8


def _moving(rng: Generator, side: int, speed: float, bending: float) -> Path2D:
    """Shifts, turns and zooms at `speed` pixels a frame, and bends at `bending`."""
    grid, wander = np.indices((side, side), np.float32), _wander(rng, 10)
    y, x = (grid - side / 2) / 200
    modes = np.stack([field(rng, side, log_uniform(rng, 6, 40)) for _ in range(6)]).reshape(3, 2, side, side)

    def positions(t: float) -> Array:
        down, across, turn, zoom = (wander(t)[:4] * speed).astype(np.float32)
        bends = np.tensordot((wander(t)[4:7] * bending).astype(np.float32), modes, 1)
        return grid + np.stack([down + turn * x + zoom * y, across - turn * y + zoom * x]) + bends

    return positions


def _shaking(rng: Generator, side: int, reach: float) -> Path2D:
    grid, twist = np.indices((side, side), np.float32), rng.choice([0, 0.01])
    across = np.stack([grid[1] - side / 2, side / 2 - grid[0]])
    return lambda t: grid + bool(t) * (rng.uniform(-reach, reach, (2, 1, 1)) + rng.normal(0, twist) * across)


def _times(count: int) -> range:
    return range(-(count // 2), count - count // 2)


def layers(
    rng: Generator, count: int, side: int, scale: int, paths: Sequence[Path], unrest: float = 1
) -> Array:
    """Video: a background that stands or pans, things that move and bend before it, ripples, light and grain.

    `unrest` multiplies all but the rigid motion.
    """
    wide = side + 64
    speed = log_uniform(rng, 0.2, 2.5) * (rng.random() < 0.7)
    ground = (
        picture(rng, paths, wide),
        _moving(rng, side, speed, unrest * speed * log_uniform(rng, 0.005, 0.1)),
    )
    things = []
    for _ in range(round(rng.choice([0, 1, 1, 2, 2, 3]) * unrest**0.6)):
        outline = (field(rng, wide, rng.uniform(12, 35)) - rng.uniform(0.2, 1.2)) * 25
        pace = log_uniform(rng, 0.2, 2.5)
        path = _moving(rng, side, pace, unrest * pace * log_uniform(rng, 0.03, 0.35))
        things.append((picture(rng, paths, wide), outline, path))
    water = (field(rng, side, 30) * 3).clip(0, 1) * log_uniform(rng, 0.2, 1.5) * (rng.random() < 0.2 * unrest)
    light, shading = _wander(rng, 2), np.stack([field(rng, side, width) for width in (8, 40)])
    shading *= unrest * log_uniform(rng, 0.0005, 0.01)
    grain, softness, shutter = log_uniform(rng, 0.3, 2), rng.uniform(0.2, 0.65), rng.choice([0, 0.15])

    def shown(t: float, ripples: Array) -> Array:
        frame = _read(ground[0], ground[1](t) + ripples)
        for image, outline, path in things:
            at = path(t)
            frame += (_read(outline, at) + 0.5).clip(0, 1) * (_read(image, at) - frame)
        return frame

    frames, ripples = [], np.zeros((2, side, side), np.float32)
    for t in _times(count):
        if water.any():
            ripples = 0.8 * ripples + 0.6 * water * np.stack([field(rng, side, 3) for _ in range(2)])
        frame = np.mean([shown(t + lag, ripples) for lag in sorted({-shutter, shutter})], axis=0)
        frame = frame * (1 + np.tensordot(light(t), shading, 1))
        frames.append(cv2.GaussianBlur(frame, (5, 5), softness) + unrest * grain * field(rng, side, 0.5))
    return np.array(frames, np.float32).clip(0, 255)


def calm(rng: Generator, count: int, side: int, scale: int, paths: Sequence[Path]) -> Array:
    """Video from a tripod, in good light."""
    return layers(rng, count, side, scale, paths, unrest=0.2)


def burst(rng: Generator, count: int, side: int, scale: int, paths: Sequence[Path]) -> Array:
    """A photograph that stands still before a shaking camera."""
    image, path = picture(rng, paths, side + 32), _shaking(rng, side, 2 * scale)
    image = cv2.GaussianBlur(image, (5, 5), rng.uniform(0.2, 0.6))
    return np.array([_read(image, path(t)) for t in _times(count)]).clip(0, 255)


def spots(rng: Generator, count: int, side: int, scale: int, paths: Sequence[Path] = ()) -> Array:
    """Beads or particles on a dark background. They drift together, and may diffuse."""
    number = max(round((side / scale) ** 2 / log_uniform(rng, 60, 600)), 3)
    places, flux = rng.uniform(0, side, (2, number)), np.exp(rng.normal(0, rng.uniform(0.1, 0.8), number))
    sigma, edges = scale * log_uniform(rng, 0.4, 1.3), np.arange(side + 1) - 0.5
    steps = rng.normal(0, scale * log_uniform(rng, 0.05, 0.5) * (rng.random() < 0.5), (count, 2, number))
    steps += rng.normal(0, scale * log_uniform(rng, 0.05, 0.6), (count, 2, 1))
    frames = []
    for at in places + steps.cumsum(axis=0) - steps.cumsum(axis=0)[count // 2]:
        down, across = np.diff(special.erf((edges - at[..., None]) / (sigma * 2**0.5)))
        frames.append((down * flux[:, None]).T @ across)
    return (rng.uniform(1, 30) + np.array(frames) * 220 / np.max(frames)).astype(np.float32)


def filaments(rng: Generator, count: int, side: int, scale: int, paths: Sequence[Path] = ()) -> Array:
    """Thin curves on a dark, hazy background. They drift, bend and bleach."""
    wide = side + 32
    image = np.zeros((2 * wide, 2 * wide), np.float32)
    for _ in range(round(log_uniform(rng, 5, 40))):
        heading = rng.uniform(0, 7) + np.cumsum(rng.normal(rng.normal(0, 0.03), 0.05, 60))
        line = rng.uniform(0, 2 * wide, 2) + np.cumsum(4 * np.stack([np.sin(heading), np.cos(heading)], 1), 0)
        stroke = cv2.polylines(
            np.zeros(image.shape, np.uint8), [np.int32(line * 16)], False, 255, 1, cv2.LINE_AA, 4
        )
        image += stroke * np.float32(rng.uniform(0.3, 1))
    image = ndimage.gaussian_filter(image, 2 * scale * log_uniform(rng, 0.3, 1))[::2, ::2]
    image = image + rng.uniform(0, 2) * ndimage.gaussian_filter(image, 4 * scale)
    return _under_a_microscope(rng, [image] * count, side, scale)


def cells(rng: Generator, count: int, side: int, scale: int, paths: Sequence[Path] = ()) -> Array:
    """Textured cell bodies, some of which fire."""
    wide, number = side + 32, int(rng.integers(8, 30))
    grid = np.indices((wide, wide), np.float32) + 1.5 * np.stack(
        [field(rng, wide, 3 * scale) for _ in range(2)]
    )
    inside = np.exp(0.25 * field(rng, wide, scale * rng.uniform(0.4, 1.2)))
    softness = scale * rng.uniform(0.3, 0.9)
    bodies = np.stack(
        [
            inside * special.expit((scale * rng.uniform(2.5, 7) - np.hypot(*(grid - centre))) / softness)
            for centre in rng.uniform(0, wide, (number, 2, 1, 1))
        ]
    )
    spikes, activity = rng.random((count, number)) < rng.choice([0, 0.03, 0.1]), np.zeros((count, number))
    for t in range(count):
        activity[t] = 0.75 * activity[t - 1] + spikes[t]
    levels = rng.uniform(0.4, 1, number) * (1 + rng.uniform(0.2, 1.5) * activity)
    return _under_a_microscope(rng, np.tensordot(levels, bodies, 1).astype(np.float32), side, scale)


def _under_a_microscope(rng: Generator, images: Sequence[Array] | Array, side: int, scale: int) -> Array:
    speed = scale * log_uniform(rng, 0.03, 0.5)
    path, bleaching = _moving(rng, side, speed, speed * log_uniform(rng, 0.01, 0.2)), rng.choice([0, 0.01])
    pairs = zip(images, _times(len(images)), strict=True)
    frames = np.array([_read(image, path(t)) * np.exp(-bleaching * t) for image, t in pairs]).clip(0)
    return (rng.uniform(2, 40) + frames * 210 / frames.max()).astype(np.float32)


def land_dates(
    rng: Generator, count: int, side: int, scale: int, paths: Sequence[Path], haze: bool = True
) -> Array:
    """Ground on several dates, before it is moved: fields change with the season, shadows shift, haze comes."""
    wide = side + 32
    seeds = np.ones((wide, wide), bool)
    seeds[tuple(rng.integers(0, wide, (2, round(wide**2 / log_uniform(rng, 150, 2000)))))] = False
    parcels = tuple(ndimage.distance_transform_edt(seeds, return_indices=True)[1])
    roofs = ndimage.maximum_filter(rng.random((wide, wide)) < 0.02 * (field(rng, wide, 12) > 1), 2)
    relief, softness = picture(rng, paths, wide), rng.uniform(0.4, 0.9)
    ground = rng.uniform(0, 20) * rng.standard_normal((wide, wide))[parcels] + rng.uniform(20, 120) * roofs
    ground += (
        60 + rng.uniform(0.1, 0.5) * relief + rng.uniform(1, 10) * field(rng, wide, rng.uniform(0.6, 1.5))
    )
    if rng.random() < 0.5:  # Woods and heath: faint, with a grain as fine as the pixels.
        ground = 60 + (ground - 60) * log_uniform(rng, 0.1, 1) + rng.uniform(10, 25) * field(rng, wide, 0.4)
    season, rustle = log_uniform(rng, 0.5, 15), log_uniform(rng, 0.3, 5)
    hazy, lighting = rng.choice([0, 0, 0.3]) * haze, log_uniform(rng, 0.01, 0.25)
    dates, viewing = [], rng.choice([0, 0.15, 0.35]) * scale
    for t in _times(count):
        date = ground + season * rng.standard_normal((wide, wide))[parcels] + rustle * field(rng, wide, 1)
        date += season * 0.05 * np.tensordot(rng.standard_normal(2), np.gradient(ground), 1)
        date = ndimage.gaussian_filter(date, np.hypot(softness, viewing * rng.random(2) * bool(t))) * np.exp(
            rng.normal(0, lighting)
        )
        if t and rng.random() < hazy:
            date += (0.15 + 0.15 * field(rng, wide, rng.uniform(2, 10) * scale)).clip(0, 0.9) * (250 - date)
        dates.append(date)
    return np.array(dates, np.float32)


def land(rng: Generator, count: int, side: int, scale: int, paths: Sequence[Path]) -> Array:
    """Revisits. The shifts sum to 0, and the middle frame has none."""
    dates, shifts = land_dates(rng, count, side, scale, paths), rng.normal(0, 0.4 * scale, (count, 2, 1, 1))
    others = np.arange(count) != count // 2
    shifts = (shifts - shifts[others].mean(axis=0)) * others[:, None, None, None]
    grid = np.indices((side, side), np.float32)
    relief = (
        np.array([[field(rng, side, 8 * scale) for _ in range(2)] for _ in dates])
        * others[:, None, None, None]
    )
    shifts = shifts + relief * rng.uniform(0, 0.08) * scale
    return np.array([_read(date, grid + shift) for date, shift in zip(dates, shifts, strict=True)])


KINDS = {kind.__name__: kind for kind in (layers, calm, burst, spots, filaments, cells, land)}
