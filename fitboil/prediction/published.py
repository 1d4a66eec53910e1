"""Predictions from published constants."""

from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.notices import assume
from fitboil.core.options import PredictOptions
from fitboil.data.columns import Wanted
from fitboil.data.table import Table
from fitboil.experiment.loading import read_chosen_rows, with_needed_curve
from fitboil.fitting.constants import constants_by_group, fixed_values
from fitboil.fitting.diagnostics.validity import check_predicted_flux, check_range
from fitboil.fitting.formula import Formula
from fitboil.fitting.metrics import predictions
from fitboil.fitting.published import Published, check_published_constants, published_for
from fitboil.prediction.form_notices import note_published_band, published_band_applies
from fitboil.prediction.outcome import Predicted, given_quantity, measurement_in, with_inputs
from fitboil.spec.model import Model
from fitboil.uncertainty.bands import curve_bands, curve_through, flux_damping
from fitboil.uncertainty.form.sizes import published_half_width, sizes_for_published
from fitboil.uncertainty.new_rows import predicted_name

LEVEL = 0.95


def from_published(model: Model, data: Any, options: PredictOptions) -> Predicted:
    """Predict with the published constants, except those that the options fix."""
    need = "one of the curve" if model.is_boiling else "no curve"
    table = with_needed_curve(read_chosen_rows(data, options, Wanted(model.inputs)), need, options.given)  # type: ignore[arg-type]
    if table.basis == ["q"] and not options.given and {"dT", "T_wall"} & set(table.entered):
        fact = "The data give both flux and superheat, and the flux is used."
        assume(fact, "$given uses the superheat.", given="dT")
    given, fixed = given_quantity(table, options), fixed_values(model, options.fix)
    check_published_constants(model, fixed)  # its refusal says more than that of a missing input would
    table = with_inputs(model, table, given, fixed, [], [])
    published = published_for(model, table, fixed, options.pair)
    name = predicted_name(model, given)
    columns = {name: predictions(model, table, published.values, name)}
    if model.is_boiling:
        columns = curve_through(table, given, columns[name])
        check_predicted_flux(table, columns["q"])
    check_range(model, table.with_values(columns), table.values)
    if has_band := published_band_applies(model, options):
        columns |= _bands(model, table.with_values(columns), given, published)
    constants = constants_by_group(table, published.values)
    return Predicted(table, columns | measurement_in(table), constants, level=LEVEL if has_band else None)


def _bands(model: Model, table: Table, given: str, published: Published) -> dict[str, Array]:
    """Return bands sized by how far the published constants miss the bundled experiments."""
    sizes = sizes_for_published(model)
    note_published_band(table, sizes, published.borrowed)
    half = published_half_width(sizes, published.borrowed, LEVEL)
    at_flux = at_given = np.array([-half, half])
    with np.errstate(all="ignore"):
        if given == "dT":
            formula = Formula(model, table, model.predicts, published.values)
            at_given = at_flux / np.abs(flux_damping(formula, np.zeros(0)))
        return curve_bands(table.values, given, at_flux, at_given)
