"""CoolProp and thermo: finding a substance in them, and asking CoolProp for a state. Importing either is slow."""

import importlib
import math
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from fitboil.core.errors import FitboilError
from fitboil.core.files import name_key
from fitboil.properties.cache import library_version

ESTIMATE = "estimated"
# thermo's class for each property. Its values are molar where ours are for a kilogram: see `per_kilogram`.
THERMO = {
    "rho_l": "VolumeLiquid", "mu_l": "ViscosityLiquid", "mu_v": "ViscosityGas", "k_l": "ThermalConductivityLiquid",
    "cp_l": "HeatCapacityLiquid", "h_fg": "EnthalpyVaporization", "sigma": "SurfaceTension",
}  # fmt: skip
_COOLPROP = {
    "T_sat": (0, "T"), "rho_l": (0, "rhomass"), "rho_v": (1, "rhomass"), "mu_l": (0, "viscosity"),
    "mu_v": (1, "viscosity"), "k_l": (0, "conductivity"), "cp_l": (0, "cpmass"), "sigma": (0, "surface_tension"),
    "T_dew": (1, "T"),
}  # fmt: skip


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


def import_library(module: str) -> Any:
    """Import a property library. A failure says nothing about the fluid, so it is a refusal and never a gap."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # a user's script of the same name as a library can raise anything
        library = module.partition(".")[0]
        cause = f"{library}, which has this fluid's properties, cannot be imported"
        if script := _shadowing_script():
            cause += f": your file {script} hides the library named {script.stem}."
            raise FitboilError(cause, "Rename that file.") from error
        remedy = f"Install it again: pip install --force-reinstall {library}"
        raise FitboilError(f"{cause} ({type(error).__name__}: {error}).", remedy) from error


def _shadowing_script() -> Path | None:
    libraries = ("fluids", "chemicals", "thermo", "CoolProp")
    scripts = (Path(folder, f"{name}.py") for folder in sys.path for name in libraries)
    return next((script for script in scripts if script.is_file()), None)


@contextmanager
def ignoring_thermo_failures() -> Iterator[None]:
    """Silence the warnings and the many kinds of failure that thermo gives where a method has no value."""
    with warnings.catch_warnings(action="ignore"):
        try:
            yield
        except FitboilError:
            raise
        except ImportError as error:  # thermo imports parts of itself only when they are used
            raise FitboilError(f"A part of thermo cannot be imported ({error}).", "Install it again.") from error
        except Exception:
            return


def identify(name: str, T_boil: float | None = None) -> Substance | None:
    """Find a substance by name or CAS number, in CoolProp or else in thermo. `thermo_chemical` explains `T_boil`."""
    if substance := _in_coolprop(name):
        return substance
    compound = thermo_chemical(name, T_boil)
    if compound is None or not (compound.Pc and compound.Tc and compound.VaporPressure.method):
        return None
    coldest = max(compound.Tt or compound.Tm or 0, 0.3 * compound.Tc)
    p_triple, source = compound.VaporPressure(coldest) or 1.0, f"thermo {library_version('thermo')}"
    names = compound.name, "", compound.CAS, [name_key(compound.name), name_key(compound.CAS)], compound.formula
    return Substance(*names, True, p_triple, compound.Pc, compound.Tc, compound.MW / 1000, source)


@cache
def known_substance(coolprop: str, cas: str) -> Substance:
    """Look up again a substance that was identified before, by its CoolProp name or else its CAS number."""
    substance = identify(coolprop or cas)
    assert substance is not None
    return substance


def find_substance(name: str) -> list[Substance]:
    """Return the substance that a name means and the best entry for it, or an empty list.

    The two differ where only thermo knows that name, and CoolProp has the substance under another.
    """
    if not (named := identify(name)):
        return []
    return [named, named if named.coolprop else (_in_coolprop(named.cas) or named)]


def _in_coolprop(name: str) -> Substance | None:
    coolprop = import_library("CoolProp.CoolProp")
    known = coolprop.get_global_param_string("FluidsList").split(",")
    for fluid in sorted(known, key=lambda fluid: name_key(fluid) != name_key(name)):
        cas, formula, pure = (coolprop.get_fluid_param_string(fluid, key) for key in ("CAS", "formula", "pure"))
        synonyms = [name_key(word) for word in (fluid, cas, *coolprop.get_aliases(fluid))]
        if name_key(name) in synonyms:
            p_triple, p_crit, T_crit, M = (coolprop.PropsSI(key, fluid) for key in ("ptriple", "pcrit", "Tcrit", "M"))
            source = f"CoolProp {library_version('CoolProp')}"
            return Substance(fluid, fluid, cas, synonyms, formula, pure == "true", p_triple, p_crit, T_crit, M, source)
    return None


def families(substance: Substance) -> list[str]:
    """Return the families by which a spec may refer to a substance."""
    elements = set(re.findall(r"[A-Z][a-z]?", substance.formula))
    numbered = bool(re.match(r"R\w?\d", substance.name))
    halogenated = numbered or ("C" in elements and bool(elements & {"F", "Cl", "Br", "I"}))
    natural = substance.name in ("Ammonia", "CarbonDioxide", "n-Propane", "n-Butane", "IsoButane")
    groups = {
        "cryogen": substance.T_crit < 200,
        "organic": halogenated or {"C", "H"} <= elements,
        "refrigerant": halogenated or natural,
        "halocarbon": halogenated,
    }
    return [family for family, belongs in groups.items() if belongs]


@cache
def thermo_chemical(name: str, T_boil: float | None = None) -> Any:
    """Return thermo's object for a substance. With `T_boil`, its estimates rest on that boiling point at 1 atm."""
    thermo = import_library("thermo")
    with ignoring_thermo_failures():
        compound = thermo.Chemical(name, autocalc=False)
        if T_boil:
            _boil_at(compound, T_boil)
        return compound
    return None


