"""The bands of a Sentinel-2 product, each at its own resolution."""

import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from .paths import PathLike, as_path

# Each band's pixel size in metres, in order of wavelength.
BANDS = {
    "B01": 60,
    "B02": 10,
    "B03": 10,
    "B04": 10,
    "B05": 20,
    "B06": 20,
    "B07": 20,
    "B08": 10,
    "B8A": 20,
    "B09": 60,
    "B10": 60,
    "B11": 20,
    "B12": 20,
}
# The masks in QI_DATA are named after bands too.
_NAME = re.compile(r"(?!MSK_|\.)(?:.*[_.-])?(B\d\d|B8A)(?:_(\d\d)m)?\.(?:jp2|tiff?)", re.IGNORECASE)
_BASELINE = re.compile(r"MSIL(?:1C|2A)_\d{8}T\d{6}_N(0\d)\d\d_")
_DAY = re.compile(r"T\d\d[A-Z]{3}_(\d{8})T\d{6}_B")  # in the name that ESA gives a band


def warn_of_mixed_products(files: Iterable[Path]) -> None:
    """Warn if the files come from both before and after processing baseline 04.00, by product name or date."""
    kinds, doubt = {}, ""
    for file in files:
        if (baselines := _BASELINE.findall(str(file))) and _NAME.fullmatch(file.name):
            kinds[int(baselines[-1]) >= 4] = file.name
        elif day := _DAY.match(file.name):
            kinds[day[1] >= "20220125"], doubt = file.name, ", unless one was reprocessed"
    if len(kinds) > 1:
        warnings.warn(
            f"{kinds[True]} has the offset of 1000 that Sentinel-2 added with baseline 04.00, and "
            f"{kinds[False]} has not{doubt}; subtract 1000 from such dates, or use products of one kind",
            stacklevel=4,
        )


def band_files(product: PathLike) -> dict[str, Path]:
    """In order of wavelength. Level 2A also holds resampled copies of the bands, which are left out."""
    folder = as_path(product)
    if not folder.exists():
        raise FileNotFoundError(f"{folder} does not exist")
    if not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; give the product's folder, unzipped")
    found: dict[str, Path] = {}
    for file in sorted(folder.rglob("*")):
        match = _NAME.fullmatch(file.name)
        if match is None or (band := match[1].upper()) not in BANDS:
            continue
        if match[2] in (None, str(BANDS[band])) and found.setdefault(band, file) != file:
            raise ValueError(
                f"both {found[band]} and {file} hold {band}; give the folder of one tile on one date"
            )
    sizes = {BANDS[band] for band in found}
    if 10 not in sizes or len(sizes) < 2:
        raise FileNotFoundError(
            f"{folder} holds {', '.join(found) or 'no Sentinel-2 bands'}; give a product with a 10 m band and "
            "a coarser one, in files whose names end like B04.tif or B05_20m.jp2"
        )
    return {band: found[band] for band in BANDS if band in found}
