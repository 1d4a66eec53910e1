"""Averaging a log into one row for each steady state, and estimating the random error of those means."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitboil.boiling.critical_marks import BURNOUT
from fitboil.core.arrays import Array, is_uniform, take_rows
from fitboil.core.errors import counted
from fitboil.core.notices import assume, warn
from fitboil.core.options import ReduceOptions
from fitboil.data.errors.sources import ErrorSource, Identity
from fitboil.data.provenance import Origin
from fitboil.data.selection import lines_left_out
from fitboil.data.table import Table
from fitboil.rigs.binding import BoundRig, bind_rig, is_column
from fitboil.rigs.logs.burnout import burnout_fluxes
from fitboil.rigs.logs.plateaus import Rule, find_plateaus
from fitboil.rigs.logs.steps import PlateauLog, check_steps
from fitboil.rigs.logs.trace import Trace, trace_of
from fitboil.rigs.power import without_unpowered
from fitboil.spec.expression import apply

LOG_SCATTER = "scatter in the log"
_FEWEST_PIECES, _MOST_PIECES = 3, 60
_ENOUGH_SAMPLES = 600  # ten for each piece


def average_plateaus(bound: BoundRig, options: ReduceOptions, clocks: Sequence[str]) -> tuple[BoundRig, Trace]:
    """Return a row for each plateau, with their scatter. Check them against the rest, and bracket any burnout."""
    table = bound.table
    plateaus, drifts = find_plateaus(bound, options, clocks)
    means, powered = without_unpowered(plateau_means(bound, plateaus))
    plateaus, drifts = [plateaus[index] for index in powered], [drifts[index] for index in powered]
    _report_skipped_samples(table, plateaus)
    channels = [key for key in bound.inputs if is_column(table, key) and not is_uniform(table.values[key])]
    series = {key: table.values[key] for key in channels}
    if trees := {key: bound.trees[key] for key in ("q", "dT") if key in bound.trees}:
        series |= zip(trees, bound.value_of(apply("all", *trees.values())), strict=True)
    log = PlateauLog(bound, series, plateaus, Rule(options))
    brackets, runaways = burnout_fluxes(log)
    origins = dict.fromkeys(brackets, Origin("steady state", unit="W/m2"))
    rows = means.table.without_columns([BURNOUT]).with_values(brackets, origins)
    _warn_of_trimmed_plateaus(rows)
    check_steps(log, drifts, runaways)
    scatter = _scatter_of_means(table, channels, plateaus) if channels else None
    return replace(means, table=rows, scatter=scatter), trace_of(table, series, plateaus)


def _report_skipped_samples(table: Table, plateaus: Sequence[Array]) -> None:
    """Say which samples lie within a plateau and yet are not averaged, as a lone spike is not."""
    skipped = np.zeros(len(table), dtype=bool)
    for rows in plateaus:
        skipped[rows[0] : rows[-1]] = True
        skipped[rows] = False
    if len(rows := np.flatnonzero(skipped)):
        fact = f"Within the plateaus, the means leave out {counted(len(rows), 'unsteady sample')}: {table.place(rows)}."
        assume(fact, "A spike makes its own sample unsteady, and the one a window later. Look at the plot 'log'.")


def _warn_of_trimmed_plateaus(means: Table) -> None:
    """Warn if only a plateau's first line is excluded, which is how messages name it."""
    left_out = [set(lines_left_out(means, code).tolist()) for code in range(len(means.parts))]
    for index, (code, line) in enumerate(zip(means.part_codes, means.rows.tolist(), strict=True)):
        if line - 1 in left_out[code] and line - 2 not in left_out[code]:
            fact = f"$exclude leaves out samples, so the plateau from {means.place([index])} remains."
            remedy = f"To leave it out, give the range {line - 1}-{means.values['last_row'][index]:.0f}."
            warn("ignored-option", fact, remedy, exclude=True)


def plateau_means(bound: BoundRig, plateaus: Sequence[Array]) -> BoundRig:
    """Bind the rig again, to the means of its readings over each plateau."""
    table, time = bound.table, bound.table.values["time"]
    means = table.take(np.array([rows[0] for rows in plateaus]))
    entered = [key for key in means.entered if key in table.values]
    means = replace(means.without_columns(set(means.values) - set(entered)).without_stated(), states=None)
    means = means.with_values({key: _column_means(table.values[key], plateaus) for key in entered})
    for key, unit, values in (
        ("time", "s", [time[rows[0]] for rows in plateaus]),
        ("duration", "s", [time[rows[-1]] - time[rows[0]] for rows in plateaus]),
        ("samples", "", [len(rows) for rows in plateaus]),
        ("last_row", "", [table.rows[rows[-1]] for rows in plateaus]),
    ):
        means = means.with_value(key, np.array(values, dtype=float), Origin("steady state", unit=unit))
    return bind_rig(bound.rig, means)


def _column_means(values: Array, plateaus: Sequence[Array]) -> Array:
    """Return each plateau's mean, which is exact for a constant column so that it still matches its like."""
    means = np.full(len(plateaus), np.nan)
    for index, rows in enumerate(plateaus):
        samples = take_rows(values, rows) if values.strides[0] else values[:1]
        known = samples if np.isfinite(samples).all() else samples[np.isfinite(samples)]
        if len(known):
            means[index] = known[0] + np.mean(known - known[0])
    return means


def _scatter_of_means(table: Table, channels: Sequence[str], plateaus: Sequence[Array]) -> ErrorSource:
    """Return the error of the channels' means. Its shifts are (pieces, plateaus), which give their covariance."""
    errors = [mean_errors([take_rows(table.values[key], rows) for key in channels]) for rows in plateaus]
    counts = np.array([pieces.shape[1] for pieces in errors])
    shifts = np.zeros((len(channels), counts.max(), len(plateaus)))
    for index, pieces in enumerate(errors):
        shifts[:, : counts[index], index] = pieces
    by_channel = dict(zip(channels, shifts, strict=True))
    return ErrorSource(Identity(LOG_SCATTER), LOG_SCATTER, "random", by_channel, counts.astype(float))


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
