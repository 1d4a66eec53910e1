"""A real browser on the page, and the steps that its tests share."""

import json
import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright
from samples import ROOT
from served import CHROMIUM, QUIET, serving

FAULTS = ROOT / "tests" / "faults"
LAPTOP, TABLET = {"width": 1366, "height": 768}, {"width": 768, "height": 1024}
expect.set_options(timeout=90_000)

# To bring out races: the longest random delay of a request or its answer, and the pause after each action, in ms.
LAG, PAUSE = (float(os.environ.get(f"FITBOIL_TEST_{name}", 0)) for name in ("LAG", "PAUSE"))
LAGGING = f"""{{
    const [plain, later] = [fetch, setTimeout];
    const lag = () => new Promise(resume => later(resume, {LAG} * Math.random() ** 3));
    window.fetch = (...request) => lag().then(() => plain(...request)).finally(lag);
}}"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    (project := tmp_path_factory.mktemp("server") / "paper").mkdir()
    with serving(project.parent, project.name) as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("no Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET, slow_mo=PAUSE)


@pytest.fixture
def page(browser, server):
    server.empty()
    with opened(browser, server) as page:
        yield page
    server.request("DELETE", "/jobs")  # or the next test would wait behind this one's work


@contextmanager
def opened(browser, server):
    """Every test also fails on a script error, a dialog, a breach of the content policy or an outside request."""
    page, events = browser.new_context(viewport=LAPTOP).new_page(), []
    page.set_default_timeout(90_000)
    if LAG:
        page.context.add_init_script(LAGGING)
    for kind in ("pageerror", "dialog"):
        page.on(kind, lambda event: events.append(str(event)))
    page.on(
        "console", lambda line: re.search("status of 400|ERR_(EMPTY|CONNECTION)", line.text) or events.append(line.text)
    )
    own = (f"http://127.0.0.1:{server.port}/", "data:")
    page.on("request", lambda request: request.url.startswith(own) or events.append(request.url))
    page.goto(server.url)
    expect(page.locator("#dataset option").first).to_be_attached()
    yield page
    page.context.close()
    assert events == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).filter(visible=True).first.click()


def reload(page):
    expect(page.locator("#saving")).to_have_attribute("aria-busy", "false")
    page.reload()


def enter(page, label, text):
    page.get_by_label(label, exact=True).filter(visible=True).fill(text)
    page.keyboard.press("Tab")


def add(page, *files):
    with page.expect_file_chooser() as chooser:
        page.locator("[data-choose]").filter(visible=True).last.click()
    chooser.value.set_files(list(files))


def named(name, text):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode()}


def downloaded(page, button):
    with page.expect_download() as download:
        press(page, button)
    download.value.save_as(download.value.suggested_filename)
    return Path(download.value.suggested_filename)


def boiled(page, fluid):
    page.locator("#data-fluid").select_option(fluid)
    press(page, "1 atm")


def settled(page):
    """Wait until all is saved, and the screen in view shows what follows from it."""
    page.wait_for_function(
        "() => ![...document.querySelectorAll('[aria-busy=true]')].some(node => node.checkVisibility())"
    )


def answer(page, text, stage="answer-stage"):
    """Return the result as JSON, once it has this text and its figure is drawn."""
    settled(page)
    expect(page.locator(f"#{stage}-text")).to_contain_text(text)
    settled(page)
    assert not re.search(r"--[a-z]", page.locator("main").text_content())
    return json.loads(downloaded(page, "Saved result").read_text("utf-8"))


def tab_to(page, selector, key="Tab"):
    for _ in range(150):
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return
        page.keyboard.press(key)
    pytest.fail(f"the keyboard does not reach {selector}")


def count_clicks(page):
    """From now on the page's `clicks` counts them. A list, or the dialog for files, takes two."""
    page.evaluate("""() => {
        window.clicks = 0;
        addEventListener("pointerdown", event => { clicks += event.isTrusted; }, true);
        addEventListener("change", event => { clicks += 2 * event.target.matches("select, [type=file]"); }, true);
    }""")


def check_screen(page):
    settled(page)
    for size in (TABLET, LAPTOP):
        page.set_viewport_size(size)
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
        overflowing = "cards => cards.filter(card => card.scrollWidth > card.clientWidth).map(card => card.innerText)"
        assert page.locator("fieldset, .card").evaluate_all(overflowing) == []
    found = Axe().run(page).response["violations"]
    assert [(rule["id"], rule["nodes"][0]["html"]) for rule in found if rule["impact"] in ("serious", "critical")] == []
