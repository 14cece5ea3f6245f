"""The table of file formats. A file is read by what it holds, and written by its name."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from .input.source import Reader, Request, Unrecognised
from .input.urls import Url
from .labels.georeferencing import is_for_geotiff, is_geotiff
from .labels.layout import Layout

_HEAD_BYTES = 16_384


@dataclass(frozen=True)
class Format:
    """One row of the table.

    Its module, in `io.formats`, is loaded on first use. It has ``open_file(path, request)``, which gives a
    `Reader`, and, if the format is written, ``save(path, suffix, stack)``.
    """

    name: str
    module: str
    writes: str = ""  # suffixes, with spaces between them
    only_reads: str = ""
    signature: bytes | None = None  # a regular expression for the start of a file
    confirm: Callable[[Path], bool] | None = None  # where the signature is not enough
    needs: tuple[str, str] | None = None  # an optional library, and the extra that installs it
    dtypes: tuple[str, ...] | None = None  # None: any
    in_folders: bool = True  # whether its files count as the frames of a folder
    is_secondary: bool = (
        False  # skipped in a folder or glob that has other formats, as raw files beside JPEGs
    )

    @property
    def suffixes(self) -> tuple[str, ...]:
        return tuple(f"{self.writes} {self.only_reads}".split())

    @property
    def is_installed(self) -> bool:
        return self.needs is None or find_spec(self.needs[0]) is not None

    def matches(self, path: Path, head: bytes) -> bool:
        if self.signature is None or not re.match(self.signature, head, re.DOTALL):
            return False
        return self.confirm is None or self.confirm(path)

    def load(self, file_name: str) -> ModuleType:
        if self.needs is not None and not self.is_installed:
            library, extra = self.needs
            raise ValueError(
                f"{file_name} is {self.name}, which needs {library}; "
                f"install it with: pip install 'framefuse[{extra}]'"
            )
        return import_module(f".formats{self.module}", __package__)

    def writer(self, file_name: str, suffix: str, layout: Layout) -> ModuleType:
        """The module whose `save` writes this stack. A georeferenced one makes a GeoTIFF of a plain .tif."""
        return (GEOTIFF if is_for_geotiff(suffix, layout) else self).load(file_name)


def _microscope(name: str, suffixes: str, signature: bytes, library: str) -> Format:
    module, needs = f".microscopes.{name.lower()}", (library, "microscopy")
    return Format(name, module, "", suffixes, signature, needs=needs, in_folders=False)


_TIFF = rb"II[*+]\0|MM\0[*+]"
_HDF5 = rb"(.{512})?\x89HDF\r\n"
_ANIMATION = (
    rb"GIF8[79]a|\x89PNG(?:(?!IDAT).)*acTL|RIFF.{4}WEBPVP8X.{4}[\x02\x06\x0a\x0e\x12\x16\x1a\x1e\"&*.26:>]"
)
_CONTAINER = rb".{4}(ftyp|moov|mdat)|\x1aE\xdf\xa3|RIFF.{4}AVI |YUV4MPEG2|OggS|FLV\x01|0&\xb2u|\0\0\x01\xba"
_RASTERIO = ("rasterio", "geo")

# A store is no single file: `read` and `write` hand it over whole.
ZARR = Format("OME-Zarr", ".ome_zarr.reading", ".ome.zarr .zarr", ".zarr.zip .ozx", in_folders=False)
GEOTIFF = Format("GeoTIFF", ".geotiff", ".cog.tif .cog.tiff", "", _TIFF, is_geotiff, _RASTERIO)
TIFF = Format("TIFF", ".tiff", ".ome.tif .ome.tiff .ome.btf .tif .tiff .btf", ".tf8 .lsm .stk", _TIFF)
RAW = Format(
    "camera raw", ".camera_raw", "", ".dng .cr2 .nef .arw", needs=("rawpy", "raw"), is_secondary=True
)
GDAL = Format("a GDAL raster", ".geotiff", "", ".jp2", rb"\0\0\0\x0cjP  |\xffO\xffQ", needs=_RASTERIO)
PNG = Format("PNG", ".picture", ".png", "", rb"\x89PNG", dtypes=("uint8", "uint16"))
JPEG = Format("JPEG", ".picture", ".jpg .jpeg", "", rb"\xff\xd8\xff", dtypes=("uint8",))
VIDEO = Format(
    "video",
    ".video",
    ".mp4 .mov .mkv .avi .webm .gif .y4m .yuv",
    ".m4v .mpg .mpeg .vob .ts .mts .m2ts .mxf .dv .wmv .flv .ogv .3gp .h264 .264 .mjpeg .mjpg",
    _ANIMATION + b"|" + _CONTAINER,
    dtypes=("uint8", "uint16"),
    in_folders=False,
)
NETCDF = Format(
    "NetCDF",
    ".netcdf",
    ".nc",
    ".nc4",
    rb"CDF[\x01\x02\x05]|" + _HDF5 + rb".*_NCProperties",
    needs=("h5netcdf", "geo"),
    in_folders=False,
)
MRC = _microscope("MRC", ".mrc .mrcs .rec .st", rb".{208}MAP[ \0]", "mrcfile")

# The first match counts, so special cases come before what they are cases of.
FORMATS = (
    ZARR,
    GEOTIFF,
    TIFF,
    Format("OME-XML", ".tiff", "", ".companion.ome", in_folders=False, is_secondary=True),
    RAW,
    Format("SER", ".ser", "", ".ser", rb"LUCAM-RECORDER", in_folders=False, is_secondary=True),
    Format(
        "FITS",
        ".fits",
        "",
        ".fits .fit .fts .fits.fz",
        rb"SIMPLE  =",
        needs=("astropy", "fits"),
        is_secondary=True,
    ),
    VIDEO,
    PNG,
    JPEG,
    Format("picture", ".picture", "", ".bmp .webp", rb"BM.{4}\0{4}|RIFF.{4}WEBP"),
    Format("picture", ".video", "", ".pgm .ppm .tga .sgi .dpx .exr", rb"P[1-6]\s+[#\d]|SDPX|XPDS|v/1\x01"),
    GDAL,
    NETCDF,
    _microscope("ND2", ".nd2", rb"\xda\xce\xbe\x0a", "nd2"),
    _microscope("CZI", ".czi", rb"ZISRAWFILE", "czifile"),
    _microscope("LIF", ".lif", rb"p\0\0\0.{4}\*", "liffile"),
    _microscope("HDF5", ".h5 .hdf5", _HDF5, "h5py"),
    Format("NumPy", ".npy", ".npy", "", rb"\x93NUMPY", in_folders=False),
    Format("Middlebury flow", ".flo", ".flo", "", rb"PIEH", dtypes=("float32",)),
    MRC,
    # It shares .dv with video. Its mark is in some MRC files too, whose units and axes are MRC's.
    Format(
        "DeltaVision",
        ".microscopes.deltavision",
        only_reads=".dv",
        signature=rb".{12}([\0-\7]\0{3}.{80}\xa0\xc0|\0{3}[\0-\7].{80}\xc0\xa0)",
        confirm=lambda path: format_to_read(path) is not MRC,
        in_folders=False,
    ),
)
# Their first bytes mislead: raw pixels, a run of JPEG pictures, HDF5, or (an old ND2) JPEG 2000.
_KNOWN_BY_NAME = {".yuv": rb"", ".mjpeg": rb"\xff", ".mjpg": rb"\xff", ".nc": _HDF5, ".nd2": rb"\0\0\0\x0cjP"}
_KNOWN_BY_NAME[".ome"] = rb"(\xef\xbb\xbf)?\s*<"  # XML, which could be anything


def format_to_read(path: Path) -> Format | None:
    """By the suffix alone, which is quick enough for every file of a folder."""
    name = path.name.lower()
    return next((each for each in FORMATS if name.endswith(each.suffixes)), None)


def format_to_write(path: Path) -> tuple[Format, str]:
    """The format, and the suffix that chose it."""
    for each in FORMATS:
        for suffix in each.writes.split():
            if path.name.lower().endswith(suffix):
                return each, suffix
    known = ", ".join(suffix for each in FORMATS for suffix in each.writes.split())
    raise ValueError(
        f"cannot tell which format to write from the name {path.name!r}; end it in one of {known}"
    )


def without_suffix(path: Path) -> str:
    """The name without its format's suffix, which may have two parts, as .ome.tif has."""
    name = path.name
    known = [suffix for each in FORMATS for suffix in each.suffixes if name.lower().endswith(suffix)]
    return name[: -max(map(len, known))] if known else name if path.is_dir() else path.stem


