"""The data as they are read: the project's files, each sheet's cells, and what each column is taken for."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fitboil.api.measuring import with_reductions_as_tables
from fitboil.app.blocks import worded
from fitboil.app.lists import own_models, quantities
from fitboil.app.running import source_at, working_in
from fitboil.core.errors import FitboilError, counted
from fitboil.core.options import FileOptions, Given
from fitboil.core.quantities import CURVE, LABELS, QUANTITIES
from fitboil.data.columns import Wanted, table_of
from fitboil.data.provenance import Origin, Part
from fitboil.project.project_file import Project
from fitboil.project.sources import DataFile, Source, matched_files
from fitboil.reading.columns import Columns
from fitboil.reading.headers import recognised
from fitboil.reading.loggers.clock import find_clock
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import as_list, open_sheets

_ROWS_SHOWN, _COLUMNS_SHOWN, _LONG_LOG = 200, 60, 100


def first_look(name: str) -> dict[str, Any]:
    """Say whether a file is a logger's record, and which of its sheets hold tables."""
    with suppress(FitboilError):  # the file is refused where it is used
        sheets = open_sheets(name, FileOptions(sheet="all"))
        has_curve = set(CURVE) & set(map(recognised, sheets[0].headers))
        is_log = len(sheets[0].rows) > _LONG_LOG and not has_curve and find_clock(sheets[0]) is not None
        return {"log": is_log, "titles": [sheet.title for sheet in sheets if sheet.title]}
    return {"log": False, "titles": []}


def _matched(project: Project, source: Source) -> list[DataFile]:
    """Return a source's files. One that is missing is listed all the same, so that it can be taken out."""
    files = []
    for pattern in as_list(source[1].get("files")):
        try:
            files += matched_files(project, (source[0], {"files": pattern}))
        except FitboilError:
            files.append(DataFile(str(pattern)))
    return files


def files_of(project: Project) -> dict[str, Any]:
    with working_in(project):
        matched = [(index, file) for index, each in enumerate(project.sources) for file in _matched(project, each)]
    return {"files": [{"name": file.path, "source": index, "named": file.columns} for index, file in matched]}


def sheets_of(project: Project, index: int, name: str = "") -> tuple[list[Sheet], FileOptions]:
    """Open one file of a source, by default the first that is in use, without the columns that the project adds."""
    source, unused = source_at(project, index), {entry.file for entry in project.spec.exclude if entry.lines is None}
    with working_in(project):
        paths = [file.path for file in matched_files(project, source) if file.path not in unused]
        options = FileOptions.of(source[1])
        return open_sheets(with_reductions_as_tables([name] if name in paths else paths[:1]), options), options


def column_keys(sheet: Sheet) -> list[str]:
    """How --column names each: by its header where that is unmistakable, else by its number."""
    return [
        header if header and header != "none" and sheet.headers.count(header) == 1 else str(index + 1)
        for index, header in enumerate(sheet.headers)
    ]


def survey(project: Project, index: int, name: str) -> dict[str, Any]:
    """A column that cannot be read is a problem to show beside the table, since the table is where it is mended."""
    (sheets, options), known = sheets_of(project, index, name), quantities(own_models())
    wanted = Wanted({name: known[name] for name in known if name not in QUANTITIES}, everything=True)
    return {"sheets": [_sheet(sheet, options.columns, wanted) for sheet in sheets]}


def _read(sheet: Sheet, chosen: Mapping[str, Given], wanted: Wanted) -> tuple[Part | None, list[str]]:
    try:
        part = table_of(sheet, chosen, wanted, 0, False).parts[0]
    except FitboilError as error:
        return None, [error.message]
    return part, [*(fault for name, fault in part.faults.items() if name in (*CURVE, *chosen)), *part.stated_faults]


def _meanings(
    sheet: Sheet, part: Part | None, chosen: Mapping[str, Given], wanted: Wanted
) -> dict[int, tuple[str, str]]:
    """The quantity and the unit of each column that has one, by its index."""
    if part is None:
        return {}
    known = {*QUANTITIES, *LABELS, *wanted.inputs, "direction"}
    origins: dict[str, Origin] = {name: origin for name, origin in part.origins.items() if name in known}
    origins |= {stated.header: origin for stated, origin in part.stated.items()}
    places = Columns(sheet, {name: given for name, given in chosen.items() if given != "none"}).chosen
    meanings = {
        sheet.headers.index(origin.detail): (name, origin.unit)
        for name, origin in origins.items()
        if origin.kind == "column" and name not in places
    }
    # What the user chose shows as chosen, even where it was then refused.
    for name, (index, unit) in places.items():
        meanings[index] = name, unit or (origins[name].unit if name in origins else "")
    return meanings


def _sheet(sheet: Sheet, chosen: Mapping[str, Given], wanted: Wanted) -> dict[str, Any]:
    part, problems = _read(sheet, chosen, wanted)
    meanings = _meanings(sheet, part, chosen, wanted)
    unaided = _meanings(sheet, _read(sheet, {}, wanted)[0], {}, wanted) if chosen else meanings
    columns, reader = [], Columns(sheet, {})
    for index, key in enumerate(column_keys(sheet)[:_COLUMNS_SHOWN]):
        meaning, unit = meanings.get(index, ("", ""))
        columns.append({
            "header": sheet.headers[index], "key": key, "meaning": meaning, "unit": unit,
            "unaided": unaided.get(index, ("", ""))[0], "numeric": bool(reader.is_numeric(index)),
            "stated": {"sys": "a shared error", "corr": "a correlation"}.get(meaning.partition("_")[0], ""),
        })  # fmt: skip
    cells = [[_cell(cell) for cell in column[:_ROWS_SHOWN]] for column in sheet.columns[:_COLUMNS_SHOWN]]
    cut = len(sheet.rows) > _ROWS_SHOWN or len(sheet.columns) > _COLUMNS_SHOWN
    size = f"{counted(len(sheet.rows), 'row')} and {counted(len(sheet.columns), 'column')}"
    about = sheet.about
    return {
        "name": sheet.name,
        "file": sheet.file,
        "title": sheet.title,
        "columns": columns,
        "cells": list(zip(sheet.rows[:_ROWS_SHOWN].tolist(), *cells, strict=True)),
        "size": f"{size}{', of which the first are shown' if cut else ''}.",
        "credit": f"{about.get('obtained', 'data').capitalize()}: {about['source']}. {about.get('credit', '')}"
        if "source" in about
        else "",
        "problems": [worded(problem) for problem in dict.fromkeys(problems)],
    }


def _cell(cell: object) -> str:
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)[:80]
