"""Masks pair with frames by position; where both carry dates, those must bear the pairing out."""

import numpy as np

from .types import Array

_DAY = np.timedelta64(1, "D")


def check_same_dates(frames: Array, masks: Array) -> None:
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
            f"{len(wrong)} of the masks have other dates than their frames: frame {known[first]} is of {own} "
            f"but its mask of {other}; give each frame's own mask, in the same order. "
            "To pair them by position anyway, pass valid=masks.data in Python"
        )
