"""What a method of reconstruction is given, and what it must provide."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..imaging.camera.colours import Mosaic, Picture
from ..imaging.camera.model import Camera
from ..imaging.motion.guide import Guide
from ..imaging.motion.search import search_motion
from ..stack.types import Array
from .options import Options

EFFORTS = ("fast", "normal", "best")
_RELEASED_HOOKS = {
    "link": "pairwise_flow",
    "weighing": "sample_weights",
    "draft": "initialize",
    "tally": "accumulate",
    "conclude": "finalize",
}


@dataclass(frozen=True, eq=False)
class Setup:
    """What all windows of one job share."""

    cameras: Sequence[Camera]  # One for each channel.
    guide: Guide  # Makes the one image of a frame that motion is measured on.
    effort: str = "normal"
    # What a method gives: the "image"; if it is a fusion, the image before deblurring ("fused"); or a map.
    output: str = "image"
    # If the channels are the colours of one picture. Methods may ignore it.
    colours: Picture | Mosaic | None = None

    @property
    def is_map(self) -> bool:
        """Whether the result describes the image, and so is not in the stack's units."""
        return self.output not in ("image", "fused")

    @property
    def scale(self) -> int:
        return self.cameras[0].scale

    @property
    def offset(self) -> float:
        return self.cameras[0].offset


@dataclass(frozen=True, eq=False)
class KeyFrame:
    """A high-resolution picture of the scene, without the camera's blur. The method must register it."""

    image: Array  # (c, scale * y, scale * x) in working units, NaN where missing. Its exposure may differ.
    time: float  # How many frames after the result's moment it was taken.


@dataclass(frozen=True, eq=False)
class Window:
    """The frames that make one output frame, or one tile of it. Tasks share these arrays: never change them."""

    setup: Setup
    # Each is (c, y, x) float32 in working units (about 0 to 255), NaN where missing.
    frames: Sequence[Array]
    # The frame whose moment the result shows.
    target: int
    # For each frame, how many frames after the target it was taken.
    times: Sequence[float]
    # For each frame, (2, y, x): its pixel p shows what lies at p + motion[:, p] on the result's grid,
    # in low-resolution pixels. All zero for a method that does not use motion.
    motion: Sequence[Array]
    # The user gave the motion, so it is not to be estimated again.
    motion_is_given: bool = False
    # One still from a whole series: frames count alike however far apart in time.
    is_still: bool = False
    # The result lies on the target's grid and shows its moment. If not, the target is only the best frame.
    is_anchored: bool = True
    # For each frame, its view less the target's; or empty if all are the target's. The motion includes disparity.
    views: Sequence[int] = ()
    stills: Sequence[KeyFrame] = ()
    # The target's index in the series, and the first row and column of this tile.
    place: tuple[int, int, int] = (0, 0, 0)

    def is_other_view(self, index: int) -> bool:
        return bool(self.views and self.views[index])


@dataclass(frozen=True, eq=False)
class SampleWeights:
    """For each frame of a window, the motion that a method ends with, and its samples' weights (y, x), 0 to 1."""

    motion: Sequence[Array]
    trust: Sequence[Array]
    result: Array | None = None  # If it came about on the way.


