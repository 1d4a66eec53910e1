"""Plots of a fit's posterior: its constants in pairs, and the traces of the sampler."""

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Axis, Chart, Panel, Series, every_nth, number_axis
from fitboil.uncertainty.covariance import draws_of_constants

_MOST_CONSTANTS, _MOST_DOTS, _MOST_STEPS, _BINS = 5, 4000, 600, 40


def _draws(record: Record) -> dict[str, Array]:
    """Return the draws of the first few constants and of the scatter, each as an array of (ensemble, draw)."""
    if not (draws := draws_of_constants(record)):
        raise FitboilError("This fit has no posterior draws.", "Fit with $backend.", backend="emcee")
    thetas, scatters = draws
    varied = [(p.name, p.natural(thetas[..., i])) for i, p in enumerate(record.parameters) if np.ptp(thetas[..., i])]
    return dict(varied[:_MOST_CONSTANTS]) | {"point scatter": scatters[..., 0]}


def pairs_chart(record: Record) -> Chart:
    columns = {name: chains.ravel() for name, chains in _draws(record).items()}
    axes: dict[str, Axis] = {}
    panels = []
    for y, draws in columns.items():
        low, high = np.quantile(draws, [0.002, 0.998]).tolist()
        axis, dots = number_axis(y, y, limits=(low, high)), every_nth(len(draws), _MOST_DOTS)
        panels += [Panel(axes[x], axis, [Series("cloud", columns[x][dots], draws[dots], colour=0)]) for x in axes]
        counts, edges = np.histogram(draws, _BINS, (low, high))
        histogram = Series("histogram", (edges[:-1] + edges[1:]) / 2, counts, colour=0)
        panels.append(Panel(axis, number_axis("draws", "Draws"), [histogram]))
        axes[y] = axis
    return Chart(panels, "The posterior, constant by constant and in pairs.", layout="triangle")


def traces_chart(record: Record) -> Chart:
    panels = []
    for name, chains in _draws(record).items():
        steps = every_nth(chains.shape[1], _MOST_STEPS)
        series = [Series("joined", steps, row[steps], f"ensemble {i + 1}", colour=i) for i, row in enumerate(chains)]
        panels.append(Panel(number_axis("draw", "Draw"), number_axis(name, name), series))
    return Chart(panels, "The draws, walker after walker, with a colour for each ensemble.", layout="stack")
