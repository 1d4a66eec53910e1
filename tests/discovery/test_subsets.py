"""The search scores every subset as separate least-squares fits would."""

import numpy as np
import pytest
import statsmodels.api as sm

from fitboil.discovery.subsets import Family, Regression, members, standard_error


def regression(seed=0):
    generator = np.random.default_rng(seed)
    folds = np.repeat(np.arange(-1, 8), 5)
    optional = generator.normal(size=(len(folds), 4))
    response = optional[:, 1] + generator.normal(0, 0.1, len(folds))
    return Regression(np.ones((len(folds), 1)), optional, response, generator.uniform(0.2, 1, len(folds)), folds)


FAMILIES = [Family(np.flatnonzero(np.bitwise_count(np.arange(16)) == size), size) for size in range(5)]


def test_every_subset_has_the_error_of_statsmodels_refits():
    data = regression()
    (choice,) = data.choose(FAMILIES)
    for subset in range(16):
        columns, squares = np.hstack([data.required, data.optional[:, members(subset)]]), 0
        for fold in range(8):
            rows = data.folds == fold
            predicted = sm.OLS(data.response[~rows], columns[~rows]).fit().predict(columns[rows])
            squares += data.weights[rows] @ (data.response[rows] - predicted) ** 2
        assert choice.errors[subset] == pytest.approx(squares / data.weights[data.folds >= 0].sum(), abs=1e-8)
    assert members(choice.subset) == [1]


def test_a_fold_has_no_say_in_the_subset_that_predicts_it():
    data = regression()
    rows = data.folds == 3
    before = data.response[rows] - data.choose(FAMILIES)[0].residuals[rows]
    data.response[rows] += 50 * data.optional[rows, 2]
    assert data.response[rows] - data.choose(FAMILIES)[0].residuals[rows] == pytest.approx(before)


def test_the_standard_error_of_equal_folds_is_that_of_a_mean():
    assert standard_error(np.array([2.0, 4, 6, 8]), np.full(4, 2.0)) == pytest.approx(np.std([1, 2, 3, 4], ddof=1) / 2)
