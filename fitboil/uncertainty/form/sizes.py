"""The sizes of a correlation's form error: standard deviations in ln h, estimated from the bundled measurements.

Those of the built-in correlations are in sizes.toml, which scripts/form_sizes.py writes with these functions.
"""

import tomllib
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.bayes.literature import is_built_in
from fitboil.spec.model import Model
from fitboil.stats.student import t_factor
from fitboil.uncertainty.form.cells import Cells
from fitboil.uncertainty.form.process import Sample, estimate_sizes
from fitboil.uncertainty.form.reference import EXPERIMENTS, WITH_PRESSURES, Misses, misses_of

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


def own_sizes(misses: Sequence[Misses]) -> Sizes:
    """As `shape_sizes`, but empty unless the misses span pressures and walls. Pooled sizes are then better."""
    return shape_sizes(misses) if any(one.experiment == WITH_PRESSURES for one in misses) else {}


def shape_sizes(misses: Sequence[Misses]) -> Sizes:
    """The sizes of the terms of `kernel`, and of a fluid's level.

    The bend that a fluid's surfaces share is the geometric mean of each experiment's own estimate. Estimated jointly,
    it would be that of the two experiments with the most curves, which bend the least.
    """
    samples = [Sample.of(Cells.of(one.sites, one.miss), SHAPE_TERMS, one.absorbed) for one in misses]
    start = dict.fromkeys(SHAPE_TERMS, _START)
    by_experiment: dict[str, list[Sample]] = {}
    for one, sample in zip(misses, samples, strict=True):
        by_experiment.setdefault(one.experiment, []).append(sample)
    bends = [estimate_sizes(own, start, _START_DOF)[0]["flux_bend"] for own in by_experiment.values()]
    sizes = estimate_sizes(samples, start, _START_DOF)[0] | {"flux_bend": float(np.exp(np.mean(np.log(bends))))}
    levels = [one.published.mean() for one in misses if np.isfinite(one.published).all()]
    return sizes | ({"fluid_offset": _spread([levels])} if len(levels) > 2 else {})


def laboratory_offset(misses_by_model: Iterable[Sequence[Misses]]) -> float:
    """The spread of the levels that different experiments find for the same fluid.

    It belongs to the laboratories and not to a correlation, so it is the median over those that give one.
    """
    spreads = []
    for misses in misses_by_model:
        fluids = dict.fromkeys(one.fluid for one in misses)
        if len(fluids) < len(misses):
            spreads.append(_spread([one.miss.mean() for one in misses if one.fluid == fluid] for fluid in fluids))
    return float(np.median(spreads))


def _spread(groups: Iterable[list[float]]) -> float:
    """The pooled standard deviation within groups."""
    squares, dof = _START_DOF * _START**2, _START_DOF
    for levels in groups:
        squares, dof = squares + len(levels) * float(np.var(levels)), dof + len(levels) - 1
    return float(np.sqrt(squares / dof))


def published_sizes(misses: Sequence[Misses]) -> Sizes:
    """The root mean square miss of the published constants, with each experiment weighted alike, and their number.

    A correlation with fluid-surface pairs misses by more for a fluid that has none, so "unpaired" is kept apart.
    """
    sizes: Sizes = {}
    for name, paired in (("published", True), ("unpaired", False)):
        squares: dict[str, list[float]] = {}
        for one in misses:
            if (rows := (one.paired == paired) & np.isfinite(one.published)).any():
                squares.setdefault(one.experiment, []).append(float(np.mean(one.published[rows] ** 2)))
        if len(squares) >= _FEWEST_EXPERIMENTS:
            sizes[name] = float(np.sqrt(np.mean([np.mean(own) for own in squares.values()])))
            sizes[f"{name}_experiments"] = len(squares)
    return sizes


def published_half_width(sizes: Sizes, unpaired: Array, level: float) -> Array:
    """In ln h, on each row: Student's t times the size, with a degree of freedom for each experiment behind it."""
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
    """What a fit's form error starts from. "pooled" is 1 if the model cannot run on the measurements.

    `fixed` are the values of constants that a fit would usually vary, and this one held.
    """
    own = None if fixed else _shipped_for(model)
    own = own_sizes(misses_of(model, dict(fixed))) if own is None else own
    pooled = shipped_sizes()["pooled"]
    sizes = {name: own.get(name, pooled[name]) for name in (*SHAPE_TERMS, "fluid_offset", "laboratory_offset")}
    return sizes | {"pooled": float(SHAPE_TERMS[0] not in own)}


@lru_cache(maxsize=64)
def sizes_for_published(model: Model) -> Sizes:
    """As `published_sizes`. Where a pooled size stands in, its number of experiments is zero."""
    own = _shipped_for(model)
    own = published_sizes(misses_of(model)) if own is None else own
    sizes: Sizes = {}
    for name in ("published", "unpaired"):
        sizes[name] = own.get(name, max(shipped_sizes()["pooled"]["published"], own.get("published", 0)))
        sizes[f"{name}_experiments"] = own.get(f"{name}_experiments", 0)
    return sizes
