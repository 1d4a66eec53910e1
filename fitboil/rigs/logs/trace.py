"""A log thinned for its plot, and so small enough to be saved with its reduction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fitboil.core.arrays import Array
from fitboil.data.table import Table

_MOST_BINS = 700


@dataclass(frozen=True)
class Trace:
    time: Array  # from the start, with the files end to end and a NaN at each break
    values: dict[str, Array]  # of inputs and outputs, in SI
    plateaus: Array  # the start and end of each
    files: dict[str, float]  # when each starts
    end: float


def trace_of(table: Table, series: Mapping[str, Array], plateaus: Sequence[Array]) -> Trace:
    """Thin the log, keeping the lowest and highest value of each short stretch so that no spike is lost."""
    time, files, elapsed = np.empty(len(table)), {}, 0.0
    for code, part in enumerate(table.parts):
        rows = np.flatnonzero(table.part_codes == code)
        start, end = _extent(table, part.name)
        time[rows] = table.values["time"][rows] - start + elapsed
        files[part.name] = elapsed
        elapsed += end - start
    steps = np.diff(time)
    breaks = np.flatnonzero((np.diff(table.part_codes) != 0) | (steps > max(10 * np.median(steps), elapsed / 100))) + 1
    stride = 1 if len(table) <= 2 * _MOST_BINS else -(-len(table) // _MOST_BINS)
    starts = np.union1d(np.arange(0, len(table), stride), breaks)
    gaps = np.searchsorted(starts, breaks) * min(stride, 2)

    def thinned(values: Array) -> Array:
        if stride > 1:
            low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            rising = values[starts] <= values[np.append(starts[1:], len(values)) - 1]
            values = np.column_stack([np.where(rising, low, high), np.where(rising, high, low)]).ravel()
        return np.insert(np.where(np.isfinite(values), values, np.nan), gaps, np.nan)

    spans = np.array([time[rows[[0, -1]]] for rows in plateaus])
    return Trace(thinned(time), {name: thinned(values) for name, values in series.items()}, spans, files, elapsed)


def _extent(table: Table, file: str) -> tuple[float, float]:
    """Return a file's first and last time, counting unusable samples so that the plot shows what is missing."""
    times = [
        samples.values["time"][samples.part_codes == code]
        for samples in (table, *(lost.table for lost in table.dropped if not lost.asked))
        for code, part in enumerate(samples.parts)
        if part.name == file and "time" in samples.values
    ]
    return float(np.nanmin(np.concatenate(times))), float(np.nanmax(np.concatenate(times)))
