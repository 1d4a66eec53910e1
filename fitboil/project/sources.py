"""Find a project's files, and give them the columns that their names and the table of surfaces state."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec
import numpy as np

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing
from fitboil.core.files import PathLike, is_file, name_key, open_bytes, validate
from fitboil.core.options import FileOptions
from fitboil.project.project_file import RESULTS, Project, Source
from fitboil.reading.datasets import built_in_datasets, dataset_folder
from fitboil.reading.headers import split_bracket
from fitboil.reading.numbers import read_numbers
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import AmendedFile, as_list, open_sheets

SUPPLIED = "supplied"  # in place of a file: the points that a reader of the paper gives to a study
DATA_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".lvm", ".tdms", ".xlsx", ".xlsm", ".xls", ".ods")
_FIELD = re.compile(r"(\{[^{}/]+\}|\*)")


@dataclass(frozen=True)
class DataFile(AmendedFile):
    columns: dict[str, Any] = field(default_factory=dict)  # one value for all rows, by header
    surfaces: dict[str, list[Any]] = field(default_factory=dict)  # a table to join, if the file's name gives no row
    sheet_columns: dict[str, dict[str, str]] = field(default_factory=dict)  # like `columns`, by a sheet's title
    renamed: dict[str, dict[str, str]] = field(default_factory=dict)  # new names for a column's cells, by header
    warnings: tuple[str, ...] = ()  # of keys that have no effect

    def amended(self, sheet: Sheet) -> Sheet:
        stated = self.columns | self.sheet_columns.get(sheet.title, {})
        added = {header: np.broadcast_to(_as_column([cell]), len(sheet.rows)) for header, cell in stated.items()}
        if self.surfaces:
            added |= _surface_columns(self.surfaces, dict(zip(sheet.headers, sheet.columns, strict=True)), sheet.name)
        present = {_stem(header): index for index, header in enumerate(sheet.headers)}
        for header in [header for header in added if _stem(header) in present]:
            index = present[_stem(header)]
            same_cells = list(map(_cell_text, added.pop(header))) == list(map(_cell_text, sheet.columns[index]))
            if name_key(header) != name_key(sheet.headers[index]) or not same_cells:
                raise FitboilError(
                    f"{sheet.name} has a column {brief(header)}, and the project gives it other values.",
                    "Rename it in the pattern of files or in the table of surfaces.",
                )
        headers, columns = [*sheet.headers, *added], [*sheet.columns, *added.values()]
        for index, header in enumerate(headers):
            if names := self.renamed.get(header):
                columns[index] = _as_column([names.get(_cell_text(cell), cell) for cell in columns[index]])
        return with_warnings(replace(sheet, headers=headers, columns=columns), self.warnings)


def with_warnings(item: Any, warnings: tuple[str, ...]) -> Any:
    """Return a sheet or a `DataFile` that gives these warnings to whatever reads it."""
    if isinstance(item, DataFile):
        return replace(item, warnings=warnings)
    log = item.log.copy()
    for text in warnings:
        log.warn("ignored-option", text, "Correct the header, or remove it from rename.")
    return replace(item, log=log)


class _Naming(msgspec.Struct):
    """The keys of a source that name what its files hold."""

    labels: dict[str, dict[str, str | int]] = {}  # by a file's path, or by "path/sheet"
    rename: dict[str, dict[str, str]] = {}

    def applied_to(self, file: DataFile) -> DataFile:
        labels = {place: {key: str(cell) for key, cell in cells.items()} for place, cells in self.labels.items()}
        start = f"{file.path}/"
        by_sheet = {place.removeprefix(start): cells for place, cells in labels.items() if place.startswith(start)}
        columns = file.columns | labels.get(file.path, {})
        return replace(file, columns=columns, sheet_columns=by_sheet, renamed=self.rename)


def _stem(header: str) -> str:
    return name_key(split_bracket(header)[0])


def _cell_text(cell: Any) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell).strip()


def _as_column(cells: list[Any]) -> Any:
    return np.array(cells, dtype=float if all(isinstance(cell, float) for cell in cells) else object)


def _surface_columns(surfaces: dict[str, list[Any]], columns: dict[str, Any], file: str) -> dict[str, Any]:
    """Look up each row's surface in the table, by the table's first column that the data have too."""
    by_stem = {_stem(header): cells for header, cells in columns.items()}
    key = next((header for header in surfaces if _stem(header) in by_stem), None)
    if key is None:
        raise FitboilError(
            f"The table of surfaces has no column in common with {file}.",
            f"Put {{{next(iter(surfaces))}}} in the pattern of files, or give the data that column.",
        )
    known, wanted = list(map(_cell_text, surfaces[key])), list(map(_cell_text, by_stem[_stem(key)]))
    for name in dict.fromkeys(wanted):
        if known.count(name) != 1:
            raise FitboilError(
                f"The table of surfaces has {known.count(name) or 'no'} rows for the {key} {brief(name)} of {file}."
                + ("" if name in known else did_you_mean(name, known)),
                "Give it one row.",
            )
    row_of = {name: row for row, name in enumerate(known)}
    rows = [row_of[name] for name in wanted]
    return {header: _as_column(cells)[rows] for header, cells in surfaces.items() if header != key}


def _read_surfaces(path: str) -> dict[str, list[Any]]:
    """Numbers are read here, since the table's decimal mark need not be that of the logs."""
    sheet, table = open_sheets(path, FileOptions())[0], {}
    for index, header in enumerate(sheet.headers):
        numbers = read_numbers(sheet, index)
        is_text = numbers.text or numbers.units or index == 0
        table[header] = (sheet.columns[index] if is_text else numbers.values).tolist()
    return {header: cells for header, cells in table.items() if header}


