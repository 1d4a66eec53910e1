"""Finding the constants: a back-end minimises, the variances are estimated again, and so on until neither moves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitboil.fitting import identify, losses
from fitboil.fitting.problem import Objective, Problem, column_sizes
from fitboil.fitting.variance import Noise, estimate_noise
from fitboil.spec.evaluation import Array

Minimiser = Callable[[Objective], Array]
_RESTARTS, _RESTART_ROWS = 8, 2000


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    theta: Array
    free: Array
    noise: Noise
    residuals: Array
    jacobian: Array  # of the free parameters
    converged: bool
    weights: Array | None = None  # of a robust loss

    @cached_property
    def factors(self) -> tuple[Array, Array]:
        """Orthonormal columns, and the matrix that turns their coefficients into the free parameters."""
        return _factors(self.jacobian)

    @property
    def objective(self) -> Objective:
        return Objective(self.problem, self.theta, self.free, self.noise.whiten)

    @property
    def on_bound(self) -> Array:
        low, high = self.problem.bounds
        return self.free & ((self.theta <= low) | (self.theta >= high))


def _factors(jacobian: Array) -> tuple[Array, Array]:
    sizes = column_sizes(jacobian)
    basis, triangle = np.linalg.qr(jacobian / sizes)
    return basis, np.linalg.inv(triangle) / sizes[:, None]


def solve(problem: Problem, start: Array, minimise: Minimiser, free: Array | None = None, search: bool = True) -> Solution:
    """With `search`, a model that is not linear is also tried from other starts."""
    theta = np.clip(start, *problem.bounds)
    residuals, jacobian = problem.linearised(theta)
    if not np.isfinite(residuals).all():
        raise problem.formula.why_not_finite(residuals)
    jacobian = np.nan_to_num(jacobian)
    free = ~identify.without_effect(problem, theta, jacobian) & (True if free is None else free)
    if not free.any():
        raise identify.Inseparable(
            f"{problem.parameters[0].name} has no effect on {problem.target} in these data, so there is nothing to fit. "
            "Vary another constant, or check the equations."
        )
    if problem.is_linear or len(residuals) < free.sum():
        _check_separable(problem, theta, free, jacobian[:, free])
    objective = Objective(problem, theta, free, np.asarray)
    x = _descend(objective, minimise)
    if search and not problem.is_linear and (len(residuals) <= _RESTART_ROWS or not _has_settled(objective, x)):
        x = _search(objective, x, minimise)
    noise = None
    for _ in range(100):
        theta = objective.whole(x)
        residuals, jacobian = problem.linearised(theta)
        jacobian = np.nan_to_num(jacobian if free.all() else jacobian[:, free])
        if not problem.is_linear:
            _check_separable(problem, theta, free, jacobian, np.clip(start, *problem.bounds))
        noise = estimate_noise(_factors(jacobian)[0], residuals, problem.stated_variance(theta), problem.runs, noise)
        objective = Objective(problem, theta, free, noise.whiten if noise.scatter or noise.stated.all() else np.asarray)
        uniform = not noise.run and np.ptp(noise.stated) == 0 and not problem.random
        previous, x = x, x if uniform else _descend(objective, minimise)
        if settled := uniform or bool(np.abs(objective.weigh(jacobian @ (x - previous))).max() < 1e-7):
            break
    assert noise is not None
    converged = settled and (problem.is_linear or _has_settled(objective, objective.start))
    solution = Solution(problem, theta, free, noise, residuals, jacobian, converged)
    return solution if problem.options.loss == "squares" else _robust(solution, minimise)


def _check_separable(problem: Problem, theta: Array, free: Array, jacobian: Array, start: Array | None = None) -> None:
    involved, count = identify.entangled(jacobian)
    if count:
        tangled = np.zeros(len(theta), dtype=bool)
        tangled[free] = involved
        raise identify.refusal(problem, theta if start is None else start, tangled, count)


def _descend(objective: Objective, minimise: Minimiser) -> Array:
    """The back-end's minimum. A linear problem starts from its exact solution; any other is finished by Newton steps."""
    low, high = objective.bounds
    linear = objective.problem.is_linear
    if linear:
        x = objective.start
        for _ in range(4):  # a start many orders of magnitude off leaves rounding errors of its own size
            step = objective.newton_step(x)[0]
            x = x + step
            if (np.abs(step) <= 1e4 * np.abs(x)).all():
                break
        objective = replace(objective, theta=objective.whole(np.clip(x, low, high)))
        if ((low < x) & (x < high)).all():
            return minimise(replace(objective, exact=True))
    x = minimise(objective)
    # Optimisers stop on small changes in cost, which leaves half the digits, and never quite reach a bound.
    for _ in range(30):
        step, residuals, jacobian = objective.newton_step(x, within_bounds=True)
        trial = np.clip(x + step, low, high)
        if not objective.cost(trial) <= residuals @ residuals * (1 + 1e-12):
            touching = np.isclose(x, trial, rtol=1e-6, atol=1e-12) & ((trial == low) | (trial == high))
            if not (touching & (x != trial)).any():
                break
            trial = np.where(touching, trial, x)
        x = trial
        if np.linalg.norm(jacobian @ step) <= 1e-10 * np.linalg.norm(residuals):
            break
    return x


