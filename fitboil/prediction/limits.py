"""Warnings that a prediction goes beyond what its fit can speak for."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from fitboil.boiling.classification import classify_curves
from fitboil.boiling.regimes import POST_CRITICAL
from fitboil.core.arrays import Array
from fitboil.core.errors import counted, listing
from fitboil.core.notices import collecting, warn
from fitboil.core.quantities import CURVE, STATE
from fitboil.data.derived.properties import UNCERTAIN
from fitboil.data.derived.state import state_column
from fitboil.data.joining import join
from fitboil.data.selection import has_setting, split_by
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.diagnostics.validity import warn_beyond, zuber_flux
from fitboil.fitting.inputs import DEFAULT_CONDITION
from fitboil.fitting.record import Record
from fitboil.prediction.properties import (
    OUTDATED,
    warn_of_outdated_properties,
    warn_of_uncancelled_errors,
)

_SLACK = 0.05
_SAME_FLUX = 1.005  # a flux that was typed to three figures may be this much over the one that was meant
_CURVES_JUDGED = 200
_NOT_COVERED = "The bands do not cover a change in the model's form there."
_ALLOWED_FOR = "Use the prediction band there: it allows for form error, as long as the boiling stays nucleate."


def warn_of_limits(record: Record, table: Table, columns: Mapping[str, Array], form_error: bool) -> None:
    """Warn of the fit's own faults, and of rows beyond its fluids, its ranges or the critical flux."""
    old = record.table
    if not record.converged:
        warn("not-converged", "The fit behind these predictions did not converge.")
    warn_of_outdated_properties(record, table)
    warn_of_uncancelled_errors(record, table)
    not_repeated = (OUTDATED, UNCERTAIN, DEFAULT_CONDITION)
    if codes := list(dict.fromkeys(notice.code for notice in record.log.warnings if notice.code not in not_repeated)):
        warn("fit-warnings", f"The fit itself drew warnings ({', '.join(codes)}), which hold here too.")
    for name in (name for name in ("fluid", "material") if name in table.labels and name in old.labels):
        if new := set(table.labels[name].names) - set(old.labels[name].names):
            fitted = listing(old.labels[name].names)
            warn("extrapolated", f"The constants were fitted for {fitted}, not for {listing(sorted(new))}.")
    values = {**table.values, **columns}
    is_beyond = record.model.is_boiling and _warn_beyond_critical(record, table, values["q"])
    for name in _names_to_check(record, table, form_error):
        if name in values and name in old.values:
            advice = _ALLOWED_FOR if form_error and name in ("q", "Ra", *STATE) else _NOT_COVERED
            _warn_if_outside(record, name, values[name], "" if is_beyond else advice)


def _warn_beyond_critical(record: Record, table: Table, flux: Array) -> bool:
    """Warn of rows past their surface's critical flux, or past Zuber's if it had none. Return whether any is.

    No flux at which the surface was seen to boil counts. Zuber's carries those to another pressure or fluid.
    """
    measured = _whole_curves(record.table)
    scale, old_scale, least = zuber_flux(table), zuber_flux(measured), 1.0
    if scale is None or old_scale is None:
        scale, old_scale, least = np.ones(len(table)), np.ones(len(measured)), np.inf
    with collecting():
        classified = classify_curves(Campaign.named_by(measured, record.options), _CURVES_JUDGED)
    boiled = np.where(classified.regimes == POST_CRITICAL, 0, measured.values["q"] / old_scale)
    crises = {c.rows[0]: c.critical.q / np.median(old_scale[c.rows]) for c in classified.curves if c.critical}
    critical, threshold = np.full(len(table), np.nan), np.full(len(table), np.nan)
    for old_rows, rows in _group_masks(record, measured, table):
        fluxes = [crisis for row, crisis in crises.items() if old_rows[row]]
        critical[rows] = np.mean(fluxes) if fluxes else np.nan
        threshold[rows] = _SAME_FLUX * np.fmax.reduce(boiled[old_rows], initial=np.mean(fluxes or [least]))
    beyond = flux > threshold * scale
    advice = "would have left nucleate boiling there, so neither the prediction nor its bands hold."
    limit = critical * scale
    warn_beyond(beyond & (critical > 0), flux, limit, "the fit's own critical heat flux", f"The surface {advice}")
    warn_beyond(beyond & np.isnan(critical), flux, scale, "Zuber's critical heat flux", f"A plain surface {advice}")
    return bool(beyond.any())


def _whole_curves(table: Table) -> Table:
    """Put back the points that were left out for not being nucleate, since the critical flux is among them."""
    lost = [dropped.table for dropped in table.dropped if dropped.asked and dropped.table.basis]
    if not lost:
        return table
    pieces = [table.without_columns(set(table.values) - set(lost[0].values)), *lost]
    parts = {part.order: part for piece in pieces for part in piece.parts}
    whole = join([replace(piece, parts=tuple(parts[p.order] for p in piece.parts)) for piece in pieces], table.name)
    return replace(whole.take(np.lexsort((whole.rows, whole.part_codes))), states=None, dropped=table.dropped)


def _group_masks(record: Record, measured: Table, new: Table) -> Iterator[tuple[Array, Array]]:
    """Yield masks of the measured and of the new rows, for each group that has constants of its own."""
    columns = [column for column in record.options.per_columns if measured.find(column) and new.find(column)]
    for group in split_by(replace(measured, dropped=()), columns):
        old_rows, new_rows = np.ones(len(measured), dtype=bool), np.ones(len(new), dtype=bool)
        for column, setting in group.settings.items():
            old_rows &= has_setting(measured, column, setting)
            new_rows &= has_setting(new, new.column_named(column), setting)
        yield old_rows, new_rows


def _names_to_check(record: Record, table: Table, form_error: bool) -> list[str]:
    """List the flux, the pressure in one form, and each input that is not supplied from those.

    Form error grows along pressure and roughness whether or not the model takes them.
    """
    old, model = record.table, record.model
    results = (*CURVE, "T_wall", model.predicts)
    inputs = [name for name in record.used if name in model.quantities and name not in (*results, *STATE)]
    inputs = [name for name in inputs if name in {*old.entered, *table.entered} or old.origins[name].kind == "default"]
    state = []
    if form_error or set(STATE) & set(record.used):
        forms = ["p_red", *STATE] if state_column(old) == "p_red" else STATE
        state = [name for name in forms if name in old.values and name in table.values][:1]
    flux = ["q"] if model.is_boiling or "q" in record.used else []
    roughness = ["Ra"] if form_error and "Ra" not in inputs else []
    return flux + state + inputs + roughness


def _warn_if_outside(record: Record, name: str, values: Array, advice: str) -> None:
    low, high = np.nanmin(record.table.values[name]), np.nanmax(record.table.values[name])
    if (outside := (values < low - _SLACK * abs(low)) | (values > high + _SLACK * abs(high))).any():
        show = record.model.quantities[name].format
        warn(
            "extrapolated",
            f"{name} is outside the fitted range ({listing(dict.fromkeys([show(low), show(high)]), last='to')}) on "
            f"{counted(int(outside.sum()), 'row')}.",
            advice,
        )
