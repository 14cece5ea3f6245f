"""Fitting values into the dtype that a file stores."""

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..format_table import Format
from ..labels.layout import Layout

_counting = threading.Lock()  # Tiles are converted in many threads.


@dataclass
class Conversion:
    """Scales, rounds and clips planes, and counts the clipped and missing values."""

    source: np.dtype
    dtype: np.dtype
    nodata: Any = None
    gain: float = 1.0
    clipped: int = 0
    missing: int = 0

    @property
    def fill(self) -> int | None:
        """The stack's nodata value, if the integer dtype can hold it."""
        limits = np.iinfo(self.dtype)
        fits = self.nodata is not None and limits.min <= self.nodata <= limits.max and self.nodata % 1 == 0
        return int(self.nodata) if fits else None

    @property
    def exact(self) -> bool:
        return self.gain == 1 and bool(np.can_cast(self.source, self.dtype))

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        if self.exact:
            return plane.astype(self.dtype, copy=False)
        if self.dtype.kind == "f":
            largest = float(np.finfo(self.dtype).max)
            beyond = np.isfinite(plane) & (np.abs(plane.astype(float)) > largest)
            self._count(beyond.sum(), 0)
            return np.where(beyond, np.sign(plane) * largest, plane).astype(self.dtype)
        limits, fill = np.iinfo(self.dtype), self.fill
        missing = np.isnan(plane)
        if self.nodata is not None:
            missing |= plane == self.nodata
        values = np.where(missing, 0, plane) if missing.any() else plane
        is_exact_in_float32 = plane.dtype == np.float32 and self.gain == 1 and limits.bits <= 16
        values = np.rint(values if is_exact_in_float32 else values * np.float64(self.gain))
        # The largest 64-bit integers round up as floats, and would wrap around.
        top = limits.max if limits.bits < 64 else np.nextafter(float(limits.max), 0)
        self._count(np.count_nonzero((values < limits.min) | (values > top)), np.count_nonzero(missing))
        stored = values.clip(limits.min, top, out=values).astype(self.dtype)
        if fill is not None:
            # Valid pixels must not take the nodata value.
            stored[stored == fill] = fill + (1 if fill < limits.max else -1)
            stored[missing] = fill
        return stored

    def _count(self, clipped: Any, missing: Any) -> None:
        with _counting:
            self.clipped += int(clipped)
            self.missing += int(missing)

    def summary(self) -> str | None:
        """What was lost, or None if nothing was."""
        rounded = self.dtype.kind != "f" and (self.source.kind == "f" or self.gain != 1)
        changes = [
            f"multiplied by {self.gain:.6g}" if self.gain != 1 else "",
            "rounded" if rounded else "",
            f"{self.clipped:,} clipped" if self.clipped else "",
            f"{self.missing:,} missing ones stored as {self.fill or 0}" if self.missing else "",
        ]
        said = ", ".join(filter(None, changes))
        return f"{self.source} values were stored as {self.dtype}: {said}" if said else None


def _integer_range(origin: np.dtype, allowed: tuple[str, ...], peak: float | None) -> tuple[np.dtype, float]:
    """The dtype and gain for a format of unsigned integers: from the data's first dtype, else its `peak`."""
    if peak is None:
        white = 1 if origin.kind == "b" else 2 ** (8 * origin.itemsize) - 1
    elif origin.kind != "f":
        white = 255 if peak <= 255 else 65535
    else:
        # The margins allow for the overshoot of sharpened edges.
        white = 1 if peak <= 1.5 else 255 if peak <= 383 else 65535
    dtype = np.dtype("uint16" if white > 255 and "uint16" in allowed else "uint8")
    return dtype, np.iinfo(dtype).max / white


def _origin(layout: Layout) -> np.dtype:
    return (
        np.dtype(layout.attrs.get("source_dtype", layout.dtype)) if layout.dtype.kind == "f" else layout.dtype
    )


def needs_peak(layout: Layout) -> bool:
    """Whether the dtype says nothing of the values' range."""
    return _origin(layout).kind == "f" or _origin(layout).itemsize > 2


def choose_conversion(data: Any, layout: Layout, file_format: Format, dtype: DTypeLike | None) -> Conversion:
    allowed, nodata = file_format.dtypes, layout.attrs.get("nodata")
    if dtype is not None:
        wanted = np.dtype(dtype).newbyteorder("=")
        if wanted.kind not in "iuf" or (allowed and wanted.name not in allowed):
            holds = " or ".join(allowed or ("integers", "floats"))
            raise ValueError(f"cannot store dtype {wanted} in {file_format.name}, which holds {holds}")
        return Conversion(layout.dtype, wanted, nodata)
    if allowed is None or layout.dtype.name in allowed:
        return Conversion(
            layout.dtype, np.dtype("uint8") if layout.dtype.kind == "b" else layout.dtype, nodata
        )
    if allowed == ("float32",):
        return Conversion(layout.dtype, np.dtype("float32"), nodata)
    peak = None
    if needs_peak(layout):
        ends_and_middle = tuple(
            sorted({0, size // 2, size - 1}) if axis == "t" else slice(None)
            for axis, size in layout.sizes.items()
        )
        sample = np.asarray(data[ends_and_middle])
        peak = float(sample[np.isfinite(sample)].max(initial=0))
    stored, gain = _integer_range(_origin(layout), allowed, peak)
    return Conversion(layout.dtype, stored, nodata, gain)


def converted(layout: Layout, conversion: Conversion) -> Layout:
    attrs = dict(layout.attrs)
    if conversion.dtype.kind != "f":
        attrs.pop("source_dtype", None)
        if conversion.fill is None:
            attrs.pop("nodata", None)
    return replace(layout, dtype=conversion.dtype, attrs=attrs)
