"""Logs with a row for each reading, in which a column says which channel it is from, as scanning meters write."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import factorize, thin
from fitboil.core.errors import FitboilError
from fitboil.core.options import Given
from fitboil.core.quantities import QUANTITIES
from fitboil.reading.columns import Columns
from fitboil.reading.headers import names_in, with_unit
from fitboil.reading.loggers.alignment import Channel, Needs, on_one_clock
from fitboil.reading.loggers.clock import read_clock
from fitboil.reading.sheet import Sheet, column_choices
from fitboil.reading.unit_evidence import header_unit, holds_units

READING = "reading"  # the name under which the user may choose the column of readings
_MOST_CHANNELS, _SAMPLE = 200, 2000


def with_column_per_channel(sheet: Sheet, required: Needs, needs: Needs, chosen: Mapping[str, Given]) -> Sheet:
    """Give each channel a column, if the labels in some column name `required` channels that no header has."""
    label = next((i for i in range(len(sheet.headers)) if _names_needed_channels(sheet, i, required)), None)
    if label is None:
        return sheet
    times, clock = read_clock(sheet, chosen.get("time"))
    units = [i for i, header in enumerate(sheet.headers) if holds_units(header, sheet.columns[i])]
    value, unit = _readings_column(sheet, chosen, [label, *clock, *units])
    codes, labels = factorize(sheet.columns[label])
    channels = []
    for code, name in enumerate(labels[:_MOST_CHANNELS]):
        rows = np.flatnonzero((codes == code) & np.isfinite(times.seconds))
        header = _header(name)
        cells = {with_unit(header, unit or ""): value} | {f"Unit of {header}": i for i in units[:1]}
        channels += [Channel(key, sheet.columns[i][rows], rows, times.seconds[rows]) for key, i in cells.items()]

    def with_units(headers: list[str]) -> list[int]:
        places = [i - len(sheet.headers) for i in needs([*sheet.headers, *headers]) if i >= len(sheet.headers)]
        return [*places, *(i + 1 for i in places if units)]

    wide = replace(sheet, headers=[], columns=[])
    on_one_clock(wide, channels, with_units)
    # The other columns keep their places, and are read on the rows of one channel.
    headers = ["" if i in (label, value, *units) else header for i, header in enumerate(sheet.headers)]
    columns = [cells[wide.rows] for cells in sheet.columns]
    return replace(wide, headers=headers + wide.headers, columns=columns + wide.columns, rows=sheet.rows[wide.rows])


def _header(label: object) -> str:
    text = f"{label:.15g}" if isinstance(label, float) else str(label).strip()
    return f"Channel {text}" if text.isdecimal() else text


def _names_needed_channels(sheet: Sheet, index: int, needs: Needs) -> bool:
    column = sheet.columns[index]
    cells = [*column[:_SAMPLE].tolist(), *column[thin(len(column), _SAMPLE)].tolist()]  # it may be sorted by channel
    distinct = [label for label in dict.fromkeys(cells) if label == label and label != ""]
    if not 1 < len(distinct) <= min(_MOST_CHANNELS, len(column) / 2):
        return False
    labels = list(map(_header, distinct))
    if any(re.fullmatch(r"\W*\d*[.,]\d+", label) for label in labels):  # these are readings
        return False
    # Blanks of the same number rule out a column that is chosen by its place.
    width = len(sheet.headers)
    with_labels, with_blanks = (set(needs([*sheet.headers, *added])) for added in (labels, [""] * len(labels)))
    known = {name for header in sheet.headers for name in names_in(header)}
    return any(known.isdisjoint(names_in(labels[i - width])) for i in with_labels - with_blanks if i >= width)


def _readings_column(sheet: Sheet, chosen: Mapping[str, Given], taken: list[int]) -> tuple[int, str | None]:
    """Return the place and the unit of the column that holds the readings."""
    columns = Columns(sheet, {READING: chosen[READING]} if READING in chosen else {})
    free = [i for i in range(len(sheet.headers)) if i not in taken and columns.is_numeric(i)]
    named = [i for i in free if re.match(r"(?i)(?:reading|value|measure|temp)", sheet.headers[i])] or free
    if not columns.chosen and len(named) != 1:
        raise FitboilError(
            f"{sheet.name} has a row for each channel, and it is not clear which column holds the readings.",
            column_choices(
                "Choose it with {}.", [[f"{READING}={columns.typed(i)}"] for i in named] or [[f"{READING}=HEADER"]]
            ),
        )
    index, unit = columns.chosen.get(READING) or (named[0], None)
    return index, unit or header_unit(sheet.headers[index], QUANTITIES["T_wall"])
