"""Many stacks, each with an output of its own, named by a template such as ``out/{name}_x2.tif``."""

import glob
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .format_table import format_to_write, recognised, without_suffix
from .paths import as_path, is_numbered, is_store, numbered_files, split_pattern
from .peeking import peek

_FIELD = re.compile(r"\{(name|folder)\}")


@dataclass(frozen=True)
class Item:
    """One stack of a batch: a file, a store, or a folder of frames."""

    source: Path
    template: str

    def filled(self, text: str) -> str:
        fields = {"name": without_suffix(self.source), "folder": self.source.parent.name}
        return _FIELD.sub(lambda match: fields[match[1]], text)

    @property
    def destination(self) -> Path:
        return as_path(self.filled(self.template))

    @property
    def is_finished(self) -> bool:
        """An output takes its name only once it is complete."""
        place = self.destination
        return bool(numbered_files(place)) if is_numbered(place) else place.exists()


def is_template(text: object) -> bool:
    return isinstance(text, str) and _FIELD.search(text) is not None


def plan_batch(sources: Sequence[str], template: str) -> list[Item]:
    """Raises, before anything is written, if two outputs share a name or one would replace an input."""
    format_to_write(as_path(template))
    items = [Item(stack, template) for stack in find_stacks(sources)]
    made_from = {item.destination.resolve(): item for item in items}
    # When a command is run again, its glob may catch the results of the first run, or their folder.
    homes = Counter(folder for place in made_from for folder in place.parents)
    items = [
        item for item in items if homes[item.source.resolve()] < 2 and not _is_result(item.source, made_from)
    ]
    seen: dict[Path, Item] = {}
    for item in items:
        if (other := seen.setdefault(item.destination.resolve(), item)) is not item:
            raise ValueError(
                f"{other.source} and {item.source} would both be written to {item.destination}; "
                "put both {name} and {folder} in the output's name, or run them apart"
            )
    return items


def find_stacks(sources: Sequence[str]) -> list[Path]:
    """Each stack that these paths and patterns name, once."""
    stacks = list(dict.fromkeys(stack for source in sources for stack in _stacks(source)))
    if len(stacks) == 1 and _holds_series(stacks[0]):
        return _stacks(str(stacks[0] / "*"))
    return stacks


def _stacks(source: str) -> list[Path]:
    place = as_path(source)
    if place.exists() or not re.search(r"[*?\[]", source):
        return [place]  # one that is missing fails in its turn
    root, pattern = split_pattern(place)
    names = glob.glob(pattern, root_dir=root, recursive=True)  # noqa: PTH207
    found = [root / name for name in sorted(names) if not name.endswith(".partial")]
    stacks = [each for each in found if each.is_dir() or recognised(each)]
    if not stacks:
        raise FileNotFoundError(f"no images or folders match {place}")
    return stacks


def _holds_series(folder: Path) -> bool:
    """Whether a folder's files are stacks, and not the frames of one."""
    if not folder.is_dir() or is_store(folder):
        return False
    files = (each for each in sorted(folder.iterdir()) if not each.name.startswith(".") and recognised(each))
    return any(peek(file).frames > 1 for file, _ in zip(files, range(3), strict=False))


def _is_result(source: Path, made_from: dict[Path, Item]) -> bool:
    maker = made_from.get(source.resolve())
    if maker is None or not source.exists():
        return False
    if peek(source).stages <= peek(maker.source).stages:
        raise ValueError(
            f"the output {source} is also an input; write to another folder, or under other names"
        )
    return True
