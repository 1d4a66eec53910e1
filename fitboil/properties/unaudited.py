"""Properties as fits stored in format 1 took them: from whichever method has a value, state by state.

Those fits hold their curves, but left the stretches around each change of method to the libraries. This module answers
for those stretches, so that such a fit predicts as it did. Nothing newer uses it.
"""

import math
import re
from functools import cache, partial

from fitboil.properties import libraries
from fitboil.properties.cache import cached_on_disk
from fitboil.properties.curves import ABSENT, Curve, interpolate
from fitboil.properties.libraries import (
    THERMO,
    from_coolprop,
    ignoring_thermo_failures,
    known_substance,
    per_kilogram,
    thermo_label,
)

_NOTHING = (math.nan, ABSENT)
_FROM_DATA = re.compile(
    r"HEOS|REFPROP|IAPWS|DIPPR_PERRY|VDI_|WAGNER|ANTOINE|LANDOLT|ZABRANSKY|Fit "
    r"|JASPER|SOMAYAJULU|VISWANATH|DUTT|WEBBOOK"
)


def unaudited_curve(library: tuple[str, str], name: str, low: float, high: float) -> Curve:
    """Return a curve between these pressures, for a property that the stored fit did not need."""
    build = partial(interpolate, partial(unaudited_property, library, name), max(low, 1e-3), high, name == "T_sat")
    return cached_on_disk(f"{library} {name}", Curve, build)


def unaudited_property(library: tuple[str, str], name: str, p: float) -> tuple[float, str]:
    """Return a property's value and source, for the fluid with this CoolProp name and CAS number."""
    substance = known_substance(*library)
    if substance.coolprop:
        value = from_coolprop(substance.coolprop, name, p)
        if not math.isnan(value):
            return value, substance.source
        if not (name in THERMO and substance.pure and _has_gap(library, name)):
            return _NOTHING
    with ignoring_thermo_failures():
        return _from_thermo(library, name, p)
    return _NOTHING


@cache
def _has_gap(library: tuple[str, str], name: str) -> bool:
    """Return whether CoolProp lacks a property over a real stretch. Failures at a curve's very ends were not filled."""
    substance = known_substance(*library)
    probes = [max(share * substance.p_crit, 1.1 * substance.p_triple) for share in (1e-3, 0.02, 0.3)]
    return any(math.isnan(from_coolprop(substance.coolprop, name, probe)) for probe in probes)


def _from_thermo(library: tuple[str, str], name: str, p: float) -> tuple[float, str]:
    compound, M = libraries.thermo_chemical(library[1]), known_substance(*library).M
    if name == "T_sat":
        from scipy.optimize import brentq

        curve = compound.VaporPressure
        T_sat = brentq(lambda T: curve(T) / p - 1, 0.25 * compound.Tc, 1.05 * compound.Tc, xtol=1e-12)
        return T_sat, _label(curve.method)
    T = unaudited_property(library, "T_sat", p)[0]
    if name == "rho_v":
        label = thermo_label("Peng-Robinson", estimated=p >= 0.1 * compound.Pc)
        return libraries.peng_robinson_density(compound, T, p, M), label
    correlations = getattr(compound, THERMO[name])
    methods = [method for method in correlations.valid_methods(T) if method != "COOLPROP"]
    method = min(methods, key=lambda method: (not _FROM_DATA.match(method), method != correlations.method))
    return per_kilogram(name, float(correlations.calculate(T, method)), M), _label(method)


def _label(method: str) -> str:
    return thermo_label(method, estimated=not _FROM_DATA.match(method))
