"""Read the file of a project or a study, and point each refusal to a key and a line in it."""

import os
import tomllib
from bisect import bisect_left
from collections.abc import Collection, Iterator
from contextlib import chdir, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing, located
from fitboil.core.files import PathLike, confined_to, is_file, parse_toml, read_spec, shipped_folder, validate
from fitboil.core.messages import Message, Option
from fitboil.project.study_file import Claim, Finding, Recovery, built_in_studies, complete_claim
from fitboil.spec.writing import toml_value

PROJECT_FILE, STUDY_FILE, RESULTS = "fitboil.toml", "study.toml", "results"
Settings = dict[str, Any]  # a table of the file, such as [data] or one step
Key = str | int
_NOUNS = {"steps": "step", "figures": "figure", "claims": "claim", "findings": "finding", "recoveries": "recovery"}


class Source(NamedTuple):
    """A table like [data], which names some files and says how to read them."""

    keys: tuple[Key, ...]  # those that lead to it in the project file
    settings: Settings


class Exclude(msgspec.Struct, forbid_unknown_fields=True):
    file: str
    reason: str
    lines: int | str | list[int | str] | None = None  # without them, the whole file
    sheet: str = ""


class ProjectSpec(msgspec.Struct, forbid_unknown_fields=True):
    title: str = ""
    notes: str = ""
    data: Settings | list[Settings] = []
    exclude: list[Exclude] = []
    steps: dict[str, Settings] = {}
    figures: dict[str, Settings] = {}
    paper: str = ""
    needs: str = "the paper's measured points"
    expected_warnings: list[str] = []  # codes that the author has weighed, for the study's own data
    claims: list[Claim] = []
    findings: list[Finding] = []
    recoveries: list[Recovery] = []


class ProjectError(FitboilError):
    """A refusal that concerns one `key` of the file, such as "steps.constants.per", on one `line`."""

    key: str
    line: int
    original: Message  # without the place, and with its options as data


@dataclass(frozen=True)
class Project:
    origin: str  # what messages call it
    base: Path  # the folder that all paths start from, so that no result holds a path of this machine
    path: Path
    text: str
    confined: bool = False
    spec: ProjectSpec = field(default_factory=ProjectSpec)

    @property
    def name(self) -> str:
        path = (self.base / self.path).resolve()
        return path.parent.name if path.name in (PROJECT_FILE, STUDY_FILE) else path.stem

    @property
    def sources(self) -> list[Source]:
        if isinstance(self.spec.data, dict):
            return [Source(("data",), self.spec.data)]
        return [Source(("data", index), table) for index, table in enumerate(self.spec.data)]

    def beside(self, name: Any) -> Any:
        """Return the file of this name in the project's folder, or else the name itself, which may be built in."""
        path = os.path.join(os.path.dirname(self.path), name) if isinstance(name, str) else ""
        return path if path != name and os.path.exists(path) else name

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Work in the project's folder. If it is confined, every file elsewhere is taken to be absent."""
        with chdir(self.base), confined_to(self.base, shipped_folder("datasets")) if self.confined else nullcontext():
            yield

    @contextmanager
    def at(self, *keys: Key) -> Iterator[None]:
        """Turn a refusal inside the block into one that names these keys and their line."""
        try:
            yield
        except ProjectError:
            raise
        except FitboilError as error:
            line = _line_of(self.text, keys)
            cause = error.message if self.path.name != PROJECT_FILE else worded_as_keys(error.message)
            refusal = ProjectError(cause.prefixed(f"{self.origin}, line {line}, {self._place(keys)}: "))
            refusal.key, refusal.line, refusal.original = ".".join(map(str, keys)), line, error.message
            raise refusal from None

    def _place(self, keys: tuple[Key, ...]) -> str:
        if len(keys) == 1 or keys[0] not in _NOUNS:
            return "key " + ".".join(key for key in keys if isinstance(key, str))
        name = keys[1]
        if isinstance(name, int):
            name = self.spec.claims[name].id if keys[0] == "claims" and self.spec.claims else name + 1
        place = f"{_NOUNS[str(keys[0])]} {name}"
        return f"key {keys[-1]} of {place}" if len(keys) > 2 else place

    def check_keys(self, table: Settings, known: Collection[str], *keys: Key) -> None:
        for key in table:
            if key not in known:
                with self.at(*keys, key):
                    hint = did_you_mean(key, known) or f" The keys here are {listing(known, 60)}."
                    raise FitboilError(f"unknown key {brief(key)}.{hint}")


