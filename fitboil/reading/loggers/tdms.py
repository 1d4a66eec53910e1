"""NI's TDMS files, through npTDMS. Each group of channels is a sheet, unless the groups make up one log together."""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import IO, Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.reading.headers import header_quantity, split_bracket, unit_for, with_unit
from fitboil.reading.loggers.alignment import Channel, ColumnPicker, align_channels
from fitboil.reading.loggers.clock import TIME, is_clock
from fitboil.reading.sheet import Sheet, check_limit
from fitboil.reading.sheet_choice import SheetChoice, SheetNames, choose_sheets, select_tables

MAX_SEGMENTS = 200_000
_LEAD_IN, _BIG_ENDIAN = 28, 1 << 6  # the bytes that begin a segment, and a flag in them
_NO_DATE = np.datetime64("1905", "us")  # LabVIEW counts from 1904, and writes that for a start that is not known


def read_tdms(stream: IO[bytes], name: str, wanted: SheetNames, needs: ColumnPicker) -> list[Sheet]:
    """Read the groups asked for, or else those that hold what is needed."""
    from nptdms import TdmsFile

    _check_segments(stream)
    try:
        with _library_warnings() as complaints:
            file = TdmsFile.read(stream)
        choice = choose_sheets(wanted, [group.name for group in file.groups()])
        groups = _groups_with_numbers(file, choice)
        logs = _groups_by_log(groups, needs, choice)
        tables = {", ".join(titles): _read_log([groups[title] for title in titles], name, needs) for titles in logs}
    except FitboilError:
        raise
    except Exception as error:  # npTDMS has no error of its own for a damaged file
        raise FitboilError(f"the TDMS file cannot be read ({brief(error)}).", "Export it again, or as CSV.") from None
    for sheet in tables.values():
        if file.file_status.incomplete_final_segment:
            sheet.log.warn("cut-short", f"{name} ends in the middle of a segment, so its last readings are missing.")
        for complaint in complaints[:3]:
            sheet.log.warn("damaged-file", f"The library that reads {name} reports: {brief(complaint, 200)}.")
    return select_tables(tables, replace(choice, titles=list(tables)) if len(logs[0]) > 1 else choice)


@contextmanager
def _library_warnings() -> Iterator[list[str]]:
    """Collect what npTDMS would print, so that it becomes part of the result."""
    from nptdms.log import log_manager

    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage())
        return False

    log_manager.set_level(logging.WARNING)
    log_manager.console_handler.addFilter(collect)
    try:
        yield complaints
    finally:
        log_manager.console_handler.removeFilter(collect)


def _check_segments(stream: IO[bytes]) -> None:
    """Count the segments from lead-in to lead-in, which is a hundred times quicker than reading their metadata."""
    size, place, count = stream.seek(0, 2), 0, 0
    while place + _LEAD_IN <= size:
        stream.seek(place)
        lead = stream.read(_LEAD_IN)
        if lead.startswith(b"TDSh"):
            cause = "this is the index of a TDMS file, and holds no readings."
            raise FitboilError(cause, "Give the .tdms file itself.")
        place += _LEAD_IN + struct.unpack_from(">Q" if lead[4] & _BIG_ENDIAN else "<Q", lead, 12)[0]
        count += 1
        check_limit(count, MAX_SEGMENTS, "segments", "Pack it with LabVIEW's TDMS Defragment.")
    stream.seek(0)


def _groups_with_numbers(file: Any, choice: SheetChoice) -> dict[str, list[Any]]:
    """Return the filled channels of each chosen group that holds numbers."""
    groups = {title: [channel for channel in file[title].channels() if len(channel)] for title in choice.titles}
    empty = [title for title, group in groups.items() if not any(map(_holds_numbers, group))]
    if len(empty) == len(groups) or (empty and choice.asked == "by name"):
        raise FitboilError(f"no channel {f'of {listing(map(brief, empty))} ' if empty else ''}holds numbers.")
    return {title: group for title, group in groups.items() if title not in empty}


