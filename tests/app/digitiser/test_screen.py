"""The digitiser in a real browser. The figures are synthetic, but for one that is redrawn from a built-in dataset."""

import io
import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from browsing import (
    FAULTS,
    add,
    boiled,
    browser,
    check_screen,
    count_clicks,
    downloaded,
    page,
    press,
    reload,
    server,
    tab_to,
)
from figures import SERIES, TICKS, by_latex, by_matplotlib, by_r
from PIL import Image
from playwright.sync_api import expect
from samples import WATER

import fitboil

__all__ = ["browser", "page", "server"]  # fixtures


def on_screen(page, place):
    """Return where a place in the image is, in the whole pixels by which a mouse moves."""
    image = page.locator("#figure-image")
    box = image.bounding_box()
    scale = box["width"] / image.evaluate("image => image.naturalWidth")
    return round(box["x"] + scale * place.real), round(box["y"] + scale * place.imag)


def describe_axes(page, scale):
    for axis, unit in (("Horizontal", "K"), ("Vertical", "kW/m²")):
        page.get_by_role("radiogroup", name=f"{axis} axis: unit").get_by_label(unit, exact=True).click()
        page.get_by_role("radiogroup", name=f"{axis} axis: scale").get_by_label(scale).click()


def calibrate(page, drawn):
    expect(page.locator("#figure-image")).to_be_visible()
    for tick, typed in zip(TICKS, ("1", "100", "10", "1000"), strict=True):
        page.mouse.click(*on_screen(page, drawn.place(*tick)))
        page.keyboard.type(typed)
    describe_axes(page, "logarithmic")


def rows_of(page):
    return page.locator("#figure-table tbody tr")


def find_series(page, drawn):
    for points in SERIES:
        page.mouse.click(*on_screen(page, drawn.place(*points[7]) + 2))
    expect(rows_of(page)).to_have_count(45)


FIGURES = {
    "matplotlib.pdf": (lambda file: by_matplotlib(file, ("o-", "s-", "^-"), errors=True, grid=True), 0.001),
    "r.pdf": (by_r, 0.001),
    "matplotlib.png": (lambda file: by_matplotlib(file, ("ko", "ks", "k^"), dpi=200), 0.01),
    "r.png": (lambda file: by_r(file, 'png(FILE, 1400, 1200, res = 200, type = "cairo")', dpi=200), 0.01),
}


@pytest.mark.parametrize("file", FIGURES)
def test_three_series_take_fifteen_clicks(page, file):
    draw, within = FIGURES[file]
    drawn = draw(file)
    count_clicks(page)
    page.locator("#chooser").set_input_files(file)
    calibrate(page, drawn)
    find_series(page, drawn)
    page.get_by_label("Source").click()
    page.keyboard.type("Synthetic")
    zipfile.ZipFile(downloaded(page, "Download")).extractall()
    assert page.evaluate("clicks") <= 15
    expect(page.locator("#figure-doubts")).to_contain_text("beside text, as in a legend")
    expect(page.locator("#notice")).to_contain_text("still in doubt")
    read = fitboil.load_dataset(f"./{file[:-4]}")
    assert list(read["surface"]) == [f"series {number}" for number in (1, 2, 3) for _ in range(15)]
    points = read[["dT", "q"]].to_numpy() / (1, 1e3)
    assert points == pytest.approx(np.vstack(SERIES), rel=within)


def test_marks_are_dragged_copied_saved_and_restored(page, server):
    drawn = by_latex("paper.pdf")
    add(page, "paper.pdf")
    page.get_by_label("Page of 2").fill("2")
    page.keyboard.press("Enter")
    expect(page.locator("#figure-image")).to_have_js_property("naturalWidth", 1500)
    calibrate(page, drawn)
    find_series(page, drawn)
    page.get_by_label("Name of series 2").fill("=rough")
    check_screen(page)

    page.locator("#figure-image").scroll_into_view_if_needed()
    page.mouse.move(*on_screen(page, drawn.place(*SERIES[0][14])))
    page.mouse.down()
    page.mouse.move(*on_screen(page, drawn.place(50, 500)), steps=3)
    page.mouse.up()
    expect(rows_of(page).nth(14).locator("td").nth(1)).to_contain_text("5")
    saved = downloaded(page, "Save the marks")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    press(page, "Copy as text")
    expect(page.locator("#figure-copied")).to_have_text("Copied.")
    copied = pd.read_csv(io.StringIO(page.evaluate("navigator.clipboard.readText()")), sep="\t")
    assert list(copied["Series"].unique()) == ["series 1", "'=rough", "series 3"]
    assert copied.iloc[14, 1:].tolist() == pytest.approx([50, 500], rel=0.02)
    assert copied.iloc[:, 1:].drop(14).to_numpy() == pytest.approx(np.delete(np.vstack(SERIES), 14, 0), rel=0.001)

    (kept,) = server.folder.glob("*-marks.json")
    kept.unlink()
    expect(rows_of(page)).to_have_count(0)
    add(page, saved)
    expect(rows_of(page)).to_have_count(45)
    expect(page.get_by_label("Name of series 2")).to_have_value("=rough")
    before = json.loads(saved.read_text("utf-8"))
    assert json.loads(downloaded(page, "Save the marks").read_text("utf-8")) == before
    page.get_by_label("Figure on the page").fill("2")
    page.keyboard.press("Enter")
    expect(page.locator("#figure-table")).to_contain_text("two ticks")


