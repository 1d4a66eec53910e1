"""REML and Satterthwaite's intervals, against R's lmerTest (see lmer/make.R), dense algebra and closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fitboil
from fitboil.stats.components import half_width, total_dof
from fitboil.stats.noise import Noise, Term
from fitboil.stats.reml import Variances, estimate_from_sample, estimate_variances
from fitboil.stats.sandwich import Sandwich, influence

DATA, VARIANCES, CONSTANTS = (
    dict(list(pd.read_csv(Path(__file__).parent / "lmer" / f"{name}.csv").groupby("case")))
    for name in ("data", "variances", "constants")
)


def fitted(case):
    data, levels = DATA[case], [level for level in VARIANCES[case]["level"] if level != "point"]
    x = data["x"].to_numpy()
    terms = [
        Term(level, pd.factorize(data["run"])[0], x) if level == "slope" else Term(level, pd.factorize(data[level])[0])
        for level in levels
    ]
    basis, triangle = np.linalg.qr(np.column_stack([np.ones(len(x)), data["surface"] == 2, x]))
    return basis, np.linalg.inv(triangle), estimate_variances(basis, data["y"].to_numpy(), 0 * x, terms)


@pytest.mark.parametrize("case", DATA)
def test_variances_and_generalised_least_squares_are_lmers(case):
    basis, back, estimated = fitted(case)
    names = ["point", *(term.name for term in estimated.noise.terms)]
    assert_allclose(estimated.noise.variances, VARIANCES[case].set_index("level")["variance"][names], rtol=1e-4)
    sensitivity = influence(basis, estimated.noise) @ back.T
    sandwich = Sandwich.of(sensitivity, estimated)
    assert_allclose(DATA[case]["y"] @ sensitivity, CONSTANTS[case]["value"], rtol=1e-5)
    assert_allclose(np.sqrt(np.diag(sandwich.covariance)), CONSTANTS[case]["stderr"], rtol=1e-4)
    # lmerTest takes the observed information, which is the expected one only on a balanced design.
    tolerance = 0.1 if "unbalanced" in case else 1e-3
    assert_allclose(total_dof(sandwich.components(np.eye(3))), CONSTANTS[case]["dof"], rtol=tolerance)


@pytest.mark.parametrize("case", DATA)
def test_intervals_of_plain_least_squares_are_lmers_if_balanced_and_little_wider_if_not(case):
    basis, back, estimated = fitted(case)
    widths = half_width(Sandwich.of(basis @ back.T, estimated).components(np.eye(3)), 0.95)
    ratios = widths / CONSTANTS[case]["half_width"].to_numpy()
    if "unbalanced" in case:
        assert (ratios > 0.97).all()
        assert (ratios[:2] < 1.5).all()
    else:
        assert_allclose(ratios, 1, rtol=1e-3)


@pytest.mark.parametrize("case", DATA)
def test_a_fit_without_options_has_lmers_interval_of_a_ratio(case):
    data = DATA[case]
    columns = [
        "surface",
        "run",
        *(["specimen"] if "slopes" not in case else []),
        *(["day"] if "crossed" in case else []),
    ]
    table = data[columns].assign(q=2e5 * np.exp(data["x"]), dT=10 * np.exp(data["y"]))
    options = {"fluid": "water", "pressure": "1 atm", "per": {"C_sf": "surface"}, "vary": "C_sf,r", "reference": 1}
    options["roles"] = {"day": "block"} if "crossed" in case else None
    fit = fitboil.fit("rohsenow", table, **options)
    expected = CONSTANTS[case].set_index("constant")["half_width"]
    ratio = np.ptp(np.log(fit.contrasts["C_sf[2]"].interval)) / 2 / expected["contrast"]
    assert 0.97 < ratio < 1.5 if "unbalanced" in case else ratio == pytest.approx(1, rel=1e-3)
    if "unbalanced" in case:  # an exponent is as sure as lmer's only if the runs are weighted
        weighted = fitboil.fit("rohsenow", table, **options, runs="run")
        assert 0.97 < np.ptp(weighted.constants["r"].interval) / 2 / expected["exponent"] < 1.5
    if case == "slopes":
        assert np.ptp(fit.constants["r"].interval) / 2 == pytest.approx(expected["exponent"], rel=1e-3)


@pytest.mark.parametrize("uneven", [False, True])
def test_the_estimate_is_where_the_dense_likelihood_is_flat_and_has_its_information(uneven):
    """Rows of one stated variance are compressed first, and uneven ones are not."""
    generator, size = np.random.default_rng(2), 520
    run, x = generator.integers(24, size=size), generator.normal(size=size)
    terms = [Term("run", run), Term("slope", run, x), Term("specimen", run // 4), Term("day", run % 5)]
    stated = generator.uniform(0.1, 0.5, size) if uneven else np.full(size, 0.3)
    y = generator.normal(size=size) + sum(
        term.dense() @ generator.normal(0, 12 / term.count**0.5, term.count) for term in terms
    )
    basis = np.linalg.qr(np.column_stack([np.ones(size), x, run < 9]))[0]
    estimated = estimate_variances(basis, y, stated, terms)
    assert estimated.noise.variances.all()
    parts = [np.eye(size), *(term.dense() @ term.dense().T for term in terms)]
    inverse = np.linalg.inv(np.diag(stated) + np.tensordot(estimated.noise.variances, parts, 1))
    projector = inverse - inverse @ basis @ np.linalg.solve(basis.T @ inverse @ basis, basis.T @ inverse)
    moved = [projector @ part for part in parts]
    assert_allclose([y @ part @ projector @ y for part in moved], [np.trace(part) for part in moved], rtol=1e-6)
    information = [[np.sum(first * second.T) / 2 for first in moved] for second in moved]
    assert_allclose(np.linalg.inv(estimated.covariance), information, rtol=1e-6, atol=1e-9)


def test_terms_that_the_constants_or_earlier_terms_account_for_are_left_out():
    run = np.repeat(np.arange(6), 4)
    basis = np.linalg.qr(np.eye(2)[run // 3])[0]
    terms = [Term("run", run), Term("surface", run // 3), Term("curve", 5 - run), Term("point", np.arange(24))]
    noise = estimate_variances(basis, np.random.default_rng(3).normal(size=24), np.zeros(24), terms).noise
    assert [term.name for term in noise.terms] == ["run"]


@pytest.mark.parametrize("runs", [2, 5, 80])
def test_a_planned_design_has_students_interval_of_the_runs_means(runs):
    size = 8 * runs
    basis, terms = np.full((size, 1), size**-0.5), [Term("run", np.arange(size) // 8)]
    assumed = Variances.assumed(basis, Noise.of(np.zeros(size), [0.02**2, 0.03**2], terms))
    width = half_width(Sandwich.of(basis / size**0.5, assumed).components(np.eye(1)), 0.95)
    assert width == pytest.approx(stats.t.ppf(0.975, runs - 1) * np.sqrt((0.03**2 + 0.02**2 / 8) / runs))


def test_a_sample_of_very_many_rows_gives_the_variances_of_all():
    generator, run = np.random.default_rng(4), np.arange(80_000) // 8000
    stated, terms = generator.uniform(0, 1, len(run)), [Term("run", run)]
    y = generator.normal(size=10)[run] + generator.normal(0, np.sqrt(stated + 1))
    arguments = np.full((len(run), 1), len(run) ** -0.5), y, stated, terms
    sampled, exact = estimate_from_sample(*arguments).noise, estimate_variances(*arguments).noise
    assert sampled.terms == exact.terms
    assert_allclose(sampled.variances, exact.variances, rtol=0.03)
