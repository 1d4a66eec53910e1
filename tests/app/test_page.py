"""The page in a real browser, used as an experimenter would. tests/faults/campaign.xlsx is synthetic."""

import re
import shutil
import zipfile

import pandas as pd
import pytest
from browsing import (
    FAULTS,
    add,
    answer,
    boiled,
    browser,
    check_screen,
    count_clicks,
    downloaded,
    enter,
    page,
    press,
    reload,
    server,
    settled,
    tab_to,
)
from playwright.sync_api import expect
from projects import read_project
from samples import WATER, curve_d

import fitboil
from fitboil.project.steps import run_step
from fitboil.report.render.styles import COLOURS

__all__ = ["browser", "page", "server"]  # fixtures


def test_from_a_campaign_to_its_contrasts_and_a_report(page, server):
    check_screen(page)
    count_clicks(page)
    add(page, FAULTS / "campaign.xlsx")
    expect(page.locator("#plot .point")).to_have_count(330)
    boiled(page, "ethanol")
    check_screen(page)
    assert page.evaluate("scrollY") == 0
    expect(page.locator("#get-answer")).to_be_in_viewport(ratio=1)
    colours = {
        key.text_content(): key.locator("path").get_attribute("color") for key in page.locator("#legend span").all()
    }
    assert [colours[name] for name in ("microchannel", "plain", "sandblasted")] == list(COLOURS[:3])
    press(page, "Get the answer")
    for label, typed in (
        ("How well is the thermocouple calibrated?", "0.3"),
        ("How well is the heat flux known?", "3"),
    ):
        page.get_by_label(label).click()
        page.keyboard.type(typed)
    report = downloaded(page, "Report").read_text("utf-8")
    assert page.evaluate("clicks") < 15
    assert server.content["data"]["systematic"] == {"dT": "0.3 K", "q": "3 %"}

    result = answer(page, "C_sf[plain]")
    check_screen(page)
    page.evaluate("scrollTo(0, 0)")
    for part in (
        page.locator("#answer-stage-figure img"),
        page.locator("#answer-stage-text tr", has_text="C_sf[").first,
    ):
        expect(part).to_be_in_viewport(ratio=1)
    expect(page.locator("#model option:checked")).to_have_text("Rohsenow (1952)")
    expect(page.locator("#answer-stage-equation img").nth(1)).to_have_attribute("alt", re.compile("sf"))
    for surface, true in {"plain": 0.0030, "sandblasted": 0.0027, "microchannel": 0.0016}.items():
        low, high = result["constants"][f"C_sf[{surface}]"]["interval"]
        assert low < true < high
    assert result["contrasts"]["C_sf[sandblasted]"]["interval"][1] < 1
    direct = run_step(read_project(server.folder), "constants")
    assert {name: entry["value"] for name, entry in result["constants"].items()} == {
        name: constant.value for name, constant in direct.constants.items()
    }
    for row in page.locator("#answer-stage-text tr", has_text="C_sf[").all()[:3]:
        assert all(cell in report for cell in row.locator("td").all_inner_texts()[:3])

    page.get_by_text("Figure options").click()
    enter(page, "New names", "plain=Polished copper")
    page.get_by_label("Figure to show").first.select_option("htc")
    settled(page)
    assert "Polished copper" in downloaded(page, "Download the figure as SVG").read_text("utf-8")
    assert server.content["figures"] == {
        "constants": {"step": "constants", "labels": {"plain": "Polished copper"}, "kind": "htc"}
    }

    page.get_by_label("Is one surface better?").check()
    expect(page.locator("#step")).to_have_value("curves")
    assert [ratio["label"] for ratio in answer(page, "sandblasted")["ratios"]] == ["sandblasted", "microchannel"]


