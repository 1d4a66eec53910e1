"""A logger's time column as seconds."""

import re
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array, factorize, take_rows
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.messages import message
from fitboil.core.options import Given
from fitboil.core.quantities import own_quantity
from fitboil.core.units import find_unit
from fitboil.reading.columns import FROM_HEADER, Columns
from fitboil.reading.headers import header_key, header_splits, unit_for
from fitboil.reading.loggers.timestamps import DAY, Times, add_dates, looks_like_times, read_stamps, unwrap_clock
from fitboil.reading.numbers import read_numbers
from fitboil.reading.sheet import Sheet

TIME = own_quantity("time", "s")
SAMPLE_RATE = "sample_rate"  # the condition that times a log which has no clock
_DATES = ("date", "datum", "fecha", "日付", "日期")
_NAMES = (
    "time", "timestamp", "datetime", "elapsed", "elapsedtime", "timeelapsed", "relativetime", "testtime", "runtime",
    "scansweeptime", "unixtime", "epoch", "xvalue", "zeit", "uhrzeit", "temps", "tiempo", "時間", "时间", "seconds",
    "minutes", "hours", "millis", "時刻", "время", *_DATES,
)  # fmt: skip
_NAMED_UNITS = {"seconds": "s", "minutes": "min", "hours": "h", "millis": "ms"}
_FORMAT = re.compile(r"(?i)(?<![a-z])(?:d+:)?(?:h+:m+(?::s+)?|m+:s+|h+:min(?::s\w*)?|min:s\w*)(?![a-z])")
_FIELDS = {
    "year": "years?|yr|yyyy|jahr", "month": "months?|mon?|monat", "day": "days?|dd|doy|dayofyear|tag",
    "hour": "hours?|hr|hh?|stunde", "minute": "minutes?|min|mm", "second": "seconds?|sec|ss?|sekunde",
    "millisecond": "milliseconds?|ms(?:ec)?",
}  # fmt: skip
_EXCEL_YEARS = (25_000, 75_000)  # its count of days, from 1968 to 2105
_UNIX_YEARS = (5e8, 5e9)
_BY_DEFAULT = "seconds, for want of a unit"
_STATE_RATE = message(
    "If the rows are evenly spaced, give their rate with $conditions.", conditions=f"{SAMPLE_RATE}=VALUE Hz"
)
_SLOW = 100.0  # seconds between samples, beyond which a bare number is more likely in milliseconds


def _time_name(header: str) -> str | None:
    """Return the usual name of a time that the header has, if any."""
    for name, unit, bracketed in header_splits(header):
        is_named = name == "t" or header_key(name) in _NAMES
        if is_named and (not unit or bracketed or find_unit(unit) or _FORMAT.search(unit)):
            return header_key(name)
    return None


def find_clock(sheet: Sheet) -> int | None:
    """Find the column named like a time, or else the first that holds times, as PicoLog's unnamed one does."""
    names = [_time_name(header) for header in sheet.headers]
    named = [names.index(name) for name in (*_NAMES, "t") if name in names]
    stamped = [i for i, cells in enumerate(sheet.columns) if cells.dtype == object and looks_like_times(cells)]
    candidates = [i for i in named if names[i] not in _DATES] or stamped or named
    return candidates[0] if candidates else None


def set_clock(sheet: Sheet, chosen: Given | None, interval: float | None = None) -> str:
    """Replace the sheet's time column with one headed 'time [s]'. Say how it was read, and return that sentence.

    An `interval` between the rows, in seconds, stands in for any times in the sheet.
    """
    if interval:
        times, used = Times(interval * np.arange(len(sheet.rows)), f"{interval:g} s for each"), [len(sheet.headers)]
        header, source = "", f"the count of rows in {sheet.name}"
    else:
        times, used = read_clock(sheet, chosen)
        header = sheet.headers[used[0]]
        source = f"column {brief(header) if header else used[0] + 1} of {sheet.name}"
    sheet.clock = index = used[0]
    fact = f"Time is {source}, read as {times.reading}: {_check_times(sheet, times, source)}."
    if sheet.untimed and header.startswith("X_Value"):
        sheet.log.warn("time-unit", f"{fact} But LabVIEW writes a step of 1 for values without timing.", _STATE_RATE)
    elif times.alternative:
        remedy = message("If it is wrong, add $columns.", columns=f"time={index + 1} [{times.alternative}]")
        sheet.log.warn("time-unit", f"{fact} The file does not settle that.", remedy)
    else:
        sheet.log.assume(fact)
    sheet.headers = ["" if i in used or is_clock(header) else header for i, header in enumerate(sheet.headers)]
    sheet.headers[index : index + 1] = ["time [s]"]
    sheet.columns = [*sheet.columns[:index], times.seconds, *sheet.columns[index + 1 :]]
    return fact


