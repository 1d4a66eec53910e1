"""Figures for a paper: what they show, in which units and at what size."""

import re
import xml.etree.ElementTree as xml
from functools import cache
from pathlib import Path

import ht
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from samples import ROOT, WATER, WATER_FLAGS, D, curve_d, write

import fitboil
from fitboil.core.errors import FitboilWarning
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.render.figure import draw_on_figure, settings

FAULTS = ROOT / "tests" / "faults"
ERRORS = {"dT": "0.3 K", "q": "3 %"}
THREE = "fluid == 'water' and (Ra < 0.1 um or Ra == 1.08 um or Ra > 9 um)"
CAMPAIGN = {"sheet": "all", "fluid": "ethanol", "pressure": "1 atm", "runs": "Run"}


@cache
def plain_fit():
    return fitboil.fit("rohsenow", curve_d(), **WATER, systematic=ERRORS, random={"dT": 0.4})


@cache
def three_surfaces():
    return fitboil.curves("jones", where=THREE, systematic=ERRORS)


def chart_of(result, kind="curve", **options):
    return result._plots()[kind].chart(FigureOptions.of(**options))


def series(chart, role, panel=0):
    return [own for own in chart.panels[panel].series if own.role == role]


def on_axes(result, kind=None, **options):
    return result.plot(kind, Figure().add_subplot(), **options)


def svg_text(path):
    return " ".join(own.text or "" for own in xml.parse(path).iter("{http://www.w3.org/2000/svg}text"))


def test_error_bars_combine_random_and_systematic_errors():
    (points,), (dT, q) = series(chart_of(plain_fit()), "measured"), np.array(D).T * [[1], [1e3]]
    assert points.x_error == pytest.approx(np.full(8, 0.5))
    assert points.y_error == pytest.approx(0.03 * q)
    (points,) = series(chart_of(plain_fit(), "htc"), "measured")
    assert points.y_error == pytest.approx(q / dT * np.hypot(0.03, 0.5 / dT))
    across, up = on_axes(plain_fit(), units="W/cm2").collections[:2]
    assert across.get_segments()[-1] == pytest.approx(np.array([[18.5, 90], [19.5, 90]]))
    assert up.get_segments()[-1] == pytest.approx(np.array([[19, 87.3], [19, 92.7]]))


def test_excluded_points_are_hollow_also_after_loading():
    fitboil.fit("rohsenow", curve_d((0, 5), (None, 7)), **WATER, exclude=[2], systematic=ERRORS).save("fit.json")
    fit = fitboil.load("fit.json")
    (hollow,), (filled,) = (series(chart_of(fit), role) for role in ("excluded", "measured"))
    assert (hollow.x.tolist(), hollow.y.tolist(), hollow.x_error.tolist(), len(filled.x)) == ([9], [110e3], [0.3], 7)
    assert [line.get_markerfacecolor() for line in on_axes(fit).lines[:2]] == ["#0072B2", "white"]


def test_a_fit_and_its_curves_agree_on_direction_and_critical_flux():
    path = FAULTS / "campaign.xlsx"
    sheets = pd.read_csv(FAULTS / "campaign-truth.csv")
    curves = fitboil.curves(path, **CAMPAIGN, by="sheet")
    fit = fitboil.fit("rohsenow", path, **CAMPAIGN, per={"C_sf": "sheet"}, nucleate=True)
    falling = sum(curve["n"] for curve in curves.curves if curve["direction"] == "down")
    for chart in (chart_of(curves), chart_of(fit)):
        points = series(chart, "measured") + series(chart, "excluded")
        assert sum(len(own.x) for own in points) == len(sheets)
        assert sum(len(own.x) for own in series(chart, "measured")) == fit.n
        assert sum(len(own.x) for own in points if own.falling) == falling > 0
        marked = sorted(curve["chf"]["q"] for curve in curves.curves if curve["chf"]["status"] == "marked")
        assert sorted(series(chart, "critical")[0].y) == marked and len(marked) == 9
        assert chart.heading == "ethanol, 101.3 kPa"


