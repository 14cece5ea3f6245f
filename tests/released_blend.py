"""A method as the first manual showed it, word for word. It must keep working."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from framefuse.methods.base import Reconstruction, Window
from framefuse.methods.options import option


@dataclass(frozen=True, kw_only=True)
class Blend(Reconstruction):
    """The mean of the interpolated frames, after their motion is taken out."""

    order: int = option(1, "0 takes the nearest sample, and 1 interpolates.", most=1)

    def reconstruct(self, window: Window) -> np.ndarray:
        scale, offset = window.setup.scale, window.setup.offset
        places = (np.indices(np.multiply(window.frames[0].shape[1:], scale)) - offset) / scale

        def sample(planes: np.ndarray, at: np.ndarray) -> np.ndarray:
            return np.stack(
                [ndimage.map_coordinates(p, at, order=self.order, mode="nearest") for p in planes]
            )

        pairs = zip(window.frames, window.motion, strict=True)
        return np.nanmean([sample(frame, places - sample(motion, places)) for frame, motion in pairs], axis=0)
