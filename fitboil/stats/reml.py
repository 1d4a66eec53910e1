"""The variances of a `Noise`, by restricted maximum likelihood (REML). The tests hold it to R's lme4.

With X the Jacobian, Vₖ the derivative of V by a variance, and P = V⁻¹ − V⁻¹X (X'V⁻¹X)⁻¹ X'V⁻¹, that likelihood has

    deviance      ln|V| + ln|X'V⁻¹X| + r'Pr
    score         sₖ  = (r'P Vₖ P r − tr(P Vₖ)) / 2
    information   Iₖₗ = tr(P Vₖ P Vₗ) / 2

Only the span of X matters, so it is given as a `basis` of orthonormal columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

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
        data, scaled = _compressed(basis, np.zeros(len(basis)), noise.scaled(unit))
        kept = _estimable(data, scaled)
        information = _Likelihood(data, scaled.keeping(kept)).score_and_information()[1]
        return cls(noise.keeping(kept), np.linalg.inv(information) * unit**2)


def estimate_variances(
    basis: Array, residuals: Array, stated: Array, terms: Sequence[Term] = (), start: Noise | None = None
) -> Variances:
    """Estimate the scatter beyond the `stated` variances, and the variance of each term. None is below zero.

    A term is left out if the constants account for it, or if it cannot be told from the scatter and the earlier terms.
    """
    dof = basis.shape[0] - basis.shape[1]
    if dof <= 0:
        return Variances(Noise.of(stated, [0.0]), np.zeros((1, 1)))
    residuals = residuals - basis @ (basis.T @ residuals)
    pooled = float(residuals @ residuals) / dof
    if not terms and is_uniform(stated):
        total = max(pooled, float(stated[0]))
        return Variances(Noise.of(stated, [total - stated[0]]), np.array([[2 * total**2 / dof]]))
    # Working in units of the residuals keeps the information matrix in range even for data without noise.
    unit = max(pooled, float(stated.mean())) or 1.0
    noise = replace(start, stated=stated) if start else Noise.of(stated, np.full(len(terms) + 1, unit / 2), terms)
    data, scaled = _compressed(basis, residuals / np.sqrt(unit), noise.scaled(unit))
    if not start and len(kept := _estimable(data, scaled)) < len(terms):
        noise, scaled = noise.keeping(kept), scaled.keeping(kept)
    variances, information = _fisher_scoring(data, scaled)
    return Variances(replace(noise, variances=variances * unit), np.linalg.inv(information) * unit**2)


def estimate_from_sample(basis: Array, residuals: Array, stated: Array, terms: Sequence[Term]) -> Variances:
    """Do as `estimate_variances` does, but on an even sample of very many rows if those cannot be compressed."""
    if len(basis) <= _MOST_UNEVEN_ROWS or is_uniform(stated):
        return estimate_variances(basis, residuals, stated, terms)
    rows = thin(len(basis), _MOST_UNEVEN_ROWS)
    whole = {term.take(rows): term for term in terms}
    sampled = estimate_variances(np.linalg.qr(basis[rows])[0], residuals[rows], stated[rows], list(whole))
    return replace(sampled, noise=Noise.of(stated, sampled.noise.variances, [whole[t] for t in sampled.noise.terms]))


class _Data(NamedTuple):
    basis: Array
    residuals: Array
    empty_rows: int = 0  # further rows in which the basis, the residual and every term are zero


def _compressed(basis: Array, residuals: Array, noise: Noise) -> tuple[_Data, Noise]:
    """Where all rows have one variance, rotate them so that each cell has only a row or two, whatever its size.

    A cell holds the rows that are in the same group of every term. The likelihood stays the same.
    """
    if len(basis) < _WORTH_COMPRESSING or not noise.terms or not is_uniform(noise.stated):
        return _Data(basis, residuals), noise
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
        values = np.append([axis.project(term.column) for axis in axes], np.zeros(padding))
        terms.append(replace(term, groups=term.groups[origins], values=values))
    small = replace(noise, stated=np.full(len(columns), noise.stated[0]), terms=tuple(terms))
    return _Data(columns[:, :-1], columns[:, -1], len(basis) - len(columns)), small


def _orthonormal_in_cells(cells: Array, terms: Sequence[Term]) -> list[Term]:
    """Orthonormalise the terms' values within each cell, by Gram and Schmidt's method."""
    axes: list[Term] = []
    for term in terms:
        values = term.column
        floor = 1e-12 * np.bincount(cells, values**2)
        for axis in axes:
            values = values - axis.times(values)
        squares = np.bincount(cells, values**2)
        if (squares > floor).any():
            axes.append(Term("", cells, values / np.sqrt(np.where(squares > floor, squares, np.inf))[cells]))
    return axes


class _Likelihood:
    """The restricted likelihood at one set of variances. P = U⁻¹ − FF', where U has only the nested terms."""

    def __init__(self, data: _Data, noise: Noise) -> None:
        self.noise, self.empty_rows = noise, data.empty_rows
        solved = noise.solve(data.basis)
        triangle = np.linalg.cholesky(data.basis.T @ solved)
        inverse = np.linalg.inv(triangle)
        fitted = solved @ inverse.T
        left = data.residuals - data.basis @ (inverse.T @ (fitted.T @ data.residuals))
        self.factor, self.projected = np.hstack([noise.woodbury[0], fitted]), noise.solve(left)
        determinants = noise.log_determinant + 2 * np.log(triangle.diagonal()).sum()
        self.deviance = float(determinants - data.empty_rows * np.log(noise.weights[0]) + left @ self.projected)

    def score_and_information(self) -> tuple[Array, Array]:
        noise, factor = self.noise, self.factor
        traces, products = noise.nested_traces()
        traces[0] += self.empty_rows * noise.weights[0]
        products[0, 0] += self.empty_rows * noise.weights[0] ** 2
        moved = noise.times_each(factor)
        inner = np.array([factor.T @ columns for columns in moved])
        for place, columns in enumerate(moved):
            solved = noise.solve_nested(columns)
            products[place] -= [2 * np.vdot(solved, other) for other in moved]
        squares = np.array(noise.times_each(self.projected)) @ self.projected
        score = squares - traces + np.trace(inner, axis1=1, axis2=2)
        flat = inner.reshape(len(inner), -1)
        return score / 2, (products + flat @ flat.T) / 2


