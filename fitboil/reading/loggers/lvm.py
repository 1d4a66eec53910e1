"""LabVIEW measurement files, after NI's "Specification for the LabVIEW Measurement File (.lvm)".

A file header is followed by segments. Each has tagged settings, a row of names that begins X_Value, and rows of data.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.units import find_unit
from fitboil.reading.formats.long_logs import BLOCK, Dialect, parse_block
from fitboil.reading.headers import with_unit
from fitboil.reading.loggers.alignment import Channel, ColumnPicker, align_channels
from fitboil.reading.numbers import as_floats
from fitboil.reading.sheet import Cells, Sheet, check_limit, check_size, join_blocks, number_repeats

MAX_SEGMENTS = 1_000_000
_SIGNATURE = re.compile(r'\s*"?LabVIEW Measurement')
_DATA = b"0123456789+-."
_Key = tuple[str, int]  # a header, and how often it came before


class _Timing(NamedTuple):
    """When a channel was sampled in a segment. The first three are NaN where the file does not say."""

    stamp: float  # its Date and Time, in seconds
    x0: float
    step: float
    samples: float  # in each write; the columns of slower channels are filled up with blanks


@dataclass(frozen=True, slots=True)
class _Segment:
    line: int
    keys: tuple[_Key, ...]  # of every column
    clock: str  # the header for x, with its unit
    timings: dict[_Key, _Timing]  # of the channels whose timing is not the first channel's
    first: _Timing


@dataclass
class _Batch:
    keys: tuple[_Key, ...]
    lines: list[range] = field(default_factory=list)
    texts: list[bytes] = field(default_factory=list)
    size: int = 0


def is_lvm(head: str) -> bool:
    return bool(_SIGNATURE.match(head))


def read_lvm(head: str, blocks: Iterable[bytes], name: str, needs: ColumnPicker) -> Sheet:
    """`head` is the start of the text, and `blocks` are all of it. Segments are joined by their channels' names."""
    separator = re.search(r'(?m)^"?Separator"?([ -~\t])', head)
    delimiter = separator[1] if separator else "\t"
    comma = re.search(r'(?m)^"?Decimal_Separator"?."?,', head) or (
        "Decimal_Separator" not in head and delimiter != "," and re.search(r"(?m)^Delta_X.\d+,", head)
    )
    decimal = "comma" if comma else "point"
    segments: list[_Segment] = []
    batches = groupby(_batches(blocks, delimiter, segments), lambda batch: batch.keys)
    tables = [(keys, join_blocks(_parsed(batch, delimiter, decimal) for batch in group)) for keys, group in batches]
    if not tables:
        raise FitboilError("it is a LabVIEW file with no row of data under a line that begins X_Value.")
    if len(clocks := list(dict.fromkeys(segment.clock for segment in segments))) > 1:
        both = f"{brief(clocks[0])} and {brief(clocks[1])}"
        raise FitboilError(f"its segments have both {both}.", "Give each a file of its own.")
    columns, lines = _united(tables)
    sheet = Sheet(name, [], [], lines, delimiter=delimiter, decimal=decimal)
    x = columns.pop(("X_Value", 0))
    times = align_channels(sheet, list(_channels(sheet, x, columns, segments)), needs)
    sheet.headers.insert(0, clocks[0])
    sheet.columns.insert(0, x if times is None else times)
    return sheet


def _runs(blocks: Iterable[bytes], delimiter: str) -> Iterator[tuple[range, bytes]]:
    """Yield each run of lines that plainly begin with a number, and each other line alone, with their numbers."""
    first = 1
    for block in blocks:
        signs = np.frombuffer(block, np.uint8)
        starts = np.append(0, np.flatnonzero(signs == ord("\n")) + 1)
        leads = starts[:-1] + np.isin(signs[starts[:-1]], [ord(delimiter), ord('"')])
        others = np.flatnonzero(~np.isin(signs[leads], list(_DATA)))
        for start, end in pairwise(sorted({0, *others.tolist(), *(others + 1).tolist(), len(leads)})):
            yield range(first + start, first + end), block[starts[start] : starts[end]]
        first += len(leads)


