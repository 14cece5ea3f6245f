"""The table of file formats."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from .source import Reader, Request

if TYPE_CHECKING:
    from .outgoing import Outgoing


@dataclass(frozen=True)
class Format:
    """A format's module, loaded on first use, has `open_file(path, request)` and `save(path, suffix, stack)`."""

    name: str
    module: str
    writes: tuple[str, ...]
    only_reads: tuple[str, ...] = ()
    dtypes: tuple[str, ...] | None = None  # None: any
    in_folders: bool = True  # whether its files count as the frames of a folder

    def open(self, path: Path, request: Request) -> Reader:
        from .georeferencing import geotiff_module, is_geotiff

        if is_geotiff(path):
            return geotiff_module(path.name).open_file(path, request)
        return import_module(self.module, __package__).open_file(path, request)

    def save(self, path: Path, suffix: str, stack: "Outgoing") -> None:
        from .georeferencing import geotiff_module, is_for_geotiff

        if is_for_geotiff(suffix, stack.layout):
            geotiff_module(stack.name).save(path, suffix, stack)
        else:
            import_module(self.module, __package__).save(path, suffix, stack)


# A store is no single file: `read` and `write` hand it over whole.
ZARR = Format("OME-Zarr", ".ome_zarr", (".ome.zarr", ".zarr"), (".zarr.zip", ".ozx"), in_folders=False)

PNG = Format("PNG", ".picture", (".png",), dtypes=("uint8", "uint16"))
JPEG = Format("JPEG", ".picture", (".jpg", ".jpeg"), dtypes=("uint8",))

FORMATS = (
    ZARR,
    Format("COG", ".tiff", (".cog.tif", ".cog.tiff")),
    Format(
        "TIFF",
        ".tiff",
        (".ome.tif", ".ome.tiff", ".ome.btf", ".tif", ".tiff", ".btf"),
        (".tf8", ".lsm", ".stk"),
    ),
    PNG,
    JPEG,
    Format("Middlebury flow", ".flo", (".flo",), dtypes=("float32",)),
    Format("NumPy", ".npy", (".npy",), in_folders=False),
    Format("ND2", ".microscopes.nd2", (), (".nd2",), in_folders=False),
    Format("CZI", ".microscopes.czi", (), (".czi",), in_folders=False),
    Format("LIF", ".microscopes.lif", (), (".lif",), in_folders=False),
    Format("MRC", ".microscopes.mrc", (), (".mrc", ".mrcs", ".rec", ".st"), in_folders=False),
    Format("HDF5", ".microscopes.hdf5", (), (".h5", ".hdf5"), in_folders=False),
    Format("NetCDF", ".netcdf", (".nc",), (".nc4",), in_folders=False),
    Format("JPEG 2000", ".geotiff", (), (".jp2",)),
    Format("picture", ".picture", (), (".bmp", ".webp")),
    Format(
        "video",
        ".video",
        (".mp4", ".mov", ".mkv", ".avi", ".y4m", ".yuv"),
        (
            ".vob",
            ".mxf",
            ".ogv",
            ".3gp",
            ".webm",
            ".m4v",
            ".mpg",
            ".mpeg",
            ".ts",
            ".mts",
            ".m2ts",
            ".dv",
            ".wmv",
            ".flv",
            ".gif",
            ".h264",
            ".264",
        ),
        dtypes=("uint8", "uint16"),
        in_folders=False,
    ),
)


def format_to_read(path: Path) -> Format | None:
    name = path.name.lower()
    return next((each for each in FORMATS if name.endswith(each.writes + each.only_reads)), None)


def format_to_write(path: Path) -> tuple[Format, str]:
    """The format, and the suffix that chose it."""
    for each in FORMATS:
        for suffix in each.writes:
            if path.name.lower().endswith(suffix):
                return each, suffix
    known = ", ".join(suffix for each in FORMATS for suffix in each.writes)
    raise ValueError(
        f"cannot tell which format to write from the name {path.name!r}; end it in one of {known}"
    )


def open_file(path: Path, request: Request | None = None) -> Reader:
    found = format_to_read(path)
    if found is None:
        known = ", ".join(suffix for each in FORMATS for suffix in each.writes + each.only_reads)
        raise ValueError(f"cannot read {path}: its suffix is not one of {known}")
    if path.stat().st_size == 0:
        raise OSError(f"{path} is empty (0 bytes); copy or export it again")
    return found.open(path, request or Request())
