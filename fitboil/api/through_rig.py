"""Raw readings reduced through a rig, on their way into another command."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from fitboil.core.notices import assume
from fitboil.core.options import ReduceOptions, UncertainOptions
from fitboil.core.quantities import CURVE, LABELS, QUANTITIES, Quantity
from fitboil.data.selection import parse_lines, part_names
from fitboil.data.table import Table
from fitboil.data.where import Filter, parse_filter
from fitboil.experiment.loading import Need, group_columns, read_table
from fitboil.report.provenance import in_words, origins_of
from fitboil.rigs.reduced_table import Reduced, as_sheets
from fitboil.rigs.reduction import reducer
from fitboil.rigs.spec import FROM_FLUID, Rig, load_rig

Options = TypeVar("Options", bound=UncertainOptions)


def through_rig(
    data: list[Any], options: Options, inputs: Mapping[str, Quantity], need: Need
) -> tuple[Table, Options, str]:
    """Return the reduced table, the options that the rig has not used, and the text of the rig."""
    assert options.rig
    rig = load_rig(options.rig)
    reduced, remaining, after = reduce_for_command(rig, data, options, inputs)
    sheets = as_sheets(reduced, carried=[*group_columns(options), *(after.columns if after else [])])
    words = in_words(origins_of(reduced.table, reduced.inputs))
    table = read_table(sheets, replace(remaining, where=None), inputs, need, test=after)
    assume(f"The rig reads {'; '.join(f'{name} as {origin}' for name, origin in words.items())}.")
    return table, remaining, rig.text


def reduce_for_command(
    rig: Rig, data: list[Any], options: Options, inputs: Mapping[str, Quantity]
) -> tuple[Reduced, Options, Filter | None]:
    """Reduce the readings. Return also the options that are left, and the part of the filter that tests results."""
    reducing, remaining = _divide_options(rig, options, inputs)
    where = parse_filter(options.where) if options.where else None
    before, after = where.split(lambda term: _is_on_readings(rig, term)) if where else (None, None)
    groups = group_columns(options)
    reduced = reducer.get()(rig, data, reducing, groups, before)
    if options.steady and options.exclude:
        samples, points = _divide_exclusions(reduced.table, options.exclude)
        remaining = replace(remaining, exclude=points)
        if samples:
            reduced = reducer.get()(rig, data, replace(reducing, exclude=samples), groups, before)
    return reduced, remaining, after


def _is_input(rig: Rig, name: str) -> bool:
    return name in rig.inputs or name.rstrip("0123456789") in rig.inputs


def _divide_exclusions(plateaus: Table, items: Sequence[str]) -> tuple[list[str], list[str]]:
    """Divide the excluded lines into samples of the log, and points of the curve.

    A point is known by its plateau's first line. A range of lines leaves the log before it is checked, as in `reduce`,
    and takes with it the whole of any plateau that begins there.
    """
    samples, points = [], []
    for name, first, last, series in parse_lines(items, "exclude"):
        prefix, suffix = f"{name}:" if name else "", f"@{series}" if series else ""
        in_file = np.array([not name or name in part_names(part) for part in plateaus.parts])[plateaus.part_codes]
        ends = plateaus.values["last_row"][in_file & (plateaus.rows >= first) & (plateaus.rows <= last)]
        if first == last and len(ends):
            points.append(f"{prefix}{first}{suffix}")
        else:
            samples.append(f"{prefix}{first}-{ends.max(initial=last):.0f}{suffix}")
    return samples, points


def _divide_options(rig: Rig, options: Options, inputs: Mapping[str, Quantity]) -> tuple[ReduceOptions, Options]:
    """Give each entry of an option to the rig or to the command that follows it, by the name that it concerns."""

    def of_rig(name: str) -> bool:
        return _is_input(rig, name) or (name in (*FROM_FLUID, "p") and name not in rig.equations)

    later = {*inputs, *group_columns(options)} - {*rig.inputs, *LABELS, "curve"}
    tests = {
        "random": of_rig,
        "systematic": of_rig,
        "conditions": lambda name: name not in inputs or name in rig.inputs,
        "columns": lambda name: name not in later or _is_input(rig, name),
    }
    for_rig: dict[str, Any] = {}
    for_command: dict[str, Any] = {}
    for option, test in tests.items():
        for_rig[option] = {name: value for name, value in getattr(options, option).items() if test(name)}
        for_command[option] = {name: value for name, value in getattr(options, option).items() if not test(name)}
    reducing = options.as_(ReduceOptions, where=None, exclude=[], **for_rig)
    return reducing, replace(options, fluid=None, pressure=None, sheet=None, decimal=None, encoding=None, **for_command)


def _is_on_readings(rig: Rig, term: Filter) -> bool:
    """Return whether a condition is on the readings alone, and so applies before they are reduced, as in `reduce`."""
    on_results = any(name in (*rig.equations, *CURVE) for name in term.columns)
    return not on_results and any(_is_input(rig, name) and name not in QUANTITIES for name in term.columns)