def _batches(blocks: Iterable[bytes], delimiter: str, segments: list[_Segment]) -> Iterator[_Batch]:
    """Yield the rows of data. Each segment's header is added to `segments` as it is met."""
    tags: dict[str, str] = {}
    batch, special, in_data, blank = _Batch(()), False, False, f'{delimiter} "\r\n'.encode()
    for lines, text in _runs(blocks, delimiter):
        start = text[:10_000].lstrip(blank)[:1]
        if special or text.startswith(b"***Start_Special***"):
            special = not text.startswith(b"***End_Special***")
        elif in_data and start and (start in _DATA or text[0] == ord(delimiter)):
            batch.lines.append(lines)
            batch.texts.append(text)
            batch.size += len(text)
            if batch.size > BLOCK / 2:
                yield batch
                batch = _Batch(batch.keys)
        elif start:
            line = text.decode().rstrip("\r\n")
            tag = line.partition(delimiter)[0].strip('"')
            tags[tag] = line
            in_data = tag == "X_Value" or (in_data and tag not in ("Channels", "LabVIEW Measurement"))
            if tag == "X_Value":
                segments.append(_segment(tags, delimiter, lines[0]))
                check_limit(len(segments), MAX_SEGMENTS, "segments")
                if segments[-1].keys != batch.keys:
                    yield from [batch] if batch.lines else []
                    batch = _Batch(segments[-1].keys)
            elif tag == "Channels":  # which opens a segment's header, so the last one's settings no longer hold
                tags = {}
    yield from [batch] if batch.lines else []


def _cells(line: str, delimiter: str) -> list[str]:
    """Text escapes the separator and line ends as a backslash and two hexadecimal digits."""
    cells = line.split(delimiter)
    if "\\" in line:
        cells = [re.sub(r"\\([0-9A-F]{2})", lambda code: chr(int(code[1], 16)), cell) for cell in cells]
    return [" ".join(cell.strip('"').split()) for cell in cells]


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


@lru_cache(maxsize=64)
def _columns(delimiter: str, *lines: str) -> tuple[tuple[_Key, ...], list[int], str]:
    """Return the key of each column, the places of the channels, and the header for x."""
    names, units, dimensions, x_units = (_cells(line, delimiter) for line in lines)
    while not names[-1]:
        names.pop()
    check_size(1, len(names))
    places = [i for i, name in enumerate(names) if name not in ("X_Value", "Comment")]
    if not places:
        raise FitboilError("a line that begins X_Value names no channel.")
    # A channel's settings stand in the same column as its values.
    units, dimensions, x_units = (row + [""] * len(names) for row in (units, dimensions, x_units))
    headers = [with_unit(name, units[i]) if i in places else name for i, name in enumerate(names)]
    headers[1:-1] = [f"X_Value of {after}" if name == "X_Value" else name for name, after in pairwise(headers[1:])]
    unit = dimensions[places[0]] == "Time" and find_unit(x_units[places[0]] or "s")
    return tuple(number_repeats(headers)), places, f"X_Value [{unit.text}]" if unit else "X_Value"


def _segment(tags: dict[str, str], delimiter: str, line: int) -> _Segment:
    names = (tags.get(tag, "") for tag in ("X_Value", "Y_Unit_Label", "X_Dimension", "X_Unit_Label"))
    keys, places, clock = _columns(delimiter, *names)
    rows = [
        tags.get(tag, "").split(delimiter) + [""] * len(keys) for tag in ("Date", "Time", "X0", "Delta_X", "Samples")
    ]
    settings = list(zip(*rows, strict=False))
    timings = [_timing(*settings[i]) for i in places]
    # A Delta_X of 1 is what LabVIEW writes for values that came without timing. They were written along with the rest.
    if timed := next((timing for timing in timings if timing.samples and 0 < timing.step != 1), None):
        span = timed.step * timed.samples
        timings = [
            timing if timing.samples and 0 < timing.step != 1
            else timed._replace(step=span / timing.samples, samples=timing.samples) if timing.samples else timed
            for timing in timings
        ]  # fmt: skip
    unlike = {keys[i]: timing for i, timing in zip(places, timings, strict=True) if timing != timings[0]}
    return _Segment(line, keys, clock, unlike, timings[0])


@lru_cache(maxsize=256)
def _timing(date: str, time: str, x0: str, step: str, samples: str) -> _Timing:
    try:
        hours, minutes, seconds = map(_number, time.split(":"))
        day = datetime.fromisoformat(date.strip().replace("/", "-")).toordinal()
        stamp = 86400 * day + 3600 * hours + 60 * minutes + seconds
    except ValueError:
        stamp = np.nan
    return _Timing(stamp, _number(x0), _number(step), int(samples[:9]) if samples.isdecimal() else 1)


def _parsed(batch: _Batch, delimiter: str, decimal: str) -> Cells:
    numeric = [i for i, (header, _) in enumerate(batch.keys) if header != "Comment"]
    dialect = Dialect(delimiter, decimal, len(batch.keys), numeric, quotes=batch.texts[0].startswith(b'"'))
    lines = np.concatenate([np.arange(run.start, run.stop) for run in batch.lines])
    grid = parse_block(b"".join(batch.texts), lines, dialect)
    columns = [as_floats(cells, decimal) if i in numeric else cells for i, cells in enumerate(grid.columns)]
    return Cells(columns[: len(batch.keys)], grid.lines)


