"""Every source of a property: the libraries' methods, and the values in measured.toml."""

import math
import re
import tomllib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

import msgspec
import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import QUANTITIES
from fitboil.properties.cache import library_version
from fitboil.properties.libraries import (
    THERMO,
    Substance,
    coolprop_pressure,
    from_coolprop,
    ignoring_thermo_failures,
    import_library,
    peng_robinson_density,
    per_kilogram,
    thermo_label,
)

Kind = Literal["reference", "handbook", "recorded", "estimate"]
COOLPROP, PENG_ROBINSON = "CoolProp", "Peng-Robinson"

_PERRY_CP = "PERRY_TABLE_153"  # in chemicals, but not among thermo's methods

# thermo's methods that rest on measurements of the fluid, best first. The rest predict from its structure or critical
# point. Methods that one pattern matches are variants of one compilation, and count as one source.
_REFERENCES = ("IAPWS.*", "HEOS_FIT|REFPROP_FIT", "REFPROP")
_HANDBOOKS = (
    "WAGNER_MCGARRY", "WAGNER_POLING", "ANTOINE_EXTENDED_POLING", "DIPPR_PERRY_8E", r"ZABRANSKY_\D+",
    _PERRY_CP, "SOMAYAJULU2?", "VDI_PPDS", "Fit .*", "VDI_TABULAR", "WEBBOOK_SHOMATE|JANAF|UNARY", "ANTOINE_POLING",
    "ANTOINE_WEBBOOK", "ALCOCK_ELEMENTS", "LANDOLT", "JASPER", "DUTT_PRASAD", "VISWANATH_NATARAJAN.*",
    "MMSNM0FIT|HTCOSTALDFIT|RACKETTFIT", "CRC_INORG_L", "CRC_HVAP_TB|CRC_HVAP_298|GHARAGHEIZI_HVAP_298",
    "POLING_CONST|CRCSTD",
)  # fmt: skip
_AT_25_C = ("POLING_CONST", "CRCSTD", "CRC_HVAP_298", "GHARAGHEIZI_HVAP_298")  # single values, which thermo stretches
_UNUSED = re.compile(r"COOLPROP|ZABRANSKY.*_\d+|COMMON_CHEMISTRY|CRC_INORG_L_CONST")  # repeats, or of no stated state
_VDI_COLUMNS = {
    "p_sat": "P", "rho_l": "Density (l)", "rho_v": "Density (g)", "mu_l": "Mu (l)", "mu_v": "Mu (g)", "k_l": "K (l)",
    "cp_l": "Cp (l)", "h_fg": "Hvap", "sigma": "sigma",
}  # fmt: skip
_NO_STATED_RANGE = 0.9  # the reduced temperature to which a liquid's fit is trusted when it states no limit


@dataclass(frozen=True, eq=False)
class Source:
    """One property against the saturation temperature, between `low` and `high`, which are equal for a single value."""

    method: str  # a short name
    label: str  # as it is cited in results
    kind: Kind
    family: str
    low: float
    high: float
    function: Callable[[float], float]
    usable: bool = True  # else it only checks the others
    reason: str = ""  # for a recorded source: why it is taken over the libraries

    def value(self, T: float) -> float:
        """Return the value at T, or NaN outside the source's range and wherever it fails."""
        if self.low <= T <= self.high:
            with ignoring_thermo_failures():
                if 0 < (value := float(self.function(T))) < math.inf:
                    return value
        return math.nan

    def logs(self, temperatures: Array) -> Array:
        return np.log([self.value(float(T)) for T in temperatures])


class Series(msgspec.Struct, forbid_unknown_fields=True):
    unit: str
    values: list[float]
    reason: str = ""


class Record(msgspec.Struct, forbid_unknown_fields=True):
    """One entry of measured.toml."""

    fluids: list[str]
    name: str
    source: str
    standing: str
    T: list[float]
    properties: dict[str, Series]


class Statement(msgspec.Struct, forbid_unknown_fields=True):
    """The relative uncertainties that a reference formulation states for itself, up to a pressure."""

    fluid: str
    name: str
    source: str
    up_to: float
    uncertainties: dict[str, float]


@cache
def _measured() -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parents[1] / "measured.toml").read_text("utf-8"))


@cache
def records() -> list[Record]:
    return msgspec.convert(_measured()["record"], list[Record])


def statement_for(fluid: str, name: str) -> Statement | None:
    statements = msgspec.convert(_measured()["statement"], list[Statement])
    return next((each for each in statements if each.fluid == fluid and name in each.uncertainties), None)


def recorded_boiling_point(fluid: str) -> float | None:
    """Return the temperature at 1 atm, if that is all that is recorded of the vapour pressure in use."""
    for record in records():
        series = record.properties.get("p_sat")
        if fluid in record.fluids and series and series.reason and (series.values, series.unit) == ([1], "atm"):
            return record.T[0]
    return None


def recorded_sources(fluid: str, name: str, T_crit: float) -> Iterator[Source]:
    for record in records():
        if fluid in record.fluids and (series := record.properties.get(name)):
            quantity = QUANTITIES["p" if name == "p_sat" else name]
            values = [quantity.parse(f"{value!r} {series.unit}")[0] for value in series.values]
            function = _smooth_fit(np.array(record.T), np.array(values), T_crit)
            label, low, high = f"{record.name}, {record.standing}", record.T[0], record.T[-1]
            reason = series.reason
            yield Source(record.name, label, "recorded", record.name, low, high, function, bool(reason), reason)