def read_clock(sheet: Sheet, chosen: Given | None) -> tuple[Times, list[int]]:
    """Return the time of each row, and the columns that it comes from."""
    columns = Columns(sheet, {} if chosen is None else {"time": chosen})
    index, unit = columns.chosen.get("time") or (find_clock(sheet), None)
    fields = _field_columns(sheet) if chosen is None else {}
    if fields and (index is None or index in fields.values() or _time_name(sheet.headers[index]) in _DATES):
        date_column = None if index in fields.values() else index
        if times := _from_fields(sheet, fields, date_column):
            return times, list(fields.values())
    if index is None and sheet.headers[:1] == [""] and columns.is_numeric(0):
        times = _from_numbers(columns, 0, None)  # which may only count the rows, unless it is plainly a clock
        return replace(times, alternative="UNIT") if times.reading == _BY_DEFAULT else times, [0]
    if index is None:
        headers = listing(map(brief, filter(None, sheet.headers))) or "none"
        raise FitboilError(
            f"{sheet.name} needs a time column, and has {headers}.",
            message("Point to one with $columns.", _STATE_RATE, columns="time=HEADER [UNIT]"),
        )
    parts = _stamp_parts(sheet, index)
    times = _from_numbers(columns, index, unit) if columns.is_numeric(index) else _from_text(sheet, index, unit, parts)
    return times, [index, *parts.values()]


def _field_columns(sheet: Sheet) -> dict[str, int]:
    """Find the columns of a time that is written in parts, with at least its hour and its minute."""
    keys = list(enumerate(map(header_key, sheet.headers)))
    fields = {field: i for field, names in _FIELDS.items() for i, key in keys if re.fullmatch(names, key)}
    if len(doubles := [i for i, key in keys if key == "mm"]) == 2:  # as in YYYY, MM, DD, hh, mm
        fields["month"] = doubles[0]
    return fields if {"hour", "minute"} <= set(fields) else {}


def _from_fields(sheet: Sheet, fields: dict[str, int], date_column: int | None) -> Times | None:
    """Return None if the columns are no parts of one time, as when each gives the whole in another unit."""
    zeros = np.zeros(len(sheet.rows))
    numbers = [read_numbers(sheet, fields[field]).values if field in fields else zeros for field in _FIELDS]
    year, month, day, hour, minute, second, millisecond = numbers
    if np.any(hour % 1 > 0) or np.any(minute % 1 > 0) or np.any(minute > 59) or np.any(second >= 61):
        return None
    seconds = DAY * day + 3600 * hour + 60 * minute + second + millisecond / 1000
    if date_column is not None:
        codes, dates = factorize(sheet.columns[date_column].astype(str).astype(object))
        seconds = add_dates(seconds, codes, list(dates)).seconds
    elif "month" in fields:
        months = np.nan_to_num(12 * (year % 400 + 30) + month - 1).astype(int).astype("M8[M]")  # as if after 2000
        seconds = np.where(np.isnan(year + month), np.nan, seconds + months.astype("M8[s]").astype(float))
    return Times(unwrap_clock(seconds - np.fmin.reduce(seconds), DAY), listing(fields))


def _check_times(sheet: Sheet, times: Times, column: str) -> str:
    """Carry the times past midnight, refuse any that run backwards, and say how many they are and how long."""
    known = np.flatnonzero(np.isfinite(times.seconds))
    if len(known) < 2:
        raise FitboilError(f"Cannot read {column} as times.", "Use seconds, 14:52:59 or dates with times.")
    steps = np.diff(take_rows(times.seconds, known))
    if not steps.any():
        raise FitboilError(f"The log has no timing: {column} is the same on every row.", _STATE_RATE)
    # Seconds since midnight start again, a step or two short of a day back.
    if (steps < 0).any() and times.seconds[known].max() <= DAY:
        times.seconds[known[1:]] += DAY * np.cumsum((steps < 0) & (steps + DAY <= 10 * np.median(np.abs(steps))))
    if (steps < 0).any() and len(back := known[1:][np.diff(times.seconds[known]) < 0]):
        raise FitboilError(
            f"{sheet.name}: time runs backwards on {sheet.row_word} {sheet.rows[back[0]]}, "
            f"if it is read as {times.reading}.",
            "Give each log as a file of its own, with its oldest row first.",
        )
    span, unit = times.seconds[known[-1]] - times.seconds[known[0]], "s"
    if span >= 120:
        span, unit = (span / 3600, "h") if span >= 7200 else (span / 60, "min")
    return f"{len(known):,} samples over {float(f'{span:.3g}'):,g} {unit}"


def is_clock(header: str) -> bool:
    return header_key(header) in _NAMES or _time_name(header) in ("time", "xvalue")


