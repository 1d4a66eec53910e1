"""Propagating a rig's errors: Moffat's root-sum-square, the worst case, and Monte Carlo."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.notices import assume, warn
from fitboil.data.errors.sources import ErrorSource
from fitboil.rigs.binding import BoundRig
from fitboil.spec.evaluation import Program
from fitboil.spec.expression import Node
from fitboil.stats.student import t_factor, welch_satterthwaite

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_VALUES = 200_000, 10_000, 4_000_000
_NONLINEAR = (
    0.1  # an end of the interval that moves by this share of its half-width means that linearisation has failed
)


@dataclass(frozen=True)
class BudgetLine:
    """One source's line in an output's budget."""

    source: str
    systematic: bool
    sensitivities: dict[str, Array]
    uncertainties: dict[str, Array]
    contribution: Array  # a standard uncertainty, in the output's unit; signed where the source has one piece


@dataclass(frozen=True)
class Output:
    unit: str
    value: Array
    lines: list[BudgetLine]
    random: Array  # the precision index
    figures: dict[str, Array]  # u, and what else the method gives; NaN where unavailable or infinite


def output_shifts(sensitivities: dict[str, Array], source: ErrorSource) -> Array:
    """Return what a source adds to an output with these sensitivities, as (pieces, rows)."""
    return np.sum([sensitivities.get(key, 0.0) * shift for key, shift in source.shifts.items()], axis=0)


def standard_uncertainty(bound: BoundRig, tree: Node, sources: Sequence[ErrorSource]) -> Array:
    """Return the first-order uncertainty of any expression of the inputs. It is zero where nothing is stated."""
    gradient = Program(tree)(bound.table.values, bound.inputs, bound.outside)[1]
    squares = [(output_shifts(gradient, source) ** 2).sum(axis=0) for source in sources if source.shifts]
    return np.sqrt(np.nan_to_num(sum(squares, np.zeros(len(bound.table)))))


def propagate(
    bound: BoundRig, sources: list[ErrorSource], method: str, level: float, seed: int
) -> tuple[dict[str, Output], dict[str, Array]]:
    """Return each output, and the correlation of q with dT in 'all' errors and in the 'random' ones."""
    size, outputs, shifted = len(bound.table), {}, {}
    sources = [source for source in sources if source.shifts]
    for key, tree in bound.trees.items():
        value, gradient = Program(tree)(bound.table.values, bound.inputs, bound.outside)
        # An input that cancels, as k does in q·depth/k, leaves a sensitivity of rounding alone.
        for name, slope in gradient.items():
            reading = bound.table.values[name]
            gradient[name] = np.where((np.abs(slope * reading) < 1e-14 * np.abs(value)) & (reading != 0), 0.0, slope)
        shifted[key] = [output_shifts(gradient, source) for source in sources]
        outputs[key] = _output(
            bound.outputs[key].si, np.broadcast_to(value, size), gradient, sources, shifted[key], method, level
        )
    correlations = {}
    if sources and {"q", "dT"} <= set(outputs):
        for kind in ("all", "random"):
            chosen = [index for index, source in enumerate(sources) if kind == "all" or not source.systematic]
            q, dT = (np.concatenate([np.zeros((1, size)), *(shifted[key][i] for i in chosen)]) for key in ("q", "dT"))
            correlations[kind] = _correlation(q, dT)
    if sources and method == "monte-carlo":
        _monte_carlo(bound, sources, outputs, shifted, correlations, level, seed)
    return outputs, correlations


def _correlation(first: Array, second: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.clip((first * second).sum(axis=0) / np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0)), -1, 1)


def _output(
    unit: str,
    value: Array,
    gradient: dict[str, Array],
    sources: list[ErrorSource],
    shifted: list[Array],
    method: str,
    level: float,
) -> Output:
    zero, lines = np.zeros(len(value)), []
    bias = random = u4_over_dof = linear = stated = zero
    for source, pieces in zip(sources, shifted, strict=True):
        if not (inputs := [key for key in source.shifts if key in gradient]):
            continue
        square = (pieces**2).sum(axis=0)
        sizes = {key: np.sqrt((source.shifts[key] ** 2).sum(axis=0)) for key in inputs}
        contribution = pieces[0] if len(pieces) == 1 else np.sqrt(square)
        lines.append(
            BudgetLine(source.label, source.systematic, {key: gradient[key] for key in inputs}, sizes, contribution)
        )
        bias, random = (bias + square, random) if source.systematic else (bias, random + square)
        u4_over_dof = u4_over_dof + square**2 / source.dof
        linear, stated = linear + np.sqrt(square), stated + np.sqrt(square) * source.divisor
    if method == "worst-case":
        figures = {"u": linear, "limit": stated}
    else:
        limit = t_factor(level, np.inf) * np.sqrt(bias)
        figures = {
            "u": np.sqrt(bias + random),
            "B": limit,
            "S": np.sqrt(random),
            "U": np.hypot(limit, t_factor(level, welch_satterthwaite(random, u4_over_dof)) * np.sqrt(random)),
            "dof": welch_satterthwaite(bias + random, u4_over_dof),
        }
    figures = {key: np.where(np.isfinite(size) & is_known(key, lines), size, np.nan) for key, size in figures.items()}
    return Output(unit, value, lines, np.sqrt(random), figures)


def is_known(figure: str, lines: list[BudgetLine]) -> bool:
    """Return whether an error of the figure's kind is stated. If none is, the figure is unknown, and not zero."""
    kinds = {"B": [True], "S": [False]}.get(figure, [True, False])
    return any(line.systematic in kinds for line in lines)


