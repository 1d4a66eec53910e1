"""LabVIEW measurement files, after NI's "Specification for the LabVIEW Measurement File (.lvm)".

A file header is followed by segments. Each has tagged settings, a row of names that begins X_Value, and rows of data.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from itertools import groupby

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.units import find_unit
from fitboil.reading.formats.long_logs import Dialect, as_floats, joined, parse_block
from fitboil.reading.headers import with_unit
from fitboil.reading.sheet import Cells, Sheet, check_limit, check_size, numbered_namesakes, warn_of_other_rates

MAX_SEGMENTS = 1_000_000
_SIGNATURE = re.compile(r'\s*"?LabVIEW Measurement')
_DATA = frozenset("0123456789+-.")
_BATCH = 20_000  # rows parsed at once


@dataclass(frozen=True, slots=True)
class _Segment:
    headers: tuple[str, ...]  # by column; "" for a further X_Value, and for a channel at another rate
    other_rates: tuple[str, ...]
    line: int
    stamp: float  # its Date and Time, in seconds; this and the next two are NaN where the file has none
    x0: float
    step: float


@dataclass
class _Batch:
    headers: tuple[str, ...]
    lines: list[int] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)


def is_lvm(head: str) -> bool:
    return bool(_SIGNATURE.match(head))


def read_lvm(head: str, lines: Iterable[str], name: str) -> Sheet:
    """`head` is the start of the text, and `lines` are all its lines. Segments are joined by their channels' names."""
    separator = re.search(r'(?m)^"?Separator"?(.)', head)
    delimiter = separator[1] if separator else "\t"
    comma = re.search(r'(?m)^"?Decimal_Separator"?."?,', head) or (
        "Decimal_Separator" not in head and delimiter != "," and re.search(r"(?m)^Delta_X.\d+,", head)
    )
    decimal = "comma" if comma else "point"
    segments: list[_Segment] = []
    batches = groupby(_batches(lines, delimiter, segments), lambda batch: batch.headers)
    tables = [(headers, joined(_parsed(batch, delimiter, decimal) for batch in group)) for headers, group in batches]
    if not tables:
        raise FitboilError("it is a LabVIEW file with no row of data under a line that begins X_Value.")
    headers, grid = _united(tables)
    sheet = Sheet(name, headers, grid.columns, grid.lines, delimiter=delimiter, decimal=decimal)
    warn_of_other_rates(sheet, [channel for segment in segments for channel in segment.other_rates])
    sheet.columns[0] = _times(sheet, segments)
    return sheet


def _batches(lines: Iterable[str], delimiter: str, segments: list[_Segment]) -> Iterator[_Batch]:
    """Yield the rows of data. Each segment's header is added to `segments` as it is met."""
    tags: dict[str, str] = {}
    batch, special, in_data, blank = _Batch(()), False, False, f'{delimiter} "\n'
    for number, line in enumerate(lines, start=1):
        start = line.lstrip(blank)[:1]
        if special or line.startswith("***Start_Special***"):
            special = not line.startswith("***End_Special***")
        elif in_data and start and (start in _DATA or line[0] == delimiter):
            batch.lines.append(number)
            batch.texts.append(line)
            if len(batch.lines) == _BATCH:
                yield batch
                batch = _Batch(batch.headers)
        elif start:
            tag = line.partition(delimiter)[0].strip('"\n')
            tags[tag] = line
            in_data = tag == "X_Value" or (in_data and tag not in ("Channels", "LabVIEW Measurement"))
            if tag == "X_Value":
                segments.append(_segment(tags, delimiter, number))
                check_limit(len(segments), MAX_SEGMENTS, "segments")
                if segments[-1].headers != batch.headers:
                    yield from [batch] if batch.lines else []
                    batch = _Batch(segments[-1].headers)
            elif tag == "Channels":  # which opens a segment's header, so the last one's settings no longer hold
                tags = {}
    yield from [batch] if batch.lines else []


def _cells(line: str, delimiter: str) -> list[str]:
    """Text escapes the separator and line ends as a backslash and two hexadecimal digits."""
    cells = line.rstrip("\n").split(delimiter)
    if "\\" in line:
        cells = [re.sub(r"\\([0-9A-F]{2})", lambda code: chr(int(code[1], 16)), cell) for cell in cells]
    return [" ".join(cell.strip('"').split()) for cell in cells]


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _segment(tags: dict[str, str], delimiter: str, line: int) -> _Segment:
    settings = (tags.get(tag, "") for tag in ("X_Value", "Y_Unit_Label", "Delta_X", "X_Dimension", "X_Unit_Label"))
    headers, other_rates, place, step = _channels(delimiter, *settings)
    date, time, x0 = (
        "".join(tags.get(tag, "").split(delimiter, place + 1)[place : place + 1]) for tag in ("Date", "Time", "X0")
    )
    try:
        hours, minutes, seconds = map(_number, time.split(":"))
        stamp = 86400 * datetime.fromisoformat(date.strip().replace("/", "-")).toordinal()
        return _Segment(headers, other_rates, line, stamp + 3600 * hours + 60 * minutes + seconds, _number(x0), step)
    except ValueError:
        return _Segment(headers, other_rates, line, np.nan, _number(x0), step)


