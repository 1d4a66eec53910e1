"""Logs in a real browser, from the drop to a build. All are synthetic."""

import io
import re

import pandas as pd
import pytest
from browsing import (
    FAULTS,
    add,
    answer,
    browser,
    check_screen,
    enter,
    named,
    opened,
    page,
    press,
    server,
    settled,
    tab_to,
)
from playwright.sync_api import expect
from served import serving

from fitboil.project.example import SURFACES, example_files

__all__ = ["browser", "page", "server"]  # fixtures


def with_false_plateau(text):
    """Hold the third step 2 K too warm for four minutes before it settles."""
    log = pd.read_csv(io.StringIO(text))
    warm = pd.concat([log[205:235]] * 3)
    warm[warm.columns[1:5]] += 2
    log = pd.concat([log[:205], warm, log[205:235], log[205:]], ignore_index=True)
    return log.assign(**{"time [s]": 3 * log.index}).to_csv(index=False)


def test_six_logs_become_constants_and_critical_fluxes_and_outlast_the_server(browser, tmp_path, cli):
    files, runs = example_files(), [(surface, run) for surface in ("plain", "sanded") for run in (1, 2, 3)]
    logs = [files[f"logs/{surface}/run{run}.csv"] for surface, run in runs]
    logs[0] = with_false_plateau(logs[0])
    (tmp_path / "paper").mkdir()
    with serving(tmp_path, "paper") as server, opened(browser, server) as page:
        add(page, *(named(f"log{n}.csv", text) for n, text in enumerate(logs)), named("rig.toml", files["rig.toml"]))
        page.locator("#log-fluid").select_option("water")
        press(page, "1 atm")
        expect(page.locator("#log-verdict")).to_contain_text("log0.csv")
        expect(page.locator("#plateaus")).to_contain_text("Burnout at the next step")
        expect(page.locator("#trace .burnout")).to_have_count(1)
        page.get_by_label("Plateau 3", exact=True).uncheck()
        expect(page.locator("#log-verdict")).to_contain_text("no problem found")
        press(page, "See the curves")
        expect(page.locator("#labels input")).to_have_count(2 * len(runs))
        settled(page)
        for n, (surface, run) in enumerate(runs):  # by the keyboard, from one box to the next
            if n == 0:
                tab_to(page, "#labels input")
            for text in (surface, str(run)):
                page.keyboard.type(text)
                page.keyboard.press("Tab")
        expect(page.locator("#design-counts")).to_have_text("2 surfaces, 2 specimens, 6 runs, 6 curves")
        expect(page.locator("#tree")).to_have_text(re.compile("(run 1.*run 2.*run 3.*){2}"))
        check_screen(page)
        press(page, "Get the answer")
        fit = answer(page, "C_sf[sanded]")
        assert list(fit["contrasts"]) == ["C_sf[sanded]"]
        page.get_by_label("Is one surface better?").check()
        expect(page.locator("#step")).to_have_value("curves")
        for group in (curves := answer(page, "sanded"))["groups"]:
            _, c_sf, critical = SURFACES[group["label"]]
            assert fit["constants"][f"C_sf[{group['label']}]"]["value"] == pytest.approx(c_sf, rel=0.04)
            assert group["chf"]["q"] / 1e3 == pytest.approx(critical, abs=120)  # steps of 100, and 3% between runs
        press(page, "Project")
        tab_to(page, "#build")
        page.keyboard.press("Enter")
        expect(page.locator("#built")).to_contain_text("constantsCSfSanded")
        check_screen(page)
    with serving(tmp_path, "paper") as server, opened(browser, server) as page:
        expect(page.get_by_label("Surface of log4.csv")).to_have_value("sanded")
        expect(page.locator("#plot .excluded")).to_have_count(1)
        press(page, "Raw log")
        expect(page.get_by_label("Plateau 3", exact=True)).not_to_be_checked()
        press(page, "Answer")
        assert answer(page, "C_sf[sanded]")["constants"] == fit["constants"]
        page.get_by_label("Is one surface better?").check()
        expect(page.locator("#step")).to_have_value("curves")
        assert answer(page, "sanded")["groups"] == curves["groups"]
    assert cli("build", "--check", "paper").code == 0


def test_a_log_is_drawn_at_once_and_its_plateaus_are_mended(page, server):
    add(page, FAULTS / "logs" / "false-plateau.csv")
    expect(page.locator("#trace .channel")).to_have_count(5)
    expect(page.locator("#log-verdict")).to_contain_text("Choose a column, or type a value")
    for count in (3, 4):
        press(page, "Add a thermocouple")
        expect(page.get_by_label(f"Where T{count} comes from")).to_be_visible()
    for name, header in {**{f"T{n}": f"CH{n} (C)" for n in (1, 2, 3, 4)}, "T_sat": "Pool (C)"}.items():
        page.get_by_label(f"Where {name} comes from").select_option(header)
    settled(page)
    for name, typed in {"x1": "3", "x2": "8", "x3": "13", "x4": "18", "k": "391"}.items():
        enter(page, f"Value of {name}", typed)
    enter(page, "Calibration error of every T", "0.1")
    before = answer(page, "steady states", "log-stage")
    assert {line["source"] for line in before["budget"]} >= {"T1", "T2", "T3", "T4"}
    check_screen(page)
    page.locator("#log-verdict").get_by_role("button", name=re.compile("Exclude: .*1345-1534")).press("Enter")
    expect(page.locator("#log-verdict")).to_contain_text("no problem found")
    rows = answer(page, "steady states", "log-stage")["rows"]
    assert (len(rows), rows[2]["dT"]) == (len(before["rows"]) - 1, pytest.approx(13.58, abs=0.03))

    page.locator("#trace").scroll_into_view_if_needed()
    box = page.locator("#trace .plateau").first.bounding_box()
    page.mouse.move(box["x"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50, steps=2)
    page.mouse.up()
    first = answer(page, "steady states", "log-stage")["rows"][0]
    assert first["row"] == pytest.approx((rows[0]["row"] + rows[0]["last_row"]) / 2, abs=6)
    tab_to(page, "#plateau-last-0")
    page.keyboard.type(f"{first['row'] + 30}\n")
    settled(page)
    assert server.content["data"]["plateau"] == [f"false-plateau.csv:{first['row']}-{first['row'] + 30}"]

    page.get_by_text("Edit the rig").click()
    editor = page.get_by_label("The rig, as TOML")
    edited = editor.input_value().replace('"k * gradient"', '"k * gradent"')
    editor.fill(edited)
    press(page, "Use as my own rig")
    expect(page.locator("#log-verdict")).to_contain_text("gradent")
    editor.fill(edited.replace("gradent", "gradient"))
    press(page, "Use as my own rig")
    expect(page.locator("#log-verdict")).to_contain_text("Verdict")
    page.get_by_label("Where T3 comes from").select_option("Not used")
    assert "T3" not in {line["source"] for line in answer(page, "steady states", "log-stage")["budget"]}

    press(page, "See the curves")
    add(page, named("table.csv", "q [kW/m2],dT [K]\n100,9\n200,11\n400,14\n"))
    expect(page.locator("#plot .point")).to_have_count(len(rows) + 1 + 3)
    assert [source.get("rig") for source in server.content["data"]] == ["my-rig.toml", None]
