"""How the uncertainty of a library's property reaches a constant, against closed forms. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from samples import write

import fitboil

HFE = {"fluid": "HFE-7100", "pressure": "1 atm"}
POINTS = {"q [kW/m2]": [20, 40, 60, 90, 120, 150], "dT [K]": [10.1, 12.5, 14.6, 16.4, 18.3, 19.5]}


def property_uncertainty(law):
    spec = f'name = "law"\npredicts = "h"\n[equations]\nh = "{law}"\n[constants]\nC = {{ value = 1, positive = true }}'
    return fitboil.fit(write("law.toml", spec), POINTS, **HFE).constants["C"].property_uncertainty


def test_the_critical_pressure_partly_cancels_against_the_reduced_one():
    """As p_red = p / p_crit, a law in p_crit^a p_red^b goes as p_crit^(a − b)."""
    of_critical_pressure = property_uncertainty("C * q**0.7 * p_crit")
    assert of_critical_pressure > 1e-3
    both = property_uncertainty("C * q**0.7 * p_crit**0.69 * p_red**0.17")
    assert both == pytest.approx((0.69 - 0.17) * of_critical_pressure)


def test_a_property_moves_the_constant_by_the_weights_of_the_runs():
    """An error e in T_sat moves ln h by e / dT. One long run has small superheats, and three short ones large."""
    counts, superheats, offsets = [24, 3, 3, 3], [4.0, 20.0, 20.0, 20.0], [0.1, -0.15, 0.2, -0.1]
    runs = np.repeat(range(4), counts)
    dT = np.concatenate([first * np.geomspace(1, 1.5, count) for first, count in zip(superheats, counts, strict=True)])
    noise = np.take(offsets, runs) + np.random.default_rng(0).normal(0, 0.01, len(runs))
    q = (2 * dT * np.exp(noise)) ** (1 / 0.4)

    def fitted(T_sat, **options):
        data = pd.DataFrame({"run": runs, "q [W/m2]": q, "T_wall [K]": T_sat + dT})
        return fitboil.fit("power-law", data, **HFE, fix={"n": 0.6}, **options)

    probe = fitboil.predict("cooper", {"T_wall [K]": [350.0]}, **HFE)
    T_sat = 350.0 - probe["dT"][0]
    by_points, by_runs = fitted(T_sat), fitted(T_sat, runs="run")
    scatter = by_runs.to_dict()["scatter"]
    weights = 1 / (scatter["run"] ** 2 + scatter["point"] ** 2 / np.array(counts))
    expected = np.average(np.bincount(runs, 1 / dT) / counts, weights=weights) / np.mean(1 / dT)
    assert expected < 0.6
    ratio = by_runs.constants["C"].property_uncertainty / by_points.constants["C"].property_uncertainty
    assert ratio == pytest.approx(expected, rel=1e-3)
