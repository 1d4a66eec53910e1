"""The checks of a reduction's readings and results. Once a warning names a cause, none is given for its symptoms."""

from collections.abc import Collection, Mapping
from itertools import groupby

import numpy as np

from fitboil.core.errors import FitboilError, listing
from fitboil.core.messages import message
from fitboil.core.notices import assume, warn, warned
from fitboil.core.options import ReduceOptions
from fitboil.core.units import TEMPERATURE, parse_unit
from fitboil.data.derived.state import with_states
from fitboil.data.joining import by_layout
from fitboil.data.table import Table, exclusions_in_words, many_excluded
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.diagnostics.thermocouples import check_thermocouples
from fitboil.rigs.moffat import Output, standard_uncertainty
from fitboil.rigs.power import electrical_inputs
from fitboil.rigs.spec import known_dimensions
from fitboil.spec.dimensions import dimensions_of, is_temperature
from fitboil.spec.expression import Node, apply, name, names, walk
from fitboil.stats.distributions import t_factor

_MOST_LOSS = 0.3  # the share of its highest power that a sound rig may lose
_COVERAGE = 3  # standard uncertainties by which a limit must be passed
_LEAST_SLACK = 0.03  # for a rig that states few errors or none
_HEAT_FLOWS = [parse_unit(unit).dimensions for unit in ("W", "W/m2")]
_WATER_BOILS = 373.15  # stands in for a boiling point that is not known
_FAR = 40  # kelvins from the boiling point, beyond a usual superheat
_COOLER = 10  # kelvins below the boiling point, which a pool may still be
_SCALES = {"degF": ("looks-fahrenheit", "°F"), "K": ("looks-kelvin", "K")}


def check_rig(bound: BoundRig, options: ReduceOptions) -> bool:
    """Check the temperatures, the rig's own limits and the heat balance. Return False if a sensor is at fault."""
    _check_temperature_scale(bound)
    logged = bound.scatter.shifts if bound.scatter else {}
    if any(not error.systematic for key in logged for error in bound.inputs[key].errors):
        assume("The scatter in the log replaces the rig's stated random uncertainty of logged inputs.")
    _check_boiling_point(bound.table)
    superheat = bound.trees.get("dT")
    if "T_sat" in (*options.biases, *options.random) and superheat and "T_sat" not in names(superheat):
        warn("ignored-option", "The stated error of T_sat does not reach dT, which the rig finds without that input.")
    settled = not warned("not-averaged")  # conduction is not yet steady in most samples of a log
    sensors_agree = not settled or check_thermocouples(bound, options)
    failed = _check_limits(bound, options.level)
    if settled and sensors_agree:
        _check_heat_balance(bound, failed)
    return sensors_agree


def _check_temperature_scale(bound: BoundRig) -> None:
    """Warn if the temperatures without a unit would lie nearer to the boiling point in °F or in kelvins."""
    table = bound.table
    medians = {}
    for key, entry in bound.inputs.items():
        lacks_unit = any(origin.kind == "column" and origin.assumed_unit for origin in table.origins_of(key))
        if is_temperature(entry.quantity) and lacks_unit and len(table):
            medians[key] = float(np.median(entry.quantity.bare.from_si(table.values[key])))
    if not medians:
        return
    is_known = "T_sat" in table.values and not any(origin.assumed_unit for origin in table.origins_of("T_sat"))
    boiling = float(np.median(table.values["T_sat"])) if is_known else _WATER_BOILS
    # The pool itself, or else the coolest sensor, since one near the heater may be hot on any scale.
    key = "T_sat" if "T_sat" in medians else min(medians, key=medians.__getitem__)
    default, reading = bound.inputs[key].quantity.bare, medians[key]
    above = {unit: parse_unit(unit).to_si(reading) - boiling for unit in _SCALES}
    likely = min(_SCALES, key=lambda unit: above[unit] if above[unit] > -_COOLER else np.inf)
    if max(_FAR, above[likely]) < abs(default.to_si(reading) - boiling) and above[likely] > -_COOLER:
        headers = {key: next(o.detail for o in table.origins_of(key) if o.kind == "column") for key in medians}
        code, symbol = _SCALES[likely]
        fact = f"{key} has no unit, and is taken to be in {default.text}, but {reading:.4g} looks like a reading in"
        remedy = message("If so, add $columns.", columns=[f"{key}={text} [{likely}]" for key, text in headers.items()])
        warn(code, f"{fact} {symbol}.", remedy, f"If not, write [{default.text}] there.")


def _check_boiling_point(table: Table) -> None:
    """Compare a T_sat of the rig's or the user's own with the fluid's at the stated pressure."""
    if not ("fluid" in table.labels and {"p", "T_sat"} <= set(table.entered)):
        return
    try:
        by_layout(table, with_states)
    except FitboilError as error:  # the reduction itself needs neither the fluid nor its pressure
        fact = "T_sat could not be confirmed by the fluid and its pressure. "
        warn("redundant-columns", error.message.prefixed(fact))