def recognised(path: Path) -> bool:
    """Whether the suffix or the first bytes are of a listed format."""
    return format_to_read(path) is not None or (path.is_file() and _by_contents(path) is not None)


def holds_video(path: Path) -> bool:
    """By the suffix, unless the first bytes are of another format: DeltaVision shares .dv with video."""
    if format_to_read(path) is not VIDEO:
        return False
    try:
        return _by_contents(path) in (VIDEO, None)
    except OSError:
        return True


def open_file(path: Path, request: Request | None = None) -> Reader:
    if not isinstance(path, Url) and path.stat().st_size == 0:
        raise OSError(f"{path} is empty (0 bytes); copy or export it again")
    request = request or Request()
    found = _by_contents(path)
    if found is TIFF and format_to_read(path) is RAW:
        reader = _open_raw(path, request)
    else:
        reader = found.load(path.name).open_file(path, request) if found else _open_unsigned(path, request)
    if request.image not in (None, 0) and not reader.part:
        reader.close()
        raise ValueError(f"{path} holds only one image; leave out image={request.image!r}")
    return reader


def _at_url(url: Url) -> Format:
    named = format_to_read(url)
    if url.is_store or named in (GEOTIFF, TIFF, GDAL, None):
        return ZARR if url.is_store else GEOTIFF
    raise ValueError(f"only GeoTIFF, JPEG 2000 and unzipped Zarr are read from a URL; download {url} first")


