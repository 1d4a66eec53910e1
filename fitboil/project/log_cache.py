"""Reduce each log alone and cache the result, then join the logs as if they had been reduced together."""

import hashlib
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from fitboil.api.result import versions
from fitboil.boiling.critical_marks import BURNOUT
from fitboil.core.errors import FitboilError, listing, located
from fitboil.core.files import write_files
from fitboil.core.messages import Message, Option
from fitboil.core.notices import Log
from fitboil.core.options import ReduceOptions
from fitboil.core.parallel import run_each
from fitboil.data.joining import join, with_curves_by_part, with_part_labels
from fitboil.data.selection import parse_lines
from fitboil.data.table import Table
from fitboil.data.where import Filter
from fitboil.project.project_file import Project
from fitboil.project.sources import DataFile, checksum, named_files, unnamed_specs
from fitboil.properties.cache import to_json
from fitboil.rigs.logs.trace import Trace
from fitboil.rigs.reduced_table import Reduced
from fitboil.rigs.reduction import reduce_readings, reducer, with_row_design
from fitboil.rigs.spec import Rig
from fitboil.storage.reductions import restore_reduction, store_reduction
from fitboil.version import RESULT_FORMAT

_LINE_OPTIONS = [
    key for key, option in ReduceOptions.declared().items() if option.metadata["declared"].metavar == "LINES"
]


class _CannotJoin(Exception):
    """Only reducing the logs together gives the command's numbers, as when they differ in their channels."""


class _Task(NamedTuple):
    key: str
    path: str
    checksum: str | None  # of the log when the build began
    reduce: Callable[[], Reduced]


