"""Finding the constants: a back-end minimises, the variances are estimated again, and so on until neither moves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array, finite, is_uniform
from fitboil.core.errors import FitboilError
from fitboil.core.messages import message
from fitboil.fitting.diagnostics.identifiability import Inseparable, collinear_in_triangle, have_no_effect, refusal
from fitboil.fitting.problem import Problem, column_sizes
from fitboil.fitting.solving import losses
from fitboil.fitting.solving.descent import Minimiser, Objective, best_of_restarts, descend, has_settled
from fitboil.stats.noise import Noise
from fitboil.stats.reml import Variances, estimate_variances

_RESTART_ROWS, _ROUNDS = 2000, 3
UNLIKE_RUNS = message(
    "Give unlike runs their own constant with $per or $by, or leave out $runs.", per=True, by=True, runs=True
)


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    theta: Array
    free: Array
    variances: Variances  # of the noise by which the points are weighted
    residuals: Array
    jacobian: Array  # of the free parameters
    factors: tuple[Array, Array]  # its orthonormal columns, and what turns their coefficients into those parameters
    converged: bool
    whiten: Callable[[Array], Array] | None = None  # as a robust loss weighed the points
    pseudo_residuals: Array | None = None  # of that loss: their least-squares covariance is the robust fit's
    sound_residuals: Array | None = None  # without outliers, where the pseudo-residuals say nothing of the scatter

    @property
    def noise(self) -> Noise:
        return self.variances.noise

    @cached_property
    def moving_factors(self) -> tuple[Array, Array]:
        """As `factors`, with the constants on a bound held. The second has a row for every parameter."""
        basis, back = _without_bounded(self.problem, self.theta, self.free, self.jacobian, self.factors)
        to_parameters = np.zeros((len(self.theta), basis.shape[1]))
        to_parameters[self.free & ~self.on_bound] = back
        return basis, to_parameters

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
    free = ~have_no_effect(problem, theta, jacobian) & (True if free is None else free)
    if not free.any():
        raise Inseparable(
            f"{problem.parameters[0].name} has no effect on {problem.target} in these data, "
            "so there is nothing to fit.",
            "Vary another constant, or check the equations.",
        )
    factors = None
    if problem.is_linear or len(residuals) < free.sum():
        factors = _factors(problem, theta, free, jacobian[:, free])
    objective = Objective(problem, theta, free, np.asarray, factors=factors)
    x = descend(objective, minimise, near=not search)
    cheap = len(residuals) <= _RESTART_ROWS and not problem.formula.general.implicit
    if search and not problem.is_linear and (cheap or not has_settled(objective, x)):
        x = best_of_restarts(objective, x)
    solution = _with_variances(objective, x, minimise)
    return solution if problem.options.loss == "squares" else _robust(solution, minimise)


def _with_variances(objective: Objective, x: Array, minimise: Minimiser) -> Solution:
    """From the unweighted minimum `x`, estimate the variances and minimise again, until neither moves."""
    problem, start, free, factors = objective.problem, objective.theta, objective.free, objective.factors
    variances = None
    for _ in range(100):
        theta = objective.whole(x)
        residuals, jacobian = problem.linearised(theta)
        jacobian = finite(jacobian if free.all() else jacobian[:, free])
        if not (factors and problem.is_linear):
            factors = _factors(problem, start, free, jacobian)
        basis = _without_bounded(problem, theta, free, jacobian, factors)[0]
        variances = _weighting(problem, basis, residuals, _stated_variance(problem, theta), variances)
        noise = variances.noise
        objective = Objective(problem, theta, free, noise.whiten if noise.scatter or noise.stated.all() else np.asarray)
        uniform = not noise.variances[1:].any() and is_uniform(noise.stated) and not problem.random
        previous, x = x, x if uniform else descend(objective, minimise, near=True)
        if settled := uniform or bool(np.abs(objective.weigh(jacobian @ (x - previous))).max() < 1e-7):
            break
    assert variances and factors
    converged = settled and (problem.is_linear or has_settled(objective, objective.start))
    return Solution(problem, theta, free, variances, residuals, jacobian, factors, converged)


def _stated_variance(problem: Problem, theta: Array) -> Array:
    if not np.isfinite(variance := problem.stated_variance(theta)).all():
        raise FitboilError(
            "The constants have run to values where the model has no slope to carry the stated errors.",
            "Give them other starts or bounds." if problem.runs is None else UNLIKE_RUNS,
        )
    return variance


def _without_bounded(
    problem: Problem, theta: Array, free: Array, jacobian: Array, factors: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Return the factors without the constants on a bound. The misfit that those could not take up is scatter."""
    inside = ((problem.bounds[0] < theta) & (theta < problem.bounds[1]))[free]
    if inside.all():
        return factors
    sizes = column_sizes(jacobian)[inside]
    basis, triangle = np.linalg.qr(jacobian[:, inside] / sizes)
    return basis, np.linalg.inv(triangle) / sizes[:, None]


