"""Record the numbers that a release gives from the results that it stored in tests/stored.

    python scripts/record_stored.py

Run it with that release installed, and before the next one changes anything. It first writes those of the release's
samples that are missing, from synthetic data, and never replaces one. The numbers go to tests/storage/numbers-X.Y.json.
A release may lay out text and plots anew, so it records those for the samples of earlier releases too.
"""

import io
import json
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable
from contextlib import chdir
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import pyplot

import fitboil

TESTS = Path(__file__).resolve().parents[1] / "tests"
FORMATS = {"1.0": "1", "1.1": "2", "1.2": "3"}
WATER = {"fluid": "water", "pressure": "1 atm"}
PER_SURFACE: dict[str, Any] = {"per": {"C": "surface"}, "reference": "plain"}
COUPONS: dict[str, Any] = {"roles": {"coupon": "specimen", "session": "block"}}
FLUXES = np.geomspace(60e3, 400e3, 6)


def _synthetic(name: str, seed: int, **levels: list[Any]) -> pd.DataFrame:
    """Write a curve with h ~ q^0.67 for each combination of levels, with 4% scatter of curves and 1% of points."""
    generator, curves = np.random.default_rng(seed), []
    for cells in product(*levels.values()):
        factor = (0.75 if "rough" in cells else 1.0) * np.exp(generator.normal(0, 0.04))
        superheats = factor * 9 * (FLUXES / 1e5) ** 0.33 * np.exp(generator.normal(0, 0.01, len(FLUXES)))
        labels = dict(zip(levels, cells, strict=True))
        curves.append(pd.DataFrame(labels | {"q [W/m2]": FLUXES.round(), "dT [K]": superheats.round(3)}))
    table = pd.concat(curves, ignore_index=True)
    table.to_csv(name, index=False)
    return table


def _write_synthetic_data() -> None:
    surfaces = ["plain", "rough"]
    runs = _synthetic("synthetic-runs.csv", 1, surface=surfaces, run=[1, 2, 3])
    _synthetic("synthetic-days.csv", 2, surface=surfaces, day=["Mon", "Tue", "Wed"])
    for number in (1, 2):
        _synthetic(f"synthetic-specimens-{number}.csv", 2 + number, surface=surfaces, sample=[1, 2], run=[number])

    roughness = np.repeat([0.40, 0.42, 0.41, 2.0, 2.1, 1.9], len(FLUXES))
    runs.assign(**{"Ra [um]": roughness}).to_csv("synthetic-roughness.csv", index=False)

    wander = np.random.default_rng(5).normal(1, 0.005, len(runs))
    pressures = (np.where(runs["surface"] == "plain", 101.3, 200) * wander).round(1)
    runs.drop(columns="surface").assign(**{"p [kPa]": pressures}).to_csv("synthetic-pressures.csv", index=False)

    plain = runs[runs["surface"] == "plain"].drop(columns=["surface", "run"])
    wall = plain.assign(**{"T_wall [degC]": (plain["dT [K]"] + 67).round(3)}).drop(columns="dT [K]")
    wall.to_csv("synthetic-wall.csv", index=False)
    plain.assign(**{"dT [K]": plain["dT [K]"] * np.where(plain.index == 8, 1.4, 1)}).round(3).to_csv(
        "synthetic-outlier.csv", index=False
    )

    rise, fall = np.arange(6), np.arange(5, -1, -1)
    order = np.concatenate([first + sweep for first in (0, 18) for sweep in (rise, 6 + fall, 12 + rise)])
    runs.iloc[order].drop(columns="run").to_csv("synthetic-sweeps.csv", index=False)

    _synthetic("synthetic-coupons.csv", 6, surface=surfaces, coupon=[1, 2], session=["Mon", "Tue"])
    fins = _synthetic("synthetic-fins.csv", 7, **{"Height [mm]": [0.1, 0.2, 0.4, 0.8, 1.6, 3.2]})
    fins["dT [K]"] = (fins["dT [K]"] * fins["Height [mm]"] ** -0.3).round(3)
    fins.to_csv("synthetic-fins.csv", index=False)


def _copied(name: str) -> str:
    """Copy a stored file to the working folder, so that a result made from it holds no absolute path."""
    return shutil.copy(TESTS / "stored" / name, Path(name).name)


def _fit(model: str, *names: str, **options: Any) -> Callable[[], Any]:
    files = [f"synthetic-{name}.csv" for name in names]
    return lambda: fitboil.fit(model, files if files[1:] else files[0], **options)


