"""One sentence on what a run could gain, from a few of its frames."""

import numpy as np

from ...imaging.assessment.phases import LEAST_SPREAD
from ...imaging.filters.smoothing import fill_holes, smooth
from ...imaging.motion.search import search_motion, steadied
from ...imaging.registration.placing import BLANK, Scene
from ...stack.graph import Frames, Graph, Site
from ...stack.types import Array
from .evidence import NOT_FOUND
from .setup import Job
from .still import drafted_times
from .still_maker import left_out_in_words

_SIDE = 192  # Of the part of video whose motion is looked at.
_WIDE_SPREAD = 0.5  # Of the sub-pixel offsets; see `phase_spread`.
_LEAST_TRANSFER = 0.05  # At the frames' Nyquist frequency. A camera that passes less has no aliasing to undo.
_NO_NEW_DETAIL = "so this is only denoising and deblurring"


def outlook(job: Job, is_still: bool, reference: int | None, is_motion_given: bool) -> str:
    left_out: dict[int, str] = {}
    if is_still:
        motion, left_out, is_whole = _still_motion(job, reference)
    else:
        motion, is_whole = _video_motion(job), True
    # Frames that we could not place may be placed by a motion that is given.
    left_out = {time: why for time, why in left_out.items() if why == BLANK or not is_motion_given}
    left_out |= {time: NOT_FOUND for time, shift in enumerate(job.shifts) if shift is None}
    gain = _expected_gain(job, motion)
    if not left_out:
        return f"{gain}."
    where = "" if is_whole else ", at least in the part that was looked at"
    return f"{gain}; it leaves out {'; and '.join(left_out_in_words(left_out))}{where}."


def _expected_gain(job: Job, motion: Array) -> str:
    """`motion` is (t, 2, place)."""
    if job.setup.scale == 1 and job.frames.stack.mosaic:
        return "The scale is 1, so this is demosaicing, denoising and deblurring"
    if job.setup.scale == 1:
        return f"The scale is 1, {_NO_NEW_DETAIL}"
    if len(motion) < 2:
        return f"There is only one frame to use, {_NO_NEW_DETAIL}"
    spread = np.median(1 - np.abs(np.exp(2j * np.pi * motion).mean(axis=0)), axis=-1)
    if spread.max() < LEAST_SPREAD:
        return f"The frames hardly move, or move by whole pixels, {_NO_NEW_DETAIL}"
    if max(_mtf_at_nyquist(camera.psf, job.setup.scale) for camera in job.setup.cameras) < _LEAST_TRANSFER:
        return f"The blur is wider than the pixels, {_NO_NEW_DETAIL}"
    along = f" along {'yx'[int(spread.argmax())]} alone" * bool(spread.min() < LEAST_SPREAD)
    if spread.max() < _WIDE_SPREAD:
        return f"The frames are offset only a little{along}, so expect little detail beyond denoising and deblurring"
    return f"The frames are offset by fractions of a pixel{along}, so they can give detail that no one frame holds"


def _mtf_at_nyquist(psf: Array, scale: int) -> float:
    lines = psf.sum(axis=0), psf.sum(axis=1)
    return max(float(abs(line @ np.exp(1j * np.pi * np.arange(len(line)) / scale))) for line in lines)


def _still_motion(job: Job, reference: int | None) -> tuple[Array, dict[int, str], bool]:
    """For the middle tile's first batch: its motion, the frames left out, and whether it is the whole job."""
    stack = job.frames.stack
    tiles = job.tiles(job.method.halo(job.setup), is_still=True)
    site = Site(stack.size("p") // 2, stack.size("z") // 2, tiles[len(tiles) // 2])
    frames = Frames(Graph("outlook"), stack, job.frames.levels)
    times = drafted_times(frames.count, frames.count // 2 if reference is None else reference)
    images = frames.graph.compute(
        [
            frames.graph.task("guide", (t,), job.setup.guide, frames.at(site, stack.size("v") // 2, t))
            for t in times
        ]
    )
    placed = Scene.study(
        images, None if reference is None else times.index(reference), (), reference is None
    )[2]
    used = [
        each
        for each, image in zip(placed, images, strict=True)
        if not each.left_out and np.isfinite(image).any()
    ]
    motion = np.array([each.motion[:, ::8, ::8].reshape(2, -1) for each in used])
    left_out = {time: each.left_out for time, each in zip(times, placed, strict=True) if each.left_out}
    return motion, left_out, len(tiles) * np.prod(stack.data.shape[:4]) == len(times)


def _video_motion(job: Job) -> Array:
    """The motion onto the middle frame of the first surveyed run, at the pixels with most detail."""
    run = job.survey.runs[0]
    top, left = (max(size - _SIDE, 0) // 2 for size in run.shape[2:])
    images = [job.setup.guide(frame[:, top : top + _SIDE, left : left + _SIDE]) for frame in run]
    middle = fill_holes(images[len(images) // 2])
    detail = np.abs(smooth(middle, 1) - smooth(middle, 2))
    detailed = detail >= np.quantile(detail, 0.8)
    return np.array(
        [steadied(middle, own, search_motion(middle, own, finest=1))[:, detailed] for own in images]
    )