def _weighting(
    problem: Problem, basis: Array, residuals: Array, stated: Array, last: Variances | None = None
) -> Variances:
    terms = problem.weighting_terms
    variances = estimate_variances(basis, residuals, stated, terms, last.noise if last else None)
    if terms and terms[0] not in variances.noise.terms:
        raise FitboilError(
            "Run-to-run scatter cannot be told from the constants and the point scatter: it needs more runs than "
            "there are constants that differ between runs, and several points a run.",
            "Add runs, or leave out $runs.",
            runs=True,
        )
    return variances


def _factors(problem: Problem, theta: Array, free: Array, jacobian: Array) -> tuple[Array, Array]:
    """As `Solution.factors`. Constants that cannot be told apart are refused, with their values in `theta`."""
    sizes = column_sizes(jacobian)
    basis, triangle = np.linalg.qr(jacobian / sizes)
    involved, count = collinear_in_triangle(triangle)
    if count:
        collinear = np.zeros(len(theta), dtype=bool)
        collinear[free] = involved
        raise refusal(problem, theta, collinear, count)
    return basis, np.linalg.inv(triangle) / sizes[:, None]


def _robust(solution: Solution, minimise: Minimiser) -> Solution:
    """Minimise a robust loss, starting from the least-squares solution."""
    problem = solution.problem
    if problem.options.loss == "lad":
        x, converged = losses.least_absolute(solution.objective)
        theta, noise = solution.objective.whole(x), solution.noise
        white = noise.whiten(problem.residuals(theta))
        pseudo = noise.unwhiten(losses.pseudo_residuals(white, "lad", len(x)))
        sound = noise.unwhiten(losses.without_outliers(white, len(x)))
        return replace(_moved(solution, theta, pseudo, converged), whiten=noise.whiten, sound_residuals=sound)
    # Outliers inflate the point scatter, which hides the runs' offsets. So those variances are estimated again.
    first = solution.noise
    for stage in losses.stages(problem.options.loss):
        for _ in range(_ROUNDS if first.terms else 1):
            solution = _reweighted(solution, solution.noise if first.terms else first, stage, minimise)
    return solution


def _reweighted(solution: Solution, noise: Noise, loss: str, minimise: Minimiser) -> Solution:
    """Reweight the points until they settle. Each is judged against its own run, so an outlier taints no other."""
    problem, theta, roots = solution.problem, solution.theta, np.sqrt(noise.weights)
    offsets = solution.noise.effects(
        solution.residuals if solution.pseudo_residuals is None else solution.pseudo_residuals
    )
    white, converged = (solution.residuals - offsets) * roots, False
    for _ in range(500):
        weighted = noise.reweighted(losses.weights(white, loss))
        objective = Objective(problem, theta, solution.free, weighted.whiten)
        theta = objective.whole(descend(objective, minimise, near=True))
        residuals = problem.residuals(theta)
        offsets = weighted.effects(residuals)
        previous, white = white, (residuals - offsets) * roots
        if converged := bool(np.abs(white - previous).max() < 1e-9):
            break
    pseudo = offsets + losses.pseudo_residuals(white, loss, int(solution.free.sum())) / roots
    return replace(_moved(solution, theta, pseudo, converged), whiten=noise.whiten)


def _moved(solution: Solution, theta: Array, pseudo_residuals: Array, converged: bool) -> Solution:
    problem, free = solution.problem, solution.free
    residuals, jacobian = problem.linearised(theta)
    jacobian = finite(jacobian[:, free])
    factors = _factors(problem, solution.theta, free, jacobian)
    basis = _without_bounded(problem, theta, free, jacobian, factors)[0]
    variances = _weighting(problem, basis, pseudo_residuals, problem.stated_variance(theta))
    return Solution(problem, theta, free, variances, residuals, jacobian, factors, converged, None, pseudo_residuals)
