"""What withholds "no problem found" from a reduction. Once a cause is named, its symptoms are not."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.notices import assume, warn, warned
from fitboil.core.options import ReduceOptions
from fitboil.data.derived.state import with_states
from fitboil.data.errors.sources import ErrorSource
from fitboil.data.joining import by_layout
from fitboil.data.table import Dropped, Table
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.diagnostics.heat_balance import check_balance
from fitboil.rigs.diagnostics.profile import check_profile
from fitboil.rigs.diagnostics.stations import implied_profile
from fitboil.rigs.moffat import Output, standard_uncertainty
from fitboil.rigs.spec import Check, Rig
from fitboil.spec.expression import name, names
from fitboil.spec.temperatures import is_temperature
from fitboil.stats.student import t_factor

_MANY_EXCLUDED = 0.2


def check_rig(
    rig: Rig, bound: BoundRig, sources: Sequence[ErrorSource], scatter: ErrorSource | None, options: ReduceOptions
) -> None:
    """The thermocouples, the rig's own checks, and the heat balance. `scatter` is the log's, if there is one."""
    _check_boiling_point(bound.table)
    _check_saturation_error(bound, options)
    settled = not warned("not-averaged")  # conduction is not yet steady in most samples of a log
    if settled:
        _check_thermocouples(rig, bound, scatter, options)
    breaches = {key: _breach(key, check, bound, sources, options.level) for key, check in rig.checks.items()}
    failed = [key for key, words in breaches.items() if words]
    for _, alike in groupby(failed, lambda key: id(rig.checks[key])):  # a numbered input's members share one check
        keys = list(alike)
        warn("rig-check", f"{'. '.join(breaches[key] for key in keys)}. {rig.checks[keys[0]].message}".strip())
    if passed := [key for key in rig.checks if key not in failed]:
        assume(f"The rig's own checks are met by {listing(passed)}.")
    if settled and not warned("sensor-off-line"):
        check_balance(bound, sources, passed, failed)


def _check_saturation_error(bound: BoundRig, options: ReduceOptions) -> None:
    superheat = bound.trees.get("dT")
    if "T_sat" in (*options.biases, *options.random) and superheat and "T_sat" not in names(superheat):
        warn("ignored-option", "The stated error of T_sat does not reach dT, which the rig finds without that input.")


def _check_boiling_point(table: Table) -> None:
    """A T_sat of the rig's or the user's own, against the fluid's at the stated pressure."""
    if not ("fluid" in table.labels and {"p", "T_sat"} <= set(table.entered)):
        return
    try:
        by_layout(table, with_states)
    except FitboilError as error:  # the reduction itself needs neither the fluid nor its pressure
        warn("redundant-columns", f"T_sat could not be confirmed by the fluid and its pressure. {error}")


def _check_thermocouples(rig: Rig, bound: BoundRig, scatter: ErrorSource | None, options: ReduceOptions) -> None:
    if profile := rig.profile or implied_profile(bound):
        check_profile(bound, profile, scatter, options.columns)
    elif "q" in bound.trees:
        used = [key for key in names(bound.trees["q"]) if key in rig.inputs]
        sensors = [key for key in used if is_temperature(rig.inputs[key].quantity) and rig.inputs[key].value is None]
        if len(sensors) > 2:
            assume(f"{listing(sensors, 6)} are not checked against each other, since the rig has no [profile].")


def _breach(key: str, check: Check, bound: BoundRig, sources: Sequence[ErrorSource], level: float) -> str:
    """How the check fails, if it does."""
    if key not in bound.trees and key not in bound.inputs:
        raise FitboilError(f"The rig checks {key}, which it does not give.", "Add its equation, or drop the check.")
    tree = bound.trees.get(key) or name(key)
    quantity = bound.outputs[key] if key in bound.trees else bound.inputs[key].quantity
    values = bound.value_of(tree)
    slack = t_factor(level, np.inf) * standard_uncertainty(bound, tree, sources) if check.beyond_uncertainty else 0.0
    slack = slack + 1e-12 * np.abs(values)  # a value that is on its limit may have been rounded past it
    clauses = []
    for side, limit, beyond, extreme in (
        ("below", check.low, values + slack < check.low, np.min),
        ("above", check.high, values - slack > check.high, np.max),
    ):
        if beyond.any():
            clauses.append(
                f"{side} the rig's limit of {quantity.format(limit)} on {bound.table.place(np.flatnonzero(beyond))}, "
                f"where it reaches {quantity.format(extreme(values[beyond]), 4)}"
            )
    return f"{key} is {'; and '.join(clauses)}" if clauses else ""


