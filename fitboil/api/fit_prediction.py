"""Predictions from a fit, which lends them its conditions and its saved properties."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.api.prediction import Prediction, given_in, ready
from fitboil.data.reading import read_table
from fitboil.data.sources import open_sheets
from fitboil.data.table import Labels, Table
from fitboil.errors import FitboilError, Log, counted, listing
from fitboil.fitting.constants import fixed_values
from fitboil.fitting.record import Record
from fitboil.fitting.setup import uncertain_states
from fitboil.options import Options
from fitboil.properties.cache import library_version
from fitboil.quantities import CURVE, PROPERTIES, STATE, WALL
from fitboil.spec.evaluation import Array
from fitboil.uncertainty.bands import predict_with_bands


def from_fit(record: Record, data: Any, options: Options) -> Prediction:
    model = record.model
    if options.fix or options.pair:
        raise FitboilError("--fix and --pair change published constants. A saved fit predicts with its own.")
    if data is None and not (options.conditions or options.fluid or options.pressure):
        table, given = replace(record.table.copy(), log=Log()), options.given or "q"
    else:
        table, given = _at_new_conditions(record, data, options)
    columns = predict_with_bands(record, table, given)
    _warn_of_limits(record, table, columns)
    fitted = {p.name: float(p.natural(value)) for p, value in zip(record.parameters, record.theta, strict=True)}
    return Prediction(model, table, columns, fitted | record.held, record.options.level)


def _at_new_conditions(record: Record, data: Any, options: Options) -> tuple[Table, str]:
    """What the new rows do not say is taken from the fit, where it was the same for every fitted point."""
    model, old = record.model, record.table
    sheets = open_sheets(data, options)
    per = {p.constant: p.per for p in record.parameters if p.per}
    labels = {
        name: str(value)
        for name, value in options.conditions.items()
        if name in per.values() and name not in model.quantities
    }
    reading = replace(
        options,
        conditions={
            key: value for key, value in options.conditions.items() if key not in labels or key in ("fluid", "material")
        },
    )
    probe = read_table(sheets, reading, model.inputs, "no curve")
    stated = {*probe.given, *probe.labels, *probe.faults}

    def unchanged(name: str) -> bool:
        if name in probe.labels and name in old.labels:
            return probe.labels[name].names == old.labels[name].names
        return name not in stated or (
            name in old.values
            and name in probe.values
            and np.allclose(probe.values[name], old.values[name][0], rtol=1e-6)
        )

    same_state = all(map(unchanged, ("fluid", *STATE)))
    inherited: dict[str, Any] = {}
    for name in (
        name
        for name in record.used
        if name not in stated and name not in (*CURVE, "T_wall", model.predicts, *model.measurable)
    ):
        if name in ("fluid", "material") and len(old.labels[name].names) == 1:
            inherited[name] = old.labels[name].names[0]
        elif (
            name in old.given
            and name in model.quantities
            and np.ptp(old.values[name]) <= 1e-12 * abs(old.values[name][0])
        ):
            lapsed = (name in PROPERTIES and not same_state) or (name in WALL and not unchanged("material"))
            if not lapsed and not (name in STATE and (stated & set(STATE) and (name != "T_sat" or not same_state))):
                inherited[name] = f"{float(old.values[name][0])!r} {model.quantities[name].si}".removesuffix(" 1")
        elif name in model.spec.defaults and (name in old.given or name in old.labels):
            raise FitboilError(
                f"The fit covers several values of {name}. Give it for the prediction, as a column or with --set."
            )
    for sheet in sheets:
        sheet.conditions = inherited | sheet.conditions
    table = read_table(sheets, replace(reading, per={k: v for k, v in per.items() if v not in labels}), model.inputs,
                       "one of the curve" if model.is_boiling else "no curve", fluids=old.fluids)  # fmt: skip
    table.labels = {name: Labels.same(value, len(table)) for name, value in labels.items()} | table.labels
    table.origins |= {
        name: table.origins[name].replace("the dataset", "as in the fit") for name in inherited if name in table.origins
    }
    table.given = {
        name: unit for name, unit in table.given.items() if name not in model.measurable or name in old.given
    }
    given = given_in(table, options)
    table = ready(
        model,
        table.complete_in(per.values()),
        given,
        fixed_values(model, record.options),
        [p.constant for p in record.parameters],
        uncertain_states(record.options),
    )
    if replaced := [
        name
        for name in record.used
        if name in PROPERTIES | WALL and name in old.given and name in table.values and name not in table.given
    ]:
        table.log.warn(
            "properties-changed",
            f"The fit used your own {listing(replaced)}; this prediction uses the library's. "
            "Give them again with --set.",
        )
    if set(table.fluids) - set(old.fluids) and record.versions.get("CoolProp") != library_version("CoolProp"):
        table.log.warn(
            "properties-changed",
            "This fluid is not saved with the fit, so its properties come from a different CoolProp.",
        )
    return table, given


def _warn_of_limits(record: Record, table: Table, columns: dict[str, Array]) -> None:
    old, log = record.table, table.log
    if not record.converged:
        log.warn("not-converged", "The fit behind these predictions did not converge.")
    if codes := list(dict.fromkeys(notice.code for notice in record.log.warnings)):
        log.warn("fit-warnings", f"The fit itself drew warnings ({', '.join(codes)}), which hold here too.")
    for name in ("fluid", "material"):
        if (
            name in table.labels
            and name in old.labels
            and (new := set(table.labels[name].names) - set(old.labels[name].names))
        ):
            log.warn(
                "extrapolated",
                f"The constants were fitted for {listing(old.labels[name].names)}, not for {listing(sorted(new))}.",
            )
    for name in record.used:
        values = (table.values | columns).get(name)
        if (
            values is not None
            and name in record.model.quantities
            and (name == "q" or (name in old.given and name not in (*CURVE, "T_wall", record.model.predicts)))
        ):
            low, high = old.values[name].min(), old.values[name].max()
            outside = (values < low - 0.05 * abs(low)) | (values > high + 0.05 * abs(high))
            if outside.any():
                show = record.model.quantities[name].format
                log.warn(
                    "extrapolated",
                    f"{name} is outside the fitted range "
                    f"({listing(dict.fromkeys([show(low), show(high)]), last='to')}) on "
                    f"{counted(int(outside.sum()), 'row')}. The bands do not cover a change in the model's form there.",
                )
