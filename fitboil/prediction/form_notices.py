"""Whether a prediction allows for form error, and what it says about that."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.notices import assume, warn, warned
from fitboil.core.options import PredictOptions
from fitboil.core.quantities import STATE
from fitboil.data.derived.properties import try_add_properties
from fitboil.data.derived.state import fluid_mask
from fitboil.data.table import Table
from fitboil.fitting.record import Record
from fitboil.spec.model import Model
from fitboil.stats.noise import Term
from fitboil.uncertainty.form.fitted import has_form_error, sizes_of
from fitboil.uncertainty.form.sizes import Sizes, shipped_sizes
from fitboil.uncertainty.new_rows import problem_at

_NOTICEABLE = 0.2  # the weight of form error a little over 5% beyond the fitted conditions
_FAR_BELOW, _FAR_ABOVE = 3, 2  # factors beyond the reduced pressures of the bundled measurements


def form_error_for(record: Record, options: PredictOptions) -> bool:
    """Return whether a fit's prediction includes form error, and refuse options that cannot be met."""
    wanted = has_form_error(record, options.form_error)
    _check_request(record.model, options, wanted)
    if record.format == 1 and record.model.is_boiling and not options.form_error:
        assume(
            "This fit was saved in format 1, so it predicts as it did then, without form error: beyond the fitted "
            "conditions its bands are too narrow.",
            "Add $form_error.",
            form_error="learned",
        )
    return wanted


def published_band_applies(model: Model, options: PredictOptions) -> bool:
    wanted = model.is_boiling and options.form_error != "none"
    _check_request(model, options, wanted)
    if wanted and model.spec.fitted_to:
        assume("There is no band, since a spec keeps no uncertainty.", "Predict from the fit, saved as .json.")
        return False
    if wanted and (options.fix or model.spec.caution):
        assume("There is no prediction band, since the bundled experiments say nothing of these constants.")
        return False
    if options.another_surface:
        assume(
            "The band of published constants is already for any surface.",
            "$another_surface changes nothing.",
            another_surface=True,
        )
    return wanted


def _check_request(model: Model, options: PredictOptions, wanted: bool) -> None:
    if not model.is_boiling and (options.another_surface or options.form_error == "learned"):
        raise FitboilError(
            f"Form error is known only for boiling curves, and {model.name} does not give one.",
            "Leave out $another_surface." if options.another_surface else "Leave out $form_error.",
            another_surface=True,
            form_error=True,
        )
    if options.another_surface and not wanted:
        raise FitboilError(
            "$another_surface widens the band by form error, which this prediction is without.",
            "Use $form_error.",
            another_surface=True,
            form_error="learned",
        )


def note_form_error(record: Record, table: Table, weight: Array, another_surface: bool) -> None:
    """Say how form error enters a prediction. `weight` is how far it has come into each row's band."""
    beyond = weight > 0
    _warn_of_unknown_changes(record, table, another_surface)
    well_beyond = int((weight > _NOTICEABLE).sum())
    if well_beyond and not another_surface and not warned("extrapolated", "beyond-critical"):
        warn(
            "extrapolated",
            f"On {counted(well_beyond, 'row')}, the flux, pressure, roughness and wall together lie beyond what was "
            "fitted for that fluid and group. Use the prediction band there: it allows for form error.",
        )
    _warn_between_pressures(record, table, weight <= _NOTICEABLE)
    if another_surface:
        assume(
            "The prediction band is for a nominally like surface in another laboratory. How far laboratories differ "
            "rests on three bundled experiments, all with water."
        )
    if not beyond.any():
        _report_unlike_conditions(table, band_rests_on_it=False)
        return
    assume(
        "Beyond the fitted conditions, the prediction band includes form error: a Gaussian process for "
        "ln(measured / predicted), sized on the bundled experiments and updated by the fitted points. "
        "The corrected h adds its mean."
    )
    if sizes_of(record).get("pooled"):
        assume(
            f"{record.model.name} cannot run on the bundled measurements, so its form error starts from that of the "
            "other correlations."
        )
    _report_unlike_conditions(table.take(np.flatnonzero(beyond)), band_rests_on_it=True)


