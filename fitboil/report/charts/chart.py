"""A plot as data: series in SI, each with its role, on axes whose units and scales the user may choose."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.quantities import Quantity
from fitboil.report.charts.figure_options import FigureOptions

Role = Literal[
    "measured",  # filled markers
    "excluded",  # hollow markers
    "computed",  # crosses: a correlation at each point's own conditions
    "critical",  # an arrow from the point of the critical heat flux
    "onset",  # a bar across the point at which boiling starts
    "cloud",  # thousands of dots
    "fit",  # a solid line
    "extrapolated",  # its thin continuation
    "corrected",  # a thin dashed line
    "ratio",  # a line that stands for its group in the legend
    "published",  # a dashed line
    "joined",  # a thin line through points, in their order
    "guide",  # a grey line, such as that of equality
    "histogram",
    "confidence",  # a darker band
    "prediction",  # a lighter band
    "span",  # a thick bar from the lowest to the highest
    "share",  # part of a stacked bar
]
# "wide" is logarithmic where the data span enough for it. A "signed" axis is linear whatever the user asks.
Scale = Literal["wide", "linear", "signed"]
MEASURED = ("measured", "excluded")
POINTS = (*MEASURED, "computed", "critical", "onset", "cloud")  # the roles that are drawn as markers

_TITLES = {"q": "heat flux q", "dT": "wall superheat ΔT", "h": "heat transfer coefficient h"}
_WIDE = 4  # the ratio of highest to lowest from which a "wide" axis is logarithmic


@dataclass(frozen=True)
class Axis:
    quantity: Quantity
    title: str  # without the unit
    scale: Scale = "linear"
    limits: tuple[float, float] | None = None  # points beyond them are drawn at the edge
    categories: tuple[str, ...] = ()  # the names of the places 0, 1, 2, …, from the top

    def label(self, options: FigureOptions) -> str:
        unit = options.unit_of(self.quantity).text
        return self.title if unit == "1" else f"{self.title} ({unit})"

    def from_si(self, values: Any, options: FigureOptions, difference: bool = False) -> Array:
        """Convert values to the axis's unit. An uncertainty is a `difference`, whatever the quantity."""
        unit = options.unit_of(self.quantity)
        return unit.from_si(np.asarray(values, dtype=float), difference or self.quantity.difference)


@dataclass(frozen=True)
class Series:
    role: Role
    x: Array
    y: Array
    group: str = ""  # whose it is, such as a surface
    meaning: str = ""  # what it is, such as "95% prediction band". The legend explains each meaning once.
    colour: int | None = None  # a place in the cycle of colours and markers; None is grey or black
    variant: int = 0  # a place in the cycle of dashes, or of crosses
    falling: bool = False  # measured as the flux was lowered
    x_error: Array | None = None  # standard uncertainties
    y_error: Array | None = None
    x_edges: tuple[Array, Array] | None = None  # of a band or an interval
    y_edges: tuple[Array, Array] | None = None
    rows: Array | None = None  # of the table, which decide its colour and its panels. Markers have one each.
    sets_limits: bool = True  # otherwise it is drawn only as far as the axes reach anyway

    def take(self, chosen: Array) -> "Series":
        """Return only these of its points."""
        arrays = {name: getattr(self, name) for name in ("x", "y", "x_error", "y_error", "x_edges", "y_edges", "rows")}
        taken: Any = {name: np.asarray(array)[..., chosen] for name, array in arrays.items() if array is not None}
        return replace(self, **taken)


@dataclass(frozen=True)
class Panel:
    x: Axis
    y: Axis
    series: list[Series]
    title: str = ""

    @property
    def axes(self) -> dict[str, Axis]:
        return {"x": self.x, "y": self.y}


@dataclass(frozen=True)
class Chart:
    panels: list[Panel]
    caption: str
    heading: str = ""  # of the legend: what all points share, such as the fluid and the pressure
    layout: Literal["single", "grid", "stack", "triangle"] = "single"  # a triangle's rows have 1, 2, 3, … panels
    wide: bool = False  # of a page's width, unless the user gives a size
    own_ranges: bool = False  # each panel has its own, though all show the same quantities
    warnings: list[str] = field(default_factory=list)
    bars: str = "standard uncertainty"  # what x_error and y_error are

    @property
    def series(self) -> list[Series]:
        return [series for panel in self.panels for series in panel.series]


@dataclass(frozen=True)
class Plot:
    """A chart that is worked out only when it is wanted."""

    chart: Callable[[FigureOptions], Chart]
    takes: tuple[str, ...] = ()  # of the options that suit only some plots


def axis_of(quantity: Quantity, scale: Scale = "linear", prefix: str = "") -> Axis:
    """Return the axis for a quantity. In its title a symbol keeps its case, and words start with a capital."""
    in_words = quantity.standard and not (prefix and quantity.name == "h")
    title = prefix + (_TITLES.get(quantity.name, quantity.meaning) if in_words else quantity.name)
    return Axis(quantity, title[0].upper() + title[1:] if prefix or in_words else title, scale)


def number_axis(name: str, title: str, scale: Scale = "signed", limits: tuple[float, float] | None = None) -> Axis:
    return Axis(Quantity(name, title, "1", standard=False), title, scale, limits)


def percent_axis(name: str, title: str, limits: tuple[float, float] | None = None) -> Axis:
    """Return an axis that shows fractions as percentages."""
    return Axis(Quantity(name, title, "1", "%", standard=False), title, "signed", limits)


def category_axis(name: str, categories: list[str]) -> Axis:
    return Axis(Quantity(name, "", "1", standard=False), "", "signed", categories=tuple(categories))


def sentences(*parts: str) -> str:
    """Join the parts of a caption, of which some may be empty."""
    return " ".join(filter(None, parts))


def every_nth(size: int, most: int) -> Array:
    """Return at most `most` of `size` indices, at equal steps. `thin` would pick others, and so change stored plots."""
    return np.arange(0, size, -(-size // most))


def values_along(side: str, panels: Sequence[Panel], options: FigureOptions) -> Array:
    """Return the values that the axis "x" or "y" of these panels has to hold, in its unit."""
    drawn = [(panel.axes[side], series) for panel in panels for series in panel.series if series.sets_limits]
    values = np.concatenate([[], *(axis.from_si(getattr(series, side), options) for axis, series in drawn)])
    return values[np.isfinite(values)]


def logarithmic_sides(panels: Sequence[Panel], options: FigureOptions) -> str:
    """Return which of "x" and "y" are logarithmic in panels that share axes. By default, both are or neither."""
    axes = panels[0].axes
    values = {side: values_along(side, panels, options) for side in axes}
    free = [side for side in axes if axes[side].scale == "wide" and len(values[side]) and values[side].min() > 0]
    is_wide = any(values[side].max() > _WIDE * values[side].min() for side in free)
    from_zero = any(options.ranges.get(axis.quantity.name, (1,))[0] <= 0 for axis in axes.values())
    sides = ""
    for side, axis in axes.items():
        default = "log" if is_wide and side in free and not from_zero else "linear"
        is_possible = axis.scale != "signed" and (values[side] > 0).any()
        if is_possible and (options.scale_of(side, axis.quantity) or default) == "log":
            sides += side
    return sides
