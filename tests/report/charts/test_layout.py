"""Panels, means, bars, labels and colours; and marks that must not collide."""

import inspect
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from samples import ROOT, WATER, curve_d, write
from three_surfaces import campaign

import fitboil
from fitboil.core.errors import FitboilWarning
from fitboil.report.charts.charting import Charting
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.render.figure import draw_on_figure, settings

FAULTS = ROOT / "tests/faults"


def chart_of(result, kind="curve", **options):
    charting = Charting(FigureOptions.of(**options))
    return charting.of(result._plot(kind, charting.options))


def series(chart, *roles):
    return [each for panel in chart.panels for each in panel.series if each.role in roles]


def styles(chart):
    return {each.group: each.colour for each in series(chart, "measured", "ratio")}


def drawn(result, kind="curve", **options):
    chosen, figure = FigureOptions.of(**options), Figure()
    with settings(chosen):
        draw_on_figure(figure, chart_of(result, kind, **options), chosen)
        figure.draw_without_rendering()
    return figure


def runs(*factors):
    """Synthetic repeats of one curve, each with its superheats times a factor."""
    one = curve_d()
    superheat = next(name for name in one if name.startswith("dT"))
    return pd.concat(one.assign(run=run, **{superheat: one[superheat] * factor}) for run, factor in enumerate(factors))


@cache
def fins():
    return fitboil.curves(FAULTS / "design/fins.csv", pressure="1 atm")


def test_a_surface_keeps_its_style_whatever_the_order_the_filter_and_the_command():
    names = ["S10", "S2", "plain"]
    files = [
        write(f"{name}.csv", runs(1 + i / 5).assign(surface=name).to_csv(index=False)) for i, name in enumerate(names)
    ]
    expected = {"plain": 0, "S2": 1, "S10": 2}
    assert styles(chart_of(fitboil.curves(files))) == styles(chart_of(fitboil.curves(files[::-1]))) == expected
    fit = fitboil.fit("power-law", files[::-1], per={"C": "surface"}, where="surface != 'plain'")
    ratios = chart_of(fitboil.curves(files, reference="plain"), "ratio")
    for chart in (chart_of(fit), chart_of(fit, "parity"), ratios):
        assert styles(chart) == {"S2": 1, "S10": 2}
    assert {line.group: line.colour for line in series(chart_of(fit), "fit")} == {"S2": 1, "S10": 2}
    assert [*styles(chart_of(fitboil.curves(files, where="surface == 'S10'"))).values()] == [2]


def test_thirty_six_curves_get_a_panel_for_each_fluid():
    chart, data = chart_of(fins()), pd.read_csv(FAULTS / "design/fins.csv")
    assert [panel.title for panel in chart.panels] == ["water", "ethanol", "R-245fa"]
    for panel, (_, rows) in zip(chart.panels, data.groupby("Fluid", sort=False), strict=True):
        points = [each for each in panel.series if each.role in ("measured", "excluded")]
        assert {(each.group, each.colour) for each in points} == {(f"S{i + 1:02}", i) for i in range(12)}
        assert sorted(np.concatenate([each.x for each in points])) == sorted(rows["Superheat (K)"])
    assert len(chart_of(fins(), panels="sample").panels) == 12
    assert len(chart_of(fins(), panels="none").panels) == 1
    assert fins().plot(ax=Figure().add_subplot()).get_xlabel() == "Wall superheat ΔT (K)"
    with pytest.raises(fitboil.FitboilError, match=r"--panels flid: .*Did you mean"):
        chart_of(fins(), panels="flid")


def test_each_panel_has_the_fit_and_the_overlay_of_its_own_pressure():
    fit = fitboil.fit("gorenflo-modified", FAULTS / "pressures.csv", fluid="ethanol")
    for panel, p in zip(chart_of(fit, "htc", panels="p", overlay="mostinski").panels, (1, 2, 3, 4.1, 6.1), strict=True):
        (line,), (overlay,) = ([each for each in panel.series if each.role == role] for role in ("fit", "published"))
        at = {"fluid": "ethanol", "pressure": p * 1e5}
        assert line.y == pytest.approx(fit.predict({"q [W/m2]": line.x}, **at)["h"].to_numpy())
        assert overlay.y == pytest.approx(fitboil.predict("mostinski", {"q [W/m2]": overlay.x}, **at)["h"].to_numpy())


def test_means_have_the_standard_deviation_of_the_runs():
    result = fitboil.curves(runs(0.9, 1, 1.1))
    chart, one = chart_of(result, means=True), result.points[8:16]
    (mean,) = series(chart, "measured")
    assert np.array([mean.x, mean.y, mean.x_error]) == pytest.approx(np.array([one["dT"], one["q"], 0.1 * one["dT"]]))
    assert "one standard deviation of the runs" in chart.caption


def test_a_mean_ends_where_its_shortest_run_does():
    (mean,) = series(chart_of(fitboil.fit("power-law", runs(0.9, 1.1)[:-2]), means=True), "measured")
    assert mean.y.max() == pytest.approx(fitboil.curves(curve_d()).points["q"][5])


def test_bars_are_doubled_or_left_out_and_the_caption_says_so():
    fit = fitboil.fit("rohsenow", curve_d(), **WATER, systematic={"dT": 0.3})
    expanded, none = chart_of(fit, bars="expanded"), chart_of(fit, bars="none")
    assert series(expanded, "measured")[0].x_error == pytest.approx(np.full(8, 0.6))
    assert "k = 2" in expanded.caption and "k = 2" in expanded.bars and "standard" not in expanded.caption
    assert series(none, "measured")[0].x_error is None and "Bars" not in none.caption


