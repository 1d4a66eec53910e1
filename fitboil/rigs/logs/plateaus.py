"""Finding the plateaus of a log: the stretches in which every quantity that is watched holds still."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fitboil.core.arrays import Array, is_uniform, take_rows, thin
from fitboil.core.errors import FitboilError, counted, listing, located
from fitboil.core.notices import assume, warn
from fitboil.core.options import ReduceOptions
from fitboil.core.quantities import QUANTITIES, Quantity, own_quantity
from fitboil.core.units import TEMPERATURE, parse_plain
from fitboil.data.selection import line_range, rows_on_lines
from fitboil.data.table import Table
from fitboil.rigs.binding import BoundRig, is_column
from fitboil.spec.expression import names

FEWEST_SAMPLES = 5
_REMEMBERED = 20  # a stretch is compared with this many before it
_NOISE_FACTOR = 5  # a change of this many standard deviations is not noise
_NOISE_SPAN = 25  # noise is measured over this many neighbouring values
_MEDIAN_NORMAL = 0.6745  # the median of |z|
_BLOCKS = 12  # in a window
USUAL_KELVINS, _USUAL_SHARE = QUANTITIES["dT"].parse(ReduceOptions.tolerance)[0], 0.01
_NEAR_ZERO = 0.02  # a value under this share of its highest has the tolerance of that share

Drift = tuple[float, str]  # a change across a plateau as a multiple of what is allowed, and words for it


class Windows:
    """The window that ends at each sample. Its standard deviation is found from short blocks of samples."""

    def __init__(self, time: Array, length: float) -> None:
        self.time, self.length = time, length
        self.first = np.searchsorted(time, time - length * (1 - 1e-9), side="right") - 1  # the sample it begins with
        self.covered = (self.first >= 0) & (time - time[self.first] <= 2 * length)  # by the log, without a long gap
        self._starts = np.flatnonzero(np.diff(np.floor((time - time[0]) * (_BLOCKS / length)), prepend=-1))
        self._sizes = np.diff(self._starts, append=len(time))
        # For each block: from the first block that its windows wholly contain, up to itself.
        blocks = np.arange(len(self._starts))
        firsts = np.searchsorted(self._starts, self.first[self._starts + self._sizes - 1])
        self._spans = np.column_stack([np.minimum(firsts, blocks), blocks]).ravel()

    def deviation(self, values: Array, ends_agree: Array) -> Array:
        """Return the standard deviation over the blocks before each. A lone spike, whose ends disagree, is ignored."""
        values = values - np.nan_to_num(values[0])
        spikes = np.flatnonzero(~ends_agree[1:-1] & ends_agree[:-2] & ends_agree[2:]) + 1
        values[spikes] = (values[spikes - 1] + values[spikes + 1]) / 2
        sums = np.add.reduceat(values, self._starts)
        squares = np.add.reduceat(np.square(values, out=values), self._starts)
        count, total, square = (np.add.reduceat(part, self._spans)[::2] for part in (self._sizes, sums, squares))
        return np.sqrt(np.maximum(square / count - (total / count) ** 2, 0))

    def stays_within(self, values: Array, tolerance: Array | float) -> Array:
        """Mark the samples whose whole window keeps to a band as wide as the tolerance.

        Its ends must be that close, as in Vajc and Dostál's rule. And its standard deviation must be under half the
        width, as that of anything in such a band is. Unlike its range, that does not grow with the sampling rate.
        """
        with np.errstate(all="ignore"):
            change = values.take(self.first)
            change -= values  # in place, since fresh memory is most of the cost of a long log
            ends_agree = np.abs(change, out=change) < tolerance
            widths = tolerance[self._starts] if isinstance(tolerance, np.ndarray) else tolerance
            return ends_agree & np.repeat(self.deviation(values, ends_agree) < widths / 2, self._sizes)


@dataclass(frozen=True)
class Steadiness:
    """How one quantity fares at each sample."""

    still: Array
    level: Array  # its value, smoothed if it is noisy
    allowed: Array  # the change of level that counts as none


def within_tolerance_or_noise(values: Array, windows: Windows, tolerance: Array | float) -> Steadiness:
    """Judge a quantity whose noise may exceed the tolerance. A change counts only if it exceeds both.

    The rule is applied to single samples, which place a sharp step exactly, and to the means over the window's first
    and last quarters, which show a step that is smaller than the noise.
    """
    finite = np.isfinite(values)
    values = np.where(finite, values, 0.0)
    time, quarter = windows.time, windows.length / 4
    quiet = windows.stays_within(values, np.maximum(tolerance, _change_by_noise(values)))
    sums, here = np.concatenate([[0.0], np.cumsum(values)]), np.arange(len(values))

    def mean(start: Array, end: Array) -> Array:
        return (sums[end] - sums[start]) / (end - start)

    trailing = mean(np.searchsorted(time, time - quarter, side="right"), here + 1)
    leading = mean(here, np.searchsorted(time, time + quarter))
    _, starts, blocks = np.unique((time - time[0]) // quarter, return_index=True, return_inverse=True)
    allowed = np.maximum(tolerance, _change_by_noise(mean(starts, np.append(starts[1:], len(time))))[blocks])
    return Steadiness(finite & quiet & (np.abs(trailing - leading[windows.first]) <= allowed), trailing, allowed)


def _change_by_noise(values: Array) -> Array:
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


def _steady_stretches(windows: Windows, watched: Sequence[Steadiness]) -> list[Array]:
    """Return the samples of each plateau. One spans at least a window, and at least half of its samples are steady."""
    rows = np.flatnonzero(np.logical_and.reduce([windows.covered, *(signal.still for signal in watched)]))
    if not len(rows):
        return []
    runs = np.split(rows, _plateau_starts(rows, windows, watched))
    long_enough = [run for run in runs if windows.time[run[-1]] - windows.time[run[0]] >= windows.length]
    return [run for run in long_enough if len(run) >= max(FEWEST_SAMPLES, (run[-1] - run[0]) / 2)]


def _plateau_starts(rows: Array, windows: Windows, watched: Sequence[Steadiness]) -> list[int]:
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
    beginnings = [0]
    for index in range(1, len(starts)):
        since = max(beginnings[-1], index - _REMEMBERED)
        before = (sums[index] - sums[since]) / (counts[index] - counts[since])
        if pauses[index] > 2 * windows.length or (np.abs(levels[index] - before) >= allowed[index]).any():
            beginnings.append(index)
    return starts[beginnings[1:]].tolist()


class Rule:
    """Over the `window`, a temperature may change by `kelvins`, and anything else by a `share` of its value."""

    def __init__(self, options: ReduceOptions) -> None:
        with located("$window", window=True):
            self.window = own_quantity("window", "s").parse(options.window)[0]
        self.kelvins, self.share = USUAL_KELVINS, _USUAL_SHARE
        with located("$tolerance", tolerance=True):
            for item in re.split(r"(?<=[^\d\s])\s*,|,\s", str(options.tolerance)):  # but not at a decimal comma
                if "%" in item:
                    self.share = parse_plain(item.strip())
                else:
                    self.kelvins = own_quantity("dT", "K").parse(item.strip())[0]
        if not min(self.window, self.kelvins, self.share) > 0:
            raise FitboilError("$window and $tolerance must be above zero.", window=True, tolerance=True)


@dataclass(frozen=True, eq=False)
class Signal:
    """A quantity that must hold still."""

    quantity: Quantity
    values: Array
    thermometer: bool = False  # its tolerance is not widened to its noise

    @property
    def in_kelvins(self) -> bool:
        return self.quantity.bare.dimensions == TEMPERATURE

    def steadiness(self, rows: slice, windows: Windows, rule: Rule) -> Steadiness:
        values = self.values[rows]
        if self.thermometer:
            still = windows.stays_within(values, rule.kelvins)
            return Steadiness(still, values, np.broadcast_to(rule.kelvins, len(values)))
        if self.in_kelvins:
            return within_tolerance_or_noise(values, windows, rule.kelvins)
        sizes = np.abs(np.where(np.isfinite(values), values, 0.0))
        least = max(_NEAR_ZERO * np.quantile(sizes, 0.99), np.finfo(float).tiny / rule.share)
        return within_tolerance_or_noise(values, windows, rule.share * np.maximum(sizes, least))

    def in_words(self, change: float, level: float) -> str:
        """Word a change in kelvins, or as a percentage of the level."""
        return f"{change:.2g} K" if self.in_kelvins or not level else f"{float(f'{100 * change / abs(level):.2g}'):g}%"


def find_plateaus(
    bound: BoundRig, options: ReduceOptions, clocks: Sequence[str] = ()
) -> tuple[list[Array], list[Drift]]:
    """Return the samples of each plateau, and its drift. One that the user states replaces those that it overlaps.

    `clocks` say how time was read, since a wrong unit looks like a log that never settles.
    """
    rule, table = Rule(options), bound.table
    watched = _signals_to_watch(bound)
    stated = _stated_plateaus(table, options.plateau)
    plateaus, drifts, unsteady = [], [], {}
    for code, part in enumerate(table.parts):
        start, end = np.searchsorted(table.part_codes, [code, code + 1])
        windows = Windows(table.values["time"][start:end], rule.window)
        judged = {signal: signal.steadiness(slice(start, end), windows, rule) for signal in watched}
        in_file = [rows - start for rows in stated if start <= rows[0] < end]
        steady = _steady_stretches(windows, list(judged.values()))
        in_file += [rows for rows in steady if not any(_overlap(rows, other) for other in in_file)]
        for rows in sorted(in_file, key=lambda rows: rows[0]):
            plateaus.append(rows + start)
            drifts.append(max(_drift(rows, signal, steadiness) for signal, steadiness in judged.items()))
        if not in_file:
            unsteady[part.name] = _why_unsteady(windows, judged)
    words = _describe_rule(rule, watched)
    if not plateaus:
        cause = f"{table.name} has no steady state: no {rule.window:g} s in which {words}."
        cause = " ".join([cause, next(iter(unsteady.values())), *clocks[:1]])
        remedy = "Check the time's unit; log for longer; or loosen $tolerance or shorten $window."
        raise FitboilError(cause, remedy, tolerance=True, window=True)
    for file, reason in unsteady.items():
        warn("not-steady", f"{file} has no steady state, so it gives no point. {reason}", tolerance=True)
    samples = f"{sum(map(len, plateaus)):,} of {counted(len(table), 'sample')}"
    assume(f"Steady means that {words}: {counted(len(plateaus), 'plateau')}, from {samples}.")
    return plateaus, drifts


def _stated_plateaus(table: Table, items: Sequence[str]) -> list[Array]:
    stated = rows_on_lines(table, items, "plateau")
    if any(len(rows) < FEWEST_SAMPLES for rows in stated) or any(_overlap(*pair) for pair in combinations(stated, 2)):
        cause = f"Each range of $plateau needs at least {FEWEST_SAMPLES} samples of its own."
        raise FitboilError(cause, "Give a first and a last line for each, like 1640-1800.", plateau=True)
    if stated:
        lines = listing(line_range(table, rows) for rows in stated)
        assume(f"Lines {lines} are averaged as stated, and not by the rule.")
    return stated


def _overlap(one: Array, other: Array) -> bool:
    return bool(one[0] <= other[-1] and other[0] <= one[-1])


def _signals_to_watch(bound: BoundRig) -> list[Signal]:
    """Watch the logged temperatures, every other input that varies, and what those others do to q and the superheat.

    A wire's temperature moves by a kelvin when its voltage moves by 0.3%, so watching the voltage is not enough.
    """
    table = bound.table
    watched, others = [], {}
    for key, entry in bound.inputs.items():
        if entry.steady and entry.dimensions == TEMPERATURE and is_column(table, key):
            watched.append(Signal(entry.quantity, table.values[key], thermometer=True))
        elif entry.steady and table.values[key].strides[0] and not is_uniform(table.values[key]):
            others[key] = Signal(entry.quantity, table.values[key])
    if "T_wall" in bound.trees and not watched:  # a wire is its own thermometer
        watched = [Signal(QUANTITIES["T_wall"], bound.value_of(bound.trees["T_wall"]), thermometer=True)]
    watched += others.values()
    watched += _effects_of(others, bound, [signal.quantity.name for signal in watched])
    if not watched:
        raise FitboilError("$steady has nothing to watch, since none of the rig's inputs varies.", steady=True)
    return watched


def _effects_of(inputs: Collection[str], bound: BoundRig, watched: Sequence[str]) -> list[Signal]:
    """Watch what these inputs do to q and the superheat, with the other channels held."""
    trees = {key: bound.trees[key] for key in ("q", "T_wall", "dT") if key in bound.trees and key not in watched}
    if not (moved := [key for key, tree in trees.items() if set(names(tree)) & set(inputs)]):
        return []
    channels = [key for key in bound.inputs if is_column(bound.table, key) and key not in inputs]
    medians = {key: float(np.median(bound.table.values[key])) for key in channels}
    return [Signal(QUANTITIES[key], bound.value_of(trees[key], medians)) for key in moved]


def _describe_rule(rule: Rule, watched: Sequence[Signal]) -> str:
    computed = [signal.quantity.name for signal in watched if signal.in_kelvins and not signal.thermometer]
    others = [signal.quantity.name for signal in watched if not signal.in_kelvins]
    clauses = []
    if len(others) < len(watched):
        among = f", {listing(computed)} among them," if computed else ""
        clauses.append(f"every temperature{among} changes by under {rule.kelvins:g} K")
    if others:
        verb = " change" if others[1:] else " changes"
        clauses.append(f"{listing(others)}{'' if clauses else verb} by under {100 * rule.share:g}% or the noise,")
    return f"{', and '.join(clauses)} in {rule.window:g} s"


def _why_unsteady(windows: Windows, judged: Mapping[Signal, Steadiness]) -> str:
    """Say what keeps a log from having a plateau."""
    covered = windows.covered
    step = float(np.median(np.diff(windows.time))) if len(windows.time) > 1 else 0.0
    if covered.sum() < 5 or np.ptp(windows.time) < 2 * windows.length:
        return f"It is too short, or its samples are too far apart: one every {step:.3g} s."
    signal, steadiness = min(judged.items(), key=lambda pair: pair[1].still[covered].mean())
    key, level = signal.quantity.name, np.nan_to_num(steadiness.level)
    change, size = np.median(np.abs(level - level[windows.first])[covered]), np.median(np.abs(level))
    noise, swing = np.median(_change_by_noise(level)), np.median(windows.deviation(level, covered))
    if swing > 2 * change and swing > np.median(steadiness.allowed) / 2:
        fact = f"{key} swings within the window, with a standard deviation of {signal.in_words(swing, size)}"
        return f"{fact}, as it does if its column holds several channels in turn."
    if signal.thermometer and noise > 2.5 * steadiness.allowed[0]:
        return f"{key} is noisy: from sample to sample it needs a $tolerance of about {0.6 * noise:.1g} K."
    if step > windows.length / 5:
        return f"It has one sample every {step:.3g} s, and a plateau needs five steady ones."
    if (share := steadiness.still[covered].mean()) > 0.25:
        return f"{key} is the least steady: it meets that in {share:.0%} of the samples."
    typical = f"{signal.in_words(change, size)} in {windows.length:g} s"
    return f"{key} is the least steady: it typically changes by {typical}."


def _drift(rows: Array, signal: Signal, steadiness: Steadiness) -> Drift:
    """Return a signal's change from a plateau's first fifth to its last."""
    fifth = max(len(rows) // 5, 1)
    first, last = (take_rows(steadiness.level, part).mean() for part in (rows[:fifth], rows[-fifth:]))
    words = f"{signal.quantity.name} drifts by {signal.in_words(abs(last - first), max(abs(first), abs(last)))}"
    return float(abs(last - first) / steadiness.allowed[rows[thin(len(rows), 500)]].mean()), words