def _warn_of_unknown_changes(record: Record, table: Table, another_surface: bool) -> None:
    """Warn of conditions and surfaces that form error cannot follow, since the fit's data did not give them."""
    old = record.table
    surface = [] if another_surface else ["material", "Ra"]
    state = [] if set(STATE) & set(old.values) else list(STATE)
    given = {*table.entered, *(name for name in table.labels if table.origins[name].entered)}
    if unknown := [name for name in ("fluid", *state, *surface) if name in given and name not in old.origins]:
        warn(
            "ignored-option",
            f"The fit's data gave no {listing(unknown, last='or')}, so the prediction and its band are for the same "
            "as was measured, whatever these rows say.",
            "Fit again with what was measured ($conditions), and the band will allow for a change.",
            conditions=True,
        )
    surface_columns = (set(old.design.with_role("surface", "specimen")) - {"material"}) & set(old.labels)
    named = [name for name in table.labels if name in surface_columns]
    new = [text for name in named for text in table.labels[name].names if text not in old.labels[name].names]
    if new and not another_surface and not warned("extrapolated"):
        warn(
            "extrapolated",
            f"The fit holds no surface named {listing(new)}, and the band is for the fitted ones.",
            "For a like surface, add $another_surface.",
            another_surface=True,
        )


def _warn_between_pressures(record: Record, table: Table, without_form_error: Array) -> None:
    """Warn of rows between the measured pressures, if neither the scatter nor form error allows for a misfit there."""
    for name in record.campaign.pressure_columns:
        column = record.table.design.column(name)
        if not column or len(column.levels) < 2 or not (supplied := try_add_properties(table, [name])):
            continue
        fitted, wanted = record.table.values[name][record.table.having(name)], supplied.values[name]
        is_measured = np.isin(column.match(wanted), column.match(fitted))
        between = without_form_error & ~is_measured & (wanted > np.nanmin(fitted)) & (wanted < np.nanmax(fitted))
        if between.any() and _constants_follow_each_pressure(record):
            warn(
                "extrapolated",
                f"On {counted(int(between.sum()), 'row')}, the pressure lies between those that were measured. The "
                "constants can match the level of h at each of those, so nothing shows how far the correlation misses "
                "in between, and the prediction band there is too narrow.",
                "Measure at one more pressure, or vary fewer constants.",
            )


def _constants_follow_each_pressure(record: Record) -> bool:
    """Return whether the constants leave no degree of freedom to the mean residuals at the fitted pressures."""
    campaign, main = record.campaign, record.estimates[-1]
    states = Term("", campaign.codes([*campaign.fluid_columns, *campaign.pressure_columns]))
    moving = [p in main.parameters and p.name not in (*main.idle, *main.on_bound) for p in record.parameters]
    basis = np.linalg.qr(problem_at(record, record.table).formula.with_jacobian(record.theta)[1][:, moving])[0]
    absorbed = (states.project(basis) ** 2).sum(axis=1) / np.bincount(states.groups)
    return round(absorbed.sum()) == states.count


def note_published_band(table: Table, sizes: Sizes, unpaired: Array) -> None:
    kinds = [name for name, rows in (("published", ~unpaired), ("unpaired", unpaired)) if rows.any()]
    if count := int(min(sizes[f"{name}_experiments"] for name in kinds)):
        basis = f"these constants miss the plain surfaces of {counted(count, 'bundled experiment')}"
    else:
        basis = "other correlations miss the bundled experiments, too few of which suit this one"
    assume(f"The prediction band shows how far {basis}. A fit to your own surface is far closer.")
    _report_unlike_conditions(table, band_rests_on_it=True)


def _report_unlike_conditions(table: Table, band_rests_on_it: bool) -> None:
    """Say if the rows are unlike the bundled measurements: as a warning if a band rests on those, or else a note."""
    if not (unlike := _unlike_conditions(table)):
        return
    message = f"The form error is itself extrapolated: no bundled measurement is {listing(unlike, last='or')}."
    if band_rests_on_it:
        warn("form-extrapolated", f"{message} The prediction band may be too narrow.")
    else:
        assume(f"{message} The bands of these rows do not depend on it.")


def _unlike_conditions(table: Table) -> list[str]:
    unlike, measured = [], shipped_sizes()["measured"]
    known = try_add_properties(table, ["p_red"]) or table
    fluids = known.labels["fluid"].names if "fluid" in known.labels else [""]
    if set(fluids) <= set(known.fluids) and fluid_mask(known, ["cryogen"]).any():
        unlike.append("of a cryogen")
    if "p_red" in known.values:
        low, high, reduced = measured["lowest_p_red"], measured["highest_p_red"], known.values["p_red"]
        if len(far := reduced[(reduced < low / _FAR_BELOW) | (reduced > high * _FAR_ABOVE)]):
            unlike.append(f"near a reduced pressure of {far[0]:.2g} (they span {low:.2g} to {high:.2g})")
    return unlike
