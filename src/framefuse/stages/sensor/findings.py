"""What a few frames show of their sensor."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...imaging.filters.smoothing import fill_holes
from ...imaging.sensor import hot_pixels
from ...imaging.sensor.correction import Correction
from ...imaging.sensor.dust import Dust, find_dust
from ...imaging.sensor.readout import LineOffset, is_mosaic, measure_line_offset
from ...stack.labelled import Stack
from ...stack.types import Array
from .sample import ENOUGH_TIMES, Sample

_LEAST_PLANES = 4
_LEAST_LEVELS, _LEAST_CONTRAST = 8, 0.1


@dataclass(frozen=True, eq=False)
class Findings:
    hot_pixels: Array | None = None  # Rows of (c, y, x).
    dust: Dust | None = None
    line_offset: LineOffset | None = None
    is_mosaic: bool = False

    @classmethod
    def of(cls, stack: Stack, view: int, correction: Correction, *, defects: bool) -> "Findings":
        """In frames that have had `correction`. Hot pixels and dust are looked for only with `defects`."""
        if stack.mosaic and min(stack.frame_shape) < 2:  # It lacks a colour.
            return cls()
        sample = Sample.read(stack, view, correction)
        middles = sample.middles
        if stack.mosaic is None and stack.size("c") == 1 and is_mosaic(middles):
            return cls(is_mosaic=True)
        hot = dust = None
        if defects and sample.overviews and len(middles) > 1:
            hot = _hot_pixels(sample, stack)
            if stack.size("t") >= ENOUGH_TIMES:  # Only drift shows dust.
                dust = _dust(sample, hot, stack.frame_shape)
        if stack.mosaic:  # Rows of unlike colours cannot be matched.
            return cls(hot, dust)
        # Hot pixels lie in one row only, so they match nothing and do not pull the offset.
        return cls(hot, dust, measure_line_offset(middles))


def _hot_pixels(sample: Sample, stack: Stack) -> Array | None:
    is_rounded = stack.stored_dtype.kind in "biu"
    image = sample.overviews[len(sample.overviews) // 2]
    # Rounding and compression leave lone pixels of a few levels in smooth areas.
    least = max(_LEAST_LEVELS * is_rounded, _LEAST_CONTRAST * float(np.std(fill_holes(image), dtype=float)))
    faulty = hot_pixels.faulty(sample.patches, least)
    if not faulty.any():
        return None
    # Lone pixels may be all that a scene has, but no real point stays in focus through a whole volume.
    is_through_focus = stack.size("t") < ENOUGH_TIMES and stack.size("z") >= _LEAST_PLANES
    return sample.suspects[faulty] if is_through_focus or hot_pixels.shows_a_scene(image) else None


def _dust(sample: Sample, hot: Array | None, shape: tuple[int, int]) -> Dust | None:
    images, side = sample.overviews, sample.binning
    if hot is not None:
        binned = Correction(hot_pixels=hot * (0, 1, 1) // side)
        images = [binned(image[None])[0] for image in images]
    dust = find_dust(images, side)
    if dust is None or side == 1:
        return dust
    shade = cv2.resize(1 - dust.transmission, None, fx=side, fy=side, interpolation=cv2.INTER_LINEAR)
    margins = [(0, size - own) for size, own in zip(shape, shade.shape, strict=True)]
    return Dust(dust.count, 1 - np.pad(shade, margins, mode="edge"))
