"""Many stacks, each with outputs of its own, named by templates such as ``out/{name}_x2.tif``.

A file's name alone says which output it belongs to, so no two jobs can write one file.
"""

import glob
import hashlib
import re
import shutil
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from .format_table import recognised, without_suffix
from .input.inputs import one_job, opened
from .labels.labelling import unlabelled
from .names.patterns import PLACE, fields_in, filled, filling_of, with_places
from .output.destination import file_id, file_ids
from .paths import ZARR_MARKERS, as_path, find_files, is_numbered, is_store, split_pattern
from .peeking import peek
from .reading import read
from .sequence.writing import move_all, spellings

_FIELD = re.compile(r"\{(name|folder)\}")
_HIDE_BRACES = str.maketrans("{", "\0")  # so that no part of an input's name is taken for a place


def is_template(text: object) -> bool:
    return isinstance(text, str) and _FIELD.search(text) is not None


def for_source(template: str, source: Path, name: str | None = None, *, escape: bool = False) -> str:
    """With `{name}` and `{folder}` filled in. With `escape` they are plain text within a glob."""
    fields = {"name": name or without_suffix(source), "folder": source.parent.name}
    if escape:
        fields = {key: glob.escape(text).replace("{", "[{]") for key, text in fields.items()}
    return _FIELD.sub(lambda match: fields[match[1]], template)


@dataclass(frozen=True, eq=False)
class Output:
    """A file or a series of files that one job writes. A prefix is followed by a number and `.tif`."""

    source: Path
    template: str
    kind: Literal["stack", "file", "prefix"] = "stack"
    name: str | None = None  # in place of the source's

    @cached_property
    def _place(self) -> Path:
        return Path(self.template + "{t}.tif" * (self.kind == "prefix")).expanduser()

    @cached_property
    def folder(self) -> Path:
        return Path(for_source(str(self._place.parent), self.source, self.name)).resolve()

    @cached_property
    def _pieces(self) -> tuple[list[str], list[str]]:
        """The plain texts of the name, and the places between them."""
        name = self._place.name if self.kind == "file" else with_places(self._place.name)
        places = [] if self.kind == "file" else [match[0] for match in PLACE.finditer(name)]
        texts = PLACE.split(name)[::3] if places else [name]
        return [for_source(text, self.source, self.name) for text in texts], places

    @property
    def texts(self) -> list[str]:
        return self._pieces[0]

    @property
    def places(self) -> list[str]:
        return self._pieces[1]

    @cached_property
    def pattern(self) -> str:
        return _interleave([text.translate(_HIDE_BRACES) for text in self.texts], self.places)

    @property
    def path(self) -> Path:
        return self.file(self.places)

    def file(self, values: Sequence[str]) -> Path:
        return self.folder / _interleave(self.texts, values)

    def example(self, number: int) -> Path:
        """One of its files, with a label that no real one has."""
        values: dict[str, int | str] = {"t": number, "z": number, "date": "20000101"}
        return self.file([filled(place, values | dict.fromkeys("pvc", "?")) for place in self.places])

    def labels_of(self, file: Path) -> list[str] | None:
        """The channel, date and so on for which it would write a file of this name, if for any."""
        values = filling_of(self.pattern, file.name.translate(_HIDE_BRACES))
        return None if values is None else [each for each in values.values() if isinstance(each, str)]

    @cached_property
    def first_file(self) -> Path:
        """The file that is moved into place last, so its presence shows that the output is complete.

        It is named from the source's labels. If a stage changes those, the job never counts as finished.
        """
        if set(fields_in(self.pattern)) - {"t", "z"}:
            with suppress(Exception), one_job(), warnings.catch_warnings(action="ignore"):
                layout = unlabelled(read(self.source), None)[1]
                values = {field: spellings(field, layout)[0] for field in fields_in(self.pattern)}
                return self.file([filled(place, values) for place in self.places])
        return self.example(0)


@dataclass(frozen=True, eq=False)
class Job:
    source: Path  # a file, a store, or a folder of frames
    outputs: Sequence[Output]
    inputs: Sequence[str] = ()  # its masks, guides and so on

    @property
    def is_finished(self) -> bool:
        return all(output.first_file.exists() for output in self.outputs)