def _line_of(text: str, keys: tuple[Key, ...]) -> int:
    """Find the line that sets these keys. tomllib keeps no positions, so this bisects on the file's first lines."""
    lines = text.split("\n")

    def is_set(count: int) -> bool:
        for end in range(count, min(count + 200, len(lines) + 1)):  # a value may go on for several lines
            with suppress(tomllib.TOMLDecodeError):
                content: Any = tomllib.loads("\n".join(lines[:end]))
                try:
                    for key in keys:
                        content = content[key]
                except (LookupError, TypeError):
                    return False
                return True
        return False

    line = bisect_left(range(len(lines) + 1), True, key=is_set)
    if line <= len(lines):
        return line
    return _line_of(text, keys[:-1]) if len(keys) > 1 else 1


def worded_as_keys(text: Message) -> Message:
    """Word the options in a message as the lines of a project file, where the command line would show flags."""

    def written(option: Option) -> str:
        name, equals, value = option.value.partition("=")
        if equals and option.keyword != "where":
            return f"{option.keyword} = {{ {name if name.isidentifier() else toml_value(name)} = {toml_value(value)} }}"
        return f"{option.keyword} = {toml_value(option.value)}" if option.value else f"the key {option.keyword}"

    return Message.of("".join(piece if isinstance(piece, str) else written(piece) for piece in text.pieces()))


def _with_spec(project: Project) -> Project:
    """Fill in the project's `spec`. Each part is first validated alone, so that a refusal can name its line."""
    with located(project.origin):
        content = parse_toml(project.text, Settings)
    project.check_keys(content, ProjectSpec.__struct_fields__)
    for key, schema in (("exclude", Exclude), ("claims", Claim), ("findings", Finding), ("recoveries", Recovery)):
        for index, entry in enumerate(content[key] if isinstance(content.get(key), list) else []):
            project.check_keys(entry if isinstance(entry, dict) else {}, schema.__struct_fields__, key, index)
            with project.at(key, index):
                validate(entry, schema)
    for key, value in content.items():
        with project.at(key):
            validate({key: value}, ProjectSpec)
    project = replace(project, spec=validate(content, ProjectSpec))
    for index, claim in enumerate(project.spec.claims):
        with project.at("claims", index):
            complete_claim(claim)
    return project


def load_project(folder: PathLike, confined: bool = False) -> Project:
    """Read a folder's project file. `checking.check_project` checks its options."""
    path = Path(folder)
    candidates = [path] if path.suffix == ".toml" else [path / PROJECT_FILE, path / STUDY_FILE]
    file = next(filter(is_file, candidates), None)
    if file is None:
        raise FitboilError(
            f"There is no {candidates[0]}.", "Name the project's folder, or start one with fitboil init."
        )
    base = file.parent.resolve()
    for parent, folders, names in os.walk(base) if confined else []:
        for entry in (Path(parent, name) for name in (*folders, *names)):
            if not Path(os.path.realpath(entry)).is_relative_to(base):
                raise FitboilError(
                    f"{entry.relative_to(base)} is a link out of the project.", "Put a copy in its place."
                )
    return _with_spec(Project(file.name, base, Path(file.name), read_spec(file), confined))


def load_study(given: PathLike) -> Project:
    """Read a study by its name, its folder or its file."""
    origin = os.fspath(given)
    path = next(filter(is_file, (Path(origin), Path(origin, STUDY_FILE), Path(origin, PROJECT_FILE))), None)
    if path is None:
        if origin.lower() not in built_in_studies():
            raise FitboilError(
                f"There is no study {brief(origin, 200)}, and no folder of that name with a study.toml."
                f"{did_you_mean(origin, built_in_studies())} 'fitboil list studies' shows those built in."
            )
        path = built_in_studies()[origin.lower()] / STUDY_FILE
    study = _with_spec(Project(origin, Path.cwd(), path, read_spec(path)))
    if not (study.spec.title and study.spec.paper):
        raise FitboilError(f"{origin}: a study needs the keys title and paper.", "Add them before the first table.")
    return study
