"""Warnings that a prediction's properties are not those that the fit's constants go with.

They may have been revised since the fit was saved, come from another source, or be for another fluid or pressure.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.notices import Log, collecting, warn
from fitboil.core.quantities import PROPERTIES, STATE, WALL
from fitboil.data.derived.curve import follows_saturation
from fitboil.data.derived.properties import UNCERTAIN, add_properties
from fitboil.data.joining import by_layout, layouts
from fitboil.data.table import Table
from fitboil.fitting.formula import Formula
from fitboil.fitting.metrics import predictions
from fitboil.fitting.property_errors import Sensitivity, input_shifts, property_names, property_uncertainties
from fitboil.fitting.record import Record
from fitboil.properties.cache import library_version
from fitboil.properties.fluid import ALONG_CURVE
from fitboil.properties.lookup import find_fluid
from fitboil.uncertainty.new_rows import held_constants, predict_at, predicted_name, problem_at
from fitboil.version import __version__

OUTDATED = "outdated-properties"
_NOTABLE_CHANGE = 0.02

_NOTABLE_ERROR = 0.05
_MOST_ROWS = 200
_OTHER_STATE = 1.1


def with_outdated_properties_warning(record: Record) -> Record:
    """Return a fit that was just loaded, with a warning if today's properties would move a constant notably."""
    kept = [notice for notice in record.log.warnings if notice.code != OUTDATED]
    message = _describe_outdated_constants(record) if _older_fluids(record) else ""
    if not message and len(kept) == len(record.log.warnings):
        return record
    log = Log(kept, record.log.assumed)
    if message:
        log.warn(OUTDATED, message)
    return replace(record, log=log)


def warn_of_outdated_properties(record: Record, table: Table) -> None:
    """Warn if today's properties would change this prediction. They may differ there, though not where fitted."""
    if notices := [notice for notice in record.log.warnings if notice.code == OUTDATED]:
        warn(OUTDATED, notices[0].message)
    if notices or not (fluids := _older_fluids(record)):
        return
    model, given, gaps = record.model, _given_in(record, table), np.zeros(1)
    name = predicted_name(model, given)
    with collecting(), suppress(FitboilError), np.errstate(all="ignore"):
        refitted = _refitted(record, _with_todays_properties(record.table))
        today = _with_todays_properties(table) if given == "q" else _with_todays_superheats(table)
        new = predictions(model, today, held_constants(record, today), name, record.parameters, refitted)
        gaps = np.nan_to_num(np.abs(new / predict_at(record, table, name) - 1))
    if changed := int((gaps > _NOTABLE_CHANGE).sum()):
        warn(
            OUTDATED,
            f"This fit keeps the properties of {listing(fluids)} that it was saved with. Fitted with today's, it would "
            f"give {name} up to {gaps.max():.0%} different, on {counted(changed, 'row')}. Fit the data again.",
        )


def _given_in(record: Record, table: Table) -> str:
    return "dT" if record.model.is_boiling and "q" not in table.values else "q"


def _older_fluids(record: Record) -> list[str]:
    """List the library fluids whose saved curves may not be today's."""
    fluids, same_release = record.table.fluids, record.versions.get("fitboil") == __version__
    return [name for name, fluid in fluids.items() if fluid.library and not (fluid.audited and same_release)]


def _describe_outdated_constants(record: Record) -> str:
    fluids = _older_fluids(record)
    kept = f"This fit keeps the properties of {listing(fluids)} that it was saved with"
    with collecting(), np.errstate(all="ignore"):
        try:
            if unknown := [name for name in fluids if not find_fluid(name).library]:
                return f"{kept}, but {listing(unknown)} was taken for another substance. Fit again with a fluid file."
            today = _with_todays_properties(record.table)
            refitted = _refitted(record, today)
        except FitboilError as error:
            return f"{kept}. They could not be compared with today's: {error.cause}"
    pairs = zip(record.parameters, record.theta, refitted, strict=True)
    changes = [(p.name, float(p.natural(old)), float(p.natural(new))) for p, old, new in pairs if old]
    name, old, new = max(changes, key=lambda change: abs(change[2] / change[1] - 1), default=("", 1.0, 1.0))
    if abs(new / old - 1) <= _NOTABLE_CHANGE:
        return ""
    return (
        f"{kept}, and its constants go only with those. Today's differ ({_largest_changes(record.table, today)}), "
        f"and would give {name} = {new:.3g} in place of {old:.3g}. Fit the data again before you quote it."
    )


def _largest_changes(old: Table, new: Table) -> str:
    names = [name for name in _looked_up_columns(old) if old.origins[name].kind != "formula"]
    ratios = {name: float(np.nanmedian(new.values[name] / old.values[name] - 1)) for name in names}
    largest = sorted(ratios, key=lambda name: -abs(ratios[name]))
    shown = [name for name in largest[:3] if name == largest[0] or abs(ratios[name]) > 0.01]
    return listing(f"{name} by {ratios[name]:+.1%}" for name in shown)


def _looked_up_columns(table: Table) -> list[str]:
    return [name for name in (*PROPERTIES, *STATE) if name in table.values and not table.origins[name].entered]


