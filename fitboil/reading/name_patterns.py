"""Patterns such as '{surface}_run{run}', which split the name of a file, a sheet or a series into columns."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitboil.core.errors import FitboilError, brief, listing, located
from fitboil.core.files import name_key
from fitboil.core.quantities import QUANTITIES
from fitboil.reading.sheet import Sheet

_FIELD = re.compile(r"\{([^{}]+)\}")
_MOST_FIELDS = 6


def split_name(pattern: str, name: str) -> dict[str, str] | None:
    """Return what each field of the pattern is in this name, or None. Of a path, the last parts are enough."""
    texts, fields = _FIELD.split(pattern)[::2], _FIELD.findall(pattern)
    if not 0 < len(fields) == len(set(fields)) <= _MOST_FIELDS:
        raise FitboilError(
            f"a pattern needs 1 to {_MOST_FIELDS} different fields.", "Write it like {surface}_run{run}."
        )
    # The first field takes all that it can, so that '{surface}_{run}' allows a surface called 'fin_2mm'.
    groups = [r"(\d[^/]*)" if field in QUANTITIES else "([^/]+)" for field in fields]
    literals = [re.escape(text.replace("\\", "/")) for text in texts]
    expression = "".join(text + group for text, group in zip(literals, [*groups, ""], strict=True))
    path = name.replace("\\", "/")[-300:]
    tails = ("/".join(whole.split("/")[-pattern.count("/") - 1 :]) for whole in (os.path.splitext(path)[0], path))
    matches = [re.fullmatch(expression, tail, re.IGNORECASE) for tail in tails]
    match = matches[0] if matches[0] and re.search(r"\.[a-zA-Z]{3,4}$", path) else matches[1]
    return match and dict(zip(fields, match.groups(), strict=True))


def with_columns(sheet: Sheet, cells: Mapping[str, list[str]]) -> Sheet:
    """Return the sheet with these further columns, each of one cell or of one a row. Its own columns come first."""
    new = {name: texts for name, texts in cells.items() if name_key(name) not in map(name_key, sheet.headers)}
    columns = [np.broadcast_to(np.array(texts, dtype=object), len(sheet.rows)) for texts in new.values()]
    return replace(sheet, headers=[*sheet.headers, *new], columns=[*sheet.columns, *columns])


def with_split_names(sheet: Sheet, patterns: Mapping[str, str]) -> Sheet:
    """Return the sheet with a column for each field of the patterns, which are given by the column that they split."""
    for column, pattern in patterns.items():
        with located("$split", split=f"{column}={pattern}"):
            names = _names(sheet, column)
            parts = {name: split_name(pattern, name) for name in dict.fromkeys(names)}
            if unmatched := [brief(name) for name, fields in parts.items() if fields is None]:
                raise FitboilError(f"it does not match {listing(unmatched, 4)}.", "Change the pattern, or rename that.")
            fields = _FIELD.findall(pattern)
            sheet = with_columns(sheet, {key: [(parts[name] or {})[key] for name in names] for key in fields})
    return sheet


def _names(sheet: Sheet, column: str) -> list[str]:
    """Return the name of the file or the sheet, or else the text of each row. An empty cell repeats the one above."""
    headers = [name_key(header) for header in sheet.headers]
    if name_key(column) in headers:
        cells = [str(cell).strip() for cell in sheet.columns[headers.index(name_key(column))]]
        for index in range(1, len(cells)):
            cells[index] = cells[index] or cells[index - 1]
        return cells
    if column not in ("file", "sheet"):
        raise FitboilError(f"{sheet.name} has no column {brief(column)}.", "Name file, sheet or a column of text.")
    return [sheet.title or sheet.file if column == "sheet" else sheet.file]
