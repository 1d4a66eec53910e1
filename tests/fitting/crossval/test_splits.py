"""compare --refit: what is left out, checked against separate fits."""

import numpy as np
import pytest
from form_error import FLUX, SUPERHEAT, dataset

import fitboil
from fitboil import FitboilError
from fitboil.fitting.crossval import refits as folds


@pytest.fixture(scope="module")
def brass():
    rows = dataset("jabardo")
    return rows[(rows["material"] == "brass") & (rows[FLUX] >= 1e4)]


def error_of_separate_fits(model, rows, left_out, **options):
    errors = [
        fitboil.fit(model, rows[~own], **options).predict(rows[own], form_error="none")["h"]
        / (rows[FLUX] / rows[SUPERHEAT])[own]
        for own in left_out
    ]
    return np.abs(np.concatenate(errors) - 1).mean()


@pytest.mark.parametrize("what", ["pressure", "surface", "flux"])
def test_the_error_is_that_of_fits_without_those_rows(brass, what):
    by_curve = brass.groupby("curve")[FLUX]
    left_out = {
        "pressure": [brass["p_red"] == value for value in set(brass["p_red"])],
        "surface": [brass["Ra [um]"] == value for value in set(brass["Ra [um]"])],
        "flux": [by_curve.rank(ascending=way) <= by_curve.transform("size") // 3 for way in (True, False)],
    }[what]
    result = fitboil.compare(brass, models="cooper", refit=True, leave_out=what).to_dict()
    assert result["ranking"][0]["metrics"]["mean_abs_error"] == pytest.approx(
        error_of_separate_fits("cooper", brass, left_out)
    )
    assert (result["folds"], result["scored"]) == (len(left_out), sum(own.sum() for own in left_out))


def test_a_fluid_with_one_pressure_is_fitted_but_not_scored():
    result = fitboil.compare("jabardo", where="p_red > 0.02", models="gorenflo", refit=True, leave_out="pressure")
    assert result.to_dict()["scored"] == 437
    assert "not scored" in " ".join(result.to_dict()["assumed"])


@pytest.mark.parametrize("what", ["pressure", "surface"])
def test_one_curve_has_nothing_to_leave_out(what):
    with pytest.raises(FitboilError, match=f"two {what}s"):
        fitboil.compare("vajc", refit=True, leave_out=what)


def test_folds_solved_together_are_those_solved_one_by_one(brass, monkeypatch):
    def errors():
        result = fitboil.compare(brass, models="rohsenow,power-law,forster-zuber", refit=True, runs="curve")
        return [value for entry in result.ranking for value in entry["metrics"].values()]

    solved, solve = [], folds.solve
    monkeypatch.setattr(folds, "solve", lambda *given, **named: solved.append(1) or solve(*given, **named))
    together = errors()
    assert len(solved) < 10
    monkeypatch.setattr(folds, "_MOST_NUMBERS", 0)
    assert together == pytest.approx(errors(), abs=1e-6)
    assert len(solved) > 33
