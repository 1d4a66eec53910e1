"""What withholds "no problem found" from a reduction. Once a cause is named, its symptoms are not."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from fitboil.core.errors import FitboilError, listing
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn, warned
from fitboil.core.options import ReduceOptions
from fitboil.core.units import TEMPERATURE, parse_unit
from fitboil.data.derived.state import with_states
from fitboil.data.errors.sources import ErrorSource
from fitboil.data.exclusions import exclusions_in_words, many_excluded
from fitboil.data.joining import by_layout
from fitboil.data.table import Table
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.diagnostics.profile import check_profile
from fitboil.rigs.diagnostics.stations import implied_profile
from fitboil.rigs.moffat import Output, standard_uncertainty
from fitboil.rigs.power import electrical_inputs
from fitboil.rigs.spec import Check, Rig, known_dimensions
from fitboil.spec.dimensions import dimensions_of, is_temperature
from fitboil.spec.expression import Node, apply, name, names, walk
from fitboil.stats.student import t_factor

_MOST_LOSS = 0.3
_COVERAGE = 3  # standard uncertainties by which a limit must be passed
_LEAST_SLACK = 0.03  # for a rig that states few errors or none
_WATT, _FLUX = (parse_unit(unit).dimensions for unit in ("W", "W/m2"))
_WATER_BOILS = 373.15  # stands in for a boiling point that is not known
_FAR = 40  # kelvins from the boiling point, beyond a usual superheat
_COOLER = 10  # kelvins below the boiling point, which a pool may still be
_SCALES = {"degF": ("looks-fahrenheit", "°F"), "K": ("looks-kelvin", "K")}


def check_rig(
    rig: Rig, bound: BoundRig, sources: Sequence[ErrorSource], scatter: ErrorSource | None, options: ReduceOptions
) -> bool:
    """Check the thermocouples, the rig's own limits and the heat balance. Return False if a sensor is at fault."""
    _check_boiling_point(bound.table)
    superheat = bound.trees.get("dT")
    if "T_sat" in (*options.biases, *options.random) and superheat and "T_sat" not in names(superheat):
        warn("ignored-option", "The stated error of T_sat does not reach dT, which the rig finds without that input.")
    settled = not warned("not-averaged")  # conduction is not yet steady in most samples of a log
    sensors_agree = not settled or _check_thermocouples(rig, bound, scatter, options)
    breaches = {key: _describe_breach(key, check, bound, sources, options.level) for key, check in rig.checks.items()}
    failed = [key for key, words in breaches.items() if words]
    for _, alike in groupby(failed, lambda key: id(rig.checks[key])):  # a numbered input's members share one check
        keys = list(alike)
        warn("rig-check", f"{'. '.join(breaches[key] for key in keys)}.", rig.checks[keys[0]].message.strip())
    if passed := [key for key in rig.checks if key not in failed]:
        assume(f"The rig's own checks are met by {listing(passed)}.")
    if settled and sensors_agree:
        _check_heat_balance(bound, sources, passed, failed)
    return sensors_agree


def check_temperature_scale(bound: BoundRig) -> None:
    """Warn if the temperatures without a unit would lie nearer to the boiling point in °F or in kelvins."""
    table, readings_of = bound.table, _bare_temperatures(bound)
    if not readings_of:
        return
    is_known = "T_sat" in table.values and not any(origin.assumed_unit for origin in table.origins_of("T_sat"))
    boiling = float(np.median(table.values["T_sat"])) if is_known else _WATER_BOILS
    # The pool itself, or else the coolest sensor, since one near the heater may be hot on any scale.
    key = "T_sat" if "T_sat" in readings_of else min(readings_of, key=readings_of.__getitem__)
    default, reading = bound.inputs[key].quantity.bare, readings_of[key]
    above = {unit: parse_unit(unit).to_si(reading) - boiling for unit in _SCALES}
    likely = min(_SCALES, key=lambda unit: above[unit] if above[unit] > -_COOLER else np.inf)
    if max(_FAR, above[likely]) < abs(default.to_si(reading) - boiling) and above[likely] > -_COOLER:
        places = {key: next(o.detail for o in table.origins_of(key) if o.kind == "column") for key in readings_of}
        code, symbol = _SCALES[likely]
        fact = f"{key} has no unit, and is taken to be in {default.text}, but {reading:.4g} looks like a reading in"
        remedy = message("If so, add $columns.", columns=[f"{name}={text} [{likely}]" for name, text in places.items()])
        warn(code, f"{fact} {symbol}.", remedy, f"If not, write [{default.text}] there.")


