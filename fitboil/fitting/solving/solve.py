"""Finding the constants: a back-end minimises, the variances are estimated again, and so on until neither moves."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from fitboil.core.arrays import Array, finite
from fitboil.core.errors import FitboilError
from fitboil.core.messages import message
from fitboil.fitting.constants import Parameter
from fitboil.fitting.diagnostics.identifiability import Inseparable, collinear_in_triangle, have_no_effect, inseparable
from fitboil.fitting.problem import Problem, column_sizes
from fitboil.fitting.solving import losses
from fitboil.fitting.solving.descent import Minimiser, Objective, best_of_restarts, descend, has_settled
from fitboil.stats.noise import Noise
from fitboil.stats.reml import Variances, estimate_variances
from fitboil.stats.sandwich import influence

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
    moving_factors: tuple[Array, Array]  # the same with any on a bound held, and with a row for every parameter
    converged: bool = False
    robust_noise: Noise | None = None  # by which a robust loss standardised the residuals
    pseudo_residuals: Array | None = None  # of that loss: their least-squares covariance is the robust fit's
    sound_residuals: Array | None = None  # without outliers, where the pseudo-residuals say nothing of the scatter

    @property
    def noise(self) -> Noise:
        return self.variances.noise

    @property
    def objective(self) -> Objective:
        return Objective(self.problem, self.theta, self.free, self.noise.whiten)

    @property
    def on_bound(self) -> Array:
        return self.free & ~self.problem.is_inside_bounds(self.theta)

    @property
    def free_parameters(self) -> list[Parameter]:
        return list(compress(self.problem.parameters, self.free))

    @property
    def residual_dof(self) -> int:
        return len(self.residuals) - self.jacobian.shape[1]

    @property
    def effective_residuals(self) -> Array:
        """The residuals from which variances are estimated."""
        return self.residuals if self.pseudo_residuals is None else self.pseudo_residuals

    def sensitivity(self) -> Array:
        """Return S': how far each parameter moves for one unit added to each residual."""
        basis, to_parameters = self.moving_factors
        return influence(basis, self.noise) @ -to_parameters.T


def solve(
    problem: Problem, start: Array, minimise: Minimiser, free: Array | None = None, search: bool = True
) -> Solution:
    """Fit the `free` parameters, or all. With `search`, a model that is not linear is also tried from other starts."""
    theta = start.clip(*problem.bounds)
    residuals, jacobian = problem.linearised(theta)
    if not np.isfinite(residuals).all():
        raise problem.formula.why_not_finite(residuals)
    jacobian = finite(jacobian)
    effective = ~have_no_effect(problem, theta, jacobian)
    free = effective if free is None else free & effective
    if not free.any():
        name = problem.parameters[0].name
        cause = f"{name} has no effect on {problem.target} in these data, so there is nothing to fit."
        raise Inseparable(cause, "Vary another constant, or check the equations.")
    objective = Objective(problem, theta, free, np.asarray)
    if problem.is_linear or len(residuals) < free.sum():  # too few points are refused here, before any search
        objective = replace(objective, factors=_factors(objective, jacobian[:, free]))
    x = descend(objective, minimise, near=not search)
    cheap = len(residuals) <= _RESTART_ROWS and not problem.formula.general.implicit
    if search and not problem.is_linear and (cheap or not has_settled(objective, x)):
        x = best_of_restarts(objective, x)
    solution = _weighted_least_squares(objective, x, minimise)
    if problem.options.loss == "squares":
        return solution
    return _least_absolute(solution) if problem.options.loss == "lad" else _m_estimate(solution, minimise)


def _weighted_least_squares(unweighted: Objective, x: Array, minimise: Minimiser) -> Solution:
    """From the unweighted minimum `x`, estimate the variances and minimise again, until neither moves."""
    problem, noise = unweighted.problem, None
    for _ in range(100):
        solution = _solution_at(unweighted, x, last_noise=noise)
        noise = solution.noise
        objective = Objective(problem, solution.theta, solution.free, noise.weigh)
        settled = not noise.variances[1:].any() and not problem.random  # then all points have the same weight
        if not settled:
            x = descend(objective, minimise, near=True)
            settled = np.abs(noise.weigh(solution.jacobian @ (x - objective.start))).max() < 1e-7
        if settled:
            return replace(solution, converged=problem.is_linear or has_settled(objective, objective.start))
    return solution


