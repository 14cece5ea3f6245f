"""Finding what hides the scene in one frame of a series: cloud, haze or glare.

A cloud is wide, far brighter in every band than that place usually is, and dims the detail beneath it. A season, a
flood, a harvest or a cell that fires lacks one of these marks, and so stays.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...stack.types import Array
from ..camera.model import Camera
from ..filters.smoothing import dilate, median_known, smooth_known
from ..warps.flows import onto_target, warp_image

CLOUDED = "hidden by cloud, haze or glare"
_FEWEST_FRAMES, _MOST_FRAMES = 3, 16
_BRIGHTNESS_WIDTH, _SPREAD_WIDTH = 1.5, 4
_UNUSUAL = 4  # Times the median difference between frames, which is 2.7 standard deviations.
_LEAST_SPREAD = 0.25  # In working units.
_REACH, _FRINGE = 3, 3  # A cloud holds a square that reaches this far, and so many pixels around it go too.
# It leaves less than this share of the detail, by so many standard deviations.
_DIMMED, _SIGNIFICANT = 0.8, 4
# The second is the share of white noise's power that is in the detail.
_DETAIL_WIDTH, _DETAIL_NOISE = 1.0, 0.68
# Over this share of the frame, brightness may be the light of that day, so the detail must be all but gone.
_EVERYWHERE, _HIDDEN = 0.9, 0.3
_FLANK = 0.02  # The share of a cloud's squared slope that passes for detail of its own.


@dataclass(frozen=True, eq=False)
class ClearView:
    """What the scene usually looks like, (c, y, x) on the target's grid."""

    median: Array
    spread: Array  # How much its brightness differs from frame to frame.
    count: int

    @classmethod
    def of(cls, frames: Sequence[Array], motion: Sequence[Array]) -> "ClearView | None":
        """None if the frames are too few to outvote one."""
        pairs = [pair for pair in zip(frames, motion, strict=True) if np.isfinite(pair[0]).any()]
        if len(pairs) < _FEWEST_FRAMES:
            return None
        moved = np.stack([onto_target(*pair) for pair in pairs[:: -(-len(pairs) // _MOST_FRAMES)]])
        median = median_known(moved)
        spread = median_known(np.abs([_brightness(frame - median) for frame in moved]))
        spread = np.stack([smooth_known(plane, _SPREAD_WIDTH) for plane in spread])
        return cls(median, spread + np.float32(_LEAST_SPREAD), len(moved))

    def clouds(self, frame: Array, motion: Array, cameras: Sequence[Camera]) -> Array:
        """(y, x): where the frame is clouded."""
        usual, spread = (
            np.stack([warp_image(own, motion) for own in each]) for each in (self.median, self.spread)
        )
        difference = _brightness(frame - usual)
        excess = difference / spread
        is_bright = (excess.mean(axis=0) > _UNUSUAL) & (excess.min(axis=0) > 0)
        # What is masked or beyond the others' view may be more of the same cloud.
        is_wide = dilate(~dilate(~is_bright & ~np.isnan(excess).any(axis=0), _REACH), _REACH) & is_bright
        patches, count = ndimage.label(is_wide)
        if not count or min(is_wide.shape) <= 2 * _REACH:
            return np.zeros_like(is_wide)
        ours, theirs = (_detail(_detail(each + 0 * (frame + usual))) for each in (usual, frame))
        noise, usual_noise = (
            np.stack(
                [camera.noise_variance(own) for camera, own in zip(cameras, _brightness(each), strict=True)]
            )
            * np.float32(share)
            for each, share in ((frame, _DETAIL_NOISE), (usual, _DETAIL_NOISE / self.count))
        )
        flank = _FLANK * np.nan_to_num(np.square(np.gradient(difference, axis=(1, 2))).sum(axis=0))
        # Thick parts count most, and no edge counts for more than another, however strong it is.
        power = np.stack([smooth_known(plane, 2) for plane in ours**2 + theirs**2]) + noise + flank
        weights = np.abs(excess.mean(axis=0)) / power
        scene, shared, own, chance = (
            np.bincount(patches.ravel(), np.nansum(weights * part, axis=0).ravel())
            for part in (
                ours**2 - usual_noise,
                ours * theirs,
                theirs**2 - noise - flank,
                weights * ours**2 * noise,
            )
        )
        areas = np.bincount(patches.ravel())
        is_everywhere = areas > _EVERYWHERE * np.isfinite(excess).all(axis=0).sum()
        is_cloud = np.maximum(shared, own) < np.where(is_everywhere, _HIDDEN, _DIMMED) * scene
        is_cloud &= (scene - shared > _SIGNIFICANT * np.sqrt(chance)) & (areas >= (2 * _REACH) ** 2)
        return dilate(is_cloud[patches] & is_wide, _FRINGE)


def _brightness(frame: Array) -> Array:
    return np.stack([smooth_known(plane, _BRIGHTNESS_WIDTH) for plane in frame]) + 0 * frame


def _detail(frame: Array) -> Array:
    return frame - np.stack([smooth_known(plane, _DETAIL_WIDTH) for plane in frame])
