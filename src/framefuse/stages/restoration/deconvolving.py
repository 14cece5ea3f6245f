"""``restore(method="richardson-lucy")``: one camera and one count of iterations for each channel."""

import dataclasses
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from ...imaging.calibration.noise_estimate import measure_noise
from ...imaging.camera.noise import Noise
from ...methods.restoration.richardson_lucy import Deconvolver, RichardsonLucy
from ...stack.graph import Graph
from ...stack.labelled import Stack
from ...stack.survey import Survey, spaced_indices, survey
from ...stack.types import Array, StackLike
from ...stack.volumes import map_volumes, read_volume
from ..calibration import camera
from ..sensor import Sensor
from .psfs import Psf, volume_psfs
from .regularized import fused_psfs

# Along z, y and x: the part of a volume, or of a plane, on which the iterations are counted.
_SAMPLE, _PLANE_SAMPLE = (32, 64, 64), (1, 256, 256)
_SEARCHED_PLANES, _SEARCHED_SIDE = 8, 2048


def deconvolved(source: Stack, method: RichardsonLucy, psf: Any, noise: Any, sensor: Sensor) -> StackLike:
    given_psfs, given_noises = volume_psfs(psf, source), camera.channel_noises(noise, source.size("c"))
    source = sensor.correct(source)
    seen = survey(source)
    psfs = _resolve_auto_psfs(given_psfs, source, seen)
    noises = [_camera_noise(seen, channel, given) for channel, given in enumerate(given_noises)]
    solvers = [
        Deconvolver(each.values, own, unit.item(), method.edges)
        for each, own, unit in zip(psfs, noises, seen.levels.unit, strict=True)
    ]
    counts = [
        method.iterations or solver.best_iterations(_brightest_region(source, channel, len(solver.psf) > 1))
        for channel, solver in enumerate(solvers)
    ]
    functions = [partial(solver.deconvolve, iterations=n) for solver, n in zip(solvers, counts, strict=True)]
    halo = np.max([each.halo(n) for each, n in zip(solvers, counts, strict=True)], axis=0).tolist()
    options = {
        "method": "richardson-lucy",
        "method_options": dataclasses.asdict(method),
        "iterations": camera.one_or_each(counts),
        "psf": camera.one_or_each([each.record for each in psfs]),
        "noise": camera.one_or_each([dataclasses.asdict(each) for each in noises]),
    }
    return source.result(map_volumes("restore", source, functions, halo), "restore", options)


def _resolve_auto_psfs(given: Sequence[Psf | None], source: Stack, seen: Survey) -> list[Psf]:
    """Each "auto" becomes a 2-D PSF: the one that `fuse` recorded, or else a measured one."""
    known = [
        fused if own is None else own.values[0] for own, fused in zip(given, fused_psfs(source), strict=True)
    ]
    planes, _ = camera.complete(seen, 1, known, [Noise()] * len(known), known_blurry=True)
    return [own or Psf.of_plane(plane) for own, plane in zip(given, planes, strict=True)]


def _camera_noise(seen: Survey, channel: int, given: Noise | None) -> Noise:
    """Frames cannot tell the offset from an even background, and too high an offset would add flux.

    So a measured one is where the variance would reach zero. That counts read noise as shot noise.
    """
    low, unit = seen.levels.low[channel].item(), seen.levels.unit[channel].item()
    planes = [plane for run in seen.runs for plane in run[:, channel]]
    darkest = low + unit * min(map(_darkest, planes))
    noise = given or Noise()
    if given is None and (curve := measure_noise(planes)) is not None:
        read, gain = unit * curve.noise.read, unit * curve.noise.gain
        zero_variance = low + unit * curve.noise.offset - read**2 / gain if gain else 0
        noise = Noise(0, gain, max(min(zero_variance, darkest), 0))
        if gain and zero_variance < 0:
            noise = Noise(np.sqrt(-zero_variance * gain), gain)
        elif not gain and low < 0:  # Only values below zero need read noise to explain them.
            noise = Noise(read)
    if darkest < noise.offset - 2 * max(noise.read, unit):
        warnings.warn(
            f"parts of channel {channel} lie at {darkest:.4g}, below the camera's offset of {noise.offset:.4g}, "
            "and will be raised to it; give noise with the right offset",
            stacklevel=2,
        )
    return noise


def _darkest(plane: Array) -> float:
    """The lowest mean of a block, which noise hardly lowers."""
    side = min(8, *plane.shape)
    rows, cols = (size // side for size in plane.shape)
    means = plane[: rows * side, : cols * side].reshape(rows, side, cols, side).mean(axis=(1, 3))
    return float(np.fmin.reduce(means, axis=None, initial=np.inf))


def _brightest_region(source: Stack, channel: int, is_deep: bool) -> Array:
    """The part with most light, at the middle of the series; or elsewhere if that is blank."""
    shape, counts = [source.size(axis) for axis in "zyx"], [source.size(axis) for axis in "pvt"]
    sides = np.minimum(_SAMPLE if is_deep else _PLANE_SAMPLE, shape)
    depths = [shape[0] * (2 * n + 1) // (2 * _SEARCHED_PLANES) for n in range(_SEARCHED_PLANES)]
    depths, total = sorted(set(depths)), int(np.prod(counts))
    corner = [max(size - _SEARCHED_SIDE, 0) // 2 for size in shape[1:]]
    field = [slice(start, start + _SEARCHED_SIDE) for start in corner]
    for number in dict.fromkeys([total // 2, *spaced_indices(total, 8)]):
        position, view, time = map(int, np.unravel_index(number, counts))
        graph, place = Graph("sample"), (position, view, time, channel)
        read = graph.compute([read_volume(graph, source, place, [slice(z, z + 1), *field]) for z in depths])
        planes = np.concatenate(read)
        if np.fmax.reduce(planes, axis=None) > np.fmin.reduce(planes, axis=None):
            break
    light = np.nan_to_num(planes - np.fmin.reduce(planes, axis=None))
    within = ndimage.uniform_filter(light.sum(axis=0), sides[1:], mode="constant")
    middle = np.add(np.unravel_index(within.argmax(), within.shape), corner)
    starts = np.clip([depths[light.sum(axis=(1, 2)).argmax()], *middle] - sides // 2, 0, shape - sides)
    box = list(map(slice, starts.tolist(), (starts + sides).tolist()))
    sample: Array = graph.compute([read_volume(graph, source, place, box)])[0]
    return sample
