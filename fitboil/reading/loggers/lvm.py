"""LabVIEW measurement files, after NI's "Specification for the LabVIEW Measurement File (.lvm)".

A file header is followed by segments. Each has tagged settings, a row of names that begins X_Value, and rows of data.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.units import find_unit
from fitboil.reading.formats.long_logs import Dialect, parse_block
from fitboil.reading.headers import with_unit
from fitboil.reading.loggers.alignment import Channel, ColumnPicker, align_channels
from fitboil.reading.numbers import as_floats
from fitboil.reading.sheet import Cells, Sheet, check_limit, check_size, join_blocks, number_repeats

MAX_SEGMENTS = 1_000_000
LVM_SIGNATURE = re.compile(r'\s*"?LabVIEW Measurement')
_NUMBER_STARTS = b"0123456789+-."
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
    x_header: str  # with its unit
    first: _Timing  # of the first channel
    others: dict[_Key, _Timing]  # of the channels that are timed differently


def read_lvm(start: str, blocks: Iterable[bytes], name: str, needs: ColumnPicker) -> Sheet:
    """`start` is the start of the text, and `blocks` are all of it. Segments are joined by their channels' names."""
    parser = _Parser(start[:5000])
    body = join_blocks(parser.parse(blocks))
    if not parser.keys:
        raise FitboilError("it is a LabVIEW file with no row of data under a line that begins X_Value.")
    x_header, *others = dict.fromkeys(segment.x_header for segment in parser.segments)
    if others:
        cause = f"its segments have both {brief(x_header)} and {brief(others[0])}."
        raise FitboilError(cause, "Give each a file of its own.")
    columns = dict(zip(parser.keys, body.columns, strict=True))
    sheet = Sheet(name, [], [], body.lines, delimiter=parser.delimiter, decimal=parser.decimal)
    x = columns.pop(("X_Value", 0))
    times = align_channels(sheet, list(_channels(sheet, x, columns, parser.segments)), needs)
    sheet.headers.insert(0, x_header)
    sheet.columns.insert(0, x if times is None else times)
    return sheet


