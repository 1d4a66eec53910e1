"""The stretches of one log in which everything that is watched holds still, and the precision of a mean over one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array

FEWEST_SAMPLES, _FEWEST_PIECES, _MOST_PIECES = 5, 3, 60
_REMEMBERED = 20  # a stretch is compared with this many before it
_ENOUGH_SAMPLES = 600  # ten for each piece
_NOISE_FACTOR = 5  # a change of this many standard deviations is not noise
_NOISE_SPAN = 25  # noise is measured over this many neighbouring values
_MEDIAN_NORMAL = 0.6745  # the median of |z|
_BLOCKS = 12  # in a window


@dataclass(frozen=True)
class Windows:
    """The window that ends at each sample."""

    time: Array
    length: float
    first: Array  # the sample that it begins with
    covered: Array  # whether the log reaches that far back, without a long gap

    @classmethod
    def of(cls, time: Array, length: float) -> "Windows":
        first = np.searchsorted(time, time - length * (1 - 1e-9), side="right") - 1
        return cls(time, length, first, (first >= 0) & (time - time[first] <= 2 * length))

    @cached_property
    def blocks(self) -> tuple[Array, Array, Array]:
        """Short runs of samples: where each starts, its size, and the first one that its windows wholly contain."""
        starts = np.flatnonzero(np.diff(np.floor((self.time - self.time[0]) * (_BLOCKS / self.length)), prepend=-1))
        sizes = np.diff(starts, append=len(self.time))
        firsts = np.searchsorted(starts, self.first[starts + sizes - 1])
        return starts, sizes, np.minimum(firsts, np.arange(len(starts)))

    def deviation(self, values: Array, ends_agree: Array) -> Array:
        """Return the standard deviation over the blocks before each. A lone spike, whose ends disagree, is ignored."""
        (starts, sizes, firsts), values = self.blocks, values - np.nan_to_num(values[0])
        spikes = np.flatnonzero(~ends_agree[1:-1] & ends_agree[:-2] & ends_agree[2:]) + 1
        values[spikes] = (values[spikes - 1] + values[spikes + 1]) / 2
        spans = np.column_stack([firsts, np.arange(len(starts))]).ravel()
        sums, squares = np.add.reduceat(values, starts), np.add.reduceat(np.square(values, out=values), starts)
        count, total, square = (np.add.reduceat(part, spans)[::2] for part in (sizes, sums, squares))
        return np.sqrt(np.maximum(square / count - (total / count) ** 2, 0))

    def stays_within(self, values: Array, tolerance: Array | float) -> Array:
        """Mark the samples whose whole window keeps to a band as wide as the tolerance.

        Its ends must be that close, as in Vajc and Dostál's rule. And its standard deviation must be under half the
        width, as that of anything in such a band is. Unlike its range, that does not grow with the sampling rate.
        """
        starts, sizes, _ = self.blocks
        with np.errstate(all="ignore"):
            change = values.take(self.first)
            change -= values  # in place, since fresh memory is most of the cost of a long log
            ends_agree = np.abs(change, out=change) < tolerance
            widths = tolerance[starts] if isinstance(tolerance, np.ndarray) else tolerance
            return ends_agree & np.repeat(self.deviation(values, ends_agree) < widths / 2, sizes)


@dataclass(frozen=True)
class Stillness:
    """How one quantity fares at each sample."""

    still: Array
    level: Array  # its value, smoothed if it is noisy
    allowed: Array  # the change of level that counts as none


def within_tolerance_or_noise(values: Array, windows: Windows, tolerance: Array | float) -> Stillness:
    """Judge a quantity whose noise may exceed the tolerance. A change counts only if it exceeds both.

    The rule is applied to single samples, which place a sharp step exactly, and to the means over the window's first
    and last quarters, which show a step that is smaller than the noise.
    """
    finite = np.isfinite(values)
    values, time, quarter = np.where(finite, values, 0.0), windows.time, windows.length / 4
    quiet = windows.stays_within(values, np.maximum(tolerance, change_by_noise(values)))
    sums, here = np.concatenate([[0.0], np.cumsum(values)]), np.arange(len(values))

    def mean(start: Array, end: Array) -> Array:
        return (sums[end] - sums[start]) / (end - start)

    trailing = mean(np.searchsorted(time, time - quarter, side="right"), here + 1)
    leading = mean(here, np.searchsorted(time, time + quarter))
    _, starts, blocks = np.unique((time - time[0]) // quarter, return_index=True, return_inverse=True)
    allowed = np.maximum(tolerance, change_by_noise(mean(starts, np.append(starts[1:], len(time))))[blocks])
    return Stillness(finite & quiet & (np.abs(trailing - leading[windows.first]) <= allowed), trailing, allowed)


def change_by_noise(values: Array) -> Array:
    """Return the most by which noise parts two values near each place.

    Second differences have √6 times the noise's standard deviation, and their median ignores ramps and steps.
    """
    if len(values) < 2 * FEWEST_SAMPLES:
        return np.zeros(len(values))
    bends = _running_median(np.abs(np.diff(values, 2)), min(_NOISE_SPAN, len(values) - 2))
    noise = bends / (_MEDIAN_NORMAL * np.sqrt(6))
    return _NOISE_FACTOR * np.sqrt(2) * np.pad(noise, 1, mode="edge")


def change_across(values: Array) -> tuple[float, float, float]:
    """Return the change from the first third to the last, the most that noise explains, and the last third's size."""
    first, _, last = (np.median(third) for third in np.array_split(values, 3))
    return abs(last - first), 3 * np.std(np.diff(values)) / np.sqrt(len(values) // 3), abs(last)


def _running_median(values: Array, size: int) -> Array:
    """Filter as scipy does. That is quicker only on a series long enough to repay its import."""
    if len(values) > 100_000:
        from scipy.ndimage import median_filter

        return median_filter(values, size)
    padded = np.pad(values, (size // 2, (size - 1) // 2), mode="symmetric")
    return np.partition(np.lib.stride_tricks.sliding_window_view(padded, size), size // 2)[:, size // 2]


def find_plateaus(windows: Windows, watched: Sequence[Stillness]) -> list[Array]:
    """Return the samples of each plateau. One spans at least a window, and at least half of its samples are steady."""
    rows = np.flatnonzero(np.logical_and.reduce([windows.covered, *(signal.still for signal in watched)]))
    if not len(rows):
        return []
    time = windows.time
    return [
        run for run in np.split(rows, _breaks(rows, windows, watched))
        if len(run) >= max(FEWEST_SAMPLES, (run[-1] - run[0]) / 2) and time[run[-1]] - time[run[0]] >= windows.length
    ]  # fmt: skip


def _breaks(rows: Array, windows: Windows, watched: Sequence[Stillness]) -> list[int]:
    """Find where in the steady `rows` a plateau begins. Stretches at one level, parted only by noise, are one."""
    starts = np.concatenate([[0], np.flatnonzero(np.diff(rows) > 1) + 1])
    counts = np.append(starts, len(rows))
    spans = np.column_stack([rows[starts], rows[counts[1:] - 1] + 1]).ravel()
    spans = spans[spans < len(windows.time)]
    sums = np.zeros((len(counts), len(watched)))  # over all the stretches before each
    for column, signal in enumerate(watched):
        sums[1:, column] = np.cumsum(np.add.reduceat(signal.level, spans)[::2])
    levels = np.diff(sums, axis=0) / np.diff(counts)[:, None]
    allowed = np.column_stack([signal.allowed[rows[starts]] for signal in watched])
    pauses = windows.time[rows[starts]] - windows.time[rows[starts - 1]]
    begun = [0]
    for index in range(1, len(starts)):
        since = max(begun[-1], index - _REMEMBERED)
        before = (sums[index] - sums[since]) / (counts[index] - counts[since])
        if pauses[index] > 2 * windows.length or (np.abs(levels[index] - before) >= allowed[index]).any():
            begun.append(index)
    return starts[begun[1:]].tolist()


def mean_errors(channels: Sequence[Array]) -> Array:
    """Return (channel, piece), whose products summed over the pieces estimate the covariance of the channels' means.

    The pieces are the slowest cosine components of the record, which carry the same variance as its mean does however
    the noise is correlated in time or between channels. Their number is the degrees of freedom.
    """
    from fitboil.stats.convergence import autocovariance, correlation_time

    # Only the slow components count, so in a long record the means of short runs serve as well as the samples.
    run = max(len(channels[0]) // _ENOUGH_SAMPLES, 1)
    size = len(channels[0]) // run
    noise = np.array([(values[: size * run] - values[0]).reshape(size, run).mean(axis=1) for values in channels])
    slowest = max([1.0, *(correlation_time(lags / lags[0]) for lags in autocovariance(noise) if lags[0] > 0)])
    count = min(int(np.clip(size / (4 * slowest), _FEWEST_PIECES, _MOST_PIECES)), size - 1)
    cosines = np.cos(np.outer(np.arange(size) + 0.5, np.arange(1, count + 1) * np.pi / size))
    return noise @ cosines * np.sqrt(2 / count) / size