def unit_draws(source: ErrorSource, count: int, generator: np.random.Generator) -> Array:
    """Draw (count, pieces) values from the source's distribution, with a standard deviation of one."""
    shape = count, len(next(iter(source.shifts.values())))
    if source.distribution == "rectangular":
        return generator.uniform(-np.sqrt(3), np.sqrt(3), shape)
    if source.distribution == "triangular":
        return generator.triangular(-np.sqrt(6), 0, np.sqrt(6), shape)
    return generator.standard_normal(shape)


def _sampler(source: ErrorSource, count: int, generator: np.random.Generator) -> Callable[[Array, Array], Array]:
    """Return a function that turns the source's shifts, as (pieces, all rows), into draws, as (draw, row).

    A standard uncertainty with ν degrees of freedom scales Student's t, as in Supplement 1 to the GUM: a normal draw
    over √(χ²/ν). So the draws' standard deviation is larger than u, and for ν ≤ 2 it does not exist.
    """
    draws = unit_draws(source, count, generator)
    if source.distribution != "normal" or not np.isfinite(source.dof).any():
        return lambda shifts, rows: draws @ shifts[:, rows]
    dofs, places = np.unique(source.dof, return_inverse=True)
    scales = np.sqrt(dofs / generator.chisquare(dofs, (count, len(dofs))))
    return lambda shifts, rows: draws @ shifts[:, rows] * (scales[:, places[rows]] if np.ndim(source.dof) else scales)


def _monte_carlo(
    bound: BoundRig, sources: list[ErrorSource], outputs: dict[str, Output], shifted: dict[str, list[Array]],
    correlations: dict[str, Array], level: float, seed: int,
) -> None:  # fmt: skip
    """Replace u and U by the standard deviation and the interval of the draws, and compare with the linear model's."""
    table, generator = bound.table, np.random.default_rng(seed)
    count = int(np.clip(_MOST_VALUES // len(table), _FEWEST_DRAWS, _MOST_DRAWS))
    draws = [_sampler(source, count, generator) for source in sources]
    results = {key: np.full((3, len(table)), np.nan) for key in outputs}
    bent, ends = {key: np.zeros(len(table), dtype=bool) for key in outputs}, [(1 - level) / 2, (1 + level) / 2]
    for rows in np.array_split(np.arange(len(table)), -(-len(table) * count // _MOST_VALUES)):
        part = bound.take(rows)
        values = dict(part.table.values)
        for source, draw in zip(sources, draws, strict=True):
            values |= {key: values[key] + draw(shift, rows) for key, shift in source.shifts.items()}
        samples = {}
        for key in (key for key, output in outputs.items() if output.lines):
            samples[key] = sample = Program(part.trees[key])(values, (), part.outside)[0]
            linear = outputs[key].value[rows] + sum(
                draw(pieces, rows) for draw, pieces in zip(draws, shifted[key], strict=True)
            )
            with np.errstate(all="ignore"):
                interval, expected = np.quantile(sample, ends, axis=0), np.quantile(linear, ends, axis=0)
                results[key][:, rows] = [sample.std(axis=0), *interval]
                slack = _NONLINEAR * (expected[1] - expected[0]) / 2 + 1e-12 * np.abs(expected[0])
                bent[key][rows] = ~(np.abs(interval - expected).max(axis=0) <= slack)
        if {"q", "dT"} <= set(samples):
            correlations["all"][rows] = _correlation(*(samples[key] - samples[key].mean(axis=0) for key in ("q", "dT")))
    for key, (deviation, low, high) in results.items():
        for source, pieces in zip(sources, shifted[key], strict=True):
            deviation = np.where((source.dof <= 2) & np.any(pieces, axis=0), np.nan, deviation)
        outputs[key] = replace(outputs[key], figures={"u": deviation, "low": low, "high": high})
        if bent[key].any():
            fact = f"Linearisation fails for {key} on {table.place(np.flatnonzero(bent[key]))}: its distribution is"
            warn("nonlinear", f"{fact} skewed, as happens at small superheat.", "Quote the interval, not ± u.")
    assume(f"Monte Carlo: {count:,} draws with seed {seed}. The budget's shares are those of the linear model.")


Line = BudgetLine  # moved