def test_overlays_are_the_published_correlations_at_each_surfaces_roughness():
    chart = chart_of(three_surfaces(), "htc", overlay="cooper,mostinski")
    *coopers, mostinski = series(chart, "published")
    state = {"P": 0.0046 * 22.064e6, "Pc": 22.064e6}
    for line, roughness in zip(coopers, (0.038, 1.08, 10), strict=True):
        expected = [ht.Cooper(**state, MW=18.01527, q=q, Rp=roughness * 1e-6) for q in line.x]
        assert line.y == pytest.approx(expected, rel=1e-4)
        assert line.meaning == f"Cooper (1984), Ra {roughness} µm"
    assert mostinski.y == pytest.approx([ht.Montinsky(**state, q=q) for q in mostinski.x], rel=5e-3)
    assert len({line.variant for line in (*coopers, mostinski)}) == 4


def test_a_critical_flux_is_overlaid_as_a_level_line():
    (line,) = series(chart_of(plain_fit(), overlay="zuber"), "published")
    assert line.y == pytest.approx(ht.Zuber(0.05892, 2.2565e6, 958.37, 0.5977, K=np.pi / 24), rel=2e-3)


def test_an_overlay_says_what_it_assumed_and_refuses_what_it_cannot_draw():
    with pytest.warns(FitboilWarning, match="cooper: Ra is taken to be 1 um"):
        plain_fit().save("a.svg", overlay="cooper")
    caption = chart_of(plain_fit(), overlay="cooper").caption
    assert "Ra is taken to be 1 um" in caption and "--" not in caption
    with pytest.raises(fitboil.FitboilError, match="--overlay cooper: The fluid is not given"):
        fitboil.fit("power-law", curve_d()).save("b.svg", overlay="cooper")
    with pytest.raises(fitboil.FitboilError, match="d_p and w_tun, which were not read"):
        plain_fit().save("b.svg", overlay="strak")
    assert not Path("b.svg").exists()


def test_a_loaded_fit_overlays_a_correlation_that_needs_other_properties():
    fit = fitboil.fit("cooper", curve_d(), **WATER)
    fit.save("fit.json")
    fresh, loaded = (series(chart_of(own, overlay="yagov"), "published")[0] for own in (fit, fitboil.load("fit.json")))
    assert loaded.x == pytest.approx(fresh.x)


@pytest.mark.parametrize(
    ("units", "label", "last"),
    [("W/cm2", "W/cm²", 90), ({"q": "MW/m^2"}, "MW/m²", 0.9), ("SI", "W/m²", 9e5), (["degF", "W/m2K"], "kW/m²", 900)],
)
def test_the_user_chooses_units_and_adds_points_in_si(units, label, last):
    ax = on_axes(plain_fit(), units=units, add={"mine": pd.DataFrame({"h": [4.5e4], "dT": [20]})})
    per_kelvin = 1.8 if "degF" in units else 1
    assert ax.get_ylabel() == f"Heat flux q ({label})"
    assert ax.lines[0].get_xydata()[-1] == pytest.approx([19 * per_kelvin, last])
    assert ax.lines[1].get_xydata()[0] == pytest.approx([20 * per_kelvin, last])
    assert "mine" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_user_chooses_scales_and_limits():
    for scale, expected in ((None, "log log"), ("linear", "linear linear"), ({"dT": "linear"}, "linear log")):
        ax = on_axes(plain_fit(), scale=scale)
        assert f"{ax.get_xscale()} {ax.get_yscale()}" == expected
    ax = on_axes(plain_fit(), limits={"dT": (0, 30), "q": "0..100 W/cm2"})
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 30), (0, 1000))
    assert on_axes(plain_fit(), "residuals", scale="log").get_yscale() == "linear"


