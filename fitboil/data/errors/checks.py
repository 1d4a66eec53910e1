"""Warnings about the errors that the user has stated."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.core.notices import assume, warn, warned
from fitboil.core.options import UncertainOptions
from fitboil.data.derived.curve import follows_saturation
from fitboil.data.errors.sources import ErrorSource, standard_uncertainty
from fitboil.data.table import Table


def check_stated_errors(table: Table, random: list[ErrorSource], systematic: list[ErrorSource]) -> None:
    """Warn of rows that have no stated error, beside rows that have one."""
    if systematic and not (reached := _rows_reached(systematic, len(table))).all():
        fact = f"No systematic error is stated for {_describe_rows(table, ~reached)}, as it is for the rest, "
        fact += "so the intervals leave out the bias of those rows."
        warn("uneven-errors", fact, "Reduce them with their rig, or add $systematic.", systematic=True)
    if random and (unstated := rows_of_parts_without(table, random)).any() and not warned("uneven-errors"):
        rows = _describe_rows(table, unstated)
        fact = f"No random error is stated for {rows}, so those rows are given the mean of the others'."
        warn("uneven-errors", fact, "State theirs with $random.", random=True)


def note_pressure_error(table: Table, options: UncertainOptions) -> None:
    if "p" in (*options.random, *options.biases) and not follows_saturation(table).all():
        assume(
            "The error of p moves the properties, but not a superheat that the data give. If T_sat was found from the "
            "pressure, state the error of T_sat too."
        )


def check_resolved(table: Table, sources: list[ErrorSource]) -> None:
    """Warn of values that their own errors cannot tell from zero, for which logarithms and derivatives both fail."""
    if not sources:
        return
    for name in ("q", "dT"):
        if len(rows := np.flatnonzero(2 * standard_uncertainty(sources, name, len(table)) > table.values[name])):
            warn(
                "near-zero",
                f"{name} is within twice its stated uncertainty of zero on {table.place(rows)}. Such points can pull "
                "the constants far off, and the intervals do not allow for that.",
                "Leave them out with $where.",
                where=True,
            )
            return


def rows_of_parts_without(table: Table, sources: list[ErrorSource]) -> Array:
    """Return whether each row is in a part that none of these sources reaches."""
    if len(table.parts) == 1:
        return np.full(len(table), not sources)
    return (np.bincount(table.part_codes, _rows_reached(sources, len(table))) == 0)[table.part_codes]


def _rows_reached(sources: list[ErrorSource], size: int) -> Array:
    reached = np.zeros(size, dtype=bool)
    for shift in (shift for source in sources for shift in source.shifts.values()):
        reached |= np.asarray(shift) != 0
    return reached


def _describe_rows(table: Table, rows: Array) -> str:
    whole = [part.name for code, part in enumerate(table.parts) if rows[table.part_codes == code].all()]
    return listing(whole) or table.place(np.flatnonzero(rows))
