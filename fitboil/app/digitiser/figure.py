"""From marks on the image of a figure to a dataset, with the uncertainty of reading it.

Two ticks on each axis give that axis's direction and scale. A point is resolved along the two directions, so a scan
that is rotated or sheared reads true. With X₁, X₂, Y₁, Y₂ the ticks, a = X₂ − X₁ and b = Y₂ − Y₁, a point P lies the
fraction s = ((P − X₁) × b) / (a × b) of the way from X₁ to X₂. The value, or its logarithm, is linear in s.

Each mark has a standard uncertainty, the same in each direction, which is propagated to first order. A point's
own is random. Those of the ticks are shared by all points: each tick's place along its axis, and the other axis's tilt.
"""

import hashlib
import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec

from fitboil.app.choices import quantities
from fitboil.core.errors import FitboilError, brief, located
from fitboil.core.quantities import QUANTITIES
from fitboil.core.units import parse_plain, parse_unit
from fitboil.data.header_words import RIG_ID, rig_identity
from fitboil.report.render.csv_file import csv_text
from fitboil.spec.writing import toml_value

_AXES = ("The horizontal axis", "The vertical axis")
_LEAST_SPAN = 20  # pixels between two ticks
_MOST_SKEW = 3.0  # degrees from a right angle; beyond it, a tick was more likely marked off its axis
_Coordinate = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]
_Number = Annotated[int, msgspec.Meta(ge=1)]


class Mark(msgspec.Struct, frozen=True, omit_defaults=True):
    """A place in the image. `pixel` is its standard uncertainty, and `doubt` why it may be no point of its series."""

    x: _Coordinate
    y: _Coordinate
    pixel: Annotated[float, msgspec.Meta(gt=0, le=1e3)]
    doubt: Literal["", "legend", "outside", "unlike"] = ""

    @classmethod
    def at(cls, place: complex, pixel: float, doubt: Any = "") -> "Mark":
        return cls(round(float(place.real), 3), round(float(place.imag), 3), round(float(pixel), 2), doubt)

    @property
    def place(self) -> complex:
        return complex(self.x, self.y)


Ticks = tuple[Mark | None, Mark | None]


class Axis(msgspec.Struct, frozen=True):
    quantity: Literal["dT", "q", "h", "T_wall"]
    unit: str
    scale: Literal["", "linear", "logarithmic"]
    ticks: Ticks
    values: tuple[str, str]


class Series(msgspec.Struct, frozen=True):
    name: str
    points: list[Mark]
    conditions: dict[str, str] = {}  # the same at all its points, such as p = "2 bar"
    doubts: list[Mark] = []  # these are shown, and are no part of the dataset


class Figure(msgspec.Struct, frozen=True, tag_field="kind", tag="digitised"):
    """All that the digitiser knows of one figure, finished or not. The page holds and saves this same value."""

    x: Axis
    y: Axis
    series: Annotated[list[Series], msgspec.Meta(min_length=1)]
    name: str = "figure"
    citation: str = ""
    file: str = ""
    page: _Number = 1
    panel: _Number = 1  # tells apart the figures of one page


class Click(msgspec.Struct, frozen=True):
    file: str = ""
    page: _Number = 1
    at: Mark = Mark(0, 0, 1)
    ticks: tuple[Ticks, Ticks] = ((None, None), (None, None))


@dataclass(frozen=True)
class Reading:
    """A coordinate in its axis's unit. `shifts` are what one standard deviation of each error of calibration adds."""

    value: float
    random: float
    shifts: dict[str, float]


def cross(first: Any, second: Any) -> Any:
    """Return the cross product of two vectors that are written as x + iy."""
    return (first.conjugate() * second).imag


def check_ticks(*axes: Ticks) -> list[list[Mark]]:
    """Return the ticks of the horizontal and the vertical axis, or refuse them if they cannot calibrate a figure."""
    marked = [[tick for tick in ticks if tick] for ticks in axes]
    for title, ticks in zip(_AXES, marked, strict=True):
        if len(ticks) < 2 or abs(ticks[1].place - ticks[0].place) < _LEAST_SPAN:
            raise FitboilError(f"{title}: a tick is missing, or the two are too close.", "Mark two that are far apart.")
    a, b = (second.place - first.place for first, second in marked)
    skew = 90 - math.degrees(math.asin(min(abs(cross(a, b) / abs(a * b)), 1)))
    if skew > _MOST_SKEW:
        cause = f"The axes, as marked, are {skew:.0f}° from a right angle."
        raise FitboilError(cause, "Mark each tick where it meets its axis.")
    return marked


def _tick_values(axis: Axis) -> tuple[float, float]:
    """Return the ticks' values, on the scale in which the axis is linear."""
    first, second = map(parse_plain, axis.values)
    if first == second:
        raise FitboilError("both ticks have the same value.", "Type the number printed at each.")
    if not axis.scale:
        raise FitboilError("it has no scale.", "Say whether it is linear or logarithmic.")
    if axis.scale == "logarithmic" and min(first, second) <= 0:
        raise FitboilError("a logarithmic axis has no tick at or below zero.", "For 10³, type 1000 or 1e3.")
    return (first, second) if axis.scale == "linear" else (math.log(first), math.log(second))


