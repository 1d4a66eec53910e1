"""Where data loggers put their channels' names and units."""

import re
from dataclasses import dataclass
from itertools import pairwise

_GRAPHTEC_CHANNEL = re.compile(r"CH ?\d+")
Rows = list[list[str]]


@dataclass(frozen=True)
class Heading:
    top: int  # the row of names
    start: int  # the first row of readings
    names: list[str]
    units: list[str] | None = None


def logger_heading(rows: Rows) -> Heading | None:
    """Find the heading of a logger's export, from the first rows of its file."""
    return _campbell(rows) or _keysight(rows) or _graphtec(rows)


def _campbell(rows: Rows) -> Heading | None:
    """TOA5: the station, the names, the units, and how each field was processed."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    for station, top, units, processing, _ in zip(*(filled[skip:] for skip in range(5)), strict=False):
        if rows[station][0] == "TOA5":
            return Heading(
                top, processing + 1, rows[top], ["" if unit in ("TS", "RN") else unit for unit in rows[units]]
            )
    return None


def _keysight(rows: Rows) -> Heading | None:
    """BenchLink and BenchVue. A table of the channels' settings stands above, and can be longer than the log."""
    for top, row in enumerate(rows):
        first = [cell.casefold() for cell in row[:2]]
        if first in (["scan", "time"], ["sweep #", "time"]):
            return Heading(top, top + 1, row)
        if first[0].startswith("scan sweep time"):  # marked (Sec), though it holds dates
            return Heading(top, top + 1, ["Scan Sweep Time", *row[1:]])
    return None


def _graphtec(rows: Rows) -> Heading | None:
    """The GL series: a number, a stamp, and CH1 onwards, with signal names above and perhaps units below."""
    for top, (row, below) in enumerate(pairwise(rows[:-1])):
        if row[0].upper() in ("NO.", "NUMBER", "番号") and any(map(_GRAPHTEC_CHANNEL.fullmatch, row[2:5])):
            signals = {above[0]: above[1] for above in reversed(rows[:top]) if _GRAPHTEC_CHANNEL.fullmatch(above[0])}
            named = {key: name for key, name in signals.items() if name and not _GRAPHTEC_CHANNEL.fullmatch(name)}
            names = [f"{name} <{named[name]}>" if name in named else name for name in row]
            if below[0].upper() in ("NO.", "") and any(below):
                units = [unit if name.startswith("CH") else "" for name, unit in zip(row, below, strict=True)]
                return Heading(top, top + 2, names, units)
            if signals:
                return Heading(top, top + 1, names)
    return None