def match_pattern(pattern: str, folder: str = "") -> list[DataFile]:
    """Return the files that a pattern matches. Each {name} in it gives a column, and a * gives none."""
    pieces = _FIELD.split(pattern.replace("\\", "/").removeprefix("./"))
    texts, fields = pieces[::2], pieces[1::2]
    if "" in texts[1:-1]:
        raise FitboilError(f"{brief(pattern)} does not say where one name ends.", "Put some text between the names.")
    regex = re.escape(texts[0])
    for index, (name, text) in enumerate(zip(fields, texts[1:], strict=True)):
        if name == "*":
            regex += "[^/]*"
        else:  # a name that comes again must match the same text
            regex += f"(?P=g{fields.index(name)})" if name in fields[:index] else f"(?P<g{index}>[^/]+)"
        regex += re.escape(text)
    files = []
    for path in sorted(glob.glob("*".join(map(glob.escape, texts)), root_dir=folder or None)):
        match, whole = re.fullmatch(regex, path.replace(os.sep, "/")), os.path.join(folder, path).replace(os.sep, "/")
        if match and is_file(whole) and not path.startswith(RESULTS + os.sep) and "~$" not in path:  # Excel's lock
            files.append(DataFile(whole, {fields[int(key[1:])][1:-1]: text for key, text in match.groupdict().items()}))
    return files


def matched_files(project: Project, source: Source) -> list[DataFile]:
    """Return a source's files without opening any, including those that [[exclude]] leaves out."""
    files, folder = [], os.path.dirname(project.path)
    with project.at(*source.keys, "files"):
        patterns = as_list(source.settings.get("files"))
        if not patterns or not all(isinstance(pattern, str) for pattern in patterns):
            raise FitboilError("the data need a file, a pattern or a list of them.", 'Write files = "data.csv".')
        for pattern in patterns:
            if project.confined and (os.path.splitdrive(pattern)[0] or re.search(r"^[/\\]|\.\.[/\\]", pattern)):
                raise FitboilError(f"{brief(pattern)} is outside the project.", "Copy it into the project's folder.")
            path = project.beside(pattern)
            is_named = (path != "-" and is_file(path)) or dataset_folder(path)
            matched = [DataFile(path)] if is_named else match_pattern(pattern, folder)
            if not matched:
                near = did_you_mean(pattern, [*files_under(folder or ".")[:1000], *built_in_datasets()])
                raise FitboilError(f"There is no file or dataset {brief(pattern, 200)}.{near}")
            files += matched
    with project.at(*source.keys):
        naming = validate(source.settings, _Naming)
    return [naming.applied_to(file) for file in files]


def data_files(project: Project, source: Source) -> tuple[list[DataFile], list[str]]:
    """Return the files that a source uses, joined to its table of surfaces, and the lines that [[exclude]] drops."""
    files, lines = matched_files(project, source), []
    for entry in project.spec.exclude:
        excluded = os.path.normpath(project.beside(entry.file))
        for file in [file for file in files if os.path.normpath(file.path) == excluded]:
            if entry.lines is None:
                files.remove(file)
            place = f"{file.path}/{entry.sheet}" if entry.sheet else file.path
            lines += [f"{place}:{item}" for item in as_list(entry.lines)]
    if "surfaces" in source.settings:
        with project.at(*source.keys, "surfaces"):
            surfaces = _read_surfaces(project.beside(str(source.settings["surfaces"])))
            files = [_with_surface(file, surfaces) for file in files]
    return files, lines


