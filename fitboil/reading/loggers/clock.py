"""A logger's time column as seconds."""

import re

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.options import Given
from fitboil.core.quantities import declared
from fitboil.core.units import find_unit
from fitboil.reading.columns import Columns
from fitboil.reading.headers import key_of, readings, unit_for
from fitboil.reading.loggers.timestamps import DAY, Times, looks_like_times, read_stamps, unwrapped
from fitboil.reading.numbers import read_numbers
from fitboil.reading.sheet import Sheet

TIME = declared("time", "s")
_DATES = ("date", "datum", "fecha", "日付", "日期")
_NAMES = (
    "time", "timestamp", "datetime", "elapsed", "elapsedtime", "timeelapsed", "relativetime", "testtime", "runtime",
    "scansweeptime", "unixtime", "epoch", "xvalue", "zeit", "uhrzeit", "temps", "tiempo", "時間", "时间", "seconds",
    "minutes", "hours", "millis", *_DATES,
)  # fmt: skip
_NAMED_UNITS = {"seconds": "s", "minutes": "min", "hours": "h", "millis": "ms"}
_FORMAT = re.compile(r"(?i)(?<![a-z])(?:d+:)?(?:h+:m+(?::s+)?|m+:s+|h+:min(?::s\w*)?|min:s\w*)(?![a-z])")
_EXCEL_YEARS = (25_000, 75_000)  # its count of days, from 1968 to 2105
_UNIX_YEARS = (5e8, 5e9)
_SLOW = 100.0  # seconds between samples, beyond which a bare number is more likely in milliseconds


def _name_of(header: str) -> str | None:
    """Return the usual name of a time that the header has, if any."""
    for name, unit, bracketed in readings(header):
        is_named = name == "t" or key_of(name) in _NAMES
        if is_named and (not unit or bracketed or find_unit(unit) or _FORMAT.search(unit)):
            return key_of(name)
    return None


def find_clock(sheet: Sheet) -> int | None:
    """Find the column named like a time, or else the first that holds times, as PicoLog's unnamed one does."""
    names = [_name_of(header) for header in sheet.headers]
    ranked = [names.index(name) for name in (*_NAMES, "t") if name in names]
    stamped = [i for i, cells in enumerate(sheet.columns) if cells.dtype == object and looks_like_times(cells)]
    return next(iter([*(i for i in ranked if names[i] not in _DATES), *stamped, *ranked]), None)


def set_clock(sheet: Sheet, chosen: Given | None) -> str:
    """Replace the sheet's time column with one headed 'time [s]'. Says how it was read, and returns that sentence."""
    columns = Columns(sheet, {} if chosen is None else {"time": chosen})
    index, unit = columns.chosen.get("time") or (find_clock(sheet), None)
    if guessed := index is None and sheet.headers[:1] == [""] and columns.is_numeric(0):
        index = 0  # though it may only count the rows
    if index is None:
        headers = listing(map(brief, filter(None, sheet.headers))) or "none"
        raise FitboilError(
            f"$steady needs a time column, and {sheet.name} has {headers}.",
            "Point to one with $columns.",
            steady=True,
            columns="time=HEADER [UNIT]",
        )
    header, parts = sheet.headers[index], _parts(sheet, index)
    column = f"column {brief(header) if header else index + 1} of {sheet.name}"
    times = _from_numbers(columns, index, unit) if columns.is_numeric(index) else _from_text(sheet, index, unit, parts)
    said = f"Time is {column}, read as {times.reading}: {_checked_extent(sheet, times, column)}."
    if times.alternative or guessed:
        stated = f"time={index + 1} [{times.alternative or 'UNIT'}]"
        sheet.log.warn(
            "time-unit", f"{said} The file does not settle that.", "If it is wrong, add $columns.", columns=stated
        )
    else:
        sheet.log.assume(said)
    sheet.headers = [
        "time [s]" if i == index else "" if i in parts.values() or _is_spare_clock(header) else header
        for i, header in enumerate(sheet.headers)
    ]
    sheet.columns = [times.seconds if i == index else cells for i, cells in enumerate(sheet.columns)]
    return said


def _checked_extent(sheet: Sheet, times: Times, column: str) -> str:
    """Carry the times past midnight, refuse any that run backwards, and say how many they are and how long."""
    known = np.flatnonzero(np.isfinite(times.seconds))
    if len(known) < 2:
        raise FitboilError(f"Cannot read {column} as times.", "Use seconds, 14:52:59 or dates with times.")
    steps = np.diff(times.seconds[known])
    if times.seconds[known].max() <= DAY:  # seconds since midnight start again, a step or two short of a day back
        times.seconds[known[1:]] += DAY * np.cumsum((steps < 0) & (steps + DAY <= 10 * np.median(np.abs(steps))))
    if len(back := known[1:][np.diff(times.seconds[known]) < 0]):
        raise FitboilError(
            f"{sheet.name}: time runs backwards on {sheet.row_word} {sheet.rows[back[0]]}, "
            f"if it is read as {times.reading}.",
            "Give each log as a file of its own, with its oldest row first.",
        )
    span = _span(times.seconds[known[-1]] - times.seconds[known[0]])
    return f"{len(known):,} samples over {span}"