def test_pasted_cells_are_corrected_and_nothing_is_lost(page, server):
    cells = curve_d((8, 400)).set_axis(["left", "right"], axis=1).to_csv(sep="\t", index=False)
    page.get_by_text("Paste cells from Excel").click()
    page.get_by_label("Cells, with their headers").fill(cells)
    press(page, "Use these cells")
    expect(page.locator("#curves-problem")).to_contain_text("The table as read")
    for label, chosen in {"What left holds": "dT", "What right holds": "q", "Unit of right": "kW/m²"}.items():
        page.get_by_label(label).select_option(chosen)
        settled(page)
    page.locator("#plot [data-place='Line 10']").click(force=True)
    expect(page.locator("#plot .excluded")).to_have_count(1)
    enter(page, "Reason for excluding pasted.txt, line 10", "A slip in the notebook.")

    press(page, "Get the answer")
    page.get_by_label("Nucleate boiling only").uncheck()
    settled(page)
    page.locator("#answer-stage-problem").get_by_role("button", name="Fluid: water").click()
    settled(page)
    page.locator("#answer-stage-problem").get_by_role("button", name="Pressure: 1 atm").click()
    reload(page)
    expected = fitboil.fit("rohsenow", curve_d(), **WATER)
    assert answer(page, "C_sf")["constants"]["C_sf"]["value"] == pytest.approx(
        expected.constants["C_sf"].value, rel=1e-9
    )
    assert server.content["exclude"] == [{"file": "pasted.txt", "lines": "10", "reason": "A slip in the notebook."}]

    assert zipfile.is_zipfile(downloaded(page, "Excel workbook"))
    page.locator("#chooser").set_input_files(downloaded(page, "Saved result"))
    expect(page.get_by_label("What did I save?")).to_be_checked()
    settled(page)
    press(page, "Predict from this fit")
    h = fitboil.predict(expected, {"q [kW/m2]": [100, 350]})["h"] / 1e3
    expect(page.locator("#answer-stage-text")).to_contain_text(f"{h.iloc[0]:.4g}")
    page.get_by_text("Or over a range of flux").click()
    enter(page, "Flux from, in kW/m²", "100")
    enter(page, "Flux up to, in kW/m²", "350")
    press(page, "Predict over this range")
    expect(page.locator("#answer-stage-text")).to_contain_text(f"{h.iloc[1]:.4g}")
    press(page, "Remove this step")
    expect(page.locator("#answer-stage-problem")).to_contain_text("no step for this question")
    assert list(server.content["steps"]) == ["constants"]


def test_a_click_excludes_one_of_two_points_on_a_line_and_a_sheet_is_renamed(page):
    add(page, shutil.copy(FAULTS / "design" / "side-by-side.xlsx", "."))
    boiled(page, "water")
    expect(page.locator("#plot .point")).to_have_count(60)
    settled(page)
    page.locator("#plot [data-place='Polished, line 5 of Run 2']").click(force=True)
    expect(page.locator("#plot .excluded")).to_have_attribute("data-place", "Polished, line 5 of Run 2")
    expect(page.locator("#table tr.excluded")).to_contain_text("8.91")
    press(page, "Get the answer")
    answer(page, "C_sf[Polished]")
    press(page, "Data and curves")
    enter(page, "Name of the surface Polished", "Mirror")
    expect(page.locator("#legend")).to_contain_text("Mirror")
    press(page, "Get the answer")
    answer(page, "Against C_sf[Mirror]")
    page.get_by_label("Is one surface better?").check()
    expect(page.locator("#step")).to_have_value("curves")
    points = answer(page, "Mirror")["points"]
    assert len(points) == 59
    assert [point["dT"] for point in points if (point["sheet"], point["row"]) == ("Polished", 5)] == [8.83]


