"""A saturated fluid. Whatever its origin, it is a set of curves that can be saved with a result."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from fitboil.core.arrays import Array
from fitboil.properties import store
from fitboil.properties.curves import ABSENT, DIRECT, Curve, Evidence, with_source
from fitboil.properties.libraries import from_coolprop
from fitboil.properties.unaudited import unaudited_curve, unaudited_property

ALONG_CURVE = (*store.CURVES, "Pr_l", "L_c")


@dataclass(frozen=True)
class Fluid:
    name: str
    keys: list[str]  # the plain names and families by which specs may refer to it
    source: str = ""
    fixed: dict[str, float] = field(default_factory=dict)  # values that do not change with pressure
    pressures: tuple[float, float] | None = None  # from the triple to the critical point, or a table's ends
    state: float | None = None  # the pressure of a fluid that is known at one state only
    caution: str = ""
    blend: bool = False
    by_temperature: bool = False  # a table without pressures: T_sat stands wherever a pressure is asked for
    library: tuple[str, str] | None = None  # its CoolProp name and CAS number
    curves: dict[str, Curve] = field(default_factory=dict)
    direct: dict[str, tuple[float | None, str]] = field(default_factory=dict)  # library calls made, by "name pressure"
    audited: bool = False  # a library fluid is, unless it comes from a result stored in format 1
    listed: str = ""  # the entry of names.toml whose shipped curves it has
    evidence: dict[str, Evidence] = field(default_factory=dict)  # filled as the curves are; see `evidence_for`

    @property
    def has_curve(self) -> bool:
        """Return whether the fluid's vapour pressure is known as a function of temperature."""
        return ("T_sat" in self.curves and not self.by_temperature) or self.library is not None

    def has(self, name: str) -> bool:
        """Return whether the fluid has a value of this property at any pressure."""
        if name == "P_f":
            return bool(np.isfinite(self._pressure_factor()))
        has_curve = name in self.curves or (self.library is not None and name in store.CURVES)
        return name in self.fixed or (has_curve and any(self._curve(name).sources))

    def _curve(self, name: str) -> Curve:
        if name not in self.curves:
            self._fetch(name)
        return self.curves[name]

    def _fetch(self, name: str) -> None:
        """Add a library fluid's curve of one property, and the evidence for it."""
        assert self.library and self.pressures
        if not self.audited:
            self.curves[name] = unaudited_curve(self.library, name, *self.pressures)
            return
        audited = store.audited_property(self.library, self.listed, name)
        if audited.curve:
            self.curves[name] = audited.curve
        if audited.evidence:
            self.evidence[name] = audited.evidence

    def evidence_for(self, name: str) -> Evidence | None:
        """Return how well a property is known, if anything says."""
        if self.audited and name in (*store.CURVES, *store.CRITICAL) and name not in {*self.curves, *self.evidence}:
            self._fetch(name)
        return self.evidence.get(name)

    def uncertainty(self, name: str, p: Array) -> Array:
        """Return a property's relative standard uncertainty at each pressure. NaN where it is not known."""
        if name == "P_f" and "p_crit" in self.fixed:  # the slope of the vapour pressure is far better known than σ
            return self.uncertainty("sigma", np.full(np.shape(p), 0.1 * self.fixed["p_crit"]))
        if evidence := self.evidence_for(name):
            return evidence.uncertainty(p)
        return np.full(np.shape(p), 0.0 if name == "M" else np.nan)

    def _from_library(self, name: str, p: float) -> tuple[float, str]:
        """Return a value and its source at a pressure that the curve leaves to the library."""
        assert self.library
        if (key := f"{name} {p!r}") not in self.direct:
            if self.audited:  # only CoolProp's own curves leave pieces to it
                self.direct[key] = with_source(from_coolprop(self.library[0], name, p), self.source)
            else:
                self.direct[key] = unaudited_property(self.library, name, p)
        value, source = self.direct[key]
        return (math.nan if value is None else value), source

    def at(self, name: str, p: Array) -> tuple[Array, list[str]]:
        """Return a property at each pressure, NaN where there is none, and the sources drawn on."""
        if name in self.fixed:
            return np.full(np.shape(p), self.fixed[name]), [self.source]
        if name == "P_f":
            return np.full(np.shape(p), self._pressure_factor()), ["its vapour pressure and surface tension"]
        curve, log_p = self._curve(name), _log(p)
        pieces = curve.pieces(log_p)
        values = np.array(np.exp(curve(log_p, pieces)[0]))
        used = np.flatnonzero(np.bincount(pieces.ravel()))
        sources = [curve.sources[piece] for piece in used]
        if DIRECT in sources:
            inside = (log_p >= curve.edges[0]) & (log_p < curve.edges[-1])
            for index in np.flatnonzero(inside & (np.array(curve.sources) == DIRECT)[pieces]):
                values.flat[index], source = self._from_library(name, float(np.asarray(p).flat[index]))
                sources.append(source)
        return values, [source for source in dict.fromkeys(sources) if source not in (ABSENT, DIRECT)]

    def slope(self, name: str, p: Array) -> Array:
        """Return d ln(property) / d ln(p)."""
        if name in self.fixed or name == "P_f":
            return np.zeros(np.shape(p))
        curve, log_p = self._curve(name), _log(p)
        slopes = curve(log_p, curve.pieces(log_p), with_slope=True)[1]
        if (gaps := np.isnan(slopes) & np.isfinite(log_p)).any():
            above, below = (self.at(name, np.asarray(p)[gaps] * math.exp(step))[0] for step in (1e-5, -1e-5))
            slopes[gaps] = (_log(above) - _log(below)) / 2e-5
        return slopes

    def p_sat(self, T: Array) -> tuple[Array, Array]:
        """Return the vapour pressure and its derivative, by inverting the T_sat curve. NaN beyond its ends."""
        log_p, slope = self._curve("T_sat").invert(_log(T))
        return np.exp(log_p), np.exp(log_p) / (T * slope)

    def function(self, name: str, argument: Array) -> tuple[Array, Array]:
        """Evaluate p_sat(T) or a property of p, with its derivative, for an equation of a spec."""
        if name == "p_sat":
            return self.p_sat(argument)
        value = self.at(name, argument)[0]
        return value, value * self.slope(name, argument) / argument

    def _pressure_factor(self) -> float:
        """Return Gorenflo's P_f, in 1/(m K)."""
        if not (self.has_curve and "p_crit" in self.fixed and self.has("sigma")):
            return math.nan
        p = np.array([0.1 * self.fixed["p_crit"]])
        return float((1 / self.function("T_sat", p)[1] / self.at("sigma", p)[0])[0])

    def keeping(self, names: Collection[str], pressures: Array) -> "Fluid":
        """Return a copy for saving, with the library's curves for these properties only."""
        if not self.library:
            return self
        names = {*names, "T_sat", *(["sigma"] if "P_f" in names else []), *(["T_dew"] if self.blend else [])}
        curves = {name: self._curve(name) for name in sorted(names & {*store.CURVES, "T_dew"})}
        critical = {"p_crit"} & set(self.evidence)  # it may stand behind a reduced pressure
        evidence = {name: entry for name in sorted(names | critical) if (entry := self.evidence_for(name))}
        calls = [key for key in self.direct if key.split()[0] in names]
        calls = list(compress(calls, np.isin([float(key.split()[1]) for key in calls], pressures)))
        return replace(self, curves=curves, direct={key: self.direct[key] for key in calls}, evidence=evidence)


def _log(values: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.log(np.asarray(values, dtype=float))
