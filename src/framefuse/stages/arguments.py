"""The types of arguments that many public functions share. A sequence has one entry for each channel."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..imaging.camera.noise import Noise

# A name such as "auto" or "box:3", a Gaussian's sigma, or the kernel itself.
PSFLike: TypeAlias = str | float | np.ndarray | xr.DataArray | Sequence["PSFLike"]
# "auto", a standard deviation, or read and shot noise.
NoiseLike: TypeAlias = str | float | Noise | np.ndarray | Sequence["NoiseLike"]