def _estimable(data: _Data, noise: Noise) -> list[int]:
    """Return the indices of the terms whose variances these rows can give."""
    if not noise.terms:
        return []
    identity = replace(noise, stated=np.zeros(len(data.basis)), variances=np.eye(len(noise.variances))[0])
    information = _Likelihood(data, identity).score_and_information()[1]
    kept = [0]
    for place, term in enumerate(noise.terms, 1):
        sizes, fitted = term.project(term.column), (term.project(data.basis) ** 2).sum(axis=1)
        dof = np.sum(1 - fitted[sizes > 0] / sizes[sizes > 0])
        shared = information[place, kept]
        explained = shared @ np.linalg.solve(information[kept][:, kept], shared)
        if dof > _LEAST_DOF and explained < (1 - _DISTINCT) * information[place, place]:
            kept.append(place)
    return [place - 1 for place in kept[1:]]


def _fisher_scoring(data: _Data, start: Noise) -> tuple[Array, Array]:
    """Return the most likely variances and their information. A step is halved until the deviance falls."""
    least = np.zeros(len(start.variances))
    least[0] = 0.0 if start.stated.min() > 0 else _LEAST_SCATTER
    current = _Likelihood(data, replace(start, variances=np.maximum(start.variances, least)))
    for _ in range(200):
        score, information = current.score_and_information()
        variances, sizes = current.noise.variances, np.sqrt(np.abs(information.diagonal()))
        step = _bounded_step(score / sizes, information / np.outer(sizes, sizes), (least - variances) * sizes) / sizes
        # Rounding errors grow with the ratio of the shared variances to that of a point.
        rounding = 1e-14 * variances.sum() * current.noise.weights.max()
        if np.abs(step * sizes).max() < max(1e-8, rounding):
            break
        for _ in range(30):
            moved = np.where(variances + step > least + 1e-14 * variances, variances + step, least)
            trial = _Likelihood(data, replace(start, variances=moved))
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
        step[free] = np.linalg.solve(information[free][:, free], (score - information @ step)[free])
    return np.maximum(step, least)
