"""The points of the plot that can be clicked."""

import math
from typing import Any

import numpy as np

from fitboil.api.curves import Curves
from fitboil.app.blocks import worded
from fitboil.core.errors import counted
from fitboil.core.notices import Exclusion
from fitboil.data.selection import series_names
from fitboil.reading.sheet import Sheet
from fitboil.report.documents.common import exclusions
from fitboil.storage.logs import restore_log

_MOST_POINTS = 3000
_PLACE = ["file", "sheet", "row", "series"]


def clickable(whole: Curves, kept: Curves, sheets: list[Sheet]) -> dict[str, Any]:
    """List the points of `whole`. Those that `kept` lacks are the user's exclusions, and the rest take its regimes."""
    side_by_side = {(sheet.file, sheet.title) for sheet in sheets if len(np.unique(sheet.rows)) < len(sheet.rows)}
    every, remaining = whole.points, kept.points
    for frame, curves in ((every, whole), (remaining, kept)):
        places = zip(frame["file"], frame["sheet"], strict=True)
        frame["series"] = np.where([at in side_by_side for at in places], series_names(curves._campaign.table), "")
    step, several = math.ceil(len(every) / _MOST_POINTS), every["part"].nunique() > 1
    shown = every[::step].drop(columns="regime").merge(remaining[[*_PLACE, "regime"]], "left", _PLACE)
    groups = [curve["group_index"] for curve in whole.curves]
    points = [
        {name: point[name] for name in ("file", "row", "series", "curve", "q", "dT", "h")}
        | {
            "title": point["sheet"],
            "place": (f"{point['part']}, line {point['row']}" if several else f"Line {point['row']}")
            + (point["series"] and f" of {point['series']}"),
            "group": groups[point["curve"]],
            "regime": point["regime"],
            "excluded": not point["regime"],
        }
        for point in shown.fillna({"regime": ""}).to_dict("records")
    ]
    warnings: list[str] = [notice.message for notice in kept.warnings]
    if step > 1:
        warnings.insert(0, f"Of {counted(len(every), 'point')}, one in {step} is drawn here. Every answer uses all.")
    unusable = exclusions([Exclusion(**row) for row in whole._result["excluded"]], "line").items
    notes = [*(f"Left out: {line}" for line in unusable), *restore_log(kept._result).assumed]
    return {
        "points": points,
        "groups": [group["label"] for group in whole.groups],
        "warnings": [worded(text) for text in warnings],
        "notes": [worded(text) for text in notes],
    }