def _solution_at(
    objective: Objective, x: Array, last_noise: Noise | None = None, pseudo_residuals: Array | None = None
) -> Solution:
    """Linearise the problem at these free parameters, and estimate the variances that weight its points."""
    problem, theta, free = objective.problem, objective.whole(x), objective.free
    residuals, jacobian = problem.linearised(theta)
    jacobian = finite(jacobian if free.all() else jacobian[:, free])
    factors = objective.factors or _factors(objective, jacobian)
    # A constant on a bound counts as held, so the misfit that it could not take up is scatter.
    moving = free & problem.is_inside_bounds(theta)
    basis, back = factors if moving[free].all() else orthonormalised(jacobian[:, moving[free]])
    to_parameters = np.zeros((len(theta), basis.shape[1]))
    to_parameters[moving] = back
    stated, terms = problem.stated_variance(theta), problem.weighting_terms
    if not np.isfinite(stated).all():
        cause = "The constants have run to values where the model has no slope to carry the stated errors."
        raise FitboilError(cause, "Give them other starts or bounds." if problem.runs is None else UNLIKE_RUNS)
    effective = residuals if pseudo_residuals is None else pseudo_residuals
    variances = estimate_variances(basis, effective, stated, terms, last_noise)
    if terms and terms[0] not in variances.noise.terms:
        raise FitboilError(
            "Run-to-run scatter cannot be told from the constants and the point scatter: it needs more runs than "
            "there are constants that differ between runs, and several points a run.",
            "Add runs, or leave out $runs.",
            runs=True,
        )
    return Solution(problem, theta, free, variances, residuals, jacobian, factors, (basis, to_parameters))


def orthonormalised(jacobian: Array) -> tuple[Array, Array]:
    """Return orthonormal columns with the Jacobian's span, and what turns their coefficients into its own."""
    sizes = column_sizes(jacobian)
    basis, triangle = np.linalg.qr(jacobian / sizes)
    return basis, np.linalg.inv(triangle) / sizes[:, None]


def _factors(objective: Objective, jacobian: Array) -> tuple[Array, Array]:
    """Do as `orthonormalised` does, but refuse constants that cannot be told apart, quoting their starting values."""
    sizes = column_sizes(jacobian)
    basis, triangle = np.linalg.qr(jacobian / sizes)
    collinear, count = collinear_in_triangle(triangle)
    if count:
        raise inseparable(objective.problem, objective.theta, np.flatnonzero(objective.free)[collinear], count)
    return basis, np.linalg.inv(triangle) / sizes[:, None]


def _least_absolute(start: Solution) -> Solution:
    """Minimise the sum of absolute residuals, with the weights of the least-squares solution."""
    objective, noise = start.objective, start.noise
    x, converged = losses.least_absolute(objective)
    white = objective.residuals(x)
    pseudo = noise.unwhiten(losses.pseudo_residuals(white, "lad", len(x)))
    sound = noise.unwhiten(losses.without_outliers(white, len(x)))
    solution = _solution_at(objective, x, pseudo_residuals=pseudo)
    return replace(solution, converged=converged, robust_noise=noise, pseudo_residuals=pseudo, sound_residuals=sound)


def _m_estimate(solution: Solution, minimise: Minimiser) -> Solution:
    """Minimise Huber's or Tukey's loss, starting from the least-squares solution."""
    # Outliers inflate the point scatter, which hides the runs' offsets. So those variances are estimated again.
    first = solution.noise
    for stage in losses.stages(solution.problem.options.loss):
        for _ in range(_ROUNDS if first.terms else 1):
            solution = _reweighted(solution, solution.noise if first.terms else first, stage, minimise)
    return solution


def _reweighted(start: Solution, noise: Noise, loss: str, minimise: Minimiser) -> Solution:
    """Reweight the points until they settle. Each is judged against its own run, so an outlier taints no other."""
    problem, theta, roots = start.problem, start.theta, np.sqrt(noise.weights)
    white = (start.residuals - start.noise.effects(start.effective_residuals)) * roots
    for _ in range(500):
        weighted = noise.reweighted(losses.weights(white, loss))
        objective = Objective(problem, theta, start.free, weighted.whiten)
        x = descend(objective, minimise, near=True)
        theta = objective.whole(x)
        residuals = problem.residuals(theta)
        offsets = weighted.effects(residuals)
        previous, white = white, (residuals - offsets) * roots
        converged = bool(np.abs(white - previous).max() < 1e-9)
        if converged:
            break
    pseudo = offsets + losses.pseudo_residuals(white, loss, len(x)) / roots
    solution = _solution_at(start.objective, x, pseudo_residuals=pseudo)
    return replace(solution, converged=converged, robust_noise=noise, pseudo_residuals=pseudo)
