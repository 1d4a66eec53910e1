"""Warnings that a prediction goes beyond what its fit can speak for."""

from collections.abc import Mapping

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import counted, listing
from fitboil.core.notices import warn
from fitboil.core.quantities import CURVE, PROPERTIES, STATE, WALL
from fitboil.data.derived.properties import UNCERTAIN
from fitboil.data.derived.state import state_basis
from fitboil.data.table import Table
from fitboil.fitting.record import Record
from fitboil.properties.cache import library_version
from fitboil.properties.fluid import ALONG_CURVE
from fitboil.uncertainty.changed_properties import CHANGED, warn_of_changes
from fitboil.uncertainty.uncancelled_properties import warn_of_uncancelled

_SLACK, _OTHER_STATE = 0.05, 1.1
_NOT_COVERED = "The bands do not cover a change in the model's form there."
_ALLOWED_FOR = "Use the prediction band there: it allows for form error, as long as the boiling stays nucleate."


def _kept_from_another_state(old: Table, new: Table) -> list[str]:
    """List the user's properties that have the fit's values on rows at a clearly different pressure."""
    state = next((name for name in ("p", "p_red") if name in old.values and name in new.values), None)
    if state is None:
        return []
    low, high = np.fmin.reduce(old.values[state]), np.fmax.reduce(old.values[state])
    moved = (new.values[state] < low / _OTHER_STATE) | (new.values[state] > high * _OTHER_STATE)
    entered = [name for name in ALONG_CURVE if name in old.entered and name in new.entered]
    return [name for name in entered if np.isin(new.values[name][moved], old.values[name]).any()]


def warn_of_other_properties(record: Record, table: Table) -> None:
    old, from_library = record.table, set(table.values) - set(table.entered)
    if replaced := [name for name in (*PROPERTIES, *WALL) if name in old.entered and name in from_library]:
        warn(
            "properties-changed",
            f"The fit used your own {listing(replaced)}; this prediction uses the library's.",
            "To use your own, $conditions the values that hold at the pressure of this prediction.",
            conditions=True,
        )
    if stale := _kept_from_another_state(old, table):
        fact = f"Your {listing(stale)} {'are' if stale[1:] else 'is'} the same as in the fit"
        warn("properties-changed", f"{fact}, though the pressure is not.", "Give the values at this pressure.")
    if set(table.fluids) - set(old.fluids) and record.versions.get("CoolProp") != library_version("CoolProp"):
        fact = "This fluid is not saved with the fit, so its properties come from a different CoolProp."
        warn("properties-changed", fact)


def warn_of_limits(record: Record, table: Table, columns: Mapping[str, Array], form_error: bool) -> None:
    old = record.table
    if not record.converged:
        warn("not-converged", "The fit behind these predictions did not converge.")
    warn_of_changes(record, table)
    warn_of_uncancelled(record, table)
    if codes := list(dict.fromkeys(n.code for n in record.log.warnings if n.code not in (CHANGED, UNCERTAIN))):
        warn("fit-warnings", f"The fit itself drew warnings ({', '.join(codes)}), which hold here too.")
    for name in (name for name in ("fluid", "material") if name in table.labels and name in old.labels):
        if new := set(table.labels[name].names) - set(old.labels[name].names):
            fitted = listing(old.labels[name].names)
            warn("extrapolated", f"The constants were fitted for {fitted}, not for {listing(sorted(new))}.")
    values = {**table.values, **columns}
    for name in _conditions(record, table, form_error):
        if name in values and name in old.values:
            _warn_if_outside(record, name, values[name], form_error and name in ("q", "Ra", *STATE))


def _conditions(record: Record, table: Table, form_error: bool) -> list[str]:
    """List the flux, the pressure in one form, and each input that is not supplied from those.

    Form error grows along pressure and roughness whether or not the model takes them.
    """
    old, model = record.table, record.model
    results = (*CURVE, "T_wall", model.predicts)
    inputs = [
        name
        for name in record.used
        if name in model.quantities and name not in (*results, *STATE)
        and (name in old.entered or name in table.entered or old.origins[name].kind == "default")
    ]  # fmt: skip
    state = []
    if form_error or set(STATE) & set(record.used):
        forms = ["p_red", *STATE] if state_basis(old) == "p_red" else STATE
        state = [name for name in forms if name in old.values and name in table.values][:1]
    flux = ["q"] if model.is_boiling or "q" in record.used else []
    roughness = ["Ra"] if form_error and "Ra" not in inputs else []
    return flux + state + inputs + roughness


def _warn_if_outside(record: Record, name: str, values: Array, allowed_for: bool) -> None:
    low, high = np.nanmin(record.table.values[name]), np.nanmax(record.table.values[name])
    if (outside := (values < low - _SLACK * abs(low)) | (values > high + _SLACK * abs(high))).any():
        show = record.model.quantities[name].format
        warn(
            "extrapolated",
            f"{name} is outside the fitted range ({listing(dict.fromkeys([show(low), show(high)]), last='to')}) on "
            f"{counted(int(outside.sum()), 'row')}.",
            _ALLOWED_FOR if allowed_for else _NOT_COVERED,
        )
