"""Finding frames by their dates, and checking that masks have the dates of their frames."""

import re
from datetime import date
from typing import Any

import numpy as np

from .types import Array

_DAY = np.timedelta64(1, "D")
_MOST_LISTED = 5
_ONE_PASS = np.timedelta64(60, "s")  # Landsat's rows are 24 s apart


def as_date(value: Any) -> np.datetime64 | None:
    """A date, as precise as it was given, or None if `value` is none."""
    if isinstance(value, str):
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?=T|$)", r"\1-\2-\3", value).removesuffix("Z")
        text = re.sub(r"T(\d\d)(\d\d)(\d\d)$", r"T\1:\2:\3", text)
        try:
            return np.datetime64(text) if re.match(r"\d{4}-\d\d", text) else None
        except ValueError:
            return None
    if isinstance(value, date):
        return as_date(value.isoformat().removesuffix("T00:00:00"))
    is_date = getattr(getattr(value, "dtype", None), "kind", "") == "M" and np.ndim(value) == 0
    return np.asarray(value).reshape(1)[0] if is_date else None


def frames_of_date(name: str, wanted: np.datetime64, dates: Array, *, is_map: bool) -> list[int]:
    """The one frame that was taken on that day, or in that month, or at that time, or the tiles of one pass."""
    if dates.dtype.kind != "M":
        raise ValueError(f"{name} is the date {wanted}, but the frames have no dates; give a frame's index")
    found = np.flatnonzero(dates.astype(wanted.dtype) == wanted)
    if len(found) and np.ptp(dates[found]) <= _ONE_PASS * is_map:
        return [int(index) for index in found]
    near = found if len(found) else np.sort(np.argsort(np.abs(dates - wanted))[:2])
    listed = ", ".join(np.datetime_as_string(dates[near[:_MOST_LISTED]], "auto"))
    raise ValueError(
        f"{name} is {wanted}, which fits {len(found)} frames; give one of their times, such as {listed}"
        if len(found)
        else f"{name} is {wanted}, but no frame has that date; the nearest are {listed}"
    )


def masks_of_dates(frames: Array, masks: Array, noun: str = "mask") -> Array | None:
    """Where there are more or fewer masks than frames, the index of each frame's own, if both have dates."""
    if frames.dtype.kind != "M" or masks.dtype.kind != "M" or len(masks) in (1, len(frames)):
        return None
    same_day = frames.astype("M8[D]")[:, None] == masks.astype("M8[D]")
    if len(lacking := frames[~same_day.any(axis=1)]):
        listed = ", ".join(np.datetime_as_string(lacking[:_MOST_LISTED], "D"))
        raise ValueError(
            f"{len(lacking)} of the {len(frames)} frames have no {noun} of their date ({listed}); "
            f"give a {noun} for each frame, or leave those frames out"
        )
    return np.where(same_day, np.abs(frames[:, None] - masks) / _DAY, np.inf).argmin(axis=1)


def check_same_dates(frames: Array, masks: Array, noun: str = "mask") -> None:
    """A mask may be up to a day off its frame, unless it then has the time of another frame."""
    if frames.dtype.kind != "M" or masks.dtype.kind != "M" or len(frames) != len(masks) or len(frames) < 2:
        return
    known = np.flatnonzero(~np.isnat(frames) & ~np.isnat(masks))
    frames, masks = frames[known], masks[known]
    days = frames.astype("M8[D]"), masks.astype("M8[D]")
    if (frames == days[0]).all() or (masks == days[1]).all():  # one side has no time of day
        frames, masks = days
    apart, times = np.abs(masks - frames), np.unique(frames)
    after = np.searchsorted(times, masks)
    nearest = np.minimum(*(np.abs(masks - times[at.clip(0, len(times) - 1)]) for at in (after - 1, after)))
    # A constant lag puts a few masks of a fast series on other frames by chance, but not most.
    on_another = 100 * nearest < apart
    is_daily = frames.dtype == days[0].dtype
    wrong = np.flatnonzero((apart > _DAY) | (on_another & (is_daily or 2 * on_another.sum() >= len(known))))
    if len(wrong):
        first = wrong[0]
        own, other = (np.datetime_as_string(each[first], "auto") for each in (frames, masks))
        raise ValueError(
            f"{len(wrong)} of the {noun}s have other dates than their frames: frame {known[first]} is of {own} "
            f"but its {noun} of {other}; give each frame's own {noun}, in the same order. "
            f"To pair them by position anyway, pass {'valid' if noun == 'mask' else noun}={noun}s.data in Python"
        )
