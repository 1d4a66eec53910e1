"""The project under a user who edits it elsewhere, cancels, or opens a stranger's. The data are synthetic."""

import re
import zipfile

import pytest
from browsing import (
    add,
    answer,
    boiled,
    browser,
    check_screen,
    downloaded,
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
from samples import D_C_SF, curve_d
from served import serving

__all__ = ["browser", "page", "server"]  # fixtures


def curve(name, factor=1.0):
    return named(name, (curve_d() * [factor, 1]).to_csv(index=False))


PROJECT = """\
# For the spring paper.
format = 1
notes = "Kept as it is."

[data]
files = "a.csv"   # from Monday
fluid = "water"   # distilled
pressure = "1 atm"

[steps.mine]
fit = "rohsenow"
"""


def start(page, server, text=PROJECT):
    (server.folder / "a.csv").write_text(curve_d().to_csv(index=False))
    server.write(text)
    page.reload()
    press(page, "Answer")


def constant(page):
    return answer(page, "C_sf")["constants"]["C_sf"]["value"]


def test_an_edit_made_outside_is_noticed_and_never_overwritten(page, server):
    start(page, server)
    assert constant(page) == pytest.approx(D_C_SF, rel=1e-3)
    (server.folder / "a.csv").write_text((curve_d() * [1.4, 1])[:5].to_csv(index=False))
    expect(page.locator("#answer-stage-text")).to_contain_text("5 points")

    def edit_meanwhile(route):
        if route.request.method == "POST" and "# late" not in (server.folder / "fitboil.toml").read_text():
            server.write(PROJECT + "seed = 7  # late\n")
        route.continue_()

    page.route("**/project", edit_meanwhile)
    enter(page, "How well is the heat flux known?", "4")
    settled(page)
    expected = PROJECT.replace('atm"\n', 'atm"\nsystematic = {q = "4 %"}\n') + "seed = 7  # late\n"
    assert (server.folder / "fitboil.toml").read_text() == expected
    page.unroute("**/project")

    server.write(PROJECT + '[[exclude]]\nfile = "b.csv"\nlines = 3\nreason = "A slip."\n')
    expect(page.locator("#answer-stage-problem")).to_contain_text("line 13, key exclude.file: 'b.csv' is not among")
    server.write(PROJECT + "seed =\n")
    expect(page.locator("#project-problem")).to_contain_text("not valid TOML")
    check_screen(page)
    page.get_by_role("textbox", name="fitboil.toml").fill(PROJECT)
    tab_to(page, "#save-text", "Shift+Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#project-problem")).to_be_empty()
    assert (server.folder / "fitboil.toml").read_text() == PROJECT


def test_a_project_is_zipped_and_opened_again_and_a_file_is_removed(page, server):
    add(page, curve("a.csv"), curve("b.csv", 1.4))
    boiled(page, "water")
    page.locator("#plot [data-place='b.csv, line 4']").click(force=True)
    expect(page.locator("#plot .excluded")).to_have_count(1)
    press(page, "Get the answer")
    before = answer(page, "15 points")["constants"]
    press(page, "Project")
    archive, content = downloaded(page, "Download the project"), server.content
    add(page, archive)
    expect(page.locator("#notice")).to_contain_text("A project is open already")
    server.empty()
    expect(page.locator("#project-files")).to_be_empty()
    add(page, archive)
    press(page, "Get the answer")
    assert (answer(page, "15 points")["constants"], server.content) == (before, content)

    press(page, "Data and curves")
    press(page, "Remove b.csv")
    expect(page.locator("#notice")).to_contain_text("b.csv is removed")
    expect(page.locator("#plot .point")).to_have_count(8)
    assert (server.content["data"]["files"], "exclude" in server.content) == (["a.csv"], False)
    assert [path.parent.parent.name for path in server.folder.rglob("b.csv")] == [".removed"]


def test_a_removed_file_that_a_pattern_matched_leaves_no_exclusion_behind(page, server):
    (server.folder / "b.csv").write_text(curve_d().to_csv(index=False))
    excluded = "".join(f'[[exclude]]\nfile = "b.csv"\nreason = "A slip."\n{lines}' for lines in ("lines = 3\n", ""))
    start(page, server, PROJECT.replace("a.csv", "{surface}.csv") + excluded)
    press(page, "Data and curves")
    press(page, "Remove b.csv")
    expect(page.locator("#notice")).to_contain_text("b.csv is removed")
    assert "exclude" not in server.content


