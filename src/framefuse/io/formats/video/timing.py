"""When frames are shown: from a file's time stamps to labels, and from labels to time stamps."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...labels.layout import Coordinate, Layout, spaced, step_of

_DEFAULT_RATE = 25
_ROUNDING = 0.002  # seconds; Matroska counts in milliseconds


def timed(layout: Layout, seconds: np.ndarray, rate: float | None, last_duration: float = 0) -> Layout:
    """`layout` with a file's frame times. `rate` is what the file states, which uneven times can belie."""
    attrs, times = dict(layout.attrs), Coordinate(seconds, "s")
    if rate and _max_timing_error(seconds, rate) <= _ROUNDING / 2:
        times = spaced(len(seconds), 1 / rate, "s")
    elif len(seconds) > 1:
        steps = np.diff(seconds)
        usual = float(steps.mean())
        if usual > 0 and _max_timing_error(seconds, 1 / usual) > usual / 3:  # pauses, rather than jitter
            usual = float(np.quantile(steps, 0.5, method="lower"))
        if usual > 0 and not (rate and abs(usual * rate - 1) < 0.1):
            rate = round(1 / usual, 6)
    if rate:
        attrs["frame_rate"] = rate
        if last_duration and abs(last_duration * rate - 1) > 0.5:
            attrs["last_frame_span"] = [float(times.values[-1]), float(times.values[-1] + last_duration)]
    return replace(layout, coords=layout.coords | {"t": times}, attrs=attrs)


def _max_timing_error(seconds: np.ndarray, rate: float | Fraction) -> float:
    return float(np.abs(seconds - seconds[0] - np.arange(len(seconds)) / float(rate)).max())


@dataclass(frozen=True)
class Playback:
    rate: Fraction
    edges: np.ndarray  # seconds at which each frame appears, from 0, and at which the last one ends
    start: float | None  # the first frame's `t`, if frames play at their own speed

    @property
    def is_even(self) -> bool:
        return _max_timing_error(self.edges, self.rate) <= _ROUNDING

    def evened(self) -> "Playback":
        """As long as before, for a container with one frame rate."""
        count = len(self.edges) - 1
        rate = Fraction(count / self.edges[-1]).limit_denominator(1001)
        in_step = _max_timing_error(self.edges, rate) < 0.1
        return Playback(rate, np.arange(count + 1) / float(rate), self.start if in_step else None)

    def stamps(self, tick: Fraction, shortest: float) -> list[int]:
        """The edges in ticks, at least `shortest` seconds apart."""
        least = max(1, round(shortest / tick)) * np.arange(len(self.edges))
        return (np.maximum.accumulate(np.rint(self.edges / float(tick)) - least) + least).astype(int).tolist()


def playback_of(layout: Layout) -> Playback:
    """A time-lapse or high-speed series plays at another speed, and keeps its true times in the record."""
    count, rate, seconds = layout.sizes.get("t", 1), _stated_rate(layout), _seconds(layout)
    if seconds is None:
        return Playback(rate, np.arange(count + 1) / float(rate), None)
    steps = np.diff(seconds)
    if "frame_rate" not in layout.attrs and 1 <= 1 / np.median(steps) <= 240:
        rate = Fraction(1 / float(np.median(steps))).limit_denominator(1001)
    periods = steps * float(rate)
    if _max_timing_error(seconds, rate) <= _ROUNDING:
        is_own_speed = True
    elif np.ptp(steps) <= _ROUNDING:  # even, at a rate that is not the stated one
        is_own_speed = abs(periods.sum() - len(steps)) < 0.002 * len(steps) + 0.1
        seconds = seconds[0] + np.arange(count) / float(rate)
    else:
        is_own_speed = periods.min() < 1.1 and periods.max() > 0.9
        is_own_speed |= "sound" in layout.attrs and np.ptp(periods) > 0.1
    if not is_own_speed:
        return Playback(rate, np.arange(count + 1) / float(rate), None)
    shown, hidden = layout.attrs.get("last_frame_span", (np.nan, np.nan))
    end = hidden if abs(shown - seconds[-1]) < _ROUNDING else seconds[-1] + 1 / float(rate)
    return Playback(rate, np.append(seconds, end) - seconds[0], float(seconds[0]))


def plays_as_recorded(recorded: Layout, seconds: np.ndarray, tick: float) -> bool:
    """Whether a file's frame times are still those that we gave it."""
    if recorded.sizes.get("t", 1) != len(seconds):
        return False
    playback, slack = playback_of(recorded), 2 * _ROUNDING + min(tick, _ROUNDING)
    # Some containers have one frame rate, and earlier versions gave every silent video one.
    rates = (playback.evened().rate, _stated_rate(recorded))
    return np.abs(seconds - playback.edges[:-1]).max() <= slack or any(
        _max_timing_error(seconds, rate) <= slack for rate in rates
    )


def _seconds(layout: Layout) -> np.ndarray | None:
    times = layout.coords.get("t")
    if times is None or times.units != "s" or times.values.size < 2 or times.values.dtype.kind not in "fiu":
        return None
    seconds = times.values.astype(float)
    return seconds if np.all(np.diff(seconds) > 0) else None


def _stated_rate(layout: Layout) -> Fraction:
    rate, times = layout.attrs.get("frame_rate"), layout.coords.get("t")
    if rate is not None and not 0 < rate < np.inf:
        raise ValueError(f"the frame_rate attribute must be a positive number, not {rate!r}")
    if rate is None and times is not None and times.units == "s" and (step := step_of(times)):
        rate = 1 / step if 1 <= 1 / step <= 240 else None
    playable = rate is not None and 0.001 <= rate <= 1000
    return Fraction(float(rate)).limit_denominator(1001) if playable and rate else Fraction(_DEFAULT_RATE)