def _check_limits(bound: BoundRig, level: float) -> list[str]:
    """Apply the rig's own checks, and return those that fail."""
    checks = bound.rig.checks
    breaches = {key: _describe_breach(bound, key, level) for key in checks}
    failed = [key for key in checks if breaches[key]]
    for _, alike in groupby(failed, lambda key: id(checks[key])):  # a numbered input's members share one check
        keys = list(alike)
        warn("rig-check", f"{'. '.join(breaches[key] for key in keys)}.", checks[keys[0]].message.strip())
    if passed := [key for key in checks if key not in failed]:
        assume(f"The rig's own checks are met by {listing(passed)}.")
    return failed


def _describe_breach(bound: BoundRig, key: str, level: float) -> str:
    """Say how the check fails, or return nothing if it is met."""
    if key not in bound.trees and key not in bound.inputs:
        raise FitboilError(f"The rig checks {key}, which it does not give.", "Add its equation, or drop the check.")
    check, quantity = bound.rig.checks[key], bound.quantity(key)
    tree = bound.trees.get(key) or name(key)
    values = bound.value_of(tree)
    slack = 1e-12 * np.abs(values)  # a value that is on its limit may have been rounded past it
    if check.beyond_uncertainty:
        slack = slack + t_factor(level, np.inf) * standard_uncertainty(bound, tree, bound.sources)
    clauses = []
    for side, limit, beyond, extreme in (
        ("below", check.low, values + slack < check.low, np.min),
        ("above", check.high, values - slack > check.high, np.max),
    ):
        if beyond.any():
            place, worst = bound.table.place(np.flatnonzero(beyond)), quantity.format(extreme(values[beyond]))
            clauses.append(f"{side} the rig's limit of {quantity.format(limit)} on {place}, where it reaches {worst}")
    return f"{key} is {'; and '.join(clauses)}" if clauses else ""


def _delivered_share(bound: BoundRig, electrical: set[str]) -> Node | None:
    """Return the heat over the power, if the rig has both and q does not come from the power.

    No name is relied on. The power is a part of the equations that holds watts, volts or amperes and no temperature;
    the heat is a part that holds q and nothing electrical; and the rig compares them by a difference or a ratio.
    """
    flux, known = bound.trees.get("q"), known_dimensions(bound.inputs)
    if flux is None or not electrical or electrical & set(names(flux)):
        return None
    compared = [node.args for tree in bound.trees.values() for node in walk(tree) if node.op in ("-", "/")]
    pairs = [pair for sides in compared for pair in (sides, sides[::-1])]
    for power, heat in (*pairs, *((tree, flux) for tree in bound.trees.values())):
        is_power = electrical & set(names(power)) and TEMPERATURE not in map(known.get, names(power))
        if is_power and flux in walk(heat) and not electrical & set(names(heat)):
            dimensions = dimensions_of(power, known)
            if dimensions in _HEAT_FLOWS and dimensions == dimensions_of(heat, known):
                return apply("/", heat, power)
    return None


def _check_heat_balance(bound: BoundRig, failed_checks: Collection[str]) -> None:
    """Compare the heat that reaches the surface with the heater's power. A check of the rig's own sets the limit."""
    electrical = set(electrical_inputs(bound))
    if (share := _delivered_share(bound, electrical)) is None:
        return
    flux = bound.trees["q"]
    balances = {key for key, tree in bound.trees.items() if flux in walk(tree) and electrical & set(names(tree))}
    if balances & set(failed_checks):
        return
    delivered, power = bound.value_of(share), bound.value_of(share.args[1])
    rows = np.flatnonzero(np.isfinite(delivered) & (power > 0.02 * np.nanmax(power)))  # the heater is on
    if not len(rows):
        return
    slack = np.maximum(_COVERAGE * standard_uncertainty(bound, share, bound.sources), _LEAST_SLACK)
    top = rows[np.argmax(power[rows])]
    remedy = "Check the conductivity, the depths, the area and the power's unit."
    if len(over := rows[(delivered - slack)[rows] > 1]):
        fact = f"More heat leaves the surface than the heater takes, on {bound.table.place(over)}"
        size = f"up to {delivered[over].max():.0%} of the electrical power, beyond the uncertainty"
        warn("heat-balance", f"{fact}: {size}.", remedy)
    elif not balances & set(bound.rig.checks) and 0 < delivered[top] < 1 - _MOST_LOSS - slack[top]:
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


def check_results(bound: BoundRig, outputs: Mapping[str, Output], method: str, sensors_agree: bool) -> None:
    """Warn of results that have no uncertainty, that are not boiling, or that are implausible."""
    _check_errors_are_stated(bound)
    table = bound.table
    keys = [key for key in ("q", "dT") if key in outputs and (outputs[key].value <= 0).any()]
    boiling = ~np.any([outputs[key].value <= 0 for key in keys], axis=0)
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


def _check_errors_are_stated(bound: BoundRig) -> None:
    exact = [key for key, entry in bound.inputs.items() if not any(error.systematic for error in entry.errors)]
    if len(exact) == len(bound.inputs):
        fact = "No input has a systematic uncertainty, so that part is unavailable."
        warn("no-uncertainty", fact, "State them in the rig, or with $systematic.", systematic=True)
    elif exact := [key for key in exact if key != "g"]:
        fact = f"No systematic uncertainty is stated for {listing(exact)}."
        assume(fact, "State it with $systematic.", systematic=True)
