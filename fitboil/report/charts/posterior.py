"""Plots of a posterior. Each takes the draws of a few constants, as arrays of (ensemble, draw)."""

from collections.abc import Mapping

import numpy as np

from fitboil.core.arrays import Array
from fitboil.report.charts.chart import Chart, Panel, Series, number_axis

_MOST_DOTS, _MOST_STEPS, _BINS = 4000, 600, 40


def _stride(size: int, most: int) -> Array:
    """Return every nth index. `thin` would pick other draws, and so change the plots of fits that are stored."""
    return np.arange(0, size, -(-size // most))


def pairs_chart(draws: Mapping[str, Array]) -> Chart:
    columns = {name: values.ravel() for name, values in draws.items()}
    ends = {name: tuple(np.quantile(values, [0.002, 0.998]).tolist()) for name, values in columns.items()}
    axes = {name: number_axis(name, name, limits=(low, high)) for name, (low, high) in ends.items()}
    names, panels = list(columns), []
    for row, y in enumerate(names):
        dots = _stride(len(columns[y]), _MOST_DOTS)
        for x in names[:row]:
            panels.append(Panel(axes[x], axes[y], [Series("cloud", columns[x][dots], columns[y][dots], colour=0)]))
        counts, edges = np.histogram(columns[y], _BINS, axes[y].limits)
        histogram = Series("histogram", (edges[:-1] + edges[1:]) / 2, counts, colour=0)
        panels.append(Panel(axes[y], number_axis("draws", "Draws"), [histogram]))
    return Chart(panels, "The posterior, constant by constant and in pairs.", layout="triangle")


def traces_chart(draws: Mapping[str, Array]) -> Chart:
    panels = []
    for name, chains in draws.items():
        steps = _stride(chains.shape[1], _MOST_STEPS)
        series = [
            Series("joined", steps, chain[steps], group=f"ensemble {number + 1}", colour=number)
            for number, chain in enumerate(chains)
        ]
        panels.append(Panel(number_axis("draw", "Draw"), number_axis(name, name), series))
    return Chart(panels, "The draws, walker after walker, with a colour for each ensemble.", layout="stack")
