"""A whole chart as a figure of a given printed size, and as a PNG, SVG or PDF file."""

import io
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from string import ascii_lowercase
from typing import Any

from fitboil.report.charts.chart import Chart, Panel, logarithmic_sides
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.render import styles
from fitboil.report.render.drawing import Drawing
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
    return 7 if options.size else 8


@contextmanager
def settings(options: FigureOptions) -> Iterator[None]:
    """Apply matplotlib's settings for a figure of our own."""
    from matplotlib import _mathtext, rc_context

    small = _small_font(options)
    chosen: Any = {
        "font.family": [*_fonts(), "sans-serif"],
        **dict.fromkeys(["font.size", "axes.labelsize", "figure.labelsize"], small + 1),
        **dict.fromkeys(["axes.titlesize", "xtick.labelsize", "ytick.labelsize"], small),
        **dict.fromkeys(["axes.linewidth", "xtick.major.width", "ytick.major.width"], 0.6),
        **dict.fromkeys(["xtick.minor.width", "ytick.minor.width"], 0.4),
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
    return options.inches[0] or _SCREEN_WIDTHS[chart.wide]


def is_wide(chart: Chart, options: FigureOptions) -> bool:
    return _width(chart, options) >= _BESIDE_FROM


def draw_on_axes(ax: Any, chart: Chart, options: FigureOptions) -> None:
    """Draw on the caller's axes, keeping their size and fonts."""
    from matplotlib import rcParams

    width, height = ax.bbox.size * _POINTS / ax.figure.dpi
    add_legend(ax, _draw_single(ax, chart, options, (width, height)), width, 0.8 * rcParams["font.size"])


def _draw_single(ax: Any, chart: Chart, options: FigureOptions, room: tuple[float, float]) -> Chart:
    """Draw a chart of one panel, and return as much of it as can be seen."""
    drawing = Drawing(ax, chart.panels[0], options)
    drawing.draw(logarithmic_sides(chart.panels, options))
    return replace(chart, panels=[drawing.finish(room)])


def draw_on_figure(figure: Any, chart: Chart, options: FigureOptions) -> Any:
    """Draw and size a figure, within `settings`. Return the axes of a single panel, and otherwise the figure."""
    width, asked_height, font = _width(chart, options), options.inches[1], _small_font(options)
    chart = replace(chart, panels=[_with_short_names(panel, width * _POINTS, font) for panel in chart.panels])
    figure.set_layout_engine("constrained", h_pad=0.03, w_pad=0.04)
    figure.set_size_inches(width, width)
    is_single, is_list = chart.layout == "single", bool(chart.panels[0].y.categories)
    beside = is_single and is_wide(chart, options) and not is_list
    target = figure.add_subplot() if is_single else figure
    if is_single:
        height = _list_height(chart.panels[0], font) if is_list else min(0.78 * width, 4.2)
        across = 0.55 * width - 0.1 if is_list else (0.72 if beside else 1) * width - 0.6
        up = min(height, asked_height or height) - 0.5
        chart = _draw_single(target, chart, options, (across * _POINTS, up * _POINTS))
    else:
        chart, height = _draw_panels(figure, chart, options, width)
    if beside:
        legend = add_legend(target, chart, 0.28 * width * _POINTS, font, beside=True)
    elif is_single and not is_list:
        legend = add_legend(target, chart, (width - 0.7) * _POINTS, font)
    else:
        legend = add_legend(figure, chart, (width - 0.2) * _POINTS, font)
    # The figure grows to hold its legend, so that the axes keep their shape.
    extra = legend.get_window_extent().height / figure.dpi if legend else 0
    figure.set_size_inches(width, asked_height or (max(height, extra + 0.6) if beside else height + extra))
    return target


def _with_short_names(panel: Panel, width: float, font: float) -> Panel:
    """Wrap the names beside the axes to 40% of the `width`, in points, and the title below to the rest."""
    if not panel.y.categories:
        return panel
    names = tuple(wrapped(name, 0.4 * width, font) for name in panel.y.categories)
    title = wrapped(panel.x.title, 0.52 * width, font + 1)
    return replace(panel, x=replace(panel.x, title=title), y=replace(panel.y, categories=names))


def _list_height(panel: Panel, font: float) -> float:
    """Return the height in inches of a panel that lists names down its side."""
    lines = max(name.count("\n") + 1 for name in panel.y.categories)
    return 0.65 + (len(panel.y.categories) + 0.2) * (1.2 * lines + 0.8) * font / _POINTS


def _cells(chart: Chart, width: float, are_alike: bool) -> list[tuple[int, int]]:
    """Return each panel's row and column. Panels whose axes are alike need less room, since they share labels."""
    count = len(chart.panels)
    if chart.layout == "triangle":
        return [(row, column) for row in range(count) for column in range(row + 1)][:count]
    narrowest = 1.6 if count <= 12 else 1.2
    most = 1 if chart.layout == "stack" else max(1, int(width / (narrowest if are_alike else 2.2)))
    columns = math.ceil(count / math.ceil(count / most))
    return [divmod(index, columns) for index in range(count)]


def _draw_panels(figure: Any, chart: Chart, options: FigureOptions, width: float) -> tuple[Chart, float]:
    """Draw the panels, sharing any axis that all have in common. Return what can be seen, and a height that suits."""
    first, font = chart.panels[0], _small_font(options)
    alike = "".join(side for side in "xy" if all(panel.axes[side] == first.axes[side] for panel in chart.panels))
    shared = "" if chart.own_ranges else alike
    cells = _cells(chart, width, alike == "xy")
    rows, columns = (max(indices) + 1 for indices in zip(*cells, strict=True))
    grid = figure.add_gridspec(rows, columns)
    axes: dict[tuple[int, int], Any] = {}
    for number, (panel, cell) in enumerate(zip(chart.panels, cells, strict=True)):
        axes[cell] = figure.add_subplot(grid[cell], **{f"share{side}": axes.get((0, 0)) for side in shared})
        log = logarithmic_sides(chart.panels if alike == "xy" else [panel], options)
        Drawing(axes[cell], panel, options).draw(log, is_small=columns > 1 and not panel.y.categories)
        if panel.title:
            letter = f"({ascii_lowercase[number]}) " if 1 < len(cells) <= len(ascii_lowercase) else ""
            title = wrapped(letter + panel.title, (width - 0.8) / columns * _POINTS, font)
            axes[cell].set_title(styles.literal(title), pad=3, loc="left")
    across = (width - 0.5) / columns - (0.1 if "y" in shared else 0.5)
    height = min(0.9 if chart.layout == "stack" else 2.2, max(0.9 * width / columns, 2 / rows))
    if first.y.categories:
        across, height = 0.55 * width / columns, _list_height(first, font) - 0.45 / rows
    room = across * _POINTS, 0.8 * height * _POINTS
    seen = [Drawing(axes[cell], panel, options).finish(room) for panel, cell in zip(chart.panels, cells, strict=True)]
    _label_edges_only(figure, axes, chart, alike)
    return replace(chart, panels=seen), 0.45 + rows * height


def _label_edges_only(figure: Any, axes: dict[tuple[int, int], Any], chart: Chart, alike: str) -> None:
    """Remove the labels that a panel shares with its neighbour below or to its left, on the sides that are `alike`."""
    x_label, y_label, is_triangle = axes[0, 0].get_xlabel(), axes[0, 0].get_ylabel(), chart.layout == "triangle"
    for (row, column), ax in axes.items():
        if ("x" in alike or is_triangle) and (row + 1, column) in axes:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=chart.own_ranges)
        if (("y" in alike or is_triangle) and column) or (is_triangle and not row):
            ax.set_ylabel("")
            ax.tick_params(labelleft=chart.own_ranges)
    if alike == "xy" and len(axes) > 1:
        # Beside a single row, a label that is centred on the figure would run into the legend.
        for side in "xy" if (1, 0) in axes else "x":
            getattr(figure, f"sup{side}label")(x_label if side == "x" else y_label)
            for ax in axes.values():
                ax.set(**{f"{side}label": ""})


def figure_bytes(chart: Chart, options: FigureOptions, kind: str) -> bytes:
    """Render a chart as the `kind` png, svg or pdf. The same chart gives the same bytes."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with settings(options):
        figure = Figure()
        draw_on_figure(figure, chart, options)
        if kind == "svg":
            # Lay it out now. `savefig` would draw it twice for that, and the page waits for it after every change.
            FigureCanvasSVG(figure)
            figure.set_dpi(_POINTS)
            engine: Any = figure.get_layout_engine()
            engine.execute(figure)
            figure.set_layout_engine(None)
        undated: Any = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        figure.savefig(stream, format=kind, dpi=600 if options.size else 200, metadata=undated)
    return stream.getvalue()
