"""A common measure for priors, so that one rule of strength serves them all, and every tile alike."""

import numpy as np

from ...imaging.filters.smoothing import smooth
from ..priors.base import Prior


def typical_cost(prior: Prior) -> float:
    """The prior's cost for each pixel of a made-up picture with edges, flat parts and some grain."""
    random = np.random.default_rng(0)
    shapes, grain = random.standard_normal((2, 48, 48), np.float32)
    picture = smooth(60 * (smooth(shapes, 3) > 0).astype(np.float32) + 6 * grain, 0.7)
    # The squares of a real picture's few strong edges outweigh all the rest.
    outliers = 4 if prior.is_quadratic else 1
    return max(outliers * prior.adapted(picture).value(picture) / picture.size, 1e-9)
