"""Opening any raster that GDAL knows, if it is whole and lies on this machine."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from ...input.source import Unrecognised, damaged
from .completeness import is_whole

CACHE_BYTES = 256 * 2**20
# Their files describe a service, or an index of files that may lie anywhere.
_REMOTE = "DAAS EEDAI GTI HTTP KMLSUPEROVERLAY NGW OGCAPI PLMOSAIC PostGISRaster STACIT STACTA WCS WMS WMTS"
_ANIMATED = "GIF BIGGIF"  # GDAL would read the first frame only
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\0\0\0\x0cjP", b"\xffO\xffQ", b"EHFA_HEADER")


@contextmanager
def gdal(**settings: Any) -> Iterator[None]:
    """GDAL with a bounded cache and no file system over HTTP."""
    with (
        rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, CPL_VSIL_CURL_ALLOWED_FILENAME="none", **settings),
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
    ):
        yield


def open_raster(path: Path, within: tuple[Path, ...] = ()) -> tuple[Any, list[Path]]:
    """The dataset, and all the files behind it. `within` are the VRTs that led here."""
    with path.open("rb") as file:
        head = file.read(1024)
    sources = _checked_sources(path, within) if b"<VRTDataset" in head else []
    try:
        dataset = open_part(str(path))
    except RasterioError as error:
        if head.startswith(_SIGNATURES) or "not recognized as" not in str(error):
            raise damaged(path, error) from error
        raise Unrecognised(f"{path} is no raster that GDAL knows") from error
    try:
        with gdal():
            if not is_whole(path, dataset):
                raise damaged(path, "it ends before its contents do")
            files = list(filter(Path.is_file, map(Path, dataset.files)))
    except BaseException as error:
        dataset.close()
        if isinstance(error, RasterioError):
            raise damaged(path, error.__cause__ or error) from error
        raise
    return dataset, list(dict.fromkeys([path, *files, *sources]))


def open_part(name: str) -> Any:
    """A file, or a subdataset by the name that GDAL gave it."""
    with gdal():
        return DatasetReader(name, driver=_drivers())


@cache
def _drivers() -> list[str]:
    with rasterio.Env() as env:
        return [name for name in env.drivers() if name not in f"{_REMOTE} {_ANIMATED}".split()]


def _checked_sources(path: Path, within: tuple[Path, ...]) -> list[Path]:
    """The files that a VRT draws on. GDAL would fetch remote ones, and find a missing one only on reading."""
    if path.resolve() in within:
        raise ValueError(f"{path} draws on itself; build the VRT again")
    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise damaged(path, error) from error
    is_raw = {}
    for parent in root.iter():
        for element in parent:
            if element.tag.lower() in ("sourcefilename", "sourcedataset"):
                name = (element.text or "").strip()
                is_relative = {key.lower(): value for key, value in element.items()}.get("relativetovrt")
                source = path.parent / name if is_relative == "1" else Path(name).absolute()
                if not source.is_file():
                    raise FileNotFoundError(
                        f"{path} draws on {name}, which is no file on this machine; copy it here, and build "
                        "the VRT again"
                    )
                is_raw[source] = parent.get("subClass") == "VRTRawRasterBand"
    files = list(is_raw)
    for source in (source for source, raw in is_raw.items() if not raw):
        dataset, behind = open_raster(source, (*within, path.resolve()))
        with closing(dataset):
            files += behind
    return files
