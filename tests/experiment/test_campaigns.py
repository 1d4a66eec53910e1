"""Several surfaces, runs, sheets and files at once. The files in faults/ are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest
from samples import BLOCK, ROOT, WATER, WATER_FLAGS, codes, curve_d, message, write
from scipy import stats

import fitboil

FAULTS = ROOT / "tests/faults"
ETHANOL = {"fluid": "ethanol", "pressure": "1 atm"}
TRUE_C_SF = {"plain": 0.0030, "sandblasted": 0.0027, "microchannel": 0.0016}


def stacked():
    return pd.read_csv(FAULTS / "campaign-truth.csv").drop(columns="regime")


def runs_of(surfaces=None, runs=3, seed=0, scatter=0.01, run_scatter=0.05):
    """Synthetic, and balanced: every run has the same fluxes."""
    generator, q = np.random.default_rng(seed), np.geomspace(5e4, 6e5, 6)
    exact = q / (11179.42 * (q / 1e5) ** (2 / 3))
    frames = []
    for name, factor in (surfaces or {"plain": 1, "rough": 0.9}).items():
        for run in range(1, runs + 1):
            noise = generator.normal(0, run_scatter) + generator.normal(0, scatter, len(q))
            frames.append(pd.DataFrame({"surface": name, "run": run, "q": q, "dT": factor * exact * np.exp(noise)}))
    return pd.concat(frames, ignore_index=True)


def run_means(data):
    return np.log(data["dT"] / data["q"] ** (1 / 3)).groupby([data["surface"], data["run"]]).mean()


def test_the_workbook_of_three_surfaces(cli):
    line = ["fit", "rohsenow", FAULTS / "campaign.xlsx", "--sheet", "all", "--fluid", "ethanol", "--pressure", "1atm"]
    line += ["--per", "C_sf=sheet", "--runs", "Run", "--nucleate", "--reference", "plain"]
    line += ["--systematic", "dT=0.3K", "--systematic", "q=3%"]
    result = cli(*line, "--json").json
    assert result["runs"] == {"count": 9, "columns": ["Run"], "within": ["sheet"]}
    intervals = {name: result["constants"][f"C_sf[{name}]"]["interval"] for name in TRUE_C_SF}
    assert all(intervals[name][0] < value < intervals[name][1] for name, value in TRUE_C_SF.items())
    low, high = result["contrasts"]["C_sf[sandblasted]"]["interval"]
    assert intervals["sandblasted"][1] > intervals["plain"][0]
    assert low < 0.9 < high < 1
    assert "9 runs" in cli(*line).out


def test_a_dict_of_frames_is_a_workbook():
    frames = {name: own.drop(columns="surface") for name, own in runs_of().groupby("surface")}
    sheets = fitboil.fit("rohsenow", frames, **WATER, per={"C_sf": "sheet"}, runs="run")
    table = fitboil.fit("rohsenow", runs_of(), **WATER, per={"C_sf": "surface"}, runs="run")
    assert sheets.constants["C_sf[rough]"].interval == pytest.approx(table.constants["C_sf[rough]"].interval)


def test_each_group_of_by_is_selected_and_fitted_as_it_is_alone():
    jones = (
        fitboil.load_dataset("jones").query("fluid == 'water'").rename(columns={"curve": "finish"}).drop(columns="Ra")
    )
    for data, column, options in ((stacked(), "surface", ETHANOL | {"runs": "Run"}), (jones, "finish", {})):
        fits = fitboil.fit("rohsenow", data, by=column, nucleate=True, **options)
        assert len(fits) == data[column].nunique()
        for fit in fits:
            alone = fitboil.fit("rohsenow", data[data[column] == fit.group[column]], nucleate=True, **options)
            assert (dict(fit.constants), fit.excluded) == (dict(alone.constants), alone.excluded)
    plain = fitboil.fit("rohsenow", stacked(), by="surface", nucleate=True, runs="Run", **ETHANOL)[0]
    assert plain.constants["C_sf"].value == pytest.approx(0.00299, rel=0.01)


def test_a_group_lists_only_its_own_unusable_rows_and_one_that_has_no_other_is_named():
    data = runs_of({"plain": 1, "rough": 0.9, "burnt": -1})
    data.loc[3, "dT"] = -1
    plain, rough = fitboil.fit("rohsenow", data, **WATER, by="surface", exclude=[20])
    assert ([row.row for row in plain.excluded], [row.row for row in rough.excluded]) == ([3], [20])
    assert "surface = burnt" in message(plain, "many-excluded")


def test_nested_runs_and_their_contrast_are_those_of_the_two_sample_t_test():
    data = runs_of()
    fit = fitboil.fit("rohsenow", data, **WATER, per={"C_sf": "surface"}, runs="run", reference="PLAIN")
    means = run_means(data)
    theirs = stats.ttest_ind(means["rough"], means["plain"])
    assert fit.to_dict()["runs"]["count"] == 6
    assert np.log(fit.contrasts["C_sf[rough]"].interval) == pytest.approx(tuple(theirs.confidence_interval()))
    assert fit.contrasts["C_sf[rough]"].differs == (theirs.pvalue < 0.05)
    assert "overlap" not in str(fit)
    assert "overlap" in str(fitboil.fit("rohsenow", data, **WATER, per={"C_sf": "surface"}))


def days():
    """Each day moves all surfaces, and each boil has an offset of its own as well."""
    data = runs_of({"plain": 1, "rough": 0.9, "porous": 0.7}, runs=4, run_scatter=0.02)
    return data.assign(dT=data["dT"] * data["run"].map({1: 0.9, 2: 1.0, 3: 1.1, 4: 0.95}))


def test_a_contrast_over_shared_runs_is_that_of_a_randomised_block():
    import statsmodels.formula.api as smf

    fit = fitboil.fit(
        "rohsenow", days(), **WATER, per={"C_sf": "surface"}, runs="run", reference="plain", shared_runs=True
    )
    theirs = smf.ols("y ~ C(surface) + C(run)", run_means(days()).rename("y").reset_index()).fit()
    assert fit.to_dict()["runs"]["count"] == 4
    expected = tuple(theirs.conf_int().loc["C(surface)[T.rough]"])
    assert np.log(fit.contrasts["C_sf[rough]"].interval) == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_unbalanced_shared_runs_agree_with_mixedlm():
    import statsmodels.formula.api as smf

    data = days().sample(frac=0.8, random_state=0)
    fit = fitboil.fit("power-law", data, per={"C": "surface"}, runs="run", shared_runs=True, repeats="none")
    model = smf.mixedlm(
        "np.log(q / dT) ~ 0 + surface + np.log(q)",
        data,
        groups="run",
        re_formula="1",
        vc_formula={"boil": "0 + surface"},
    )
    theirs, scatter = model.fit(reml=True, method="nm", maxiter=2000, xtol=1e-9, ftol=1e-12), fit.to_dict()["scatter"]
    assert [scatter["point"] ** 2, scatter["run"] ** 2] == pytest.approx(
        [theirs.scale, theirs.cov_re.iloc[0, 0] + theirs.vcomp[0]], rel=1e-4
    )
    assert np.log(fit.constants["C[rough]"].value) == pytest.approx(theirs.fe_params["surface[rough]"], rel=1e-5)


def test_a_bootstrap_of_small_groups_loses_none_and_is_not_too_narrow():
    data = runs_of({"plain": 1, "rough": 0.9, "porous": 0.7}).query("surface != 'porous' or run == 1")
    linear, resampled = (
        fitboil.fit("rohsenow", data, **WATER, per={"C_sf": "surface"}, runs="run", bootstrap=n) for n in (0, 40)
    )
    assert (np.diag(resampled.covariance) >= np.diag(linear.covariance) * (1 - 1e-9)).all()
    assert resampled.to_dict()["diagnostics"]["resamples"] == 40


def test_runs_under_other_residuals_than_logarithms_are_warned_of():
    data = runs_of({"plain": 1}, runs=20, run_scatter=0.08)
    log, relative, absolute = (
        fitboil.fit("rohsenow", data, **WATER, runs="run", residual=kind) for kind in ("log", "relative", "absolute")
    )
    pull = relative.constants["C_sf"].value / log.constants["C_sf"].value - 1
    assert float(re.search(r"about (\d+)%", message(relative, "run-offsets"))[1]) == pytest.approx(100 * pull, abs=1)
    assert ("run-offsets" in codes(log), "too narrow" in message(absolute, "run-offsets")) == (False, True)


def test_files_need_not_spell_their_columns_alike():
    plain, rough = (own for _, own in runs_of().groupby("surface"))
    options = WATER | {"per": {"C_sf": "surface"}, "runs": "run"}
    fit = fitboil.fit("rohsenow", [plain, rough.rename(columns={"run": "Run", "surface": "Specimen"})], **options)
    assert fit.covariance.to_numpy() == pytest.approx(
        fitboil.fit("rohsenow", runs_of(), **options).covariance.to_numpy()
    )
    tested = fitboil.fit("rohsenow", [plain.assign(good="yes"), rough], **WATER, where="good == 'yes'")
    assert "keeps 0 rows" in message(tested, "missing-column")


def test_a_table_made_from_several_files_keeps_them_apart_beside_another():
    joined, other = runs_of().rename(columns={"surface": "file"}), runs_of({"porous": 0.7}).drop(columns="surface")
    assert fitboil.fit("rohsenow", [joined, other], **WATER, runs="run").to_dict()["runs"]["count"] == 9


def test_slips_in_labels_are_named():
    data = runs_of()
    assert "'plain' and 'Plain'" in message(
        fitboil.fit("rohsenow", data.replace({"surface": {"rough": "Plain"}}), **WATER, runs="run"),
        "like-labels",
    )
    last_rows_only = data.assign(run=data["run"].where(data.index % 6 == 5))
    with pytest.raises(fitboil.FitboilError, match=r"30 of 36 rows had to be excluded.*run is empty"):
        fitboil.fit("rohsenow", last_rows_only, **WATER, per={"C_sf": "surface"}, runs="run")


@pytest.mark.parametrize("more", [{}, {"backend": "emcee"}, {"bootstrap": 100}])
def test_a_shared_bias_in_flux_cancels_in_the_contrast_and_stays_in_the_covariance(more):
    options = WATER | more | {"per": {"C_sf": "surface"}, "reference": "plain"}
    plain, biased = (fitboil.fit("rohsenow", runs_of(), **options, systematic=own) for own in (None, {"q": "9%"}))
    assert biased.contrasts["C_sf[rough]"].interval == pytest.approx(plain.contrasts["C_sf[rough]"].interval)
    values = np.array([biased.constants[name].value for name in biased.covariance])
    assert (biased.covariance - plain.covariance).to_numpy() == pytest.approx(0.03**2 * np.outer(values, values))
    assert np.diag(biased.covariance) == pytest.approx(
        [biased.constants[name].stderr ** 2 for name in biased.covariance]
    )


def test_an_exponent_is_compared_by_its_difference_and_a_number_can_be_the_reference():
    import statsmodels.formula.api as smf

    data = fitboil.load_dataset("jones").query("fluid == 'water' and q > 5e4 and Ra > 5e-6")
    fit = fitboil.fit("power-law", data, per={"C": "Ra", "n": "Ra"}, reference="0.01 mm")
    theirs = smf.ols("np.log(q / dT) ~ np.log(q) * I(1.0 * (Ra < 9e-6))", data).fit()
    assert fit.contrasts["n[5.89 µm]"].difference_interval == pytest.approx(tuple(theirs.conf_int().iloc[-1]))
    with pytest.raises(fitboil.FitboilError, match=r"none of the groups.*'10 µm'"):
        fitboil.fit("power-law", data, per={"C": "Ra"}, reference="plain")


def test_the_runs_of_two_files_are_apart():
    for name, own in runs_of({"a": 1, "b": 1}).groupby("surface"):
        own.drop(columns="surface").to_csv(f"{name}.csv", index=False)
    result = fitboil.fit("rohsenow", ["a.csv", "b.csv"], **WATER, runs="run").to_dict()
    data = runs_of({"a": 1, "b": 1})
    within = np.log(data["dT"] / data["q"] ** (1 / 3)).groupby([data["surface"], data["run"]]).var().mean()
    assert (result["runs"]["count"], result["scatter"]["point"]) == (6, pytest.approx(within**0.5))


def test_a_run_that_is_a_condition_is_not_split_by_the_others():
    assert fitboil.fit("cooper", "jabardo", runs="material").to_dict()["runs"]["count"] == 3


def test_each_file_keeps_its_own_credit_and_origin(cli):
    write("synthetic.csv", cli("simulate", "rohsenow", *WATER_FLAGS, "--scatter", "2%").out)
    for files in (["synthetic.csv", "vajc"], ["vajc", "synthetic.csv"]):
        fit = fitboil.fit("rohsenow", files)
        found = {entry["file"]: entry["obtained"] for entry in fit.to_dict()["credits"]}
        assert found == {"synthetic.csv": "synthetic", "vajc": "printed"}
        assert "12 of these points, those of synthetic.csv" in message(fit, "synthetic")
    report = fitboil.fit("cooper", ["jones", "jabardo"]).table()
    assert all(f"Data of {name} (digitised): {name.capitalize()}" in report for name in ("jones", "jabardo"))


def test_files_with_different_columns_are_fitted_as_one():
    whole = curve_d().assign(**{"p [kPa]": 101.325})
    wall = pd.DataFrame(
        {"q [kW/m2]": whole["q [kW/m2]"], "T_wall": whole["dT [K]"] + 373.124296, "p_red": 101325 / 22.064e6}
    )
    mixed = [whole[:4], wall[4:]]
    for model, name in (("cooper", "C"), ("rohsenow", "C_sf")):
        ours, one = (
            fitboil.fit(model, data, fluid="water", systematic={"dT": 0.3}, repeats="none") for data in (mixed, whole)
        )
        assert ours.constants[name].interval == pytest.approx(one.constants[name].interval, rel=1e-6)
    ranked = ([entry["model"] for entry in fitboil.compare(data, fluid="water").ranking] for data in (mixed, whole))
    assert next(ranked) == next(ranked)


def test_a_default_serves_only_the_file_that_lacks_the_column():
    rough = curve_d().assign(**{"Ra [um]": 5})
    mixed = fitboil.fit("gorenflo", [curve_d(), rough], **WATER)
    filled = fitboil.fit("gorenflo", [curve_d().assign(**{"Ra [um]": 0.4}), rough], **WATER)
    assert mixed.constants["h0"].value == pytest.approx(filled.constants["h0"].value)


def test_a_filter_sees_all_files_together():
    assert fitboil.fit("cooper", ["jones", "jabardo"], where="fluid != 'FC-77'").n == 126 + 589


def test_raw_inputs_choose_and_group_the_rows_of_a_fit_with_a_rig():
    raw = pd.DataFrame({"T_up": [110, 114, 119, 111, 115, 121], "L [mm]": [10] * 3 + [20] * 3})
    raw["T_low"] = raw["T_up"] + np.array([2, 5, 9, 4, 10, 18])
    rig = write("rig.toml", BLOCK)
    for where in ("T_up > 110.5 degC", "T_up > 110.5 degC and q < 300 kW/m2", "T_up > 120 degC or q < 100 kW/m2"):
        kept = {"T_up > 110.5 degC": 5}.get(where, 3)
        assert fitboil.fit("rohsenow", raw, rig=rig, **WATER, where=where).n == kept
    fits = fitboil.fit("rohsenow", raw, rig=rig, **WATER, by="L")
    alone = fitboil.fit("rohsenow", fitboil.reduce(rig, raw, where="L == 20 mm"), **WATER)
    assert fits[1].group == {"L": 0.02}
    assert fits[1].constants["C_sf"].interval == pytest.approx(alone.constants["C_sf"].interval)


def test_labels_that_look_like_numbers_lose_no_row():
    fit = fitboil.fit("rohsenow", FAULTS / "coatings.csv", **ETHANOL, per={"C_sf": "Coating"})
    assert (fit.n, list(fit.constants)[:3]) == (251, ["C_sf[0]", "C_sf[100 um]", "C_sf[200 um]"])
    thick = pd.read_csv(FAULTS / "coatings.csv")["Coating"] == "200 um"
    assert fitboil.fit("rohsenow", FAULTS / "coatings.csv", **ETHANOL, where="Coating > 0.15 mm").n == thick.sum()
    lettered = runs_of().assign(batch=lambda data: data["run"].map({1: "1", 2: "2", 3: "2b"}))
    assert fitboil.fit("rohsenow", lettered, **WATER, runs="batch").n == len(lettered)


def test_offsets_by_fluid_and_surface_together_are_warned_of_and_can_be_runs():
    fit = fitboil.fit("strak", FAULTS / "mini-fins.csv", pressure="1 atm", repeats="none")
    assert '--runs "fluid,Surface"' in message(fit, "clustered")
    data = pd.read_csv(FAULTS / "mini-fins.csv")
    for runs in ("Fluid,Surface", ["fluid", "Surface"]):
        fit = fitboil.fit("strak", FAULTS / "mini-fins.csv", pressure="1 atm", runs=runs)
        assert fit.to_dict()["runs"]["count"] == data.groupby(["Fluid", "Surface"]).ngroups


def test_a_pressure_that_wanders_is_one_level():
    data = runs_of({"low": 1, "high": 0.8}, runs=1)
    data["p"] = data.pop("surface").map({"low": 1e5, "high": 2e5}) * np.random.default_rng(0).uniform(0.99, 1.01, 12)
    fits = fitboil.fit("rohsenow", data, fluid="water", by="p")
    assert [(fit.n, round(fit.group["p"], -4)) for fit in fits] == [(6, 1e5), (6, 2e5)]
    together = fitboil.fit("rohsenow", data, fluid="water", per={"C_sf": "p"})
    for result in (fits, together):
        assert result.predict({"q": 1e5}, pressure="2 bar")["h"].tolist() == pytest.approx(
            fits[1].predict({"q": 1e5}, pressure="2 bar")["h"].tolist()
        )
        with pytest.raises(fitboil.FitboilError, match=r"No fit was made|but not for"):
            result.predict({"q": 1e5}, pressure="3 bar")


def test_several_curves_without_a_label_are_warned_of():
    data = runs_of({"plain": 1}, run_scatter=0)
    assert "3 sweeps" in message(fitboil.fit("rohsenow", data[["q", "dT"]], **WATER), "several-curves")
    assert not fitboil.fit("rohsenow", data, **WATER).warnings
    interleaved = runs_of({"plain": 1, "rough": 0.6}, runs=1).sort_values("q")[["q", "dT"]]
    assert "several-curves" in codes(fitboil.fit("rohsenow", interleaved, **WATER))


@pytest.mark.parametrize("grouping", [{"by": "surface"}, {"per": {"C_sf": "surface"}}])
def test_groups_predict_each_for_its_own_rows_or_all_for_every_row(grouping, cli):
    result = fitboil.fit("rohsenow", runs_of(), **WATER, **grouping)
    expected = {
        fit.group["surface"]: fit.predict({"q": 2e5})["h"][0]
        for fit in fitboil.fit("rohsenow", runs_of(), **WATER, by="surface")
    }
    every = result.predict({"q": 2e5})
    assert dict(zip(every["surface"], every["h"], strict=True)) == pytest.approx(expected)
    order = ["rough", "plain", "rough"]
    assert result.predict(pd.DataFrame({"q": 2e5, "surface": order}))["h"].tolist() == pytest.approx(
        [expected[name] for name in order]
    )
    result.save("fit.json")
    (row,) = cli("predict", "fit.json", "--set", "q=200 kW/m2", "--set", "surface=rough", "--json").json["rows"]
    assert row["h"] == pytest.approx(expected["rough"])
    with pytest.raises(fitboil.FitboilError, match="plain"):
        result.predict({"q": 2e5, "surface": "porous"})


def test_compare_by_ranks_each_group_as_it_is_alone():
    options = WATER | {"models": "rohsenow,cooper,mostinski", "refit": True, "runs": "run"}
    results = fitboil.compare(runs_of(), by="surface", **options)
    results.save("ranks.json")
    for own in fitboil.load("ranks.json"):
        assert (
            own.ranking == fitboil.compare(runs_of(), where=f"surface == '{own.group['surface']}'", **options).ranking
        )
    assert "surface = rough" in str(results)


def test_rows_are_excluded_by_line(cli):
    curve_d((12, 700)).to_csv("a.csv", index=False)
    curve_d().to_csv("b.csv", index=False)
    result = cli("fit", "rohsenow", "a.csv", "b.csv", *WATER_FLAGS, "--exclude", "a.csv:10,b.csv:2-4", "--json").json
    assert [(row["file"], row["row"]) for row in result["excluded"]] == [
        ("a.csv", 10),
        *(("b.csv", n) for n in (2, 3, 4)),
    ]
    for item, words in (("10", "does not name one file"), ("a.csv:99", "no data on that line"), ("x", "cannot read")):
        assert words in cli("fit", "rohsenow", "a.csv", "b.csv", *WATER_FLAGS, "--exclude", item).err


def test_the_verdict_is_withheld_where_the_rows_cannot_bear_it():
    assert codes(fitboil.fit("rohsenow", FAULTS / "mostly-excluded.csv", **WATER)) >= {
        "many-excluded",
        "poorly-determined",
    }
    assert codes(fitboil.fit("rohsenow", FAULTS / "repeated-rows.csv", **WATER)) == {"repeated-rows"}
    assert not fitboil.fit("rohsenow", FAULTS / "curve.csv", **WATER, exclude="2-4").warnings


@pytest.mark.parametrize(("second", "warns"), [(slice(None, None, -1), False), (slice(None), True)])
def test_a_rise_and_its_fall_are_one_curve_and_two_rises_are_not(second, warns):
    boil = fitboil.simulate("rohsenow", **WATER, over={"q": "50..800 kW/m2"}, points=10)[["q", "dT"]]
    data = pd.concat([boil, boil.iloc[second] * 1.01], ignore_index=True)
    assert ("several-curves" in codes(fitboil.fit("rohsenow", data, **WATER))) == warns


@pytest.mark.parametrize("by", [None, "surface"])
def test_a_comparison_says_when_one_refit_serves_several_surfaces(by):
    found = fitboil.compare(runs_of(), **WATER, models="rohsenow", refit=True, by=by)
    assert ("add --by surface." in str(found)) == (by is None)