@dataclass(frozen=True, kw_only=True)
class Reconstruction(Options):
    """A method that makes one high-resolution frame from a window of low-resolution ones."""

    def __init_subclass__(cls, **options: Any) -> None:
        """Subclasses may override, and call, each hook by its released name."""
        super().__init_subclass__(**options)
        _alias_released_hooks(cls)

    def default_radius(self, effort: str, scale: int) -> int:
        """How many frames on each side of the target a window of video holds."""
        return 2

    def uses_motion(self) -> bool:
        """Whether the stage is to measure the windows' motion."""
        return True

    def uses_views(self) -> bool:
        """Whether windows are to hold the other views' frames too."""
        return False

    def uses_stills(self) -> bool:
        """Whether windows are to hold key frames, in `Window.stills`."""
        return False

    def needs_anchor(self) -> bool:
        """Whether the result can only lie on the target's grid. The stage then moves it where it belongs."""
        return True

    def fits_between(self) -> bool:
        """Whether it takes a window whose moment lies between frames. If not, its results are interpolated."""
        return False

    def softening(self) -> float:
        """Multiplies the smoothing of such an interpolated frame where its motion is in doubt."""
        return 1.0

    def pairwise_flow(self, first: Array, second: Array, effort: str) -> Array:
        """The motion (2, y, x) between the guide images of adjacent frames. Windows chain and share these."""
        return search_motion(first, second)

    def halo(self, setup: Setup) -> int:
        """How many low-resolution pixels around a tile affect it."""
        return max(32, 24 + max(max(camera.psf.shape) for camera in setup.cameras) // setup.scale)

    def reconstruct(self, window: Window) -> Array:
        """The high-resolution frame, (c, scale * y, scale * x), in working units."""
        raise NotImplementedError

    def sample_weights(self, window: Window) -> SampleWeights:
        """How much each sample counts, for the maps that explain a result."""
        return SampleWeights(window.motion, [np.ones_like(frame[0]) for frame in window.frames])

    def footprint(self, window: Window, pixel: tuple[int, int]) -> tuple[Array, Array]:
        """The samples behind a high-resolution pixel, (n, 3) as frame, row and column, and their weights.

        By default, a sample's weight times the share of the pixel in what that sample sees.
        """
        sample_weights, psf = self.sample_weights(window), window.setup.cameras[0].psf
        places = (
            np.indices(window.frames[0].shape[1:]) + np.stack(sample_weights.motion)
        ) * window.setup.scale
        within = (
            places
            + window.setup.offset
            - np.reshape(np.subtract(pixel, np.subtract(psf.shape, 1) / 2), (2, 1, 1))
        )
        shares = ndimage.map_coordinates(psf, np.moveaxis(within, 1, 0), order=1, mode="grid-constant")
        weights = shares * np.stack(sample_weights.trust) * ~np.isnan(window.frames).all(axis=1)
        return np.argwhere(weights > 0), weights[weights > 0]

    def initialize(self, window: Window) -> tuple[Any, Any]:
        """Start a long still from its first batch: a draft for the next two hooks, and this batch's sums."""
        return None, self.accumulate(None, window)

    def accumulate(self, draft: Any, window: Window) -> Any:
        """What a batch adds, as anything that `sum` takes. Its window holds the target, which is already counted."""
        result = self.reconstruct(window)
        return np.stack([np.nan_to_num(result), np.isfinite(result)]) * np.float32(len(window.frames))

    def finalize(self, draft: Any, total: Any) -> Array:
        """The still, from all batches' sums. By default it is the mean of the batches' results."""
        return total[0] / np.where(total[1] > 0, total[1], np.float32(np.nan))

    # The hooks below serve the built-in methods, and are no part of the public interface.

    def _sharing(self) -> Any:
        """What lets frames of video start from each other, as `joint.sharing.Sharing` does; or None."""
        return None

    def _batch_weights(self, draft: Any, window: Window) -> SampleWeights:
        """As `sample_weights`, for one batch of a long still."""
        return self.sample_weights(window)

    def _solves_fields(self) -> bool:
        """Whether `methods.fields` stands in for it on interlaced video."""
        return False

    def _still_halo(self, setup: Setup) -> int:
        """As `halo`, where the frames' drift is known and is added to it."""
        return self.halo(setup)

    def _solves_luma(self) -> bool:
        """Whether it solves only the brightness of a colour picture in full."""
        return False

    def _recorded(self, setup: Setup) -> dict[str, Any]:
        """What the method adds to a result's history."""
        return {}


def _alias_released_hooks(kind: type) -> None:
    for names in _RELEASED_HOOKS.items():
        for defined, other in (names, names[::-1]):
            if defined in vars(kind) and other not in vars(kind):
                setattr(kind, other, vars(kind)[defined])


_alias_released_hooks(Reconstruction)
# Their released names.
Weighing = SampleWeights
Still = KeyFrame
