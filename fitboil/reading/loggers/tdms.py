"""NI's TDMS files, through npTDMS. Each group of channels is a sheet."""

import logging
import struct
from typing import IO, Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.reading.headers import with_unit
from fitboil.reading.sheet import Sheet, check_size, warn_of_other_rates
from fitboil.reading.sheet_choice import Choice, Wanted, choose

MAX_SEGMENTS = 200_000
_LEAD_IN, _BIG_ENDIAN = 28, 1 << 6


def is_tdms(head: bytes) -> bool:
    return head.startswith((b"TDSm", b"TDSh")) and b"\0" in head[4:_LEAD_IN]


def read_tdms(stream: IO[bytes], wanted: Wanted, name: str) -> tuple[dict[str, Sheet], Choice]:
    """Read the groups asked for, or else all that hold numbers."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)  # what it would print is reported as a warning
    _check_segments(stream)
    try:
        outline = TdmsFile.read_metadata(stream)
        lengths = [len(channel) for group in outline.groups() for channel in group.channels()]
        check_size(max(lengths, default=0), len(lengths), sum(lengths))
        choice = choose(wanted, [group.name for group in outline.groups()])
        stream.seek(0)
        file = TdmsFile.read(stream)
        tables = {title: sheet for title in choice.titles if (sheet := _sheet(file[title], name))}
    except FitboilError:
        raise
    except Exception as error:  # npTDMS has no error of its own for a damaged file
        raise FitboilError(f"the TDMS file cannot be read ({brief(error)}).", "Export it again, or as CSV.") from None
    empty = [title for title in choice.titles if title not in tables]
    if not tables or (empty and choice.asked == "by name"):
        raise FitboilError(f"no channel {f'of {listing(map(brief, empty))} ' if empty else ''}holds numbers.")
    if file.file_status.incomplete_final_segment:
        for sheet in tables.values():
            sheet.log.warn("cut-short", f"{name} ends in the middle of a segment, so its last readings are missing.")
    return tables, choice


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


def _timing(channel: Any) -> tuple[float | None, int]:
    """The step of a waveform, and the channel's length. A step of 1 without a start is what untimed values get."""
    step, start = channel.properties.get("wf_increment"), channel.properties.get("wf_start_time")
    untimed = step == 1 and start is not None and start < np.datetime64("1905")
    return None if step is None or untimed else float(step), len(channel)


def _sheet(group: Any, name: str) -> Sheet | None:
    channels = [channel for channel in group.channels() if len(channel)]
    timings = [_timing(channel) for channel in channels if channel.dtype.kind in "fiu"]
    if not timings:
        return None
    step, length = max(timings, key=lambda timing: (timings.count(timing), timing[1]))

    def is_in_step(channel: Any) -> bool:
        own_step, own_length = _timing(channel)
        # When logging stops, some channels may be one write ahead of the others.
        return own_step == step if step and own_step else abs(own_length - length) <= max(1, length // 100)

    read = list(filter(is_in_step, channels))
    length = max(map(len, read))
    headers, columns = list(map(_header, read)), [_cells(channel[:], length) for channel in read]
    sheet = Sheet(name, headers, columns, np.arange(1, length + 1), "sample")
    if step:
        offset = next(channel for channel in read if _timing(channel)[0]).properties.get("wf_start_offset", 0.0)
        sheet.headers.append("X_Value [s]")
        sheet.columns.append(float(offset) + step * np.arange(length))
    warn_of_other_rates(sheet, [channel.name for channel in channels if not is_in_step(channel)])
    return sheet


def _header(channel: Any) -> str:
    unit = str(channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription") or "").strip()
    return " ".join(with_unit(channel.name, unit).split())


def _cells(values: Array, length: int) -> Array:
    if values.dtype.kind in "fiu":
        cells, gap = values.astype(float, copy=False), np.full(length - len(values), np.nan)
    else:
        cells, gap = values.astype(str).astype(object), np.full(length - len(values), "", dtype=object)
    return np.concatenate([cells, gap]) if len(gap) else cells
