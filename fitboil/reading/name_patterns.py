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
_MAX_FIELDS = 6


def split_name(pattern: str, name: str) -> dict[str, str] | None:
    """Return what each field of the pattern is in this name, or None. Of a path, the last parts are enough."""
    texts, fields = _FIELD.split(pattern)[::2], _FIELD.findall(pattern)
    if not 0 < len(fields) == len(set(fields)) <= _MAX_FIELDS:
        raise FitboilError(f"a pattern needs 1 to {_MAX_FIELDS} different fields.", "Write it like {surface}_run{run}.")
    # The first field takes all that it can, so that '{surface}_{run}' allows a surface called 'fin_2mm'.
    groups = [r"(\d[^/]*)" if field in QUANTITIES else "([^/]+)" for field in fields]
    literals = [re.escape(text.replace("\\", "/")) for text in texts]
    literals[1:-1] = [text or r"(?<![\d.])" for text in literals[1:-1]]  # so '{surface}{run}' cuts no number in two
    expression = "".join(text + group for text, group in zip(literals, [*groups, ""], strict=True))
    path = name.replace("\\", "/")[-300:]
    stem = os.path.splitext(path)[0] if re.search(r"\.[a-zA-Z]{3,4}$", path) else path
    # Excel calls the copy of a sheet 'plain (2)', so the sheet 'plain' is the first.
    for candidate in (stem, path, f"{stem} (1)") if pattern.endswith("})") else (stem, path):
        if match := re.fullmatch(expression, "/".join(candidate.split("/")[-pattern.count("/") - 1 :]), re.IGNORECASE):
            return dict(zip(fields, match.groups(), strict=True))
    return None


def with_split_names(sheet: Sheet, patterns: Mapping[str, str]) -> Sheet:
    """Add a column for each field that the sheet lacks. The patterns are given by the column that they split."""
    for column, pattern in patterns.items():
        with located("$split", split=f"{column}={pattern}"):
            names = _names_to_split(sheet, column)
            parts = {name: split_name(pattern, name) or {} for name in dict.fromkeys(names)}
            if unmatched := [brief(name) for name, fields in parts.items() if not fields]:
                raise FitboilError(f"it does not match {listing(unmatched, 4)}.", "Change the pattern, or rename that.")
        if name_key(column) in map(name_key, _FIELD.findall(pattern)):  # the field takes the column's place
            sheet = replace(
                sheet, headers=["" if name_key(each) == name_key(column) else each for each in sheet.headers]
            )
        added = [field for field in _FIELD.findall(pattern) if name_key(field) not in map(name_key, sheet.headers)]
        texts = [np.array([parts[name][field] for name in names], dtype=object) for field in added]
        columns = [np.broadcast_to(cells, len(sheet.rows)) for cells in texts]
        sheet = replace(sheet, headers=[*sheet.headers, *added], columns=[*sheet.columns, *columns])
    return sheet


def _names_to_split(sheet: Sheet, column: str) -> list[str]:
    """Return the name of the file or the sheet, or else the text of each row. An empty cell repeats the one above."""
    for header, cells in zip(sheet.headers, sheet.columns, strict=True):
        if name_key(header) == name_key(column):
            texts = [str(cell).strip() for cell in cells]
            for row in range(1, len(texts)):
                texts[row] = texts[row] or texts[row - 1]
            return texts
    if column not in ("file", "sheet"):
        raise FitboilError(f"{sheet.name} has no column {brief(column)}.", "Name file, sheet or a column of text.")
    return [sheet.title or sheet.file if column == "sheet" else sheet.file]
