"""A saved fit keeps the properties that it was made with. This says when today's would give another answer."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.notices import Log, collecting, warn
from fitboil.core.quantities import PROPERTIES, STATE
from fitboil.data.derived.curve import follows_saturation
from fitboil.data.derived.properties import add_properties
from fitboil.data.joining import by_layout
from fitboil.data.table import Table
from fitboil.fitting.metrics import predictions
from fitboil.fitting.problem import Problem
from fitboil.fitting.property_errors import Sensitivity
from fitboil.fitting.record import Record
from fitboil.properties.lookup import find_fluid
from fitboil.uncertainty.bands import held_for
from fitboil.version import __version__

CHANGED = "outdated-properties"
_MATTERS = 0.02


def with_notice_of_changes(record: Record) -> Record:
    """A fit that was just loaded, with a warning if today's properties would move a constant enough to matter."""
    kept = [notice for notice in record.log.warnings if notice.code != CHANGED]
    message = _change_in_constants(record) if _older_fluids(record) else ""
    if not message and len(kept) == len(record.log.warnings):
        return record
    log = Log(kept, record.log.assumed)
    if message:
        log.warn(CHANGED, message)
    return replace(record, log=log)


def warn_of_changes(record: Record, table: Table) -> None:
    """For a prediction at the rows of `table`. Properties that were right at the fitted state may be wrong there."""
    for notice in record.log.warnings:
        if notice.code == CHANGED:
            return warn(CHANGED, notice.message)
    if not (fluids := _older_fluids(record)):
        return None
    model, gaps = record.model, np.zeros(1)
    at_superheat = model.is_boiling and "q" not in table.values
    on = "q" if at_superheat else "h" if model.is_boiling else model.predicts
    with collecting(), suppress(FitboilError), np.errstate(all="ignore"):
        refitted = record.theta + _shift(record, _with_todays(record.table))
        today = _superheats_with_todays(table) if at_superheat else _with_todays(table)
        old, new = (
            predictions(model, rows, held_for(record, rows), on, record.parameters, theta)
            for rows, theta in ((table, record.theta), (today, refitted))
        )
        gaps = np.nan_to_num(np.abs(new / old - 1))
    if gaps.max() > _MATTERS:
        warn(
            CHANGED,
            f"This fit keeps the properties of {listing(fluids)} that it was saved with. Fitted with today's, it would "
            f"give {on} up to {gaps.max():.0%} different, on {counted(int((gaps > _MATTERS).sum()), 'row')}. "
            "Fit the data again.",
        )
    return None


def _older_fluids(record: Record) -> list[str]:
    """The library fluids whose saved curves may not be today's."""
    same_release = record.versions.get("fitboil") == __version__
    return [
        name for name, fluid in record.table.fluids.items() if fluid.library and not (fluid.audited and same_release)
    ]


def _change_in_constants(record: Record) -> str:
    fluids = _older_fluids(record)
    kept = f"This fit keeps the properties of {listing(fluids)} that it was saved with"
    with collecting(), np.errstate(all="ignore"):
        try:
            if unknown := [name for name in fluids if not find_fluid(name).library]:
                return f"{kept}, but {listing(unknown)} was taken for another substance. Fit again with a fluid file."
            today = _with_todays(record.table)
            refitted = record.theta + _shift(record, today)
        except FitboilError as error:
            return f"{kept}. They could not be compared with today's: {error.cause}"
    pairs = zip(record.parameters, record.theta, refitted, strict=True)
    changes = [(p.name, float(p.natural(old)), float(p.natural(new))) for p, old, new in pairs if old]
    name, old, new = max(changes, key=lambda change: abs(change[2] / change[1] - 1), default=("", 1.0, 1.0))
    if abs(new / old - 1) <= _MATTERS:
        return ""
    return (
        f"{kept}, and its constants go only with those. Today's differ ({_largest_changes(record.table, today)}), "
        f"and would give {name} = {new:.3g} in place of {old:.3g}. Fit the data again before you quote it."
    )


def _largest_changes(old: Table, new: Table) -> str:
    names = [name for name in _looked_up(old) if old.origins[name].kind != "formula"]
    ratios = {name: float(np.nanmedian(new.values[name] / old.values[name] - 1)) for name in names}
    largest = sorted(ratios, key=lambda name: -abs(ratios[name]))
    return listing(
        f"{name} by {ratios[name]:+.1%}" for name in largest[:3] if name == largest[0] or abs(ratios[name]) > 0.01
    )


def _looked_up(table: Table) -> list[str]:
    return [name for name in (*PROPERTIES, *STATE) if name in table.values and not table.origins[name].entered]


def _with_todays(table: Table) -> Table:
    """The same rows, with everything that came from a library fluid looked up again."""
    files = {name: fluid for name, fluid in table.fluids.items() if not fluid.library}

    def again(part: Table) -> Table:
        looked_up = _looked_up(part)
        new = add_properties(replace(part.without_columns(looked_up), fluids=files, states=None), looked_up)
        if not {"T_sat", "dT"} <= set(part.values) or not (follows := follows_saturation(part)).any():
            return new
        dT = part.values["dT"] - (new.values["T_sat"] - part.values["T_sat"]) * follows
        return new.with_values(
            {"dT": dT} | ({"h": part.values["q"] / dT} if "q" in part.basis else {"q": part.values["h"] * dT})
        )

    return by_layout(table, again)


def _superheats_with_todays(table: Table) -> Table:
    """Do the same for rows that give no flux. A superheat moves with T_sat only if it was given as T_wall."""
    today, superheat = _with_todays(table.without_columns(["dT"])), table.values["dT"]
    if table.origins["dT"].kind == "difference":
        superheat = superheat + table.values["T_sat"] - today.values["T_sat"]
    return today.with_values({"dT": superheat}, {"dT": table.origins["dT"]})


def _shift(record: Record, today: Table) -> Array:
    """One Gauss–Newton step to the constants for today's properties, which is exact for a prefactor or an exponent."""
    shifts: list[Sequence[float]] = []
    for estimate in record.estimates:
        old, new = (
            Problem(
                record.model, table, estimate.target, held_for(record, table), estimate.parameters, record.options, runs
            )
            for table, runs in ((record.table, record.campaign.run_codes), (today, None))
        )
        sensitivity = Sensitivity(old, estimate)
        change = new.residuals(estimate.theta) - old.residuals(estimate.theta)
        shifts.append(sensitivity([change[sensitivity.rows]])[0])
    return np.concatenate(shifts)
