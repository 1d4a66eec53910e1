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
from fitboil.reading.sheet import Sheet
from fitboil.reading.sheet_choice import SheetChoice, SheetNames, choose_sheets

MAX_SEGMENTS = 200_000
_LEAD_IN, _BIG_ENDIAN = 28, 1 << 6
_NO_DATE = np.datetime64("1905", "us")  # LabVIEW counts from 1904, and writes that for a start that is not known


def is_tdms(head: bytes) -> bool:
    return head.startswith((b"TDSm", b"TDSh")) and b"\0" in head[4:_LEAD_IN]


def read_tdms(
    stream: IO[bytes], wanted: SheetNames, name: str, needs: ColumnPicker
) -> tuple[dict[str, Sheet], SheetChoice]:
    """Read the groups asked for, or else those that hold what is needed."""
    from nptdms import TdmsFile

    _check_segments(stream)
    try:
        with _library_warnings() as complaints:
            file = TdmsFile.read(stream)
        choice = choose_sheets(wanted, [group.name for group in file.groups()])
        groups = _groups(file, choice)
        logs = _logs(groups, needs, choice)
        tables = {", ".join(titles): _sheet([groups[title] for title in titles], name, needs) for titles in logs}
    except FitboilError:
        raise
    except Exception as error:  # npTDMS has no error of its own for a damaged file
        raise FitboilError(f"the TDMS file cannot be read ({brief(error)}).", "Export it again, or as CSV.") from None
    for sheet in tables.values():
        if file.file_status.incomplete_final_segment:
            sheet.log.warn("cut-short", f"{name} ends in the middle of a segment, so its last readings are missing.")
        for complaint in complaints[:3]:
            sheet.log.warn("damaged-file", f"The library that reads {name} reports: {brief(complaint, 200)}.")
    return tables, replace(choice, titles=list(tables)) if len(logs[0]) > 1 else choice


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
    """Hop from lead-in to lead-in, which is a hundred times quicker than reading the segments' metadata."""
    size, place = stream.seek(0, 2), 0
    for _ in range(MAX_SEGMENTS + 1):
        stream.seek(min(place, size))
        if len(lead := stream.read(_LEAD_IN)) < _LEAD_IN:
            stream.seek(0)
            return
        if lead.startswith(b"TDSh"):
            raise FitboilError(
                "this is the index of a TDMS file, and holds no readings.", "Give the .tdms file itself."
            )
        place += _LEAD_IN + struct.unpack_from(">Q" if lead[4] & _BIG_ENDIAN else "<Q", lead, 12)[0]
    raise FitboilError(
        f"it has more than the limit of {MAX_SEGMENTS:,} segments.", "Pack it with LabVIEW's TDMS Defragment."
    )


def _holds_numbers(channel: Any) -> bool:
    return channel.data_type.__name__ not in ("String", "TimeStamp", "Boolean")  # `dtype` would work out its scaling


def _groups(file: Any, choice: SheetChoice) -> dict[str, list[Any]]:
    """Return the filled channels of each chosen group that holds numbers."""
    groups = {title: [channel for channel in file[title].channels() if len(channel)] for title in choice.titles}
    empty = [title for title, group in groups.items() if not any(map(_holds_numbers, group))]
    if len(empty) == len(groups) or (empty and choice.asked == "by name"):
        raise FitboilError(f"no channel {f'of {listing(map(brief, empty))} ' if empty else ''}holds numbers.")
    return {title: group for title, group in groups.items() if title not in empty}


def _logs(groups: dict[str, list[Any]], needs: ColumnPicker, choice: SheetChoice) -> list[list[str]]:
    """Return the groups of each table. Groups are joined if each holds some of what is needed, and no two the same."""
    titles = [title for title, group in groups.items() for _ in group]
    headers = [_header(channel) for group in groups.values() for channel in group]
    names = [header_quantity(header) or split_bracket(header)[0].casefold() for header in headers]
    needed = {names[i] for i in needs(headers) or range(len(headers)) if not is_clock(headers[i])}
    held = [(title, name) for title, name in dict.fromkeys(zip(titles, names, strict=True)) if name in needed]
    holders = list(dict.fromkeys(title for title, _ in held))
    if len(holders) > 1 and len(held) == len(needed):
        return [holders]
    return [[title] for title in (holders if holders and choice.asked != "by name" else groups)]


def _sheet(groups: list[list[Any]], name: str, needs: ColumnPicker) -> Sheet:
    sheet, sources = Sheet(name, [], [], np.zeros(0), "sample"), [channel for group in groups for channel in group]
    needed = needs(list(map(_header, sources)))
    origin = min(filter(None, map(_start, sources)), default=_NO_DATE)
    ticks = cache(lambda first, step, size: first + step * np.arange(size))  # channels on one clock share their array
    channels: list[Channel] = []
    for group in groups:
        logged = _logged_times(group, origin) if len(groups) > 1 and not any(map(_step, group)) else None
        for source in group:
            size, times = len(source), logged if logged is not None and len(logged) == len(source) else None
            if step := _step(source):
                delay = ((_start(source) or origin) - origin) / np.timedelta64(1, "s")
                times = ticks(delay + source.properties.get("wf_start_offset", 0.0) * _seconds(source), step, size)
            cells = _cells(source, sheet, len(channels) in needed)
            channels.append(Channel(_header(source), cells, ticks(1, 1, size), times))
    times = align_channels(sheet, channels, needs)
    steps = [(_step(source), _start(source)) for source in [sources[i] for i in needed] or sources]
    if times is not None and any(map(_step, sources)):
        sheet.headers.append("X_Value [s]")
        sheet.columns.append(times)
        sheet.untimed = all(timing == (1, None) for timing in steps)
    return sheet


def _start(channel: Any) -> np.datetime64 | None:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > _NO_DATE else None


def _seconds(channel: Any) -> float:
    """Return the length of the unit of a waveform's time."""
    unit = unit_for(str(channel.properties.get("wf_xunit_string") or "s"), TIME)
    return unit.scale if unit else 1.0


def _step(channel: Any) -> float | None:
    """Return a waveform's step in seconds. A step of 1 from an unknown start is what values without timing get."""
    step = channel.properties.get("wf_increment")
    is_untimed = step == 1 and "wf_start_time" in channel.properties and not _start(channel)
    return float(step) * _seconds(channel) if step and not is_untimed else None


def _logged_times(group: list[Any], origin: np.datetime64) -> Array | None:
    """Return the seconds in a group's channel of times, if it has one."""
    for channel in group:
        if channel.data_type.__name__ == "TimeStamp":
            return (channel[:] - origin) / np.timedelta64(1, "s")
        if is_clock(_header(channel)) and _holds_numbers(channel):
            unit = unit_for(split_bracket(_header(channel))[1] or "s", TIME)
            return channel[:] * (unit.scale if unit else 1.0)
    return None


def _header(channel: Any) -> str:
    unit = str(channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or "").strip()
    return " ".join(with_unit(channel.name, unit).split())


def _cells(channel: Any, sheet: Sheet, is_needed: bool) -> Array:
    with _library_warnings() as complaints:
        values = channel[:]
    if not complaints:
        return values.astype(float, copy=False) if values.dtype.kind in "fiu" else values.astype(str).astype(object)
    fact = f"channel {brief(channel.name)} cannot be scaled to its unit ({brief(complaints[0], 100)})"
    if is_needed:
        raise FitboilError(f"{fact}.", "Export its scaled values from LabVIEW or DIAdem.")
    sheet.log.warn("damaged-file", f"In {sheet.name}, {fact}, and is not read.")
    return np.full(len(values), np.nan)
