"""The elements that Matroska and WebM files are made of."""

import mmap

SEGMENT = 0x18538067


def element_at(data: bytes | mmap.mmap, at: int) -> tuple[int, int, int | None]:
    """An element's ID, where its contents start, and their size unless that is left open."""
    middle = at + 9 - data[at].bit_length()
    width = 9 - data[middle].bit_length()
    unknown = (1 << 7 * width) - 1
    size = int.from_bytes(data[middle : middle + width]) & unknown
    return int.from_bytes(data[at:middle]), middle + width, None if size == unknown else size