def _bare_temperatures(bound: BoundRig) -> dict[str, float]:
    """Return the median reading of each column of temperatures that has no unit."""
    return {
        key: float(np.median(entry.quantity.bare.from_si(bound.table.values[key])))
        for key, entry in bound.inputs.items()
        if entry.quantity.bare.dimensions == TEMPERATURE and not entry.quantity.difference and len(bound.table)
        and any(origin.kind == "column" and origin.assumed_unit for origin in bound.table.origins_of(key))
    }  # fmt: skip


def _check_boiling_point(table: Table) -> None:
    """Compare a T_sat of the rig's or the user's own with the fluid's at the stated pressure."""
    if not ("fluid" in table.labels and {"p", "T_sat"} <= set(table.entered)):
        return
    try:
        by_layout(table, with_states)
    except FitboilError as error:  # the reduction itself needs neither the fluid nor its pressure
        warn(
            "redundant-columns", error.message.prefixed("T_sat could not be confirmed by the fluid and its pressure. ")
        )


def _check_thermocouples(rig: Rig, bound: BoundRig, scatter: ErrorSource | None, options: ReduceOptions) -> bool:
    used = names(bound.trees["q"]) if "q" in bound.trees else []
    in_flux = {key: entry for key, entry in rig.inputs.items() if key in used}
    sensors = [key for key, entry in in_flux.items() if is_temperature(entry.quantity) and entry.value is None]
    if rig.check_sensors and (profile := rig.profile or implied_profile(bound, list(in_flux))):
        return check_profile(bound, profile, scatter, options.columns)
    if len(sensors) > 2 and rig.check_sensors:
        fact = f"{listing(sensors, 6)} are not checked against each other, since the rig does not show where they lie."
        warn("not-checked", fact, "Give their depths under [profile], or write check = false there if they have none.")
    elif len(sensors) > 2:
        assume(f"{listing(sensors, 6)} are not checked against each other, as the rig asks.")
    return True


def _describe_breach(key: str, check: Check, bound: BoundRig, sources: Sequence[ErrorSource], level: float) -> str:
    """Say how the check fails, or return nothing if it is met."""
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


def _delivered_share(bound: BoundRig) -> Node | None:
    """Return the heat over the power, if the rig has both and q does not come from the power."""
    electrical, flux, known = set(electrical_inputs(bound)), bound.trees.get("q"), known_dimensions(bound.inputs)
    if flux is None or not electrical or electrical & set(names(flux)):
        return None
    for power, heat in _compared_pairs(bound, flux):
        used = set(names(power))
        if not used & electrical or any(known.get(key) == TEMPERATURE for key in used):
            continue
        if flux in walk(heat) and not electrical & set(names(heat)):
            dimensions = dimensions_of(power, known)
            if dimensions in (_WATT, _FLUX) and dimensions == dimensions_of(heat, known):
                return apply("/", heat, power)
    return None


def _compared_pairs(bound: BoundRig, flux: Node) -> Iterator[tuple[Node, Node]]:
    """Yield both sides of each difference and ratio, and then each output beside q."""
    for tree in bound.trees.values():
        for node in walk(tree):
            if node.op in ("-", "/"):
                yield node.args[0], node.args[1]
                yield node.args[1], node.args[0]
    yield from ((tree, flux) for tree in bound.trees.values())