def test_the_band_is_the_fits_own_out_to_the_flux_asked_for():
    (band,) = series(chart_of(plain_fit(), "htc", extend="2..2000 kW/m2"), "prediction")
    assert (band.x[0], band.x[-1]) == pytest.approx((2e3, 2e6))
    predicted = plain_fit().predict({"q [W/m2]": band.x})
    assert np.array(band.y_edges) == pytest.approx(predicted[["h_pi_low", "h_pi_high"]].to_numpy().T)
    (band,) = series(chart_of(plain_fit(), "htc", extend="none"), "prediction")
    assert (band.x[0], band.x[-1]) == pytest.approx((19e3, 900e3), rel=0.031)


def test_five_pressures_as_runs_get_five_lines():
    fit = fitboil.fit("gorenflo-modified", FAULTS / "pressures.csv", fluid="ethanol", runs="p")
    chart = chart_of(fit, "htc")
    assert [line.colour for line in series(chart, "fit")] == [0, 1, 2, 3, 4]
    for points, line in zip(series(chart, "measured"), series(chart, "fit"), strict=True):
        assert np.interp(points.x, line.x, line.y) == pytest.approx(points.y, rel=0.1)


def test_separate_fits_plot_together():
    fits = fitboil.fit("rohsenow", "jones", where=f"{THREE} and q > 50 kW/m2", by="Ra")
    chart = chart_of(fits)
    assert [own.group for own in series(chart, "measured")] == ["Ra 0.038 µm", "Ra 1.08 µm", "Ra 10 µm"]
    for fit, line in zip(fits, series(chart, "fit"), strict=True):
        assert line.x == pytest.approx(fit.predict({"q [W/m2]": line.y})["dT"].to_numpy())
    assert on_axes(fits, overlay="mostinski").get_xlabel() == "Wall superheat ΔT (K)"
    constants = series(chart_of(fits, "constants"), "measured")
    assert [each.x[0] for each in constants] == [fit.constants["C_sf"].value for fit in fits]
    assert [each.colour for each in constants] == [each.colour for each in series(chart, "measured")]


def test_nusselt_numbers_are_h_times_the_pore_over_the_conductivity():
    data = pd.read_csv(FAULTS / "mini-fins.csv").query("Fluid == 'water'")
    fit = fitboil.fit("strak", data, pressure="1 atm", conditions={"k_l": 0.68}, vary="C,a,d,e")
    measured = np.concatenate([own.x for own in series(chart_of(fit, "nusselt"), "measured")])
    assert sorted(measured) == pytest.approx(sorted(data["α (kW/m2K)"] * data["d_p (mm)"] / 0.68))


def test_the_three_bubble_laws():
    columns = {"f_b": "Bubble frequency (Hz)", "N_A": "Site density (1/cm2)", "d_b": "Departure diameter (mm)"}
    fit = fitboil.fit("akbari", FAULTS / "bubbles.csv", **WATER, columns=columns)
    chart, c = chart_of(fit, "laws"), {name: own.value for name, own in fit.constants.items()}
    assert [panel.y.quantity.name for panel in chart.panels] == ["f_b", "N_A", "d_b"]
    for panel, law in enumerate("cbe"):
        line = series(chart, "fit", panel)[-1]
        assert line.y == pytest.approx(c[f"{law}1"] * (0.98 / 0.08) ** c[f"{law}2"] * line.x ** c[f"{law}3"])


def test_one_command_makes_a_journal_figure_whose_text_is_text(cli):
    run = cli("curves", "jones", "--where", THREE, "--systematic", "dT=0.3K", "--overlay", "cooper,rohsenow",
              "--units", "W/cm2", "--size", "single", "--plot", "a.svg", "--plot", "a.pdf", "--json")  # fmt: skip
    assert run.json["kind"] == "curves" and "general C_sf" in run.err
    text, pdf = svg_text("a.svg"), Path("a.pdf").read_bytes()
    assert all(
        words in text for words in ("water on aluminium", "Ra 1.08 µm", "(W/cm²)", "Cooper (1984)", "uncertainty")
    )
    assert float(xml.parse("a.svg").getroot().get("width").removesuffix("pt")) == pytest.approx(90 / 25.4 * 72)
    sizes = re.findall(r"font(?:-size)?: ?([\d.]+)px[^>]*>([^<]*)", Path("a.svg").read_text("utf-8"))
    assert {(float(size), text) for size, text in sizes if float(size) < 7} == {(6, "s"), (6, "f")}  # of C_sf
    assert b"/Type3" not in pdf and b"/FontFile2" in pdf


