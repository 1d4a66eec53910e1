"""The audit of one substance: for each property, a curve and the evidence for it."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import counted
from fitboil.properties.audit import sources
from fitboil.properties.audit.chain import Chain, Link, extend_source
from fitboil.properties.audit.sources import COOLPROP, PENG_ROBINSON, Source
from fitboil.properties.audit.spread import P_RED, at_pressure, rms, spread, standard_uncertainty, yardsticks
from fitboil.properties.audit.vote import FROM_STATE_EQUATION, Ballot, comparison_points, vote
from fitboil.properties.curves import Curve, Evidence, interpolate, join_curves, with_source
from fitboil.properties.libraries import (
    ESTIMATE,
    Substance,
    from_coolprop,
    ignoring_thermo_failures,
    import_library,
    thermo_chemical,
)

CRITICAL = {"p_crit": "Pc", "T_crit": "Tc"}
CRITICAL_ESTIMATES = ("JOBACK", "WILSON_JASPERSON")
_REACH = 0.2  # of T_crit: further than this from any measurement, an estimated trend is only an estimate
_NEARLY_IDEAL = 0.1  # the reduced pressure below which any equation of state gives the vapour's density
_LOWEST_PRESSURE = 1e-3
_ESTIMATES_ERROR = "this estimate's error on measured fluids"
_RECORDED = 2  # times the usual spread, for the values in measured.toml, which are rounded, makers' or second-hand


class Auditor:
    """Audits one substance. `listed` is the name under which measured.toml may have values for it."""

    def __init__(self, substance: Substance, listed: str = "") -> None:
        self.substance, self.listed = substance, listed
        self.T_boil = sources.recorded_boiling_point(listed)
        self.pressures = max(substance.p_triple, _LOWEST_PRESSURE), substance.p_crit
        self.p_red = P_RED[P_RED * substance.p_crit > 1.02 * substance.p_triple]
        self.ballot, self.chain, self.T_sat = cache(self._ballot), cache(self._chain), cache(self._T_sat)

    @cached_property
    def thermo(self) -> Any:
        """Return thermo's object, if it knows the substance."""
        return thermo_chemical(self.substance.cas, self.T_boil) if self.substance.pure else None

    @cached_property
    def nodes(self) -> Array:
        """The temperatures at which sources are compared. They are needed before a vapour pressure is chosen."""
        pressures = self.p_red * self.substance.p_crit
        if self.substance.coolprop:
            return np.array([self.T_sat(p) for p in pressures])
        return np.array([self._invert(self.thermo.VaporPressure, p, 0, math.inf) for p in pressures])

    def p_sat(self, T: float) -> float:
        line = self.chain("p_sat")
        return line.value(T) if line else math.nan

    def _T_sat(self, p: float) -> float:
        if self.substance.coolprop:
            return from_coolprop(self.substance.coolprop, "T_sat", p)
        line = self.chain("p_sat")
        return self._invert(line.value, p, line.links[0].low, line.links[-1].high) if line else math.nan

    def _invert(self, pressure: Callable[[float], float], p: float, low: float, high: float) -> float:
        from scipy.optimize import brentq

        low, high = max(low, 0.25 * self.substance.T_crit), min(high, self.substance.T_crit)
        with ignoring_thermo_failures():
            return float(brentq(lambda T: pressure(T) / p - 1, low, high, xtol=1e-12))
        return math.nan

    def _ballot(self, name: str) -> Ballot:
        substance = self.substance
        offered = list(sources.recorded_sources(self.listed, name, substance.T_crit))
        if substance.coolprop:
            offered.append(sources.coolprop_source(substance, name))
        if self.thermo is not None:
            offered += sources.thermo_sources(self.thermo, substance, name)
            if name == "rho_v":
                offered.append(sources.vapour_estimate(self.thermo, substance, self.p_sat))
        return vote(name, offered, self.nodes[np.isfinite(self.nodes)], substance.T_crit)

    def _chain(self, name: str) -> Chain | None:
        """Extend the source that was voted for, or else the best estimate, over the whole saturation line."""
        if name == "p_sat" and self.substance.coolprop:  # its other properties belong to its own saturation line
            return extend_source(sources.coolprop_source(self.substance, name), [], [], (0, self.substance.T_crit))
        ballot, tried = self.ballot(name), yardsticks()[name].estimators
        estimates = [s for s in ballot.estimates if s.method in tried and np.isfinite(s.logs(self.nodes)).any()]
        main = ballot.taken or min(estimates, key=lambda s: rms(tried[s.method].error), default=None)
        if main is None:
            return None
        coldest = 0.25 * self.substance.T_crit if name == "p_sat" else np.nan_to_num(self.T_sat(self.pressures[0]))
        # A reference correlation that was outvoted for its level may still have the best trend.
        drifts = {source: 0.0 for source in ballot.rejected if source.kind == "reference"}
        drifts |= {source: tried[source.method].drift for source in estimates}
        trends = sorted(drifts, key=lambda source: math.hypot(drifts[source], self._drift(source, ballot.sound)))
        return extend_source(main, ballot.sound, trends, (coldest, self.substance.T_crit))

    def _drift(self, estimate: Source, measured: list[Source]) -> float:
        """Return how far an estimate's trend misses this fluid's own measurements, as in `Estimator.drift`."""
        slopes = []
        for source in measured:
            points, gaps = self._gaps(estimate.logs, source)
            if len(known := np.flatnonzero(np.isfinite(gaps))) > 1:
                first, last = known[[0, -1]]
                slopes.append((gaps[last] - gaps[first]) / (points[last] - points[first]) * self.substance.T_crit)
        return rms(slopes) if slopes else 0.0

    def curve(self, name: str) -> Curve:
        """Build the curve of one property along the saturation line, or of T_dew."""
        line = None if name == "T_dew" else self.chain("p_sat" if name == "T_sat" else name)
        fluid, source = self.substance.coolprop, self.substance.source
        if fluid and (name == "T_dew" or (line and _is_all_coolprop(line))):
            gapless = name == "T_sat"
            return interpolate(lambda p: with_source(from_coolprop(fluid, name, p), source), *self.pressures, gapless)
        parts = [self._curve_of_link(name, line, link) for link in line.links] if line else []
        return join_curves(list(filter(None, parts)), *self.pressures)

    def _curve_of_link(self, name: str, line: Chain, link: Link) -> Curve | None:
        def sample(p: float) -> tuple[float, str]:
            T = self.T_sat(p)
            return with_source(T if name == "T_sat" else link.value(min(max(T, link.low), link.high)), line.label(link))

        low, high = self._pressure(link.low), self._pressure(link.high)
        return interpolate(sample, low, high, direct=False) if high > low * (1 + 1e-6) else None

    def _pressure(self, T: float) -> float:
        """Return the vapour pressure, held to the triple and critical points."""
        low, high = self.pressures
        if math.isfinite(p := self.p_sat(T)):
            return min(max(p, low), high)
        return low if np.nanmedian(self.nodes) > T else high

    def evidence(self, name: str) -> Evidence | None:
        """Return the evidence for a saturated property or a critical constant, or None if the fluid lacks it."""
        if name in CRITICAL:
            return self._critical(name)
        audited = "p_sat" if name == "T_sat" else name
        if name == "T_dew" or (line := self.chain(audited)) is None:
            return None
        ballot = self.ballot(audited)
        joints = [T for T in (line.main.low, line.main.high) if np.nanmin(self.nodes) < T < np.nanmax(self.nodes)]
        temperatures = np.unique([*self.nodes[np.isfinite(self.nodes)], *joints])
        deviations = self.deviations(line.logs, ballot.witnesses, temperatures)
        rows = zip(temperatures, deviations, strict=True)
        sizes = np.array([self._uncertainty(audited, line, T, row) for T, row in rows])
        if name == "T_sat":  # δ ln T = δ ln p / (d ln p / d ln T)
            sizes /= (line.logs(temperatures) - line.logs(0.999 * temperatures)) / 0.001
        known = np.isfinite(sizes)
        checks = {
            source.method: round(float(np.nanmedian(gaps)), 4)
            for source in (*ballot.witnesses, *ballot.rejected)
            if np.isfinite(gaps := self._gaps(line.logs, source)[1]).any()
        }
        return Evidence(
            source=line.main.label,
            basis=self._basis(audited, line, ballot),
            pressures=[_rounded(self._pressure(T)) for T in temperatures[known]],
            uncertainties=[_rounded(size, 3) for size in sizes[known]],
            reason=self._reason(line, ballot),
            measured=self._measured_range(line),
            checks=checks,
        )

    def _gaps(self, logs: Callable[[Array], Array], source: Source) -> tuple[Array, Array]:
        points = comparison_points(source, self.nodes)
        return points, source.logs(points) - logs(points)

    def deviations(self, logs: Callable[[Array], Array], witnesses: list[Source], temperatures: Array) -> Array:
        """Tabulate ln(witness / ours), a row for each temperature. A recorded value also counts beyond its range."""
        table = np.full((len(temperatures), len(witnesses)), np.nan)
        for column, source in enumerate(witnesses):
            points, gaps = self._gaps(logs, source)
            if (known := np.isfinite(gaps)).any():
                beyond = None if source.kind == "recorded" else np.nan
                table[:, column] = np.interp(temperatures, points[known], gaps[known], left=beyond, right=beyond)
        return table

    def _uncertainty(self, name: str, line: Chain, T: float, deviations: Array) -> float:
        """Return the relative standard uncertainty at T, where the witnesses have these deviations."""
        yardstick, link = yardsticks()[name], line.link_at(T)
        p_red = self._pressure(T) / self.substance.p_crit
        if link is None:
            return math.nan
        distance = abs(T - (link.joint or T)) / self.substance.T_crit
        if name == "p_sat" and self.T_boil:  # a vapour pressure elsewhere checks the trend, not the boiling point
            deviations = deviations * min(1, distance / (0.5 * _REACH))
        usual = at_pressure(yardstick.usual, p_red) * (_RECORDED if line.main.kind == "recorded" else 1)
        size = standard_uncertainty(deviations, usual)
        if _is_reference_formulation(name, line):
            statement = sources.statement_for(self.listed, name)
            if statement and self._pressure(T) <= statement.up_to:
                return statement.uncertainties[name]
            # A handbook's fit that agrees confirms the formulation. One that departs shows only its own error.
            peers = np.array([source.kind != "handbook" for source in self.ballot(name).witnesses], dtype=bool)
            size = min(size, standard_uncertainty(deviations[peers], usual))
        if line.main.kind == "estimate":
            error = at_pressure(yardstick.estimators[line.main.method].error, p_red)
            return float(np.nanmax([size, error, self._spread_of_estimates(name, line.main, T)]))
        if link.source.kind != "estimate":
            return size
        return math.hypot(size, yardstick.estimators[link.source.method].drift * distance)

    def _spread_of_estimates(self, name: str, taken: Source, T: float) -> float:
        """Return the spread of the good estimates. They agree on measured fluids, but not on a fluid unlike those."""
        errors = {method: rms(estimator.error) for method, estimator in yardsticks()[name].estimators.items()}
        rivals = [
            source
            for source in self.ballot(name).estimates
            if source is not taken and errors.get(source.method, math.inf) < 2 * errors[taken.method]
        ]
        return spread(np.log([source.value(T) / taken.value(T) for source in rivals]))

    def _measured_range(self, line: Chain) -> tuple[float, float] | None:
        reach = _REACH * self.substance.T_crit
        if line.main.method == PENG_ROBINSON:
            return 0.0, _rounded(_NEARLY_IDEAL * self.substance.p_crit)
        if line.main.kind == "estimate":
            return None
        measured = [link for link in line.links if link.source.kind != "estimate"]
        low, high = self._pressure(measured[0].low - reach), self._pressure(measured[-1].high + reach)
        return _rounded(0.999 * low), _rounded(1.001 * high)

    def _basis(self, name: str, line: Chain, ballot: Ballot) -> str:
        if line.main.kind == "estimate":
            return _ESTIMATES_ERROR
        basis = _spread_of(len(ballot.witnesses))
        if not _is_reference_formulation(name, line):
            return basis
        if statement := sources.statement_for(self.listed, name):
            return f"as stated for {statement.name}, up to {statement.up_to / 1e6:g} MPa"
        return f"{basis}, which no handbook may widen" if ballot.witnesses else basis

    def _reason(self, line: Chain, ballot: Ballot) -> str:
        main = line.main
        if main.kind == "estimate":
            return "Nothing measured can be used, and this is the best estimate for the fluids that were measured."
        if main.reason:
            reason = main.reason
        elif not ballot.witnesses:
            reason = "No independent source."
        elif ballot.sound[0].method == main.method:
            reason = "The first in rank that the others do not contradict."
        else:
            reason = "The first in rank that covers most of the range."
        return " ".join([reason, *(f"Not {source.method}: {why}." for source, why in ballot.rejected.items())])

    def critical_values(self, name: str) -> dict[str, float]:
        """Return each of the `chemicals` library's values of a critical constant, by method."""
        if self.thermo is None:
            return {}
        critical, symbol = import_library("chemicals.critical"), CRITICAL[name]
        methods = getattr(critical, f"{symbol}_methods")(self.substance.cas)
        return {method: getattr(critical, symbol)(self.substance.cas, method=method) for method in methods}

    def critical_deviations(self, name: str) -> Array:
        """Return ln(value / ours) for each distinct measured value."""
        ours = getattr(self.substance, name)
        measured = [value for method, value in self.critical_values(name).items() if method not in CRITICAL_ESTIMATES]
        gaps = np.unique(np.round(np.log(np.array(measured) / ours), 4))
        return gaps[gaps != 0]

    def _critical(self, name: str) -> Evidence:
        yardstick, deviations = yardsticks()[name], self.critical_deviations(name)
        method = "" if self.substance.coolprop else getattr(self.thermo, f"{CRITICAL[name]}_method")
        if estimator := yardstick.estimators.get(method):
            source = f"{self.substance.source} ({method}, {ESTIMATE})"
            return Evidence(source, _ESTIMATES_ERROR, [self.substance.p_crit], estimator.error[:1], measured=None)
        size = _rounded(standard_uncertainty(deviations, yardstick.usual[0]), 3)
        return Evidence(self.substance.source, _spread_of(len(deviations)), [self.substance.p_crit], [size])


def _is_reference_formulation(name: str, line: Chain) -> bool:
    """Return whether a property comes from a reference equation of state. Transport models may be much poorer."""
    return name in FROM_STATE_EQUATION and line.main.kind == "reference"


def _is_all_coolprop(line: Chain) -> bool:
    return line.main.method == COOLPROP and len(line.links) == 1 and line.main.high == math.inf and not line.main.low


def _spread_of(witnesses: int) -> str:
    return f"the spread of {counted(witnesses + 1, 'source')}" if witnesses else "the usual spread of sources"


def _rounded(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")
