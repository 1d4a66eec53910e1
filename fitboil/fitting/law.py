"""A fit as a correlation of its own: an ordinary spec with the fitted constants, the fitted range and their origin."""

from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.quantities import CURVE, PROPERTIES
from fitboil.data.derived.properties import SUPPLIED
from fitboil.data.table import Table
from fitboil.fitting.constants import natural_values
from fitboil.fitting.record import Record
from fitboil.spec.expression import Node, apply, names, number, substitute
from fitboil.spec.writing import toml_text

_UNCHANGED = ("predicts", "only_for", "not_for", "inputs", "aliases", "units", "equations")


def law_text(record: Record) -> str:
    model, table = record.model, record.table
    if not record.converged:
        raise FitboilError("This fit has not converged, so it gives no correlation.", "Its warnings say why.")
    form = f", in the form of {model.spec.source}" if model.spec.source else ""
    ranges = fitted_ranges(record).items()
    codes = dict.fromkeys(notice.code for notice in record.log.warnings)
    content = {
        "title": f"{model.name} as fitted",
        "source": f"Fitted to {describe_points(table)} of {table.name}{form}",
        "notes": f"Made by: {record.command}" + (f". The fit drew warnings: {listing(codes)}." if codes else ""),
        "fitted_to": table.name,
        "caution": _caution(record),
        "residual": record.options.residual or model.spec.residual,
        "made_for": table.labels["fluid"].names if "fluid" in table.labels else [],
        **{key: getattr(model.spec, key) for key in _UNCHANGED},
        "constants": {name: _constant(record, name) for name in model.constants},
        "defaults": _defaults(record),
        "range": {name: [value_with_unit(record, name, end) for end in ends] for name, ends in ranges},
    }
    return toml_text(content)


def fitted_forms(record: Record) -> dict[str, dict[str, Node]]:
    """Return the equations that hold a fitted constant, with the numbers written in, to five significant figures.

    A constant with a value for each group or fluid keeps its name.
    """
    fitted = natural_values(record.parameters, record.theta)
    numbers = {}
    for name, value in (record.held | fitted).items():
        size = number(float(f"{abs(value):.5g}"))
        numbers[name] = apply("neg", size) if value < 0 else size
    return {
        key: {fluid: substitute(form, numbers) for fluid, form in forms.items()}
        for key, forms in record.model.forms.items()
        if record.converged and any(set(names(form)) & set(fitted) for form in forms.values())
    }


def describe_points(table: Table) -> str:
    """Count the points, and say so if any are synthetic."""
    synthetic = table.synthetic_rows
    some = f" ({synthetic:,} synthetic)" if 0 < synthetic < len(table) else ""
    return counted(len(table), "synthetic point" if synthetic == len(table) else "point") + some


def _constant(record: Record, name: str) -> dict[str, Any]:
    """Return a constant's entry. It varies only if it did in the fit, so that a refit is of the same kind."""
    constant, values = record.model.constants[name], record.held | natural_values(record.parameters, record.theta)
    fitted = [parameter for parameter in record.parameters if parameter.constant == name]
    entry, blank = msgspec.structs.asdict(constant), msgspec.structs.asdict(type(constant)(np.nan))
    if isinstance(constant.vary, bool) or not fitted:
        entry["vary"] = bool(fitted)
    if len(fitted) > 1 and fitted[0].per != "fluid":
        cause = f"This fit has a {name} for each {fitted[0].per}, so it is not one correlation."
        remedy = "Fit one of them alone, chosen with $where; or predict from the saved fit."
        raise FitboilError(cause, remedy, where=True)
    if fitted or name in record.options.fix:
        entry |= {"value": values[fitted[0].name if fitted else name], "fluids": {}, "otherwise": None}
    if len(fitted) > 1:
        entry |= {"fluids": {p.group: values[p.name] for p in fitted}, "otherwise": "unknown"}
    return {key: value for key, value in entry.items() if value != blank[key]}


def _caution(record: Record) -> str:
    """Name any properties of the user's own, since a constant holds only with those that it was fitted with."""
    given = [name for name in record.used if name in PROPERTIES and name in record.table.entered]
    given += [f"file for {fluid.name}" for fluid in record.table.fluids.values() if not fluid.library]
    return f"it was fitted with your own {listing(given)}, and holds only with the same" if given else ""


def _inputs(record: Record) -> list[str]:
    """List the numbers that the law takes, apart from the boiling curve and what a library supplies."""
    results = (*CURVE, "T_wall", record.model.predicts, *record.model.measurable, *SUPPLIED)
    return [name for name in record.used if name in record.model.quantities and name not in results]


def value_with_unit(record: Record, name: str, value: float, digits: int = 6) -> str:
    """Write an SI value with its unit, which for a spec's own input is that of the data."""
    quantity = record.model.quantities[name]
    shown = quantity.shown or ("" if quantity.standard else record.table.entered.get(name, ""))
    return replace(quantity, shown=shown).format(value, digits)


def _defaults(record: Record) -> dict[str, Any]:
    """Return the spec's defaults, and as further ones whatever was the same throughout the fit."""
    table, defaults = record.table, dict(record.model.spec.defaults)
    for name in _inputs(record):
        if np.ptp(table.values[name]) == 0:
            defaults[name] = value_with_unit(record, name, table.values[name][0])
    if "material" in record.used and len(table.labels["material"].names) == 1:
        defaults["material"] = table.labels["material"].names[0]
    return defaults


def fitted_ranges(record: Record) -> dict[str, tuple[float, float]]:
    """Return the lowest and highest flux, pressure and inputs of a fit, in SI."""
    values, flux = record.table.values, ["q"] if record.model.is_boiling or "q" in record.used else []
    ranged = [name for name in (*flux, "p", "p_red", *_inputs(record)) if name in values]
    return {name: (float(np.nanmin(values[name])), float(np.nanmax(values[name]))) for name in ranged}
