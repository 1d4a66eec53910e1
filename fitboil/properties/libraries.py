"""Direct calls to CoolProp, and to thermo for what CoolProp lacks. Importing either is slow."""

import math
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from fitboil.files import plain
from fitboil.properties.cache import library_version
from fitboil.properties.curves import ABSENT

ESTIMATE = "estimated"
_NOTHING = (math.nan, ABSENT)
_COOLPROP = {
    "T_sat": (0, "T"), "rho_l": (0, "rhomass"), "rho_v": (1, "rhomass"), "mu_l": (0, "viscosity"),
    "mu_v": (1, "viscosity"), "k_l": (0, "conductivity"), "cp_l": (0, "cpmass"), "sigma": (0, "surface_tension"),
    "T_dew": (1, "T"),
}  # fmt: skip
_THERMO = {
    "rho_l": "VolumeLiquid", "mu_l": "ViscosityLiquid", "mu_v": "ViscosityGas", "k_l": "ThermalConductivityLiquid",
    "cp_l": "HeatCapacityLiquid", "h_fg": "EnthalpyVaporization", "sigma": "SurfaceTension",
}  # fmt: skip
# thermo's methods that rest on measurements of the fluid itself. The others predict from its structure.
_FROM_DATA = re.compile(
    r"HEOS|REFPROP|IAPWS|DIPPR_PERRY|VDI_|WAGNER|ANTOINE|LANDOLT|ZABRANSKY|Fit "
    r"|JASPER|SOMAYAJULU|VISWANATH|DUTT|WEBBOOK"
)


@dataclass(frozen=True)
class Substance:
    """A fluid as the libraries know it."""

    name: str
    coolprop: str
    cas: str
    synonyms: list[str]
    formula: str
    pure: bool
    p_triple: float
    p_crit: float
    T_crit: float
    M: float
    source: str


def identify(name: str) -> Substance | None:
    """By a name or CAS number, in CoolProp or else in thermo."""
    from CoolProp import CoolProp

    known = CoolProp.get_global_param_string("FluidsList").split(",")
    for fluid in sorted(known, key=lambda fluid: plain(fluid) != plain(name)):
        cas, formula, pure = (CoolProp.get_fluid_param_string(fluid, key) for key in ("CAS", "formula", "pure"))
        synonyms = [plain(word) for word in (fluid, cas, *CoolProp.get_aliases(fluid))]
        if plain(name) in synonyms:
            p_triple, p_crit, T_crit, M = (CoolProp.PropsSI(key, fluid) for key in ("ptriple", "pcrit", "Tcrit", "M"))
            source = f"CoolProp {library_version('CoolProp')}"
            return Substance(fluid, fluid, cas, synonyms, formula, pure == "true", p_triple, p_crit, T_crit, M, source)
    found = _chemical(name)
    if found is None or not (found.Pc and found.Tc and found.VaporPressure.method):
        return None
    coldest = max(found.Tt or found.Tm or 0, 0.3 * found.Tc)
    return Substance(
        found.name, "", found.CAS, [plain(found.name), plain(found.CAS)], found.formula, True,
        found.VaporPressure(coldest) or 1.0, found.Pc, found.Tc, found.MW / 1000, f"thermo {library_version('thermo')}",
    )  # fmt: skip


@cache
def _chemical(name: str) -> Any:
    from thermo import Chemical

    with warnings.catch_warnings(), suppress(Exception):  # thermo fails in many ways on a name it half knows
        warnings.simplefilter("ignore")
        return Chemical(name, autocalc=False)
    return None


class Library:
    """One substance's saturated properties, a state at a time, each with its source."""

    def __init__(self, substance: Substance) -> None:
        self.substance = substance
        self._gaps: dict[str, bool] = {}
        self._temperatures: dict[float, tuple[float, str]] = {}

    def __call__(self, name: str, p: float) -> tuple[float, str]:
        if self.substance.coolprop:
            value = self._from_coolprop(name, p)
            if not math.isnan(value):
                return value, self.substance.source
            if name not in self._gaps:
                # CoolProp also fails at the very ends of curves that it has; only real gaps are filled.
                probes = [
                    max(share * self.substance.p_crit, 1.1 * self.substance.p_triple) for share in (1e-3, 0.02, 0.3)
                ]
                self._gaps[name] = any(math.isnan(self._from_coolprop(name, probe)) for probe in probes)
            if not (self._gaps[name] and name in _THERMO and self.substance.pure):
                return _NOTHING
        with warnings.catch_warnings(), suppress(Exception):  # thermo's methods fail in their own ways out of range
            warnings.simplefilter("ignore")
            return self._from_thermo(name, p)
        return _NOTHING

    @cached_property
    def _state(self) -> Any:
        from CoolProp import AbstractState

        return AbstractState("HEOS", self.substance.coolprop)

    def _from_coolprop(self, name: str, p: float) -> float:
        from CoolProp import PQ_INPUTS

        def at(quality: int, getter: str) -> float:
            self._state.update(PQ_INPUTS, p, quality)
            return float(getattr(self._state, getter)())

        try:
            return at(1, "hmass") - at(0, "hmass") if name == "h_fg" else at(*_COOLPROP[name])
        except (ValueError, RuntimeError):
            return math.nan

    def _from_thermo(self, name: str, p: float) -> tuple[float, str]:
        chemical = _chemical(self.substance.cas)
        if name == "T_sat":
            if p not in self._temperatures:
                from scipy.optimize import brentq

                curve = chemical.VaporPressure
                T = brentq(lambda T: curve(T) / p - 1, 0.25 * chemical.Tc, 1.05 * chemical.Tc, xtol=1e-12)
                self._temperatures[p] = T, _thermo_source(curve.method)
            return self._temperatures[p]
        T = self("T_sat", p)[0]
        if name == "rho_v":
            from thermo.eos import PR

            gas = PR(Tc=chemical.Tc, Pc=chemical.Pc, omega=chemical.omega, T=T, P=p)
            # Near an ideal gas any equation of state is close; further from it, this one is an estimate.
            return self.substance.M / gas.V_g, _thermo_source("Peng-Robinson", trusted=p < 0.1 * chemical.Pc)
        correlations = getattr(chemical, _THERMO[name])
        methods = [method for method in correlations.valid_methods(T) if method != "COOLPROP"]
        method = min(methods, key=lambda method: (not _FROM_DATA.match(method), method != correlations.method))
        value = float(correlations.calculate(T, method))
        per_mole = {
            "rho_l": self.substance.M / value,
            "cp_l": value / self.substance.M,
            "h_fg": value / self.substance.M,
        }
        return per_mole.get(name, value), _thermo_source(method)


def _thermo_source(method: str, trusted: bool = False) -> str:
    estimate = "" if trusted or _FROM_DATA.match(method) else f", {ESTIMATE}"
    return f"thermo {library_version('thermo')} ({method}{estimate})"


@cache
def library(coolprop: str, cas: str) -> Library:
    substance = identify(coolprop or cas)
    assert substance is not None
    return Library(substance)