class Batch:
    """Raises, before anything is written, if two outputs share a name or one would replace an input."""

    def __init__(self, jobs: Sequence[Job], *, overwrite: bool) -> None:
        self._overwrite = overwrite
        self._written: dict[object, Path] = {}
        self._index(jobs)
        self.jobs = [job for job in jobs if not self._is_left_out(job.source)]
        self._index(self.jobs)
        for output in (output for job in self.jobs for output in job.outputs):
            for file in map(output.example, (0, 10**9 + 1)):
                for other in self._matching(file):
                    # Whether a label such as {c} makes another job's name shows only once it is known.
                    if other is not output and (not other.labels_of(file) or other.pattern == output.pattern):
                        raise _collision(other, output, file)
        self._inputs = self._checked_inputs(jobs)

    def _index(self, jobs: Sequence[Job]) -> None:
        self._by_start: dict[tuple[Path, str], list[Output]] = defaultdict(list)
        self._sources_within: dict[Path, set[Path]] = defaultdict(set)
        for output in (output for job in jobs for output in job.outputs):
            self._by_start[output.folder, output.texts[0]].append(output)
            for folder in (output.folder, *output.folder.parents):
                self._sources_within[folder].add(output.source)

    def _matching(self, file: Path) -> list[Output]:
        """The outputs that could have this name, the one that spells out most of it first."""
        folder, name = file.parent.resolve(), file.name
        near = (each for end in range(len(name) + 1) for each in self._by_start.get((folder, name[:end]), ()))
        found = (output for output in near if output.labels_of(file) is not None)
        return sorted(found, key=lambda output: -len("".join(output.texts)))

    def _is_left_out(self, source: Path) -> bool:
        """When a command is run again, its glob may catch the results of the first run, or their folder."""
        if self._sources_within.get(source.resolve(), set()) - {source}:
            warnings.warn(
                f"{source} is the folder of the outputs, so it is not taken as an input", stacklevel=4
            )
            return True
        maker = next((each.source for each in self._matching(source) if each.source != source), None)
        if maker is None:
            return False
        # A longer history does not prove it a result, so it may be passed over but never replaced.
        if self._overwrite or peek(source).stages <= peek(maker).stages:
            raise _replacing(source)
        warnings.warn(
            f"{source} is named like an output of {maker.name}, so it is left as it is and not taken as an input",
            stacklevel=4,
        )
        return True

    def _checked_inputs(self, jobs: Sequence[Job]) -> set[object]:
        local = (name for job in jobs for name in job.inputs if "://" not in name)
        names = {*(job.source for job in self.jobs), *map(as_path, local)}
        files = {*names, *opened()}
        for name in {*names, *(job.source for job in jobs)} if self._overwrite else ():
            with suppress(OSError, ValueError):  # a missing input is reported when its job runs
                files.update(find_files(name))
        folders = {folder for folder, _ in self._by_start if folder.is_dir()}
        existing = [file for folder in folders for file in folder.iterdir() if self._matching(file)]
        for name in names if self._overwrite and existing else ():
            # Only opening a file tells which others it draws on, as one of an OME set does.
            with suppress(Exception), one_job(), warnings.catch_warnings(action="ignore"):
                read(name)
                files.update(opened())
        inputs = file_ids(files)
        for file in (*filter(self._matching, files), *existing):
            if file_id(file) in inputs:
                raise _replacing(file)
        return inputs

    def is_skipped(self, job: Job) -> bool:
        for file in (output.first_file for output in job.outputs):
            # Such as A.tif and a.tif, where the file system ignores case.
            if (other := self._written.get(file_id(file), job.source)) != job.source:
                raise ValueError(f"{file} was just written for {other}; run them apart, into two folders")
        return not self._overwrite and job.is_finished

    @contextmanager
    def writing(self, job: Job) -> Iterator[tuple[list[str], list[Path]]]:
        """Gives the name to which the job must write each output, and a list of the files then moved into place.

        A series, a name that looks like one, and an output that must be kept go to a scratch folder first.
        """
        names: list[str] = []
        moved: list[Path] = []
        scratch: dict[Output, Path] = {}
        try:
            for output in job.outputs:
                output.folder.mkdir(parents=True, exist_ok=True)
                if not (output.places or is_numbered(output.path) or self._is_kept(output)):
                    spelled = for_source(output.template, output.source, output.name)
                    names.append(str(output.path) if spelled.startswith("~") else spelled)
                    continue
                digest = hashlib.sha256(ascii(output.pattern).encode()).hexdigest()[:12]
                folder = scratch[output] = output.folder / f"{digest}.partial"
                _clear(folder)
                folder.mkdir(exist_ok=True)
                texts = [re.sub(r"[%{=]", "_", text) for text in output.texts]
                name = _interleave(texts, [f"={place}=" for place in output.places])
                names.append(
                    str(folder / (name.removesuffix("{t}=.tif") if output.kind == "prefix" else name))
                )
            with one_job():
                yield names, moved
                inputs = self._inputs | file_ids(opened())
            moves = [move for output in scratch for move in self._moves(output, scratch[output], inputs)]
            move_all(moves)
            moved += [target for _, target in moves if target.parent not in scratch.values()]
            self._written |= {file_id(output.first_file): job.source for output in job.outputs}
        finally:
            for folder in scratch.values():
                _clear(folder)

    def _is_kept(self, output: Output) -> bool:
        return not self._overwrite and output.first_file.exists()

    def _moves(self, output: Output, folder: Path, inputs: set[object]) -> list[tuple[Path, Path]]:
        new = {}
        for file in sorted(folder.iterdir(), reverse=True):
            values = file.name.removesuffix(".tif" * (output.kind == "prefix")).split("=")[1::2]
            new[output.file(values)] = file
        for file in new:
            if (owner := self._matching(file)[0]) is not output:
                raise _collision(owner, output, file)
        old = [file for file in new if file.exists()]
        if not self._overwrite and old:
            if len(old) < len(new) and not self._is_kept(output):
                raise FileExistsError(f"{old[0]} already exists; choose another name, or pass --overwrite")
            warnings.warn(f"{old[-1]} exists and was left as it is", stacklevel=2)
            return []
        if self._overwrite and output.kind == "stack" and output.places:  # frames past the new end go too
            labels = list(map(output.labels_of, new))
            alike = (file for file in output.folder.iterdir() if output.labels_of(file) in labels)
            old = [file for file in alike if self._matching(file)[0] is output]
        for file in old:
            if file_id(file) in inputs:
                raise _replacing(file)
            if file.is_dir() and not (
                file in new and new[file].is_dir() and any((file / name).is_file() for name in ZARR_MARKERS)
            ):
                raise IsADirectoryError(f"{file} is a folder; choose another name")
        aside = [(file, folder / f"{number}.old") for number, file in enumerate(old)]
        return aside + [(staged, file) for file, staged in new.items()]


