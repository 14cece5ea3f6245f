"""The score of ESA's PROBA-V challenge."""

import numpy as np

from ..stack import checks
from ..stack.arrays import masked_as_nan
from ..stack.types import StackLike


def cpsnr(
    result: StackLike,
    truth: StackLike,
    *,
    valid: StackLike | None = None,
    peak: float = 65535,
    shift: int = 3,
) -> float:
    """PSNR that forgives a difference in brightness and a small shift.

    Märtens et al., "Super-resolution of PROBA-V images using convolutional neural networks".

    Parameters
    ----------
    result
        The (y, x) image to score.
    truth
        What it should be, of the same shape. Pixels that are NaN in either are left out.
    valid
        True where the truth is clear of cloud.
    peak
        The largest possible value.
    shift
        The best of all whole-pixel shifts up to this far counts.
    """
    result, truth = (np.asarray(masked_as_nan(image), float) for image in (result, truth))
    clear = np.ones(truth.shape, bool) if valid is None else np.asarray(masked_as_nan(valid)) > 0
    if result.ndim != 2 or not result.shape == truth.shape == clear.shape:
        raise ValueError(
            f"the shapes are {result.shape}, {truth.shape} and {clear.shape}; give 2-D images of one shape"
        )
    shift = checks.whole_number("shift", shift, 0, (min(result.shape) - 1) // 2)
    middle = result[shift : result.shape[0] - shift, shift : result.shape[1] - shift]
    views = np.lib.stride_tricks.sliding_window_view(np.where(clear, truth, np.nan), middle.shape)
    differences = (views[at] - middle for at in np.ndindex(views.shape[:2]))
    errors = [np.nanvar(each) for each in differences if not np.isnan(each).all()]
    if not errors:
        raise ValueError("no pixel is usable in both images, so there is nothing to compare")
    with np.errstate(divide="ignore"):
        return float(20 * np.log10(checks.number("peak", peak, 1e-300)) - 10 * np.log10(min(errors)))
