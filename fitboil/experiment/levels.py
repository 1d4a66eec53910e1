"""The levels of a number that wanders, such as a pressure that is held at about 1 bar and then at about 2."""

from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array, diff
from fitboil.core.errors import FitboilError, located
from fitboil.core.options import Given
from fitboil.core.quantities import QUANTITIES, Quantity, own_quantity
from fitboil.core.units import find_unit
from fitboil.data.design import Column, Level, Tolerance
from fitboil.data.labels import crossed, exact_codes, first_rows, level_name, rows_by_code
from fitboil.data.table import Table
from fitboil.experiment.partition import repeats_fluxes, stretch_lengths

# A barometer's drift, or a valve's, does not start a new level. About 3% in pressure is a kelvin in T_sat.
WANDER, WANDER_OF_TEMPERATURE = Tolerance(0.04), Tolerance(1.0, relative=False, unit="K")


def quantity_of(table: Table, name: str) -> Quantity:
    """Return a numeric column's quantity, which prints values in the user's own unit if it is no standard one."""
    if name in QUANTITIES:
        return QUANTITIES[name]
    unit = table.entered.get(name, "")
    return own_quantity(name, unit if unit and find_unit(unit) else "1")


def tolerance_of(table: Table, name: str, given: Given | None = None) -> Tolerance:
    quantity = quantity_of(table, name)
    if given is None:
        return WANDER_OF_TEMPERATURE if quantity.si == "K" else WANDER
    with located("$wander", wander=f"{name}={given}"):
        amount = quantity.parse_uncertainty(given)
        if amount.relative and amount.stated >= 1:
            raise FitboilError("a level cannot wander by 100% or more.", "Give a smaller size, such as 6%.")
    unit = "" if amount.relative else quantity.si
    return Tolerance(amount.stated, amount.relative, unit) if amount.stated else Tolerance()


def level_codes(values: Array, tolerance: Tolerance, groups: Array, ln_q: Array) -> Array:
    """Return each reading's level, in rising order, or -1 where there is no reading.

    Readings that follow each other within the tolerance are one level, if it reaches no further than the tolerance to
    either side. Where it would, each curve counts at its median, and medians that still reach too far stay apart.
    `groups` are the curves as far as other columns tell.
    """
    codes, drifted = _chains(values, tolerance), _chains(values, tolerance, drifting=True)
    if codes.max() > drifted.max() and not repeats_fluxes(ln_q, crossed([groups, drifted], len(codes)), codes, True):
        codes = drifted  # a pressure that rises with the flux leaves gaps between the last steps of its curve
    if not len(wide := np.flatnonzero(too_wide(values, codes, tolerance))):
        return codes
    nominal, pieces = values.copy(), crossed([groups[wide], codes[wide]], len(wide))
    if not _held_exactly(values[wide], pieces, ln_q[wide]):
        nominal[wide] = _medians(values[wide], pieces)[pieces]
    codes = _chains(nominal, tolerance)
    apart = np.where(too_wide(nominal, codes, tolerance), exact_codes(nominal), 0)
    return np.where(codes < 0, -1, crossed([codes, apart], len(codes)) - (codes.min() < 0))


def are_set_points(values: Array, groups: Array) -> bool:
    """Return whether each value is typed alike on several curves, as 170°, 175° and 180° are and readings are not."""
    codes = exact_codes(values)
    pieces = crossed([groups, codes], len(codes))
    curves = np.bincount(codes[first_rows(pieces)] + 1)[1:]
    return bool(len(curves) and curves.min() > 1 and stretch_lengths(groups, codes).min() > 1)


def steady_levels(values: Array, tolerance: Tolerance) -> Array | None:
    """Return the levels of readings that stay within their tolerance of a few values, or else None."""
    codes = _chains(values, tolerance)
    return None if too_wide(values, codes, tolerance).any() else codes


def _held_exactly(values: Array, pieces: Array, ln_q: Array) -> bool:
    """Return whether each value has whole curves of its own, or else the rows are no curves at all."""
    exact = exact_codes(values)
    shortest = np.bincount(crossed([pieces, exact], len(exact))).min()
    return bool(np.isnan(ln_q).all() or (shortest > 1 and repeats_fluxes(ln_q, pieces, exact, either_way=True)))


def _chains(values: Array, tolerance: Tolerance, drifting: bool = False) -> Array:
    """Cut the sorted values at each gap over the tolerance. A `drifting` one may also jump as far as it has drifted."""
    distinct = np.unique(values[np.isfinite(values)])
    gaps = diff(distinct)
    starts = [0]
    for cut in np.flatnonzero(gaps > tolerance.at(distinct[:-1])).tolist():
        if not drifting or gaps[cut] > distinct[cut] - distinct[starts[-1]]:
            starts.append(cut + 1)
    return np.where(np.isfinite(values), distinct[starts[1:]].searchsorted(values, side="right"), -1)


def too_wide(values: Array, codes: Array, tolerance: Tolerance) -> Array:
    """Return, for each row, whether its level spans over twice the tolerance."""
    low, high = np.full(codes.max() + 2, np.inf), np.full(codes.max() + 2, -np.inf)
    np.fmin.at(low, codes, values)
    np.fmax.at(high, codes, values)
    return (codes >= 0) & (high - low > 2 * tolerance.at(low))[codes]


def _medians(values: Array, codes: Array) -> Array:
    counts = np.bincount(codes)
    ordered, starts = values[np.lexsort((values, codes))], counts.cumsum() - counts
    return (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2


def with_named_levels(column: Column, table: Table) -> Column:
    """Return the column with a name and a range for each of the levels that the table's rows have in it."""
    values, codes, show = table.values[column.name], table.levels[column.name], quantity_of(table, column.name).format
    readings = [np.sort(values[rows]) for rows in rows_by_code(codes, codes.max(initial=-1) + 1)]
    medians = [float(each[(len(each) - 1) // 2] + each[len(each) // 2]) / 2 for each in readings]
    four_digits_will_do = len({show(median, 4) for median in medians}) == len(medians)
    levels, labels = [], []
    for each, median in zip(readings, medians, strict=True):
        low, high = float(each[0]), float(each[-1])
        digits = 4 if four_digits_will_do and high - low > 1e-9 * abs(median) else 10
        levels.append(Level(level_name(column.name, median, digits), median, low, high))
        labels.append(show(median, digits))
    return replace(column, levels=tuple(levels), labels=tuple(labels))