class _Parser:
    """Reads the rows of data, and on the way collects the segments' headers."""

    def __init__(self, head: str) -> None:
        separator = re.search(r'(?m)^"?Separator"?([ -~\t])', head)
        self.delimiter = separator[1] if separator else "\t"
        may_have_commas = "Decimal_Separator" not in head and self.delimiter != ","
        comma = r"(?m)^Delta_X.\d+," if may_have_commas else r'(?m)^"?Decimal_Separator"?."?,'
        self.decimal = "comma" if re.search(comma, head) else "point"
        self.segments: list[_Segment] = []
        self.keys: list[_Key] = []  # of every column that has had data so far

    def parse(self, blocks: Iterable[bytes]) -> Iterator[Cells]:
        """Yield the rows of data, with a column for each key so far. It is empty where their segment lacks it."""
        tags: dict[str, str] = {}  # each line of the segment's header, by its first cell
        first_line, in_special, in_data, blank = 1, False, False, f'{self.delimiter} "\r\n'.encode()
        for block in blocks:
            data = []
            for lines, text in self._runs_of_lines(block, first_line):
                initial, first_line = text[:10_000].lstrip(blank)[:1], lines.stop
                if in_special or text.startswith(b"***Start_Special***"):
                    in_special = not text.startswith(b"***End_Special***")
                elif in_data and initial and (initial in _NUMBER_STARTS or text[0] == ord(self.delimiter)):
                    data.append((self.segments[-1].keys, lines, text))
                elif initial:
                    line = text.decode().rstrip("\r\n")
                    tag = line.partition(self.delimiter)[0].strip('"')
                    tags[tag] = line
                    in_data = tag == "X_Value" or (in_data and tag not in ("Channels", "LabVIEW Measurement"))
                    if tag == "X_Value":
                        self.segments.append(_parse_segment(tags, self.delimiter, lines[0]))
                        check_limit(len(self.segments), MAX_SEGMENTS, "segments")
                    elif tag == "Channels":  # which opens a segment's header, so the last one's settings no longer hold
                        tags = {}
            for keys, runs in groupby(data, lambda run: run[0]):
                _, ranges, texts = zip(*runs, strict=True)
                yield self._parse_rows(keys, ranges, b"".join(texts))

    def _runs_of_lines(self, block: bytes, first_line: int) -> Iterator[tuple[range, bytes]]:
        """Yield each run of lines that plainly begin with a number, and each other line alone, with their numbers."""
        codes = np.frombuffer(block, np.uint8)
        starts = np.append(0, np.flatnonzero(codes == ord("\n")) + 1)
        initials = codes[starts[:-1] + np.isin(codes[starts[:-1]], [ord(self.delimiter), ord('"')])]
        others = np.flatnonzero(~np.isin(initials, list(_NUMBER_STARTS)))
        for start, end in pairwise(sorted({0, *others.tolist(), *(others + 1).tolist(), len(initials)})):
            yield range(first_line + start, first_line + end), block[starts[start] : starts[end]]

    def _parse_rows(self, keys: tuple[_Key, ...], ranges: Iterable[range], text: bytes) -> Cells:
        numeric = [i for i, (header, _) in enumerate(keys) if header != "Comment"]
        dialect = Dialect(self.delimiter, self.decimal, len(keys), numeric, quotes=text.startswith(b'"'))
        grid = parse_block(text, np.concatenate([np.arange(run.start, run.stop) for run in ranges]), dialect)
        cells = [as_floats(column, self.decimal) if i in numeric else column for i, column in enumerate(grid.columns)]
        columns, gaps = dict(zip(keys, cells, strict=False)), np.full(len(grid.lines), np.nan)
        self.keys = list(dict.fromkeys([*self.keys, *keys]))
        return Cells([columns.get(key, gaps) for key in self.keys], grid.lines)


def _parse_segment(tags: dict[str, str], delimiter: str, line: int) -> _Segment:
    name_lines = (tags.get(tag, "") for tag in ("X_Value", "Y_Unit_Label", "X_Dimension", "X_Unit_Label"))
    keys, places, x_header = _parse_names(delimiter, *name_lines)
    timing_lines = (tags.get(tag, "") for tag in ("Date", "Time", "X0", "Delta_X", "Samples"))
    settings = list(zip(*(text.split(delimiter) + [""] * len(keys) for text in timing_lines), strict=False))
    timings = {keys[i]: _parse_timing(*settings[i]) for i in places}
    # A Delta_X of 1 is what LabVIEW writes for values that came without timing. They were written along with the rest.
    timed = {key: timing for key, timing in timings.items() if timing.samples and 0 < timing.step != 1}
    if lead := next(iter(timed.values()), None):
        for key in timings.keys() - timed.keys():
            count = timings[key].samples
            timings[key] = lead._replace(step=lead.step * lead.samples / count, samples=count) if count else lead
    first = timings[keys[places[0]]]
    return _Segment(line, keys, x_header, first, {key: timing for key, timing in timings.items() if timing != first})


@lru_cache(maxsize=64)
def _parse_names(delimiter: str, *lines: str) -> tuple[tuple[_Key, ...], list[int], str]:
    """Return the key of each column, the places of the channels, and the header for x."""
    names, units, dimensions, x_units = ([_unescape(cell) for cell in line.split(delimiter)] for line in lines)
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


def _unescape(cell: str) -> str:
    """Restore the separators and line ends in a text, which stand as a backslash and two hexadecimal digits."""
    return " ".join(re.sub(r"\\([0-9A-F]{2})", lambda code: chr(int(code[1], 16)), cell).strip('"').split())