def _check_heat_balance(
    bound: BoundRig, sources: Sequence[ErrorSource], passed: Collection[str], failed: Collection[str]
) -> None:
    """Compare the heat with the power. A check of the rig's own on that, `passed` or `failed`, sets the limit."""
    if (share := _delivered_share(bound)) is None:
        return
    electrical, flux = set(electrical_inputs(bound)), bound.trees["q"]
    balances = {key for key, tree in bound.trees.items() if flux in walk(tree) and electrical & set(names(tree))}
    if balances & set(failed):
        return
    delivered, power = bound.value_of(share), bound.value_of(share.args[1])
    rows = np.flatnonzero(np.isfinite(delivered) & (power > 0.02 * np.nanmax(power)))  # the heater is on
    if not len(rows):
        return
    slack = np.maximum(_COVERAGE * standard_uncertainty(bound, share, sources), _LEAST_SLACK)
    top = rows[np.argmax(power[rows])]
    remedy = "Check the conductivity, the depths, the area and the power's unit."
    if len(over := rows[(delivered - slack)[rows] > 1]):
        warn(
            "heat-balance",
            f"More heat leaves the surface than the heater takes, on {bound.table.place(over)}: up to "
            f"{delivered[over].max():.0%} of the electrical power, beyond the uncertainty.",
            remedy,
        )
    elif not balances & set(passed) and 0 < delivered[top] < 1 - _MOST_LOSS - slack[top]:
        fact = f"At the highest power, only {100 * delivered[top]:.2g}% of it reaches the surface."
        warn("heat-balance", fact, remedy, "If the rig does lose that much, give its loss a max under [checks].")
    else:
        ends = dict.fromkeys(f"{end:.0%}" for end in (delivered[rows].min(), delivered[rows].max()))
        assume(f"Heat balance: {' to '.join(ends)} of the electrical power reaches the surface.")


def check_exclusions(bound: BoundRig, window: float | None) -> None:
    """Warn of many unusable readings, before any averaging. In a log, two `window`s of them may be a whole step."""
    table = bound.table
    lost = [dropped.table for dropped in table.dropped if not dropped.asked and dropped.table.origins]
    if not lost:
        return
    longest = max(np.diff(np.flatnonzero(np.r_[True, np.diff(rows.rows) != 1, True])).max() for rows in lost)
    if not (many_excluded(table) or (window and longest * np.median(np.diff(table.values["time"])) > 2 * window)):
        return
    worst = max(lost, key=len)
    sensors = [key for key, entry in bound.inputs.items() if entry.member and is_temperature(entry.quantity)]
    dead = [key for key in sensors if key in worst.values and np.isnan(worst.values[key]).all()]
    remedy = "Check the columns and their units."
    if len(dead) == 1 and len(sensors) > 2:
        remedy = message("To do without it, add $columns.", columns=f"{dead[0]}=none")
    warn("many-excluded", f"{exclusions_in_words(table)}, as from {worst.place([0])}. Steps may be missing.", remedy)


def check_results(
    bound: BoundRig, sources: Sequence[ErrorSource], outputs: Mapping[str, Output], method: str, sensors_agree: bool
) -> None:
    _check_errors_are_stated(bound, sources)
    table = bound.table
    negative = {key: outputs[key].value <= 0 for key in ("q", "dT") if key in outputs}
    keys = [key for key in negative if negative[key].any()]
    boiling = ~np.any([np.zeros(len(table), dtype=bool), *negative.values()], axis=0)
    if keys and sensors_agree:
        fact = f"{listing(keys, last='or')} is not positive on {table.place(np.flatnonzero(~boiling))}"
        remedy = "Unless the heater was off, check the sensors' order and units."
        warn("not-boiling", f"{fact}, so that is not boiling.", remedy)
    if "dT" not in outputs:
        return
    superheat = outputs["dT"]
    if (hot := superheat.value > 150).any():
        fact = f"dT is over 150 K on {table.place(np.flatnonzero(hot))}."
        warn("implausible", fact, "Check whether the temperatures are in K or °C.")
    if method == "rss" and (small := (superheat.figures["u"] > 0.1 * superheat.value) & boiling).any():
        fact = f"dT is uncertain by over 10% on {table.place(np.flatnonzero(small))}, so the ± of h is rough there."
        warn("nonlinear", fact, "Use $method.", method="monte-carlo")


def _check_errors_are_stated(bound: BoundRig, sources: Sequence[ErrorSource]) -> None:
    if not any(source.systematic for source in sources):
        fact = "No input has a systematic uncertainty, so that part is unavailable."
        warn("no-uncertainty", fact, "State them in the rig, or with $systematic.", systematic=True)
        return
    inputs = bound.inputs
    if exact := [key for key in inputs if key != "g" and not any(error.systematic for error in inputs[key].errors)]:
        assume(
            f"No systematic uncertainty is stated for {listing(exact)}.", "State it with $systematic.", systematic=True
        )
