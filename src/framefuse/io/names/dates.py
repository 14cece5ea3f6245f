"""Dates and times as file names spell them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

_YEAR = r"(?:19|20)\d\d"
_MONTH, _DAY = r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_HOUR, _SIXTY = r"(?:[01]\d|2[0-3])", r"[0-5]\d"
_CALENDAR = "|".join(
    [f"{_YEAR}{mark}{_MONTH}{mark}{_DAY}" for mark in ("", "-", "_", r"\.")]
    + [rf"{_YEAR}y{_MONTH}m{_DAY}d", rf"{_YEAR}/[01]?\d/[0-3]?\d(?=/)"]
)
# The day of the year, where MODIS, HLS and early Landsat names mark it as one.
_ORDINAL = rf"(?:(?<=\bA)|(?<=_A)|(?<=doy)|(?=\d{{7}}T\d{{6}})){_YEAR}[0-3]\d\d"
_EARLY_LANDSAT = rf"(?<=L[COTEM]\d{{7}}){_YEAR}[0-3]\d\d(?=[A-Z]{{3}})"
_TIME_OF_DAY = "|".join(
    (
        rf"[-T_ ]?{_HOUR}{_SIXTY}{_SIXTY}(?:\.\d{{1,6}}|\d{{3}})?",
        rf"(?:[-T_ ]| at ){_HOUR}[-_.:h]{_SIXTY}[-_.:m]{_SIXTY}(?:\.\d{{1,6}})?",
        rf"(?:T{_HOUR}[-:]?|[-_ ]{_HOUR}[-:h]){_SIXTY}",
    )
)
DAY = rf"(?:(?<!\d)(?:{_CALENDAR}|{_ORDINAL})|{_EARLY_LANDSAT})"
DATE = rf"{DAY}(?:{_TIME_OF_DAY})?(?!\d)"
CLOCK = rf"(?<![\d.]){_HOUR}[-.:]{_SIXTY}[-.:]{_SIXTY}(?:\.\d+)?(?!\d)"
DURATION = r"(?<!\d)(?:(?:\d+d)?\d+h_?\d+m(?:in)?(?:_?\d+s)?|\d+m(?:in)?_?\d+s|\d+d\d+h)(?![a-z\d])"

_PARTS = re.compile(r"(\d{4})(?:(\d{3})(?!\d)|\D?(\d\d?)\D?(\d\d?))(.*)")
_SECONDS_IN = {"d": 86_400, "h": 3600, "m": 60, "s": 1}


@lru_cache(maxsize=1024)
def parse_date(text: str) -> np.datetime64 | None:
    """The moment that a match of `DATE` stands for, or None if the calendar has no such day."""
    if (match := _PARTS.fullmatch(text)) is None:
        return None
    year, ordinal, month, day, rest = match.groups()
    clock = re.sub(r"\D", "", rest).ljust(12, "0")
    with suppress(ValueError):
        start = datetime(int(year), int(month or 1), int(day or 1)) + timedelta(int(ordinal or 1) - 1)
        if start.year == int(year):
            hour, minute, second, micro = (int(clock[a:b]) for a, b in ((0, 2), (2, 4), (4, 6), (6, 12)))
            return np.datetime64(
                start.replace(hour=hour, minute=minute, second=second, microsecond=micro), "ns"
            )
    return None


def parse_seconds(text: str) -> float:
    """The seconds in a match of `DURATION` or `CLOCK`."""
    if parts := re.findall(r"(\d+)([dhms])", text):
        return float(sum(int(count) * _SECONDS_IN[unit] for count, unit in parts))
    return 3600 * int(text[:2]) + 60 * int(text[3:5]) + float(text[6:])


def date_in_name(name: str) -> np.datetime64 | None:
    """The first date, since Landsat and Sentinel names give the acquisition before the processing."""
    return next((date for text in re.findall(DATE, name) if (date := parse_date(text)) is not None), None)


def spell_dates(dates: np.ndarray) -> list[str]:
    """As `20240601`, with as much of the time of day as it takes to tell them apart."""
    if not np.isnat(dates).any():
        for unit in ("D", "s", "us"):
            texts = [re.sub("[-:]", "", text) for text in np.datetime_as_string(dates.astype(f"M8[{unit}]"))]
            if len(set(texts)) == len(texts):
                return texts
    raise ValueError("some frames have no date, or the same one; name the files with {t} in place of {date}")
