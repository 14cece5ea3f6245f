"""What the solver is given of a colour picture or a mosaic, and how its result becomes the three colours."""

from dataclasses import replace

import numpy as np

from ...imaging.camera.colours import Mosaic, Picture
from ...imaging.motion.guide import Guide
from ...imaging.warps.resample import upscale
from ...stack.types import Array
from ..base import Setup, Window
from .chroma import chroma_sums, with_chroma

_CHROMA_RADIUS = {"fast": 0, "normal": 3, "best": 6}  # Of the frames of video whose chroma is averaged.
_ONLY_CHANNEL = Guide(np.ones(1, np.float32))


def solver_window(window: Window) -> Window:
    """The brightness alone of a picture; a mosaic at scale 1 on a grid twice as fine; else the window itself."""
    setup = window.setup
    if isinstance(picture := setup.colours, Picture):
        setup = replace(setup, cameras=[picture.camera], guide=_ONLY_CHANNEL, colours=None)
        return replace(window, setup=setup, frames=[picture.luma(frame) for frame in window.frames])
    if _is_solved_finer(setup):
        cameras = [
            replace(own, scale=2, offset=2 * own.offset, psf=np.kron(own.psf, [[1, 0], [0, 0]])[:-1, :-1])
            for own in setup.cameras
        ]
        stills = [replace(own, image=upscale(own.image, 2, 0)) for own in window.stills]
        return replace(window, setup=replace(setup, cameras=cameras), stills=stills)
    return window


def in_colour(window: Window, solved: Array) -> Array:
    """The window's own channels, from the solution of its `solver_window`."""
    reach = np.inf if window.is_still else _CHROMA_RADIUS[window.setup.effort]
    near = [n for n, time in enumerate(window.times) if abs(time) <= reach and not window.is_other_view(n)]
    if np.isnan(window.frames[window.target]).any():
        near = list(range(len(window.frames)))
    return to_colours(window.setup, solved, chroma_sums(window, near))


def to_colours(setup: Setup, solved: Array, chroma: Array) -> Array:
    """As `in_colour`, given the sum of the frames' `chroma_sums`."""
    if isinstance(setup.colours, Picture):
        return with_chroma(setup, setup.colours, solved, chroma)
    return solved[:, ::2, ::2] if _is_solved_finer(setup) else solved


def _is_solved_finer(setup: Setup) -> bool:
    """A spline through the pixels cannot follow the finest detail as it moves, and its errors would pass for colour."""
    return isinstance(setup.colours, Mosaic) and setup.scale == 1 and setup.effort != "fast"
