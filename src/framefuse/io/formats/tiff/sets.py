"""OME-TIFF sets that keep their XML in one place: one of the TIFFs, or a companion file."""

from pathlib import Path
from xml.etree import ElementTree

import tifffile


def metadata_file(path: Path, tif: tifffile.TiffFile) -> Path | None:
    """Where the XML is, if this TIFF is marked `BinaryOnly`. Micro-Manager's sets have an index of their own."""
    if not tif.is_ome or "BinaryOnly" not in (xml := tif.ome_metadata or "") or tif.is_mmstack:
        return None
    try:
        pointer = ElementTree.fromstring(xml).find("{*}BinaryOnly[@MetadataFile]")
    except ElementTree.ParseError:
        return None
    return None if pointer is None else path.parent / pointer.attrib["MetadataFile"]


def described_set(source: Path) -> tuple[Path, str | None]:
    """The TIFF through which to open the set that `source` describes, and the XML if that TIFF lacks it."""
    if not source.is_file():
        raise ValueError(f"{source.name} is missing")
    with source.open("rb") as file:
        if file.read(2) in (b"II", b"MM"):
            return source, None
    root, members = ElementTree.parse(source).getroot(), {}
    for uuid in root.iterfind(".//{*}TiffData/{*}UUID[@FileName]"):
        # tifffile would look beside the TIFF, but the names start from the companion's folder.
        name = uuid.attrib["FileName"]
        members[name] = source.absolute().parent / name
        uuid.set("FileName", str(members[name]))
    if not members:
        raise ValueError(f"{source.name} names no TIFF files")
    if absent := next((name for name, member in members.items() if not member.is_file()), None):
        raise ValueError(f"{absent} is missing")
    return next(iter(members.values())), ElementTree.tostring(root, "unicode")
