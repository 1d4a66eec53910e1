"""Minimising one sum of squares to full precision, and making sure that it is the minimum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.diagnostics.identifiability import collinear_columns
from fitboil.fitting.problem import Problem, column_sizes

_RESTARTS, _SCOUTING = 8, 50  # further starts, and the evaluations in which each must show promise


@dataclass(frozen=True, eq=False)
class Objective:
    """A sum of squares to minimise: the problem's residuals, weighted, as a function of its free parameters."""

    problem: Problem
    theta: Array  # the start, which also supplies the parameters that are not free
    free: Array
    weigh: Callable[[Array], Array]
    exact: bool = False  # the problem is linear, and the start is its solution
    factors: tuple[Array, Array] | None = None  # of a linear problem's weighted Jacobian, as in `Solution`

    @property
    def start(self) -> Array:
        return self.theta[self.free]

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.problem.bounds[0][self.free], self.problem.bounds[1][self.free]

    def whole(self, x: Array) -> Array:
        """Return all the parameters, given the free ones."""
        theta = self.theta.copy()
        theta[self.free] = x
        return theta

    def residuals(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.weigh(self.problem.residuals(self.whole(x)))

    def linearised(self, x: Array) -> tuple[Array, Array]:
        residuals, jacobian = self.problem.linearised(self.whole(x))
        with np.errstate(all="ignore"):
            return self.weigh(residuals), self.weigh(jacobian if self.free.all() else jacobian[:, self.free])

    def jacobian(self, x: Array) -> Array:
        return np.nan_to_num(self.linearised(x)[1], posinf=0, neginf=0)

    def cost(self, x: Array) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(np.sum(self.residuals(x) ** 2), nan=np.inf, posinf=np.inf))

    def newton_step(self, x: Array, within_bounds: bool = False) -> tuple[Array, Array, Array]:
        """Return the Gauss–Newton step, the residuals and the Jacobian. One such step solves a linear problem."""
        residuals, jacobian = self.linearised(x)
        if self.factors and not within_bounds:
            return -self.factors[1] @ (residuals @ self.factors[0]), residuals, jacobian
        step = np.zeros(len(x))
        if np.isfinite(residuals).all() and np.isfinite(jacobian).all():
            sizes = column_sizes(jacobian)
            moving = np.ones(len(x), dtype=bool)
            if within_bounds:
                downhill = -residuals @ jacobian
                moving = ~(((x <= self.bounds[0]) & (downhill < 0)) | ((x >= self.bounds[1]) & (downhill > 0)))
            step[moving] = np.linalg.lstsq((jacobian / sizes)[:, moving], -residuals, rcond=1e-11)[0] / sizes[moving]
        return step, residuals, jacobian


Minimiser = Callable[[Objective], Array]


def trust_region(objective: Objective, evaluations: int = 2000) -> Array:
    from scipy.optimize import least_squares

    size = np.sqrt(objective.cost(objective.start)) or 1.0  # the tolerance on the gradient is not relative
    scaled = replace(objective, weigh=lambda columns: objective.weigh(columns) / size)
    settings = {"x_scale": "jac", "ftol": 1e-12, "xtol": 1e-13, "gtol": None, "max_nfev": evaluations}
    try:
        with np.errstate(all="ignore"):
            return least_squares(scaled.residuals, scaled.start, scaled.jacobian, scaled.bounds, **settings).x
    except (ValueError, np.linalg.LinAlgError):
        return objective.start  # overflow on the way; the convergence check reports it


def descend(objective: Objective, minimise: Minimiser, near: bool = False) -> Array:
    """Return the back-end's minimum. A linear problem starts from its exact solution; any other ends in Newton steps.

    Where the start is `near`, because only weights or a few rows have changed, those steps are usually enough.
    """
    if objective.problem.is_linear:
        x = objective.start
        for _ in range(4):  # a start many orders of magnitude off leaves rounding errors of its own size
            step = objective.newton_step(x)[0]
            x = x + step
            if (np.abs(step) <= 1e4 * np.abs(x)).all():
                break
        low, high = objective.bounds
        inside = bool(((low < x) & (x < high)).all())
        objective = replace(objective, theta=objective.whole(x.clip(low, high)), exact=inside)
        if inside:
            return minimise(objective)
    elif near:
        x = _polished(objective, objective.start)
        if has_settled(objective, x):
            return x
    return _polished(objective, minimise(objective))


def _polished(objective: Objective, x: Array) -> Array:
    """Finish by Newton steps. Optimisers stop with only half the digits right, and never quite reach a bound."""
    low, high = objective.bounds
    for _ in range(30):
        step, residuals, jacobian = objective.newton_step(x, within_bounds=True)
        trial = np.clip(x + step, low, high)
        if not objective.cost(trial) <= residuals @ residuals * (1 + 1e-12):
            touching = np.isclose(x, trial, rtol=1e-6, atol=1e-12) & ((trial == low) | (trial == high))
            if not (touching & (x != trial)).any():
                break
            trial = np.where(touching, trial, x)
        x = trial
        if np.linalg.norm(jacobian @ step) <= 1e-9 * np.linalg.norm(residuals):
            break
    return x


def _rounding_error(objective: Objective) -> float:
    """Return the size of residuals that are nothing but rounding."""
    problem = objective.problem
    scale = np.abs(problem.measured) if problem.kind == "absolute" else np.ones(len(problem.table))
    return 1e-11 * float(np.linalg.norm(objective.weigh(scale)))


def has_settled(objective: Objective, x: Array) -> bool:
    """Return whether a further Newton step would be negligible beside the standard errors."""
    step, residuals, jacobian = objective.newton_step(x, within_bounds=True)
    if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
        return False
    return bool(np.linalg.norm(jacobian @ step) <= 1e-3 * np.sqrt(np.mean(residuals**2)) + _rounding_error(objective))


def best_of_restarts(objective: Objective, first: Array) -> Array:
    """Start again from scattered points, and keep a clearly better minimum. The scatter is the same on every run."""
    generator, start = np.random.default_rng(0), objective.start
    logs = np.array([p.log for p in objective.problem.parameters])[objective.free]

    def is_proper_minimum(x: Array) -> bool:
        return has_settled(objective, x) and not collinear_columns(objective.jacobian(x))[1]

    best, least, is_proper = first, objective.cost(first), is_proper_minimum(first)
    for attempt in range(5 * _RESTARTS):
        if attempt >= _RESTARTS and is_proper:
            break
        jumps = generator.normal(size=len(start)) * (1.0 if attempt % 2 else 0.3)
        trial = np.clip(np.where(logs | (start == 0), start + jumps, start * np.exp(jumps)), *objective.bounds)
        if not np.isfinite(objective.cost(trial)):
            continue
        x = trust_region(replace(objective, theta=objective.whole(trial)), _SCOUTING)
        if is_proper and objective.cost(x) >= least * (1 - 1e-6):
            continue
        x = descend(replace(objective, theta=objective.whole(x)), trust_region, near=True)
        cost = objective.cost(x)
        is_lower = cost < least * (1 - 1e-6) - _rounding_error(objective) ** 2
        if is_lower or (not is_proper and cost <= least * (1 + 1e-6) and is_proper_minimum(x)):
            best, least, is_proper = x, cost, is_proper_minimum(x)
    return best
