"""A plot as data: series in SI, each with its role. `drawing` renders it, and `workbook` lists it."""

from collections.abc import Callable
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
Edges = tuple[Array, Array]
POINTS = ("measured", "excluded", "computed", "critical", "onset", "cloud")  # the roles that are drawn as markers

_TITLES = {"q": "heat flux q", "dT": "wall superheat ΔT", "h": "heat transfer coefficient h"}


@dataclass(frozen=True)
class Axis:
    quantity: Quantity
    title: str  # without the unit
    scale: Scale = "linear"
    limits: tuple[float, float] | None = None  # points beyond them are drawn at the edge
    categories: tuple[str, ...] = ()  # the names of the places 0, 1, 2, …, from the top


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
    x_edges: Edges | None = None  # of a band or an interval
    y_edges: Edges | None = None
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


@dataclass(frozen=True)
class Plot:
    """A chart that is worked out only when it is wanted."""

    chart: Callable[[FigureOptions], Chart]
    takes: tuple[str, ...] = ()  # of the options that suit only some plots

    @property
    def boiling(self) -> bool:
        return "means" in self.takes


def axis_of(quantity: Quantity, scale: Scale = "linear", prefix: str = "") -> Axis:
    """Return the axis for a quantity. In its title a symbol keeps its case, and words start with a capital."""
    name = _TITLES.get(quantity.name, quantity.meaning) if quantity.standard else quantity.name
    title, in_words = prefix + ("h" if prefix and quantity.name == "h" else name), bool(prefix) or quantity.standard
    return Axis(quantity, title[0].upper() + title[1:] if in_words else title, scale)


def number_axis(name: str, title: str, scale: Scale = "signed", limits: tuple[float, float] | None = None) -> Axis:
    return Axis(Quantity(name, title, "1", standard=False), title, scale, limits)


def percent_axis(name: str, title: str, limits: tuple[float, float] | None = None) -> Axis:
    """Return an axis that shows fractions as percentages."""
    return Axis(Quantity(name, title, "1", "%", standard=False), title, "signed", limits)


def category_axis(name: str, categories: list[str]) -> Axis:
    return Axis(Quantity(name, "", "1", standard=False), "", "signed", categories=tuple(categories))
