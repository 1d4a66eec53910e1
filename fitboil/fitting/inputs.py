"""Supplying the inputs that a model needs: from columns, conditions, its defaults or the property libraries."""

from collections.abc import Sequence
from functools import partial

from fitboil.core.errors import FitboilError, listing
from fitboil.core.notices import warn
from fitboil.core.quantities import CURVE, PROPERTIES, QUANTITIES, STATE, WALL
from fitboil.data.conditions import with_condition
from fitboil.data.derived.curve import missing_column, with_curve
from fitboil.data.derived.properties import SUPPLIED, add_properties
from fitboil.data.derived.state import fluids_of, state_column, state_requirements, with_fluids, with_states
from fitboil.data.joining import by_layout
from fitboil.data.plausibility import check_size
from fitboil.data.provenance import Origin
from fitboil.data.table import Table
from fitboil.data.unread_columns import warn_of_unread_columns
from fitboil.fitting.constants import fluid_keys
from fitboil.fitting.formula import inputs_of, response_for
from fitboil.spec.model import Model

DEFAULT_CONDITION = "default-condition"


def usable_rows(
    model: Model,
    table: Table,
    targets: list[str],
    fixed: dict[str, float],
    varied: list[str],
    also: list[str],
    given: str = "q",
) -> Table:
    """Return the table with all that the equations for `targets` need, and `also` those columns."""
    spec = model.spec
    by_fluid = any(len(forms) > 1 for forms in model.forms.values()) or any(c.fluids for c in model.constants.values())
    if "fluid" in table.labels and (by_fluid or spec.pairs or spec.only_for or spec.not_for or spec.made_for):
        table = with_fluids(table.complete_in(["fluid"] if by_fluid else []).check_not_empty())
        _check_fluids(model, table)
    held = {name: c.value for name, c in model.constants.items() if not (c.fluids or c.otherwise or name in varied)}
    responses = [response_for(model, table, target, held | fixed, given=given) for target in targets]
    wanted = list(dict.fromkeys([*(name for response in responses for name in inputs_of(model, response)), *also]))
    return by_layout(table, partial(_with_inputs, model, wanted, any(response.calls_fluid for response in responses)))


def _with_inputs(model: Model, wanted: Sequence[str], needs_state: bool, table: Table) -> Table:
    for key in wanted:
        table.check_usable(key)
    if any(key in CURVE and key not in table.values for key in wanted):
        table = with_curve(table, whole=any(key in table.values for key in CURVE))
    warn_of_unread_columns(table, [*wanted, *_wall_label(table, wanted)])
    table = _with_defaults(model, table, wanted)
    lacking = [key for key in wanted if key not in table.values]
    for key in lacking:
        if key not in SUPPLIED:
            quantity = model.quantities[key]
            raise missing_column(table, key, quantity.meaning, quantity.shown.replace("µ", "u") or quantity.unit)
    uses_fluid = needs_state or any(key in STATE or key in PROPERTIES for key in lacking)
    labels = (state_requirements(table) if uses_fluid else []) + _wall_label(table, wanted)
    table = _positive_rows(model, table.complete_in([*wanted, *labels]), wanted)
    table = add_properties(table.check_not_empty(), wanted)
    if uses_fluid and state_column(table):
        table = with_fluids(table)
        if not any(fluid.by_temperature for fluid in table.fluids.values()):
            table = with_states(table)  # so that an impossible state is refused even where only p_red is used
    return table


def _wall_label(table: Table, wanted: Sequence[str]) -> list[str]:
    """Return ["material"] if a property of the wall has yet to be looked up, and otherwise an empty list."""
    return ["material"] if any(key in WALL and key not in table.values for key in wanted) else []


def _positive_rows(model: Model, table: Table, wanted: Sequence[str]) -> Table:
    for key in wanted:
        if key in table.entered and key in QUANTITIES and (key not in CURVE or model.is_boiling):
            table = table.without(~(table.values[key] > 0), f"{key} is not positive")
            if key not in CURVE and key not in SUPPLIED:
                check_size(table, key)
    return table


def _with_defaults(model: Model, table: Table, wanted: Sequence[str]) -> Table:
    needs_wall = bool(_wall_label(table, wanted))
    for key, given in model.spec.defaults.items():
        if key == "material" and needs_wall and key not in table.labels and not table.is_faulty(key):
            table = with_condition(table, key, given, {}, "default")
            fact = f"The wall is taken to be {given}, as none is given."
            warn(DEFAULT_CONDITION, fact, "State it with $conditions.", conditions="material=NAME")
        elif key in wanted and key not in table.values:
            table = table.with_value(key, model.quantities[key].parse(given)[0], Origin("default", str(given)))
            fact = f"{key} is taken to be {given}, as none is given."
            warn(DEFAULT_CONDITION, fact, "State it with $conditions.", conditions=f"{key}=VALUE UNIT")
    return table


def _check_fluids(model: Model, table: Table) -> None:
    """Refuse a fluid that the model is not for, and warn of one that its constants were not made for."""
    spec = model.spec
    for fluid, _ in fluids_of(table):
        keys = set(fluid.keys)
        if keys & fluid_keys(*spec.not_for):
            remedy = "Choose another model, or other rows with $where."
            raise FitboilError(f"{model.name} is not for {fluid.name}.", remedy, where=True)
        if spec.only_for and not keys & fluid_keys(*spec.only_for):
            cause = f"{model.name} is only for {listing(spec.only_for)} fluids, and {fluid.name} is not listed as one."
            remedy = "Choose another model." if fluid.library else "If it is, say so under 'families' in a fluid file."
            raise FitboilError(cause, remedy)
        if spec.made_for and not keys & fluid_keys(*spec.made_for):
            warn("out-of-range", f"The constants of {model.name} are for {listing(spec.made_for)}, not {fluid.name}.")
