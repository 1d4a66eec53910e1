"""The page under a user who goes back, changes their mind and opens another tab. The data are synthetic."""

import re

import pytest
from browsing import FAULTS, add, boiled, browser, check_screen, command_with, named, page, press, server
from playwright.sync_api import expect
from samples import curve_d

__all__ = ["browser", "page", "server"]  # fixtures


def curve(name, factor=1.0):
    return named(name, (curve_d() * [factor, 1]).to_csv(index=False))


def constant(page):
    return float(page.locator("#answer-stage-text tr", has_text="C_sf").first.locator("td").nth(1).inner_text())


def test_two_tables_cannot_be_given_different_units(page):
    add(page, *(named(name, f"Heat flux,dT [K]\n{q},9\n{2 * q},11\n") for name, q in [("k.csv", 100), ("c.csv", 10)]))
    for name, unit in [("c.csv", "W/cm²"), ("k.csv", "kW/m²")]:
        page.locator("#of-data-preview").select_option(name)
        page.get_by_role("group", name=f"Cells of {name}").get_by_label("Unit of Heat flux").select_option(unit)
        expect(page.locator("#table")).to_contain_text("Your corrections hold for all 2 tables")
    conflict = "different units for q: kW/m² in k.csv; W/cm² in c.csv"
    expect(page.locator("#curves-problem")).to_contain_text(conflict)
    press(page, "Get the answer")
    expect(page.locator("#answer-stage-problem")).to_contain_text(conflict)
    press(page, "Data and curves")
    press(page, "Undo my corrections")
    expect(page.locator("#curves-problem")).not_to_contain_text(conflict)


def test_a_tab_that_was_left_shows_no_old_answer_and_overwrites_nothing(page, server):
    add(page, curve("tabs.csv"))
    boiled(page, "water")
    press(page, "Get the answer")
    command_with(page, "tabs.csv")
    before = constant(page)
    other = page.context.new_page()
    other.goto(server.url)
    command_with(other, "tabs.csv")
    other.locator("#chooser").set_input_files([curve("tabs.csv", 1.4)])
    press(other, "Get the answer")
    other.get_by_label("How well is the heat flux known?").fill("4")
    command_with(other, "q=4 %")
    expect(page.locator("#answer-stage")).to_be_hidden()
    check_screen(page)
    press(page, "Continue here")
    command_with(page, "q=4 %")
    assert constant(page) == pytest.approx(1.4 * before, rel=0.01)


def test_points_from_a_log_say_when_they_are_out_of_date_and_stay_in_the_list(page):
    log = (FAULTS / "rod-log.csv").read_text("utf-8")
    press(page, "Raw log")
    add(page, named("first.csv", log))
    for name, typed in {"x1": "3", "x2": "8", "x3": "13", "x4": "18", "k": "200"}.items():
        page.get_by_label(f"Value of {name}", exact=True).fill(typed)
    command_with(page, "k=200", "log-stage")
    press(page, "Use these points as data")
    expect(page.locator("#data-files")).to_contain_text("first-reduced.json")
    expect(page.locator("#outdated")).to_be_empty()
    press(page, "Raw log")
    page.get_by_label("Value of k", exact=True).fill("391")
    press(page, "Answer")
    expect(page.locator("#outdated")).to_contain_text("first-reduced.json does not have your latest changes")
    press(page, "Raw log")
    add(page, named("second.csv", log))
    command_with(page, "second.csv", "log-stage")
    press(page, "Use these points as data")
    expect(page.locator("#data-files")).to_contain_text(re.compile("first-reduced.json.*second-reduced.json"))
    expect(page.locator("#data-files")).not_to_contain_text("first.csv")
    expect(page.locator("#outdated")).to_be_empty()
    page.locator("#data-files").get_by_label("first-reduced.json").check()
    expect(page.locator("#outdated")).to_contain_text("first-reduced.json")
    expect(page.locator("#of-data-group")).to_have_value("file")
    expect(page.locator("#of-data-runs")).to_have_value("")


def test_earlier_data_get_their_entries_back(page):
    add(page, curve("earlier.csv"))
    boiled(page, "ethanol")
    press(page, "Get the answer")
    page.get_by_label("How well is the heat flux known?").fill("5")
    command = command_with(page, "q=5 %")
    press(page, "Data and curves")
    page.locator("#dataset").select_option("vajc")
    expect(page.locator("#data-fluid")).to_have_value("")
    page.locator("#data-files").get_by_label("vajc").click()
    page.locator("#data-files").get_by_label("earlier.csv").check()
    press(page, "Get the answer")
    page.reload()
    assert command_with(page, "earlier.csv") == command


def begin_long_work(page):
    add(page, FAULTS / "campaign.xlsx")
    boiled(page, "ethanol")
    press(page, "Get the answer")
    command_with(page, "campaign.xlsx")
    page.get_by_text("Statistical options").click()
    page.get_by_label("Bootstrap").select_option("10000")
    expect(page.locator("#working-bar")).to_have_attribute("value", re.compile("0"))


def test_one_cancel_holds_though_a_number_was_just_typed(page):
    page.clock.install()
    begin_long_work(page)
    page.clock.pause_at(page.evaluate("Date.now() / 1000") + 600)  # so the pause after typing is still running
    flux = page.get_by_label("How well is the heat flux known?")
    flux.press_sequentially("3")
    page.locator("#cancel").click()
    expect(page.locator("#answer-stage-problem")).to_contain_text("Cancelled")
    page.clock.run_for(5000)
    flux.blur()
    assert page.locator("#answer-stage-body").get_attribute("aria-busy") == "false"
    with page.expect_request(lambda request: "3 %" in (request.post_data or "")):
        press(page, "Try again")


def test_one_cancel_holds_though_the_step_under_way_still_finishes(page):
    add(page, curve("steps.csv"))
    boiled(page, "water")
    press(page, "Get the answer")
    before = command_with(page, "steps.csv")

    def cancel_meanwhile(route):
        answered = route.fetch()
        page.locator("#cancel").dispatch_event("click")
        route.fulfill(response=answered)

    page.route("**/tasks/model", cancel_meanwhile, times=1)
    page.get_by_label("Nucleate boiling only").uncheck()
    expect(page.locator("#answer-stage-problem")).to_contain_text("Cancelled")
    expect(page.locator("#answer-stage-body")).to_be_hidden()
    press(page, "Try again")
    expect(page.locator("#answer-stage-command")).to_have_text(before.replace(" --nucleate", ""))
    filled_in = "box => { box.value = '4'; box.dispatchEvent(new Event('change', { bubbles: true })); }"
    page.get_by_label("How well is the heat flux known?").evaluate(filled_in)  # with no typing, as an extension may
    assert "q=4 %" in command_with(page, "q=4 %")


def test_long_work_does_not_hold_up_a_reload(page):
    begin_long_work(page)
    page.evaluate("fetch('/file?name=new.csv', { method: 'PUT', body: 'q' })")  # so the lists must be made again
    with page.expect_request(lambda request: request.method == "DELETE"):
        page.reload()
    expect(page.get_by_label("Bootstrap")).to_have_value("10000")
    page.get_by_text("Statistical options").click()
    page.get_by_label("Bootstrap").select_option("")
    assert "--bootstrap" not in command_with(page, "campaign.xlsx")