def _floor(objective: Objective) -> float:
    """The size of residuals that are nothing but rounding."""
    problem = objective.problem
    scale = np.abs(problem.measured) if problem.kind == "absolute" else np.ones(len(problem.table))
    return 1e-11 * float(np.linalg.norm(objective.weigh(scale)))


def _has_settled(objective: Objective, x: Array) -> bool:
    """Whether a further Newton step would be negligible beside the standard errors."""
    step, residuals, jacobian = objective.newton_step(x, within_bounds=True)
    if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
        return False
    return bool(np.linalg.norm(jacobian @ step) <= 1e-3 * np.sqrt(np.mean(residuals**2)) + _floor(objective))


def _search(objective: Objective, found: Array, minimise: Minimiser) -> Array:
    """Start again from scattered points, and keep a clearly better minimum. The scatter is the same on every run."""
    generator, start = np.random.default_rng(0), objective.start
    logs = np.array([p.log for p in objective.problem.parameters])[objective.free]

    def sound(x: Array) -> bool:
        return _has_settled(objective, x) and not identify.entangled(objective.jacobian(x))[1]

    best, cost, good = found, objective.cost(found), sound(found)
    for attempt in range(5 * _RESTARTS):
        if attempt >= _RESTARTS and good:
            break
        jumps = generator.normal(size=len(start)) * (0.3, 1.0)[attempt % 2]
        trial = np.clip(np.where(logs | (start == 0), start + jumps, start * np.exp(jumps)), *objective.bounds)
        if np.isfinite(objective.cost(trial)):
            x = _descend(replace(objective, theta=objective.whole(trial)), minimise)
            new = objective.cost(x)
            if new < cost * (1 - 1e-6) - _floor(objective) ** 2 or (not good and new <= cost * (1 + 1e-6) and sound(x)):
                best, cost, good = x, new, sound(x)
    return best


def _robust(solution: Solution, minimise: Minimiser) -> Solution:
    """From the least-squares solution, whose variances keep weighting the points."""
    problem, objective, whiten = solution.problem, solution.objective, solution.noise.whiten
    loss, weights, converged = problem.options.loss, None, False
    if loss == "lad":
        x, converged = losses.least_absolute(objective)
    else:
        x = objective.start
        for stage in dict.fromkeys(["huber", loss]):  # Tukey's loss has several minima, so it starts from Huber's
            for _ in range(500):
                weights = losses.weights(objective.residuals(x), stage)
                root = np.sqrt(weights)
                weighted = Objective(problem, objective.whole(x), solution.free, lambda v, r=root: (whiten(v).T * r).T)  # type: ignore[misc]
                previous, x = x, _descend(weighted, minimise)
                if converged := bool(np.abs(objective.residuals(x) - objective.residuals(previous)).max() < 1e-9):
                    break
    theta = objective.whole(x)
    residuals, jacobian = problem.linearised(theta)
    jacobian = jacobian[:, solution.free]
    pseudo = solution.noise.colour(losses.pseudo_residuals(whiten(residuals), loss, len(x)))
    noise = estimate_noise(_factors(jacobian)[0], pseudo, problem.stated_variance(theta), problem.runs)
    return Solution(problem, theta, solution.free, noise, residuals, jacobian, converged, weights)
