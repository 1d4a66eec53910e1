"""The data as they were read: each sheet's cells, what each column was taken for, and what may group the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fitboil.api.measuring import readable
from fitboil.app.blocks import worded
from fitboil.core.errors import FitboilError, counted
from fitboil.core.options import Given, GroupingOptions, ReadOptions
from fitboil.core.quantities import CURVE, LABELS, QUANTITIES, STATE, Quantity
from fitboil.data.columns import Wanted, table_of
from fitboil.data.header_words import RIG_ID
from fitboil.data.provenance import Origin, Part
from fitboil.data.selection import short_name
from fitboil.data.table import Table
from fitboil.experiment.loading import gather
from fitboil.experiment.structure import Campaign
from fitboil.reading.columns import Columns
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import open_sheets

_ROWS_SHOWN = 200
_COLUMNS_SHOWN = 60
_MOST_GROUPS = 100


def sheet_titles(data: Sequence[str], options: ReadOptions) -> list[str]:
    return list(dict.fromkeys(sheet.title for sheet in sheets_of(data, replace(options, sheet="all")) if sheet.title))


def sheets_of(data: Sequence[str], options: ReadOptions) -> list[Sheet]:
    return open_sheets(readable(list(data)), options)


def column_keys(sheet: Sheet) -> list[str]:
    """How --column names each: by its header where that is unmistakable, else by its number."""
    return [
        header if header and header != "none" and sheet.headers.count(header) == 1 else str(index + 1)
        for index, header in enumerate(sheet.headers)
    ]


def survey(data: Sequence[str], options: ReadOptions, known: Mapping[str, Quantity]) -> dict[str, Any]:
    """A column that cannot be read is a problem to show beside the table, since the table is where it is mended."""
    sheets = sheets_of(data, options)
    wanted = Wanted({name: known[name] for name in known if name not in QUANTITIES}, everything=True)
    try:
        table = gather(sheets, GroupingOptions(columns=options.columns), wanted)
    except FitboilError:
        table = None
    groups = _groups(table) if table else []
    names = [group["name"] for group in groups if group["complete"]]
    held = {name for name in (*STATE, *LABELS, "Ra") if table and all(name in part.origins for part in table.parts)}
    return {
        "sheets": [_sheet(sheet, options.columns, wanted) | {"prefix": _prefix(table, sheet)} for sheet in sheets],
        "groups": groups,
        "holds": [*held, *["pressure"] * bool(held & {"p", "p_red"})],
        "mixed": "fluid" in names,
        **_suggested(table, names),
    }


def _prefix(table: Table | None, sheet: Sheet) -> str:
    """What --exclude writes before a line of this sheet."""
    parts = [part for part in table.parts if part.name == sheet.name] if table and table.several else []
    return f"{short_name(table, parts[0])}:" if table and parts else ""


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
        "size": f"{size}{', of which the first are shown' * cut}.",
        "credit": f"{about.get('obtained', 'data').capitalize()}: {about['source']}. {about.get('credit', '')}"
        if "source" in about
        else "",
        "problems": [worded(problem) for problem in dict.fromkeys(problems)],
    }


def _cell(cell: object) -> str:
    return f"{cell:.10g}" if isinstance(cell, float) else str(cell)[:80]


def _groups(table: Table) -> list[dict[str, Any]]:
    """Columns with a few values, each shared by several rows."""
    groups = []
    for name in (*table.labels, *table.values):
        codes = Campaign(table).column_codes(name)
        repeats_file = name == "curve" and table.origins[name].kind == "file"
        few = 1 < codes.max() + 1 <= min(_MOST_GROUPS, len(table) / 2)
        if few and (codes >= 0).mean() > 0.5 and name not in (*CURVE, RIG_ID) and not repeats_file:
            values = [{"label": text, "test": _test(table, name, text)} for text in table.grouping(name).names]
            groups.append({"name": name, "values": values, "complete": bool(codes.min() >= 0)})
    return groups


def _test(table: Table, name: str, text: str) -> str:
    """The --where that keeps this value, or '' where its grammar cannot quote it."""
    column = name if name.isidentifier() else f"`{name}`"
    if "`" in name or ("'" in text and '"' in text):
        return ""
    if name in table.labels:
        return f'{column} == "{text}"' if "'" in text else f"{column} == '{text}'"
    return f"{column} == {text}"


def _suggested(table: Table | None, names: list[str]) -> dict[str, str]:
    """Return the columns that the page's lists of groups and runs start at."""
    if table is None:
        return {"group": "", "runs": ""}
    campaign = Campaign(table)
    surfaces = [name for name in campaign.surface_columns if name in names]
    repeats = [name for name in campaign.with_role("specimen", "run") if name in names]
    runs = campaign.drop_redundant(repeats, [*surfaces, *campaign.with_role("condition")])
    return {"group": next(iter(surfaces), ""), "runs": next(iter(runs), "")}
