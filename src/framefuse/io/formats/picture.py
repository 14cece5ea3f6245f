"""Single pictures: PNG and JPEG, and for reading also BMP, WebP and what else Pillow knows."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image

from ..input.source import Reader, Request, damaged
from ..labels.layout import Layout
from ..labels.photo_tags import ATTRIBUTES, PhotoTags, read_tags, tags_to_write
from ..labels.record import to_record, with_record
from ..output.outgoing import Outgoing

_JPEG_MATRIX = 5  # In ITU-T H.273.
_PNG_KEY = "framefuse"
_PNG_HEADER_BYTES = 33
_JPEG_COMMENT_BYTES = 65_000
_MAX_JPEG_DPI = 65_535
_ENDINGS = {"PNG": b"IEND\xaeB`\x82", "JPEG": b"\xff\xd9"}
# For each EXIF orientation: whether to mirror, then the quarter turns anticlockwise.
_ORIENTATIONS = {2: (1, 0), 3: (0, 2), 4: (1, 2), 5: (1, 1), 6: (0, 3), 7: (1, 3), 8: (0, 1)}
_DTYPES = {"I;16": "uint16", "I;16L": "uint16", "I;16B": "uint16", "I": "int32", "F": "float32"}
# Pillow runs another program on these, only recognises them, or reads them less well than other modules.
_NOT_FOR_PILLOW = {"EPS", "WMF", "BUFR", "GRIB", "HDF5", "MPEG", "IPTC", "FITS", "TIFF", "GIF"}


def is_picture(path: Path) -> bool:
    try:
        with _opened(path):
            return True
    except OSError:
        return False


def open_file(path: Path, request: Request) -> Reader:
    return _PictureReader(path)


class _PictureReader(Reader):
    def __init__(self, path: Path) -> None:
        self.files = [path]
        with path.open("rb") as file:
            header = file.read(_PNG_HEADER_BYTES)
            file.seek(max(0, path.stat().st_size - 8))
            ending = file.read()
        with _opened(path) as image:
            if image.format != "MPO" and getattr(image, "n_frames", 1) > 1:
                raise ValueError(f"{path} is an animation; export it as a video or as numbered frames")
            if image.format not in _ENDINGS or not ending.endswith(_ENDINGS[image.format]):
                image.load()  # only decoding tells a cut file from one with a trailer
            self._mode = _mode_of(image)
            # Pillow would cut these down to 8 bits.
            self._deep = image.format == "PNG" and header[24] == 16
            channels = {0: 1, 2: 3, 4: 2, 6: 4}[header[25]] if self._deep else Image.getmodebands(self._mode)
            orientation = image.getexif().get(ExifTags.Base.Orientation, 1) if "exif" in image.info else 1
            self._mirror, self._turns = _ORIENTATIONS.get(orientation, (0, 0))
            height, width = image.size if self._turns % 2 else image.size[::-1]
            info = dict(image.info)
        self._channels, self.plane_size = channels, height * width * channels
        dtype = np.dtype("uint16" if self._deep else _DTYPES.get(self._mode, "uint8"))
        if channels == 1:
            layout = Layout("yx", (height, width), dtype)
        else:
            layout = Layout("yxc", (height, width, channels), dtype, attrs={"rgb": channels > 2})
        if channels == 3 and image.format == "JPEG":
            layout.attrs["luma_matrix"] = _JPEG_MATRIX
        layout = with_record(layout, info.get(_PNG_KEY, info.get("comment")))
        tags = read_tags(info, layout, is_transposed=bool(self._turns % 2))
        self.layout = replace(layout, attrs=layout.attrs | tags)

    def plane(self, index: int) -> np.ndarray:
        path = self.files[0]
        if self._deep:
            try:
                pixels = np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))[..., : self._channels]
            except (imagecodecs.PngError, ValueError) as error:
                raise damaged(path, error) from error
        else:
            with _opened(path) as image:
                pixels = np.asarray(image.convert(self._mode))
        return np.rot90(pixels[:, ::-1] if self._mirror else pixels, self._turns)


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    Image.init()
    # TGA has no signature, so it would take in other files; FFmpeg reads it by its suffix.
    formats = [name for name in Image.ID if name not in _NOT_FOR_PILLOW and name != "TGA"]
    with path.open("rb") as file:
        try:
            with Image.open(file, formats=formats) as image:
                yield image
        except Image.DecompressionBombError as error:
            raise ValueError(f"{path} is too large for its format's decoder; convert it to TIFF") from error
        except Image.UnidentifiedImageError as error:
            raise damaged(path, "it does not start as a picture does") from error
        except (OSError, SyntaxError) as error:
            raise damaged(path, error) from error


def _mode_of(image: Image.Image) -> str:
    """The mode in which values are intensities."""
    if image.mode in _DTYPES:
        return image.mode
    if image.mode == "P":
        colours = np.reshape(image.getpalette() or [], (-1, 3))
        return "RGBA" if "transparency" in image.info else "L" if np.all(colours == colours[:, :1]) else "RGB"
    return {"1": "L", "L": "L", "LA": "LA", "RGBA": "RGBA"}.get(image.mode, "RGB")


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    png = suffix == ".png"
    stack = stack.arranged("pvtzyxc")
    layout, sizes = stack.layout, stack.layout.sizes
    attrs = {name: value for name, value in layout.attrs.items() if name not in ATTRIBUTES}
    record = to_record(replace(layout, attrs=attrs)).encode()
    if not png and len(record) > _JPEG_COMMENT_BYTES:
        raise ValueError("the stack's labels and history are too long for a JPEG file; write a .png or .tif")
    tags = tags_to_write(layout, stack.name or suffix)
    (pixels,) = stack.planes(stack.data.ndim)
    pixels = pixels.reshape(sizes["y"], sizes["x"], *([sizes["c"]] if sizes.get("c", 1) > 1 else []))
    if png:
        # Pillow cannot write 16-bit colour and imagecodecs cannot write tags, so they are spliced in.
        encoded = bytes(imagecodecs.png_encode(pixels))
        encoded = encoded[:_PNG_HEADER_BYTES] + _png_chunks(record, tags) + encoded[_PNG_HEADER_BYTES:]
    else:
        # Into memory, since Pillow does not notice when a disk takes only part of its last block.
        buffer, given = io.BytesIO(), {name: value for name, value in tags._asdict().items() if value}
        if tags.dpi and max(tags.dpi) > _MAX_JPEG_DPI:
            del given["dpi"]
        Image.fromarray(pixels).save(buffer, "JPEG", quality=95, subsampling=0, comment=record, **given)
        encoded = buffer.getvalue()
    path.write_bytes(encoded)


def _png_chunks(record: bytes, tags: PhotoTags) -> bytes:
    bodies = [b"tEXt" + _PNG_KEY.encode() + b"\0" + record]
    if tags.icc_profile:
        bodies.append(b"iCCPICC profile\0\0" + zlib.compress(tags.icc_profile))
    if tags.exif:
        bodies.append(b"eXIf" + tags.exif.removeprefix(b"Exif\0\0"))
    if tags.dpi:
        bodies.append(b"pHYs" + struct.pack(">IIB", *(round(dpi / 0.0254) for dpi in tags.dpi), 1))
    return b"".join((len(body) - 4).to_bytes(4) + body + zlib.crc32(body).to_bytes(4) for body in bodies)
