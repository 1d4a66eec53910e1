"""Warnings that a fit's residuals draw: a poor fit, an outlier, or a trend that the model lacks."""

import math

import numpy as np

from fitboil.core.arrays import Array, is_uniform
from fitboil.core.notices import warn, warned
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.diagnostics.clusters import (
    NOTICEABLE,
    SIGNIFICANT,
    check_clusters,
    check_equal_scatter,
    check_runs,
    is_significant,
)
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.random_effects import SLOPE
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.distributions import t_tails

_ROUNDING = 1e-6  # of a whitened residual: what is left where one point held all the scatter
_DECISIVE = 2.0  # standard errors of the fit without the point


def check_residuals(solution: Solution, campaign: Campaign, estimate: Estimate) -> None:
    problem, table = solution.problem, solution.problem.table
    size, spare = len(table), len(table) - int(solution.free.sum())
    relative = solution.residuals / (np.abs(problem.measured).mean() if problem.kind == "absolute" else 1)
    typical = math.sqrt(relative @ relative / size)
    if spare < 3 or typical < 1e-9:
        return
    if typical > 0.3:
        warn(
            "poor-fit",
            f"The model misses the points by about {typical:.0%}. It may not suit these data, "
            "or they may mix unlike conditions.",
        )
    if problem.random and estimate.stated.any() and estimate.scatter > 3 * np.median(estimate.stated):
        warn(
            "extra-scatter",
            "The points scatter over twice as much as their stated uncertainties allow. "
            "The intervals include the excess.",
        )
    white, columns = solution.noise.whiten(solution.residuals), solution.factors[0]
    if not solution.noise.is_uniform:
        columns = solution.noise.whiten(columns)
        columns = columns @ np.linalg.inv(np.linalg.cholesky(columns.T @ columns)).T
    white = white - columns @ (columns.T @ white)
    outlier = _outlier(solution, white, columns, spare) if problem.options.loss == "squares" else None
    # One cause gives one warning, so a trend must show without the outlier.
    trend = _check_trend(solution, *((white, columns) if outlier is None else _absorbing(outlier, white, columns)))
    if not (_check_groups(campaign, solution, estimate, spare) or trend):
        _check_neighbours(white)
    if outlier is not None:
        fact = f"The point on {table.place([outlier])} is far from the rest.{effect_of_point(solution, outlier)}"
        warn("outlier", fact, "Check it, or use $loss.", loss="huber")


def _check_groups(campaign: Campaign, solution: Solution, estimate: Estimate, spare: int) -> bool:
    """Run the checks on groups of rows. Return whether the residuals may share offsets, with or without a warning."""
    if all(level.name == SLOPE for level in estimate.sandwich.levels):
        return warned("pooled-surfaces") or check_clusters(campaign, solution, spare)
    check_runs(campaign, solution)
    check_equal_scatter(campaign, solution)
    return True


def _check_neighbours(white: Array) -> None:
    if len(white) >= 30 and white[1:] @ white[:-1] > max(0.5, 3.5 / np.sqrt(len(white))) * (white @ white):
        warn(
            "clustered",
            "Neighbouring rows have like residuals, so the intervals are too narrow.",
            "Average each steady state, or use $runs.",
            runs=True,
        )


def _outlier(solution: Solution, white: Array, columns: Array, spare: int) -> int | None:
    """Return the point with the largest externally studentised residual, if that passes Bonferroni's limit.

    The points of lowest and highest flux are suspects from the start, so one that decides a constant is judged as one
    of two.
    """
    squares = white**2 / np.maximum(1 - np.einsum("ij,ij->i", columns, columns), 1e-9)

    def chance(row: int) -> float:
        return t_tails(np.sqrt(squares[row] * (spare - 1) / max(white @ white - squares[row], 1e-300)), spare - 1)

    if len(white) * chance(worst := int(squares.argmax())) < SIGNIFICANT:
        return worst
    if solution.problem.model.is_boiling and columns.shape[1] > 1:
        q = solution.problem.table.values["q"]
        end = max(int(q.argmin()), int(q.argmax()), key=lambda row: squares[row])
        if 2 * chance(end) < SIGNIFICANT and effect_of_point(solution, end):
            return end
    return None


def _absorbing(row: int, white: Array, columns: Array) -> tuple[Array, Array]:
    """The residuals and orthonormal columns of a fit that gives this row a constant of its own."""
    indicator = -columns @ columns[row]
    indicator[row] += 1
    indicator /= np.linalg.norm(indicator)
    return white - indicator * (indicator @ white), np.column_stack([columns, indicator])


