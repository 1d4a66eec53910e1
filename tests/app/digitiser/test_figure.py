"""From marks on an image to values and their uncertainties. The figures here are synthetic."""

import math
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from samples import ROOT, WATER, D

import fitboil
from fitboil.app.digitiser.figure import Axis, Figure, Mark, Series, dataset_files, read_points


def figure_of(points, log=True, degrees=0.0, **changes):
    """dT from 1 to 100 K over 800 pixels, and q from 10 to 1000 kW/m² over 600."""

    def mark(superheat, flux):
        along = (lambda v, a, b: math.log(v / a) / math.log(b / a)) if log else (lambda v, a, b: (v - a) / (b - a))
        turned = complex(800 * along(superheat, 1, 100), -600 * along(flux, 10, 1000)) * np.exp(
            1j * np.radians(degrees)
        )
        return Mark(100 + float(turned.real), 700 + float(turned.imag), 1)

    scale = "logarithmic" if log else "linear"
    x = Axis("dT", "K", scale, (mark(2, 10), mark(100, 10)), ("2", "100"))
    y = Axis("q", "kW/m²", scale, (mark(1, 1000), mark(1, 20)), ("1e3", "20"))
    return replace(Figure(x, y, [Series("plain", [mark(*point) for point in points])], "fig", "A paper"), **changes)


def written(figure):
    Path(figure.name).mkdir()
    for name, content in dataset_files(figure).items():
        Path(figure.name, name).write_bytes(content)
    return figure.name


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize("degrees", [0, 2, -7])
def test_a_rotated_figure_reads_true(log, degrees):
    (pairs,) = read_points(figure_of(D, log, degrees))
    assert np.array([(x.value, y.value) for x, y in pairs]) == pytest.approx(np.array(D), rel=1e-12)


def test_a_pixel_is_the_uncertainty_of_a_point():
    (((x, y),),) = read_points(figure_of([(10, 100)]))
    assert (x.random, y.random) == pytest.approx((10 * math.log(100) / 800, 100 * math.log(100) / 600))
    figure = figure_of([(10, 100)], log=False)
    coarse = replace(figure, series=[Series("plain", [replace(figure.series[0].points[0], pixel=2)])])
    assert read_points(coarse)[0][0][0].random == pytest.approx(2 * 99 / 800)


def test_the_errors_of_calibration_are_those_of_moving_each_tick():
    figure = figure_of(D, degrees=2)

    def values(figure):
        return np.array([reading.value for pair in read_points(figure)[0] for reading in pair])

    moves = []
    for name in "xy":
        axis = getattr(figure, name)
        for place, coordinate in ((0, "x"), (0, "y"), (1, "x"), (1, "y")):
            ticks = list(axis.ticks)
            ticks[place] = replace(ticks[place], **{coordinate: getattr(ticks[place], coordinate) + 1e-4})
            moves.append((values(replace(figure, **{name: replace(axis, ticks=tuple(ticks))})) - values(figure)) / 1e-4)
    readings = [reading for pair in read_points(figure)[0] for reading in pair]
    stated = np.array([[sum(size * b.shifts.get(key, 0) for key, size in a.shifts.items()) for b in readings]
                       for a in readings])  # fmt: skip
    assert stated == pytest.approx(np.array(moves).T @ np.array(moves), rel=1e-4, abs=1e-5)


def test_the_dataset_carries_its_source_and_its_errors():
    citation = 'Müller, "Boiling" \\ figure 3\nof 1999'
    series = [replace(figure_of(D).series[0], name="=plain", conditions={"fluid": "water", "p": "1 atm"})]
    result = fitboil.fit("rohsenow", written(figure_of(D, citation=citation, series=series))).to_dict()
    assert (result["credit"]["obtained"], result["credit"]["source"]) == ("digitised", " ".join(citation.split()))
    assert result["scatter"]["stated"] > 0
    assert sum("tick" in source for source in result["constants"]["C_sf"]["budget"]) == 4


def test_two_figures_do_not_share_their_calibration():
    names = [written(figure_of(D, degrees=turn, name=f"fig{turn}")) for turn in (0, 1)]
    budget = fitboil.fit("rohsenow", names, **WATER).constants["C_sf"].budget
    assert sum("tick" in source for source in budget) == 8


GOOD = figure_of(D)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"x": replace(GOOD.x, values=("0", "100"))}, "no tick at or below zero"),
        ({"x": replace(GOOD.x, values=("2", "2.0"))}, "the same value"),
        ({"x": replace(GOOD.x, values=("two", "100"))}, "not a number"),
        ({"x": replace(GOOD.x, unit="kW/m2")}, "not a unit of dT"),
        ({"x": replace(GOOD.x, ticks=(Mark(100, 700, 1), Mark(105, 700, 1)))}, "too close"),
        ({"x": replace(GOOD.x, ticks=(Mark(100, 700, 1), Mark(900, 600, 1)))}, "7° from a right angle"),
        ({"x": replace(GOOD.x, quantity="q", unit="W/m2")}, "the same thing"),
        ({"x": replace(GOOD.x, ticks=(None, GOOD.x.ticks[1]))}, "a tick is missing"),
        ({"y": replace(GOOD.y, scale="")}, "vertical axis: it has no scale"),
        ({"citation": " "}, "needs its source"),
        ({"series": [Series("a", [])]}, "No point"),
        ({"series": GOOD.series * 2}, "a name of its own"),
        ({"series": [replace(GOOD.series[0], conditions={"p": "101"})]}, "has no unit"),
        ({"series": [*GOOD.series, replace(GOOD.series[0], name="b", conditions={"p": "2 bar"})]}, "all or for none"),
    ],
)
def test_a_slip_is_refused(changes, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        dataset_files(replace(GOOD, **changes))


def test_each_series_is_a_surface_beside_a_workbook():
    series = [replace(figure_of([(k * t, q) for t, q in D]).series[0], name=f"times {k}") for k in (1, 0.8, 0.6)]
    data = [ROOT / "tests" / "faults" / "design" / "side-by-side.xlsx", written(figure_of(D, series=series))]
    groups = fitboil.curves(data, sheet="all", by="surface", **WATER).groups
    names = ["Polished", "Sandblasted", "Laser textured", "times 1", "times 0.8", "times 0.6"]
    assert [group["label"] for group in groups] == names