def coolprop_source(substance: Substance, name: str) -> Source:
    def function(T: float) -> float:
        p = coolprop_pressure(substance.coolprop, T)
        return p if name == "p_sat" else from_coolprop(substance.coolprop, name, p)

    return Source(COOLPROP, substance.source, "reference", COOLPROP, 0, math.inf, function)


def thermo_sources(chemical: Any, substance: Substance, name: str) -> list[Source]:
    """Return thermo's sources for a property: those from measurements, best first, and then the estimates."""
    if name == "rho_v":
        return list(_vdi_table(substance, name))
    correlations = getattr(chemical, "VaporPressure" if name == "p_sat" else THERMO[name])
    ranked = [method for method in correlations.ranked_methods if method in correlations.all_methods]
    methods = [m for m in (*ranked, *sorted(set(correlations.all_methods) - set(ranked))) if not _UNUSED.fullmatch(m)]
    sources: list[Source] = []
    for method in sorted([*methods, _PERRY_CP] if name == "cp_l" else methods, key=_rank):
        if method == "VDI_TABULAR":
            sources += _vdi_table(substance, name)
        elif method == _PERRY_CP:
            sources += _perry_heat_capacity(substance)
        else:
            sources.append(_thermo_source(correlations, method, substance, name))
    return sources


def vapour_estimate(chemical: Any, substance: Substance, pressure: Callable[[float], float]) -> Source:
    def function(T: float) -> float:
        return peng_robinson_density(chemical, T, pressure(T), substance.M)

    return Source(PENG_ROBINSON, thermo_label(PENG_ROBINSON), "estimate", PENG_ROBINSON, 0, substance.T_crit, function)


def _rank(method: str) -> int:
    patterns = (*_REFERENCES, *_HANDBOOKS)
    return next((rank for rank, pattern in enumerate(patterns) if re.fullmatch(pattern, method)), len(patterns))


def _thermo_source(correlations: Any, method: str, substance: Substance, name: str) -> Source:
    rank = _rank(method)
    kind: Kind = "reference" if rank < len(_REFERENCES) else "handbook"
    if rank == len(_REFERENCES) + len(_HANDBOOKS):
        kind = "estimate"
    low, high = correlations.T_limits.get(method, (0, math.inf))
    if method in _AT_25_C:
        low = high = 298.15
    elif method == "CRC_HVAP_TB":
        low = high = correlations.CRC_HVAP_TB_Tb
    elif name == "k_l" and kind == "handbook" and high > substance.T_crit:
        high = _NO_STATED_RANGE * substance.T_crit

    def function(T: float) -> float:
        return per_kilogram(name, correlations.calculate(T, method), substance.M)

    label = thermo_label(method, estimated=kind == "estimate")
    return Source(method, label, kind, method if kind == "estimate" else str(rank), low, high, function)


def _perry_heat_capacity(substance: Substance) -> Iterator[Source]:
    """Yield cp_l from Table 2-153 of Perry's Handbook, which has it in J/kmol/K in one of two forms of equation."""
    tables, dippr = import_library("chemicals.heat_capacity"), import_library("chemicals.dippr")
    with warnings.catch_warnings(action="ignore"):  # of pandas, as the tables are read
        polynomials, near_critical = tables.Cp_data_Perry_Table_153_100, tables.Cp_data_Perry_Table_153_114
    if substance.cas in polynomials.index:
        row = polynomials.loc[substance.cas]
        equation = partial(dippr.EQ100, A=row.A, B=row.B, C=row.C, D=row.D, E=row.E)
    elif substance.cas in near_critical.index:
        row = near_critical.loc[substance.cas]
        equation = partial(dippr.EQ114, Tc=substance.T_crit, A=row.A, B=row.B, C=row.C, D=row.D)
    else:
        return
    label, grams = f"chemicals {library_version('chemicals')} ({_PERRY_CP})", 1000 * substance.M
    low, high = float(row.Tmin), float(row.Tmax)
    yield Source(_PERRY_CP, label, "handbook", _PERRY_CP, low, high, lambda T: equation(T) / grams)


def _vdi_table(substance: Substance, name: str) -> Iterator[Source]:
    """Yield the VDI Heat Atlas's table, smoothed: a spline would follow its rounding and its misprints."""
    table = import_library("chemicals.miscdata").VDI_saturation_dict.get(substance.cas)
    rows = zip(table["T"], table[_VDI_COLUMNS[name]], strict=False) if table else []
    points = [(T, value) for T, value in rows if value and value > 0 and 0.97 * substance.T_crit > T]
    if len(points) >= 5:
        T, values = np.array(points).T
        function = _smooth_fit(T, values / substance.M if name in ("cp_l", "h_fg") else values, substance.T_crit)
        # Four terms follow a vapour's pressure or density well enough to check another source, but no better.
        usable = name not in ("p_sat", "rho_v")
        yield Source("VDI_TABULAR", thermo_label("VDI_TABULAR"), "handbook", "VDI table", T[0], T[-1], function, usable)


def _smooth_fit(T: Array, values: Array, T_crit: float) -> Callable[[float], float]:
    """Fit ln(value) = a + b / T + c T + d ln(1 − T/T_crit) by least squares, with fewer terms for a short table.

    1/T suits viscosity and vapour pressure, and the last term whatever vanishes or diverges at the critical point.
    """
    count = min(len(T), 3) if len(T) < 7 else 4

    def terms(T: Any) -> Array:
        reduced = np.asarray(T) / T_crit
        return np.stack([np.ones_like(reduced), 1 / reduced, reduced, np.log(1 - reduced)][:count], axis=-1)

    coefficients = np.linalg.lstsq(terms(T), np.log(values))[0]
    return lambda T: math.exp(terms(T) @ coefficients)