def test_the_band_of_a_parity_plot_and_the_points_within_it():
    chart = chart_of(fitboil.fit("power-law", runs(0.8, 1, 1.25)), None, band="12.5%")
    assert [line.y[0] / line.x[0] for line in series(chart, "guide")] == pytest.approx([1, 0.875, 1.125])
    assert "8 of 24 points lie within ±12.5%" in chart.caption


def test_labels_replace_whole_names_only():
    chart = chart_of(fins(), labels={"S01": "S02", "S02": "$x_1$", "S0": "no", "water": "Wasser"})
    assert list(styles(chart))[:3] == ["S02", "$x_1$", "S03"] and chart.panels[0].title == "Wasser"
    with pytest.warns(FitboilWarning, match=r"--label watr=W had no effect.*water"):
        fins().save("a.svg", labels={"watr": "W"})


def test_neither_an_overlay_nor_an_excluded_point_stretches_an_axis(cli):
    def limits(data, exclude=None, **options):
        fit = fitboil.fit("rohsenow", data, **WATER, exclude=exclude)
        ax = fit.plot(ax=Figure().add_subplot(), extend="none", **options)
        return (*ax.get_xlim(), *ax.get_ylim()), [text.get_text() for text in ax.get_legend().get_texts()]

    plain, stray = limits(curve_d()), curve_d((0.3, 1.5))
    assert limits(stray, exclude=stray.index[stray.eq(0.3).any(axis=1)].tolist()) == plain
    assert limits(curve_d(), overlay="mostinski")[0] == plain[0]
    far = write("far.toml", fitboil.load_model("mostinski").text.replace('h = "', 'h = "0.01 * '))
    remedy = cli("curves", "vajc", "--overlay", far, "--plot", "a.svg").err.split('--limits "')[1].split('"')[0]
    assert "beyond" not in cli("curves", "vajc", "--overlay", far, "--plot", "a.svg", "--limits", remedy).err


def test_an_overlay_takes_the_constants_of_an_author():
    result = fitboil.curves(curve_d(), **WATER, conditions={"material": "copper"})
    vachon, das = series(chart_of(result, overlay="rohsenow:Vachon,rohsenow:Das"), "published")
    assert das.x / vachon.x == pytest.approx(0.0160 / 0.0142)  # Agma and Yildiz, Table 1


def test_arrows_do_not_collide():
    result = fitboil.curves(FAULTS / "campaign.xlsx", sheet="all", fluid="ethanol", pressure="1 atm")
    (ax,) = drawn(result, size="single").axes
    (arrows,) = (line for line in ax.lines if line.get_label() == "_critical")
    starts = ax.transData.transform(arrows.get_xydata()[arrows.get_markevery()]) * 72 / ax.figure.dpi
    assert 3 <= len(starts) < 9
    assert all((np.abs(a - b) > (12, 2.7)).any() for a, b in combinations(starts, 2))


@pytest.mark.parametrize("options", [{"size": "50mm", "panels": "none"}, {"size": "single", "scale": "log"}])
def test_ticks_do_not_overprint(options):
    for ax in drawn(fins(), "htc", units="SI", **options).axes:
        low, high = ax.get_xlim()
        boxes = [text.get_window_extent() for text in ax.get_xticklabels() if low <= text.get_position()[0] <= high]
        assert boxes and not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_a_claim_far_beyond_the_axis_is_drawn_only_at_its_edge():
    ax = fitboil.load(ROOT / "tests/stored/1/study.json").plot(ax=Figure().add_subplot())
    assert max(line.get_xdata().max() for line in ax.lines) > 1e80
    marked = [line.get_xdata()[line.get_markevery() or slice(None)] for line in ax.lines]
    assert np.abs(np.concatenate(marked)).max() == 10


def test_every_figure_option_is_a_keyword_with_help():
    for method in (fins().plot, fins().save):
        assert set(FigureOptions.declared()) < set(inspect.signature(method).parameters)
        assert all(f"{name}: " in method.__doc__ for name in FigureOptions.declared())
    with pytest.raises(fitboil.FitboilError, match="Did you mean labels"):
        fins().save("a.svg", label={"S01": "a"})
    with pytest.raises(fitboil.FitboilError, match="dict of tables"):
        fins().save("a.svg", add=curve_d())


@pytest.mark.parametrize(("fluids", "own_ranges"), [(["water"], False), (["water", "ethanol"], True)])
def test_panels_share_their_axes_unless_their_fluids_differ(fluids, own_ranges):
    chart = chart_of(fitboil.curves(campaign(fluid=fluids, p=[1e5, 2e5])), panels="fluid,p")
    assert (len(chart.panels), chart.own_ranges) == (2 * len(fluids), own_ranges)


def test_a_comparison_captions_only_the_lines_that_it_draws(monkeypatch):
    def refuse(*arguments):
        raise fitboil.FitboilError("It has no value here.", "Leave it out.")

    compared = fitboil.compare(campaign(), **WATER, models="cooper")
    assert "Lines are the closest" in chart_of(compared).caption
    monkeypatch.setattr("fitboil.report.charts.comparison.boiling_overlay", refuse)
    chart = chart_of(compared)
    assert "Lines" not in chart.caption and "No correlation is drawn" in str(chart.warnings)
