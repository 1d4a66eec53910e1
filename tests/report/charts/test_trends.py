"""Constants, landmarks and laws against conditions."""

from functools import cache

import ht
import numpy as np
import pandas as pd
import pytest
import three_surfaces
from CoolProp.CoolProp import PropsSI
from matplotlib.figure import Figure
from samples import ROOT, WATER

import fitboil
from fitboil.core.errors import FitboilWarning
from fitboil.report.charts.figure_options import FigureOptions

PRESSURES = ROOT / "tests/faults/pressures.csv"


def trend(result, role="measured", **options):
    chart = result._trend().chart(FigureOptions.of(**options))
    return [series for panel in chart.panels for series in panel.series if series.role == role]


@cache
def fins():
    """Synthetic: two runs on each of three surfaces, of which the last never reaches its critical flux."""
    rows = [
        (f"F{height}", run, height, 0.3 + run / 10, q, q**0.33 / height, "CHF" if step == 8 and height < 3 else "")
        for height in (1, 2, 3)
        for run in (1, 2)
        for step in range(1, 9)
        for q in [step * (90 + 10 * height + run)]
    ]
    columns = ["surface", "run", "Fin height [mm]", "Ra [um]", "q [kW/m2]", "dT [K]", "note"]
    return fitboil.curves(pd.DataFrame(rows, columns=columns), **WATER, reference="F1")


def test_the_critical_flux_against_fin_height_has_the_results_intervals():
    points = trend(fins(), x="fin height", y="chf")
    assert [each.x[0] for each in points] == pytest.approx([1e-3, 2e-3])
    for each, group in zip(points, fins().groups, strict=False):
        assert (each.y[0], *np.ravel(each.y_edges)) == (group["chf"]["q"], *group["chf"]["interval"])
    with pytest.warns(FitboilWarning, match="chf is not known for 1 group"):
        ax = fins().plot(ax=Figure().add_subplot(), x="Fin height", y="chf")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Fin height (mm)", "Critical heat flux (kW/m²)")
    assert ax.lines[1].get_xydata()[0] == pytest.approx([2, 8 * np.sqrt(111 * 112)])


def test_a_ratio_and_a_number_that_was_read_before_each_run():
    points = trend(fins(), x="Ra", y="ratio")
    assert [each.y[0] for each in points] == pytest.approx([2, 3], rel=1e-3)
    assert np.ravel(points[0].x_edges) == pytest.approx([0.4e-6, 0.5e-6])


def test_zubers_critical_flux_is_overlaid():
    (line,) = trend(fins(), "published", x="Fin height", y="chf", overlay="zuber")
    assert line.y == pytest.approx(ht.Zuber(0.05892, 2.2565e6, 958.37, 0.5977, K=np.pi / 24), rel=2e-3)


def test_a_constant_against_roughness_also_after_loading():
    fit = fitboil.fit("rohsenow", "jones", where="fluid == 'water' and q > 50 kW/m2", per={"C_sf": "Ra"})
    fit.save("fit.json")
    for each in trend(fitboil.load("fit.json"), x="Ra", y="C_sf"):
        constant = fit.constants[f"C_sf[{each.x[0] * 1e6:g} µm]"]
        assert (each.y[0], *np.ravel(each.y_edges)) == pytest.approx((constant.value, *constant.interval))
    assert len(trend(fit, x="Ra")) == 5


def test_exponents_against_a_reduced_pressure_that_the_data_lack():
    fits = fitboil.fit("power-law", PRESSURES, fluid="ethanol", by="p")
    points = trend(fits, x="p_red", y="n")
    expected = [fit.group["p"] / PropsSI("pcrit", "ethanol") for fit in fits]
    assert [each.x[0] for each in points] == pytest.approx(expected, rel=1e-4)
    assert [each.y[0] for each in points] == [fit.constants["n"].value for fit in fits]
    (line,) = trend(fits, "published", x="p_red", y="n", overlay="gorenflo")
    assert line.y == pytest.approx(0.95 - 0.3 * line.x**0.3)


def test_a_fitted_law_has_the_band_of_its_constant():
    fit = fitboil.fit("gorenflo-modified", PRESSURES, fluid="ethanol", vary="h0,n0")
    (band,), n0 = trend(fit, "confidence", x="p", y="n"), fit.constants["n0"]
    fall = 0.3 * (band.x / PropsSI("pcrit", "ethanol")) ** 0.3
    assert (band.x[0], band.x[-1]) == pytest.approx((1e5, 6.1e5))
    assert np.array([band.y, *band.y_edges]) == pytest.approx(np.c_[[n0.value, *n0.interval]] - fall, rel=1e-5)


def test_a_law_with_a_constant_for_each_pressure_is_known_only_there():
    fit = fitboil.fit("gorenflo-modified", PRESSURES, fluid="ethanol", per={"n0": "p"})
    crosses = trend(fit, "computed", x="p_red", y="n")
    n0 = [constant.value for name, constant in fit.constants.items() if name.startswith("n0[")]
    assert [each.y[0] + 0.3 * each.x[0] ** 0.3 for each in crosses] == pytest.approx(n0)
    assert not trend(fit, "fit", x="p_red", y="n")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "Fin height", "y": "cfh"}, "--y cannot be 'cfh'.*Choose chf, peak_h"),
        ({"x": "q", "y": "chf"}, "--x cannot be 'q'.*Fin height"),
        ({"x": "Fin height"}, "--y is needed too"),
        ({"x": "Fin height", "y": "ratio", "overlay": "cooper"}, "no equation for ratio"),
    ],
)
def test_a_wrong_name_is_refused_with_the_right_ones(options, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        fins().save("a.svg", **options)


def test_one_constant_of_several_pressures_has_no_place_on_their_axis():
    with pytest.raises(fitboil.FitboilError, match=r"stands for several of p\. Add --by p"):
        fitboil.fit("cooper", PRESSURES, fluid="ethanol").save("a.svg", x="p_red")
    with pytest.raises(fitboil.FitboilError, match="stands for several of Fin height"):
        fitboil.fit("power-law", ROOT / "tests/faults/design/fins.csv").save("a.svg", x="Fin height", y="n")
    with pytest.raises(fitboil.FitboilError, match="no constants or landmarks"):
        fitboil.compare("vajc", models="cooper").save("a.svg", x="p")


def test_a_trend_leaves_out_a_surface_whose_dimension_is_blank():
    rows = three_surfaces.campaign()
    rows["Fin height [mm]"] = rows["surface"].map({"rough": 0.2, "porous": 0.6})
    with pytest.warns(fitboil.FitboilWarning, match="Fin height is not known for 1 group"):
        axes = fitboil.curves(rows).plot(x="Fin height", y="peak_h")
    assert sorted(x for line in axes.lines for x in line.get_xdata()) == pytest.approx([0.2, 0.6])
