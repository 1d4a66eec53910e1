"""The two views of boiling curves that every kind of result shares: q against dT, and h against q."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.quantities import QUANTITIES
from fitboil.data.table import Table
from fitboil.report.charts.chart import Chart, Panel, Plot, Scale, Series, axis_of
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.overlays import Overlay, overlaid
from fitboil.report.charts.points import Points, added_series, marks_explained
from fitboil.report.charts.subjects import shared_conditions
from fitboil.spec.model import Model

_VIEWS = {"curve": ("dT", "q", "Boiling curve"), "htc": ("q", "h", "Heat transfer coefficient against heat flux")}


@dataclass(frozen=True)
class Scene:
    """What a result puts on a plot of boiling curves."""

    points: Points
    table: Table  # the points' conditions, row for row
    heading: str
    scale: Scale = "wide"
    lines: Sequence[Series] = ()
    critical: Mapping[str, Array] | None = None  # q, dT and h at each critical flux
    caption: str = ""
    correlations: Mapping[Model, Mapping[str, float]] = field(default_factory=dict)  # unless the user names others
    warnings: Sequence[str] = ()


def boiling_plots(scene: Callable[[str, str, FigureOptions], Scene]) -> dict[str, Plot]:
    """Return both plots of boiling curves. `scene` is called with the names of x and y."""
    return {kind: Plot(partial(_chart, scene, *view), boiling=True) for kind, view in _VIEWS.items()}


def critical_series(critical: Mapping[str, Array] | None, x: str, y: str) -> list[Series]:
    if not critical or not len(critical[x]):
        return []
    return [Series("critical", critical[x], critical[y], meaning="critical heat flux")]


def _crowded_out(points: Points, x: str) -> bool:
    """Return whether hollow points near zero would take up more of a logarithmic axis than the filled ones do."""
    every, filled = points.values[x], points.values[x][~points.hollow]
    return bool(points.hollow.any() and len(filled) and filled.min() ** 2 > every.min() * every.max())


def _overlay(scene: Scene, x: str, y: str, options: FigureOptions) -> Overlay:
    """Draw the correlations asked for, else the result's own, which it has warned of and which must not fail."""
    if options.overlay:
        return overlaid({model: {} for model in options.overlay}, scene.table, scene.points, x, y, options)
    try:
        return replace(overlaid(scene.correlations, scene.table, scene.points, x, y, options), warnings=[])
    except FitboilError as error:
        return Overlay(warnings=[f"No correlation is drawn. {error.cause}"])


def _chart(
    make: Callable[[str, str, FigureOptions], Scene], x: str, y: str, opening: str, options: FigureOptions
) -> Chart:
    scene = make(x, y, options)
    overlay = _overlay(scene, x, y, options)
    series = [
        *scene.points.series(x, y),
        *added_series(options, x, y, len(scene.points.names)),
        *critical_series(scene.critical, x, y),
        *scene.lines,
        *overlay.series,
    ]
    scale: Scale = "linear" if _crowded_out(scene.points, x) else scene.scale
    several = "s" if x == "dT" and len(scene.points.names) > 1 else ""
    subject = shared_conditions(scene.table)
    sentences = [f"{opening}{several}{subject and ': '}{subject}.", marks_explained(series), scene.caption]
    return Chart(
        [Panel(axis_of(QUANTITIES[x], scale), axis_of(QUANTITIES[y], scale), series)],
        " ".join(filter(None, [*sentences, overlay.caption])),
        scene.heading,
        warnings=[*scene.warnings, *overlay.warnings],
    )
