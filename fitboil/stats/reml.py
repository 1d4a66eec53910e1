"""The variances of a `Noise`, by restricted maximum likelihood (REML). The tests hold it to R's lme4.

With X the Jacobian, Vₖ the derivative of V by a variance, and P = V⁻¹ − V⁻¹X (X'V⁻¹X)⁻¹ X'V⁻¹, that likelihood has

    deviance      ln|V| + ln|X'V⁻¹X| + r'Pr
    score         sₖ  = (r'P Vₖ P r − tr(P Vₖ)) / 2
    information   Iₖₗ = tr(P Vₖ P Vₗ) / 2

Only the span of X matters, so it is given as a `basis` of orthonormal columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array, is_uniform, thin
from fitboil.stats.noise import Noise, Term, by_row

_LEAST_DOF = 0.1  # a term whose effects the constants can follow this closely is theirs, and has no variance
_DISTINCT = 1e-6  # the least share of a variance's information that the earlier variances must leave
_LEAST_SCATTER = 1e-10  # of the whole variance, so that V has an inverse where the points have no scatter
_WORTH_COMPRESSING, _MOST_UNEVEN_ROWS = 500, 50_000


@dataclass(frozen=True, eq=False)
class Variances:
    """A noise model, and the covariance of its estimated variances, which is the inverse of their information."""

    noise: Noise
    covariance: Array

    @classmethod
    def assumed(cls, basis: Array, noise: Noise) -> "Variances":
        """Return what a design would give if these were its variances, without the terms that it cannot estimate."""
        unit = float(noise.variances.sum() + noise.stated.mean())
        data = _Data.of(basis, np.zeros(len(basis)), noise.scaled(unit))
        kept = _estimable(data)
        information = _Likelihood(data.keeping(kept)).score_and_information()[1]
        return cls(_keeping(noise, kept), np.linalg.inv(information) * unit**2)


def estimate_variances(
    basis: Array, residuals: Array, stated: Array, terms: Sequence[Term] = (), start: Noise | None = None
) -> Variances:
    """Estimate the scatter beyond the `stated` variances, and the variance of each term. None is below zero.

    A term is left out if the constants account for it, or if it cannot be told from the scatter and the earlier terms.
    """
    spare = basis.shape[0] - basis.shape[1]
    if spare <= 0:
        return Variances(Noise.of(stated, [0.0]), np.zeros((1, 1)))
    left = residuals - basis @ (basis.T @ residuals)
    pooled = float(left @ left) / spare
    if not terms and is_uniform(stated):
        total = max(pooled, float(stated[0]))
        return Variances(Noise.of(stated, [total - stated[0]]), np.array([[2 * total**2 / spare]]))
    # Working in units of the residuals keeps the information matrix in range even for data without noise.
    unit = max(pooled, float(stated.mean())) or 1.0
    noise = replace(start, stated=stated) if start else Noise.of(stated, np.full(len(terms) + 1, unit / 2), terms)
    data = _Data.of(basis, left / np.sqrt(unit), noise.scaled(unit))
    if not start and len(kept := _estimable(data)) < len(terms):
        noise, data = _keeping(noise, kept), data.keeping(kept)
    variances, information = _maximised(data)
    return Variances(replace(noise, variances=variances * unit), np.linalg.inv(information) * unit**2)


def estimate_from_sample(basis: Array, residuals: Array, stated: Array, terms: Sequence[Term]) -> Variances:
    """Do as `estimate_variances` does, but on an even sample of very many rows if those cannot be compressed."""
    if len(basis) <= _MOST_UNEVEN_ROWS or is_uniform(stated):
        return estimate_variances(basis, residuals, stated, terms)
    rows = thin(len(basis), _MOST_UNEVEN_ROWS)
    whole = {term.take(rows): term for term in terms}
    sampled = estimate_variances(np.linalg.qr(basis[rows])[0], residuals[rows], stated[rows], list(whole))
    return replace(sampled, noise=Noise.of(stated, sampled.noise.variances, [whole[t] for t in sampled.noise.terms]))


def _keeping(noise: Noise, kept: list[int]) -> Noise:
    variances = [noise.scatter, *(noise.variances[index + 1] for index in kept)]
    return Noise.of(noise.stated, variances, [noise.terms[index] for index in kept])


@dataclass(frozen=True, eq=False)
class _Data:
    basis: Array
    residuals: Array
    noise: Noise
    empty_rows: int = 0  # further rows in which the basis, the residual and every term are zero

    @classmethod
    def of(cls, basis: Array, residuals: Array, noise: Noise) -> "_Data":
        """Where all rows have one variance, a rotation leaves a row or two for each cell, whatever its size.

        A cell holds the rows that are in the same group of every term.
        """
        if len(basis) < _WORTH_COMPRESSING or not noise.terms or not is_uniform(noise.stated):
            return cls(basis, residuals, noise)
        cells = noise.terms[noise.nested[0] - 1]
        for term in noise.terms:
            if not cells.is_within(term):
                cells = Term("", np.unique(cells.groups * term.count + term.groups, return_inverse=True)[1])
        axes = _orthonormal_in_cells(cells.groups, noise.terms)
        rest, rotated = np.column_stack([basis, residuals]), []
        for axis in axes:
            rotated.append(axis.project(rest))
            rest -= by_row(axis.values, rotated[-1][cells.groups])
        columns = np.vstack([*rotated, np.linalg.qr(rest, mode="r")])
        padding = len(columns) - len(axes) * cells.count
        origins = np.append(np.tile(cells.first_rows, len(axes)), np.zeros(padding, dtype=int))
        terms = []
        for term in noise.terms:
            values = [axis.project(term.values * np.ones(len(basis))) for axis in axes]
            terms.append(replace(term, groups=term.groups[origins], values=np.append(values, np.zeros(padding))))
        small = replace(noise, stated=np.full(len(columns), noise.stated[0]), terms=tuple(terms))
        return cls(columns[:, :-1], columns[:, -1], small, len(basis) - len(columns))

    def keeping(self, kept: list[int]) -> "_Data":
        return replace(self, noise=_keeping(self.noise, kept))

    def at(self, variances: Array) -> "_Likelihood":
        return _Likelihood(replace(self, noise=replace(self.noise, variances=variances)))


def _orthonormal_in_cells(cells: Array, terms: Sequence[Term]) -> list[Term]:
    """Orthonormalise the terms' values within each cell, by Gram and Schmidt's method."""
    axes: list[Term] = []
    for term in terms:
        values = term.values * np.ones(len(cells))
        floor = 1e-12 * np.bincount(cells, values**2)
        for axis in axes:
            values = values - axis.times(values)
        squares = np.bincount(cells, values**2)
        if (squares > floor).any():
            axes.append(Term("", cells, values / np.sqrt(np.where(squares > floor, squares, np.inf))[cells]))
    return axes


class _Likelihood:
    """The restricted likelihood at one set of variances. P = U⁻¹ − FF', where U has only the nested terms."""

    def __init__(self, data: _Data) -> None:
        self.data, noise = data, data.noise
        solved = noise.solve(data.basis)
        triangle = np.linalg.cholesky(data.basis.T @ solved)
        inverse = np.linalg.inv(triangle)
        fitted = solved @ inverse.T
        left = data.residuals - data.basis @ (inverse.T @ (fitted.T @ data.residuals))
        self.factor, self.projected = np.hstack([noise.woodbury[0], fitted]), noise.solve(left)
        determinants = noise.log_determinant + 2 * np.log(triangle.diagonal()).sum()
        self.deviance = float(determinants - data.empty_rows * np.log(noise.weights[0]) + left @ self.projected)

    def score_and_information(self) -> tuple[Array, Array]:
        noise, factor = self.data.noise, self.factor
        traces, products = noise.nested_traces()
        traces[0] += self.data.empty_rows * noise.weights[0]
        products[0, 0] += self.data.empty_rows * noise.weights[0] ** 2
        moved = noise.times_each(factor)
        inner = np.array([factor.T @ columns for columns in moved])
        for place, columns in enumerate(moved):
            solved = noise.solve_nested(columns)
            products[place] -= [2 * np.vdot(solved, other) for other in moved]
        squares = np.array(noise.times_each(self.projected)) @ self.projected
        score = squares - traces + np.trace(inner, axis1=1, axis2=2)
        flat = inner.reshape(len(inner), -1)
        return score / 2, (products + flat @ flat.T) / 2