@dataclass
class LogCache:
    """Stands in for `reduce_readings`. With a `folder`, its entries last from one build to the next."""

    project: Project
    checksums: dict[str, str]  # of the project's files
    folder: Path | None = None
    entries: dict[str, Reduced] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)  # the keys that were asked for
    reduced: set[str] = field(default_factory=set)  # the logs that had no entry

    def __post_init__(self) -> None:
        self.specs = [self.checksums[path] for path in unnamed_specs(self.project)]  # these may bear on any result

    def key(self, paths: Iterable[str], *settings: Any) -> str:
        """Return a key that changes with these files, the settings, or the version of fitboil or of a library."""
        contents = [(path, self.checksums.get(path)) for path in sorted(set(paths))]
        text = repr((versions(), (contents, self.specs, *settings)))
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Send every reduction inside the block through this cache."""
        token = reducer.set(self._reduce)
        try:
            yield
        finally:
            reducer.reset(token)

    def _reduce(
        self, rig: Rig, data: Any, options: ReduceOptions, groups: Collection[str] = (), test: Filter | None = None
    ) -> Reduced:
        are_logs = options.steady and data and all(isinstance(file, DataFile) for file in data)
        # A filter may leave nothing of one log, and Monte Carlo draws depend on the number of rows.
        if are_logs and not options.where and options.method != "monte-carlo":
            # A log that is refused because it cannot calibrate itself may still borrow from another.
            borrows = any(entry.calibration and entry.calibration.reference for entry in rig.inputs.values())
            with suppress(_CannotJoin, FitboilError) if borrows else suppress(_CannotJoin):
                logs = self._reduce_each(rig, data, options, groups, test)
                return with_row_design(replace(_join_logs(logs, options), options=options))
        self.reduced |= {file.path for file in data or [] if isinstance(file, DataFile)}
        return reduce_readings(rig, data, options, groups, test)

    def _reduce_each(
        self, rig: Rig, files: list[DataFile], options: ReduceOptions, groups: Collection[str], test: Filter | None
    ) -> list[Reduced]:
        tasks = {}
        for file, alone in zip(files, _options_of_each(files, options), strict=True):
            columns, chosen = sorted(name for name in groups if name not in file.columns), alone.chosen()
            key = self.key(named_files([file.path, chosen]), rig.text, rig.origin, file, chosen, columns, test)
            reduce = partial(reduce_readings, rig, [file], alone, columns, test)
            tasks[key] = _Task(key, file.path, self.checksums.get(file.path), reduce)
        if len(tasks) < len(files):
            raise _CannotJoin  # a file is given twice, which the command refuses
        self.used |= set(tasks)
        missing = [task for task in tasks.values() if not self._load(task.key)]
        work = partial(_reduce_one, self.project, self.folder)
        for task, content in zip(missing, run_each(work, missing, os.cpu_count() or 1, "Reducing logs"), strict=True):
            self.entries[task.key] = restore_reduction(msgspec.json.decode(content), RESULT_FORMAT)
            self.reduced.add(task.path)
        return [self.entries[key] for key in tasks]

    def _load(self, key: str) -> bool:
        """Return whether there is an entry for this key. One that is damaged counts as missing."""
        if self.folder and key not in self.entries:
            with suppress(OSError, ValueError, LookupError, TypeError, msgspec.MsgspecError):
                entry = msgspec.json.decode((self.folder / f"{key}.json").read_bytes(), type=dict[str, msgspec.Raw])
                if to_json(hashlib.sha256(entry["reduction"]).hexdigest()) == bytes(entry["sha256"]):
                    self.entries[key] = restore_reduction(msgspec.json.decode(entry["reduction"]), RESULT_FORMAT)
        return key in self.entries


def _reduce_one(project: Project, folder: Path | None, task: _Task) -> bytes:
    """Reduce one log, perhaps in another process. Save the result in the folder, and return it as JSON."""
    with project.opened(), located(task.path):
        reduced = task.reduce()
        if task.checksum and checksum(task.path) != task.checksum:
            raise FitboilError("it changed during the build.", "Build again once the logger has finished it.")
    # Of the samples that were left out, which may be millions, only the lines and the reasons are kept.
    dropped = [replace(lost, table=lost.table.without_columns(lost.table.origins)) for lost in reduced.table.dropped]
    content = to_json(store_reduction(replace(reduced, table=replace(reduced.table, dropped=tuple(dropped)))))
    if folder and not (folder / f"{task.key}.json").is_symlink():
        entry = to_json({"sha256": hashlib.sha256(content).hexdigest(), "reduction": msgspec.Raw(content)})
        with suppress(OSError, FitboilError):
            folder.mkdir(parents=True, exist_ok=True)
            write_files({folder / f"{task.key}.json": entry})
    return content


def _options_of_each(files: list[DataFile], options: ReduceOptions) -> list[ReduceOptions]:
    """Hand each range of lines to the log that it names."""
    if len(files) > 1 and BURNOUT in options.conditions:
        raise _CannotJoin  # it states the step of one burnout, not that of each log
    lines: dict[str, dict[str, Any]] = {file.path: {option: [] for option in _LINE_OPTIONS} for file in files}
    for option in _LINE_OPTIONS:
        for name, first, last, series in parse_lines(getattr(options, option), option):
            paths = [path for path in lines if name in ("", path, Path(path).name, Path(path).stem)]
            if len(paths) != 1 or series:
                raise _CannotJoin
            lines[paths[0]][option].append(f"{first}-{last}")
    if options.unpowered and not all(chosen["unpowered"] for chosen in lines.values()):
        raise _CannotJoin  # the other logs borrow that calibration
    return [replace(options, **lines[file.path]) for file in files]


def _join_logs(logs: list[Reduced], options: ReduceOptions) -> Reduced:
    if len(logs) == 1:
        return logs[0]
    if any(log.table.several or log.inputs != logs[0].inputs for log in logs):
        raise _CannotJoin
    tables = [_as_part(log.table, order) for order, log in enumerate(logs)]
    headers = dict.fromkeys(header for log in logs for header in log.columns)
    columns = [{header: log.columns.get(header, np.full(len(log.table), np.nan)) for header in headers} for log in logs]
    table = with_curves_by_part(
        join(with_part_labels(tables, bool(options.sheet)), listing((t.name for t in tables), 4))
    )
    return replace(
        logs[0],
        table=_in_reading_order(table),
        log=_join_notices(logs),
        outputs=_stacked([log.outputs for log in logs]),
        correlation=_stacked([log.correlation for log in logs]),
        columns=_stacked(columns),
        trace=_join_traces([log.trace for log in logs if log.trace]),
    )


def _in_reading_order(table: Table) -> Table:
    """Put the columns that come from the files, `file` among them, before those that are given or derived."""

    def ordered(columns: Mapping[str, Any]) -> dict[str, Any]:
        return dict(sorted(columns.items(), key=lambda item: table.origins[item[0]].kind not in ("column", "file")))

    return table.with_parts(lambda part: {"origins": ordered(part.origins)}, labels=ordered(table.labels))


def _as_part(table: Table, order: int) -> Table:
    dropped = tuple(replace(lost, table=_as_part(lost.table, order)) for lost in table.dropped)
    return table.with_parts(lambda _: {"order": order}, several=True, dropped=dropped)


def _stacked(parts: Sequence[Any]) -> Any:
    """Concatenate the arrays in structures that are otherwise the same."""
    first = parts[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    if is_dataclass(first):
        return type(first)(**{f.name: _stacked([getattr(part, f.name) for part in parts]) for f in fields(first)})  # type: ignore[misc]
    if isinstance(first, dict) and all(part.keys() == first.keys() for part in parts):
        return {key: _stacked([part[key] for part in parts]) for key in first}
    if isinstance(first, list) and all(len(part) == len(first) for part in parts):
        return [_stacked(items) for items in zip(*parts, strict=True)]
    if isinstance(first, dict | list) or any(part != first for part in parts):
        raise _CannotJoin
    return first


def _join_notices(logs: list[Reduced]) -> Log:
    """Give a notice once if all logs have it, and otherwise after the names of those that do."""
    files: dict[tuple[str, Any], list[str]] = {}
    for log in logs:
        warnings = [(notice.code, notice.message) for notice in log.log.warnings]
        for code, text in warnings + [("", note) for note in log.log.assumed]:
            files.setdefault((code, _with_file_in_lines(log.table.name, text)), []).append(log.table.name)
    whole = Log()
    for (code, text), names in files.items():
        text = text if len(names) == len(logs) else text.prefixed(f"{listing(names, 4)}: ")
        if code:
            whole.warn(code, text)
        else:
            whole.assume(text)
    return whole


def _with_file_in_lines(path: str, text: Message) -> Message:
    """Put the log's name into the lines that a message suggests, so that they can be pasted into the project."""
    options, parts = list(text.options), [text.fact, *text.suggestions]
    for index, option in enumerate(options):
        if option.keyword in _LINE_OPTIONS and option.value:
            options[index] = Option.of(option.keyword, f"{path}:{option.value}")
            parts = [part.replace(option.typed, options[index].typed) for part in parts]
    return Message.of(parts[0], parts[1:], options)


def _join_traces(traces: list[Trace]) -> Trace:
    """Lay the traces end to end, with a NaN between them to break the plotted line."""
    starts = np.cumsum([0.0, *(trace.end for trace in traces)]).tolist()
    shifted = list(zip(traces, starts, strict=False))

    def with_breaks(series: list[Any]) -> Any:
        return np.concatenate([np.append(values, np.nan) for values in series])[:-1]

    names = dict.fromkeys(name for trace in traces for name in trace.values)
    return Trace(
        with_breaks([trace.time + start for trace, start in shifted]),
        {name: with_breaks([trace.values.get(name, trace.time * np.nan) for trace in traces]) for name in names},
        np.concatenate([trace.plateaus + start for trace, start in shifted]),
        {name: start + time for trace, start in shifted for name, time in trace.files.items()},
        starts[-1],
    )