def _stamp_parts(sheet: Sheet, index: int) -> dict[str, int]:
    """Find the columns that complete a stamp: its date, and Graphtec's milliseconds or microseconds."""
    dates = [i for i, header in enumerate(sheet.headers) if i != index and _time_name(header) in _DATES]
    parts = {"date": dates[0]} if dates else {}
    return parts | {unit: index + 1 for unit in sheet.headers[index + 1 : index + 2] if unit in ("ms", "us")}


def _from_text(sheet: Sheet, index: int, unit: str | None, parts: dict[str, int]) -> Times:
    form = _FORMAT.search(unit or "") or _FORMAT.search(sheet.headers[index])
    dates = sheet.columns[parts["date"]] if "date" in parts else None
    are_texts = dates is not None and all(isinstance(date, str) and date for date in dates)
    times = read_stamps(sheet.columns[index], form[0].lower() if form else "", dates if are_texts else None)
    seconds = times.seconds
    if "dates" in times.reading or times.reading.startswith("hh"):
        seconds = seconds - seconds[np.isfinite(seconds)][:1].sum()  # from the first, if any is known
    for name, scale in (("ms", 1e-3), ("us", 1e-6)):
        # Beside stamps that a spreadsheet has cut to the minute, the milliseconds would run backwards.
        if name in parts:
            finer = seconds + scale * read_numbers(sheet, parts[name]).values
            seconds = seconds if (np.diff(finer) < 0).any() else finer
    return replace(times, seconds=seconds)


def _from_numbers(columns: Columns, index: int, unit: str | None) -> Times:
    """Read times in the user's `unit`, else in the header's, else as their size suggests."""
    header = columns.sheet.headers[index]
    splits = [] if header == "X_Value" else header_splits(header)  # the Value of X_Value is no unit
    written = next((text for _, text, _ in splits if text and unit_for(text, TIME)), None)
    if written is None and not any(bracketed for _, _, bracketed in header_splits(header)):
        written = _NAMED_UNITS.get(header_key(header))
    elif written is None and not _FORMAT.search(header):
        written = FROM_HEADER  # a unit that is not one of time is refused in the usual words
    column = columns.read(index, None if _FORMAT.search(unit or "") else unit, TIME, written)
    return Times(column.values, column.unit.text) if column.unit else _from_bare_numbers(column.values)


def _from_bare_numbers(values: Array) -> Times:
    """Take seconds, unless the numbers have the size and the steps of a spreadsheet's or a computer's clock."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    if not (steps > 0).any():
        return Times(values, "seconds")
    low, high, step = known.min(), known.max(), float(np.median(steps[steps > 0]))
    if _EXCEL_YEARS[0] < low < _EXCEL_YEARS[1] and high - low < 30 and step < 0.01:
        return Times(_days_to_seconds(values - known[0], step), "a spreadsheet's count of days")
    if 0 <= low <= high < 5 and step < 0.005 and _is_rounder_in_seconds(step):
        return Times(unwrap_clock(_days_to_seconds(values - known[0], step), DAY), "a spreadsheet's fractions of a day")
    for digits, name in ((0, "seconds"), (3, "milliseconds"), (6, "microseconds"), (9, "nanoseconds")):
        if _UNIX_YEARS[0] < low / 10**digits < _UNIX_YEARS[1] and (digits or step < _SLOW):
            return Times((values - known[0]) / 10**digits if digits else values, f"{name} since 1970")
    if 1.97e13 < low <= high < 2.2e13:
        stamps = read_stamps(np.array([f"{value:.3f}" for value in values], dtype=object))
        return Times(stamps.seconds - np.nanmin(stamps.seconds), "yyyymmddhhmmss")
    if high < 240_000 and high - low > 300 and step <= 30 and _could_be_hhmmss(known):
        return Times(unwrap_clock(values // 1e4 * 3600 + values % 1e4 // 100 * 60 + values % 100, DAY), "hhmmss")
    return Times(values, _BY_DEFAULT, "UNIT" if step >= _SLOW else "")


def _could_be_hhmmss(values: Array) -> bool:
    return bool((values % 100 < 60).all() and (values % 1e4 < 6000).all())


def _is_rounder_in_seconds(days: float) -> bool:
    """Whether a step, taken as days, is a whole number of tenths of a second, and is no round number itself."""
    tenths = days * DAY * 10
    return abs(tenths / max(round(tenths), 1) - 1) < 0.01 and abs(float(f"{days:.2g}") / days - 1) >= 1e-6


def _days_to_seconds(days: Array, step: float) -> Array:
    """Return seconds, without the rounding of days to a few decimals, which would make even steps uneven."""
    return np.round(days * DAY, int(1 - np.floor(np.log10(min(step * DAY, 5) * 1.5))))