def test_a_strangers_project_zip_or_pdf_reaches_nothing_outside(page, server):
    outside = server.folder.parent / "outside"
    outside.mkdir()
    private = {"private.csv": curve_d().to_csv(index=False), "private.pdf": "%PDF-1.4"}
    for name, text in private.items():
        (outside / name).write_text(text)
    link = zipfile.ZipInfo("a.csv")
    link.external_attr = 0o120777 << 16
    for member in ("../outside/new.csv", str(outside / "new.csv"), "logs/..\\..\\outside\\new.csv", link):
        with zipfile.ZipFile("stranger.zip", "w") as archive:
            archive.writestr("fitboil.toml", PROJECT)
            archive.writestr(member, str(outside / "private.csv"))
        add(page, "stranger.zip")
        expect(page.locator("#notice")).to_contain_text("is a link or leads out of its folder")
        press(page, "Dismiss")
    assert list(server.folder.iterdir()) == []

    start(page, server, PROJECT.replace("a.csv", "../outside/private.csv"))
    expect(page.locator("#answer-stage-problem")).to_contain_text("is outside the project")
    server.write(PROJECT)
    for name, target in {"paper.pdf": outside / "private.pdf", "results": outside}.items():
        (server.folder / name).symlink_to(target)
    page.reload()
    expect(page.locator("#answer-stage-problem")).to_contain_text("is a link out of the project")
    press(page, "Digitise")
    add(page, named("paper.pdf", "%PDF-1.4 another"))
    expect(page.locator("#notice")).to_contain_text("'paper.pdf' is a link")
    expect(page.locator("#figure-welcome")).to_be_visible()
    press(page, "Project")
    press(page, "Build the results")
    expect(page.locator("#built")).to_contain_text("is a link out of the project")
    assert {path.name: path.read_text() for path in outside.iterdir()} == private


def test_a_save_that_is_killed_leaves_a_project_that_opens(page, browser, server):
    """The second server kills itself when half of the new text is on the disk."""
    dying = (
        "import os, sys; from fitboil.cli import main\n"
        "os.fsync = lambda file: (os.ftruncate(file, 60), os.kill(os.getpid(), 9))\n"
        "main(sys.argv[1:])"
    )
    start(page, server)
    with (
        serving(server.folder.parent, server.folder.name, python=("-c", dying)) as doomed,
        opened(browser, doomed) as other,
    ):
        other.locator("#data-fluid").select_option("ethanol")
        expect(other.locator("#saving")).to_have_text("Not saved")
        assert doomed.process.wait() != 0
    assert [path.stat().st_size for path in server.folder.glob(".*.tmp")] == [60]
    page.reload()
    assert constant(page) == pytest.approx(D_C_SF, rel=1e-3)


def test_a_second_unit_for_one_column_is_said_to_hold_for_all_tables(page):
    add(page, *(named(name, f"Heat flux,dT [K]\n{q},9\n{2 * q},11\n") for name, q in [("k.csv", 100), ("c.csv", 10)]))
    for name, unit in [("c.csv", "W/cm²"), ("k.csv", "kW/m²")]:
        page.locator("#preview").select_option(name)
        page.get_by_role("group", name=f"Cells of {name}").get_by_label("Unit of Heat flux").select_option(unit)
        expect(page.locator("#table")).to_contain_text("Your corrections hold for all these tables")
    expect(page.locator("#notice")).to_contain_text("kW/m² in all tables, and no longer as Heat flux [W/cm²]")


def test_one_cancel_holds_though_a_number_was_just_typed_and_a_reload_is_not_held_up(page, server):
    start(page, server, PROJECT.replace("rohsenow", "yagov") + "bootstrap = 100000\n")
    expect(page.locator("#working-bar")).to_have_attribute("value", re.compile("0"))
    flux = page.get_by_label("How well is the heat flux known?")
    flux.press_sequentially("3")
    page.locator("#cancel").click()
    expect(page.locator("#answer-stage-problem")).to_contain_text("Cancelled")
    flux.blur()
    settled(page)
    assert server.content["data"]["systematic"] == {"q": "3 %"}
    press(page, "Try again")
    expect(page.locator("#working-bar")).to_have_attribute("value", re.compile("0"))
    page.reload()
    page.get_by_text("More options").click()
    enter(page, "Bootstrap", "")
    answer(page, "yagov")


def test_one_cancel_holds_though_the_step_under_way_still_finishes(page, server):
    start(page, server)
    answer(page, "C_sf")

    def cancel_meanwhile(route):
        answered = route.fetch()
        with page.expect_request(lambda request: request.method == "DELETE"):
            page.locator("#cancel").dispatch_event("click")
        route.fulfill(response=answered)

    page.route("**/tasks/model", cancel_meanwhile, times=1)
    page.get_by_label("Nucleate boiling only").check()
    expect(page.locator("#answer-stage-problem")).to_contain_text("Cancelled")
    expect(page.locator("#answer-stage-body")).to_be_hidden()
    press(page, "Try again")
    expect(page.locator("#answer-stage-body")).to_be_visible()
