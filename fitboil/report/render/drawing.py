"""One panel of a chart, drawn on matplotlib's axes in the units and on the scales that the user chose."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.report.charts.chart import POINTS, Axis, Panel, Series
from fitboil.report.charts.figure_options import RAISED, FigureOptions
from fitboil.report.render import styles

_MOST_BARS = 2000  # of a series; more would merge into a blot
_ARROWS = "_critical"  # the label by which their lines are found again
_ARROW = np.array([15, 3.5])  # the room that one takes along and across itself, in points
_WIDE = 4  # the ratio of highest to lowest from which a "wide" axis is logarithmic


def shown(axis: Axis, values: Any, options: FigureOptions, difference: bool = False) -> Array:
    """Convert SI values to the axis's unit. An uncertainty is a `difference`, whatever the quantity."""
    unit = options.unit_of(axis.quantity)
    return unit.from_si(np.asarray(values, dtype=float), difference or axis.quantity.difference)


def label_of(axis: Axis, options: FigureOptions) -> str:
    unit = options.unit_of(axis.quantity).text
    return axis.title if unit == "1" else f"{axis.title} ({unit})"


def values_along(side: str, panels: Sequence[Panel], options: FigureOptions) -> Array:
    """Return the values that one axis has to hold."""
    drawn = [(getattr(panel, side), series) for panel in panels for series in panel.series if series.sets_limits]
    parts = [shown(axis, getattr(series, side), options).ravel() for axis, series in drawn]
    values = np.concatenate([np.zeros(0), *parts])
    return values[np.isfinite(values)]


def logarithmic_sides(panels: Sequence[Panel], options: FigureOptions) -> str:
    """Return which of "x" and "y" are logarithmic in panels that share axes. By default, both are or neither."""
    axes = {"x": panels[0].x, "y": panels[0].y}
    values = {side: values_along(side, panels, options) for side in axes}
    free = {side: values[side] for side, axis in axes.items() if axis.scale == "wide" and len(values[side])}
    positive = {side: along for side, along in free.items() if along.min() > 0}
    wide = any(along.max() > _WIDE * along.min() for along in positive.values())
    from_zero = any(options.ends.get(axis.quantity.name, (1,))[0] <= 0 for axis in axes.values())
    sides = ""
    for side, axis in axes.items():
        asked = options.scale_of(side, axis.quantity)
        possible = axis.scale != "signed" and (values[side] > 0).any()
        if possible and (asked == "log" or (asked is None and wide and side in positive and not from_zero)):
            sides += side
    return sides


def draw_series(ax: Any, panel: Panel, options: FigureOptions, log: str, smallest: bool = False) -> None:
    """Draw a panel's series. `smallest` shrinks the markers, for one of many small panels."""
    for side in log:
        getattr(ax, f"set_{side}scale")("log", nonpositive="clip")
    count = sum(len(series.x) for series in panel.series if series.role in ("measured", "excluded"))
    size = min(styles.marker_size(count), 3.2 if smallest else np.inf)
    stacked = np.zeros(len(panel.y.categories))
    for series in panel.series:
        extent = ax.dataLim.frozen()
        x, y = shown(panel.x, series.x, options), shown(panel.y, series.y, options)
        x, y = (
            np.where(values > 0, values, np.nan) if side in log else values for side, values in (("x", x), ("y", y))
        )
        if series.role == "share":
            ax.barh(y, x, 0.6, stacked, **styles.area_style(series))
            stacked = stacked + x
        elif series.role in styles.AREAS:
            _band(ax, panel, series, x, y, options)
        elif series.role == "span":
            low, high = shown(panel.x, series.x_edges, options)
            ax.hlines(y, low, high, styles.colour_of(series), linewidth=styles.SPAN_WIDTH, alpha=styles.SPAN_OPACITY)
        elif series.role in POINTS:
            _points(ax, panel, series, x, y, size, options, as_image=max(count, len(x)) > styles.MOST_VECTOR_POINTS)
            _error_bars(ax, panel, series, x, y, options, as_image=count > styles.MOST_VECTOR_POINTS)
        else:
            ax.plot(x, y, **styles.line_style(series), rasterized=len(x) > styles.MOST_VECTOR_POINTS)
        if not series.sets_limits:
            ax.dataLim.set_points(extent.get_points())