@pytest.mark.parametrize("size", ["single", "double", "60mm"])
def test_nothing_is_cut_off_and_the_legend_hides_no_point(size):
    names = [f"_sintered copper powder of the $finest$ grade, batch {letter}" for letter in "ABCD"]
    fit = fitboil.fit("power-law", curve_d().assign(surface=names * 2), per={"C": "surface"})
    options, figure = FigureOptions.of(size=size), Figure()
    with settings(options):
        ax = draw_on_figure(figure, chart_of(fit), options)
        figure.draw_without_rendering()
        content, legend = figure.get_tightbbox(), ax.get_legend()
        assert not legend.get_window_extent().overlaps(ax.bbox)
    assert min(content.min) >= 0 and (content.max <= figure.get_size_inches()).all()
    assert [text.get_text()[-1] for text in legend.get_texts()[:4]] == list("ABCD")
    assert len({line.get_marker() for line in ax.lines[:4]}) == 4  # so that grey will do


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--units q=K", "not a unit of q"),
        ("--units banana", "not a unit"),
        ("--scale semilog", "log or linear"),
        ("--size 3", "single or double"),
        ("--size 9000mm", "50 to 500 mm"),
        ("--extend 1500", "1500 [UNIT]"),
        ("--limits dT=30..0K", "low to high"),
        ("--overlay coper", "cooper"),
    ],
)
def test_a_bad_option_is_refused_before_the_work(cli, flags, words):
    run = cli("fit", "rohsenow", "absent.csv", "--plot", "a.png", *flags.split())
    assert run.code == 2 and words in run.err


def test_an_option_without_effect_is_pointed_out(cli):
    data = write("d.csv", curve_d().to_csv(index=False))
    assert "nothing that was saved has a plot" in cli("fit", "rohsenow", data, *WATER_FLAGS, "--size", "single").err
    for options, words in (
        ({"overlay": "cooper"}, "no boiling curve"),
        ({"limits": {"h": (0, 100)}}, "No point lies within"),
        ({"units": "bar"}, "suits no axis"),
        ({"scale": {"dt": "log"}}, "no axis shows it"),
    ):
        with pytest.warns(FitboilWarning, match=words):
            on_axes(plain_fit(), "parity", **options)
    with pytest.warns(FitboilWarning, match="1 value at or below zero"):
        on_axes(plain_fit(), scale="log", add={"mine": {"q": [1e4], "dT": [-1]}})


def test_a_report_has_no_advice_or_remarks_on_copies_below_its_verdict():
    fit = fitboil.fit("gorenflo", "jones", where="fluid == 'water' and q > 50 kW/m2", per={"h0": "Ra"}, runs=None)
    assert "--systematic" in str(fit) and "copy" in fitboil.load_model("gorenflo").text
    report = fit.table("markdown")
    body = report[report.index("## Equation") : report.index("This command repeats")]
    assert not re.search(r"--[a-z]|copy", body)
    assert "intervals cover scatter only" in body and "VDI Heat Atlas" in body


def test_a_line_that_cannot_be_extended_says_so():
    fit = fitboil.fit("cooper", curve_d().assign(**{"p [bar]": np.linspace(1, 3, 8)}), fluid="water")
    with pytest.warns(FitboilWarning, match="conditions change from row to row"):
        ax = on_axes(fit, extend=2e6)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["water", "fit, at each point's conditions"]
    assert not chart_of(plain_fit(), extend="2..2000 kW/m2").warnings


