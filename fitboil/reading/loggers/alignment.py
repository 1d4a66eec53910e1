"""Putting channels that were sampled at different times on the rows of one table.

They come from LabVIEW's files, and from scanning meters, which write a row for each reading with its channel's label.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array, factorize, thin
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.options import Given
from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.reading.column_units import column_choices, holds_units
from fitboil.reading.columns import Columns
from fitboil.reading.headers import header_quantity, header_unit, names_in, with_unit
from fitboil.reading.loggers.clock import is_clock, read_clock
from fitboil.reading.sheet import Sheet, check_size

ColumnPicker = Callable[[list[str]], Collection[int]]  # from a file's headers, the places of those that will be used
READING = "reading"  # the name under which the user may choose the column of readings
_MOST_CHANNELS, _SAMPLE = 200, 2000


def curve_columns(headers: list[str]) -> list[int]:
    """Pick what is needed when no rig says so."""
    return [i for i, header in enumerate(headers) if header_quantity(header) in (*CURVE, "T_wall")]


@dataclass(frozen=True, eq=False)
class Channel:
    header: str
    cells: Array
    rows: Array  # the line or the sample of each cell
    times: Array | None = None

    @cached_property
    def step(self) -> float:
        """The usual time between samples, or 0 if that is not known."""
        if self.times is None or len(self.times) < 2:
            return 0.0
        starts = thin(len(self.times) - 1, 1000)
        steps = self.times[starts + 1] - self.times[starts]
        return 0.0 if np.isnan(steps).all() else float(f"{np.nanmedian(steps):.6g}")

    def is_in_step_with(self, other: "Channel") -> bool:
        """Whether the two can be paired sample by sample."""
        size = min(len(self.cells), len(other.cells))
        if self.times is not None and other.times is not None:
            if self.times is other.times or not size:
                return True
            lags = np.abs(self.times[:size] - other.times[:size])
            if not np.isnan(lags).all():
                return not (lags > other.step / 4).any()
        # Without times to compare, the counts must agree. When logging stops, one may be a write ahead of the other.
        return abs(len(self.cells) - len(other.cells)) <= max(1, size // 100)

    def nearest_to(self, base: "Channel") -> Array:
        """Return the place of the sample nearest to each of the base's, or -1 where none lies within a step."""
        if self.times is None or base.times is None or not (np.diff(self.times) >= 0).all():
            names = f"{brief(self.header)} and {brief(base.header)}"
            cause = f"{names} cannot be paired: their samples differ, and one has no times that run forward."
            raise FitboilError(cause, "Export them at one rate.")
        places = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, base.times)
        return np.where(np.abs(self.times[places] - base.times) <= 0.75 * self.step, places, -1)


def align_channels(sheet: Sheet, channels: Sequence[Channel], needs: ColumnPicker) -> Array | None:
    """Fill the sheet with the channels, at the times of a typical one of those that are needed. Return those times."""
    needed = [channels[i] for i in needs([channel.header for channel in channels])]
    base = _base_channel(needed or channels, channels)
    nearest = {channel: channel.nearest_to(base) for channel in needed if not channel.is_in_step_with(base)}
    shared = np.flatnonzero(np.all([places >= 0 for places in nearest.values()], axis=0)) if nearest else [0]
    names = listing(brief(channel.header) for channel in nearest)
    if not len(shared):
        raise FitboilError(f"{names} and {brief(base.header)} were never logged together.", "Check their start times.")
    span, unread = slice(shared[0], None), []  # if a channel stops early, the others may still show a burnout
    sheet.rows = base.rows[span]
    check_size(len(sheet.rows), len(channels))
    for channel in channels:
        if channel in nearest or channel.is_in_step_with(base):
            sheet.columns.append(_take(channel.cells, nearest.get(channel), len(base.rows))[span])
        elif not is_clock(channel.header):
            sheet.columns.append(np.broadcast_to(np.nan, len(sheet.rows)))
            unread.append(brief(channel.header))
        else:
            continue
        sheet.headers.append(channel.header)
    if nearest:
        sheet.log.assume(
            f"In {sheet.name}, each of the {len(sheet.rows):,} samples of {brief(base.header)} from the time when all "
            f"have started is paired with the nearest one of {names}."
        )
    fact = f"{sheet.name}: {listing(unread)} cannot share rows with {brief(base.header)}, being sampled at other times"
    if unread and needs is curve_columns:
        sheet.log.warn("other-rate", f"{fact}, and is not read.", "If it is needed, export all at one rate.")
    elif unread:
        sheet.log.assume(f"{fact}, and the rig does not need it.")
    return None if base.times is None else base.times[span]


