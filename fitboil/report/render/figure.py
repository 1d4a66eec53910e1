"""A whole chart as a figure of a given printed size, and as a PNG, SVG or PDF file."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from string import ascii_lowercase
from typing import Any

import numpy as np

from fitboil.core.errors import counted
from fitboil.core.messages import message
from fitboil.report.charts.chart import Chart, Panel
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.render import styles
from fitboil.report.render.drawing import draw_series, finish, label_of, logarithmic_sides, shown, values_along
from fitboil.report.render.legend import add_legend, wrapped

_POINTS = 72  # in an inch
_SCREEN_WIDTHS = {False: 4.6, True: 9.2}  # in inches, where no size is asked for
_BESIDE_FROM = 6.0  # the width from which a legend goes beside its axes
SETTINGS_LOCK = threading.RLock()  # matplotlib's settings are global, and the page serves several requests at once


@cache
def _fonts() -> list[str]:
    """Return Arial or Helvetica, which journals ask for, then matplotlib's DejaVu for any sign that they lack."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return [*[name for name in ("Arial", "Helvetica", "Liberation Sans") if name in installed][:1], "DejaVu Sans"]


def _small_font(options: FigureOptions) -> float:
    """Return the smaller font size in points. Elsevier's artwork instructions ask for 7 at the printed size."""
    return 7 if options.width else 8


@contextmanager
def settings(options: FigureOptions) -> Iterator[None]:
    """Apply matplotlib's settings for a figure of our own."""
    from matplotlib import _mathtext, rc_context

    small = _small_font(options)
    chosen: Any = {
        "font.family": [*_fonts(), "sans-serif"],
        "font.size": small + 1,
        "axes.labelsize": small + 1,
        "axes.titlesize": small,
        "figure.labelsize": small + 1,
        "xtick.labelsize": small,
        "ytick.labelsize": small,
        "axes.linewidth": 0.6,
        "xtick.major.width": 0.6,
        "ytick.major.width": 0.6,
        "xtick.minor.width": 0.4,
        "ytick.minor.width": 0.4,
        "axes.xmargin": 0.07,  # room for the arrow of the critical flux
        "hatch.linewidth": 0.5,
        "text.usetex": False,
        "savefig.bbox": "standard",  # "tight" would change the size
        "svg.hashsalt": "fitboil",
        "svg.fonttype": "none",  # text as text
        "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3
    }
    with SETTINGS_LOCK, rc_context(chosen), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # matplotlib has no setting for subscripts, and its own would be under the 6 points that Elsevier asks.
        usual, _mathtext.SHRINK_FACTOR = _mathtext.SHRINK_FACTOR, 6 / 7
        try:
            yield
        finally:
            _mathtext.SHRINK_FACTOR = usual


def _width(chart: Chart, options: FigureOptions) -> float:
    """Return the figure's width in inches."""
    return options.width or _SCREEN_WIDTHS[chart.wide]


def is_wide(chart: Chart, options: FigureOptions) -> bool:
    return _width(chart, options) >= _BESIDE_FROM


def draw_on_axes(ax: Any, chart: Chart, options: FigureOptions) -> None:
    """Draw on the caller's axes, keeping their size and fonts."""
    from matplotlib import rcParams

    width, height = ax.bbox.size * _POINTS / ax.figure.dpi
    add_legend(ax, _draw_single(ax, chart, options, (width, height)), width, 0.8 * rcParams["font.size"])


def _draw_single(ax: Any, chart: Chart, options: FigureOptions, room: tuple[float, float]) -> Chart:
    """Draw a chart of one panel, and return as much of it as can be seen."""
    draw_series(ax, chart.panels[0], options, logarithmic_sides(chart.panels, options))
    return replace(chart, panels=[finish(ax, chart.panels[0], options, room)])


