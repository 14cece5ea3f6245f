"""Other cameras' frames, made comparable with the target (Najafi, section 4.3.1)."""

from dataclasses import replace

import cv2
import numpy as np

from ....imaging.filters.brightness import match_brightness
from ....imaging.filters.smoothing import smooth_known
from ....imaging.motion.flow import dense_flow
from ....imaging.warps.flows import warp_image
from ....stack.types import Array
from ...base import Window

_SHADING_WIDTH = (
    8  # Differences between cameras that are wider than this, in low-resolution pixels, are removed.
)


def match_views(window: Window) -> Window:
    """Every view at the target's brightness, and its simultaneous frame with each sample on a high-resolution pixel."""
    frames, motion, setup = list(window.frames), list(window.motion), window.setup
    target = frames[window.target]
    for view in set(window.views) - {0}:
        own = [index for index, each in enumerate(window.views) if each == view]
        now = min(own, key=lambda index: abs(window.times[index]))
        matches = [
            match_brightness(plane, warp_image(ours, motion[now]), camera.typical_variance, _SHADING_WIDTH)
            for plane, ours, camera in zip(frames[now], target, setup.cameras, strict=True)
        ]
        for index in own:
            frames[index] = np.stack(
                [match.remove(plane) for match, plane in zip(matches, frames[index], strict=True)]
            )
        exact = dense_flow(_low_pass(setup.guide(frames[now])), _low_pass(setup.guide(target)), motion[now])
        motion[now] = np.rint(exact * setup.scale) / np.float32(setup.scale)
        frames[now] = np.stack(
            [warp_image(plane, motion[now] - exact, cv2.INTER_LANCZOS4) for plane in frames[now]]
        )
    return replace(window, frames=frames, motion=motion)


def _low_pass(image: Array) -> Array:
    """Aliasing would pull the disparity towards whole pixels."""
    return np.where(np.isnan(image), image, smooth_known(image, 0.7))
