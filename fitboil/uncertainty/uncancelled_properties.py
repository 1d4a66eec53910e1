"""What is left of the properties' errors in a prediction for another pressure or fluid.

A property's error e moves the prediction directly, by ∂y/∂e, and through the fitted constants, by J · ∂θ/∂e. At the
fitted state the two are equal and opposite.
"""

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.core.notices import collecting, warn
from fitboil.data.derived.properties import UNCERTAIN
from fitboil.data.joining import layouts
from fitboil.data.table import Table
from fitboil.fitting.constants import fixed_values, held_values
from fitboil.fitting.formula import Formula
from fitboil.fitting.property_errors import input_shifts, property_names, relative_sizes
from fitboil.fitting.record import Record

_WORTH_A_WARNING = 0.05
_MOST_ROWS = 200


def warn_of_uncancelled(record: Record, table: Table) -> None:
    if not record.properties or table.states is None or _at_fitted_states(record.table, table):
        return
    by_state = np.lexsort((table.states, table.labels["fluid"].codes))
    rows = np.sort(by_state[thin(len(table), _MOST_ROWS)])
    with collecting(), np.errstate(all="ignore"):
        size = max(float(np.nan_to_num(_uncancelled(record, part)).max()) for _, part in layouts(table.take(rows)))
    if size > _WORTH_A_WARNING:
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


def _uncancelled(record: Record, table: Table) -> Array:
    """The relative standard uncertainty of each row's prediction."""
    model, theta = record.model, record.theta
    held = held_values(model, table, fixed_values(model, record.options.fix), {p.constant for p in record.parameters})
    given = "dT" if model.is_boiling and "q" not in table.values else "q"
    formula = Formula(model, table, model.predicts, held, record.parameters, given)
    jacobian, slopes = formula.with_jacobian(theta)[1], formula.slopes(theta, formula.inputs)
    # The boiling point's error is left out: it is one of the measured superheat, and the same at any other state.
    effects = {
        (error.fluid, error.name): jacobian @ error.shift
        for error in record.properties or ()
        if error.known and error.name != "T_sat"
    }
    for name in set(property_names(record.used)) - {"T_sat"}:
        for fluid, sizes, _ in relative_sizes(table, name):
            shifts = input_shifts(formula, table, name, np.nan_to_num(sizes))
            direct = sum(slopes[key] * shift for key, shift in shifts.items() if key in slopes)
            effects[fluid, name] = effects.get((fluid, name), 0.0) + direct
    return np.sqrt(sum((effect**2 for effect in effects.values()), np.zeros(len(table))))
