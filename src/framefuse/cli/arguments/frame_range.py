"""`--frames`: a stretch of the input, and the same stretch of what goes with it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import framefuse as ff

from .region import cut

if TYPE_CHECKING:
    import xarray as xr


def reference(text: str, words: tuple[str, ...] = ("auto",)) -> int | str:
    """One of the `words`, a date, or a frame number."""
    if text in words or re.match(r"\d{4}-\d\d|(19|20)\d{6}(T|$)", text):
        return text
    try:
        return int(text)
    except ValueError:
        raise ValueError(
            f"{text!r} is not {', '.join(map(repr, words))}, a frame number or a date such as 2024-06-11"
        ) from None


@dataclass(frozen=True)
class FrameRange:
    """Frames from 0, the end left out. None is the input's end."""

    start: int
    stop: int | None

    @classmethod
    def parse(cls, text: str) -> "FrameRange":
        match = re.fullmatch(r"(\d*):(\d*)", text.replace(" ", ""))
        if match is None:
            raise ValueError(f"{text!r} is not START:STOP in frames from 0, such as 100:130 or :30")
        return cls(int(match[1] or 0), int(match[2]) if match[2] else None)

    def within(self, whole: "xr.DataArray") -> "Stretch":
        if "t" not in whole.dims:
            raise ValueError("--frames needs a time axis, and the input has none; pass --axes if one is time")
        total = whole.sizes["t"]
        stop = total if self.stop is None else self.stop
        if not self.start < stop <= total:
            raise ValueError(f"--frames asks for {self.start}:{stop}; choose a rising range within 0:{total}")
        return Stretch(self.start, stop, total)


@dataclass(frozen=True)
class Stretch:
    """A range within an input of `total` frames. Whatever has another length is left for the stage to check."""

    start: int
    stop: int
    total: int

    def of(self, stack: "xr.DataArray") -> "xr.DataArray":
        return cut(stack, {"t": [self.start, self.stop]})

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A stage's options, made to fit the stretch."""
        fitted = dict(given)
        if "valid" in given:
            fitted["valid"] = self._mask(given["valid"])
        if "stills" in given:
            fitted["stills"] = self._stills(given["stills"])
        if isinstance(given.get("reference"), int):
            fitted["reference"] = self._reference(given["reference"])
        return fitted

    def motion(self, motion: Any) -> Any:
        if isinstance(motion, ff.Registration) and motion.across == "t":
            return self._registration(motion)
        if getattr(motion, "sizes", {}).get("t") == self.total - 1:
            return motion.isel(t=slice(self.start, self.stop - 1))
        return motion

    def _mask(self, mask: "xr.DataArray") -> "xr.DataArray":
        length = mask.sizes.get("t", 1)
        if length not in (1, self.total) and "t" in mask.coords and mask["t"].dtype.kind == "M":
            return mask  # The stage finds each frame's mask by its date.
        if length not in (1, self.total, self.stop - self.start):
            raise ValueError(
                f"the mask has {length} frames; --frames cuts it too, so give one for each of the "
                f"input's {self.total}"
            )
        return self.of(mask) if length == self.total and "t" in mask.dims else mask

    def _stills(self, stills: Mapping[int, Any]) -> dict[int, Any]:
        from ...stack import checks

        times = {time: checks.index("the frame of a --still", time, self.total) for time in stills}
        kept = {at - self.start: stills[time] for time, at in times.items() if self.start <= at < self.stop}
        if not kept:
            raise self._outside("every --still")
        return kept

    def _reference(self, number: int) -> int:
        at = number + self.total if number < 0 else number
        if not self.start <= at < self.stop:
            raise self._outside(f"--reference {number}")
        return at - self.start

    def _outside(self, what: str) -> ValueError:
        return ValueError(
            f"{what} lies outside --frames {self.start}:{self.stop}; frame numbers count from the start of "
            f"the whole input, so give one from {self.start} to {self.stop - 1}"
        )

    def _registration(self, whole: "ff.Registration") -> "ff.Registration":
        if whole.failed.shape[-1] != self.total:
            return whole
        index = (*(slice(None) for _ in whole.leading), slice(self.start, self.stop))
        reference = whole.reference
        if isinstance(reference, int):
            inside = self.start <= reference < self.stop
            reference = reference - self.start if inside else f"frame {reference} of the whole input"
        return ff.Registration(
            matrices=whole.matrices[index],
            quality=whole.quality[index],
            failed=whole.failed[index],
            model=whole.model,
            reference=reference,
            shape=whole.shape,
            leading=whole.leading,
            grid=None if whole.grid is None else whole.grid[index],
            spacing=whole.spacing,
        )