def _is_spare_clock(header: str) -> bool:
    return key_of(header) in _NAMES or _name_of(header) in ("time", "xvalue")


def _span(seconds: float) -> str:
    size, unit = (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 120 else (1, "s")
    return f"{float(f'{seconds / size:.3g}'):,g} {unit}"


def _parts(sheet: Sheet, index: int) -> dict[str, int]:
    """Find the columns that complete a stamp: its date, and Graphtec's milliseconds or microseconds."""
    dates = [i for i, header in enumerate(sheet.headers) if i != index and _name_of(header) in _DATES]
    parts = {"date": dates[0]} if dates else {}
    return parts | {unit: index + 1 for unit in sheet.headers[index + 1 : index + 2] if unit in ("ms", "us")}


def _from_text(sheet: Sheet, index: int, unit: str | None, parts: dict[str, int]) -> Times:
    form = _FORMAT.search(unit or "") or _FORMAT.search(sheet.headers[index])
    dates = sheet.columns[parts["date"]] if "date" in parts else None
    usable = dates is not None and dates.dtype == object and all(isinstance(date, str) and date for date in dates)
    times = read_stamps(sheet.columns[index], form[0].lower() if form else "", dates if usable else None)
    seconds = times.seconds
    if "dates" in times.reading or times.reading.startswith("hh"):
        seconds = seconds - seconds[np.isfinite(seconds)][:1].sum()
    for name, scale in (("ms", 1e-3), ("us", 1e-6)):
        # Beside stamps that a spreadsheet has cut to the minute, the milliseconds would run backwards.
        if name in parts:
            finer = seconds + scale * read_numbers(sheet, parts[name]).values
            seconds = seconds if (np.diff(finer) < 0).any() else finer
    return Times(seconds, times.reading, times.alternative)


def _from_numbers(columns: Columns, index: int, unit: str | None) -> Times:
    header = columns.sheet.headers[index]
    written = next((text for _, text, _ in readings(header) if text and unit_for(text, TIME)), None)
    if written is None and not any(bracketed for _, _, bracketed in readings(header)):
        written = _NAMED_UNITS.get(key_of(header))
    elif written is None and not _FORMAT.search(header):
        written = "?"  # a unit that is not one of time is refused in the usual words
    column = columns.read(index, None if _FORMAT.search(unit or "") else unit, TIME, written)
    return Times(column.values, column.unit.text) if column.unit else _without_unit(column.values)


def _without_unit(values: Array) -> Times:
    """Take seconds, unless the numbers have the size and the steps of a spreadsheet's or a computer's clock."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    if not (steps > 0).any():
        return Times(values, "seconds")
    low, high, step = known.min(), known.max(), float(np.median(steps[steps > 0]))
    if _EXCEL_YEARS[0] < low < _EXCEL_YEARS[1] and high - low < 30 and step < 0.01:
        return Times(_from_days(values - known[0], step), "a spreadsheet's count of days")
    tenths = step * DAY * 10
    is_round_in_seconds = abs(tenths / max(round(tenths), 1) - 1) < 0.01
    is_round_in_days = abs(float(f"{step:.2g}") / step - 1) < 1e-6
    if low >= 0 and high < 5 and step < 0.005 and is_round_in_seconds and not is_round_in_days:
        return Times(unwrapped(_from_days(values - known[0], step), DAY), "a spreadsheet's fractions of a day")
    for digits, name in ((3, "milliseconds"), (6, "microseconds"), (9, "nanoseconds")):
        if _UNIX_YEARS[0] < low / 10**digits < _UNIX_YEARS[1]:
            return Times((values - known[0]) / 10**digits, f"{name} since 1970")
    if 1.97e13 < low <= high < 2.2e13:
        stamps = read_stamps(np.array([f"{value:.3f}" for value in values], dtype=object))
        return Times(stamps.seconds - np.nanmin(stamps.seconds), "yyyymmddhhmmss")
    if high < 240_000 and high - low > 300 and step <= 30 and (known % 100 < 60).all() and (known % 1e4 < 6000).all():
        return Times(unwrapped(values // 1e4 * 3600 + values % 1e4 // 100 * 60 + values % 100, DAY), "hhmmss")
    return Times(values, "seconds, for want of a unit", "UNIT" if step >= _SLOW else "")


def _from_days(days: Array, step: float) -> Array:
    """Return seconds, without the rounding of days to a few decimals, which would make even steps uneven."""
    return np.round(days * DAY, int(1 - np.floor(np.log10(min(step * DAY, 5) * 1.5))))
