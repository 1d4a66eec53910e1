"""The sizes of a correlation's form error: standard deviations in ln h, estimated from the bundled measurements.

Only plain and roughened surfaces are used, since the correlations are for those, and only fully developed boiling.
The sizes of the built-in correlations are in sizes.toml, which scripts/form_sizes.py writes with these functions.
"""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import collecting
from fitboil.core.options import ReadOptions
from fitboil.data.table import Table
from fitboil.experiment.loading import read_table
from fitboil.fitting.bayes.literature import is_built_in
from fitboil.fitting.constants import Parameter, held_values
from fitboil.fitting.formula import Formula
from fitboil.fitting.inputs import usable_rows
from fitboil.fitting.published import published_for
from fitboil.reading.datasets import built_in_datasets
from fitboil.spec.model import Model
from fitboil.stats.distributions import t_factor
from fitboil.uncertainty.form.kernel import NEW, Sites
from fitboil.uncertainty.form.process import Cells, Sample, estimate_sizes

# The rows of each dataset, as a --where. The lower ends leave out natural convection. Where a curve goes up to the
# critical heat flux, the upper end leaves out its last fifth.
EXPERIMENTS = {
    "jabardo": "q >= 10 kW/m2",
    "jones": "(fluid == 'water' and q >= 50 kW/m2) or (fluid == 'FC-77' and q >= 20 kW/m2 and q <= 150 kW/m2)",
    "vajc": None,
    "betz": "curve == 'Fig6b_hydrophilic' and q >= 50 kW/m2",
    "sarangi": "curve == 'polished' and q >= 10 kW/m2 and q <= 90 kW/m2",
}
WITH_PRESSURES = "jabardo"  # the one experiment that varies pressure and wall

Sizes = dict[str, float]

SHIPPED = Path(__file__).with_name("sizes.toml")
SHAPE_TERMS = (
    "flux_slope", "flux_bend", "pressure_slope", "twist", "roughness_slope", "wall_offset", "wall_slope",
    "surface_offset", "surface_slope", "surface_bend", "curve_offset", "curve_slope",
)  # fmt: skip
# Every size starts from this, with the weight of one observation. It matters for the terms that rest on few: the
# pressure slope rests on two fluids, and a correlation that happens to suit both is not thereby known to be exact.
_START, _START_DOF = 0.1, 1.0
_FEWEST_EXPERIMENTS = 2


@dataclass(frozen=True)
class Residuals:
    """A correlation's residuals, ln(measured / predicted), for one fluid in one experiment. Rows are points."""

    experiment: str
    fluid: str
    surface: Array  # a name, such as "copper, 0.16 um"
    sites: Sites
    values: Array  # with the constants that the spec starts from
    absorbed: Array  # their derivatives by the constants that a fit varies
    published: Array  # with the published constants; NaN if there are none
    paired: Array  # whether those were published for this fluid

    def take(self, rows: Array) -> "Residuals":
        arrays = self.values[rows], self.absorbed[rows], self.published[rows], self.paired[rows]
        return Residuals(self.experiment, self.fluid, self.surface[rows], self.sites.take(rows), *arrays)


@cache
def measurements() -> list[tuple[str, str, Table]]:
    """Return the name of the experiment, the fluid and the rows, for each fluid of each bundled experiment."""
    tables = []
    for experiment, where in EXPERIMENTS.items():
        with collecting():
            table = read_table(built_in_datasets()[experiment], ReadOptions(where=where), {}, "curve")
        tables += [(experiment, fluid, table.take(np.sort(rows))) for fluid, rows in table.labels["fluid"].groups()]
    return tables


def residuals_of(model: Model, fixed: Mapping[str, float] | None = None) -> list[Residuals]:
    """Return the residuals on all measurements that the model can run on. The `fixed` constants do not vary."""
    usable = []
    for experiment, fluid, table in [] if model.measurable else measurements():  # they hold no bubble measurements
        with collecting(), suppress(FitboilError):
            residuals = _residuals(model, dict(fixed or {}), experiment, fluid, table)
            if np.isfinite(residuals.values).all() and np.isfinite(residuals.absorbed).all():
                usable.append(residuals)
    return usable


def _residuals(model: Model, fixed: dict[str, float], experiment: str, fluid: str, given: Table) -> Residuals:
    varied = {name: c for name, c in model.constants.items() if c.vary is True and name not in fixed}
    table = usable_rows(model, given, [model.predicts], fixed, list(varied), ["h", "p_red"])
    held = held_values(model, table, fixed, set(varied))
    parameters = [Parameter(name, constant.positive) for name, constant in varied.items()]
    start = np.array([parameter.fitted(varied[parameter.constant].value) for parameter in parameters])
    measured = np.log(table.values["h"])
    published, paired = np.full(len(table), np.nan), np.ones(len(table), dtype=bool)
    with np.errstate(all="ignore"):
        predicted, absorbed = Formula(model, table, model.predicts, held, parameters).with_jacobian(start)
        with suppress(FitboilError):
            constants = published_for(model, table, {})
            published = measured - Formula(model, table, model.predicts, constants.values)(np.zeros(0))
            paired = ~constants.borrowed
    zeros, walls = np.zeros(len(table), dtype=int), table.labels.get("material")
    roughness = table.values["Ra"] if "Ra" in table.entered else np.ones(len(table))
    ln_q, ln_p, ln_Ra = np.log([table.values["q"], table.values["p_red"], roughness])
    sites = Sites(ln_q, ln_p, ln_Ra, fluid=zeros, wall=walls.codes if walls else zeros, surface=zeros, run=zeros + NEW)
    surface = np.full(len(table), "plain")
    if walls and "Ra" in table.entered:
        surface = np.array([f"{wall}, {Ra * 1e6:g} um" for wall, Ra in zip(walls.cells, roughness, strict=True)])
    return Residuals(experiment, fluid, surface, sites, measured - predicted, absorbed, published, paired)


