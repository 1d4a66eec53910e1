"""Warnings about the errors that the user has stated."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import listing
from fitboil.core.notices import assume, warn, warned
from fitboil.core.options import UncertainOptions
from fitboil.data.derived.curve import follows_saturation
from fitboil.data.errors.propagation import rows_reached
from fitboil.data.errors.sources import ErrorSource, standard_uncertainty
from fitboil.data.table import Table


def check_stated_errors(table: Table, random: list[ErrorSource], systematic: list[ErrorSource]) -> None:
    """Rows without a stated error, beside rows with one."""
    if systematic and not (reached := rows_reached(systematic, len(table))).all():
        warn(
            "uneven-errors",
            f"No systematic error is stated for {_describe_rows(table, ~reached)}, as it is for the rest, so the intervals "
            "leave out the bias of those rows.",
            "Reduce them with their rig, or add $systematic.",
            systematic=True,
        )
    if random and (unstated := rows_of_parts_without(table, random)).any() and not warned("uneven-errors"):
        warn(
            "uneven-errors",
            f"No random error is stated for {_describe_rows(table, unstated)}, so those rows are given the mean of the "
            "others'.",
            "State theirs with $random.",
            random=True,
        )


def note_pressure_error(table: Table, options: UncertainOptions) -> None:
    if "p" in (*options.random, *options.biases) and not follows_saturation(table).all():
        assume(
            "The error of p moves the properties, but not a superheat that the data give. If T_sat was found from the "
            "pressure, state the error of T_sat too."
        )


def check_resolved(table: Table, sources: list[ErrorSource]) -> None:
    """Logarithms and derivatives both fail for a value that its own errors cannot tell from zero."""
    for name in ("q", "dT") if sources else ():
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
    """The rows of the parts that none of these sources reaches."""
    if len(table.parts) == 1:
        return np.full(len(table), not sources)
    return (np.bincount(table.part_codes, rows_reached(sources, len(table))) == 0)[table.part_codes]


def _describe_rows(table: Table, rows: Array) -> str:
    whole = [part.name for code, part in enumerate(table.parts) if rows[table.part_codes == code].all()]
    return listing(whole) or table.place(np.flatnonzero(rows))


parts_without = rows_of_parts_without  # moved
