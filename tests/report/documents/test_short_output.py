"""The terminal shows the verdict, the answer and the design, and the details are there when asked for."""

import pytest
from samples import ROOT, WATER, WATER_FLAGS, curve_d

import fitboil
from fitboil.report.document import Bullets, Document, Grid, details, section

CAMPAIGN = [ROOT / "tests/faults/campaign.xlsx", "--sheet", "all", *WATER_FLAGS]
FIT = ["fit", "rohsenow", *CAMPAIGN, "--nucleate", "--per", "C_sf=sheet", "--reference", "plain"]


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        (FIT, "C_sf[microchannel]"),
        (["curves", *CAMPAIGN, "--reference", "plain"], "microchannel is better than plain"),
        (["compare", *CAMPAIGN, "--nucleate"], "Closest is"),
    ],
)
def test_a_campaign_fits_on_a_screen(cli, line, answer):
    short, verbose = cli(*line).out, cli(*line, "--verbose").out
    assert len(short.splitlines()) <= 30 < len(verbose.splitlines())
    assert short.splitlines()[1].startswith("Verdict: no problem found")
    assert short.index(answer) < short.index("3 surfaces (sheet), 9 runs (Run)") < short.index("Add --verbose")
    assert "Read as" in verbose and "Read as" not in short and "Add --verbose" not in verbose
    if line[0] != "compare":
        assert short.count("No systematic error") == verbose.count("No systematic error") == 1


def test_the_example_project_and_its_logs_fit_on_a_screen(cli, tmp_path):
    cli("init", "--example")
    logs = sorted(tmp_path.glob("logs/*/*.csv"))
    project = tmp_path / "fitboil.toml"
    project.write_text(project.read_text("utf-8").partition("[figures")[0], "utf-8")
    for line in (["reduce", "rig.toml", *logs, "--steady", *WATER_FLAGS], ["build"]):
        run = cli(*line)
        assert (run.code, len(run.out.splitlines()) <= 30, "12 runs" in run.out) == (0, True, True), run.out


def test_only_what_is_marked_as_detail_is_left_out():
    rows, items = [[str(number)] for number in range(9)], list("abcdefgh")
    parts = [section("a", "", Grid(["n"], rows, brief=4), Grid(["n"], rows), Bullets(items, 2)), details("b", "", "x")]
    ((cut, whole, bullets),) = (part.blocks for part in Document("", "ok", "", [], parts).shortened().sections)
    assert (cut.rows, cut.caption, whole.rows) == (rows[:4], "The first 4 rows are shown.", rows)
    assert bullets.items == ["a", "b", "and 6 more"]


def test_print_shows_everything_and_the_prompt_shows_the_answer():
    fit = fitboil.fit("rohsenow", curve_d(), **WATER)
    assert "Read as" in str(fit) and "Read as" not in repr(fit) and "C_sf" in repr(fit)
    assert all(part.key for full in (True, False) for part in fit._documents(full)[0].sections)


def test_a_default_that_the_constant_depends_on_is_a_warning_until_it_is_stated():
    bare = fitboil.fit("cooper", curve_d(), **WATER)
    assert "default-condition" in codes(bare)
    assert "default-condition" not in codes(fitboil.fit("cooper", curve_d(), conditions={"Ra": "1 um"}, **WATER))
    assert "default-condition" not in str(bare.predict({"q": [1e5]}).attrs["warnings"])  # the constant makes up for it


def test_in_a_comparison_a_default_is_a_note_on_the_correlations_that_take_it():
    comparison = fitboil.compare(curve_d(), models="gorenflo,gorenflo-1993,mostinski", **WATER)
    assert "default-condition" not in str(comparison.to_dict()["warnings"])
    noted = {entry["model"] for entry in comparison.ranking if "Ra is taken to be" in str(entry["warnings"])}
    assert noted == {"gorenflo", "gorenflo-1993"} and repr(comparison).count("Ra is taken to be 0.4 um") == 1


def test_surfaces_compared_from_one_run_each_are_warned_of():
    data = ROOT / "tests/faults/design/surface-type.csv"
    arguments = {"per": {"C_sf": "Surface type"}, **WATER}
    reference = fitboil.design(data).columns[0]["levels"][0]
    assert "one-run" not in codes(fitboil.fit("rohsenow", data, reference=reference, **arguments))
    assert "one-run" in codes(
        fitboil.fit("rohsenow", data, reference=reference, where="run == 1 or run == 4", **arguments)
    )


@pytest.mark.parametrize(("given", "other"), [("q", "dT"), ("dT", "q")])
def test_a_prediction_shows_each_measurement_and_whether_the_band_holds_it(given, other):
    fit = fitboil.fit("rohsenow", curve_d(), **WATER)
    on_curve = fit.predict({"q": [1e5]})["dT"][0]
    rows = {"q": [1e5, 1e5, 1e5], "dT": [on_curve, 2 * on_curve, None]}
    frame = fit.predict(rows, given=given)
    assert list(frame[f"{other}_observed"][:2]) == pytest.approx(rows[other][:2])
    assert list(frame["in_band"]) == pytest.approx([1, 0, float("nan")][: len(frame)], nan_ok=True)
    assert "in_band" not in fit.predict({given: rows[given][:1]})


def test_a_prediction_from_a_fit_has_its_design_and_can_be_read_back(cli):
    design = cli(*FIT, "-o", "fit.json", "--json").json["design"]
    line = ["predict", "fit.json", *CAMPAIGN[:3]]
    predicted = cli(*line, "--json", "-o", "p.csv").json
    assert predicted["design"] == design
    text = cli(*line).out
    assert f"holds {sum(row['in_band'] for row in predicted['rows'])} of 330" in text and len(text.splitlines()) <= 30
    again = cli("predict", "cooper", "p.csv", *WATER_FLAGS, "--json").json["rows"]
    assert again[0]["dT_observed"] == pytest.approx(predicted["rows"][0]["dT"])


@pytest.mark.parametrize(
    ("model", "subject"),
    [
        ("gorenflo-modified", "The correlation of Gorenflo (2010), as modified by Oliveira, was fitted"),
        ("rohsenow", "The correlation of Rohsenow (1952) was fitted"),
    ],
)
def test_the_methods_begin_with_a_sentence(model, subject):
    report = fitboil.fit(model, curve_d(), fluid="R134a", pressure="5 bar").table()
    assert subject in report and "No systematic error of the measurements is included" in report