def _united(tables: list[tuple[tuple[_Key, ...], Cells]]) -> tuple[dict[_Key, Array], Array]:
    """Return every column, empty in the segments that lack it, and the line of each row."""
    keys = list(dict.fromkeys(key for keys, _ in tables for key in keys))
    parts = [
        Cells(
            [grid.columns[held.index(key)] if key in held else np.full(len(grid.lines), np.nan) for key in keys],
            grid.lines,
        )
        for held, grid in tables
    ]
    whole = join_blocks(parts) if len(parts) > 1 else parts[0]
    return dict(zip(keys, whole.columns, strict=True)), whole.lines


def _channels(sheet: Sheet, x: Array, columns: dict[_Key, Array], segments: list[_Segment]) -> Iterator[Channel]:
    """Time each channel by its own column of x, else by the first channel's if they keep step, else by its settings."""
    lines, clocks = sheet.rows, {}
    for key, cells in columns.items():
        if key[0].startswith("X_Value of "):
            continue
        timings = tuple(segment.timings.get(key, segment.first) for segment in segments)
        own_x = columns.get((f"X_Value of {key[0]}", key[1]))
        if x.dtype == object or (own_x is not None and own_x.dtype == object):
            yield Channel(key[0], cells, lines)
            continue
        if own_x is not None or timings not in clocks:
            rows, first = _rows_written(lines, timings, segments), segments[0].first
            is_in_step = timings[0].step == first.step or timings[0] == first
            start = 0.0 if own_x is not None else np.nan_to_num(timings[0].x0 - first.x0) if is_in_step else np.nan
            written = (x if own_x is None else own_x)[rows] + start
            clocks[timings] = rows, _times(sheet, written, lines[rows], timings, segments)
        rows, times = clocks[timings]
        yield Channel(key[0], cells[rows], lines[rows], times)


def _rows_written(lines: Array, timings: tuple[_Timing, ...], segments: list[_Segment]) -> Array | slice:
    """Choose the rows in which a channel has samples: the first few of each write, if others have more."""
    samples = np.array([timing.samples for timing in timings])
    most = np.array([max(timing.samples for timing in (s.first, *s.timings.values())) for s in segments])
    if (samples == most).all() or not samples.any():
        return slice(None)
    owner = np.searchsorted([segment.line for segment in segments], lines) - 1
    return (np.arange(len(lines)) - np.searchsorted(owner, owner)) % np.maximum(most, 1)[owner] < samples[owner]


def _times(sheet: Sheet, times: Array, lines: Array, timings: tuple[_Timing, ...], segments: list[_Segment]) -> Array:
    """Complete a channel's x: from X0 and Delta_X where it has none, and from the stamp where a segment starts again.

    The specification counts a relative x from the stamp, but files also carry X0 forward along with the stamp.
    So the stamp is used only where x has not advanced with it.
    """
    starts = np.searchsorted(lines, [segment.line for segment in segments]).tolist()
    unit = find_unit(segments[0].clock.removeprefix("X_Value").strip(" []") or "s")
    per_second = 1 / unit.scale if unit else 1.0
    offset = float(np.nan_to_num(timings[0].stamp - segments[0].first.stamp)) * per_second
    stamp, first, last = np.nan, np.nan, np.nan  # of the segment before
    for timing, start, end in zip(timings, starts, [*starts[1:], len(times)], strict=True):
        if start == end:
            continue
        x = times[start:end]
        if counted := bool(np.isnan(x[0])) or _starts_again(x, timing.step):
            x[:] = np.nan_to_num(timing.x0 if np.isnan(x[0]) else x[0]) + timing.step * np.arange(end - start)
            if end - start > 1:
                sheet.untimed |= timing.step == 1 and not any(segment.timings for segment in segments[:1])
                sheet.log.assume(f"Where {sheet.name} has no running x, its rows are taken to be Delta_X apart.")
        elapsed, advance = (timing.stamp - stamp) * per_second, x[0] - first
        if advance < elapsed / 2 and elapsed > 0:
            offset += elapsed - advance
        if counted and x[0] + offset <= last and not elapsed < 0:
            offset = last + timing.step - x[0]
        stamp, first = timing.stamp, x[0]
        x += offset
        last = x[-1]
    return times


def _starts_again(x: Array, step: float) -> bool:
    """Whether x counts from the same start in each write, as when a loop writes without a header each time."""
    again = x[1:] == x[0]
    if not again.any() or (again.all() and step == 1):
        return False
    return bool((again | (np.abs(np.diff(x) - step) < step / 10)).all())
