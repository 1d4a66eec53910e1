"""--prior NAME=literature. The curves here are synthetic."""

import numpy as np
import pytest
from samples import WATER, message, write

import fitboil
from fitboil import FitboilError
from fitboil.fitting.bayes.literature import known_values, literature_prior

TWO = {"q": [1e5, 3e5], "dT": [9.9, 11.8]}
SAMPLED = {"backend": "emcee", "priors": {"C_sf": "literature"}}


def test_pairs_with_other_exponents_are_not_pooled():
    text = 'predicts = "h"\n[equations]\nh = "C * q**n"\n[constants]\nC = 1\nn = 0.7\n'
    for index, (value, exponent) in enumerate([(1, 0.7), (2, 0.7), (4, 0.7), (8, 0.7), (16, 0.705), (900, 0.3)]):
        text += f'[[pairs]]\nname = "p{index}"\nfluid = "water"\nmaterial = "copper"\n'
        text += f"constants = {{ C = {value}, n = {exponent} }}\n"
    prior, basis = literature_prior(fitboil.load_model(write("own.toml", text)), "C", np.array([True]))
    assert (prior.first, basis) == (4, "5 values for water")
    assert prior.second == pytest.approx(np.log(2) * np.sqrt(2.5 * 1.2), abs=0.05)


def test_the_bundled_values_are_what_a_fit_gives():
    fitted = fitboil.fit("rohsenow", "vajc").constants["C_sf"].value
    assert ("water", pytest.approx(fitted, rel=0.005)) in known_values(fitboil.load_model("rohsenow"), "C_sf")


def test_it_narrows_the_interval_of_two_points_and_is_reported():
    flat, pooled = fitboil.fit("rohsenow", TWO, **WATER), fitboil.fit("rohsenow", TWO, **WATER, **SAMPLED)
    spans = [np.ptp(np.log(own.constants["C_sf"].interval)) for own in (flat, pooled)]
    assert spans[1] < spans[0] / 2
    prior = literature_prior(fitboil.load_model("rohsenow"), "C_sf", np.array([True]))[0]
    assert f"{prior}, pooled from" in str(pooled)
    pooled.save("report.html")
    with open("report.html", encoding="utf-8") as page:
        assert f"C_sf ~ {prior}" in page.read()


def test_it_is_refused_where_the_known_values_do_not_apply():
    with pytest.raises(FitboilError, match="published n"):
        fitboil.fit("rohsenow", TWO, **WATER, **SAMPLED, fix={"n": 1.7})
    with pytest.raises(FitboilError, match="too few values"):
        fitboil.fit("gorenflo", TWO, **WATER, backend="emcee", priors={"h0": "literature"})


def test_it_warns_of_a_surface_unlike_those_that_were_pooled():
    enhanced = fitboil.fit("rohsenow", TWO | {"dT": [2.6, 3.8]}, **WATER, **SAMPLED)
    assert "plain surfaces" in message(enhanced, "prior-conflict")
