"""Where the uncertainty of each result comes from, as stacked bars."""

from collections.abc import Mapping

import numpy as np

from fitboil.fitting.random_effects import LEVELS
from fitboil.report.charts.chart import Chart, Panel, Series, category_axis, percent_axis
from fitboil.stats.components import SCATTER

_MOST_SOURCES = 8


def source_words(source: str) -> str:
    """Return the label of one source in a constant's budget."""
    words = {f"{level}s": f"{level}-to-{level} scatter" for level in (*LEVELS, "group")}
    words |= {SCATTER: "point scatter", "slopes": "scatter of the runs' slopes"}
    return words.get(source, f"systematic: {source}")


def budget_chart(budgets: Mapping[str, Mapping[str, float]], caption: str, of: str = "variance") -> Chart:
    """Chart each result's shares by source. Where there are too many sources, the smallest are pooled."""
    sources = dict.fromkeys(source for budget in budgets.values() for source in budget)
    shares = {source: np.array([budget.get(source, 0.0) for budget in budgets.values()]) for source in sources}
    ranked = sorted(shares.items(), key=lambda item: -item[1].max())
    if len(ranked) > _MOST_SOURCES:
        others = np.sum([share for _, share in ranked[_MOST_SOURCES - 1 :]], axis=0)
        ranked[_MOST_SOURCES - 1 :] = [("all others", others)]
    places = np.arange(len(budgets))
    series = [Series("share", share, places, group=source, colour=i) for i, (source, share) in enumerate(ranked)]
    panel = Panel(percent_axis("share", f"Share of the {of}", (0, 1)), category_axis("result", list(budgets)), series)
    return Chart([panel], caption, wide=True)
