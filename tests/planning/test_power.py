"""The repeats that `plan` asks for are those of statsmodels' t test. All data are synthetic."""

import math

import numpy as np
import pandas as pd
import pytest
import three_surfaces
from samples import WATER
from statsmodels.stats.power import TTestIndPower

import fitboil


@pytest.mark.parametrize("detect", [0.02, 0.05, -0.1, 0.15])
@pytest.mark.parametrize(("scatter", "power", "level"), [(0.03, 0.8, 0.95), (0.06, 0.9, 0.99)])
def test_runs_agree_with_statsmodels(detect, scatter, power, level):
    plan = fitboil.plan(detect=detect, run_scatter=scatter, power=power, level=level)
    effect, test = abs(math.log1p(detect)) / scatter, TTestIndPower()
    assert plan.power == pytest.approx(test.power(effect, plan.runs, 1 - level))
    assert test.power(effect, plan.runs - 1, 1 - level) < power <= plan.power


def test_specimens_are_the_unit_where_they_differ(cli):
    plan = cli("plan", "--detect", "5%", "--run-scatter", "3%", "--specimen-scatter", "4%", "--json").json
    for boils, design in enumerate(plan["designs"], 1):
        needed = TTestIndPower().solve_power(math.log(1.05) / math.sqrt(0.04**2 + 0.03**2 / boils), None, 0.05, 0.8)
        assert (design["specimens"], design["runs"]) == (math.ceil(needed), boils * math.ceil(needed))


def test_a_result_gives_the_scatter_of_its_runs_means():
    frame = fitboil.simulate("cooper", fluid="water", pressure="1 atm", runs=6, scatter="2%", run_scatter="3%")
    frame = frame.rename(columns={"curve": "run"})
    expected = frame.h.map(math.log).groupby(frame.run).mean().std()
    for result in (fitboil.fit("cooper", frame), fitboil.curves(frame)):
        result.save("result.json")
        assert fitboil.plan("result.json", detect="5%").to_dict()["run_scatter"] == pytest.approx(expected, rel=0.01)
    with pytest.raises(fitboil.FitboilError, match="No surface is repeated"):
        fitboil.plan(fitboil.fit("cooper", pd.DataFrame(frame[:12])), detect="5%")


def test_repeated_critical_fluxes_give_the_scatter_of_a_run():
    frame = pd.DataFrame({"run": [1, 2, 3, 4], "CHF [kW/m2]": [1050, 1120, 1180, 1090]})
    fit = fitboil.fit("zuber", frame, fluid="water", pressure="1 atm")
    plan = fitboil.plan(fit, detect="10%")
    assert plan.to_dict()["run_scatter"] == pytest.approx(frame["CHF [kW/m2]"].map(math.log).std())
    assert "differ in q_chf" in str(plan)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "one aim"),
        ("--detect 5%", "scatter is not known"),
        ("--detect 5 --run-scatter 3%", "implausible"),
        ("--detect 0 --run-scatter 3%", "over 100,000"),
        ("--detect 5% --run-scatter 3K", "--run-scatter"),
        ("--for C_sf", "needs one fit"),
        ("--for C_sf --run-scatter 3%", "only with --detect"),
    ],
)
def test_refusals(cli, words, cause):
    run = cli("plan", *words.split())
    assert run.code == 2
    assert cause in run.err


def test_a_plan_does_not_take_hysteresis_for_scatter():
    rows = three_surfaces.both_ways()
    cooler = rows.assign(dT=rows["dT"] * np.where(rows["direction"] == "down", 0.8, 1))
    before, after = (
        fitboil.plan(fitboil.curves(data), detect="3%").to_dict()["run_scatter"] for data in (rows, cooler)
    )
    assert after == pytest.approx(before, rel=1e-6)
    fit = fitboil.fit("rohsenow", cooler, per={"C_sf": "surface"}, **WATER)
    assert "Rising and falling points differ" in str(fitboil.plan(fit, detect="3%"))
