"""Raw readings reduced by --rig, on their way into another command."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from fitboil.core.notices import assume
from fitboil.core.options import ReduceOptions, UncertainOptions
from fitboil.core.quantities import CURVE, LABELS, QUANTITIES, Quantity
from fitboil.data.table import Table
from fitboil.data.where import Filter, parse_filter
from fitboil.experiment.loading import Need, group_columns, read_table
from fitboil.report import provenance
from fitboil.rigs.reduction import reducer
from fitboil.rigs.sheets import as_sheets
from fitboil.rigs.spec import FROM_FLUID, Rig, load_rig

Own = TypeVar("Own", bound=UncertainOptions)


def through_rig(data: list[Any], options: Own, inputs: Mapping[str, Quantity], need: Need) -> tuple[Table, Own, Rig]:
    """The reduced table, the options that the rig has not used, and the rig."""
    assert options.rig
    rig = load_rig(options.rig)
    reducing, left = shared_out(rig, options, inputs)
    before, after = _tests(rig, options.where)
    groups = group_columns(options)
    reduced = reducer.get()(rig, data, reducing, groups, before)
    sheets = as_sheets(reduced, carried=[*groups, *(after.columns if after else [])])
    words = provenance.in_words(provenance.origins_of(reduced.table, reduced.inputs))
    table = read_table(sheets, replace(left, where=None), inputs, need, test=after)
    assume(f"The rig reads {'; '.join(f'{name} as {own}' for name, own in words.items())}.")
    return table, left, rig


def _is_input(rig: Rig, name: str) -> bool:
    return name in rig.inputs or name.rstrip("0123456789") in rig.inputs


def shared_out(rig: Rig, options: Own, inputs: Mapping[str, Quantity]) -> tuple[ReduceOptions, Own]:
    """Each entry of an option goes to the rig or to what follows it, by the name that it concerns."""

    def of_rig(name: str) -> bool:
        return _is_input(rig, name) or (name in (*FROM_FLUID, "p") and name not in rig.equations)

    later = {*inputs, *group_columns(options)} - {*rig.inputs, *LABELS, "curve"}
    tests = {
        "random": of_rig,
        "systematic": of_rig,
        "conditions": lambda name: name not in inputs or name in rig.inputs,
        "columns": lambda name: name not in later or _is_input(rig, name),
    }
    first: dict[str, Any] = {}
    second: dict[str, Any] = {}
    for option, test in tests.items():
        first[option] = {name: value for name, value in getattr(options, option).items() if test(name)}
        second[option] = {name: value for name, value in getattr(options, option).items() if not test(name)}
    reducing = options.as_(ReduceOptions, where=None, exclude=[], **first)
    return reducing, replace(options, fluid=None, pressure=None, sheet=None, decimal=None, encoding=None, **second)


def _tests(rig: Rig, where: str | None) -> tuple[Filter | None, Filter | None]:
    """The conditions on the readings alone apply before they are reduced, as in `reduce`. The rest apply after."""
    if not where:
        return None, None
    whole = parse_filter(where)
    terms = whole.parts if whole.op == "and" else (whole,)

    def on_readings(term: Filter) -> bool:
        results = any(name in (*rig.equations, *CURVE) for name in term.columns)
        return not results and any(_is_input(rig, name) and name not in QUANTITIES for name in term.columns)

    before, after = (tuple(term for term in terms if on_readings(term) == early) for early in (True, False))
    return Filter("and", before, text=where) if before else None, Filter("and", after, text=where) if after else None
