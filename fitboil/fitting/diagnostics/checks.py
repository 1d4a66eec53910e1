"""The warnings that a fit's constants and residuals draw."""

import math
from collections.abc import Collection

import numpy as np

from fitboil.core.arrays import Array, is_uniform
from fitboil.core.errors import counted, listing
from fitboil.core.notices import warn, warned
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.diagnostics.clusters import NOTICEABLE, SIGNIFICANT, check_clusters, check_runs, is_clear
from fitboil.fitting.diagnostics.influence import effect_of_point
from fitboil.fitting.diagnostics.repeats import check_equal_scatter
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.levels import SLOPE
from fitboil.fitting.problem import LEAST_SHARE
from fitboil.fitting.solving.solve import Solution
from fitboil.spec.model import Model
from fitboil.stats.components import half_width, total_variance
from fitboil.stats.tails import t_tails

_RANGE_SLACK = 0.05  # so that a barometer a little under 1 atm is not out of a range that starts there
_ROUNDING = 1e-6  # of a whitened residual: what is left where one point held all the scatter
_LARGEST_T = math.tan(0.475 * math.pi)  # at 95%, with one degree of freedom
_WIDE, _WIDE_WITH_EXPONENTS = 3, 10  # factors; a prefactor beside a free exponent is vaguer than the curve


def check_range(model: Model, table: Table, used: Collection[str]) -> None:
    groups = model.groups_with_ranges(table.values)
    for name, (low, high) in model.ranges.items():
        if name in groups or (name in table.values and (name in used or name in ("q", "h", "dT", "p", "p_red"))):
            values = groups[name] if name in groups else table.values[name]
            outside = (values < low - _RANGE_SLACK * abs(low)) | (values > high + _RANGE_SLACK * abs(high))
            if outside.any():
                show = model.ranged_quantity(name).format
                warn(
                    "out-of-range",
                    f"{outside.sum():,} of {counted(len(table), 'point')} lie outside the range of "
                    f"{model.name}: {name} from "
                    f"{show(low)} to {show(high)}, against {show(np.nanmin(values))} to {show(np.nanmax(values))} "
                    "here.",
                )


def check_constants(solution: Solution, estimate: Estimate) -> None:
    size = len(estimate.residuals)
    if not solution.converged and not warned("not-converged"):
        warn(
            "not-converged",
            "The search did not reach a minimum.",
            "Start the constants nearer the answer, give them bounds, or hold some.",
        )
    for name in estimate.idle:
        warn(
            "no-effect",
            f"{name} has no effect on these data. It keeps its starting value, and its uncertainty is unavailable.",
        )
    for name in estimate.on_bound:
        warn(
            "on-bound",
            f"{name} is on a bound, and the data would take it further.",
            "Widen the bound, or question the model.",
        )
    if size <= solution.free.sum():
        names = listing(p.name for p in estimate.parameters if p.name not in estimate.idle)
        outcome = "rests on the stated errors alone" if estimate.known else "is unavailable"
        warn(
            "no-dof",
            "With as many constants as points, the fit is exact and tests nothing. "
            f"The uncertainty of {names} {outcome}.",
        )
    stated = estimate.stated
    if solution.problem.random and len(exact := np.flatnonzero(stated < 2 * LEAST_SHARE * stated.mean())):
        warn(
            "implausible",
            f"The stated uncertainty is zero on {solution.problem.table.place(exact)}, which can force the fit "
            "through there.",
            "If it is unknown, give a typical value.",
        )
    if estimate.known and not warned("pooled-surfaces") and (vague := _vague(estimate)):
        warn(
            "poorly-determined",
            f"The data say little about {listing(dict.fromkeys(vague))}.",
            "Hold a constant with $fix, bound it, or widen the range of the data.",
            fix=True,
        )


def _vague(estimate: Estimate) -> list[str]:
    """The parameters that are no larger than their errors, or whose 95% interval spans a large factor."""
    parameters, deviations = estimate.parameters, np.sqrt(estimate.covariance.diagonal())
    biases = estimate.biases
    widest = math.log(_WIDE if all(p.log for p in parameters) else _WIDE_WITH_EXPONENTS)
    spans = 2 * _LARGEST_T * np.sqrt(deviations**2 + total_variance(biases))
    if spans.max() > widest:  # only then do the degrees of freedom matter
        spans = 2 * half_width([*estimate.components(np.eye(len(parameters))), *biases], 0.95)
    vague = [
        p.name
        for p, value, deviation, span in zip(parameters, estimate.theta, deviations, spans, strict=True)
        if (span > widest if p.log else deviation > max(abs(value), 0.25))
    ]
    if estimate.draws is not None and not estimate.sandwich.levels and len(estimate.residuals) >= len(parameters) + 5:
        # Draws that span a factor of a thousand have found a region where the constant no longer matters.
        reached = np.ptp(estimate.draws, axis=(0, 1))
        vague += [p.name for p, span in zip(parameters, reached, strict=False) if p.log and span > 7]
    return vague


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
        if added.shape[1] and rest > 0 and is_clear(share, added.shape[1], rest):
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
