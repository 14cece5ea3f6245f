"""Which frame of a series is the best one to start from."""

from collections.abc import Sequence

import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth


def sharpness(image: Array) -> float:
    """Its fine detail over its coarser detail, which neither brightness nor contrast changes. 0 if it has none."""
    fine, coarse = np.diff([smooth(fill_holes(image), width) for width in (0.7, 1.4, 4)], axis=0).std(
        axis=(1, 2)
    )
    return float(fine / (coarse + 1e-6))


def best_frame(images: Sequence[Array], percentile: float = 60) -> int:
    """One that is complete, has that `percentile` of the detail, and lies near the middle of the series."""
    present = np.array([np.isfinite(image).mean() for image in images])
    detail = (
        np.array([np.std(smooth(image, 1) - smooth(image, 3)) for image in map(fill_holes, images)]) + 1e-9
    )
    # Far too little detail is blur or a blank frame, and far too much is cloud or a foreign one.
    oddness = np.abs(
        np.log(
            detail
            / np.percentile(detail[present > 0.5 * present.max()] if present.any() else detail, percentile)
        )
    )
    return int(np.argmax(3 * present - oddness - 0.1 * np.abs(np.linspace(-1, 1, len(images)))))
