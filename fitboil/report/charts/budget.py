"""Where the uncertainty of each result comes from, as stacked bars."""

from collections.abc import Mapping

import numpy as np

from fitboil.report.charts.chart import Chart, Panel, Series, category_axis, percent_axis

_MOST_SOURCES = 8


def budget_chart(budgets: Mapping[str, Mapping[str, float]], caption: str, of: str = "variance") -> Chart:
    """Chart each result's shares by source. Where there are too many sources, the smallest are pooled."""
    sources = dict.fromkeys(source for budget in budgets.values() for source in budget)
    shares = {source: np.array([budget.get(source, 0.0) for budget in budgets.values()]) for source in sources}
    ranked = sorted(shares.items(), key=lambda item: -item[1].max())
    if len(ranked) > _MOST_SOURCES:
        ranked[_MOST_SOURCES - 1 :] = [
            ("all others", np.sum([share for _, share in ranked[_MOST_SOURCES - 1 :]], axis=0))
        ]
    places = np.arange(len(budgets))
    series = [Series("share", share, places, group=source, colour=i) for i, (source, share) in enumerate(ranked)]
    panel = Panel(percent_axis("share", f"Share of the {of}", (0, 1)), category_axis("result", list(budgets)), series)
    return Chart([panel], caption, wide=True)