def _groups_by_log(groups: dict[str, list[Any]], needs: ColumnPicker, choice: SheetChoice) -> list[list[str]]:
    """Return the groups of each table. Groups are joined if each holds some of what is needed, and no two the same."""
    titles = [title for title, group in groups.items() for _ in group]
    headers = [_header(channel) for group in groups.values() for channel in group]
    names = [header_quantity(header) or split_bracket(header)[0].casefold() for header in headers]
    needed = {names[i] for i in needs(headers) or range(len(headers)) if not is_clock(headers[i])}
    sources = [(title, name) for title, name in dict.fromkeys(zip(titles, names, strict=True)) if name in needed]
    useful = list(dict.fromkeys(title for title, _ in sources))
    if len(useful) > 1 and len(sources) == len(needed):
        return [useful]
    return [[title] for title in (useful if useful and choice.asked != "by name" else groups)]


def _read_log(groups: list[list[Any]], name: str, needs: ColumnPicker) -> Sheet:
    """Make one sheet of the groups. Waveforms are timed by their properties, and the others by a channel of times."""
    sheet, sources = Sheet(name, [], [], np.zeros(0), "sample"), [channel for group in groups for channel in group]
    needed = needs(list(map(_header, sources)))
    origin = min(filter(None, map(_start, sources)), default=_NO_DATE)
    ticks = cache(lambda first, step, size: first + step * np.arange(size))  # channels on one clock share their array
    channels: list[Channel] = []
    for group in groups:
        logged = _logged_times(group, origin) if len(groups) > 1 and not any(map(_step, group)) else None
        for source in group:
            times = logged if logged is not None and len(logged) == len(source) else None
            if step := _step(source):
                delay = ((_start(source) or origin) - origin) / np.timedelta64(1, "s")
                times = ticks(delay + _in_seconds(source, "wf_start_offset"), step, len(source))
            cells = _scaled_values(source, sheet, len(channels) in needed)
            channels.append(Channel(_header(source), cells, ticks(1, 1, len(source)), times))
    times = align_channels(sheet, channels, needs)
    if times is not None and any(map(_step, sources)):
        sheet.headers.append("X_Value [s]")
        sheet.columns.append(times)
        sheet.untimed = all(_step(each) == 1 and not _start(each) for each in [sources[i] for i in needed] or sources)
    return sheet


def _header(channel: Any) -> str:
    unit = str(channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or "").strip()
    return " ".join(with_unit(channel.name, unit).split())


def _holds_numbers(channel: Any) -> bool:
    return channel.data_type.__name__ not in ("String", "TimeStamp", "Boolean")  # `dtype` would work out its scaling


def _start(channel: Any) -> np.datetime64 | None:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > _NO_DATE else None


def _in_seconds(channel: Any, key: str) -> float:
    """Return a property that is in the unit of a waveform's time."""
    unit = unit_for(str(channel.properties.get("wf_xunit_string") or "s"), TIME)
    return float(channel.properties.get(key, 0.0)) * (unit.scale if unit else 1.0)


def _step(channel: Any) -> float | None:
    """Return a waveform's step in seconds. A step of 1 from an unknown start is what values without timing get."""
    step = channel.properties.get("wf_increment")
    is_untimed = step == 1 and "wf_start_time" in channel.properties and not _start(channel)
    return _in_seconds(channel, "wf_increment") if step and not is_untimed else None


def _logged_times(group: list[Any], origin: np.datetime64) -> Array | None:
    """Return the seconds in a group's channel of times, if it has one."""
    for channel in group:
        if channel.data_type.__name__ == "TimeStamp":
            return (channel[:] - origin) / np.timedelta64(1, "s")
        if is_clock(_header(channel)) and _holds_numbers(channel):
            unit = unit_for(split_bracket(_header(channel))[1] or "s", TIME)
            return channel[:] * (unit.scale if unit else 1.0)
    return None


def _scaled_values(channel: Any, sheet: Sheet, is_needed: bool) -> Array:
    with _library_warnings() as complaints:
        values = channel[:]
    if not complaints:
        return values.astype(float, copy=False) if values.dtype.kind in "fiu" else values.astype(str).astype(object)
    fact = f"channel {brief(channel.name)} cannot be scaled to its unit ({brief(complaints[0], 100)})"
    if is_needed:
        raise FitboilError(f"{fact}.", "Export its scaled values from LabVIEW or DIAdem.")
    sheet.log.warn("damaged-file", f"In {sheet.name}, {fact}, and is not read.")
    return np.full(len(values), np.nan)