SAMPLES: dict[str, dict[str, Callable[[], Any]]] = {
    "1.0": {
        "fit-runs": _fit("cooper", "days", **WATER, runs="day"),
        "fit-per": _fit("cooper", "runs", **WATER, per={"C": "surface"}, runs="run"),
        # The properties of this fluid were corrected after 1.0.
        "fit-wall": _fit("rohsenow", "wall", fluid="HFE-7100", pressure="1 atm", systematic={"p": "2 kPa"}),
    },
    "1.1": {
        "fit-runs": _fit("rohsenow", "runs", **WATER, runs="run", vary="C_sf,r"),
        "fit-shared-runs": _fit("cooper", "days", **WATER, **PER_SURFACE, runs="day", shared_runs=True),
        "fit-roughness": _fit("cooper", "roughness", **WATER, **PER_SURFACE, runs="run"),
        "fit-per-pressure": _fit("cooper", "pressures", fluid="water", per={"C": "p"}, runs="run"),
        "fits-by-pressure": _fit("cooper", "pressures", fluid="water", by="p"),
        "fit-robust": _fit("cooper", "outlier", **WATER, loss="huber"),
        "fit-bootstrap": _fit("cooper", "runs", **WATER, runs="run", bootstrap=200),
        "fit-specimens": _fit("cooper", "specimens-1", "specimens-2", **WATER, **PER_SURFACE, runs="sample"),
        "curves-sweeps": lambda: fitboil.curves("synthetic-sweeps.csv", **WATER, reference="plain"),
    },
    "1.2": {
        "fit": _fit("cooper", "coupons", **WATER, **PER_SURFACE, **COUPONS, systematic={"dT": "0.3 K per specimen"}),
        "sampled-fit": _fit("cooper", "runs", **WATER, where="surface == plain", backend="emcee"),
        "curves": lambda: fitboil.curves("synthetic-coupons.csv", **WATER, **COUPONS, reference="plain"),
        "comparison": lambda: fitboil.compare("synthetic-runs.csv", **WATER, models="cooper,rohsenow", refit=True),
        "design": lambda: fitboil.design("synthetic-coupons.csv", **WATER, **COUPONS),
        "discovery": lambda: fitboil.discover("synthetic-fins.csv", **WATER),
        "plan": lambda: fitboil.plan(_copied("3/fit.json"), constant="C[rough]/C[plain]"),
        "reduction": lambda: fitboil.reduce(_copied("2/rig.toml"), _copied("2/log.csv"), steady=True),
    },
}

# What a prediction must state, because the sample holds several values of it, or none.
CONDITIONS: dict[str, dict[str, str]] = {
    "1/fit-per": {"surface": "rough"},
    "2/fit-per-pressure": {"p": "200 kPa"},
    "2/fits-by-pressure": {"p": "200 kPa"},
    "1/sampled-fit": {"fluid": "water", "p": "1 atm"},
    "2/fits": {"fluid": "water", "p": "1 atm"},
    "3/fit": {"surface": "rough"},
    "3/discovery": {"Height": "0.5 mm"},
}


def _plain(cell: Any) -> Any:
    if pd.isna(cell):
        return None
    return float(f"{cell:.11g}") if isinstance(cell, float) else cell


def _columns(frame: pd.DataFrame) -> dict[str, list[Any]]:
    """Keep the count of rows and the first, middle and last of them."""
    rows = frame.iloc[np.unique(np.linspace(0, len(frame) - 1, 3).astype(int))]
    columns = {str(name): [_plain(cell) for cell in rows[name].tolist()] for name in rows}
    return columns | {"number of rows": [len(frame)]}


def _predictions(name: str, fit: Any) -> dict[str, Callable[[], pd.DataFrame]]:
    stated = CONDITIONS.get(name, {})
    elsewhere = stated | {"p": "200 kPa"}
    wall = "75 degC" if name == "1/fit-wall" else "133 degC" if stated == elsewhere else "111 degC"
    return {
        "at the fitted fluxes": lambda: fit.predict(),
        "at the fitted superheats": lambda: fit.predict(given="dT"),
        "from q": lambda: fit.predict({"q": [8e4, 3e5, 8e5]}, conditions=stated),
        "from dT": lambda: fit.predict({"dT": [6.0, 11.0, 20.0]}, conditions=stated),
        "from T_wall": lambda: fit.predict(conditions=stated | {"T_wall": wall}),
        "from q at 200 kPa": lambda: fit.predict({"q": [2e5]}, conditions=elsewhere),
        "from dT at 200 kPa": lambda: fit.predict({"dT": [11.0]}, conditions=elsewhere),
        "from T_wall at 200 kPa": lambda: fit.predict(conditions=elsewhere | {"T_wall": "133 degC"}),
    }