def specific_sizes(residuals: Sequence[Residuals]) -> Sizes:
    """Return `shape_sizes` if the residuals span pressures and walls. Otherwise pooled sizes are better."""
    return shape_sizes(residuals) if any(entry.experiment == WITH_PRESSURES for entry in residuals) else {}


def shape_sizes(residuals: Sequence[Residuals]) -> Sizes:
    """Estimate the sizes of the terms of `kernel`, and of a fluid's level.

    The bend that a fluid's surfaces share is the geometric mean of each experiment's own estimate. Estimated jointly,
    it would be that of the two experiments with the most curves, which bend the least.
    """
    samples = [Sample.of(Cells.of(entry.sites, entry.values), SHAPE_TERMS, entry.absorbed) for entry in residuals]
    start = dict.fromkeys(SHAPE_TERMS, _START)
    by_experiment: dict[str, list[Sample]] = {}
    for entry, sample in zip(residuals, samples, strict=True):
        by_experiment.setdefault(entry.experiment, []).append(sample)
    bends = [estimate_sizes(experiment, start, _START_DOF)[0]["flux_bend"] for experiment in by_experiment.values()]
    sizes = estimate_sizes(samples, start, _START_DOF)[0] | {"flux_bend": float(np.exp(np.mean(np.log(bends))))}
    levels = [entry.published.mean() for entry in residuals if np.isfinite(entry.published).all()]
    return sizes | ({"fluid_offset": _pooled_deviation([levels])} if len(levels) > 2 else {})


def laboratory_offset(residuals_by_model: Iterable[Sequence[Residuals]]) -> float:
    """Estimate the spread of the levels that different experiments find for the same fluid.

    It belongs to the laboratories and not to a correlation, so it is the median over those that give one.
    """
    spreads = []
    for residuals in residuals_by_model:
        fluids = dict.fromkeys(entry.fluid for entry in residuals)
        if len(fluids) < len(residuals):
            levels = [[entry.values.mean() for entry in residuals if entry.fluid == fluid] for fluid in fluids]
            spreads.append(_pooled_deviation(levels))
    return float(np.median(spreads))


def _pooled_deviation(groups: Iterable[list[float]]) -> float:
    """Return the pooled standard deviation within groups, with the same prior as every other size."""
    squares, dof = _START_DOF * _START**2, _START_DOF
    for levels in groups:
        squares, dof = squares + len(levels) * float(np.var(levels)), dof + len(levels) - 1
    return float(np.sqrt(squares / dof))


def published_sizes(residuals: Sequence[Residuals]) -> Sizes:
    """Return the RMS residual of the published constants, weighting experiments alike, and their number.

    A correlation with fluid-surface pairs misses by more for a fluid that has none, so "unpaired" is kept apart.
    """
    sizes: Sizes = {}
    for name, paired in (("published", True), ("unpaired", False)):
        squares: dict[str, list[float]] = {}
        for entry in residuals:
            if (rows := (entry.paired == paired) & np.isfinite(entry.published)).any():
                squares.setdefault(entry.experiment, []).append(float(np.mean(entry.published[rows] ** 2)))
        if len(squares) >= _FEWEST_EXPERIMENTS:
            sizes[name] = float(np.sqrt(np.mean([np.mean(by_fluid) for by_fluid in squares.values()])))
            sizes[f"{name}_experiments"] = len(squares)
    return sizes


def published_half_width(sizes: Sizes, unpaired: Array, level: float) -> Array:
    """Return each row's half-width in ln h: the size times t, with a degree of freedom for each experiment."""
    paired_half, unpaired_half = (
        t_factor(level, sizes.get(f"{name}_experiments") or len(EXPERIMENTS)) * sizes.get(name, np.nan)
        for name in ("published", "unpaired")
    )
    return np.where(unpaired, unpaired_half, paired_half)


@cache
def shipped_sizes() -> dict[str, Any]:
    return tomllib.loads(SHIPPED.read_text("utf-8"))


def _shipped_for(model: Model) -> Sizes | None:
    return shipped_sizes()["correlations"].get(model.name) if is_built_in(model) else None


@lru_cache(maxsize=64)
def sizes_for_fit(model: Model, fixed: tuple[tuple[str, float], ...] = ()) -> Sizes:
    """Return the sizes that a fit starts from. "pooled" is 1 if the model cannot run on the measurements.

    `fixed` are the values of constants that a fit would usually vary, and this one held.
    """
    specific = None if fixed else _shipped_for(model)
    specific = specific_sizes(residuals_of(model, dict(fixed))) if specific is None else specific
    pooled = shipped_sizes()["pooled"]
    sizes = {name: specific.get(name, pooled[name]) for name in (*SHAPE_TERMS, "fluid_offset", "laboratory_offset")}
    return sizes | {"pooled": float(SHAPE_TERMS[0] not in specific)}


@lru_cache(maxsize=64)
def sizes_for_published(model: Model) -> Sizes:
    """Return a model's `published_sizes`. Where a pooled size stands in, its number of experiments is zero."""
    specific = _shipped_for(model)
    specific = published_sizes(residuals_of(model)) if specific is None else specific
    sizes: Sizes = {}
    for name in ("published", "unpaired"):
        sizes[name] = specific.get(name, max(shipped_sizes()["pooled"]["published"], specific.get("published", 0)))
        sizes[f"{name}_experiments"] = specific.get(f"{name}_experiments", 0)
    return sizes