@lru_cache(maxsize=256)
def _parse_timing(date: str, time: str, x0: str, step: str, samples: str) -> _Timing:
    try:
        hours, minutes, seconds = map(_number, time.split(":"))
        day = datetime.fromisoformat(date.strip().replace("/", "-")).toordinal()
        stamp = 86400 * day + 3600 * hours + 60 * minutes + seconds
    except ValueError:
        stamp = np.nan
    return _Timing(stamp, _number(x0), _number(step), int(samples[:9]) if samples.isdecimal() else 1)


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _channels(sheet: Sheet, x: Array, columns: dict[_Key, Array], segments: list[_Segment]) -> Iterator[Channel]:
    """Time each channel by its own column of x, else by the first channel's if they keep step, else by its settings."""
    lines, first, clocks = sheet.rows, segments[0].first, {}
    for (header, repeat), cells in columns.items():
        if header.startswith("X_Value of "):
            continue
        timings = tuple(segment.others.get((header, repeat), segment.first) for segment in segments)
        channel_x = columns.get((f"X_Value of {header}", repeat), x)
        if x.dtype == object or channel_x.dtype == object:
            yield Channel(header, cells, lines)
            continue
        if channel_x is not x or timings not in clocks:
            rows, delay = _sampled_rows(lines, timings, segments), 0.0
            if channel_x is x:
                is_in_step = timings[0].step == first.step or timings[0] == first
                delay = np.nan_to_num(timings[0].x0 - first.x0) if is_in_step else np.nan
            clocks[timings] = rows, _fill_times(sheet, channel_x[rows] + delay, lines[rows], timings, segments)
        rows, times = clocks[timings]
        yield Channel(header, cells[rows], lines[rows], times)


def _sampled_rows(lines: Array, timings: tuple[_Timing, ...], segments: list[_Segment]) -> Array | slice:
    """Choose the rows in which a channel has samples: the first few of each write, if others have more."""
    samples = np.array([timing.samples for timing in timings])
    most = np.array([max(timing.samples for timing in (each.first, *each.others.values())) for each in segments])
    if (samples == most).all() or not samples.any():
        return slice(None)
    segment_of = np.searchsorted([segment.line for segment in segments], lines) - 1
    place_in_segment = np.arange(len(lines)) - np.searchsorted(segment_of, segment_of)
    return place_in_segment % np.maximum(most, 1)[segment_of] < samples[segment_of]


def _fill_times(
    sheet: Sheet, times: Array, lines: Array, timings: tuple[_Timing, ...], segments: list[_Segment]
) -> Array:
    """Complete a channel's x: from X0 and Delta_X where it has none, and from the stamp where a segment starts again.

    The specification counts a relative x from the stamp, but files also carry X0 forward along with the stamp.
    So the stamp is used only where x has not advanced with it.
    """
    starts = np.searchsorted(lines, [segment.line for segment in segments]).tolist()
    unit = find_unit(segments[0].x_header.removeprefix("X_Value").strip(" []") or "s")
    per_second = 1 / unit.scale if unit else 1.0
    offset = float(np.nan_to_num(timings[0].stamp - segments[0].first.stamp)) * per_second
    stamp = first = last = np.nan  # of the segment before
    for timing, start, end in zip(timings, starts, [*starts[1:], len(times)], strict=True):
        if start == end:
            continue
        x = times[start:end]
        if is_counted := bool(np.isnan(x[0])) or _starts_again(x, timing.step):
            x[:] = np.nan_to_num(timing.x0 if np.isnan(x[0]) else x[0]) + timing.step * np.arange(len(x))
            if len(x) > 1:
                sheet.untimed |= timing.step == 1 and not segments[0].others
                sheet.log.assume(f"Where {sheet.name} has no running x, its rows are taken to be Delta_X apart.")
        elapsed, advance = (timing.stamp - stamp) * per_second, x[0] - first
        if advance < elapsed / 2 and elapsed > 0:
            offset += elapsed - advance
        if is_counted and x[0] + offset <= last and not elapsed < 0:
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
