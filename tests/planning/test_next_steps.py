"""The widths that `plan` foresees, against closed forms and against fits of the larger design. Data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitboil

pytestmark = pytest.mark.filterwarnings("ignore::fitboil.FitboilWarning")


def runs(count, **options):
    options = {"pressure": "1 atm", "scatter": "2%", "run_scatter": "3%"} | options
    return fitboil.simulate("cooper", fluid="water", runs=count, **options).rename(columns={"curve": "run"})


def widths(fit, **aim):
    plan = fitboil.plan(fit, **aim)
    return plan.now, {action["kind"]: action["half_width"] for action in plan.actions}


def of_a_mean(count, dof):
    return stats.t.ppf(0.975, dof) / np.sqrt(count)


def test_another_run_narrows_as_for_a_mean():
    frame = runs(4)
    now, after = widths(fitboil.fit("cooper", frame), constant="C")
    deviation = np.log(frame.h).groupby(frame.run).mean().std()
    assert (now, after["run"]) == pytest.approx((deviation * of_a_mean(4, 3), deviation * of_a_mean(5, 4)), rel=0.005)


@pytest.mark.parametrize("named", [None, "specimen"])
def test_where_specimens_differ_another_run_is_of_little_use(named):
    frame = runs(12, run_scatter="0.5%")
    number = np.arange(len(frame)) // 12
    frame = frame.assign(surface=np.where(number < 6, "a", "b"), specimen=number // 2)
    frame = frame.assign(h=frame.h * np.exp(0.05 * np.sin(frame.specimen**2))).drop(columns="dT")
    fit = fitboil.fit("cooper", frame, per={"C": "surface"}, reference="a", runs=named)
    now, after = widths(fit, constant="C[b]/C[a]")
    assert now == pytest.approx(np.ptp(np.log(fit.contrasts["C[b]"].interval)) / 2)
    assert after["specimen"] / now == pytest.approx(of_a_mean(4, 6) / of_a_mean(3, 4), rel=0.01)
    assert after["run"] > 0.97 * now


def test_systematic_errors_follow_the_new_points():
    def fitted(frame, bias=0.3):
        return fitboil.fit("cooper", frame, vary="C,n", systematic={"dT": bias})

    def band(fit):
        row = fit.predict(conditions=at).iloc[0]
        return np.log(row.h_ci_high / row.h_ci_low) / 2

    quiet, at = {"scatter": "0.01%", "run_scatter": "0.01%"}, {"q": 1e5, "p": 101325}
    frame = runs(2, **quiet)
    now, after = widths(fitted(frame), at=at)
    larger = {"pressure": runs(1, pressure="2 atm", **quiet), "flux": runs(1, over={"q": "13.33..300 kW/m2"}, **quiet)}
    assert now == pytest.approx(band(fitted(frame)))
    assert after["systematic"] == pytest.approx(band(fitted(frame, 0.15)))
    for kind, more in larger.items():
        assert after[kind] == pytest.approx(band(fitted(pd.concat([frame, more.assign(run="3")]))), rel=0.002)


def test_one_run_draws_a_warning(cli):
    fitboil.fit("cooper", runs(1)).save("fit.json")
    assert [notice["code"] for notice in cli("plan", "fit.json", "--for", "C", "--json").json["warnings"]] == [
        "no-repeats"
    ]
    assert "Choose C." in cli("plan", "fit.json", "--for", "n").err