def _boil_at(compound: Any, T_boil: float) -> None:
    """Take the acentric factor with which Ambrose and Walton's vapour pressure is 1 atm at `T_boil`."""
    from chemicals.vapor_pressure import Ambrose_Walton
    from scipy.optimize import brentq

    compound.Tb = T_boil
    compound.omega = brentq(lambda omega: Ambrose_Walton(T_boil, compound.Tc, compound.Pc, omega) - 101325, 0, 1)
    compound.set_eos(T=298.15, P=101325)
    compound.set_TP_sources()


def per_kilogram(name: str, molar: float, M: float) -> float:
    """Convert one of thermo's molar values to the property `name`."""
    if name == "rho_l":
        return M / molar
    return molar / M if name in ("cp_l", "h_fg") else molar


def peng_robinson_density(compound: Any, T: float, p: float, M: float) -> float:
    """Return the vapour's density."""
    return float(
        M / import_library("thermo.eos").PR(Tc=compound.Tc, Pc=compound.Pc, omega=compound.omega, T=T, P=p).V_g
    )


def thermo_label(method: str, estimated: bool = False) -> str:
    return f"thermo {library_version('thermo')} ({method}{f', {ESTIMATE}' if estimated else ''})"


@cache
def _state(fluid: str) -> Any:
    return import_library("CoolProp").AbstractState("HEOS", fluid)


def from_coolprop(fluid: str, name: str, p: float) -> float:
    """Return a saturated property at a pressure. NaN where CoolProp has no model for it, or its solver fails."""
    state, inputs = _state(fluid), import_library("CoolProp").PQ_INPUTS

    def at(quality: int, getter: str) -> float:
        state.update(inputs, p, quality)
        return float(getattr(state, getter)())

    with suppress(ValueError, RuntimeError):
        return at(1, "hmass") - at(0, "hmass") if name == "h_fg" else at(*_COOLPROP[name])
    return math.nan


def coolprop_pressure(fluid: str, T: float) -> float:
    """Return the bubble pressure, or NaN."""
    state = _state(fluid)
    with suppress(ValueError, RuntimeError):
        state.update(import_library("CoolProp").QT_INPUTS, 0, T)
        return float(state.p())
    return math.nan