def _band(ax: Any, panel: Panel, series: Series, x: Array, y: Array, options: FigureOptions) -> None:
    if series.x_edges is not None:
        ax.fill_betweenx(y, *shown(panel.x, series.x_edges, options), **styles.area_style(series))
    else:
        ax.fill_between(x, *shown(panel.y, series.y_edges, options), **styles.area_style(series))


def _points(
    ax: Any, panel: Panel, series: Series, x: Array, y: Array, size: float, options: FigureOptions, as_image: bool
) -> None:
    style = styles.point_style(series, size, downwards=panel.y.quantity.name == "h")
    if panel.x.limits and series.role != "cloud":
        low, high = shown(panel.x, panel.x.limits, options)
        for beyond, edge, marker in ((x < low, low, "<"), (x > high, high, ">")):
            if beyond.any():
                ax.plot(np.full(beyond.sum(), edge), y[beyond], **style | {"marker": marker, "clip_on": False})
                style["markevery"] = np.flatnonzero((x >= low) & (x <= high)).tolist()  # 1e83 would overflow a PDF
    # A label makes the entry reappear where the caller adds data and then makes a legend of their own.
    label = styles.literal(series.group) if series.role == "measured" and not series.falling else None
    ax.plot(x, y, **style, label=_ARROWS if series.role == "critical" else label, rasterized=as_image)


def _error_bars(
    ax: Any, panel: Panel, series: Series, x: Array, y: Array, options: FigureOptions, as_image: bool
) -> None:
    """Draw error bars. They do not set the limits of a log axis, which a bar near zero would stretch without end."""
    from matplotlib.collections import LineCollection

    for side, axis, centre, error, edges in (
        ("x", panel.x, x, series.x_error, series.x_edges),
        ("y", panel.y, y, series.y_error, series.y_edges),
    ):
        if error is not None:
            half = shown(axis, error, options, difference=True)
            ends = np.array([centre - half, centre + half])
        elif edges is not None:
            ends = shown(axis, edges, options)
        else:
            continue
        segments = np.stack([ends.T, np.c_[y, y]] if side == "x" else [np.c_[x, x], ends.T], axis=-1)
        segments = segments[np.isfinite(segments).all(axis=(1, 2))]
        bars = LineCollection(list(segments[thin(len(segments), _MOST_BARS)]), zorder=2.7, rasterized=as_image)
        bars.set(color=styles.colour_of(series), linewidth=0.5 if edges is None else 1.0)
        ax.add_collection(bars, autolim=False)
        if getattr(ax, f"get_{side}scale")() == "log":
            ends = np.maximum(ends, centre / 2)
        for end in ends:
            ax.update_datalim(np.c_[end, y] if side == "x" else np.c_[x, end])


def finish(ax: Any, panel: Panel, options: FigureOptions, room: tuple[float, float]) -> Panel:
    """Set limits, ticks and labels, once all that shares these axes is drawn. `room` is about their size in points.

    Return the panel with only the series that can be seen, for the legend.
    """
    ax.autoscale_view()
    for side, axis in (("x", panel.x), ("y", panel.y)):
        ruler, set_limits = getattr(ax, f"{side}axis"), getattr(ax, f"set_{side}lim")
        ruler.set_label_text(styles.literal(label_of(axis, options), axis.quantity.name))
        if axis.categories:
            ruler.set_ticks(range(len(axis.categories)), [styles.literal(name) for name in axis.categories])
            ruler.set_tick_params(length=0)
            set_limits(len(axis.categories) - 0.4, -0.6)
            continue
        if axis.limits:
            set_limits(*shown(axis, axis.limits, options))
        lowest, top = getattr(ax.dataLim, f"{side}min"), ruler.get_view_interval()[1]
        if ruler.get_scale() == "linear" and axis.quantity.standard and 0 <= lowest < 0.2 * top:
            set_limits(min(0, lowest - 0.02 * top), None, auto=None)  # from zero, but with whole markers
        if axis.scale != "signed" and axis.quantity.name in options.ends:
            low, high = shown(axis, options.ends[axis.quantity.name], options)
            set_limits(low if low > 0 or ruler.get_scale() == "linear" else None, high)
        _fit_ticks(ruler, room[side == "y"])
        ruler.set_tick_params(which="both", direction="in")
        ruler.grid(color="#e3e3e3", linewidth=0.4)
    ax.set_axisbelow(True)
    _thin_arrows(ax, np.array(room), downwards=panel.y.quantity.name == "h")

    def is_seen(series: Series) -> bool:
        places = np.c_[shown(panel.x, series.x, options), shown(panel.y, series.y, options)]
        return series.sets_limits or bool(((places >= ax.viewLim.min) & (places <= ax.viewLim.max)).all(axis=1).any())

    return replace(panel, series=list(filter(is_seen, panel.series)))