def _check_trend(solution: Solution, white: Array, columns: Array) -> bool:
    """Whether a slope and a bend against the flux (or, for other models, an input) would fit clearly better."""
    problem, any_trend = solution.problem, False
    table, inputs = problem.table, problem.formula.inputs
    for name in ["q"] if problem.model.is_boiling else inputs[:4]:
        values = table.values[name]
        x = np.log(values) if problem.kind == "log" and values.min() > 0 else values
        if is_uniform(x):
            continue
        x = x - x.sum() / len(x)
        x /= math.sqrt(x @ x / len(x))
        extra = solution.noise.whiten(np.array([x, x * x - 1]).T)
        floor = 1e-10 * np.einsum("ij,ij->", extra, extra)
        extra -= columns @ (columns.T @ extra)
        sizes, directions = np.linalg.eigh(extra.T @ extra)
        kept = sizes > floor
        added = extra @ (directions[:, kept] / np.sqrt(sizes[kept]))
        amounts = white @ added
        gained, rest = float(amounts @ amounts), len(white) - columns.shape[1] - added.shape[1]
        share = gained / max(white @ white, len(white) * _ROUNDING**2)
        if added.shape[1] and rest > 0 and is_significant(share, added.shape[1], rest):
            any_trend = True
            variance = (white @ white - gained) / rest
            if _biases_could_cause(solution, added, amounts, variance):
                cause = ". The stated systematic errors could cause that, and so could the model's shape."
                remedy = "Before freeing an exponent, leave out the least certain points."
            else:
                cause = f": the model's shape is off, and the constants hold only for this range of {name}."
                remedy = "Free an exponent with $vary, or narrow the range."
            warn(
                "trend",
                f"The residuals trend with {name}{cause} {_by_halves(solution, name)}".strip(),
                remedy,
                vary=True,
            )
    return any_trend


def _biases_could_cause(solution: Solution, shapes: Array, amounts: Array, variance: float) -> bool:
    """Whether the `amounts` of these orthonormal `shapes` are within 2.5 standard deviations of scatter and biases."""
    if not (effects := solution.problem.effects(solution.theta, solution.problem.systematic)):
        return False
    shifts = shapes.T @ solution.noise.whiten(np.transpose(effects))
    covariance = shifts @ shifts.T + variance * np.eye(len(amounts))
    return bool(amounts @ np.linalg.pinv(covariance) @ amounts < 2.5**2)


def _by_halves(solution: Solution, name: str) -> str:
    """How the leading constant changes from the lower half of a column to the upper, with the others held.

    It is one Gauss–Newton step. A constant of --per is taken to change alike in all its groups.
    """
    parameters = [p for p, free in zip(solution.problem.parameters, solution.free, strict=True) if free]
    leading = next((p for p in parameters if p.log), parameters[0])
    columns = solution.jacobian[:, [p.constant == leading.constant for p in parameters]]
    values = solution.problem.table.values[name]
    upper = values > (middle := np.median(values))
    design = solution.noise.whiten(np.column_stack([columns, columns.sum(axis=1) * upper]))
    steps, _, rank, _ = np.linalg.lstsq(design, -solution.noise.whiten(solution.residuals))
    lower = solution.theta[solution.problem.parameters.index(leading)] + steps[0]
    before, after = leading.natural(lower), leading.natural(lower + steps[-1])
    if rank < design.shape[1] or not np.isfinite([before, after]).all() or before * after <= 0:
        return ""
    change, where = after / before - 1, solution.problem.model.quantities[name].format(middle, 3)
    if abs(change) < NOTICEABLE:
        return f"Over all the points, {leading.constant} differs by under 1% between the lower and the upper half."
    both = f" ({after:.3g} against {before:.3g})" if columns.shape[1] == 1 else ""
    return (
        f"{leading.constant} is {abs(change):.0%} {'higher' if after > before else 'lower'} in the upper half, "
        f"above {where}, than in the lower{both}."
    )


def effect_of_point(solution: Solution, row: int) -> str:
    """Return a sentence on the constant that one point decides, or nothing. It is one Gauss–Newton step."""
    basis, back = solution.moving_factors
    design = solution.noise.whiten(np.column_stack([basis, np.arange(len(basis)) == row]))
    white, inverse = solution.noise.whiten(solution.residuals), np.linalg.pinv(design.T @ design)
    steps = inverse @ (design.T @ white)
    variance = np.sum((white - design @ steps) ** 2) / (len(design) - design.shape[1])
    if solution.noise.stated.any():
        variance = max(variance, 1.0)
    shifts, errors = -back @ steps[:-1], np.sqrt(variance * np.diag(back @ inverse[:-1, :-1] @ back.T))
    index = int(np.argmax(np.abs(shifts) / np.maximum(errors, 1e-300)))
    parameter, theta = solution.problem.parameters[index], solution.theta[index]
    without, now = (f"{parameter.natural(value):.3g}" for value in (theta + shifts[index], theta))
    if abs(shifts[index]) <= _DECISIVE * errors[index] or without == now:
        return ""
    return f" It decides {parameter.name}, which without it would be {without} and not {now}."
