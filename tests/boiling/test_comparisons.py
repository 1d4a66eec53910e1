"""Ratios of h and of the critical heat flux, against Student's and Welch's tests. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from design_calibration import SPECIMENS, campaign
from openpyxl import load_workbook
from samples import ROOT, WATER
from scipy import stats

import fitboil
from fitboil.report.documents.curves import verdict_on


def parallel_curves(**design):
    """Return a campaign whose runs differ only by a factor."""
    data = campaign(np.random.default_rng(0), **design)
    data["offset"] = np.log(data["dT"] / np.cbrt(data["q"])).groupby(np.arange(len(data)) // 8).transform("mean")
    return data.assign(dT=np.cbrt(data["q"]) * np.exp(data["offset"]))


@pytest.mark.parametrize(
    ("design", "unit", "repeats"),
    [(SPECIMENS, "specimen", "pooled"), ({}, "run", "each"), (SPECIMENS, "specimen", "each")],
)
def test_a_ratio_rests_on_the_highest_level_that_is_repeated(design, unit, repeats):
    data = parallel_curves(**design)
    means = -data.groupby(["surface", unit])["offset"].mean()
    (ratio,) = fitboil.curves(data.drop(columns="offset"), reference="plain", repeats=repeats).ratios
    expected = stats.ttest_ind(means["rough"], means["plain"], equal_var=repeats == "pooled").confidence_interval()
    assert ratio["interval"] == pytest.approx(np.exp(expected))
    assert ratio["simultaneous"] == {"interval": ratio["interval"], "differs": ratio["differs"]}


def marked(tops):
    """Each run goes up in steps of 10% to its marked flux."""
    runs = [
        pd.DataFrame(
            {"surface": surface, "run": run, "q": top / 1.1 ** np.arange(9, -1, -1), "note": [""] * 9 + ["CHF"]}
        )
        for surface, fluxes in tops.items()
        for run, top in enumerate(fluxes)
    ]
    return pd.concat(runs, ignore_index=True).assign(dT=lambda rows: 0.2 * np.cbrt(rows["q"]))


def test_a_ratio_of_critical_fluxes_counts_the_step_and_cancels_a_shared_error():
    tops = {"plain": [1.0e6, 1.03e6, 0.98e6], "porous": [1.5e6, 1.56e6, 1.49e6]}
    result = fitboil.curves(marked(tops), reference="plain", systematic={"q": "10%"})
    (ratio,) = result.chf_ratios
    students = np.exp(stats.ttest_ind(np.log(tops["porous"]), np.log(tops["plain"])).confidence_interval())
    assert ratio["interval"] == pytest.approx(students * [1 / 1.1, 1.1])
    assert (ratio["group"], ratio["differs"]) == ({"surface": "porous"}, True)
    assert ratio["value"] == pytest.approx(stats.gmean(tops["porous"]) / stats.gmean(tops["plain"]))
    assert "Ratio of the critical heat flux to that of plain" in str(result)
    result.save("curves.xlsx")
    assert load_workbook("curves.xlsx")["Critical flux ratios"]["B2"].value == pytest.approx(ratio["value"])


def test_critical_fluxes_within_a_step_do_not_differ():
    (ratio,) = fitboil.curves(marked({"plain": [1e6] * 2, "rough": [1.05e6] * 2}), reference="plain").chf_ratios
    assert ratio["interval"] == pytest.approx([1.05 / 1.1, 1.05 * 1.1])
    assert not ratio["differs"]


def test_a_marked_critical_flux_is_no_surer_than_its_step():
    (group,) = fitboil.curves(ROOT / "tests/faults/intervals/chf-marked.csv", **WATER).groups
    assert group["chf"]["interval"][0] < 1.01e6 < 1.19e6 < group["chf"]["interval"][1]


def test_copies_of_a_run_give_no_interval_and_the_onset_leads_with_its_two_points():
    whole = pd.read_csv(ROOT / "tests/faults/campaign-truth.csv").query("surface == 'plain' and Run == 1")
    result = fitboil.curves(pd.concat([whole, whole.assign(Run=2)]), fluid="ethanol", pressure="1 atm")
    (group,), points = result.groups, result.points.query("curve == 0")
    assert (group["runs"], group["hysteresis"]["interval"], group["peak_h"]["interval"]) == (2, None, None)
    last, first = points.query("regime == 'convection'").iloc[-1], points.query("regime == 'nucleate'").iloc[0]
    assert [group["onset_dT"]["value"], group["onset_dT"]["next"]] == pytest.approx([last["dT"], first["dT"]])
    assert f"{first['dT']:.3g} K at {first['q'] / 1e3:.3g}" in str(result)


@pytest.mark.parametrize(("ends", "text"), [((0.42, 21.3), "4.0 (0.42 to 21)"), ((1.03, 23.0), "4.0 (1.03 to 23)")])
def test_the_ends_of_a_wide_ratio_keep_two_figures(ends, text):
    ratio = {"label": "a", "value": 4.0, "interval": ends, "q": [1e4, 1e5], "reference_index": 0}
    assert text in verdict_on(ratio | {"basis": "runs", "crosses": False, "differs": True}, [{"label": "b"}])
