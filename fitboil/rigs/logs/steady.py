"""A logger's record as one row for each steady state: what is watched, the means, and their scatter."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from fitboil.boiling.critical_marks import BURNOUT
from fitboil.core.arrays import Array, is_uniform, take_rows, thin
from fitboil.core.errors import FitboilError, counted, listing, located
from fitboil.core.notices import assume, warn
from fitboil.core.options import ReduceOptions
from fitboil.core.quantities import QUANTITIES, Quantity, own_quantity
from fitboil.core.units import TEMPERATURE, parse_plain
from fitboil.data.errors.sources import ErrorSource, Identity
from fitboil.data.provenance import Origin
from fitboil.data.selection import line_range, lines_left_out, rows_on_lines
from fitboil.data.table import Table
from fitboil.rigs.binding import BoundRig, bind_rig
from fitboil.rigs.logs.burnout import burnout_fluxes
from fitboil.rigs.logs.plateaus import (
    FEWEST_SAMPLES,
    Stillness,
    Windows,
    change_across,
    change_by_noise,
    find_plateaus,
    mean_errors,
    within_tolerance_or_noise,
)
from fitboil.rigs.logs.steps import Record, warn_of_clipping, warn_of_missed_steps, warn_of_split_steps
from fitboil.rigs.logs.trace import Trace, trace_of
from fitboil.rigs.power import without_unpowered
from fitboil.rigs.spec import Rig
from fitboil.spec.expression import apply, names

LOG_SCATTER = "scatter in the log"
_USUAL_KELVINS, _USUAL_SHARE = QUANTITIES["dT"].parse(ReduceOptions.tolerance)[0], 0.01
_MATERIAL = 0.025  # twice this share of q or dT is a change that matters, whatever the tolerance
_NEAR_ZERO = 0.02  # a value under this share of its highest has the tolerance of that share


@dataclass(frozen=True)
class Rule:
    """Over the `window`, a temperature may change by `kelvins`, and anything else by a `share` of its value."""

    window: float
    kelvins: float
    share: float

    @classmethod
    def of(cls, options: ReduceOptions) -> "Rule":
        with located("$window", window=True):
            window = own_quantity("window", "s").parse(options.window)[0]
        kelvins, share = _USUAL_KELVINS, _USUAL_SHARE
        with located("$tolerance", tolerance=True):
            for item in re.split(r"(?<=[^\d\s])\s*,|,\s", str(options.tolerance)):  # but not at a decimal comma
                if "%" in item:
                    share = parse_plain(item.strip())
                else:
                    kelvins = own_quantity("dT", "K").parse(item.strip())[0]
        if not min(window, kelvins, share) > 0:
            raise FitboilError("$window and $tolerance must be above zero.", window=True, tolerance=True)
        return cls(window, kelvins, share)


@dataclass(frozen=True)
class Watched:
    """A quantity that must hold still."""

    quantity: Quantity
    values: Array
    thermometer: bool = False  # its tolerance is not widened to its noise

    @property
    def in_kelvins(self) -> bool:
        return self.quantity.bare.dimensions == TEMPERATURE

    def judged(self, rows: slice, windows: Windows, rule: Rule) -> Stillness:
        values = self.values[rows]
        if self.thermometer:
            return Stillness(
                windows.stays_within(values, rule.kelvins), values, np.broadcast_to(rule.kelvins, len(values))
            )
        if self.in_kelvins:
            return within_tolerance_or_noise(values, windows, rule.kelvins)
        sizes = np.abs(np.where(np.isfinite(values), values, 0.0))
        least = max(_NEAR_ZERO * np.quantile(sizes, 0.99), np.finfo(float).tiny / rule.share)
        return within_tolerance_or_noise(values, windows, rule.share * np.maximum(sizes, least))

    def in_words(self, change: float, level: float) -> str:
        return f"{change:.2g} K" if self.in_kelvins or not level else f"{float(f'{100 * change / abs(level):.2g}'):g}%"


def averaged(
    rig: Rig, bound: BoundRig, options: ReduceOptions, clocks: Sequence[str]
) -> tuple[BoundRig, ErrorSource, Trace]:
    """Return a row for each plateau, with their scatter. Check them against the rest, and bracket any burnout."""
    rule, table = Rule.of(options), bound.table
    plateaus, drifts = plateaus_of(bound, options, clocks)
    means, powered = without_unpowered(bind_rig(rig, means_of(table, plateaus)))
    plateaus, drifts = [plateaus[index] for index in powered], [drifts[index] for index in powered]
    channels = [key for key in _logged(bound) if not is_uniform(table.values[key])]
    series = {key: table.values[key] for key in channels}
    if trees := {key: bound.trees[key] for key in ("q", "dT") if key in bound.trees}:
        series |= zip(trees, bound.value_of(apply("all", *trees.values())), strict=True)
    record = Record(bound, series, plateaus, rule.window)
    brackets, runaways = burnout_fluxes(record)
    origins = dict.fromkeys(brackets, Origin("steady state", unit="W/m2"))
    means = replace(means, table=means.table.without_columns([BURNOUT]).with_values(brackets, origins))
    _warn_of_trimmed(means.table)
    split = warn_of_split_steps(record)
    drifts = [max([drift, *_shifts(rows, series, rule)]) for drift, rows in zip(drifts, plateaus, strict=True)]
    _warn_of_drift(record, rule, {index: drift for index, drift in enumerate(drifts) if index not in split})
    warn_of_missed_steps(record, runaways)
    warn_of_clipping(record)
    return means, _scatter(table, channels, plateaus), trace_of(table, series, plateaus)


def plateaus_of(
    bound: BoundRig, options: ReduceOptions, clocks: Sequence[str] = ()
) -> tuple[list[Array], list[tuple[float, str]]]:
    """Return the samples of each plateau, and its drift. One that the user states replaces those that it overlaps.

    `clocks` say how time was read, since a wrong unit looks like a log that never settles.
    """
    rule, table, watched, stated = Rule.of(options), bound.table, _watched(bound), _stated(bound.table, options.plateau)
    plateaus, drifts, unsteady = [], [], {}
    for code, part in enumerate(table.parts):
        start, end = np.searchsorted(table.part_codes, [code, code + 1])
        windows = Windows.of(table.values["time"][start:end], rule.window)
        judged = [signal.judged(slice(start, end), windows, rule) for signal in watched]
        given = [rows - start for rows in stated if start <= rows[0] < end]
        kept = [rows for rows in find_plateaus(windows, judged) if not any(_overlap(rows, other) for other in given)]
        for rows in sorted(kept + given, key=lambda rows: rows[0]):
            plateaus.append(rows + start)
            drifts.append(_drift(rows, watched, judged))
        if not kept + given:
            unsteady[part.name] = _obstacle(windows, watched, judged)
    if not plateaus:
        cause = f"{table.name} has no steady state: no {rule.window:g} s in which {_in_words(rule, watched)}."
        remedy = "Check the time's unit; log for longer; or loosen $tolerance or shorten $window."
        cause = " ".join([cause, next(iter(unsteady.values())), *clocks[:1]])
        raise FitboilError(cause, remedy, tolerance=True, window=True)
    for file, obstacle in unsteady.items():
        warn("not-steady", f"{file} has no steady state, so it gives no point. {obstacle}", tolerance=True)
    assume(
        f"Steady means that {_in_words(rule, watched)}: {counted(len(plateaus), 'plateau')}, "
        f"from {sum(map(len, plateaus)):,} of {counted(len(table), 'sample')}."
    )
    return plateaus, drifts


def _stated(table: Table, items: Sequence[str]) -> list[Array]:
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


def _logged(bound: BoundRig) -> list[str]:
    table = bound.table
    return [key for key in bound.inputs if any(origin.kind == "column" for origin in table.origins_of(key))]


def _watched(bound: BoundRig) -> list[Watched]:
    """Watch the logged temperatures, every other input that varies, and what those others do to q and the superheat.

    A wire's temperature moves by a kelvin when its voltage moves by 0.3%, so watching the voltage is not enough.
    """
    values, logged = bound.table.values, _logged(bound)
    inputs = {key: entry.quantity for key, entry in bound.inputs.items() if entry.steady}
    temperatures = [key for key in inputs if key in logged and inputs[key].bare.dimensions == TEMPERATURE]
    others = [
        key for key in inputs if key not in temperatures and values[key].strides[0] and not is_uniform(values[key])
    ]
    watched = [Watched(inputs[key], values[key], thermometer=True) for key in temperatures]
    if "T_wall" in bound.trees and not watched:  # a wire is its own thermometer
        watched = [Watched(QUANTITIES["T_wall"], bound.value_of(bound.trees["T_wall"]), thermometer=True)]
    watched += [Watched(inputs[key], values[key]) for key in others]
    watched += _effects_of(others, bound, [signal.quantity.name for signal in watched])
    if not watched:
        raise FitboilError("$steady has nothing to watch, since none of the rig's inputs varies.", steady=True)
    return watched


def _effects_of(inputs: Sequence[str], bound: BoundRig, known: Sequence[str]) -> list[Watched]:
    """Watch what these inputs do to q and the superheat, with the other channels held."""
    trees = {key: bound.trees[key] for key in ("q", "T_wall", "dT") if key in bound.trees and key not in known}
    if not (moved := [key for key, tree in trees.items() if set(names(tree)) & set(inputs)]):
        return []
    held = {key: float(np.median(bound.table.values[key])) for key in _logged(bound) if key not in inputs}
    return [Watched(QUANTITIES[key], bound.value_of(trees[key], held)) for key in moved]


def _in_words(rule: Rule, watched: Sequence[Watched]) -> str:
    worked_out = [signal.quantity.name for signal in watched if signal.in_kelvins and not signal.thermometer]
    others = [signal.quantity.name for signal in watched if not signal.in_kelvins]
    clauses = []
    if len(others) < len(watched):
        among = f", {listing(worked_out)} among them," if worked_out else ""
        clauses.append(f"every temperature{among} changes by under {rule.kelvins:g} K")
    if others:
        verb = "" if clauses else " change" if others[1:] else " changes"
        clauses.append(f"{listing(others)}{verb} by under {100 * rule.share:g}% or the noise,")
    return f"{', and '.join(clauses)} in {rule.window:g} s"


def _obstacle(windows: Windows, watched: Sequence[Watched], judged: Sequence[Stillness]) -> str:
    """Say what keeps a log from having a plateau."""
    covered, step = windows.covered, float(np.median(np.diff(windows.time))) if len(windows.time) > 1 else 0.0
    if covered.sum() < 5 or np.ptp(windows.time) < 2 * windows.length:
        return f"It is too short, or its samples are too far apart: one every {step:.3g} s."
    signal, stillness = min(zip(watched, judged, strict=True), key=lambda pair: pair[1].still[covered].mean())
    level = np.nan_to_num(stillness.level)
    change, size = np.median(np.abs(level - level[windows.first])[covered]), np.median(np.abs(level))
    noise, swing = np.median(change_by_noise(level)), np.median(windows.deviation(level, covered))
    if swing > 2 * change and swing > np.median(stillness.allowed) / 2:
        return (
            f"{signal.quantity.name} swings within the window, with a standard deviation of "
            f"{signal.in_words(swing, size)}, as it does if its column holds several channels in turn."
        )
    if signal.thermometer and noise > 2.5 * stillness.allowed[0]:
        needed = f"a $tolerance of about {0.6 * noise:.1g} K"
        return f"{signal.quantity.name} is noisy: from sample to sample it needs {needed}."
    if step > windows.length / 5:
        return f"It has one sample every {step:.3g} s, and a plateau needs five steady ones."
    if (share := stillness.still[covered].mean()) > 0.25:
        return f"{signal.quantity.name} is the least steady: it meets that in {share:.0%} of the samples."
    typical = f"{signal.in_words(change, size)} in {windows.length:g} s"
    return f"{signal.quantity.name} is the least steady: it typically changes by {typical}."


def _drift(rows: Array, watched: Sequence[Watched], judged: Sequence[Stillness]) -> tuple[float, str]:
    """Return the largest change from a plateau's first fifth to its last, over what is allowed, and words for it."""
    fifth, spread, changes = max(len(rows) // 5, 1), rows[thin(len(rows), 500)], []
    for signal, stillness in zip(watched, judged, strict=True):
        first, last = (take_rows(stillness.level, part).mean() for part in (rows[:fifth], rows[-fifth:]))
        words = f"{signal.quantity.name} drifts by {signal.in_words(abs(last - first), max(abs(first), abs(last)))}"
        changes.append((float(abs(last - first) / stillness.allowed[spread].mean()), words))
    return max(changes)


def _shifts(rows: Array, series: Mapping[str, Array], rule: Rule) -> Iterator[tuple[float, str]]:
    """Yield the same for q and dT, against a share of their values, so that a loose tolerance hides no change."""
    for key, least in (("q", 0.0), ("dT", _USUAL_KELVINS)):
        if key in series:
            change, noise, level = change_across(take_rows(series[key], rows))
            words = f"{key} changes by {QUANTITIES[key].format(change, 2)}"
            yield change / (max(least, max(_MATERIAL, rule.share) * level, noise) or np.inf), words


def _warn_of_drift(record: Record, rule: Rule, drifts: Mapping[int, tuple[float, str]]) -> None:
    if drifting := [index for index, (ratio, _) in drifts.items() if ratio > 2]:
        table, worst = record.bound.table, max(drifting, key=lambda index: drifts[index])
        place, rows = table.place(record.plateaus[index][0] for index in drifting), record.plateaus[worst]
        fact = f"The plateau from {place} is not level: {drifts[worst][1]}."
        if len(drifting) > 1:
            fact = f"The plateaus from {place} are not level: {drifts[worst][1]} in the worst."
        remedy = "Look at the plot 'log'. Keep only the lines that had settled, as in $plateau, or tighten $tolerance."
        # The end has usually settled, but not if the heating changed there.
        size = max(len(rows) // 3, FEWEST_SAMPLES)
        parts = [rows[-size:], rows[:size]]
        settled = next((part for part in parts if all(r <= 2 for r, _ in _shifts(part, record.series, rule))), parts[0])
        warn("drift", fact, remedy, plateau=line_range(table, settled), tolerance=True)


def _warn_of_trimmed(means: Table) -> None:
    """Warn if only a plateau's first line is excluded, which is how messages name it."""
    left_out = [set(lines_left_out(means, code).tolist()) for code in range(len(means.parts))]
    for index, (code, line) in enumerate(zip(means.part_codes, means.rows.tolist(), strict=True)):
        if line - 1 in left_out[code] and line - 2 not in left_out[code]:
            fact = f"$exclude leaves out samples, so the plateau from {means.place([index])} remains."
            remedy = f"To leave it out, give the range {line - 1}-{means.values['last_row'][index]:.0f}."
            warn("ignored-option", fact, remedy, exclude=True)


def means_of(table: Table, plateaus: Sequence[Array]) -> Table:
    time = table.values["time"]
    means = table.take(np.array([rows[0] for rows in plateaus]))
    entered = [key for key in means.entered if key in table.values]
    means = replace(means.without_columns(set(means.values) - set(entered)).without_stated(), states=None)
    means = means.with_values({key: _means(table.values[key], plateaus) for key in entered})
    for key, unit, values in (
        ("time", "s", [time[rows[0]] for rows in plateaus]),
        ("duration", "s", [time[rows[-1]] - time[rows[0]] for rows in plateaus]),
        ("samples", "", [len(rows) for rows in plateaus]),
        ("last_row", "", [table.rows[rows[-1]] for rows in plateaus]),
    ):
        means = means.with_value(key, np.array(values, dtype=float), Origin("steady state", unit=unit))
    return means


def _means(values: Array, plateaus: Sequence[Array]) -> Array:
    """Return each plateau's mean, which is exact for a constant column so that it still matches its like."""
    means = np.full(len(plateaus), np.nan)
    for index, rows in enumerate(plateaus):
        samples = take_rows(values, rows) if values.strides[0] else values[:1]
        known = samples if np.isfinite(samples).all() else samples[np.isfinite(samples)]
        if len(known):
            means[index] = known[0] + np.mean(known - known[0])
    return means


def _scatter(table: Table, channels: Sequence[str], plateaus: Sequence[Array]) -> ErrorSource:
    """Return the error of the channels' means. Its shifts are (pieces, plateaus), which give their covariance."""
    source = ErrorSource(Identity(LOG_SCATTER), LOG_SCATTER, "random", {})
    if not channels:
        return source
    errors = [mean_errors([take_rows(table.values[key], rows) for key in channels]) for rows in plateaus]
    counts = np.array([pieces.shape[1] for pieces in errors])
    shifts = np.zeros((len(channels), counts.max(), len(plateaus)))
    for index, pieces in enumerate(errors):
        shifts[:, : counts[index], index] = pieces
    return replace(source, shifts=dict(zip(channels, shifts, strict=True)), dof=counts.astype(float))
