"""Finding the constants: a back-end minimises, the variances are estimated again, and so on until neither moves."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitboil.core.arrays import Array, finite, is_uniform
from fitboil.core.errors import FitboilError
from fitboil.core.messages import message
from fitboil.fitting.diagnostics import identifiability
from fitboil.fitting.problem import Objective, Problem, column_sizes
from fitboil.fitting.solving import losses
from fitboil.fitting.solving.descent import Minimiser, descend, has_settled, restarted
from fitboil.stats.nested import with_boils
from fitboil.stats.reml import Noise, estimate_noise

_RESTART_ROWS = 2000
UNLIKE_RUNS = message(
    "Give unlike runs their own constant with $per or $by, or leave out $runs.", per=True, by=True, runs=True
)


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    theta: Array
    free: Array
    noise: Noise
    residuals: Array
    jacobian: Array  # of the free parameters
    factors: tuple[Array, Array]  # its orthonormal columns, and what turns their coefficients into those parameters
    converged: bool
    whiten: Callable[[Array], Array] | None = None  # as a robust loss weighed the points
    shown: Noise | None = None  # the points' own scatter, where `noise` also holds the inefficiency of that loss

    @property
    def objective(self) -> Objective:
        return Objective(self.problem, self.theta, self.free, self.noise.whiten)

    @property
    def on_bound(self) -> Array:
        low, high = self.problem.bounds
        return self.free & ((self.theta <= low) | (self.theta >= high))


def solve(
    problem: Problem, start: Array, minimise: Minimiser, free: Array | None = None, search: bool = True
) -> Solution:
    """With `search`, a model that is not linear is also tried from other starts."""
    theta = start.clip(*problem.bounds)
    residuals, jacobian = problem.linearised(theta)
    if not np.isfinite(residuals).all():
        raise problem.formula.why_not_finite(residuals)
    jacobian = finite(jacobian)
    free = ~identifiability.without_effect(problem, theta, jacobian) & (True if free is None else free)
    if not free.any():
        raise identifiability.Inseparable(
            f"{problem.parameters[0].name} has no effect on {problem.target} in these data, "
            "so there is nothing to fit.",
            "Vary another constant, or check the equations.",
        )
    start, factors = theta, None
    if problem.is_linear or len(residuals) < free.sum():
        factors = _factors(problem, start, free, jacobian[:, free])
    objective = Objective(problem, theta, free, np.asarray, factors=factors)
    x = descend(objective, minimise, near=not search)
    cheap = len(residuals) <= _RESTART_ROWS and not problem.formula.general.implicit
    if search and not problem.is_linear and (cheap or not has_settled(objective, x)):
        x = restarted(objective, x)
    noise = None
    for _ in range(100):
        theta = objective.whole(x)
        residuals, jacobian = problem.linearised(theta)
        jacobian = finite(jacobian if free.all() else jacobian[:, free])
        if not (factors and problem.is_linear):
            factors = _factors(problem, start, free, jacobian)
        basis = _moving_basis(problem, theta, free, jacobian, factors[0])
        noise = _noise(problem, basis, residuals, _stated_variance(problem, theta), noise)
        objective = Objective(problem, theta, free, noise.whiten if noise.scatter or noise.stated.all() else np.asarray)
        uniform = not noise.variances[1:].any() and is_uniform(noise.stated) and not problem.random
        previous, x = x, x if uniform else descend(objective, minimise, near=True)
        if settled := uniform or bool(np.abs(objective.weigh(jacobian @ (x - previous))).max() < 1e-7):
            break
    assert noise and factors
    converged = settled and (problem.is_linear or has_settled(objective, objective.start))
    solution = Solution(problem, theta, free, noise, residuals, jacobian, factors, converged)
    return solution if problem.options.loss == "squares" else _robust(solution, minimise)


def _stated_variance(problem: Problem, theta: Array) -> Array:
    if not np.isfinite(variance := problem.stated_variance(theta)).all():
        raise FitboilError(
            "The constants have run to values where the model has no slope to carry the stated errors.",
            "Give them other starts or bounds." if problem.runs is None else UNLIKE_RUNS,
        )
    return variance


def _moving_basis(problem: Problem, theta: Array, free: Array, jacobian: Array, basis: Array) -> Array:
    """Without the constants on a bound. The misfit that they could not take up must count as scatter."""
    inside = ((problem.bounds[0] < theta) & (theta < problem.bounds[1]))[free]
    return basis if inside.all() else np.linalg.qr(jacobian[:, inside] / column_sizes(jacobian)[inside])[0]


def _noise(problem: Problem, basis: Array, residuals: Array, stated: Array, start: Noise | None = None) -> Noise:
    noise = estimate_noise(basis, residuals, stated, problem.runs, start)
    return (
        noise if problem.runs is None or problem.boils is None else with_boils(basis, residuals, noise, problem.boils)
    )


def _factors(problem: Problem, theta: Array, free: Array, jacobian: Array) -> tuple[Array, Array]:
    """As `Solution.factors`. Constants that cannot be told apart are refused, with their values in `theta`."""
    sizes = column_sizes(jacobian)
    basis, triangle = np.linalg.qr(jacobian / sizes)
    involved, count = identifiability.collinear_in_triangle(triangle)
    if count:
        collinear = np.zeros(len(theta), dtype=bool)
        collinear[free] = involved
        raise identifiability.refusal(problem, theta, collinear, count)
    return basis, np.linalg.inv(triangle) / sizes[:, None]


def _robust(solution: Solution, minimise: Minimiser) -> Solution:
    """From the least-squares solution, whose variances keep weighting the points."""
    problem, objective, whiten = solution.problem, solution.objective, solution.noise.whiten
    loss, converged = problem.options.loss, False
    if loss == "lad":
        x, converged = losses.least_absolute(objective)
    else:
        x = objective.start
        for stage in losses.stages(loss):
            for _ in range(500):
                root = np.sqrt(losses.weights(objective.residuals(x), stage))
                weighted = Objective(problem, objective.whole(x), solution.free, lambda v, r=root: (whiten(v).T * r).T)  # type: ignore[misc]
                previous, x = x, descend(weighted, minimise, near=True)
                if converged := bool(np.abs(objective.residuals(x) - objective.residuals(previous)).max() < 1e-9):
                    break
    theta = objective.whole(x)
    residuals, jacobian = problem.linearised(theta)
    jacobian = finite(jacobian[:, solution.free])
    factors = _factors(problem, solution.theta, solution.free, jacobian)
    stated, white = problem.stated_variance(theta), whiten(residuals)

    basis = _moving_basis(problem, theta, solution.free, jacobian, factors[0])

    def noise_of(white: Array) -> Noise:
        return _noise(problem, basis, solution.noise.unwhiten(white), stated)

    noise = noise_of(losses.pseudo_residuals(white, loss, len(x)))
    shown = noise_of(losses.without_outliers(white, len(x))) if loss == "lad" else None
    return Solution(problem, theta, solution.free, noise, residuals, jacobian, factors, converged, whiten, shown)
