"""Record how each command groups the rows of the bundled datasets and of the tables in tests/faults.

    python scripts/record_grouping.py OUTPUT.json

It uses only the public functions, so it runs under any release from 1.1 on. tests/experiment/groupings-1.1.json is its
output under release 1.1.

A partition is written in the order of the rows: "0x10 1x5 0x2" puts the first ten rows and the last two together.
"""

import json
import os
import sys
import warnings
from collections.abc import Callable, Hashable, Iterable
from contextlib import chdir
from itertools import groupby
from pathlib import Path
from typing import Any

import fitboil

FAULTS = Path(__file__).resolve().parents[1] / "tests" / "faults"
MODEL = "mostinski"  # It has one constant, and needs only the pressure.

Options = dict[str, Any]
ATMOSPHERE: Options = {"pressure": "1 atm"}
FLUID: Options = {"fluid": "water"}
WATER = FLUID | ATMOSPHERE
ETHANOL = {"fluid": "ethanol"} | ATMOSPHERE

# Each table has the options that it needs to be read, and then the ways of grouping it that are tried besides none.
TABLES: dict[str, tuple[Options, list[str]]] = {
    "betz": ({}, ["runs=curve", "by=surface", "per=surface"]),
    "bock": ({}, ["runs=curve", "by=surface", "per=surface"]),
    "jabardo": ({}, ["runs=curve", "by=fluid", "per=material"]),
    "jones": ({}, ["runs=curve", "by=fluid", "per=Ra"]),
    # Its fluid is in no library. This p_crit is a placeholder that lets the model run; it groups nothing.
    "mchale": (ATMOSPHERE | {"conditions": {"p_crit": "20 bar"}}, ["runs=curve", "by=surface", "per=surface"]),
    "sarangi": ({}, ["runs=curve", "by=surface", "per=surface runs=curve"]),
    "vajc": (FLUID, []),
    "bubbles.csv": (WATER, ["by=Ra", "per=Ra"]),
    "campaign-truth.csv": (ETHANOL, ["runs=Run", "runs=Run shared", "by=surface", "per=surface runs=Run"]),
    "campaign.xlsx": (ETHANOL | {"sheet": "all"}, ["runs=Run", "runs=Run shared", "by=sheet", "per=sheet runs=Run"]),
    "coatings.csv": (ETHANOL, ["runs=Run", "runs=Run shared", "by=Direction", "per=Coating runs=Run"]),
    "curve.csv": (WATER, []),
    "flag.csv": (WATER, ["by=good"]),
    "hidden-rows.xlsx": (WATER, []),
    "merged-pressure.xlsx": (FLUID, ["by=p", "per=p"]),
    "mini-fins.csv": (ATMOSPHERE, ["runs=Surface", "runs=Surface shared", "by=fluid", "per=Surface"]),
    "mostly-excluded.csv": (WATER, []),
    "named-series.csv": (WATER | {"columns": {"dT": "x [K]", "q": "y [kW/m2]"}}, ["by=curve"]),
    "plus-minus.csv": (WATER, []),
    "pressures.csv": (FLUID, ["runs=p", "by=p", "per=p"]),
    "repeated-rows.csv": (WATER, []),
    "scaled-header.csv": (WATER, []),
    "spaced-header.txt": (WATER, []),
    "square-cm.csv": (WATER, []),
    "stacked-series.csv": (WATER | {"columns": {"dT": "x [K]", "q": "Smooth [kW/m2]"}}, ["by=curve"]),
    "design/chained-pressures.csv": (FLUID, ["runs=run", "by=p", "per=p"]),
    "design/fins.csv": (ATMOSPHERE, ["runs=Sample", "runs=fluid,Sample shared", "by=fluid", "per=Sample"]),
    "design/like-labels.csv": (WATER, ["runs=run", "runs=Date shared", "by=surface", "per=surface runs=run"]),
    "design/near-pressures.csv": (FLUID, ["runs=run", "by=p", "per=p"]),
    "design/numbered-sweeps.csv": (WATER, ["runs=sweep", "by=sweep"]),
    "design/point-counter.csv": (FLUID, ["runs=run", "runs=run shared", "by=surface", "per=surface runs=run,p"]),
    "design/roughness-each-run.csv": (WATER, ["runs=run", "by=Ra", "per=Ra"]),
    "design/roughness-series.csv": (WATER, ["runs=run", "runs=run shared", "by=Ra", "per=surface runs=run"]),
    "design/side-by-side.xlsx": (WATER | {"sheet": "all"}, ["runs=curve", "by=sheet", "per=sheet"]),
    "design/specimens-1.csv": (WATER, ["runs=sample", "per=surface runs=sample"]),
    "design/specimens-1.csv design/specimens-2.csv": (
        WATER,
        ["runs=sample", "runs=sample,run", "runs=run shared", "by=file", "per=surface runs=sample"],
    ),
    "design/surface-type.csv": (WATER, ["runs=run", "runs=run shared", "by=Surface_type", "per=Surface_type runs=run"]),
    "design/two-dates.csv": (WATER, ["runs=run", "runs=Date", "runs=Date shared", "per=surface runs=run"]),
    "design/two-points.csv": (WATER, ["runs=run", "by=surface", "per=surface"]),
    "design/wandering-pressure.csv": (FLUID, ["runs=run", "by=p", "per=p"]),
}


