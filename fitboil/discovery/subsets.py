"""Best-subset regression, with its size chosen by cross-validation and the whole judged by nested cross-validation.

A subset is a number whose bit k says whether it has the optional column k. All subsets are scored at once, by
Gaussian elimination on the sums of products: each column in turn is either passed over or regressed out of those after
it. The same steps, applied to the sums of the rows that were left out, give those rows' squared error.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fitboil.core.arrays import Array

_ROUNDING = 1e-9  # a mean square below this is rounding error


@dataclass(frozen=True)
class Family:
    """Subsets of one size, of which the best fitting stands for all."""

    subsets: Array
    size: float


@dataclass(frozen=True)
class Choice:
    subset: int
    errors: Array  # each subset's cross-validated mean square; infinite if it is in no family
    limit: float  # one standard error above that of the chosen one
    residuals: Array  # of each row, from the subset that is chosen and fitted without its fold


def standard_error(squares: Array, weights: Array) -> Any:
    """Return the standard error of Σ squares / Σ weights, taking the folds, along the last axis, as independent."""
    departures = squares - weights * squares.sum(axis=-1, keepdims=True) / weights.sum()
    return np.sqrt(len(weights) * departures.var(axis=-1, ddof=1)) / weights.sum()


def members(subset: int) -> list[int]:
    """List the optional columns that a subset has."""
    return [column for column in range(subset.bit_length()) if subset >> column & 1]


def _best_subset(families: list[Family], fitted: Array, tested: Array, weights: Array) -> int:
    """Return the best subset of the smallest family that is within one standard error of the best family.

    `fitted` and `tested` are sums of squares, by subset and fold. Each fold picks a family's best afresh, since the
    best of many subsets would otherwise win by luck.
    """
    folds = np.arange(len(weights))
    squares = np.array([tested[each.subsets[fitted[each.subsets].argmin(axis=0)], folds] for each in families])
    errors = np.round(squares.sum(axis=1) / weights.sum() / _ROUNDING) * _ROUNDING
    # The best family's own standard error is small by the same luck as its error, so the larger of the two counts.
    margins = standard_error(squares, weights)
    close = errors <= errors.min() + np.maximum(margins, margins[errors.argmin()]) + _ROUNDING
    subsets = families[min(np.flatnonzero(close), key=lambda index: (families[index].size, errors[index]))].subsets
    return int(subsets[np.round(fitted[subsets].mean(axis=1) / weights.sum() / _ROUNDING).argmin()])


@dataclass(frozen=True)
class Regression:
    """Rows are fitted by plain least squares, as the ordinary fit does, and are scored with their `weights`."""

    required: Array  # the columns that every subset has
    optional: Array  # of unit variance
    response: Array
    weights: Array
    folds: Array  # each row's fold from 0, or −1 for a row that is always fitted

    def residuals(self, subset: int, fitted: Array | slice = slice(None)) -> Array:
        """Return the residuals of all rows, from a fit to the `fitted` ones."""
        columns = np.hstack([self.required, self.optional[:, members(subset)]])
        return self.response - columns @ np.linalg.lstsq(columns[fitted], self.response[fitted])[0]

    def left_out(self, subsets: list[int]) -> Array:
        """Return each row's residual from a fit without its fold, which has its own subset. The rest are NaN."""
        residuals = np.full(len(self.folds), np.nan)
        for fold, subset in enumerate(subsets):
            residuals[self.folds == fold] = self.residuals(subset, self.folds != fold)[self.folds == fold]
        return residuals

    def fold_sums(self, values: Array | float) -> Array:
        """Return the weighted sum of the values in each fold."""
        return np.bincount(self.folds + 1, self.weights * values)[1:]

    def rms(self, residuals: Array) -> float:
        return float(np.sqrt(self.fold_sums(residuals**2).sum() / self.fold_sums(1).sum()))

    def choose(self, *searches: list[Family]) -> list[Choice]:
        """Choose a subset from the families of each search: from all the folds, and again without each."""
        matrix, weights = np.column_stack([self.required, self.optional, self.response]), self.fold_sums(1)
        masks = [self.folds == fold for fold in range(len(weights))]
        plain = np.stack([matrix[rows].T @ matrix[rows] for rows in masks], axis=-1)
        weighted = np.stack([matrix[rows].T * self.weights[rows] @ matrix[rows] for rows in masks], axis=-1)
        training, inner = (matrix.T @ matrix)[..., None] - plain, []
        for fold in range(len(masks)):
            others = np.arange(len(masks)) != fold
            squares = self._squares(training[..., others] - plain[..., [fold]], weighted[..., others])
            inner.append([_best_subset(families, *squares, weights[others]) for families in searches])
        fitted, tested = self._squares(training, weighted)
        choices = []
        for families, by_fold in zip(searches, zip(*inner, strict=True), strict=True):
            subset, allowed = (
                _best_subset(families, fitted, tested, weights),
                np.concatenate([f.subsets for f in families]),
            )
            errors = np.full(len(tested), np.inf)
            errors[allowed] = np.round(tested[allowed].sum(axis=1) / weights.sum() / _ROUNDING) * _ROUNDING
            limit = errors[subset] + standard_error(tested[subset], weights) + _ROUNDING
            choices.append(Choice(subset, errors, limit, self.left_out(list(by_fold))))
        return choices

    def _squares(self, training: Array, testing: Array) -> tuple[Array, Array]:
        """From each fold's sums of products, return the fitted and the left-out sums of squares, by subset and fold."""
        training, testing = training[:, :, None], testing[:, :, None]  # column, column, subset, fold
        for column in range(len(training) - 1):
            # A column that the earlier ones already determine adds nothing.
            pivots = np.where(training[0, 0] > _ROUNDING * len(self.response), training[0, 0], np.inf)
            slopes = training[0, 1:] / pivots
            change = slopes[:, None] * (testing[0, 1:] - slopes * testing[0, 0] / 2)
            fitted = training[1:, 1:] - slopes[:, None] * training[0, 1:]
            tested = testing[1:, 1:] - change - change.swapaxes(0, 1)
            if column >= self.required.shape[1]:
                fitted = np.concatenate([training[1:, 1:], fitted], axis=2)
                tested = np.concatenate([testing[1:, 1:], tested], axis=2)
            training, testing = fitted, tested
        return training[0, 0], np.maximum(testing[0, 0], 0)