def test_a_comparison_draws_the_users_own_spec_and_refitted_constants():
    spec = write("cooper.toml", fitboil.load_model("cooper").text.replace("value = 55", "value = 110"))
    fitboil.compare(curve_d(), **WATER, models=[spec]).save("comparison.json")
    (line,) = series(chart_of(fitboil.load("comparison.json"), "htc"), "published")
    assert line.y == pytest.approx([2 * ht.Cooper(101325, 22.064e6, 18.01527, q=q) for q in line.x], rel=1e-4)
    (line,) = series(chart_of(fitboil.compare(curve_d(), **WATER, models="rohsenow", refit=True), "htc"), "published")
    refit = fitboil.fit("rohsenow", curve_d(), **WATER)
    assert line.y == pytest.approx(refit.predict({"q [W/m2]": line.x})["h"].to_numpy())


def test_the_band_grows_beyond_the_data_unless_form_error_is_off():
    def widths(fit):
        (band,) = series(chart_of(fit, "htc", extend="2..9000 kW/m2"), "prediction")
        return np.interp([2e3, 150e3, 9e6], band.x, np.log(band.y_edges[1] / band.y_edges[0]))

    below, within, above = widths(fitboil.fit("rohsenow", curve_d(), **WATER))
    assert min(below, above) > 1.5 * within
    assert widths(fitboil.fit("rohsenow", curve_d(), **WATER, form_error="none")) == pytest.approx([within] * 3)
    assert series(chart_of(plain_fit(), "htc"), "prediction")[0].x[-1] > 1.5 * 900e3


def test_methods_claims_only_the_screening_that_was_done():
    short = fitboil.fit("rohsenow", curve_d()[:4], **WATER, nucleate=True, exclude=[1]).table()
    assert "nucleate boiling was assumed" in short and "left out by choice: 1." in short
    whole = fitboil.fit("rohsenow", curve_d(), **WATER, nucleate=True).table()
    assert "was screened" in whole and "was assumed" not in whole


def test_a_comparisons_parity_plot_has_the_errors_of_its_ranking():
    comparison = fitboil.compare(curve_d(), **WATER, models="cooper,rohsenow,yagov,mostinski", errors_on="dT")
    errors = [np.mean(own.y / own.x - 1) for own in series(chart_of(comparison, "parity"), "measured")]
    assert errors == pytest.approx([entry["metrics"]["mean_error"] for entry in comparison.ranking[:3]])


def test_many_curves_have_bands_when_extended_and_otherwise_say_why_not():
    fit = fitboil.fit("gorenflo-modified", FAULTS / "pressures.csv", fluid="ethanol")
    assert "left out" in chart_of(fit).caption
    assert len(series(chart_of(fit, extend=8e5), "prediction")) == 5


def test_separate_fits_are_drawn_against_one_input_though_each_varies_another_most():
    spec = write(
        "plane.toml",
        'name = "plane"\npredicts = "y"\nresidual = "absolute"\ninputs = { x = "1", z = "1", y = "1" }\n'
        'equations = { y = "a * x + b * z" }\nconstants = { a = { value = 1 }, b = { value = 1 } }\n',
    )
    fine, coarse = [*range(1, 9)], [1, 2] * 4
    data = pd.DataFrame({"surface": [*"AAAAAAAABBBBBBBB"], "x": fine + coarse, "z": coarse + fine})
    data["y"] = 3 * data["x"] + 2 * data["z"] + 0.1 * np.sin(data.index)
    chart, second = chart_of(fitboil.fit(spec, data, by="surface")), data[8:]
    plane = second[["x", "z"]].to_numpy()
    (crosses,) = series(chart, "computed")
    assert crosses.x.tolist() == coarse and len(series(chart, "fit")) == 2
    assert crosses.y == pytest.approx(plane @ np.linalg.lstsq(plane, second["y"])[0])
