"""How soon the page shows a new fit of 300 synthetic points: python benchmarks/page.py. It needs Chromium."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright

import fitboil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from served import CHROMIUM, QUIET, serving

ROUNDS = 9
# Makes one change, and gives the milliseconds until the numbers, and then the figure, are on the page.
TIMED_CHANGE = """size => new Promise(resolve => {
    const [box, body, figure] = ["systematic-dT", "answer-stage-body", "answer-stage-figures"]
        .map(id => document.getElementById(id));
    const start = performance.now(), times = [];
    box.value = size;
    box.dispatchEvent(new Event("change", { bubbles: true }));
    const look = () => {
        if (document.getElementById("saving").ariaBusy === "true") return requestAnimationFrame(look);
        if (!times.length && body.ariaBusy === "false") times.push(performance.now() - start);
        if (figure.ariaBusy === "false") resolve([...times, performance.now() - start]);
        else requestAnimationFrame(look);
    };
    look();
})"""


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder, "synthetic.csv")
        given = {"fluid": "water", "pressure": "1 atm", "scatter": "3%", "run_scatter": "3%"}
        rows = fitboil.simulate("rohsenow", over={"q": "50..800 kW/m2"}, points=30, runs=10, **given)
        rows[["curve", "q", "dT", "origin"]].rename(columns={"curve": "run"}).to_csv(path, index=False)
        with serving(folder, path) as server:
            page = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET).new_page()
            page.goto(server.url)
            page.locator("#data-fluid").select_option("water")
            page.get_by_role("button", name="1 atm").click()
            page.get_by_role("button", name="Get the answer").click()
            expect(page.locator("#answer-stage-figure img")).to_be_visible(timeout=60_000)
            times = []
            for size in np.linspace(0.1, 0.5, ROUNDS).round(3):  # each is new, so that no answer is a remembered one
                shown = page.evaluate(TIMED_CHANGE, str(size))
                assert page.input_value("#systematic-dT") == f"{size} K"
                start = time.perf_counter()
                fitboil.fit("rohsenow", path, fluid="water", pressure="1 atm", nucleate=True,
                            systematic={"dT": size}).save(Path(folder, "curve.svg"))  # fmt: skip
                times.append([*np.divide(shown, 1000), time.perf_counter() - start])
    numbers, figure, direct = np.median(times, axis=0)
    print(f"Numbers after {numbers:.2f} s, and the figure after {figure:.2f} s (goal: under 1 s); medians of {ROUNDS}.")
    print(f"That is {figure / direct:.1f} times the {direct:.2f} s of the same fit and figure from Python.")


if __name__ == "__main__":
    main()
