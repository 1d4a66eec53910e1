"""What a click finds in synthetic figures from matplotlib, R and pdflatex, whose true points are known."""

from dataclasses import replace
from functools import partial
from itertools import count

import msgspec
import numpy as np
import pypdfium2
import pytest
from figures import SERIES, TICKS, by_latex, by_matplotlib, by_r
from PIL import Image

from fitboil import FitboilError
from fitboil.app.digitiser import clicks
from fitboil.app.digitiser.figure import Click, Mark

REVISIONS = count()  # the tests reuse file names
MISS = 1.5 - 1j  # pixels by which each click is off
R_IMAGE = 'png(FILE, 700, 600, res = 100, type = "cairo")'


def found(drawn, point, page=1, revision=None):
    """Return the marks that a click near a point finds."""
    ticks = [Mark.at(drawn.place(*tick), 1) for tick in TICKS]
    click = Click(drawn.file, page, Mark.at(drawn.place(*point) + MISS, 1.5), (tuple(ticks[:2]), tuple(ticks[2:])))
    return msgspec.convert(clicks.markers_like(click, revision or next(REVISIONS))["marks"], list[Mark])


def misses(marks, places):
    """Return the distance from each place to the nearest mark."""
    return np.abs(np.subtract.outer(places, [mark.place for mark in marks])).min(axis=1)


def check_series(drawn, within, page=1, least=15):
    """No sure mark is wrong, no point is left without a mark, and the legend's symbol is doubted."""
    revision = next(REVISIONS) + 1000
    for points in SERIES:
        marks, places = found(drawn, points[7], page, revision), [drawn.place(*point) for point in points]
        sure = [mark for mark in marks if not mark.doubt]
        assert (misses(sure, places) < within).sum() == len(sure) >= least
        assert misses(marks, places).max() < 4
        assert "legend" in {mark.doubt for mark in marks}


CROWDED = {"styles": ("ko-", "k+--", "k^-"), "errors": True, "grid": True, "mfc": "none", "panels": 2, "gap": 0}
DRAWINGS = {
    "forms that differ only in colour": partial(by_matplotlib, styles="ooo"),
    "open, with lines, bars, a grid and a second panel": partial(by_matplotlib, **CROWDED),
    "paths": by_r,
    "symbols of several paths": partial(by_r, device="cairo_pdf(FILE, 7, 6)", symbols="c(1, 10, 3)", kind="o"),
    "glyphs among paths": partial(by_r, device="pdf(FILE, 7, 6, useDingbats = TRUE)", symbols="c(16, 4, 8)"),
    "glyphs": by_latex,
}


@pytest.mark.parametrize("kind", DRAWINGS)
def test_a_drawing_gives_its_markers_and_ticks_exactly(kind):
    drawn, page = DRAWINGS[kind]("figure.pdf"), 2 if kind == "glyphs" else 1
    check_series(drawn, 0.1, page)
    revision = next(REVISIONS)
    for place in (drawn.place(*tick) for tick in TICKS):
        (tick,) = clicks.ticks_near(Click(drawn.file, page, Mark.at(place + MISS, 1.5)), revision)["ticks"]
        assert abs(complex(tick["x"], tick["y"]) - place) < 0.1


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_a_page_may_be_rotated_and_cropped(degrees):
    drawn = by_r("upright.pdf")
    with pypdfium2.PdfDocument(drawn.file) as document:
        document[0].set_cropbox(20, 10, 504, 432)
        document[0].set_rotation(degrees)
        document.save("turned.pdf")
    width, height = 3 * 484, 3 * 422
    turn, shift = {90: (1j, height), 180: (-1, width + 1j * height), 270: (-1j, 1j * width)}[degrees]
    check_series(replace(drawn, file="turned.pdf", turn=turn, shift=shift - 60 * turn), 0.1)


IMAGES = {
    "colours": (partial(by_matplotlib, styles="ooo"), 15),
    "fills within black edges": (partial(by_matplotlib, styles=("yo", "ro", "co"), mec="k", dpi=200), 15),
    "shapes": (partial(by_matplotlib, styles=("ko", "ks", "k^")), 15),
    "open shapes on lines": (partial(by_matplotlib, styles=("ko-", "ks-", "kD-"), mfc="w", dpi=150), 15),
    "bars and a grid": (partial(by_matplotlib, styles=("o-", "s-", "D-"), errors=True, grid=True), 14),
    "without antialiasing": (partial(by_r, device=R_IMAGE), 12),  # its symbols are 7 pixels wide, and vary
}


@pytest.mark.parametrize("kind", IMAGES)
def test_an_image_gives_its_markers_to_a_pixel(kind):
    draw, least = IMAGES[kind]
    check_series(draw("figure.png"), 1.5, least=least)  # matplotlib itself moves a marker by up to 1.4 pixels


def test_an_image_inside_a_pdf_is_read_as_an_image():
    drawn = by_matplotlib("figure.png", dpi=200)
    Image.open(drawn.file).convert("RGB").save("scan.pdf", resolution=216, quality=95)
    check_series(replace(drawn, file="scan.pdf"), 2)


def test_a_line_of_another_colour_through_an_open_marker_is_not_taken_for_it():
    drawn = by_matplotlib("figure.png", ["k--o"] * 3, dpi=200, mfc="none", mec="r", markersize=4, linewidth=0.6)
    marks = [mark for mark in found(drawn, SERIES[0][7]) if not mark.doubt]
    assert len(marks) == 45
    assert misses(marks, [drawn.place(*point) for point in np.vstack(SERIES)]).max() < 1.5


def test_markers_that_overlap_are_doubted():
    points = SERIES[0]
    drawn = by_matplotlib("figure.png", series=[np.vstack([points, points[3] * 1.04]), *SERIES[1:]])
    marks = found(drawn, points[7])
    assert sum(not mark.doubt for mark in marks) == 14
    assert misses([mark for mark in marks if mark.doubt == "unlike"], [drawn.place(*points[3] * 1.02)]) < 2


@pytest.mark.parametrize("file", ["figure.png", "figure.pdf"])
def test_a_click_on_no_marker_is_refused(file):
    drawn = by_matplotlib(file, grid=True)
    for point in [(60, 50), (10, 700), (1.5, 10), (1e4, 100)]:  # paper, a grid line, the axis, beyond the image
        with pytest.raises(FitboilError, match="No marker"):
            found(drawn, point)
