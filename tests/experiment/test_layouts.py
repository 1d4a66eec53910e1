"""One campaign, laid out and labelled in the ways that laboratories do. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from samples import WATER, codes, message, write
from scipy import stats

import fitboil

LEVELS = {"plain": 1.0, "sanded": 0.85, "etched": 0.7}
FLUXES = np.geomspace(8e4, 6e5, 8)


def campaign(**further):
    """Three boils of each surface, or of each surface at each `p`. Their offsets are 4%, and the scatter is 1%."""
    generator, design = np.random.default_rng(0), {"Surface": LEVELS, "Run": [1, 2, 3], **further, "q": FLUXES}
    rows = pd.MultiIndex.from_product(design.values(), names=design).to_frame(index=False)
    boil = rows.groupby([name for name in ("Surface", "Run", "p") if name in rows]).ngroup()
    noise = generator.normal(0, 0.04, boil.max() + 1)[boil] + generator.normal(0, 0.01, len(rows))
    return rows.assign(dT=9 * rows["Surface"].map(LEVELS) * (rows["q"] / 1e5) ** (1 / 3) * np.exp(noise))


def sheets(rows):
    return {name: own.drop(columns="Surface") for name, own in rows.groupby("Surface", sort=False)}


def peaks(data, **options):
    return [group["peak_h"] for group in fitboil.curves(data, **WATER, **options).to_dict()["groups"]]


def left_out(data, **options):
    result = fitboil.compare(data, models="rohsenow", refit=True, leave_out="surface", **WATER, **options).to_dict()
    return result["folds"], round(result["ranking"][0]["metrics"]["mean_abs_error"], 9)


def test_a_date_does_not_hide_that_each_pressure_was_a_boil():
    rows = campaign(p=[1e5, 1.2e5])
    rows["Date"] = "day " + rows.groupby(["Surface", "Run", "p"]).ngroup().astype(str)
    fit = fitboil.fit("rohsenow", rows, fluid="water", per={"C_sf": "Surface"}, runs="Run", vary="C_sf,n")
    assert fit.constants["n"].dof < 12  # of twelve boils, and not of their 144 points


@pytest.mark.parametrize("layout", ["one table", "a sheet for each surface", "a sheet for each half"])
def test_the_halves_of_each_boil_are_paired(layout):
    rows = campaign(direction=["up", "down"])
    rows["dT"] *= np.where(rows["direction"] == "down", 0.95, 1)
    data = {
        "one table": rows,
        "a sheet for each surface": sheets(rows),
        "a sheet for each half": dict(list(rows.groupby("direction"))),
    }[layout]
    options = {"sheet": "all"} if layout != "one table" else {}
    fit = fitboil.fit(
        "rohsenow", data, per={"C_sf": "direction"}, runs="Run", shared_runs=True, reference="up", **WATER, **options
    )
    means = np.log(rows["dT"]).groupby([rows["direction"], rows["Surface"], rows["Run"]]).mean()
    paired = stats.ttest_rel(means["down"], means["up"]).confidence_interval()
    assert fit.to_dict()["runs"]["count"] == 9
    assert fit.contrasts["C_sf[down]"].interval == pytest.approx(np.exp(paired), abs=0.001)


def test_specimens_that_are_numbered_on_each_surface_are_its_runs():
    by_run = fitboil.fit("rohsenow", campaign(), runs="Run", **WATER)
    by_sample = fitboil.fit("rohsenow", campaign().rename(columns={"Run": "Sample"}), runs="Sample", **WATER)
    assert by_sample.to_dict()["runs"]["count"] == 9
    assert by_sample.constants["C_sf"].stderr == pytest.approx(by_run.constants["C_sf"].stderr)


@pytest.mark.parametrize(
    "column",
    [
        {"Sample": lambda rows: rows.groupby(["Surface", "Run"]).cumcount() + 1},
        {"Coating": "none"},
        {"Coating": lambda rows: np.where(rows["Surface"] == "etched", "silica", "none")},
        {"Ra [um]": lambda rows: np.where(rows["Surface"] == "plain", 0.02 + 0.01 * rows["Run"], 2 + rows["Run"] / 10)},
        {
            "Ra [um]": lambda rows: rows["Surface"].map(LEVELS) + rows["Run"] / 100,
            "contact_angle [deg]": lambda rows: 70 * rows["Surface"].map(LEVELS) + rows["Run"],
        },
    ],
    ids=["points numbered", "no coating", "one coated", "a polished surface read again", "two readings a run"],
)
def test_a_further_column_does_not_pool_or_split_the_sheets(column):
    data = sheets(campaign().assign(**column))
    assert peaks(data, sheet="all") == peaks(campaign())
    if "Coating" not in column:
        assert left_out(data, sheet="all") == left_out(campaign())


def test_the_files_of_a_named_specimen_are_its_repeats():
    rows = campaign().rename(columns={"Surface": "Sample"})
    boils = rows.groupby(["Sample", "Run"], sort=False)
    data = {f"{name} {run}": own.drop(columns="Run") for (name, run), own in boils}
    assert peaks(data, sheet="all") == peaks(campaign())


def test_every_specimen_of_a_surface_is_left_out_with_it():
    rows = campaign()
    expected = left_out(rows)
    assert expected[0] == 3
    assert left_out(rows.assign(Sample=rows["Surface"] + rows["Run"].astype(str))) == expected
    numbered = sheets(rows.rename(columns={"Run": "Sample"}))
    assert left_out(numbered, sheet="all") == expected
    assert left_out(numbered, sheet="all", columns={"surface": "sheet"}) == expected
    assert peaks(numbered, sheet="all", runs="Sample") == peaks(rows)


def test_ratios_are_printed_for_each_separate_fit():
    rows = campaign(p=[1e5, 2e5])
    fits = fitboil.fit("rohsenow", rows, fluid="water", by="p", per={"C_sf": "Surface"}, runs="Run", reference="plain")
    assert str(fits).count("Against C_sf[plain]") == 2


def test_a_group_that_shares_no_run_is_named():
    rows, options = campaign(), {"per": {"C_sf": "Surface"}, "runs": "Run", "shared_runs": True, **WATER}
    assert "unshared-runs" not in codes(fitboil.fit("rohsenow", rows, **options))
    rows["Run"] += 10 * (rows["Surface"] == "sanded")
    assert "'sanded' has" in message(fitboil.fit("rohsenow", rows, **options), "unshared-runs")


def test_what_is_written_once_for_each_run():
    rows = campaign().assign(**{"contact_angle [deg]": 60.0, "Operator": "AB"})
    once = rows.copy()
    once.loc[rows["q"] > FLUXES[0], ["contact_angle [deg]", "Operator"]] = None
    filled, sparse = (fitboil.curves(own, **WATER).to_dict()["groups"][0]["chf"] for own in (rows, once))
    assert sparse["kandlikar"] == filled["kandlikar"] > 0
    assert "fill it down" in message(fitboil.fit("rohsenow", once, where="Operator != 'AB'", **WATER), "empty-labels")


def test_a_reduced_workbook_is_read_whatever_its_plots_are_headed():
    rows = campaign().query("Surface == 'plain'")
    logs = {f"log {run}": own[["q", "dT"]].rename(columns={"dT": "T [K]"}) for run, own in rows.groupby("Run")}
    rig = '[inputs]\nq = { unit = "W/m2" }\nT = { unit = "K" }\nalpha = { value = "1", systematic = "1 %" }\n'
    reduced = fitboil.reduce(write("rig.toml", rig + '[equations]\ndT = "alpha * T"\n'), logs, sheet="all")
    reduced.save("reduced.xlsx")
    fits = [fitboil.fit("rohsenow", data, **WATER).constants["C_sf"].value for data in ("reduced.xlsx", rows)]
    assert fits[0] == pytest.approx(fits[1])
    for title in ("Uncertainty", "Budget"):
        assert set(pd.read_excel("reduced.xlsx", title, engine="calamine")["sheet"]) == set(logs)


def hysteresis():
    rows = campaign(p=[1e5, 2e5], Mode=["up", "down"])
    return rows.assign(dT=rows["dT"] * np.where(rows["Mode"] == "down", 0.95, 1))


def test_the_halves_are_paired_whatever_names_them_and_within_separate_fits():
    rows, options = hysteresis(), {"fluid": "water", "runs": "Run", "shared_runs": True, "reference": "up"}
    low = rows[rows["p"] == 1e5]
    expected = fitboil.fit("rohsenow", low.rename(columns={"Mode": "dir"}), per={"C_sf": "dir"}, **options)
    by_sheet = {name: own.drop(columns="Mode") for name, own in low.groupby("Mode")}
    for fit in (
        fitboil.fit("rohsenow", rows, by="p", per={"C_sf": "Mode"}, columns={"direction": "Mode"}, **options)[0],
        fitboil.fit("rohsenow", by_sheet, sheet="all", per={"C_sf": "sheet"}, **options),
    ):
        assert fit.to_dict()["runs"]["count"] == 9
        assert fit.contrasts["C_sf[down]"].interval == pytest.approx(expected.contrasts["C_sf[down]"].interval)


@pytest.mark.parametrize("columns", [["direction"], ["direction", "Surface", "Run"]])
def test_sheets_that_only_part_the_halves_add_no_runs(columns):
    rows = hysteresis().query("p == 1e5").drop(columns="p").rename(columns={"Mode": "direction"})
    parted = {f"sheet {n}": own for n, (_, own) in enumerate(rows.groupby(columns, sort=False))}
    whole, parts = (
        fitboil.fit("rohsenow", data, per={"C_sf": "Surface"}, runs="Run", **WATER, **sheet).constants["C_sf[plain]"]
        for data, sheet in ((rows, {}), (parted, {"sheet": "all"}))
    )
    assert parts.interval == pytest.approx(whole.interval)
    assert peaks(parted, sheet="all") == peaks(rows)


def test_runs_of_one_specimen_are_not_taken_for_independent():
    rows = campaign(Boil=[1, 2, 3]).rename(columns={"Surface": "Coating", "Run": "Sample", "Boil": "Run"})
    options = {"per": {"C_sf": "Coating"}, **WATER}
    by_run, by_sample = (fitboil.fit("rohsenow", rows, runs=runs, **options) for runs in ("Run", "Sample"))
    for name, constant in by_sample.constants.items():
        assert by_run.constants[name].interval == pytest.approx(constant.interval)
    assert "clustered" in codes(fitboil.fit("rohsenow", rows, runs="Run", repeats="none", **options))
    ratio = fitboil.curves(rows, by="Coating", reference=rows["Coating"][0], **WATER).ratios[0]
    assert ratio["dof"] == pytest.approx(4)  # of six specimens
    # Here each boil has its own offset, and the specimens have none.
    alike = campaign(Sample=[1, 2]).assign(Run=lambda own: own["Run"] + 3 * own["Sample"])
    alike["Sample"] = alike["Run"] % 3
    alike["dT"] *= np.exp(np.random.default_rng(1).normal(0, 0.1, 18)).repeat(len(FLUXES))
    fit = fitboil.fit("rohsenow", alike, per={"C_sf": "Surface"}, runs="Run", repeats="none", **WATER)
    assert "clustered" not in codes(fit)


def test_specimens_that_are_lettered_or_named_do_not_pool_the_surfaces():
    rows = campaign()
    lettered = rows.assign(Run=rows["Run"].map(dict(enumerate("-ABC")))).rename(columns={"Run": "Specimen"})
    assert peaks(sheets(lettered), sheet="all") == peaks(rows)
    assert peaks(sheets(lettered), sheet="all", runs="Specimen") == peaks(rows)
    named = lettered.assign(Specimen=lettered["Surface"] + lettered["Specimen"])
    assert peaks(named, runs="Specimen") == peaks(rows)
    assert len(fitboil.curves(named, reference="plain", **WATER).ratios) == 2


def test_one_word_for_all_surfaces_does_not_pool_the_sheets():
    data = {name: own.assign(Surface="copper") for name, own in sheets(campaign()).items()}
    assert peaks(data, sheet="all") == peaks(campaign())


def test_each_group_has_the_band_of_its_own_random_error():
    rows = campaign().query("Run == 1")
    rows = rows.assign(**{"u_dT [K]": 0.5, "dT": 9 * rows["Surface"].map(LEVELS) * (rows["q"] / 1e5) ** (1 / 3)})
    at = {"conditions": {"q": "200 kW/m2"}, "form_error": "none"}
    by_column = fitboil.fit("rohsenow", rows, per={"C_sf": "Surface"}, **WATER).predict(**at)
    by_option = fitboil.fit(
        "rohsenow", rows.drop(columns="u_dT [K]"), per={"C_sf": "Surface"}, random={"dT": "0.5 K"}, **WATER
    ).predict(**at)
    assert list(by_column["h_pi_high"]) == pytest.approx(list(by_option["h_pi_high"]), rel=1e-4)


def test_hysteresis_is_named_before_it_biases_an_exponent():
    rows = hysteresis().query("p == 1e5 and (Mode == 'down' or q > 1.5e5)").rename(columns={"Mode": "direction"})
    options = {"per": {"C_sf": "Surface"}, "runs": "Run", "vary": "C_sf,r", "fluid": "water"}
    assert "--by direction" in message(fitboil.fit("rohsenow", rows, **options), "clustered")
    for fit in fitboil.fit("rohsenow", rows, by="direction", **options):
        assert fit.constants["r"].value == pytest.approx(1 / 3, abs=0.01)
    assert "clustered" not in codes(fitboil.fit("rohsenow", campaign(p=[1e5], direction=["up", "down"]), **options))


def test_what_is_declared_a_run_is_not_left_out_as_a_surface():
    rows = campaign()
    for name, own in sheets(rows).items():
        with pd.ExcelWriter(f"{name}.xlsx", engine="xlsxwriter") as book:
            for run, boil in own.groupby("Run"):
                boil.drop(columns="Run").to_excel(book, sheet_name=f"boil {run}", index=False)
    assert left_out([f"{name}.xlsx" for name in LEVELS], sheet="all", runs="sheet") == left_out(rows)
    named = rows.assign(Specimen=rows["Surface"] + rows["Run"].astype(str)).drop(columns="Run")
    assert left_out(sheets(named), sheet="all", runs="Specimen") == left_out(rows)
    samples = rows.rename(columns={"Surface": "Sample"})
    days = {f"day {run}": own.drop(columns="Run") for run, own in samples.groupby("Run")}
    assert left_out(days, sheet="all", runs="Sample") == left_out(rows)


def test_halves_that_nothing_pairs_are_warned_of():
    rows = hysteresis().query("p == 1e5").rename(columns={"Mode": "direction"})
    parts = rows.groupby(["Surface", "Run", "direction"])
    data = {f"sheet {n}": own.drop(columns="Run") for n, (_, own) in enumerate(parts)}
    assert "names the run" in message(fitboil.curves(data, sheet="all", fluid="water"), "several-curves")


def test_readings_before_each_run_split_no_surface():
    rows = campaign()
    plain = rows.query("Surface == 'plain'").drop(columns="Surface")
    assert peaks(plain.assign(**{"contact_angle [deg]": 4 + 2 * plain["Run"]})) == peaks(plain)
    rough = rows.assign(**{"Ra [um]": rows["Surface"].map(LEVELS) + rows["Run"] / 20})
    assert peaks(rough.rename(columns={"Run": "Sample"}), runs="Sample") == peaks(rows)


def test_a_group_is_predicted_at_the_median_of_its_roughness_readings():
    rows = campaign()
    rows["Ra [um]"] = rows["Surface"].map({"plain": 0.2, "sanded": 1.5, "etched": 4}) * (0.8 + rows["Run"] / 10)
    fit = fitboil.fit("rohsenow", rows, per={"C_sf": "Surface"}, runs="Run", **WATER)
    at = {"q": "200 kW/m2", "Surface": "plain"}
    unsaid, said = (fit.predict(conditions=at | own)["h_corrected"][0] for own in ({}, {"Ra": "0.2 um"}))
    assert unsaid == pytest.approx(said)
