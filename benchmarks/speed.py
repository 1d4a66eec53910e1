"""fitboil against the peer script, as ratios in one run: python benchmarks/speed.py. All data are synthetic."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import peer

import fitboil
from fitboil.stats.convergence import size_and_r_hat

COMMAND = [sys.executable, "-m", "fitboil"]
LARGE = """
import sys, time, fitboil, pandas
data = pandas.read_pickle(sys.argv[1])
given = dict(fluid="water", runs="run", systematic={"dT": "0.3 K", "q": "3 %"})
fitboil.fit("rohsenow", data[::50], **given)
times = []
for _ in range(3):
    start = time.perf_counter()
    fitboil.fit("rohsenow", data, **given)
    times.append(time.perf_counter() - start)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(sorted(times)[1], int(peak.split()[1]) * 1024 / 1e9)
"""


def race(ours, theirs, rounds):
    """Each side's median time and last result, from alternating calls."""
    times, results = ([], []), [None, None]
    for _ in range(rounds):
        for side, work in enumerate((ours, theirs)):
            start = time.perf_counter()
            results[side] = work()
            times[side].append(time.perf_counter() - start)
    return *map(np.median, times), *results


def run(*line):
    return subprocess.run(line, capture_output=True, text=True, check=True).stdout


def agree(ours, theirs, tolerance=1e-6):
    assert abs(ours / theirs - 1) < tolerance, f"the two sides disagree: {ours} and {theirs}"


def water(size, pressures):
    generator = np.random.default_rng(0)
    design = pd.DataFrame({"q": generator.uniform(5e4, 8e5, size), "p": generator.uniform(*pressures, size)})
    return fitboil.simulate("rohsenow", design, fluid="water", scatter="5%", fix={"C_sf": 0.011})[["q", "dT", "p"]]


def row(work, ours, theirs, ratio, goal):
    print(f"| {work} | {ours} | {theirs} | {ratio} | {goal} |", flush=True)


def commands(folder):
    path = str(folder / "small.csv")
    water(50, (101325, 101325)).to_csv(path, index=False)

    def ours(cold):
        if cold:
            shutil.rmtree(folder / "cache", ignore_errors=True)
        return json.loads(run(*COMMAND, "fit", "rohsenow", path, "--fluid", "water", "--json"))["constants"]["C_sf"][
            "value"
        ]

    for cold, work, goal in ((True, "with an empty cache", 0.25), (False, "fluid used before", 0.15)):
        mine, theirs, a, b = race(
            lambda cold=cold: ours(cold), lambda: float(run(sys.executable, peer.__file__, path)), 5
        )
        agree(a, b)
        row(
            f"Whole command, 50 rows, {work}",
            f"{mine:.2f} s",
            f"{theirs:.2f} s",
            f"{mine / theirs:.2f} × the time",
            f"≤ {goal}",
        )
    refit = (*COMMAND, "compare", "jabardo", "--refit", "--runs", "curve")
    mine, theirs, *_ = race(lambda: run(*refit), lambda: run(sys.executable, peer.__file__, path), 3)
    row(
        "`compare jabardo --refit --runs curve`; beside it, the script on 50 rows",
        f"{mine:.2f} s",
        f"{theirs:.2f} s",
        f"{mine / theirs:.2f} × the time",
        "≤ 0.8",
    )
    mine, bare, *_ = race(lambda: run(*COMMAND, "--help"), lambda: run(sys.executable, "-c", ""), 9)
    row("`fitboil --help`; beside it, an empty Python", f"{mine:.2f} s", f"{bare:.2f} s", "", "≤ 0.4 s")


def gorenflo():
    data = fitboil.simulate(
        "gorenflo-modified",
        fluid="ethanol",
        over={"p": "1, 2, 4.1, 6.1 bar", "q": "20..600 kW/m2"},
        points=100,
        scatter="8%",
    )[["q", "dT", "p"]]

    def ours(**more):
        return fitboil.fit("gorenflo-modified", data, fluid="ethanol", vary=["h0", "n0", "n1"], **more)

    for lean, work, goal in (
        (False, "Gorenflo, three constants, 400 points, in a running process", "≤ 1"),
        (True, "The same, with the script asking CoolProp only for p_crit", "≤ 1.5"),
    ):
        mine, theirs, a, b = race(lambda: ours().constants, lambda lean=lean: peer.gorenflo(data, lean=lean), 101)
        for name in ("h0", "n0", "n1"):
            agree(a[name].value, b.params[name].value, 1e-5)
            agree(a[name].stderr, b.params[name].stderr, 1e-3)
        row(work, f"{1e3 * mine:.1f} ms", f"{1e3 * theirs:.1f} ms", f"{mine / theirs:.2f} × the time", goal)
    # The script takes the points as independent, so only then can the two posteriors agree.
    mine, theirs, a, b = race(
        lambda: ours(backend="emcee", repeats="none"), lambda: peer.gorenflo(data, sample=True, lean=True), 3
    )
    agree(a.constants["n0"].stderr, b.params["n0"].stderr, 0.1)
    agree(a.constants["n0"].value, b.params["n0"].value, 0.005)
    rates = (
        a.to_dict()["diagnostics"]["ess"] / mine,
        min(size_and_r_hat(b.chain[..., i].T)[0] for i in range(3)) / theirs,
    )
    row(
        "Effective samples a second on that problem",
        *(f"{rate:,.0f}" for rate in rates),
        f"{rates[0] / rates[1]:.0f} × the rate",
        "≥ 100",
    )


def large(folder):
    data = water(100_000, (1e5, 1e6))
    mine, theirs, a, b = race(lambda: fitboil.fit("rohsenow", data, fluid="water"), lambda: peer.rohsenow(data), 5)
    agree(a.constants["C_sf"].value, b.params["C_sf"].value)
    row(
        "100,000 rows, each at its own pressure",
        f"{mine:.2f} s",
        f"{theirs:.2f} s",
        f"{theirs / mine:.0f} × faster",
        "≥ 10",
    )
    figures = []
    for size in (100_000, 1_000_000):
        water(size, (1e5, 1e6)).assign(run=np.arange(size) // 100).to_pickle(folder / "large.pickle")
        figures.append(list(map(float, run(sys.executable, "-c", LARGE, str(folder / "large.pickle")).split())))
    (small, _), (big, memory) = figures
    row(
        "1,000,000 rows with runs and systematic errors; beside it, 100,000",
        f"{big:.2f} s, {memory:.2f} GB",
        f"{small:.2f} s",
        f"{big / small:.1f} × the time",
        "≤ 12, under 1.5 GB",
    )


if __name__ == "__main__":
    compileall.compile_dir(Path(fitboil.__file__).parent, quiet=1)  # as pip does on installing, and did for the peer
    warnings.simplefilter("ignore", fitboil.FitboilWarning)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["FITBOIL_CACHE"] = os.path.join(scratch, "cache")
        print("| Work | fitboil | Script | Ratio | Goal |\n|---|---|---|---|---|")
        commands(Path(scratch))
        gorenflo()
        large(Path(scratch))