def _estimable(data: _Data) -> list[int]:
    """Return the indices of the terms whose variances these rows can give."""
    terms = data.noise.terms
    if not terms:
        return []
    plain = replace(data, noise=replace(data.noise, stated=np.zeros(len(data.basis))))
    information = plain.at(np.eye(len(terms) + 1)[0]).score_and_information()[1]
    kept = [0]
    for place, term in enumerate(terms, 1):
        sizes = term.project(term.values * np.ones(len(data.basis)))
        followed = (term.project(data.basis) ** 2).sum(axis=1)
        dof = np.sum(1 - followed[sizes > 0] / sizes[sizes > 0])
        explained = information[place, kept] @ np.linalg.solve(
            information[np.ix_(kept, kept)], information[kept, place]
        )
        if dof > _LEAST_DOF and explained < (1 - _DISTINCT) * information[place, place]:
            kept.append(place)
    return [place - 1 for place in kept[1:]]


def _maximised(data: _Data) -> tuple[Array, Array]:
    """Return the variances and their information, by Fisher scoring. A step is halved until the deviance falls."""
    least = np.zeros(len(data.noise.variances))
    least[0] = 0.0 if data.noise.stated.min() > 0 else _LEAST_SCATTER
    current = data.at(np.maximum(data.noise.variances, least))
    for _ in range(200):
        (score, information), variances = current.score_and_information(), current.data.noise.variances
        sizes = np.sqrt(np.abs(np.diag(information)))
        step = _bounded_step(score / sizes, information / np.outer(sizes, sizes), (least - variances) * sizes) / sizes
        # Rounding errors grow with the ratio of the shared variances to that of a point.
        rounding = 1e-14 * variances.sum() * current.data.noise.weights.max()
        if np.abs(step * sizes).max() < max(1e-8, rounding):
            break
        for _ in range(30):
            moved = variances + step
            trial = data.at(np.where(moved > least + 1e-14 * variances, moved, least))
            if trial.deviance <= current.deviance + max(1e-13, rounding) * (len(data.residuals) + data.empty_rows):
                break
            step /= 2
        current = trial
    return variances, information


def _bounded_step(score: Array, information: Array, least: Array) -> Array:
    """Return the best step of the quadratic model that goes no lower than `least`, by Murty's pivoting."""
    free, step = np.ones(len(score), dtype=bool), np.linalg.solve(information, score)
    for _ in range(20 * len(score)):
        wrong = np.where(free, step < least, score - information @ step > 1e-12)
        if not wrong.any():
            break
        free[wrong.argmax()] ^= True
        step = np.where(free, 0.0, least)
        step[free] = np.linalg.solve(information[np.ix_(free, free)], (score - information @ step)[free])
    return np.maximum(step, least)