@lru_cache(maxsize=64)
def _channels(delimiter: str, *lines: str) -> tuple[tuple[str, ...], tuple[str, ...], int, float]:
    """The headers, the channels at other rates, and the column and step of the first channel that is read."""
    names, units, steps, dimensions, x_units = (_cells(line, delimiter) for line in lines)
    while not names[-1]:
        names.pop()
    check_size(1, len(names))
    # A channel's settings stand in the same column as its values.
    channels = [i for i, name in enumerate(names) if name not in ("X_Value", "Comment")]
    if not channels:
        raise FitboilError("a line that begins X_Value names no channel.")
    units, steps, dimensions, x_units = (row + [""] * len(names) for row in (units, steps, dimensions, x_units))
    rates = [steps[i] for i in channels]
    usual = max(rates, key=rates.count)
    x_per_channel = names.count("X_Value") > 1
    # A Delta_X of 1 is what LabVIEW writes for a value that came without timing.
    read = [i for i in channels if steps[i] == usual or not steps[i] or _number(steps[i]) == 1]
    first = next(i for i in read if steps[i] == usual)
    headers = [with_unit(name, units[i]) if i in read else "" for i, name in enumerate(names)]
    if names[-1] == "Comment":
        headers[-1] = "Comment"
    timed = dimensions[first] == "Time" and find_unit(x_units[first] or "s")
    headers[first - 1 if x_per_channel else 0] = f"X_Value [{timed.text}]" if timed else "X_Value"
    return tuple(headers), tuple(names[i] for i in channels if i not in read), first, _number(usual)


def _parsed(batch: _Batch, delimiter: str, decimal: str) -> Cells:
    numeric = [i for i, header in enumerate(batch.headers) if header != "Comment"]
    dialect = Dialect(delimiter, decimal, len(batch.headers), numeric, quotes=batch.texts[0].startswith('"'))
    grid = parse_block("".join(batch.texts), 1, dialect)
    columns = [
        as_floats(grid.columns[i], decimal) if i in numeric else grid.columns[i]
        for i, header in enumerate(batch.headers)
        if header
    ]
    return Cells(columns, np.array(batch.lines)[grid.lines - 1])


def _united(tables: list[tuple[tuple[str, ...], Cells]]) -> tuple[list[str], Cells]:
    """Make one table with every channel, empty in the segments that lack it. Namesakes are matched in their order."""
    keyed = [dict(zip(numbered_namesakes([*filter(None, names)]), grid.columns, strict=True)) for names, grid in tables]
    keys = list(dict.fromkeys(key for columns in keyed for key in columns))
    if len(clocks := [name for name, _ in keys if name.startswith("X_Value")]) > 1:
        raise FitboilError(
            f"its segments have both {brief(clocks[0])} and {brief(clocks[1])}.", "Give each a file of its own."
        )
    parts = (
        Cells([columns.get(key, np.full(len(grid.lines), np.nan)) for key in keys], grid.lines)
        for columns, (_, grid) in zip(keyed, tables, strict=True)
    )
    return [name for name, _ in keys], joined(parts) if len(tables) > 1 else tables[0][1]


def _times(sheet: Sheet, segments: list[_Segment]) -> Array:
    """Return each row's x: as written, or from X0 and Delta_X; and where x starts again, from the segment's stamp.

    The specification counts a relative x from the stamp, but files also carry X0 forward along with the stamp.
    So the stamp is used only where x has not advanced with it.
    """
    if sheet.columns[0].dtype == object:
        return sheet.columns[0]
    times = sheet.columns[0].copy()
    starts = np.searchsorted(sheet.rows, [segment.line for segment in segments]).tolist()
    unit = find_unit(sheet.headers[0].removeprefix("X_Value").strip(" []") or "s")
    per_second = 1 / unit.scale if unit else 1.0
    stamp, first, offset, last = np.nan, np.nan, 0.0, np.nan  # of the segment before
    for segment, start, end in zip(segments, starts, [*starts[1:], len(times)], strict=True):
        if start == end:
            continue
        x = times[start:end]
        if counted := bool(np.isnan(x[0])):
            x[:] = (0.0 if np.isnan(segment.x0) else segment.x0) + segment.step * np.arange(end - start)
            if end - start > 1:
                sheet.log.assume(f"{sheet.name} has no x values, so its rows are taken to be Delta_X apart.")
        elapsed, advance = (segment.stamp - stamp) * per_second, x[0] - first
        if advance < elapsed / 2 and elapsed > 0:
            offset += elapsed - advance
        if counted and x[0] + offset <= last and not elapsed < 0:
            offset = last + segment.step - x[0]
        stamp, first = segment.stamp, x[0]
        x += offset
        last = x[-1]
    return times
