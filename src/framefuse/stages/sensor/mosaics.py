"""Bayer mosaics in the stages that do not solve for their colours."""

import warnings
from dataclasses import replace

import cv2
import numpy as np
from dask.task_spec import TaskRef

from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Stack
from ...stack.tiles import cut
from ...stack.types import Array

_BINOMIAL = np.array([0.25, 0.5, 0.25])


def brightness(source: Stack) -> Stack:
    """Of a mosaic, (R + 2 G + B) / 4 at every pixel: a grey picture to measure motion on. Others stay as they are."""
    if source.mosaic is None:
        return source
    frames = Frames(Graph("brightness"), source)

    def produce(site: Site, view: int, time: int) -> TaskRef:
        return frames.graph.task(
            "blend", (*site.key, view, time), _binomial_blur, frames.at(site, view, time)
        )

    data = frames.gather(cut(source.frame_shape, halo=1), produce)
    return replace(source.as_mosaic(False), data=data, valid=None)


def _binomial_blur(frame: Array) -> Array:
    # This kind of border continues the Bayer pattern. NaN spreads on purpose: a mean without one colour is biased.
    grey = cv2.sepFilter2D(frame[0], -1, _BINOMIAL, _BINOMIAL, borderType=cv2.BORDER_REFLECT_101)
    return grey[None].astype(np.float32, copy=False)


def warn_if_mosaic(source: Stack) -> None:
    """For a stage that takes neighbouring pixels to be of one colour."""
    if source.as_mosaic(None).mosaic is not None:
        warnings.warn(
            "the frames are a raw Bayer mosaic, whose colours this stage will mix; "
            "run super_resolve(stack, 1) (super-resolve --scale 1) first",
            stacklevel=3,
        )