def test_the_keyboard_alone_excludes_zooms_ranks_and_cancels(page, server):
    tab_to(page, "#example")
    page.keyboard.press("Enter")
    expect(page.locator("#plot .point").first).to_be_attached()
    whole = page.locator("#plot .point").count()
    tab_to(page, "#plot")
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#plot-point")).to_have_text(re.compile("Line 3: .* Excluded"))
    page.keyboard.press("+")
    assert 0 < page.locator("#plot .point").count() < whole
    page.keyboard.press("0")
    assert page.locator("#plot .point").count() == whole
    tab_to(page, "[data-go=answer]", "Shift+Tab")
    page.keyboard.press("Enter")
    answer(page, "C_sf")
    tab_to(page, "[name=question]")
    page.keyboard.press("ArrowUp")
    expect(page.locator("#answer-stage-next button")).to_have_count(3)
    check_screen(page)
    tab_to(page, "#answer-stage-next button")
    model = page.locator("#answer-stage-next button").first.inner_text().removeprefix("Fit ")
    page.keyboard.press("Enter")
    expect(page.locator("#model")).to_have_value(model)
    assert server.content["steps"]["constants-2"]["fit"] == model

    page.get_by_text("More options").click()
    enter(page, "Bootstrap", "100000")
    expect(page.locator("#working-bar")).to_have_attribute("value", re.compile(r"0"))
    page.locator("#cancel").press("Enter")
    expect(page.locator("#answer-stage-problem")).to_contain_text("Cancelled")
    expect(page.locator("#answer-stage-problem")).to_be_in_viewport()
    expect(page.get_by_label("Bootstrap", exact=True)).to_have_value("100000")


def test_a_law_is_found_and_runs_are_planned(page, server):
    server.write({"data": {"files": "jones", "where": "fluid == 'water'"}})
    press(page, "Get the answer")
    answer(page, "C_sf")
    page.get_by_label("Which law fits my surfaces?").check()
    expect(page.locator("#step")).to_have_value("law")
    assert answer(page, "Ra")["kind"] == "discovery"
    page.get_by_label("What should I measure next?").check()
    page.get_by_label("From", exact=True).select_option("The scatter that I state")
    enter(page, "Run scatter", "3 %")
    assert answer(page, "Runs scatter by 3.0%")["kind"] == "plan"
    check_screen(page)
    assert server.content["steps"]["plan"] == {"plan": True, "detect": "5 %", "run_scatter": "3 %"}


def test_work_that_is_dropped_while_still_wanted_is_asked_for_again(page):
    """Two refreshes can ask for the same job, and the dropping of the first can reach the server after the second."""
    dropped = []

    def drop(route):
        dropped.append(route.request.url)
        route.fulfill(json={"state": "cancelled", "id": "dropped"})

    page.route("**/tasks/answer", drop, times=1)
    page.locator("#dataset").select_option("vajc")
    expect(page.locator("#plot .point").first).to_be_attached()
    press(page, "Get the answer")
    expect(page.locator("#answer-stage-text")).to_contain_text("C_sf")
    assert len(dropped) == 1


def test_a_large_result_is_refused_before_it_is_sent(page):
    sent = []
    page.on("request", lambda request: sent.append(request.method))
    dropped = page.evaluate_handle("""() => {
        const held = new DataTransfer(), part = new Blob([new Uint8Array(1 << 20)]);
        held.items.add(new File(Array(300).fill(part), "large.json"));
        return held;
    }""")
    page.dispatch_event("#welcome", "drop", {"dataTransfer": dropped})
    expect(page.locator("#notice")).to_contain_text("large.json is larger than the limit of 50 MB")
    assert "PUT" not in sent


def test_a_role_is_chosen_a_surface_is_renamed_and_markup_stays_text(page, server):
    name, header, label = "<img src=x onerror=alert(1)>.csv", "<b>kind</b>", "<script>alert(2)</script>"
    rows = pd.concat([curve_d().assign(**{header: text}) for text in (label, "<i>b</i>")])
    dropped = page.evaluate_handle(
        "([name, text]) => { const held = new DataTransfer(); held.items.add(new File([text], name)); return held; }",
        [name, rows.to_csv(index=False)],
    )
    page.dispatch_event("#welcome", "drop", {"dataTransfer": dropped})
    page.get_by_label(f"Role of {header}").select_option("surface")
    boiled(page, "water")
    enter(page, "Name of the surface <i>b</i>", "<i>c</i>")
    expect(page.locator("#legend")).to_contain_text("<i>c</i>")
    assert server.content["data"]["roles"] == {header: "surface"}
    expect(page.locator("#legend")).to_contain_text(label)
    assert all(text in page.inner_text("#screen-data") for text in (name, header, label))
    press(page, "Get the answer")
    answer(page, "C_sf[<i>c</i>]")
    assert all(text in page.inner_text("#answer-stage-text") for text in (name, label))
    assert page.locator("main :is(script, b, i, img[src=x])").count() == 0