def _read_coordinate(point: Mark, axis: Axis, other: Axis) -> Reading:
    first, second, third, fourth = filter(None, (*axis.ticks, *other.ticks))
    a, b, offset = second.place - first.place, fourth.place - third.place, point.place - first.place
    along = cross(offset, b) / cross(a, b)
    across = cross(a, offset) / cross(a, b)  # from this axis, in spans of the other
    (start, end), log = _tick_values(axis), axis.scale == "logarithmic"
    scaled = start + along * (end - start)
    if log and abs(scaled) > 100:
        raise FitboilError(f"A point lies far beyond the ticks of {axis.quantity}.", "Check their values.")
    value = math.exp(scaled) if log else scaled
    per_pixel = (end - start) * abs(b / cross(a, b)) * (value if log else 1)
    shifts = {
        f"first tick of {axis.quantity}": (1 - along) * first.pixel,
        f"second tick of {axis.quantity}": along * second.pixel,
        f"tilt of the {other.quantity} axis": across * math.hypot(third.pixel, fourth.pixel),
    }
    return Reading(value, abs(per_pixel) * point.pixel, {name: per_pixel * size for name, size in shifts.items()})


def read_points(figure: Figure) -> list[list[tuple[Reading, Reading]]]:
    """Read each point of each series on the horizontal and on the vertical axis."""
    x, y = figure.x, figure.y
    for title, axis in zip(_AXES, (x, y), strict=True):
        with located(title):
            QUANTITIES[axis.quantity].check(parse_unit(axis.unit))
            _tick_values(axis)
    if x.quantity == y.quantity or {x.quantity, y.quantity} == {"dT", "T_wall"}:
        raise FitboilError("The two axes show the same thing.", "Say what each one shows.")
    check_ticks(x.ticks, y.ticks)
    return [
        [(_read_coordinate(point, x, y), _read_coordinate(point, y, x)) for point in series.points]
        for series in figure.series
    ]


def dataset_files(figure: Figure) -> dict[str, bytes]:
    """Write the figure as a dataset: manifest.toml and values.csv."""
    readings = read_points(figure)
    filled = [series for series in figure.series if series.points]
    if not filled:
        raise FitboilError("No point has been marked yet.", "Click the points of a series.")
    if not figure.citation.strip():
        raise FitboilError("The dataset needs its source.", "Give the authors, the title and the figure's number.")
    if len({series.name.strip() for series in filled} - {""}) < len(filled):
        raise FitboilError("Each series needs a name of its own.")
    conditions = _conditions(filled)
    # Like a rig's, the errors of one calibration are shared by its points and by no others.
    calibration = rig_identity(figure.name, hashlib.sha256(msgspec.json.encode([figure.x, figure.y])).hexdigest()[:8])
    rows = []
    for series, pairs in zip(figure.series, readings, strict=True):
        names = {"curve": series.name.strip(), "surface": series.name.strip()}
        rows += [{**names, **conditions[series.name], **_cells(figure, pair), RIG_ID: calibration} for pair in pairs]
    values = csv_text(list(rows[0]), [list(row.values()) for row in rows])
    return {"manifest.toml": _manifest(figure).encode(), "values.csv": values.encode()}


def _conditions(filled: list[Series]) -> dict[str, dict[str, str | float]]:
    """Return the cells that state each series' conditions, by header."""
    known, cells = quantities(), {series.name: dict[str, str | float]() for series in filled}
    for name in dict.fromkeys(name for series in filled for name in series.conditions):
        for series in filled:
            with located(f"Series {brief(series.name)}"):
                if name not in series.conditions:
                    raise FitboilError(f"it has no {name}, though another has.", "Give it for all or for none.")
                text = series.conditions[name]
                if name in ("fluid", "material"):
                    cells[series.name][name] = text
                    continue
                if name not in known:
                    raise FitboilError(f"{brief(name)} is not a quantity used here.")
                value, unit = known[name].parse(text)
                if unit is None and known[name].unit != "1":
                    raise FitboilError(f"{name} = {brief(text)} has no unit.", "Write the unit after the number.")
                cells[series.name][name if known[name].si == "1" else f"{name} [{known[name].si}]"] = value
    return cells


def _cells(figure: Figure, pair: tuple[Reading, Reading]) -> dict[str, float]:
    values: dict[str, float] = {}
    errors: dict[str, float] = {}
    for axis, reading in zip((figure.x, figure.y), pair, strict=True):
        values[f"{axis.quantity} [{axis.unit}]"] = float(f"{reading.value:.6g}")
        sizes = {f"u_{axis.quantity}": reading.random}
        sizes |= {f"sys_{axis.quantity}:{name}": shift for name, shift in reading.shifts.items()}
        errors |= {f"{name} [{axis.unit}]": float(f"{size:.4g}") for name, size in sizes.items()}
    return values | errors


def _manifest(figure: Figure) -> str:
    x, y = (f"{a.quantity} = {' and '.join(a.values)} {a.unit} ({a.scale})" for a in (figure.x, figure.y))
    entries = {
        "title": figure.name,
        "source": figure.citation.strip().rstrip("."),
        "obtained": "digitised",
        "notes": f"Read from {figure.file or 'an image'}, page {figure.page}, calibrated at {x}, and {y}. The stated "
        "uncertainties are those of reading the figure. They leave out the experiment's own.",
    }
    printable = {key: "".join(sign if sign.isprintable() else " " for sign in text) for key, text in entries.items()}
    return "".join(f"{key} = {toml_value(text)}\n" for key, text in printable.items())