def check_exclusions(bound: BoundRig, window: float | None) -> None:
    """Of the readings, before any averaging. In a log, losing two `window`s may be losing a whole step."""
    lost = [own for own in bound.table.dropped if not own.asked and own.table.origins]
    count, kept = sum(len(own.table) for own in lost), len(bound.table)
    many = count > 1 and count > _MANY_EXCLUDED * (count + kept)
    if not (many or (window and _longest_run(lost) * np.median(np.diff(bound.table.values["time"])) > 2 * window)):
        return
    worst = max(lost, key=lambda own: len(own.table))
    reason = Counter(worst.reasons.cells).most_common(1)[0][0]
    sensors = [key for key, entry in bound.inputs.items() if entry.member and is_temperature(entry.quantity)]
    dead = [key for key in sensors if key in worst.table.values and np.isnan(worst.table.values[key]).all()]
    remedy = f"To do without it, add --column {dead[0]}=none." if len(dead) == 1 and len(sensors) > 2 else ""
    warn(
        "many-excluded",
        f"{count:,} of {counted(count + kept, 'row')} had to be excluded, most often because {reason}, as from "
        f"{worst.table.place([0])}. Steps may be missing. {remedy or 'Check the columns and their units.'}",
    )


def _longest_run(lost: Sequence[Dropped]) -> int:
    """Of consecutive rows."""
    runs = [np.diff(np.flatnonzero(np.r_[True, np.diff(own.table.rows) != 1, True])).max() for own in lost]
    return int(max(runs, default=0))


def check_results(bound: BoundRig, sources: Sequence[ErrorSource], outputs: Mapping[str, Output], method: str) -> None:
    _check_stated(bound, sources)
    table = bound.table
    negative = {key: outputs[key].value <= 0 for key in ("q", "dT") if key in outputs}
    keys = [key for key in negative if negative[key].any()]
    boiling = ~np.any([np.zeros(len(table), dtype=bool), *negative.values()], axis=0)
    if keys and not warned("sensor-off-line"):
        rows = np.flatnonzero(~boiling)
        warn(
            "not-boiling",
            f"{listing(keys, last='or')} is not positive on {table.place(rows)}, so that is not boiling. "
            "Unless the heater was off, check the sensors' order and units.",
        )
    if "dT" not in outputs:
        return
    superheat = outputs["dT"]
    if (hot := superheat.value > 150).any():
        warn(
            "implausible",
            f"dT is over 150 K on {table.place(np.flatnonzero(hot))}. Check whether the temperatures are in K or °C.",
        )
    if method == "rss" and (small := (superheat.figures["u"] > 0.1 * superheat.value) & boiling).any():
        warn(
            "nonlinear",
            f"dT is uncertain by over 10% on {table.place(np.flatnonzero(small))}, "
            "so the ± of h is rough there. Use --method monte-carlo.",
        )


def _check_stated(bound: BoundRig, sources: Sequence[ErrorSource]) -> None:
    if not any(source.systematic for source in sources):
        warn(
            "no-uncertainty",
            "No input has a systematic uncertainty, so that part is unavailable. State them in the rig, "
            "or with --systematic.",
        )
        return
    inputs = bound.inputs
    if exact := [key for key in inputs if key != "g" and not any(error.systematic for error in inputs[key].errors)]:
        assume(f"No systematic uncertainty is stated for {listing(exact)}.")