def _fitted_to(reduction: Any) -> pd.DataFrame:
    constant = fitboil.fit("rohsenow", reduction, **WATER).constants["C_sf"]
    return pd.DataFrame([{"value": constant.value, "stderr": constant.stderr}])


def _operations(name: str, result: Any) -> dict[str, Callable[[], pd.DataFrame]]:
    operations = {"csv": lambda: pd.read_csv(io.StringIO(result.table("csv")))}
    kind = type(result)
    if hasattr(kind, "predict"):
        operations |= {f"predict {where}": predict for where, predict in _predictions(name, result).items()}
    if hasattr(kind, "covariance"):
        operations["covariance"] = lambda: result.covariance
    if hasattr(kind, "contrasts") and result.contrasts:
        operations["contrasts"] = lambda: pd.DataFrame(
            [(label, c.ratio, *c.interval, c.differs) for label, c in result.contrasts.items()],
            columns=["constant", "ratio", "low", "high", "differs"],
        )
    if "sampled" in name:
        operations["draws"] = lambda: result.draws
    if hasattr(kind, "points"):
        operations["points"] = lambda: result.points
    if hasattr(kind, "to_frame"):
        operations |= {"frame": result.to_frame, "as data of a fit": lambda: _fitted_to(result)}
    return operations


def tables(name: str, result: Any) -> dict[str, Any]:
    """Return the table that each operation gives for a sample such as "2/fit", or its refusal."""
    outcomes: dict[str, Any] = {}
    for label, operation in _operations(name, result).items():
        try:
            outcomes[label] = _columns(operation())
        except fitboil.FitboilError as error:
            outcomes[label] = {"refused": str(error)}
    return outcomes


def printed_numbers(result: Any) -> dict[str, list[str]]:
    """Return the decimal numbers in each text that a result gives, whatever the words around them."""
    texts = {"print": str(result), "markdown": result.table("markdown"), "latex": result.table("latex")}
    return {form: sorted(set(re.findall(r"(?<![\d.])\d+\.\d+(?!\.?\d)", text))) for form, text in texts.items()}


def _plot_kinds(result: Any) -> list[str]:
    """Return the kinds of plot that a result has. Only its refusal of another kind lists them."""
    try:
        result.plot("?")
    except fitboil.FitboilError as error:
        listed = re.search(r"It has ([^.]+)\.", str(error))
        return re.split(", | and ", listed[1]) if listed else []
    raise AssertionError("An unknown kind of plot was drawn.")


def marked_points(result: Any) -> dict[str, list[list[float]]]:
    """Draw each kind of plot. Return the count, the mean x and the mean y of each series of markers in it."""
    plots = {}
    for kind in _plot_kinds(result):
        figure = result.plot(kind).figure
        lines = [line for axes in figure.axes for line in axes.lines if line.get_marker() not in ("None", "_", "|")]
        series = [line.get_xydata() for line in lines if len(line.get_xydata())]
        plots[kind] = sorted([len(points), *map(_plain, points.mean(axis=0).tolist())] for points in series)
        pyplot.close(figure)
    return plots


def main() -> None:
    release = fitboil.__version__.rpartition(".")[0]
    folder, recorded = TESTS / "stored" / FORMATS[release], {}
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        _write_synthetic_data()
        for stem, make in SAMPLES[release].items():
            if not (folder / f"{stem}.json").exists():
                make().save(folder / f"{stem}.json")
    for path in sorted(path for path in folder.parent.glob("*/*.json") if int(path.parent.name) <= int(folder.name)):
        name, result = f"{path.parent.name}/{path.stem}", fitboil.load(path)
        recorded[name] = {"printed": printed_numbers(result), "plots": marked_points(result)}
        if path.parent == folder:
            recorded[name]["tables"] = tables(name, result)
    lines = [f"{json.dumps(name)}: {json.dumps(numbers)}" for name, numbers in recorded.items()]
    (TESTS / "storage" / f"numbers-{release}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
