"""Whole curves as tables of plain numbers in SI, for a CSV file or a workbook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.data.errors.stated import COMBINED
from fitboil.report.document import Entry
from fitboil.report.render.workbook import Rows

if TYPE_CHECKING:
    import pandas as pd

_UNITS = {"q": "W/m2", "dT": "K", "h": "W/m2K"}


def point_rows(frame: "pd.DataFrame") -> Rows:
    """Return the cells as Python's own types, with None for what is not known."""
    columns = [column.astype(object).where(column.notna(), None).tolist() for _, column in frame.items()]
    return list(frame.columns), zip(*columns, strict=True)


def points(result: Entry, frame: "pd.DataFrame") -> Rows:
    """Return the points so that they can be read back. Their uncertainties are totals, and are named so."""
    import pandas as pd

    def of_curve(cells: list[Any]) -> Any:
        return np.array(cells, dtype=object)[frame["curve"].to_numpy()]

    curves, labels = result["curves"], [group["label"] for group in result["groups"]]
    columns = {
        "group": of_curve([labels[curve["group_index"]] or None for curve in curves]),
        "run": of_curve([curve["run"] for curve in curves]),
        "direction": of_curve([curve["direction"] for curve in curves]),
        "regime": frame["regime"],
        **{f"{name} [{unit}]": frame[name] for name, unit in _UNITS.items()},
        **{f"{COMBINED} ({name}) [{unit}]": frame[f"u_{name}"] for name, unit in _UNITS.items()},
        "source": frame["part"],
        f"source {result['row_word']}": frame["row"],
    }
    return point_rows(pd.DataFrame(columns).dropna(axis="columns", how="all"))


def summaries(result: Entry) -> dict[str, Rows]:
    groups, ratios = result["groups"], result["ratios"]
    bands = [
        {"group": ratio["label"], "q [W/m2]": q, "ratio": value, "low": low, "high": high}
        for ratio in ratios
        for q, value, low, high in zip(ratio["q"], ratio["ratio"], ratio["low"], ratio["high"], strict=True)
    ]
    tables = {
        "Curves": [_curve(curve, groups[curve["group_index"]]) for curve in result["curves"]],
        "Groups": [_group(group) for group in groups],
        "Critical flux": [_critical(group) for group in groups],
        "Ratios": [_ratio(ratio) for ratio in ratios],
        "Critical flux ratios": [_ratio(ratio) for ratio in result.get("chf_ratios", [])],
        "Ratio bands": bands,
    }
    return {name: (list(rows[0]), [list(row.values()) for row in rows]) for name, rows in tables.items() if rows}


def _with_ends(name: str, unit: str, value: float | None, ends: Sequence[float] | None) -> dict[str, Any]:
    low, high = ends or (None, None)
    unit = unit and f" [{unit}]"
    return {f"{name}{unit}": value, f"{name} low{unit}": low, f"{name} high{unit}": high}


def _curve(curve: Entry, group: Entry) -> dict[str, Any]:
    onset = curve["onset"] or {}
    return {
        "group": group["label"],
        "run": curve["run"],
        "direction": curve["direction"],
        **{f"{regime} points": count for regime, count in curve["regimes"].items()},
        **_with_ends("onset q", "W/m2", onset.get("q"), onset.get("q_bracket")),
        **_with_ends("onset dT", "K", onset.get("dT"), onset.get("dT_bracket")),
        "first boiling q [W/m2]": onset.get("next_q"),
        "first boiling dT [K]": onset.get("next_dT"),
        "overshoot [K]": curve["overshoot"],
        "hysteresis [K]": curve["hysteresis"],
        "peak h [W/m2K]": curve["peak_h"],
        "critical flux [W/m2]": curve["chf"]["q"],
        "status": curve["chf"]["status"],
        "at least [W/m2]": curve["chf"]["at_least"],
    }


def _group(group: Entry) -> dict[str, Any]:
    row = {"group": group["label"], "runs": group["runs"]}
    units = {"onset_q": "W/m2", "onset_dT": "K", "overshoot": "K", "hysteresis": "K", "peak_h": "W/m2K"}
    for key, unit in units.items():
        mean = group[key] or {}
        row |= _with_ends(key.replace("_", " "), unit, mean.get("value"), mean.get("interval"))
    return row


def _critical(group: Entry) -> dict[str, Any]:
    critical = group["chf"]
    return {
        "group": group["label"],
        "status": critical["status"],
        "runs": critical["runs"],
        **_with_ends("critical flux", "W/m2", critical["q"], critical["interval"]),
        "at least [W/m2]": critical["at_least"],
        "Zuber [W/m2]": critical["zuber"],
        "Kandlikar [W/m2]": critical["kandlikar"],
    }


def _ratio(ratio: Entry) -> dict[str, Any]:
    """Return the row of a ratio of h, which has a range of flux, or of a ratio of critical fluxes."""
    row = {"group": ratio["label"], **_with_ends("ratio", "", ratio["value"], ratio["interval"])}
    if "q" in ratio:
        low, high = (ratio["q"][0], ratio["q"][-1]) if ratio["q"] else (None, None)
        row |= {"from q [W/m2]": low, "to q [W/m2]": high, "verdict": ratio["verdict"]}
    else:
        row["differs"] = ratio["differs"]
    if "simultaneous" in ratio:  # format 2 has none
        low, high = (ratio["simultaneous"] or {}).get("interval") or (None, None)
        row |= {"simultaneous low": low, "simultaneous high": high}
    return row