def partition(labels: Iterable[Hashable]) -> str:
    """Write which rows share a label, whatever the labels are."""
    codes: dict[Hashable, int] = {}
    return " ".join(f"{codes.setdefault(label, len(codes))}x{len(list(rows))}" for label, rows in groupby(labels))


def _curves(data: Any, options: Options) -> Options:
    result = fitboil.curves(data, **options)
    curves = result.curves
    of_rows = [curves[index] for index in result.points["curve"]]
    return {
        "groups": partition(curve["group_index"] for curve in of_rows),
        "runs": partition((curve["group_index"], curve["run"]) for curve in of_rows),
        "curves": partition(result.points["curve"]),
        "directions": _stretches(curve["direction"] for curve in of_rows),
    }


def _stretches(words: Iterable[str | None]) -> str:
    """Write the word of each row, as in "upx10 downx8"."""
    return " ".join(f"{word}x{len(list(rows))}" for word, rows in groupby(words))


def _each_group(result: Any) -> list[Options]:
    entries = result.to_dict()
    return entries if isinstance(entries, list) else [entries]


def _fit(data: Any, options: Options) -> Options:
    fits = _each_group(fitboil.fit(MODEL, data, **options))
    return {
        "points": [fit["n"] for fit in fits],
        "constants": [sum(constant["varied"] for constant in fit["constants"].values()) for fit in fits],
        "runs": [fit["runs"]["count"] if fit["runs"] else None for fit in fits],
    }


def _nucleate(data: Any, options: Options) -> Options:
    fits = _each_group(fitboil.fit(MODEL, data, nucleate=True, **options))
    dropped = [(row.get("file", ""), row["row"]) for fit in fits for row in fit["excluded"]]
    by_part = [_ranges([line for _, line in rows]) for _, rows in groupby(sorted(dropped), key=lambda row: row[0])]
    return {"kept": [fit["n"] for fit in fits], "dropped": "; ".join(by_part)}


def _ranges(lines: list[int]) -> str:
    stretches = [[line for _, line in pairs] for _, pairs in groupby(enumerate(lines), lambda pair: pair[1] - pair[0])]
    return ",".join(f"{stretch[0]}-{stretch[-1]}" if stretch[1:] else str(stretch[0]) for stretch in stretches)


def _leaving_out(what: str) -> Callable[[Any, Options], Options]:
    def folds(data: Any, options: Options) -> Options:
        """A comparison does not list its folds, but its cross-validated error changes with them."""
        comparisons = _each_group(fitboil.compare(data, models=[MODEL], refit=True, leave_out=what, **options))
        return {
            "folds": [comparison["folds"] for comparison in comparisons],
            "scored": [comparison["scored"] for comparison in comparisons],
            "error": [round(comparison["ranking"][0]["metrics"]["rms_error"], 4) for comparison in comparisons],
        }

    return folds


COMMANDS = {
    "curves": _curves,
    "fit": _fit,
    "nucleate": _nucleate,
    "leave-out surface": _leaving_out("surface"),
    "leave-out pressure": _leaving_out("pressure"),
}


def _options(words: str) -> Options:
    """Read words such as "per=Surface_type runs=run shared", in which an underscore stands for a space."""
    pairs = (word.replace("_", " ").partition("=") for word in words.split())
    options: Options = {name: value for name, _, value in pairs}
    if "per" in options:
        options["per"] = {"C": options["per"]}
    if "shared" in options:
        options["shared_runs"] = options.pop("shared") == ""
    return options


def groupings(table: str) -> dict[str, Options]:
    """Return what each command makes of one of TABLES, under names such as "betz | fit | runs=curve"."""
    reading, ways = TABLES[table]
    data = table.split() if " " in table else table
    cases = {}
    with chdir(FAULTS), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for words in ["", *ways]:
            for command in ["fit", "nucleate"] if "per=" in words else COMMANDS:
                try:
                    outcome = COMMANDS[command](data, reading | _options(words))
                except fitboil.FitboilError as error:
                    outcome = {"refused": str(error)}
                cases[f"{table} | {command} | {words or 'plain'}"] = outcome
    return cases


def main(output: str | os.PathLike[str]) -> None:
    cases = {name: outcome for table in TABLES for name, outcome in groupings(table).items()}
    lines = [f"{json.dumps(name)}: {json.dumps(outcome)}" for name, outcome in cases.items()]
    Path(output).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
