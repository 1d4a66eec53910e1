"""The page in a real browser, used as an experimenter would. tests/faults/campaign.xlsx and the logs are synthetic."""

import json
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from browsing import (
    FAULTS,
    add,
    boiled,
    browser,
    check_screen,
    command_with,
    count_clicks,
    downloaded,
    named,
    page,
    press,
    repeated,
    server,
    tab_to,
)
from playwright.sync_api import expect
from samples import WATER, curve_d

import fitboil

__all__ = ["browser", "page", "server"]  # fixtures


def test_from_a_campaign_to_its_contrasts_and_a_report(page, cli):
    check_screen(page)
    count_clicks(page)
    add(page, FAULTS / "campaign.xlsx")
    expect(page.locator("#plot .point")).to_have_count(330)
    boiled(page, "ethanol")
    expect(page.locator("#legend")).to_contain_text("Natural convection")
    check_screen(page)
    press(page, "Get the answer")
    for label, typed in (
        ("How well is the thermocouple calibrated?", "0.3"),
        ("How well is the heat flux known?", "3"),
    ):
        page.get_by_label(label).click()
        page.keyboard.type(typed)
    report = downloaded(page, "Report").read_text("utf-8")
    assert page.evaluate("clicks") < 15

    shutil.copy(FAULTS / "campaign.xlsx", ".")
    result = repeated(cli, command := command_with(page, "q=3 %"))
    check_screen(page)
    for surface, true in {"plain": 0.0030, "sandblasted": 0.0027, "microchannel": 0.0016}.items():
        low, high = result["constants"][f"C_sf[{surface}]"]["interval"]
        assert low < true < high
    assert result["contrasts"]["C_sf[sandblasted]"]["interval"][1] < 1
    saved = json.loads(downloaded(page, "Saved result").read_text("utf-8"))
    assert (saved["constants"], saved["contrasts"]) == (result["constants"], result["contrasts"])
    printed = cli(*shlex.split(command)[1:]).out.splitlines()
    for row in page.locator("#answer-stage-text tr", has_text="C_sf[").all()[:3]:
        cells = row.locator("td").all_inner_texts()
        assert any(all(cell in line for cell in cells) for line in printed)
        assert all(cell in report for cell in cells[:3])
    assert zipfile.is_zipfile(downloaded(page, "Excel workbook"))

    page.get_by_label("Is one surface better?").check()
    ratios = repeated(cli, command_with(page, "fitboil curves"))["ratios"]
    assert [ratio["label"] for ratio in ratios] == ["sandblasted", "microchannel"]


def test_pasted_cells_are_corrected_and_nothing_is_lost(page, cli):
    cells = curve_d((8, 400)).set_axis(["left", "right"], axis=1).to_csv(sep="\t", index=False)
    page.get_by_text("Paste cells from Excel").click()
    page.get_by_label("Cells, with their headers").fill(cells)
    press(page, "Use these cells")
    expect(page.locator("#curves-problem")).to_contain_text("The table as read")
    page.get_by_label("What left holds").select_option("dT")
    page.get_by_label("What right holds").select_option("q")
    page.get_by_label("Unit of right").select_option("kW/m²")
    page.locator("#plot [data-place='Line 10']").click(force=True)
    expect(page.locator("#plot .excluded")).to_have_count(1)

    press(page, "Get the answer")
    page.get_by_label("Nucleate boiling only").uncheck()
    page.get_by_label("How well is the heat flux known?").fill("2")
    problem = page.locator("#answer-stage-problem")
    problem.get_by_role("button", name="Fluid").click()
    assert "--" not in problem.text_content()
    expect(page.locator("#data-fluid")).to_be_focused()
    boiled(page, "water")
    press(page, "Get the answer")
    before = command_with(page, "--exclude 10")
    page.reload()
    assert command_with(page, "q=2 %") == before
    Path(shlex.split(before)[3]).write_text(cells)
    expected = fitboil.fit("rohsenow", curve_d(), **WATER).constants["C_sf"].value
    assert repeated(cli, before)["constants"]["C_sf"]["value"] == pytest.approx(expected, rel=1e-9)

    saved = downloaded(page, "Saved result")
    page.locator("#chooser").set_input_files(saved)
    command_with(page, f"fitboil report {saved}")
    press(page, "Predict from this fit")
    (row,) = repeated(cli, command_with(page, "fitboil predict"))["rows"]
    expect(page.locator("#answer-stage-text")).to_contain_text(f"{row['h'] / 1e3:.4g}")
    page.get_by_label("What did I save?").check()
    press(page, "Data and curves")
    press(page, "Get the answer")
    expect(page.locator("#answer-stage-command")).to_have_text(before)


def test_a_click_excludes_one_of_two_points_on_a_line(page, cli):
    add(page, shutil.copy(FAULTS / "design" / "side-by-side.xlsx", "."))
    boiled(page, "water")
    expect(page.locator("#plot .point")).to_have_count(60)
    page.locator("#plot [data-place='Polished, line 5 of Run 2']").click(force=True)
    expect(page.locator("#plot .excluded")).to_have_attribute("data-place", "Polished, line 5 of Run 2")
    expect(page.locator("#table tr.excluded")).to_contain_text("8.91")
    press(page, "Get the answer")
    page.get_by_label("Is one surface better?").check()
    points = repeated(cli, command_with(page, "fitboil curves"))["points"]
    assert len(points) == 59
    assert [point["dT"] for point in points if (point["sheet"], point["row"]) == ("Polished", 5)] == [8.83]