def _with_todays_properties(table: Table) -> Table:
    """Return the same rows, with everything that came from a library fluid looked up again."""
    files = {name: fluid for name, fluid in table.fluids.items() if not fluid.library}

    def again(part: Table) -> Table:
        looked_up = _looked_up_columns(part)
        new = add_properties(replace(part.without_columns(looked_up), fluids=files, states=None), looked_up)
        if not {"T_sat", "dT"} <= set(part.values) or not (follows := follows_saturation(part)).any():
            return new
        dT = part.values["dT"] - (new.values["T_sat"] - part.values["T_sat"]) * follows
        third = {"h": part.values["q"] / dT} if "q" in part.basis else {"q": part.values["h"] * dT}
        return new.with_values({"dT": dT} | third)

    return by_layout(table, again)


def _with_todays_superheats(table: Table) -> Table:
    """Look up the properties again for rows without a flux. Only a superheat from T_wall moves with T_sat."""
    today, superheat = _with_todays_properties(table.without_columns(["dT"])), table.values["dT"]
    if table.origins["dT"].kind == "difference":
        superheat = superheat + table.values["T_sat"] - today.values["T_sat"]
    return today.with_values({"dT": superheat}, {"dT": table.origins["dT"]})


def _refitted(record: Record, today: Table) -> Array:
    """Return the parameters for today's properties, by one Gauss–Newton step: exact for a prefactor or an exponent."""
    shifts = []
    for estimate in record.estimates:
        old = replace(problem_at(record, record.table), target=estimate.target, parameters=estimate.parameters)
        new = replace(old, table=today, held=held_constants(record, today))
        sensitivity = Sensitivity(replace(old, runs=record.campaign.run_codes), estimate)
        change = new.residuals(estimate.theta) - old.residuals(estimate.theta)
        shifts.append(sensitivity([change[sensitivity.rows]])[0])
    return record.theta + np.concatenate(shifts)


def warn_of_uncancelled_errors(record: Record, table: Table) -> None:
    """Warn of what is left of the properties' errors in a prediction for another pressure or fluid."""
    if not record.properties or table.states is None or _at_fitted_states(record.table, table):
        return
    by_state = np.lexsort((table.states, table.labels["fluid"].codes))
    rows = np.sort(by_state[thin(len(table), _MOST_ROWS)])
    with collecting(), np.errstate(all="ignore"):
        size = max(np.nan_to_num(_uncancelled_error(record, part)).max() for _, part in layouts(table.take(rows)))
    if size > _NOTABLE_ERROR:
        warn(
            UNCERTAIN,
            "Away from the fitted fluid and pressure, the errors of the properties no longer cancel. They make "
            f"{'h' if record.model.is_boiling else record.model.predicts} uncertain by up to {size:.0%} "
            "(one standard deviation), which is not added to the bands.",
        )


def _at_fitted_states(fitted: Table, table: Table) -> bool:
    if fitted.states is None or set(table.labels["fluid"].names) - set(fitted.fluids):
        return False
    assert table.states is not None
    return bool(table.states.min() >= 0.95 * fitted.states.min() and table.states.max() <= 1.05 * fitted.states.max())


def _uncancelled_error(record: Record, table: Table) -> Array:
    """Return the relative standard uncertainty that the properties give to each row's prediction.

    A property's error e moves the prediction directly, by ∂y/∂e, and through the fitted constants, by J · ∂θ/∂e. At the
    fitted state the two are equal and opposite.
    """
    model, theta, held = record.model, record.theta, held_constants(record, table)
    formula = Formula(model, table, model.predicts, held, record.parameters, _given_in(record, table))
    jacobian, slopes = formula.with_jacobian(theta)[1], formula.slopes(theta, formula.inputs)
    # The boiling point's error is left out: it is one of the measured superheat, and the same at any other state.
    errors = [error for error in record.properties or () if error.known and error.name != "T_sat"]
    effects = {(error.fluid, error.name): jacobian @ error.shift for error in errors}
    for name in set(property_names(record.used)) - {"T_sat"}:
        for fluid, sizes, _ in property_uncertainties(table, name):
            shifts = input_shifts(formula, table, name, np.nan_to_num(sizes))
            direct = sum(slopes[key] * shift for key, shift in shifts.items() if key in slopes)
            effects[fluid, name] = effects.get((fluid, name), 0.0) + direct
    return np.sqrt(sum((effect**2 for effect in effects.values()), np.zeros(len(table))))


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
    """Warn if the properties are from another source than the fit's, or are the user's for another pressure."""
    old, from_library = record.table, set(table.values) - set(table.entered)
    if replaced := [name for name in (*PROPERTIES, *WALL) if name in old.entered and name in from_library]:
        warn(
            "properties-changed",
            f"The fit used your own {listing(replaced)}; this prediction uses the library's.",
            "To use your own, give their values at the pressure of this prediction with $conditions.",
            conditions=True,
        )
    if stale := _kept_from_another_state(old, table):
        fact = f"Your {listing(stale)} {'are' if stale[1:] else 'is'} the same as in the fit"
        warn("properties-changed", f"{fact}, though the pressure is not.", "Give the values at this pressure.")
    if set(table.fluids) - set(old.fluids) and record.versions.get("CoolProp") != library_version("CoolProp"):
        fact = "This fluid is not saved with the fit, so its properties come from a different CoolProp."
        warn("properties-changed", fact)
