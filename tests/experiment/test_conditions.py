"""Which numbers tell curves, surfaces and runs apart. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from samples import WATER, codes, message, write

import fitboil

FLUXES = np.geomspace(5e4, 6e5, 8)


def law():
    return write(
        "law.toml",
        'predicts = "h"\n[inputs]\nx = "mm"\n[equations]\nh = "C * (q / 1e5)**n * exp(b * x)"\n'
        "[constants]\nC = 1e4\nn = 0.7\nb = 0\n",
    )


def campaign(boils, seed=0, **design):
    """Every combination of the design, with an offset of 4% for each combination of `boils`, and 1% of scatter."""
    generator = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product(design.values(), names=design).to_frame(index=False)
    boil = rows.groupby(boils).ngroup()
    noise = generator.normal(0, 0.04, boil.max() + 1)[boil] + generator.normal(0, 0.01, len(rows))
    return rows.assign(h=1e4 * (rows["q"] / 1e5) ** 0.7 * np.exp(noise))


def runs_counted(fit):
    return fit.to_dict()["runs"]["count"]


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("repeats", [1, 4, 25])
@pytest.mark.parametrize("digits", [1, 2, 4])
def test_a_reading_that_wanders_parts_nothing(digits, repeats, named):
    rows = campaign(["run"], run=range(6), q=np.repeat(FLUXES, repeats))
    rows["x"] = np.random.default_rng(1).normal(0.5, 0.15, len(rows)).round(digits)
    assert runs_counted(fitboil.fit(law(), rows.assign(surface="plain") if named else rows, runs="run")) == 6


@pytest.mark.parametrize("levels", [2, 3])
def test_a_coarse_reading_that_follows_the_flux_parts_nothing(levels):
    rows = campaign(["run"], run=range(6), q=np.geomspace(5e4, 6e5, 18))
    assert runs_counted(fitboil.fit(law(), rows.assign(x=pd.qcut(rows["q"], levels, labels=False)), runs="run")) == 6


@pytest.mark.parametrize("runs", ["run", "run,x"])
@pytest.mark.parametrize("digits", [1, 2, 4])
@pytest.mark.parametrize("levels", [[2, 10, 20], [1, 10, 100]])
def test_levels_that_wander_are_those_that_were_set_or_are_warned_of(levels, digits, runs):
    rows = campaign(["x", "run"], x=levels, run=range(3), q=FLUXES)
    logged = (rows["x"] + np.random.default_rng(1).normal(0, 0.1, len(rows))).round(digits)
    rows = rows.assign(x=logged).rename(columns={"x": "x [mm]"})
    unstated = fitboil.fit(law(), rows, runs=runs)
    assert runs_counted(unstated) == 9 or codes(unstated) & {"several-curves", "wandering"}
    stated = fitboil.fit(law(), rows, runs="run,x", wander={"x": "0.5 mm"})
    assert (runs_counted(stated), codes(stated)) == (9, set())


def test_an_input_swept_within_a_boil_leaves_the_contrast_of_a_randomised_block():
    rows = campaign(["surface", "run"], surface=["plain", "fin"], run=range(3), x=range(6), q=[1e5, 3e5])
    fit = fitboil.fit(law(), rows, runs="run", shared_runs=True, per={"C": "surface"}, reference="plain")
    without = fitboil.fit(
        "power-law", rows, runs="run", shared_runs=True, per={"C": "surface"}, reference="plain", vary="C,n"
    )
    ours, theirs = (own.to_dict()["contrasts"]["C[fin]"]["interval"] for own in (fit, without))
    assert ours == pytest.approx(theirs, rel=1e-3)


@pytest.mark.parametrize("column", ["x", "p"])
def test_boils_within_a_named_run_are_warned_of(column):
    design = {"surface": ["plain", "fin"], "run": range(3), column: [1e5, 2e5, 4e5] if column == "p" else [1, 2, 4]}

    def fit(boils, runs):
        rows = campaign(boils, **design, q=FLUXES)
        return fitboil.fit(
            law(), rows if column == "x" else rows.assign(x=np.log(rows["p"] / 1e5)), runs=runs, repeats="none"
        )

    assert "Leave out --repeats none." in message(fit(list(design), "run"), "clustered")
    assert "clustered" not in codes(fit(list(design), f"run,{column}")) | codes(fit(["surface", "run"], "run"))


def test_one_boil_through_several_settings_is_warned_of():
    rows = campaign(["run"], x=[1, 2, 4], run=range(4), q=FLUXES)
    assert "Add --shared-runs" in message(fitboil.fit(law(), rows, runs="run"), "clustered")
    assert codes(fitboil.fit(law(), rows, runs="run", shared_runs=True)) == set()


@pytest.mark.parametrize("as_sheets", [False, True])
def test_an_input_measured_before_each_run_does_not_split_a_surface_that_is_left_out(as_sheets):
    rows = campaign(["surface"], surface=["plain", "fin", "foam"], run=range(3), q=FLUXES)
    rows["x"] = rows.groupby(["surface", "run"]).ngroup() / 10
    data = {name: own.drop(columns="surface") for name, own in rows.groupby("surface")} if as_sheets else rows

    def coopers(*models):
        ranking = fitboil.compare(data, models=models, refit=True, leave_out="surface", **WATER).to_dict()["ranking"]
        return next(entry for entry in ranking if entry["model"] == "cooper")

    assert coopers("cooper", law()) == coopers("cooper")


def test_curves_are_grouped_by_inclination_but_not_by_the_contact_angle_of_each_run():
    rows = campaign(["surface", "run"], surface=["plain", "fin"], inclination=[0, 90], run=range(3), q=FLUXES)
    rows["contact_angle"] = 60.0 + rows.groupby(["surface", "inclination", "run"]).ngroup()
    assert len(fitboil.curves(rows, **WATER).to_dict()["groups"]) == 4


def test_critical_fluxes_at_several_inclinations_make_one_run():
    rows = campaign(["surface", "run"], surface=["plain", "fin"], run=range(4), inclination=[0, 45, 90], q=[1e6])
    rows = rows.assign(q_chf=20 * rows["h"], contact_angle=60).drop(columns=["q", "h"])
    assert runs_counted(fitboil.fit("kandlikar", rows, runs="run", per={"C": "surface"}, **WATER)) == 8


def test_a_refusal_names_the_rows_that_lack_an_input():
    rows = campaign(["run"], run=range(3), q=FLUXES)
    with pytest.raises(fitboil.FitboilError, match="23 of 24 rows had to be excluded, most often because x is empty"):
        fitboil.fit(law(), rows.assign(x=[1] + [np.nan] * 23), runs="run")


@pytest.mark.parametrize("repeats", [1, 2])
@pytest.mark.parametrize("pores", [[50.0], [50.0, 200.0]])
@pytest.mark.parametrize("target", ["h", "y"])
def test_runs_are_nested_in_a_specs_own_setting_but_not_in_the_input_that_is_stepped(target, pores, repeats):
    """Synthetic: five runs at each pore size, all with the same steps of power."""
    generator, runs, steps = np.random.default_rng(0), 5 * len(pores), np.repeat(np.geomspace(5, 80, 8), repeats)
    power, boil = np.tile(steps, runs), np.repeat(np.arange(runs), len(steps))
    measured = 2000 * power**0.7 * np.exp(generator.normal(0, 0.01, len(boil)) + generator.normal(0, 0.04, runs)[boil])
    rows = {"power": power, "pore": np.array(pores)[boil // 5], target: measured, "run": boil % 5}
    if target == "h":
        rows["q"] = 1e4 * power * generator.normal(1, 0.01, len(boil))
    spec = write(
        "own.toml",
        f'predicts = "{target}"\n[inputs]\npower = "1"\npore = "1"\n'
        f'[equations]\n{target} = "C * power**m * pore**0.01"\n[constants]\nC = 500\nm = 0.5\n',
    )
    fit = fitboil.fit(spec, rows, runs="run")
    assert f"There are {runs} runs" in str(fit)
    # In a balanced design, the slope is that of the regression within runs.
    design = np.column_stack([np.log(power), np.eye(runs)[boil]])
    variance = np.linalg.lstsq(design, np.log(measured), rcond=None)[1][0] / (len(boil) - runs - 1)
    assert fit.constants["m"].stderr == pytest.approx(np.sqrt(variance * np.linalg.inv(design.T @ design)[0, 0]), 1e-5)


def test_a_roughness_measured_before_each_run_does_not_split_a_surface_that_is_left_out():
    rows = campaign(["surface"], surface=["plain", "fin", "foam"], run=range(3), q=FLUXES)
    rows["Ra"] = 4e-7 + 1e-9 * rows.groupby(["surface", "run"]).ngroup()
    assert "in 3 folds" in str(fitboil.compare(rows, models=["cooper"], refit=True, leave_out="surface", **WATER))


@pytest.mark.parametrize("points", [[3, 3, 3], [8, 8, 4], [10, 15, 20]])
def test_curves_that_are_short_or_end_at_different_fluxes_still_show_a_setting(points):
    rows = campaign(["x", "run"], x=[0, 1, 2], run=range(3), q=np.geomspace(5e4, 1e6, max(points)))
    rows = rows[rows.groupby(["x", "run"]).cumcount() < np.array(points)[rows["x"]]]
    assert runs_counted(fitboil.fit(law(), rows, runs="run")) == 9


def test_boils_of_two_points_show_a_setting():
    rows = campaign(["x", "run"], x=range(5), run=range(3), q=[1e5, 3e5])
    assert runs_counted(fitboil.fit(law(), rows, runs="run")) == 15


def halves():
    rows = campaign(["surface", "run"], surface=["plain", "fin"], run=range(3), direction=["up", "down"], q=FLUXES)
    return rows.assign(p=1e5)


def numbered(rows, *columns):
    return rows.groupby(list(columns)).ngroup()


LOGGED_BESIDE = {
    "a date for each half": lambda rows: {"Date": "day " + numbered(rows, "surface", "run", "direction").astype(str)},
    "a number for each half": lambda rows: {"curve": numbered(rows, "surface", "run", "direction")},
    "a count of the points": lambda rows: {"Sample No.": rows.groupby(["surface", "run"]).cumcount()},
    "a roughness for each run": lambda rows: {"Ra": 4e-7 + 1e-8 * numbered(rows, "surface", "run")},
    "a pressure that drifts": lambda rows: {"p": 1e5 + 0.04 * rows["q"]},
}


@pytest.mark.parametrize("case", LOGGED_BESIDE)
def test_a_further_column_makes_no_more_runs_or_groups(case):
    rows = halves()
    plain, beside = (
        fitboil.curves(own, reference="plain").to_dict() for own in (rows, rows.assign(**LOGGED_BESIDE[case](rows)))
    )
    assert [(group["runs"], group["hysteresis"]["runs"]) for group in beside["groups"]] == [(3, 3), (3, 3)]
    assert beside["ratios"][0]["interval"] == pytest.approx(plain["ratios"][0]["interval"])


def test_runs_that_are_numbered_afresh_each_day_stay_apart():
    rows = campaign(["day", "run"], day=["Mon", "Tue"], run=[1, 2], direction=["up", "down"], q=FLUXES)
    assert fitboil.curves(rows).to_dict()["groups"][0]["runs"] == 4


def test_near_pressures_that_each_have_whole_curves_stay_apart():
    assert len(fitboil.curves(campaign(["p"], p=[1e5, 1.08e5], q=FLUXES)).to_dict()["groups"]) == 2


def test_an_empty_label_is_named():
    rows = halves()
    assert "run is empty on row 5," in message(
        fitboil.curves(rows.assign(run=rows["run"].mask(rows.index == 5))), "empty-labels"
    )


def test_a_shared_run_that_one_surface_missed_is_left_out_of_their_ratio():
    rows = campaign(["day"], surface=["plain", "fin"], day=range(4), q=FLUXES)
    missed, common = (
        fitboil.curves(rows.query(test), runs="day", shared_runs=True, reference="plain").to_dict()["ratios"][0]
        for test in ("day > 0 or surface == 'plain'", "day > 0")
    )
    assert (missed["basis"], missed["interval"]) == ("paired runs", pytest.approx(common["interval"]))


def test_a_run_that_was_broken_off_does_not_lower_the_peak():
    rows = campaign(["run"], run=range(3), q=FLUXES)
    peak = fitboil.curves(rows.query("run > 0 or q < 3e5")).to_dict()["groups"][0]["peak_h"]
    assert peak["value"] == pytest.approx(np.sqrt(rows.query("run > 0").groupby("run")["h"].max().prod()))


def test_no_curve_lies_on_two_surfaces_however_few_its_points():
    rows = campaign(["surface"], surface=["plain", "fin"], p=[1e5, 3e5], q=[1e5, 3e5])
    found = fitboil.curves(rows).to_dict()
    assert (len(found["groups"]), len(found["curves"])) == (4, 4)
