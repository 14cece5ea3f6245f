"""Opening any raster that GDAL knows, if it is whole and lies on this machine, or a GeoTIFF at a URL."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from ...input.source import Unrecognised, damaged
from ...input.urls import CONNECT_SECONDS, SILENT_SECONDS, Url, fetching
from .completeness import is_whole

CACHE_BYTES = 256 * 2**20
# Their files describe a service, or an index of files that may lie anywhere.
_REMOTE = "DAAS EEDAI GTI HTTP KMLSUPEROVERLAY NGW OGCAPI PLMOSAIC PostGISRaster STACIT STACTA WCS WMS WMTS"
_ANIMATED = "GIF BIGGIF"  # GDAL would read the first frame only
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\0\0\0\x0cjP", b"\xffO\xffQ", b"EHFA_HEADER")
_AT_URLS = ["GTiff", "JP2OpenJPEG"]  # they lead to no other file, as a VRT would
_HTTP_DEFAULTS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",  # or GDAL asks for a dozen files that might lie beside it
    "CPL_VSIL_CURL_NON_CACHED": "/vsi",  # or it remembers old contents, and failures, after the file is closed
    "GDAL_HTTP_CONNECTTIMEOUT": CONNECT_SECONDS,
    "GDAL_HTTP_LOW_SPEED_TIME": SILENT_SECONDS,
    "GDAL_HTTP_LOW_SPEED_LIMIT": 1,
    "GDAL_HTTP_MAX_RETRY": 2,
    "GDAL_HTTP_RETRY_DELAY": 1,
}


@contextmanager
def gdal(**settings: Any) -> Iterator[None]:
    """GDAL with a bounded cache and no file system over HTTP."""
    with (
        rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, CPL_VSIL_CURL_ALLOWED_FILENAME="none", **settings),
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
    ):
        yield


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """GDAL set up for this file or URL, with its errors in our words."""
    if isinstance(path, Url):
        with _online(path):
            yield
        return
    try:
        with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
            yield
    except RasterioError as error:
        raise damaged(path, error.__cause__ or error) from error


@contextmanager
def _online(url: Url) -> Iterator[None]:
    own = {*os.environ, *(rasterio.env.getenv() if rasterio.env.hasenv() else ())}
    settings = {name: value for name, value in _HTTP_DEFAULTS.items() if name not in own}
    if url.is_loopback:
        settings["GDAL_HTTP_PROXY"] = ""
    thread = threading.get_ident()

    def is_harmless(record: logging.LogRecord) -> bool:
        return not url.has_secrets or record.thread != thread

    with ExitStack() as stack:
        for name in ("_env", "_err", "_base", "_io"):  # GDAL's messages quote the address
            logger = logging.getLogger(f"rasterio.{name}")
            logger.addFilter(is_harmless)
            stack.callback(logger.removeFilter, is_harmless)
        with (
            fetching(url, RasterioError, CPLE_BaseError),
            rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, **settings),
        ):
            yield


def open_raster(path: Path, within: tuple[Path, ...] = ()) -> tuple[Any, list[Path]]:
    """The dataset, and all the files behind it. `within` are the VRTs that led here."""
    if isinstance(path, Url):
        return open_part(path, path.address), [path]
    with path.open("rb") as file:
        head = file.read(1024)
    sources = _checked_sources(path, within) if b"<VRTDataset" in head else []
    try:
        dataset = open_part(path, str(path))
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


def open_part(path: Path, name: str) -> Any:
    """A file, or one of its subdatasets by the name that GDAL gave it."""
    if isinstance(path, Url):
        with _online(path), warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            return DatasetReader(name, driver=_AT_URLS)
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