def draw_on_figure(figure: Any, chart: Chart, options: FigureOptions) -> Any:
    """Draw and size a figure, within `settings`. Return the axes of a single panel, and otherwise the figure."""
    width, font = _width(chart, options), _small_font(options)
    chart = replace(chart, panels=[_with_short_names(panel, width * _POINTS, font) for panel in chart.panels])
    figure.set_layout_engine("constrained", h_pad=0.03, w_pad=0.04)
    figure.set_size_inches(width, width)
    listed = bool(chart.panels[0].y.categories)
    beside = chart.layout == "single" and is_wide(chart, options) and not listed
    if chart.layout == "single":
        target = figure.add_subplot()
        height = _listed_height(chart.panels[0], font) if listed else min(0.78 * width, 4.2)
        across = (0.55 if listed else 0.72 if beside else 1) * width - (0.1 if listed else 0.6)
        chart = _draw_single(
            target, chart, options, (across * _POINTS, (min(height, options.height or height) - 0.5) * _POINTS)
        )
    else:
        target, (chart, height) = figure, _draw_panels(figure, chart, options, width)
    if beside:
        legend = add_legend(target, chart, 0.28 * width * _POINTS, font, beside=True)
    elif listed or target is figure:
        legend = add_legend(figure, chart, (width - 0.2) * _POINTS, font)
    else:
        legend = add_legend(target, chart, (width - 0.7) * _POINTS, font)
    # The figure grows to hold its legend, so that the axes keep their shape.
    extra = legend.get_window_extent().height / figure.dpi if legend else 0
    figure.set_size_inches(width, options.height or (max(height, extra + 0.6) if beside else height + extra))
    return target


def _with_short_names(panel: Panel, width: float, font: float) -> Panel:
    """Wrap the names beside the axes to 40% of the `width`, in points, and the title below to the rest."""
    if not panel.y.categories:
        return panel
    names = tuple(wrapped(name, 0.4 * width, font) for name in panel.y.categories)
    title = wrapped(panel.x.title, 0.52 * width, font + 1)
    return replace(panel, x=replace(panel.x, title=title), y=replace(panel.y, categories=names))


def _listed_height(panel: Panel, font: float) -> float:
    lines = max(name.count("\n") + 1 for name in panel.y.categories)
    return 0.65 + (len(panel.y.categories) + 0.2) * (1.2 * lines + 0.8) * font / _POINTS