def test_the_series_of_a_figure_are_surfaces_beside_a_workbook(page):
    drawn = by_matplotlib("beside.pdf")
    add(page, FAULTS / "design" / "side-by-side.xlsx")
    expect(page.locator("#plot .point")).to_have_count(60)
    add(page, "beside.pdf")
    calibrate(page, drawn)
    find_series(page, drawn)
    page.get_by_label("Source").fill("Synthetic")
    press(page, "Use as data")
    expect(page.locator("#plot .point")).to_have_count(105)
    expect(page.locator("#design-counts")).to_contain_text("6 surfaces")


def test_a_turned_scan_is_digitised_point_by_point(page):
    rows = fitboil.load_dataset("jones").query("fluid == 'water' and q > 5e4")
    rows = rows[np.isclose(rows["Ra"], 2.22e-6)]
    points = rows[["dT", "q"]].to_numpy() / (1, 1e3)
    drawn = by_matplotlib("figure.png", ("ko",), series=[points], markersize=4)
    Image.open("figure.png").rotate(1.5, Image.Resampling.BICUBIC, fillcolor="white").save("figure.png")
    drawn.turn = np.exp(-1j * np.radians(1.5))
    drawn.shift = (370 + 290j) * (1 - drawn.turn)
    add(page, "figure.png")
    expect(page.locator("#figure-table")).to_contain_text("needs its unit, its scale")
    calibrate(page, drawn)
    page.get_by_label("Source").fill("Redrawn from Jones, McHale and Garimella")
    page.get_by_label("Find all markers like the one I click").uncheck()
    for point in points:
        page.mouse.click(*on_screen(page, drawn.place(*point)))
    for key in ("Shift+ArrowUp", "Control+z"):  # a slip of the last point, undone
        page.keyboard.press(key)
    page.mouse.click(*on_screen(page, drawn.place(50, 20)))
    press(page, "Undo")
    reload(page)
    expect(rows_of(page)).to_have_count(len(rows))

    zipfile.ZipFile(downloaded(page, "Download")).extractall()
    read = fitboil.load_dataset("figure")
    assert read.attrs["obtained"] == "digitised"
    assert read[["dT", "q"]].to_numpy() == pytest.approx(rows[["dT", "q"]].to_numpy(), rel=0.01)
    press(page, "Use as data")
    boiled(page, "water")
    press(page, "Get the answer")
    page.get_by_label("Nucleate boiling only").uncheck()
    fit = fitboil.load(downloaded(page, "Saved result"))
    original = fitboil.fit("rohsenow", rows[["q", "dT"]], **WATER)
    assert fit.constants["C_sf"].value == pytest.approx(original.constants["C_sf"].value, rel=0.01)

    expect(page.locator("#outdated")).to_be_empty()
    press(page, "Digitise")
    page.get_by_placeholder("its value").nth(1).fill("50")
    press(page, "Answer")
    expect(page.locator("#outdated")).to_contain_text("figure does not have your latest changes under Digitise")


def test_the_keyboard_alone_calibrates_finds_and_settles_doubts(page):
    drawn = by_matplotlib("figure.png")
    add(page, shutil.copy("figure.png", "keys.png"))
    expect(page.locator("#figure-image")).to_be_visible()
    for name in ("x-unit", "x-scale", "y-unit", "y-scale"):
        tab_to(page, f"[name=figure-{name}]")
        page.keyboard.press("ArrowRight" if name.endswith("scale") else "Space")
    cursor = np.array([370, 290])

    def mark(point):
        tab_to(page, "#figure-frame")
        place = drawn.place(*point)
        steps = np.round([place.real, place.imag]).astype(int) - cursor
        cursor[:] += steps
        page.keyboard.press("Escape")
        for step, keys in zip(steps, (("Left", "Right"), ("Up", "Down")), strict=True):
            for modifier in ["Shift+"] * (abs(step) // 10) + [""] * (abs(step) % 10):
                page.keyboard.press(f"{modifier}Arrow{keys[int(step > 0)]}")
        page.keyboard.press("Enter")

    for tick, typed in [((10, 10), "10"), ((1, 10), "1"), ((1, 10), "10"), ((1, 100), "100")]:
        mark(tick)
        page.keyboard.type(typed)
    mark(SERIES[0][7])
    expect(rows_of(page)).to_have_count(15)
    first = [float(cell.partition(" ±")[0]) for cell in rows_of(page).first.locator("td").all_inner_texts()[1:3]]
    assert first == pytest.approx(SERIES[0][0], rel=0.02)
    check_screen(page)
    tab_to(page, "#figure-doubts button")
    for key in ("Enter", "Enter"):  # shows the legend's symbol, and takes it
        page.keyboard.press(key)
    expect(rows_of(page)).to_have_count(16)
    page.keyboard.press("Control+z")
    expect(rows_of(page)).to_have_count(15)
    tab_to(page, "#figure-doubts button:last-child")
    page.keyboard.press("Enter")
    expect(page.locator("#figure-doubts")).to_be_empty()
    expect(page.locator("#figure-frame")).to_be_focused()
