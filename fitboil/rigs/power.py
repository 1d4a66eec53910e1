"""The heater's electrical channels, and the rows on which it is off."""

from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.notices import assume, warn
from fitboil.core.units import parse_unit
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.moffat import standard_uncertainty
from fitboil.rigs.spec import AMPERE, VOLT
from fitboil.spec.expression import names

HEATER_OFF = "the heater is off"
_EXPONENTS = {parse_unit("W").dimensions: 1, VOLT: 2, AMPERE: 2}


def electrical_inputs(bound: BoundRig) -> dict[str, int]:
    """Return the inputs in watts, volts or amperes, each with the exponent that makes it proportional to the power.

    A transducer's signal, from which the rig finds the pressure or a temperature, is not among them.
    """
    sensed = {used for key in ("p", "T_sat", "T_liquid") if key in bound.trees for used in names(bound.trees[key])}
    kinds = {key: entry.dimensions for key, entry in bound.inputs.items() if key not in sensed}
    return {key: _EXPONENTS[kind] for key, kind in kinds.items() if kind in _EXPONENTS}


def electrical_power(bound: BoundRig) -> Array | None:
    """Return a multiple of the heater's power on each row, or None if the readings do not show it changing."""
    values, exponents = bound.table.values, electrical_inputs(bound)
    if not any(np.ptp(values[key]) for key in exponents):
        return None
    return np.prod([np.abs(values[key]) ** (exponent / len(exponents)) for key, exponent in exponents.items()], axis=0)


def is_unpowered(bound: BoundRig) -> Array:
    """Mark the rows whose heating is nil beside the highest, or is slight and gives no flux beyond its uncertainty."""
    if "q" not in bound.trees:
        return np.zeros(len(bound.table), dtype=bool)
    with np.errstate(all="ignore"):
        flux, power = np.abs(bound.value_of(bound.trees["q"])), electrical_power(bound)
        share, slight = (flux / flux.max(), 0.02) if power is None else (power / power.max(), 0.001)
        if not (share < slight).any():
            return share < slight
        unresolved = flux < 2 * standard_uncertainty(bound, bound.trees["q"], bound.sources)
    # A large flux without power shows a dead meter, and not a heater that is off.
    return ((share < 1e-4) | ((share < slight) & unresolved)) & (flux < 0.2 * flux.max())


def without_unpowered(bound: BoundRig) -> tuple[BoundRig, Array]:
    """Exclude the rows without power. Return the rest, and their indices."""
    if (off := is_unpowered(bound)).any():
        place = bound.table.place(np.flatnonzero(off))
        fact = f"There is no heating on {place}, so that is not boiling and is left out."
        if electrical_power(bound) is None:
            warn("not-boiling", fact, "Unless the heater was off, check the sensors' order and units.")
        else:
            assume(fact)
    return replace(bound, table=bound.table.without(off, HEATER_OFF, asked=True)), np.flatnonzero(~off)
