"""A video's tags and chapters, and the tag that holds our record."""

from fractions import Fraction
from typing import Any

from .timing import Playback

_RECORD_KEY = "framefuse"  # used where "comment" is the user's
_LONGEST_QUICKTIME_TAG = 60_000
# These describe the old file rather than the film.
_TECHNICAL = {
    *("encoder", "software", "duration", "major_brand", "minor_version", "compatible_brands", _RECORD_KEY),
    *("operational_pattern_ul", "uid", "generation_uid", "product_uid", "material_package_umid"),
    *("product_version_num", "toolkit_version_num", "application_platform", "modification_date"),
    *("company_name", "product_name", "product_version"),
}
_PORTABLE_TAGS = {"title", "artist", "album", "date", "genre", "copyright"}


def record_in(container: Any) -> str | None:
    tags = {name.lower(): text for name, text in container.metadata.items()}
    return next((tags[key] for key in (_RECORD_KEY, "comment") if _is_record(tags.get(key, ""))), None)


def _is_record(text: str) -> bool:
    return text.startswith('{"framefuse"')


def read_tags(container: Any, shift: float) -> dict[str, Any]:
    """As attributes. `shift` takes the container's clock to the stack's."""
    tags = {
        name if "." in name else name.lower(): text
        for name, text in container.metadata.items()
        if name.lower() not in _TECHNICAL and not _is_record(text)
    }
    chapters = [
        {
            "start": float(chapter["start"] * chapter["time_base"]) + shift,
            "end": float(chapter["end"] * chapter["time_base"]) + shift,
            "title": chapter["metadata"].get("title", ""),
        }
        for chapter in container.chapters()
    ]
    return {name: value for name, value in (("video_tags", tags), ("chapters", chapters)) if value}


def write_tags(container: Any, attrs: dict[str, Any], record: str, lost: list[str]) -> None:
    muxer = container.format.name
    tags = {str(name): str(text) for name, text in attrs.get("video_tags", {}).items()}
    kept = {
        name: text
        for name, text in tags.items()
        if name != "timecode"  # it counts the old frames
        and (muxer in ("matroska", "webm", "mp4", "mov") or (muxer == "avi" and name in _PORTABLE_TAGS))
    }
    if missing := sorted(tags.keys() - kept.keys()):
        lost.append(f"these tags are left out: {', '.join(missing)}")
    is_unusual = kept.keys() - _PORTABLE_TAGS - {"creation_time"} or len(record) > _LONGEST_QUICKTIME_TAG
    if muxer in ("mp4", "mov") and is_unusual:
        container.container_options["movflags"] = "use_metadata_tags"
    container.metadata.update(kept | {_RECORD_KEY if "comment" in kept else "comment": record})


def write_chapters(container: Any, attrs: dict[str, Any], playback: Playback, lost: list[str]) -> None:
    if not attrs.get("chapters"):
        return
    if container.format.name not in ("matroska", "webm", "mp4", "mov") or playback.start is None:
        lost.append("the chapters are left out")
        return
    chapters: list[dict[str, Any]] = []
    for chapter in attrs["chapters"]:
        start, end = (
            round(1000 * min(max(chapter[edge] - playback.start, 0), playback.edges[-1]))
            for edge in ("start", "end")
        )
        if start < end or 0 < start < round(1000 * playback.edges[-1]):
            title = {"title": chapter["title"]} if chapter.get("title") else {}
            span = {"start": start, "end": end, "time_base": Fraction(1, 1000)}
            chapters.append({"id": len(chapters) + 1, "metadata": title, **span})
    container.set_chapters(chapters)
