"""From marks on the image of a figure to a dataset, with the uncertainty of reading it.

Two ticks on each axis give that axis's direction and scale. A point is resolved along the two directions, so a scan
that is rotated or sheared reads true. With X₁, X₂, Y₁, Y₂ the ticks, a = X₂ − X₁ and b = Y₂ − Y₁, a point P lies the
fraction s = ((P − X₁) × b) / (a × b) of the way from X₁ to X₂. The value, or its logarithm, is linear in s.

Each mark is taken to have a standard uncertainty of one pixel in each direction, propagated to first order. A point's
own is random. Those of the ticks are shared by all points: each tick's place along its axis, and the other axis's tilt.
"""

import hashlib
import json
import math
from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec

from fitboil.app.choices import quantities
from fitboil.core.errors import FitboilError, brief, located
from fitboil.core.quantities import QUANTITIES
from fitboil.core.units import parse_plain, parse_unit
from fitboil.data.header_words import RIG_ID, rig_identity
from fitboil.report.render.csv_file import csv_text

_LEAST_SPAN = 20  # pixels between two ticks
_MOST_SKEW = 3.0  # degrees from a right angle; beyond it, a tick was more likely marked off its axis
_Coordinate = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]


class Mark(msgspec.Struct, frozen=True):
    x: _Coordinate
    y: _Coordinate
    pixel: Annotated[float, msgspec.Meta(ge=1, le=1e3)] = 1.0  # above 1 where the image was shown reduced


class Axis(msgspec.Struct, frozen=True):
    quantity: Literal["dT", "q", "h", "T_wall"]
    unit: str
    log: bool
    ticks: tuple[Mark, Mark]
    values: tuple[str, str]


class Series(msgspec.Struct, frozen=True):
    name: str
    points: list[Mark]
    conditions: dict[str, str] = {}  # the same at all its points, such as p = "2 bar"


class Figure(msgspec.Struct, frozen=True):
    x: Axis
    y: Axis
    series: list[Series]
    name: str = "figure"
    citation: str = ""


@dataclass(frozen=True)
class Reading:
    """A coordinate in its axis's unit. `shifts` are what one standard deviation of each error of calibration adds."""

    value: float
    random: float
    shifts: dict[str, float]


def _cross(a: Mark, b: Mark, c: Mark, d: Mark) -> float:
    """Return the cross product (b − a) × (d − c)."""
    return (b.x - a.x) * (d.y - c.y) - (b.y - a.y) * (d.x - c.x)


def _span(axis: Axis) -> float:
    first, second = axis.ticks
    return math.hypot(second.x - first.x, second.y - first.y)


def _ends(axis: Axis) -> tuple[float, float]:
    """Return the ticks' values, on the scale in which the axis is linear."""
    first, second = map(parse_plain, axis.values)
    if first == second:
        raise FitboilError("both ticks have the same value.", "Type the number printed at each.")
    if axis.log and min(first, second) <= 0:
        raise FitboilError("a logarithmic axis has no tick at or below zero.", "For 10³, type 1000 or 1e3.")
    return (math.log(first), math.log(second)) if axis.log else (first, second)


def _check(figure: Figure) -> None:
    for words, axis in (("The horizontal axis", figure.x), ("The vertical axis", figure.y)):
        with located(words):
            QUANTITIES[axis.quantity].check(parse_unit(axis.unit))
            _ends(axis)
            if _span(axis) < _LEAST_SPAN:
                raise FitboilError("its two ticks are too close together.", "Mark two that are far apart.")
    if figure.x.quantity == figure.y.quantity or {figure.x.quantity, figure.y.quantity} == {"dT", "T_wall"}:
        raise FitboilError("The two axes show the same thing.", "Say what each one shows.")
    sine = abs(_cross(*figure.x.ticks, *figure.y.ticks)) / (_span(figure.x) * _span(figure.y))
    if (skew := 90 - math.degrees(math.asin(min(sine, 1)))) > _MOST_SKEW:
        raise FitboilError(
            f"The axes, as marked, are {skew:.0f}° from a right angle.", "Mark each tick where it meets its axis."
        )


def _read(point: Mark, axis: Axis, other: Axis) -> Reading:
    (first, second), (start, end) = axis.ticks, _ends(axis)
    area = _cross(first, second, *other.ticks)
    along = _cross(first, point, *other.ticks) / area
    across = _cross(first, second, first, point) / area  # from this axis, in spans of the other
    scaled = start + along * (end - start)
    if axis.log and abs(scaled) > 100:
        raise FitboilError(f"A point lies far beyond the ticks of {axis.quantity}.", "Check their values.")
    value = math.exp(scaled) if axis.log else scaled
    per_pixel = (end - start) * _span(other) / abs(area) * (value if axis.log else 1)
    shifts = {
        f"first tick of {axis.quantity}": (1 - along) * first.pixel,
        f"second tick of {axis.quantity}": along * second.pixel,
        f"tilt of the {other.quantity} axis": across * math.hypot(*(tick.pixel for tick in other.ticks)),
    }
    return Reading(value, abs(per_pixel) * point.pixel, {name: per_pixel * size for name, size in shifts.items()})


def read_off(figure: Figure) -> list[list[tuple[Reading, Reading]]]:
    """Read each point of each series on the horizontal and on the vertical axis."""
    _check(figure)
    return [
        [(_read(point, figure.x, figure.y), _read(point, figure.y, figure.x)) for point in series.points]
        for series in figure.series
    ]


def dataset_files(figure: Figure) -> dict[str, bytes]:
    """Write the figure as a dataset: manifest.toml and values.csv."""
    readings = read_off(figure)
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
    rows = [
        {"curve": series.name.strip()} | conditions[series.name] | _cells(figure, pair) | {RIG_ID: calibration}
        for series, pairs in zip(figure.series, readings, strict=True)
        for pair in pairs
    ]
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
                given = series.conditions[name]
                if name in ("fluid", "material"):
                    cells[series.name][name] = given
                    continue
                if name not in known:
                    raise FitboilError(f"{brief(name)} is not a quantity used here.")
                value, unit = known[name].parse(given)
                if unit is None and known[name].unit != "1":
                    raise FitboilError(f"{name} = {brief(given)} has no unit.", "Write the unit after the number.")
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
    ticks = [
        f"{axis.quantity} = {' and '.join(axis.values)} {axis.unit} ({'logarithmic' if axis.log else 'linear'})"
        for axis in (figure.x, figure.y)
    ]
    entries = {
        "title": figure.name,
        "source": figure.citation.strip().rstrip("."),
        "obtained": "digitised",
        "notes": f"Read from an image of the figure, calibrated at {ticks[0]}, and {ticks[1]}. The stated "
        "uncertainties are those of reading it, at one pixel a mark. They leave out the experiment's own.",
    }
    printable = {key: "".join(sign if sign.isprintable() else " " for sign in text) for key, text in entries.items()}
    return "".join(f"{key} = {json.dumps(text, ensure_ascii=False)}\n" for key, text in printable.items())
