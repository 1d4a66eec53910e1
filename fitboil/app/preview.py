"""Show the data as they are read: the project's files, each sheet's cells, and what each column is taken for."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fitboil.api.measuring import with_reductions_as_tables
from fitboil.app.choices import own_models, quantities
from fitboil.app.documents import message_parts
from fitboil.app.results import source_at, working_in
from fitboil.core.errors import FitboilError, counted
from fitboil.core.options import FileOptions, Given
from fitboil.core.quantities import CURVE, LABELS, QUANTITIES
from fitboil.data.columns import Wanted, table_of
from fitboil.project.project_file import Project, Source
from fitboil.project.sources import DataFile, matched_files
from fitboil.project.starting import is_log
from fitboil.reading.columns import Columns
from fitboil.reading.headers import header_quantity
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import as_list, open_sheets

_ROWS_SHOWN, _COLUMNS_SHOWN = 200, 60


def first_look(name: str) -> dict[str, Any]:
    """Say whether a file is a logger's record, and which of its sheets hold tables."""
    with suppress(FitboilError):  # the file is refused where it is used
        sheets = open_sheets(name, FileOptions(sheet="all"))
        has_curve = set(CURVE) & set(map(header_quantity, sheets[0].headers))
        return {"log": not has_curve and is_log(sheets[0]), "titles": [sheet.title for sheet in sheets if sheet.title]}
    return {"log": False, "titles": []}


def list_files(project: Project) -> dict[str, Any]:
    """List each source's files. One that is missing is listed all the same, so that it can be taken out."""
    entries = []
    for index, source in enumerate(project.sources):
        for pattern in as_list(source.settings.get("files")):
            files = [DataFile(str(pattern))]
            with project.opened(), suppress(FitboilError):
                files = matched_files(project, Source(source.keys, {"files": pattern}))
            entries += [{"name": file.path, "source": index, "named": file.columns} for file in files]
    return {"files": entries}


def open_file(project: Project, index: int, name: str = "") -> tuple[list[Sheet], FileOptions]:
    """Open one file of a source, by default the first that is in use, without the columns that the project adds."""
    source, unused = source_at(project, index), {entry.file for entry in project.spec.exclude if entry.lines is None}
    with working_in(project):
        paths = [file.path for file in matched_files(project, source) if file.path not in unused]
        options = FileOptions.of(source.settings)
        return open_sheets(with_reductions_as_tables([name] if name in paths else paths[:1]), options), options


def column_keys(sheet: Sheet) -> list[str]:
    """Name each column as the option `columns` does: by its header where that is unmistakable, else by its number."""
    return [
        header if header and header != "none" and sheet.headers.count(header) == 1 else str(index + 1)
        for index, header in enumerate(sheet.headers)
    ]


def table_preview(project: Project, index: int, name: str) -> dict[str, Any]:
    """Describe a file's sheets. A column that cannot be read is shown as a problem, since it is mended in the table."""
    (sheets, options), known = open_file(project, index, name), quantities(own_models())
    wanted = Wanted({name: known[name] for name in known if name not in QUANTITIES}, everything=True)
    return {"sheets": [_sheet_preview(sheet, options.columns, wanted) for sheet in sheets]}


def _meanings(
    sheet: Sheet, chosen: Mapping[str, Given], wanted: Wanted
) -> tuple[dict[int, tuple[str, str]], list[str]]:
    """Return the quantity and the unit of each column that has one, by its index; and the problems in reading them."""
    try:
        part = table_of(sheet, chosen, wanted, 0, False).parts[0]
    except FitboilError as error:
        return {}, [error.message]
    known = {*QUANTITIES, *LABELS, *wanted.inputs, "direction"}
    origins = {name: origin for name, origin in part.origins.items() if name in known}
    origins |= {stated.header: origin for stated, origin in part.stated.items()}
    places = Columns(sheet, {name: column for name, column in chosen.items() if column != "none"}).chosen
    meanings = {
        sheet.headers.index(origin.detail): (name, origin.unit)
        for name, origin in origins.items()
        if origin.kind == "column" and name not in places
    }
    # What the user chose shows as chosen, even where it was then refused.
    for name, (index, unit) in places.items():
        meanings[index] = name, unit or (origins[name].unit if name in origins else "")
    faults = [fault for name, fault in part.faults.items() if name in (*CURVE, *chosen)]
    return meanings, [*faults, *part.stated_faults]


def _sheet_preview(sheet: Sheet, chosen: Mapping[str, Given], wanted: Wanted) -> dict[str, Any]:
    meanings, problems = _meanings(sheet, chosen, wanted)
    unaided = _meanings(sheet, {}, wanted)[0] if chosen else meanings  # as read without the user's corrections
    columns, reader = [], Columns(sheet, {})
    for index, key in enumerate(column_keys(sheet)[:_COLUMNS_SHOWN]):
        meaning, unit = meanings.get(index, ("", ""))
        column: dict[str, Any] = {"header": sheet.headers[index], "key": key, "meaning": meaning, "unit": unit}
        column |= {"unaided": unaided.get(index, ("", ""))[0], "numeric": bool(reader.is_numeric(index))}
        column["stated"] = {"sys": "a shared error", "corr": "a correlation"}.get(meaning.partition("_")[0], "")
        columns.append(column)
    cells = [[_cell(cell) for cell in column[:_ROWS_SHOWN]] for column in sheet.columns[:_COLUMNS_SHOWN]]
    is_cut = len(sheet.rows) > _ROWS_SHOWN or len(sheet.columns) > _COLUMNS_SHOWN
    size = f"{counted(len(sheet.rows), 'row')} and {counted(len(sheet.columns), 'column')}"
    about, credit = sheet.about, ""
    if "source" in about:
        credit = f"{about.get('obtained', 'data').capitalize()}: {about['source']}. {about.get('credit', '')}"
    return {
        "name": sheet.name,
        "file": sheet.file,
        "title": sheet.title,
        "columns": columns,
        "cells": list(zip(sheet.rows[:_ROWS_SHOWN].tolist(), *cells, strict=True)),
        "size": f"{size}{', of which the first are shown' if is_cut else ''}.",
        "credit": credit,
        "problems": [message_parts(problem) for problem in dict.fromkeys(problems)],
    }


def _cell(cell: object) -> str:
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)[:80]
