"""What the stages that reconstruct frames do before they build their graph."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...imaging.camera.colours import Mosaic, Picture
from ...imaging.camera.model import Camera
from ...imaging.motion.guide import Guide
from ...methods import registry
from ...methods.base import EFFORTS, Reconstruction, Setup
from ...stack import checks
from ...stack.graph import Frames, Graph
from ...stack.labelled import Stack
from ...stack.survey import LONG_RUN, Survey, survey
from ...stack.tiles import Tile, cut
from ..calibration import camera
from ..calibration.enlarged import warn_if_enlarged
from .key_frames import KeyFrames

_STILL_SHARE, _VIDEO_SHARE = 0.55, 0.8  # Of the usual side. Such tiles take about 150 MB and 400 MB.
# The shares of red and blue in a file's own luma, by the code of its matrix in ITU-T H.273.
_LUMA = {1: (0.2126, 0.0722), 5: (0.299, 0.114), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}


@dataclass(frozen=True, eq=False)
class Job:
    frames: Frames
    method: Any
    setup: Setup
    options: dict[str, Any]  # For the result's history.
    stills: KeyFrames
    survey: Survey
    # If a box is followed: how far each frame was moved to cut it out, or None where it was lost.
    shifts: Sequence[tuple[int, int] | None] = ()

    def tiles(self, halo: int, is_still: bool = False) -> list[Tile]:
        """A frame that fits one usual tile stays whole. A still holds more for each pixel, so its tiles are smaller."""
        setup, shape = self.setup, self.frames.stack.frame_shape
        solved = 1 if isinstance(setup.colours, Picture) else len(setup.cameras)
        scale = max(setup.scale, 2) if isinstance(setup.colours, Mosaic) else setup.scale
        if len(whole := cut(shape, halo=halo, scale=scale)) == 1:
            return whole
        return cut(
            shape,
            halo=halo,
            scale=max(scale, 2),
            share=(_STILL_SHARE if is_still else _VIDEO_SHARE) / min(solved, 4) ** 0.25,
        )


def prepare(
    stage: str,
    stack: Stack,
    method: Any,
    *,
    scale: int,
    offset: float,
    psf: Any,
    noise: Any,
    effort: str = "normal",
    channel: int | str | None = None,
    stills: Any = None,
    rough_noise: bool = False,
) -> Job:
    """Check these arguments, then read a few frames to learn the value range and the camera."""
    method = registry.resolve(stage, method)
    checks.one_of("effort", effort, EFFORTS)
    stills = KeyFrames.checked(stills, stack, scale)
    if stills.times and not method.uses_stills():
        raise ValueError(
            f"the method {registry.name_of(stage, method)!r} takes no stills (key frames); "
            "use 'joint', 'nlm' or 'diamond-nlm'"
        )
    guiding = stack.channel_index(channel)
    given = camera.channel_psfs(psf, scale, stack), camera.channel_noises(noise, stack.size("c"))
    seen = survey(stack, LONG_RUN)
    if stage == "super_resolve":
        warn_if_enlarged(stack, seen)
    psfs, noises = camera.complete(seen, scale, *given, rough_noise=rough_noise)
    seen = seen.for_method(method, stack)
    guide = Guide.choose([run[0] for run in seen.runs], guiding).favouring_steady(seen.runs[0])
    cameras = camera.cameras(stack, seen, scale, offset, psfs, noises)
    # Key frames have detail in their chroma too.
    by_luma = stage == "super_resolve" and method._solves_luma() and not stills.times
    setup = Setup(cameras, guide, effort, colours=_colour_model(stack, seen, cameras, by_luma))
    options = {
        "scale": scale,
        "offset": offset,
        **described(stage, method),
        "effort": effort,
        "channel": guiding,
        **camera.recorded(psfs, noises),
        **(method._recorded(setup) if isinstance(method, Reconstruction) else {}),
        **({"mosaic": stack.mosaic} if stack.mosaic else {}),
        **({"stills": stills.times} if stills.times else {}),
    }
    return Job(Frames(Graph(stage), stack, seen.levels), method, setup, options, stills, seen)


def described(stage: str, method: Any) -> dict[str, Any]:
    options = dataclasses.asdict(method)
    if isinstance(options.get("prior"), dict):
        options["prior"]["name"] = registry.name_of("prior", method.prior)
    return {"method": registry.name_of(stage, method), "method_options": options}


def _colour_model(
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