def _interleave(texts: Sequence[str], values: Sequence[str]) -> str:
    return "".join(text + value for text, value in zip(texts, [*values, ""], strict=True))


def _clear(scratch: Path) -> None:
    if not any(scratch.glob("*.zarr.partial")):  # which can be resumed
        shutil.rmtree(scratch, ignore_errors=True)


def _collision(first: Output, second: Output, file: Path) -> ValueError:
    remedy = "put both {name} and {folder} in the output's name, or run them apart"
    if first.source == second.source:
        return ValueError(f"two outputs of {first.source} would both be written to {file}; name them apart")
    if first.pattern != second.pattern and (first.places or second.places):
        remedy = "put a separator that the inputs' names lack beside {name}, or use a folder for each"
    return ValueError(f"{first.source} and {second.source} would both be written to {file}; {remedy}")


def _replacing(file: Path) -> ValueError:
    return ValueError(
        f"the output {file} is also an input; write to another folder, or under other names. "
        "If it is an earlier result, leave it out of the inputs or delete it"
    )


def find_stacks(sources: Sequence[str]) -> list[Path]:
    """Each stack that these paths and patterns name, once."""
    stacks = list(dict.fromkeys(stack for source in sources for stack in _stacks(source)))
    if len(stacks) == 1 and _holds_series(stacks[0]):
        return _stacks(str(stacks[0] / "*"))
    return stacks


def _stacks(source: str) -> list[Path]:
    place = as_path(source)
    if place.exists() or not re.search(r"[*?\[]", source):
        return [place]  # a missing input is reported when its job runs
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