def _places(chart: Chart, width: float) -> list[tuple[int, int]]:
    """Return each panel's row and column."""
    count = len(chart.panels)
    if chart.layout == "triangle":
        return [(row, column) for row in range(count) for column in range(row + 1)][:count]
    alike = _alike(chart.panels, "x") and _alike(chart.panels, "y")
    most = 1 if chart.layout == "stack" else max(1, int(width / ((1.6 if count <= 12 else 1.2) if alike else 2.2)))
    rows = -(-count // most)
    return [divmod(index, -(-count // rows)) for index in range(count)]


def _alike(panels: list[Panel], side: str) -> bool:
    return all(getattr(panel, side) == getattr(panels[0], side) for panel in panels)


def _draw_panels(figure: Any, chart: Chart, options: FigureOptions, width: float) -> tuple[Chart, float]:
    """Draw the panels, sharing any axis that all have in common. Return what can be seen, and a height that suits."""
    places, font = _places(chart, width), _small_font(options)
    rows, columns = (max(place[i] for place in places) + 1 for i in (0, 1))
    alike = _alike(chart.panels, "x") and _alike(chart.panels, "y")
    shared = {side: _alike(chart.panels, side) and not chart.own_ranges for side in "xy"}
    cells, axes = figure.add_gridspec(rows, columns), list[Any]()
    for panel, place in zip(chart.panels, places, strict=True):
        first = axes[0] if axes else None
        axes.append(figure.add_subplot(cells[place], **{f"share{side}": first for side in "xy" if shared[side]}))
        log = logarithmic_sides(chart.panels if alike else [panel], options)
        draw_series(axes[-1], panel, options, log, smallest=columns > 1 and not panel.y.categories)
        if panel.title:
            letter = f"({ascii_lowercase[len(axes) - 1]}) " if 1 < len(places) <= len(ascii_lowercase) else ""
            title = wrapped(letter + panel.title, (width - 0.8) / columns * _POINTS, font)
            axes[-1].set_title(styles.literal(title), pad=3, loc="left")
    across = (width - 0.5) / columns - (0.1 if shared["y"] else 0.5)
    height = min(0.9 if chart.layout == "stack" else 2.2, max(0.9 * width / columns, 2 / rows))
    if chart.panels[0].y.categories:
        across, height = 0.55 * width / columns, _listed_height(chart.panels[0], font) - 0.45 / rows
    room = across * _POINTS, 0.8 * height * _POINTS
    seen = [finish(ax, panel, options, room) for ax, panel in zip(axes, chart.panels, strict=True)]
    _label_edges_only(figure, dict(zip(places, axes, strict=True)), chart, options)
    return replace(chart, panels=seen), 0.45 + rows * height


def _label_edges_only(figure: Any, axes: dict[tuple[int, int], Any], chart: Chart, options: FigureOptions) -> None:
    """Remove the labels that a panel shares with its neighbour below or to its left."""
    same_x, same_y, triangle = _alike(chart.panels, "x"), _alike(chart.panels, "y"), chart.layout == "triangle"
    for (row, column), ax in axes.items():
        if (same_x or triangle) and (row + 1, column) in axes:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=chart.own_ranges)
        if ((same_y or triangle) and column) or (triangle and not row):
            ax.set_ylabel("")
            ax.tick_params(labelleft=chart.own_ranges)
    if same_x and same_y and len(axes) > 1:
        # Beside a single row, a label that is centred on the figure would run into the legend.
        for side in "xy" if (1, 0) in axes else "x":
            axis = getattr(chart.panels[0], side)
            getattr(figure, f"sup{side}label")(styles.literal(label_of(axis, options), axis.quantity.name))
            for ax in axes.values():
                ax.set(**{f"{side}label": ""})


def hidden_point_warnings(chart: Chart, options: FigureOptions) -> list[str]:
    """Return warnings of points that the scale or the limits asked for cannot show."""
    measured = [
        replace(panel, series=[series for series in panel.series if series.role in ("measured", "excluded")])
        for panel in chart.panels
    ]
    lost = sum(
        int(np.count_nonzero(values_along(side, [points], options) <= 0))
        for panel, points in zip(chart.panels, measured, strict=True)
        for side in logarithmic_sides([panel], options)
    )
    lines = [f"A logarithmic axis cannot show {counted(lost, 'value')} at or below zero."] if lost else []
    for side, axis in (("x", measured[0].x), ("y", measured[0].y)):
        if axis.scale != "signed" and axis.quantity.name in options.ends:
            values = values_along(side, measured, options)
            low, high = shown(axis, options.ends[axis.quantity.name], options)
            if not ((values >= low) & (values <= high)).any():
                fact = f"No point lies within the $limits of {axis.quantity.name}."
                lines.append(message(fact, "A bare number is in SI.", limits=True))
    return lines + _hidden_overlay_warnings(chart, options)


def _hidden_overlay_warnings(chart: Chart, options: FigureOptions) -> list[str]:
    """Return a warning for each correlation that misses the axes altogether, with the limits that would show it."""
    lines: list[str] = []
    for panel in chart.panels:
        for series in (
            each for each in panel.series if each.role in ("published", "computed") and not each.sets_limits
        ):
            side, axis = ("x", panel.x) if panel.x.quantity.name == "dT" else ("y", panel.y)
            data, line = values_along(side, chart.panels, options), shown(axis, getattr(series, side), options)
            if axis.quantity.name not in options.ends and not ((line >= data.min()) & (line <= data.max())).any():
                ends = f"{0.8 * min(data.min(), line.min()):.2g}..{float(f'{1.1 * max(data.max(), line.max()):.2g}'):g}"
                given = f"{axis.quantity.name}={ends} {options.unit_of(axis.quantity).text}"
                lines.append(
                    message(f"{series.meaning} lies beyond the axes.", "To see it, add $limits.", limits=given)
                )
    return lines


def figure_bytes(chart: Chart, options: FigureOptions, kind: str) -> bytes:
    """Render a chart as the `kind` png, svg or pdf. The same chart gives the same bytes."""
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with settings(options):
        figure = Figure()
        draw_on_figure(figure, chart, options)
        if kind == "svg":
            _lay_out_as_svg(figure)
        undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        figure.savefig(stream, format=kind, dpi=600 if options.width else 200, metadata=undated)
    return stream.getvalue()


def _lay_out_as_svg(figure: Any) -> None:
    """Lay the figure out now. `savefig` would draw it twice for that, and the page waits for it after every change."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    FigureCanvasSVG(figure)
    figure.set_dpi(_POINTS)
    figure.get_layout_engine().execute(figure)
    figure.set_layout_engine(None)
