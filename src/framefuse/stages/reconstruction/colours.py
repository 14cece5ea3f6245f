"""Whether a stack's channels are the colours of one picture, for a method that can use that."""

from collections.abc import Sequence

import numpy as np

from ...imaging.camera.colours import Mosaic, Picture
from ...imaging.camera.model import Camera
from ...stack.labelled import Stack
from ...stack.survey import Survey

# The shares of red and blue in a file's own luma, by the code of its matrix in ITU-T H.273.
_LUMA = {1: (0.2126, 0.0722), 5: (0.299, 0.114), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}


def colours_of(
    stack: Stack, seen: Survey, cameras: Sequence[Camera], by_luma: bool
) -> Picture | Mosaic | None:
    """None for channels that are independent, and for a picture unless it may be solved `by_luma`."""
    frames = [run[0] for run in seen.runs]
    if stack.mosaic is not None:
        return Mosaic.of(frames, stack.mosaic)
    is_rgb = stack.size("c") == 3 and stack.attrs.get("rgb", stack.axes.endswith("c"))
    if not by_luma or not is_rgb or stack.is_georeferenced:
        return None
    # The plain mean has the least noise, but only a file's own luma was stored at full resolution.
    red, blue = _LUMA.get(stack.attrs.get("luma_matrix", 0), (1 / 3, 1 / 3))
    return Picture.of(frames, seen.levels.unit, np.array([red, 1 - red - blue, blue]), cameras)