def _base_channel(needed: Sequence[Channel], channels: Sequence[Channel]) -> Channel:
    """Choose the longest channel with the median step. Channels without timing take that of one as long as they are."""
    if timed := sorted((channel for channel in needed if channel.step), key=lambda channel: channel.step):
        step = timed[len(timed) // 2].step
        return max((channel for channel in timed if channel.step == step), key=lambda channel: len(channel.cells))
    typical = sorted(needed, key=lambda channel: len(channel.cells))[len(needed) // 2]
    return next((channel for channel in channels if channel.step and typical.is_in_step_with(channel)), typical)


def _take(cells: Array, places: Array | None, size: int) -> Array:
    """Return the cells at these places, or else the first `size`, with gaps where there are none."""
    if places is None and len(cells) >= size:
        return cells[:size]
    places = np.minimum(np.arange(size), len(cells)) if places is None else places
    return np.append(cells, np.array([""], dtype=object) if cells.dtype == object else np.nan)[places]


def with_column_per_channel(
    sheet: Sheet, required: ColumnPicker, needs: ColumnPicker, chosen: Mapping[str, Given]
) -> Sheet:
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
        header = _channel_header(name)
        cells = {with_unit(header, unit or ""): value} | {f"Unit of {header}": i for i in units[:1]}
        channels += [Channel(key, sheet.columns[i][rows], rows, times.seconds[rows]) for key, i in cells.items()]

    def needs_with_units(headers: list[str]) -> list[int]:
        places = [i - len(sheet.headers) for i in needs([*sheet.headers, *headers]) if i >= len(sheet.headers)]
        return [*places, *(i + 1 for i in places if units)]

    wide = replace(sheet, headers=[], columns=[])
    align_channels(wide, channels, needs_with_units)
    # The other columns keep their places, and are read on the rows of one channel.
    headers = ["" if i in (label, value, *units) else header for i, header in enumerate(sheet.headers)]
    columns = [cells[wide.rows] for cells in sheet.columns]
    return replace(wide, headers=headers + wide.headers, columns=columns + wide.columns, rows=sheet.rows[wide.rows])


def _channel_header(label: object) -> str:
    text = f"{label:.15g}" if isinstance(label, float) else str(label).strip()
    return f"Channel {text}" if text.isdecimal() else text


def _names_needed_channels(sheet: Sheet, index: int, needs: ColumnPicker) -> bool:
    column = sheet.columns[index]
    cells = [*column[:_SAMPLE].tolist(), *column[thin(len(column), _SAMPLE)].tolist()]  # it may be sorted by channel
    distinct = [label for label in dict.fromkeys(cells) if label == label and label != ""]
    if not 1 < len(distinct) <= min(_MOST_CHANNELS, len(column) / 2):
        return False
    labels = list(map(_channel_header, distinct))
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
        cause = f"{sheet.name} has a row for each channel, and it is not clear which column holds the readings."
        choices = [[f"{READING}={typed}"] for typed in [columns.typed(i) for i in named] or ["HEADER"]]
        raise FitboilError(cause, column_choices("Choose it with {}.", choices))
    index, unit = columns.chosen.get(READING) or (named[0], None)
    return index, unit or header_unit(sheet.headers[index], QUANTITIES["T_wall"])
