"""Propagating a rig's errors: Moffat's root-sum-square, the worst case, and Monte Carlo."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.notices import assume, warn
from fitboil.core.options import ReduceOptions
from fitboil.data.derived.state import fluid_function
from fitboil.data.errors.sources import ErrorSource
from fitboil.rigs.binding import BoundRig
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import Node
from fitboil.stats.components import welch_satterthwaite
from fitboil.stats.distributions import t_factor

_MOST_DRAWS, _FEWEST_DRAWS = 200_000, 10_000
_MOST_VALUES = 4_000_000  # draws times rows, of one input at a time
_NONLINEAR = 0.1  # linearisation has failed if an end of the interval moves by this share of its half-width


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
    gradient = bound.differentiate(tree)[1]
    squares = [(output_shifts(gradient, source) ** 2).sum(axis=0) for source in sources]
    return np.sqrt(np.nan_to_num(sum(squares, np.zeros(len(bound.table)))))


def propagate(bound: BoundRig, options: ReduceOptions) -> tuple[dict[str, Output], dict[str, Array]]:
    """Return each output, and the correlation of q with dT in 'all' errors and in the 'random' ones."""
    outputs, shifts, correlations = {}, {}, {}
    for key in bound.trees:
        outputs[key], shifts[key] = _linear_output(bound, key, options)
    if bound.sources and {"q", "dT"} <= set(outputs):
        zero = np.zeros((1, len(bound.table)))
        for kind in ("all", "random"):
            chosen = [index for index, source in enumerate(bound.sources) if kind in ("all", source.kind)]
            q, dT = (np.concatenate([zero, *(shifts[key][index] for index in chosen)]) for key in ("q", "dT"))
            correlations[kind] = _correlation(q, dT)
    if bound.sources and options.method == "monte-carlo":
        _monte_carlo(bound, options, outputs, shifts, correlations)
    return outputs, correlations


def _correlation(first: Array, second: Array) -> Array:
    return np.clip((first * second).sum(axis=0) / np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0)), -1, 1)


def _linear_output(bound: BoundRig, output: str, options: ReduceOptions) -> tuple[Output, list[Array]]:
    """Return an output with its first-order budget, and what each of the sources adds to it."""
    value, gradient = bound.differentiate(bound.trees[output])
    # An input that cancels, as k does in q·depth/k, leaves a sensitivity of rounding alone.
    for key, slope in gradient.items():
        reading = bound.table.values[key]
        gradient[key] = np.where((np.abs(slope * reading) < 1e-14 * np.abs(value)) & (reading != 0), 0.0, slope)
    shifts = [output_shifts(gradient, source) for source in bound.sources]
    lines = []
    bias = random = u4_over_dof = linear = stated = np.zeros(len(bound.table))
    for source, pieces in zip(bound.sources, shifts, strict=True):
        if sensitivities := {key: gradient[key] for key in source.shifts if key in gradient}:
            square = (pieces**2).sum(axis=0)
            sizes = {key: np.sqrt((source.shifts[key] ** 2).sum(axis=0)) for key in sensitivities}
            contribution = pieces[0] if len(pieces) == 1 else np.sqrt(square)
            lines.append(BudgetLine(source.label, source.systematic, sensitivities, sizes, contribution))
            bias, random = (bias + square, random) if source.systematic else (bias, random + square)
            u4_over_dof = u4_over_dof + square**2 / source.dof
            linear, stated = linear + np.sqrt(square), stated + np.sqrt(square) * source.divisor
    if options.method == "worst-case":
        figures = {"u": linear, "limit": stated}
    else:
        limit = t_factor(options.level, np.inf) * np.sqrt(bias)
        precision = t_factor(options.level, welch_satterthwaite(random, u4_over_dof)) * np.sqrt(random)
        figures = {"u": np.sqrt(bias + random), "B": limit, "S": np.sqrt(random), "U": np.hypot(limit, precision)}
        figures["dof"] = welch_satterthwaite(bias + random, u4_over_dof)
    figures = {key: np.where(np.isfinite(size) & is_known(key, lines), size, np.nan) for key, size in figures.items()}
    value = np.broadcast_to(value, len(bound.table))
    return Output(bound.quantity(output).si, value, lines, np.sqrt(random), figures), shifts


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
    bound: BoundRig,
    options: ReduceOptions,
    outputs: dict[str, Output],
    shifts: dict[str, list[Array]],
    correlations: dict[str, Array],
) -> None:
    """Replace u and U by the standard deviation and the interval of the draws, and compare with the linear model's."""
    table, generator = bound.table, np.random.default_rng(options.seed)
    count = int(np.clip(_MOST_VALUES // len(table), _FEWEST_DRAWS, _MOST_DRAWS))
    samplers = [_sampler(source, count, generator) for source in bound.sources]
    ends = [(1 - options.level) / 2, (1 + options.level) / 2]
    results = {key: np.full((3, len(table)), np.nan) for key in outputs}
    nonlinear = {key: np.zeros(len(table), dtype=bool) for key in outputs}
    for rows in np.array_split(np.arange(len(table)), math.ceil(len(table) * count / _MOST_VALUES)):
        part = table.take(rows)
        values = dict(part.values)
        for source, draw in zip(bound.sources, samplers, strict=True):
            values |= {key: values[key] + draw(shift, rows) for key, shift in source.shifts.items()}
        samples = {}
        for key in (key for key, output in outputs.items() if output.lines):
            samples[key] = sample = evaluate(bound.trees[key], values, fluid_function(part))
            linear = sum(draw(pieces, rows) for draw, pieces in zip(samplers, shifts[key], strict=True))
            interval = np.quantile(sample, ends, axis=0)
            expected = np.quantile(outputs[key].value[rows] + linear, ends, axis=0)
            results[key][:, rows] = [sample.std(axis=0), *interval]
            slack = _NONLINEAR * (expected[1] - expected[0]) / 2 + 1e-12 * np.abs(expected[0])
            nonlinear[key][rows] = ~(np.abs(interval - expected).max(axis=0) <= slack)
        if {"q", "dT"} <= set(samples):
            correlations["all"][rows] = _correlation(*(samples[key] - samples[key].mean(axis=0) for key in ("q", "dT")))
    for key, (deviation, low, high) in results.items():
        for source, pieces in zip(bound.sources, shifts[key], strict=True):
            deviation = np.where((source.dof <= 2) & np.any(pieces, axis=0), np.nan, deviation)
        outputs[key] = replace(outputs[key], figures={"u": deviation, "low": low, "high": high})
        if nonlinear[key].any():
            fact = f"Linearisation fails for {key} on {table.place(np.flatnonzero(nonlinear[key]))}: its distribution"
            warn("nonlinear", f"{fact} is skewed, as happens at small superheat.", "Quote the interval, not ± u.")
    assume(f"Monte Carlo: {count:,} draws with seed {options.seed}. The budget's shares are those of the linear model.")
