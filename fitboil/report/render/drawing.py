"""One panel of a chart, drawn on matplotlib's axes in the units and on the scales that the user chose."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array, thin
from fitboil.report.charts.chart import MEASURED, POINTS, Panel, Series
from fitboil.report.charts.figure_options import RAISED, FigureOptions
from fitboil.report.render import styles

_MOST_BARS = 2000  # of a series; more would merge into a blot
_MOST_VECTOR_POINTS = 1000  # more are drawn as an image, which keeps a file small
_ARROWS = "_critical"  # the label by which their lines are found again
_ARROW = np.array([15, 3.5])  # the room that one takes along and across itself, in points


@dataclass(frozen=True)
class Drawing:
    """A panel on its axes. First `draw` all panels that share an axis, and then `finish` each."""

    ax: Any
    panel: Panel
    options: FigureOptions

    def _shown(self, side: str, values: Any, difference: bool = False) -> Array:
        return self.panel.axes[side].from_si(values, self.options, difference)

    def draw(self, log: str, is_small: bool = False) -> None:
        """Draw the series, with the sides in `log` logarithmic. One of many small panels has smaller markers."""
        ax = self.ax
        for side in log:
            getattr(ax, f"set_{side}scale")("log", nonpositive="clip")
        count = sum(len(series.x) for series in self.panel.series if series.role in MEASURED)
        size = min(styles.marker_size(count), 3.2 if is_small else np.inf)
        stacked = np.zeros(len(self.panel.y.categories))
        for series in self.panel.series:
            extent = ax.dataLim.frozen()
            x, y = self._shown("x", series.x), self._shown("y", series.y)
            x = np.where(x > 0, x, np.nan) if "x" in log else x
            y = np.where(y > 0, y, np.nan) if "y" in log else y
            if series.role == "share":
                ax.barh(y, x, 0.6, stacked, **styles.area_style(series))
                stacked = stacked + x
            elif series.role in styles.AREAS and series.x_edges is not None:
                ax.fill_betweenx(y, *self._shown("x", series.x_edges), **styles.area_style(series))
            elif series.role in styles.AREAS:
                ax.fill_between(x, *self._shown("y", series.y_edges), **styles.area_style(series))
            elif series.role == "span":
                ax.hlines(y, *self._shown("x", series.x_edges), styles.colour_of(series), **styles.SPAN)
            elif series.role in POINTS:
                self._markers(series, x, y, size, as_image=max(count, len(x)) > _MOST_VECTOR_POINTS)
                self._error_bars(series, x, y, as_image=count > _MOST_VECTOR_POINTS)
            else:
                ax.plot(x, y, **styles.line_style(series), rasterized=len(x) > _MOST_VECTOR_POINTS)
            if not series.sets_limits:
                ax.dataLim.set_points(extent.get_points())

    def _markers(self, series: Series, x: Array, y: Array, size: float, as_image: bool) -> None:
        style = styles.point_style(series, size, downwards=self.panel.y.quantity.name == "h")
        if self.panel.x.limits and series.role != "cloud":
            low, high = self._shown("x", self.panel.x.limits)
            for beyond, edge, marker in ((x < low, low, "<"), (x > high, high, ">")):
                if beyond.any():
                    self.ax.plot(np.full(beyond.sum(), edge), y[beyond], **style | {"marker": marker}, clip_on=False)
                    style["markevery"] = np.flatnonzero((x >= low) & (x <= high)).tolist()  # 1e83 would overflow a PDF
        # A label makes the entry reappear where the caller adds data and then makes a legend of their own.
        label = styles.literal(series.group) if series.role == "measured" and not series.falling else None
        self.ax.plot(x, y, **style, label=_ARROWS if series.role == "critical" else label, rasterized=as_image)

    def _error_bars(self, series: Series, x: Array, y: Array, as_image: bool) -> None:
        """Draw error bars. They barely widen a log axis, which a bar near zero would stretch without end."""
        from matplotlib.collections import LineCollection

        sides = ("x", x, series.x_error, series.x_edges), ("y", y, series.y_error, series.y_edges)
        for side, centre, error, edges in sides:
            if error is not None:
                half = self._shown(side, error, difference=True)
                ends = np.array([centre - half, centre + half])
            elif edges is not None:
                ends = self._shown(side, edges)
            else:
                continue
            segments = np.stack([ends.T, np.c_[y, y]] if side == "x" else [np.c_[x, x], ends.T], axis=-1)
            segments = segments[np.isfinite(segments).all(axis=(1, 2))]
            bars = LineCollection(list(segments[thin(len(segments), _MOST_BARS)]), zorder=2.7, rasterized=as_image)
            bars.set(color=styles.colour_of(series), linewidth=0.5 if edges is None else 1.0)
            self.ax.add_collection(bars, autolim=False)
            if getattr(self.ax, f"get_{side}scale")() == "log":
                ends = np.maximum(ends, centre / 2)
            for end in ends:
                self.ax.update_datalim(np.c_[end, y] if side == "x" else np.c_[x, end])

    def finish(self, room: tuple[float, float]) -> Panel:
        """Set limits, ticks and labels on axes of about `room` points. Return the panel with what can be seen."""
        ax = self.ax
        ax.autoscale_view()
        for side, axis in self.panel.axes.items():
            ruler, set_limits = getattr(ax, f"{side}axis"), getattr(ax, f"set_{side}lim")
            ruler.set_label_text(styles.literal(axis.label(self.options), axis.quantity.name))
            if axis.categories:
                ruler.set_ticks(range(len(axis.categories)), [styles.literal(name) for name in axis.categories])
                ruler.set_tick_params(length=0)
                set_limits(len(axis.categories) - 0.4, -0.6)
                continue
            if axis.limits:
                set_limits(*self._shown(side, axis.limits))
            lowest, top = getattr(ax.dataLim, f"{side}min"), ruler.get_view_interval()[1]
            if ruler.get_scale() == "linear" and axis.quantity.standard and 0 <= lowest < 0.2 * top:
                set_limits(min(0, lowest - 0.02 * top), None, auto=None)  # from zero, but with whole markers
            if axis.scale != "signed" and axis.quantity.name in self.options.ranges:
                low, high = self._shown(side, self.options.ranges[axis.quantity.name])
                set_limits(low if low > 0 or ruler.get_scale() == "linear" else None, high)
            _fit_ticks(ruler, room[side == "y"])
            ruler.set_tick_params(which="both", direction="in")
            ruler.grid(color="#e3e3e3", linewidth=0.4)
        ax.set_axisbelow(True)
        _thin_arrows(ax, np.array(room), downwards=self.panel.y.quantity.name == "h")
        return replace(self.panel, series=list(filter(self._is_seen, self.panel.series)))

    def _is_seen(self, series: Series) -> bool:
        if series.sets_limits:
            return True
        places, view = np.c_[self._shown("x", series.x), self._shown("y", series.y)], self.ax.viewLim
        return bool(((places >= view.min) & (places <= view.max)).all(axis=1).any())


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
