"""The `psf` argument as Richardson-Lucy takes it: for each channel, (z, y, x) on the stack's voxels."""

import dataclasses
import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...imaging.camera.psf import LARGEST, as_psf
from ...imaging.microscope.resampling import resampled
from ...stack import checks
from ...stack.axes import letter_for
from ...stack.labelled import Stack
from ...stack.types import Array
from ..calibration.camera import is_auto
from ..calibration.optics import channel_names, step_in_microns, with_optics
from .microscopes import described_microscope

_MOST_RESAMPLED = 30


@dataclass(frozen=True, eq=False)
class Psf:
    values: Array  # (z, y, x), with odd sides. One plane means that planes are deconvolved apart.
    optics: dict[str, Any] | None = None

    @classmethod
    def of_plane(cls, plane: Array) -> "Psf":
        return cls(resampled(plane[None], (1, 1, 1), (0, LARGEST, LARGEST)))

    @property
    def record(self) -> Any:
        """For the history, which a volume's values would swamp."""
        if len(self.values) == 1 and self.optics is None:
            return self.values[0].round(7).tolist()
        checksum = zlib.crc32(self.values.astype("<f4").tobytes())
        return {"shape": list(self.values.shape), **(self.optics or {"crc32": checksum})}


def volume_psfs(psf: Any, stack: Stack) -> list[Psf | None]:
    """None stands for "auto"."""
    return [_channel_psf(spec, stack, channel) for channel, spec in enumerate(_each_channel(psf, stack))]


def is_volume(psf: Any, stack: Stack) -> bool:
    """Whether it cannot be meant as a 2-D PSF, or as one for each channel."""
    if isinstance(psf, xr.DataArray) and any(letter_for(dim) == "z" for dim in psf.squeeze().dims):
        return True
    shape: tuple[int, ...] = getattr(psf, "shape", ())
    return len(shape) > 3 or (len(shape) == 3 and shape[0] != stack.size("c") and stack.size("z") > 1)


def _each_channel(psf: Any, stack: Stack) -> list[Any]:
    channels = stack.size("c")
    if isinstance(psf, xr.DataArray):
        psf = psf.squeeze()
        dim = next((dim for dim in psf.dims if letter_for(dim) == "c"), None)
        if dim is None:
            return [psf] * channels
        own, wanted = [str(name) for name in psf[dim].values], channel_names(stack)
        if wanted and set(wanted) <= set(own):
            return [psf.isel({dim: own.index(name)}) for name in wanted]
        return checks.each_channel("psf", list(psf.transpose(dim, ...)), channels)
    if getattr(psf, "ndim", 0) == 3 and (stack.size("z") > 1 or len(psf) != channels):
        return [psf] * channels
    return checks.each_channel("psf", psf, channels, 2)


def _channel_psf(spec: Any, stack: Stack, channel: int) -> Psf | None:
    if is_auto(spec):
        return None
    if isinstance(spec, str) and (found := described_microscope(spec, stack, channel)) is not None:
        microscope, pixel, step = found
        optics = {**dataclasses.asdict(microscope), "pixel": pixel, "step": step}
        return Psf(microscope.psf(pixel, step, stack.size("z")), optics)
    if np.ndim(spec) < 2:
        return Psf.of_plane(as_psf(with_optics(spec, stack, channel, 1), 1))
    return Psf(_resample_to_voxels(spec, stack))


def _resample_to_voxels(spec: Any, stack: Stack) -> Array:
    if np.ndim(spec) > 3:
        raise ValueError(
            f"a channel's psf has shape {np.shape(spec)}; give one plane, or one volume (z, y, x)"
        )
    axes = "zyx"[-np.ndim(spec) :]
    if isinstance(spec, xr.DataArray):
        # A file without labels is read as time, so the axis that is neither y nor x is z.
        spec = spec.transpose(..., *(dim for axis in "yx" for dim in spec.dims if letter_for(dim) == axis))
    values = np.array(spec, float, ndmin=3)
    if not np.isfinite(values).all() or values.sum() <= 0:
        raise ValueError("a psf array must be finite, with a positive sum")
    if len(values) > 1 and stack.size("z") == 1:
        raise ValueError(
            f"the psf is a volume of shape {values.shape}, but the stack has no planes along z; give a 2-D psf, "
            "or if another axis is depth, pass axes='zyx' (--axes zyx) or the like"
        )
    steps = dict.fromkeys("zyx", 1.0)
    if isinstance(spec, xr.DataArray):
        steps |= {
            axis: _relative_spacing(spec, dim, stack, axis) for axis, dim in zip(axes, spec.dims, strict=True)
        }
    _warn_if_off_centre(values)
    return resampled(values, list(steps.values()), (stack.size("z") - 1, LARGEST // 2, LARGEST // 2))


def _relative_spacing(psf: xr.DataArray, dim: Any, stack: Stack, axis: str) -> float:
    """The stack's spacing, in the PSF's voxels."""
    own, wanted = step_in_microns(psf, dim), step_in_microns(stack.labels, stack.dim(axis))
    if own and not wanted and axis == "z":
        warnings.warn(
            f"the stack does not say how far apart its planes are, so they are taken to be {own:.4g} µm apart, "
            "like those of the psf",
            stacklevel=2,
        )
    if not (own and wanted) or abs(wanted / own - 1) < 1e-3:
        return 1.0
    if not 1 / _MOST_RESAMPLED < wanted / own < _MOST_RESAMPLED:
        raise ValueError(
            f"along {axis} the psf has a spacing of {own:.4g} µm and the stack one of {wanted:.4g} µm; correct "
            "the one that is wrong, or give the psf as a bare array on the stack's voxels"
        )
    return wanted / own


def _warn_if_off_centre(values: Array) -> None:
    peak = np.argwhere(values == values.max()).mean(axis=0)
    shape = np.array(values.shape)
    if len(values) > 1 and (np.abs(peak - (shape - 1) / 2) > np.maximum(2, shape / 8)).any():
        warnings.warn(
            "the psf is brightest far from its middle, which will displace the result; crop it around its "
            "peak, or if it is a stack of beads, give it to measure_psf (framefuse measure-psf) first",
            stacklevel=2,
        )
