"""Warnings that a fit's residuals draw: a poor fit, an outlier, or a trend that the model lacks."""

import math

import numpy as np

from fitboil.core.arrays import Array, is_uniform
from fitboil.core.notices import warn
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.constants import leading_parameter
from fitboil.fitting.diagnostics.clusters import NOTICEABLE, SIGNIFICANT, check_groups, is_significant
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.solving.solve import Solution
from fitboil.stats.distributions import t_tails

_ROUNDING = 1e-6  # of a whitened residual: what is left where one point held all the scatter
_EXPLICABLE = 2.5  # standard deviations of scatter and biases, within which those could cause a trend
_DECISIVE = 2.0  # standard errors of the fit without the point


def check_residuals(solution: Solution, campaign: Campaign, estimate: Estimate) -> None:
    problem, noise = solution.problem, solution.noise
    typical = math.sqrt(solution.residuals @ solution.residuals / len(problem.table)) / problem.residual_scale
    if solution.residual_dof < 3 or typical < 1e-9:
        return
    if typical > 0.3:
        fact = f"The model misses the points by about {typical:.0%}."
        warn("poor-fit", f"{fact} It may not suit these data, or they may mix unlike conditions.")
    if estimate.stated.any() and estimate.scatter > 3 * np.median(estimate.stated):
        fact = "The points scatter over twice as much as their stated uncertainties allow."
        warn("extra-scatter", f"{fact} The intervals include the excess.")
    white, columns = noise.whiten(solution.residuals), solution.factors[0]
    if not noise.is_uniform:
        columns = noise.whiten(columns)
        columns = columns @ np.linalg.inv(np.linalg.cholesky(columns.T @ columns)).T
    white = white - columns @ (columns.T @ white)
    outlier = _outlier(solution, white, columns) if problem.options.loss == "squares" else None
    # One cause gives one warning, so a trend must show without the outlier.
    rest = (white, columns) if outlier is None else _without_point(outlier, white, columns)
    inputs = ["q"] if problem.model.is_boiling else problem.formula.inputs[:4]
    trends = [_check_trend(solution, name, *rest) for name in inputs]
    is_explained = check_groups(campaign, solution, estimate) or any(trends)
    least_correlation = max(0.5, 3.5 / math.sqrt(len(white)))
    if not is_explained and len(white) >= 30 and white[1:] @ white[:-1] > least_correlation * (white @ white):
        fact = "Neighbouring rows have like residuals, so the intervals are too narrow."
        warn("clustered", fact, "Average each steady state, or use $runs.", runs=True)
    if outlier is not None:
        fact = f"The point on {problem.table.place([outlier])} is far from the rest."
        warn("outlier", fact + _effect_of_point(solution, outlier), "Check it, or use $loss.", loss="huber")


def _outlier(solution: Solution, white: Array, columns: Array) -> int | None:
    """Return the point with the largest externally studentised residual, if that passes Bonferroni's limit.

    The points of lowest and highest flux are suspects from the start, so one that decides a constant is judged as one
    of two.
    """
    squares, dof = white**2 / np.maximum(1 - np.einsum("ij,ij->i", columns, columns), 1e-9), solution.residual_dof - 1

    def chance(row: int) -> float:
        return t_tails(np.sqrt(squares[row] * dof / max(white @ white - squares[row], 1e-300)), dof)

    worst = int(squares.argmax())
    if len(white) * chance(worst) < SIGNIFICANT:
        return worst
    if solution.problem.model.is_boiling and columns.shape[1] > 1:
        q = solution.problem.table.values["q"]
        end = max(int(q.argmin()), int(q.argmax()), key=lambda row: squares[row])
        if 2 * chance(end) < SIGNIFICANT and _effect_of_point(solution, end):
            return end
    return None


def _without_point(row: int, white: Array, columns: Array) -> tuple[Array, Array]:
    """Return the residuals and orthonormal columns of a fit that gives this row a constant of its own."""
    indicator = -columns @ columns[row]
    indicator[row] += 1
    indicator /= np.linalg.norm(indicator)
    return white - indicator * (indicator @ white), np.column_stack([columns, indicator])


def _check_trend(solution: Solution, name: str, white: Array, columns: Array) -> bool:
    """Warn if a slope and a bend against this column would fit clearly better, and return whether they would."""
    problem, values = solution.problem, solution.problem.table.values[name]
    x = np.log(values) if problem.kind == "log" and values.min() > 0 else values
    if is_uniform(x):
        return False
    x = x - x.sum() / len(x)
    x /= math.sqrt(x @ x / len(x))
    extra = solution.noise.whiten(np.array([x, x * x - 1]).T)
    floor = 1e-10 * np.einsum("ij,ij->", extra, extra)
    extra -= columns @ (columns.T @ extra)
    sizes, directions = np.linalg.eigh(extra.T @ extra)
    shapes = extra @ (directions[:, sizes > floor] / np.sqrt(sizes[sizes > floor]))
    amounts = white @ shapes
    gained, dof = float(amounts @ amounts), len(white) - columns.shape[1] - len(amounts)
    share = gained / max(white @ white, len(white) * _ROUNDING**2)
    if not (len(amounts) and dof > 0 and is_significant(share, len(amounts), dof)):
        return False
    cause = f": the model's shape is off, and the constants hold only for this range of {name}."
    remedy = "Free an exponent with $vary, or narrow the range."
    if problem.systematic:
        shifts = shapes.T @ solution.noise.whiten(np.transpose(problem.effects(solution.theta, problem.systematic)))
        covariance = shifts @ shifts.T + (white @ white - gained) / dof * np.eye(len(amounts))
        if amounts @ np.linalg.pinv(covariance) @ amounts < _EXPLICABLE**2:
            cause = ". The stated systematic errors could cause that, and so could the model's shape."
            remedy = "Before freeing an exponent, leave out the least certain points."
    fact = f"The residuals trend with {name}{cause} {_change_between_halves(solution, name)}"
    warn("trend", fact.strip(), remedy, vary=True)
    return True


def _change_between_halves(solution: Solution, name: str) -> str:
    """Say how the leading constant changes from the lower half of a column to the upper, with the others held.

    It is one Gauss–Newton step. A constant of --per is taken to change alike in all its groups.
    """
    leading = leading_parameter(solution.free_parameters)
    columns = solution.jacobian[:, [p.constant == leading.constant for p in solution.free_parameters]]
    values = solution.problem.table.values[name]
    middle = np.median(values)
    design = solution.noise.whiten(np.column_stack([columns, columns.sum(axis=1) * (values > middle)]))
    steps, _, rank, _ = np.linalg.lstsq(design, -solution.noise.whiten(solution.residuals))
    lower = solution.theta[solution.problem.parameters.index(leading)] + steps[0]
    before, after = leading.natural(lower), leading.natural(lower + steps[-1])
    if rank < design.shape[1] or not np.isfinite([before, after]).all() or before * after <= 0:
        return ""
    change, where = after / before - 1, solution.problem.model.quantities[name].format(middle, 3)
    if abs(change) < NOTICEABLE:
        return f"Over all the points, {leading.constant} differs by under 1% between the lower and the upper half."
    both = f" ({after:.3g} against {before:.3g})" if columns.shape[1] == 1 else ""
    difference = f"{abs(change):.0%} {'higher' if after > before else 'lower'}"
    return f"{leading.constant} is {difference} in the upper half, above {where}, than in the lower{both}."


def _effect_of_point(solution: Solution, row: int) -> str:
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