def _by_contents(path: Path) -> Format | None:
    if isinstance(path, Url):
        return _at_url(path)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    suffix = path.suffix.lower()
    if suffix in _KNOWN_BY_NAME and re.match(_KNOWN_BY_NAME[suffix], head, re.DOTALL):
        return format_to_read(path)
    return next((each for each in FORMATS if each.matches(path, head)), None)


def _open_raw(path: Path, request: Request) -> Reader:
    """Raw files are TIFF files too, so the TIFF reader takes those that rawpy cannot."""
    reason = f"{path.name} is camera raw, which needs rawpy (pip install 'framefuse[raw]')"
    if RAW.is_installed:
        try:
            return RAW.load(path.name).open_file(path, request)
        except Unrecognised as error:
            reason = str(error)
    warnings.warn(f"{reason}; it is read as a plain TIFF, which may give only its preview", stacklevel=2)
    return TIFF.load(path.name).open_file(path, request)


def _open_unsigned(path: Path, request: Request) -> Reader:
    """Ask the format that the suffix names, and then the libraries that know many more."""
    named, errors = format_to_read(path), []
    for each in dict.fromkeys(filter(None, (named, GDAL, VIDEO))):
        if each is not ZARR and (each is named or each.is_installed):
            try:
                return each.load(path.name).open_file(path, request)
            except (OSError, ValueError) as error:
                if each is GDAL and named is None and not isinstance(error, Unrecognised):
                    raise
                errors.append(error)
    if named is not None:
        raise errors[0]
    more = "" if GDAL.is_installed else "; if GDAL reads it, pip install 'framefuse[geo]'"
    reasons = "; ".join(str(error).replace(str(path), "it") for error in errors)
    raise ValueError(f"cannot read {path} as an image or a video ({reasons}){more}")