def test_other_data_do_not_inherit_what_described_the_first(page):
    page.evaluate(
        """cells => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", cells);
            document.body.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
        }""",
        curve_d().to_csv(sep="\t", index=False),
    )
    page.locator("#data-fluid").select_option("ethanol")
    press(page, "1 atm")
    press(page, "Get the answer")
    page.get_by_label("How well is the heat flux known?").fill("5")
    page.get_by_text("Constants to fit or hold", exact=True).first.click()
    page.get_by_label("Hold n at").fill("1.2")
    expect(page.locator("#answer-stage-command")).to_contain_text("n=1.2")
    press(page, "Data and curves")
    page.locator("#dataset").select_option("vajc")
    press(page, "Get the answer")
    expect(page.locator("#answer-stage-command")).to_have_text("fitboil fit rohsenow vajc --nucleate")
    page.get_by_label("How well is the heat flux known?").fill("3")
    expect(page.locator("#answer-stage-command")).to_contain_text("q=3 %")


def test_the_keyboard_alone_excludes_ranks_and_cancels(page):
    tab_to(page, "#example")
    page.keyboard.press("Enter")
    expect(page.locator("#plot .point").first).to_be_attached()
    tab_to(page, "#plot")
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#plot-point")).to_have_text(re.compile("Line 3: .* Excluded"))
    tab_to(page, "[data-go=answer]", "Shift+Tab")
    page.keyboard.press("Enter")
    tab_to(page, "[name=question]")
    page.keyboard.press("ArrowUp")
    assert "--exclude 3" in command_with(page, "fitboil compare jones")
    check_screen(page)
    tab_to(page, "#answer-stage-next button")
    model = page.locator("#answer-stage-next button").first.inner_text().removeprefix("Fit ")
    page.keyboard.press("Enter")
    command_with(page, f"fitboil fit {model}")

    page.get_by_text("Statistical options").click()
    page.get_by_label("Bootstrap").select_option("10000")
    expect(page.locator("#working-bar")).to_have_attribute("value", re.compile(r"0"))
    page.locator("#cancel").press("Enter")
    expect(page.locator("#answer-stage-problem")).to_contain_text("Cancelled")
    expect(page.locator("#answer-stage-problem")).to_be_in_viewport()
    expect(page.get_by_label("Bootstrap")).to_have_value("10000")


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
    expect(page.locator("#answer-stage-command")).to_contain_text("fitboil fit rohsenow vajc")
    assert len(dropped) == 1


def test_a_log_becomes_a_curve(page, cli):
    press(page, "Raw log")
    log = (FAULTS / "rod-log.csv").read_text("utf-8").replace("T2 (", "Channel B (")
    add(page, named("log.csv", log))
    press(page, "Add a thermocouple")
    page.get_by_label("Where T2 comes from").select_option("Channel B (°C)")
    for name, typed in {"x1": "3", "x2": "8", "x3": "13", "x4": "18", "k": "391"}.items():
        page.get_by_label(f"Value of {name}", exact=True).fill(typed)
    page.get_by_label("Calibration error of k").fill("2 %")
    Path("log.csv").write_text(log, "utf-8")
    rows = repeated(cli, command_with(page, "k=2 %", "log-stage"))["rows"]
    conditions = {"x1": "3 mm", "x2": "8 mm", "x3": "13 mm", "x4": "18 mm", "k": "391 W/m/K"}
    expected = fitboil.reduce("rod", FAULTS / "rod-log.csv", steady=True, conditions=conditions).rows
    assert [row["q"] for row in rows] == pytest.approx([row["q"] for row in expected], rel=1e-9)
    expect(page.locator("#log-stage-kind")).to_have_value("log")
    check_screen(page)
    page.get_by_label("Where T3 comes from").select_option("Not used")
    assert "x3" not in command_with(page, "T3=none", "log-stage")

    page.get_by_text("Edit the rig").click()
    editor = page.get_by_label("The rig, as TOML")
    edited = editor.input_value().replace('"k * gradient"', '"k * gradent"')
    editor.fill(edited)
    press(page, "Use as my own rig")
    expect(page.locator("#log-stage-problem")).to_contain_text("gradent")
    editor.fill(edited.replace("gradent", "gradient"))
    press(page, "Use as my own rig")
    assert "x4=18 mm" in command_with(page, "reduce my-rig.toml", "log-stage")
    press(page, "Use these points as data")
    expect(page.locator("#plot .point")).to_have_count(len(rows))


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


def test_markup_stays_text(page):
    name, header, label = "<img src=x onerror=alert(1)>.csv", "<b>kind</b>", "<script>alert(2)</script>"
    rows = pd.concat([curve_d().assign(**{header: text}) for text in (label, "<i>b</i>")])
    dropped = page.evaluate_handle(
        "([name, text]) => { const held = new DataTransfer(); held.items.add(new File([text], name)); return held; }",
        [name, rows.to_csv(index=False)],
    )
    page.dispatch_event("#welcome", "drop", {"dataTransfer": dropped})
    page.get_by_label("Which column tells the surfaces apart?").select_option(header)
    boiled(page, "water")
    expect(page.locator("#legend")).to_contain_text(label)
    assert all(text in page.inner_text("#screen-data") for text in (name, header, label))
    press(page, "Get the answer")
    command_with(page, "--per")
    assert all(text in page.inner_text("#answer-stage-text") for text in (name, label))
    assert page.locator("main :is(script, b, i, img[src=x])").count() == 0
