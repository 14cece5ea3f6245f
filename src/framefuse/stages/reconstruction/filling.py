"""What `deinterlace` and `inpaint` share: video at scale 1, from frames with missing pixels."""

from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np

from ...methods import registry
from ...methods.base import Reconstruction, Setup, Window
from ...methods.fields.model import RADIUS
from ...methods.gaps import for_gaps
from ...stack import checks
from ...stack.graph import Frames, Graph
from ...stack.labelled import Stack
from ...stack.types import Array
from .fields import from_fields, suits_fields
from .inpainting import inpainted
from .setup import prepare
from .upscaling import LARGEST_RADIUS
from .video import own_motion, video


def filled(
    stage: str, gappy: Stack, sample: Stack, method: Any, *, radius: int | None, denoise: bool, **camera: Any
) -> tuple[da.Array, dict[str, Any]]:
    """The frames of `gappy` made whole, and the options for their history.

    The value range and the noise are measured on `sample`. The other keywords go to `prepare`.
    """
    checks.one_of("denoise", denoise, (False, True))
    if radius is not None:
        radius = checks.whole_number("radius", radius, 0, LARGEST_RADIUS)
    by_fields = (
        stage == "deinterlace"
        and for_gaps(registry.resolve(stage, method))._solves_fields()
        and not denoise
        and sample.valid is None
        and suits_fields(radius, gappy.frame_shape)
    )
    # The solver for fields reads the noise from its own residuals.
    job = prepare(
        stage, sample, method, scale=1, offset=0, psf=np.ones((1, 1)), rough_noise=by_fields, **camera
    )
    method = for_gaps(job.method)
    if denoise and job.options["method"] == "line-average":
        raise ValueError("the method 'line-average' cannot denoise; use 'joint' or 'nlm'")
    reaches = radius is None
    if radius is None:
        radius = RADIUS if by_fields else method.default_radius(job.setup.effort, job.setup.scale)
    job = replace(job, method=method, frames=Frames(Graph(stage), gappy, job.frames.levels))
    motion = own_motion(job)
    if stage == "inpaint":
        result = inpainted(job, radius, motion, reaches=reaches, denoise=denoise)
    elif by_fields:
        result = from_fields(job, radius)
    else:
        result = video(job if denoise else replace(job, method=_WhereNeeded(method=method)), radius, motion)
    if not denoise:
        # Taken from the input, since the way through working units rounds them.
        result = da.where(gappy.usable(), gappy.data.astype(np.float32), result)
    options = {name: value for name, value in job.options.items() if name not in ("scale", "offset", "psf")}
    options |= {"radius": radius, "denoise": denoise}
    return result, options | ({"beyond_radius": reaches} if stage == "inpaint" else {})


@dataclass(frozen=True, kw_only=True)
class _WhereNeeded(Reconstruction):
    """Spares `method` the frames and tiles that lack nothing."""

    method: Reconstruction

    def uses_views(self) -> bool:
        return self.method.uses_views()

    def halo(self, setup: Setup) -> int:
        return self.method.halo(setup)

    def reconstruct(self, window: Window) -> Array:
        target = window.frames[window.target]
        return self.method.reconstruct(window) if np.isnan(target).any() else target