def _with_surface(file: DataFile, surfaces: dict[str, list[Any]]) -> DataFile:
    """A file that is named after its surface takes only that row, so that an edit to another does not concern it."""
    if not set(map(_stem, file.columns)) & set(map(_stem, surfaces)):
        return replace(file, surfaces=surfaces)
    row = _surface_columns(surfaces, {header: [cell] for header, cell in file.columns.items()}, file.path)
    return replace(file, columns={header: cells.tolist()[0] for header, cells in row.items()} | file.columns)


def sources_of(project: Project, name: str) -> list[Source]:
    """Return the sources of a step: its own, the one that it names, or else all of [data]."""
    step = project.spec.steps[name]
    key = "table" if isinstance(step.get("table"), str) else "data"
    data = step.get(key)
    if data is None:
        return project.sources
    if data == SUPPLIED:
        return []
    named = [source for source in project.sources if source.settings.get("name") == data]
    return named or [Source(("steps", name, key), data if isinstance(data, dict) else {"files": data})]


def all_sources(project: Project) -> list[Source]:
    of_steps = [source for name in project.spec.steps for source in sources_of(project, name)]
    return list({source.keys: source for source in (*project.sources, *of_steps)}.values())


def checksum(path: PathLike) -> str:
    with open_bytes(path) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]


def files_under(folder: str = ".") -> list[str]:
    """List a folder's files, apart from results and hidden ones."""
    paths = []
    for parent, folders, names in os.walk(folder):
        skipped = RESULTS if parent == folder else ""
        folders[:] = [name for name in folders if name != skipped and not name.startswith(".")]
        paths += [os.path.relpath(os.path.join(parent, name), folder) for name in names if name[0] not in ".~"]
    return sorted(path.replace(os.sep, "/") for path in paths)


def named_files(settings: Any) -> Iterator[str]:
    """Yield the files that any value names, whatever its key, so that no option needs listing here."""
    if isinstance(settings, dict | list):
        for value in settings.values() if isinstance(settings, dict) else settings:
            yield from named_files(value)
    elif isinstance(settings, str):
        for word in {settings, *map(str.strip, settings.split(","))} - {""}:
            paths = [word, f"{word}/manifest.toml", f"{word}/values.csv"]
            yield from (path for path in paths if is_file(path) and os.path.isfile(path))


def source_files(project: Project, sources: list[Source]) -> list[str]:
    """List the files that these sources read: their data, and any rig, fluid or table of surfaces."""
    data = [file.path for source in sources for file in matched_files(project, source)]
    return list(named_files([*data, *(source.settings for source in sources)]))


def unnamed_specs(project: Project) -> list[str]:
    """List the TOML files that the project does not name. A cell of the data may name one as its fluid."""
    spec = project.spec
    named = {str(project.path), *named_files([spec.data, spec.steps, spec.figures])}
    return [path for path in files_under() if path.lower().endswith(".toml") and path not in named]


def input_checksums(project: Project) -> dict[str, str]:
    """Return the checksum of every file that the project reads, by its path from the project's folder."""
    spec = project.spec
    with project.opened():
        others = named_files([spec.steps, spec.figures, msgspec.to_builtins(spec.recoveries)])
        paths = {str(project.path), *source_files(project, all_sources(project)), *others, *unnamed_specs(project)}
        return {path: checksum(path) for path in sorted(paths)}


def unmatched_warnings(project: Project, read: Iterable[str]) -> list[str]:
    """Point out the data files that lie among a pattern's and that the project does not read."""
    patterns = [pattern for source in all_sources(project) for pattern in as_list(source.settings["files"])]
    heads = [_FIELD.split(pattern.removeprefix("./"))[0] for pattern in patterns if _FIELD.search(pattern)]
    roots = tuple(head[: head.find("/") + 1] for head in heads)
    known = {os.path.normpath(path) for path in (*read, *(entry.file for entry in project.spec.exclude))}
    nearby = [path for path in files_under() if path.startswith(roots)] if roots else []
    unread = [path for path in nearby if path.lower().endswith(DATA_ENDINGS) and os.path.normpath(path) not in known]
    if not unread:
        return []
    return [f"No pattern matches {listing(unread)}. To use such a file, rename it; or else list it under [[exclude]]."]
