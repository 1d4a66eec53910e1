"""Describe the data for the page: their design as a tree, and the points of the plot that can be clicked."""

import math
from typing import Any

import numpy as np

from fitboil.api.designing import read_design
from fitboil.app.documents import message_parts
from fitboil.app.results import readings_of, result_of, with_one_step
from fitboil.core.errors import counted
from fitboil.core.notices import Exclusion
from fitboil.data.selection import series_names
from fitboil.experiment.campaign import Campaign
from fitboil.project.project_file import Project
from fitboil.project.steps import Call
from fitboil.report.charts.charting import Charting
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.documents.common import exclusions
from fitboil.report.documents.design import design_json
from fitboil.storage.logs import restore_log

_MOST_POINTS, _MOST_RUNS = 3000, 300
_PLACE = ["file", "sheet", "row", "series"]


def design_tree(call: Call) -> dict[str, Any]:
    """Return each column's role, and each run with its specimen, its surface and the part of the data that it is in."""
    table = read_design(call.data, call.options)  # type: ignore[arg-type]
    campaign, columns = Campaign(table), design_json(table.design)["columns"]
    for entry, column in zip(columns, table.design.columns, strict=True):
        entry |= {"name": column.name, "text": column.name in table.labels}
    levels = campaign.surfaces, campaign.specimens, campaign.runs
    runs = []
    for _, rows in list(campaign.runs.groups())[:_MOST_RUNS]:
        surface, specimen, run = (level.names[level.codes[rows[0]]] for level in levels)
        parts = [(table.parts[code].file, table.parts[code].sheet) for code in np.unique(table.part_codes[rows])]
        runs.append({"surface": surface, "specimen": specimen, "run": run, "points": len(rows), "parts": parts})
    naming = campaign.surface_columns
    surfaces = list(table.grouping(naming[0]).names) if len(naming) == 1 else []
    return {"columns": columns, "counts": campaign.counts, "runs": runs, "naming": naming, "surfaces": surfaces}


def _styles(curves: Any) -> dict[int, tuple[int, str]]:
    """Return the place in the cycle of colours and the legend's entry that the figures give each curve."""
    chart, codes = Charting(FigureOptions.of(panels="none")).of(curves._plots()["curve"]), curves.points["curve"]
    return {
        int(code): (series.colour, series.group)
        for series in chart.panels[0].series
        if series.role in ("measured", "excluded") and series.rows is not None and series.colour is not None
        for code in np.unique(codes.to_numpy()[series.rows])
    }


def _last_lines(project: Project) -> dict[tuple[str, int], int]:
    """Return the last line of each plateau, by its file and its first line."""
    logs = [index for index, source in enumerate(project.sources) if source.settings.get("steady")]
    return {
        (table.parts[code].file, int(row)): int(last)
        for table in (readings_of(project, index)._reduced.table for index in logs)
        for code, row, last in zip(table.part_codes, table.rows, table.values["last_row"], strict=True)
    }


def clickable_points(project: Project) -> dict[str, Any]:
    """List all points, even those on excluded lines. Only the others have a regime."""
    files_only = [entry for entry in project.spec.exclude if entry.lines is None]
    kept: Any = result_of(with_one_step(project, {"curves": True}), "")
    whole: Any = result_of(with_one_step(project, {"curves": True}, exclude=files_only), "")
    every, remaining, styles, last_lines = whole.points, kept.points, _styles(whole), _last_lines(project)
    shares_lines = every.duplicated(_PLACE[:3]).groupby(every["part"]).any()
    for frame, curves in ((every, whole), (remaining, kept)):
        frame["series"] = np.where(frame["part"].map(shares_lines), series_names(curves._campaign.table), "")
    step, several = math.ceil(len(every) / _MOST_POINTS), every["part"].nunique() > 1
    shown = every.drop(columns="regime").merge(remaining[[*_PLACE, "regime"]], "left", _PLACE)[::step]
    points = []
    for row in shown.fillna({"regime": ""}).to_dict("records"):
        place = f"{row['part']}, line {row['row']}" if several else f"Line {row['row']}"
        point = {name: row[name] for name in (*_PLACE, "curve", "q", "dT", "h", "regime")}
        point["style"], point["group"] = styles.get(row["curve"], (0, ""))
        point["last"] = last_lines.get((row["file"], row["row"]), row["row"])
        point["place"] = f"{place} of {row['series']}" if row["series"] else place
        points.append(point)
    warnings: list[str] = [notice.message for notice in kept.warnings]
    if step > 1:
        warnings.insert(0, f"Of {counted(len(every), 'point')}, one in {step} is drawn here. Every answer uses all.")
    unusable = exclusions([Exclusion(**row) for row in whole._result["excluded"]], "line").items
    notes = [*(f"Left out: {line}" for line in unusable), *restore_log(kept._result).assumed]
    return {"points": points, "warnings": list(map(message_parts, warnings)), "notes": list(map(message_parts, notes))}