def _thin_arrows(ax: Any, room: Array, downwards: bool) -> None:
    """Hide each arrow that would run into the one ahead of it."""
    lines = [line for line in ax.lines if line.get_label() == _ARROWS]
    to_fractions = ax.transScale + ax.transLimits
    starts = [
        (start[::-1] * [-1, 1] if downwards else start, line, index)
        for line in lines
        for index, start in enumerate(to_fractions.transform(line.get_xydata()) * room)
    ]
    kept: list[tuple[Array, Any, int]] = []
    for arrow in sorted(starts, key=lambda arrow: -arrow[0][0]):
        if not any((np.abs(arrow[0] - ahead) < _ARROW).all() for ahead, _, _ in kept):
            kept.append(arrow)
    for line in lines:
        line.set_markevery([index for _, owner, index in kept if owner is line])


def _fit_ticks(axis: Any, room: float) -> None:
    """Set as many ticks as leave their labels apart on an axis of `room` points."""
    font, scaled = axis.get_major_ticks(1)[0].label1.get_fontsize(), axis.get_transform().transform
    low, high = axis.get_view_interval()
    for most in range(int(np.clip(room / 22, 5, 7)), 0, -1):
        _set_ticks(axis, most)
        ticks = np.array([tick for tick in axis.get_majorticklocs() if low <= tick <= high])
        letters = np.array([len(text) for text in axis.get_major_formatter().format_ticks(ticks)])
        needed = font * (0.32 * (letters[1:] + letters[:-1]) + 0.6 if axis.axis_name == "x" else 1.3)
        if (np.diff(scaled(ticks)) * room / np.ptp(scaled(np.array([low, high]))) >= needed).all():
            return


def _set_ticks(axis: Any, most: int) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    low, high = axis.get_view_interval()
    log, largest = axis.get_scale() == "log", max(abs(low), abs(high))
    in_powers = not 1e-3 <= largest < 1e5
    most = min(most, 4) if in_powers and axis.axis_name == "x" else most
    if log and high / low >= 3.5:
        choices = ((1, 2, 3, 5, 7), (1, 2, 5), (1, 3))
        multiples = next((choice for choice in choices if len(choice) * np.log10(high / low) <= most), (1,))
        axis.set_major_locator(LogLocator(subs=multiples, numticks=most + 3 if len(multiples) > 1 else most + 1))
    else:
        axis.set_major_locator(MaxNLocator(max(most - log, 1), steps=[1, 2, 5, 10], min_n_ticks=min(most, 3)))
    if log or in_powers:
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick_text(value, in_powers)))
        axis.set_minor_formatter(NullFormatter())
    elif hasattr(axis.get_major_formatter(), "set_useOffset"):
        axis.get_major_formatter().set_useOffset(False)


def _tick_text(value: float, in_powers: bool) -> str:
    """Format a tick as plain text. matplotlib's own is mathematics, which a drawing program cannot edit."""
    if value == 0 or not in_powers:
        return f"{value:.8g}".replace("-", "−")
    digits, power = f"{value:.7e}".split("e")
    factor = f"{float(digits):g}×".replace("-", "−")
    return f"{'' if factor == '1×' else factor}10{str(int(power)).translate(RAISED)}"
