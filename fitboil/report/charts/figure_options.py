"""What the user asks of a figure: overlays, scales, units, size, the range of flux, and points of their own."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing, located
from fitboil.core.options.declare import items_of
from fitboil.core.quantities import CURVE, QUANTITIES, Quantity
from fitboil.core.units import NO_DIMENSIONS, Unit, parse_unit, split_number
from fitboil.spec.model import Model
from fitboil.storage.saved import open_model

MM = 1 / 25.4  # in inches, which is how matplotlib measures
COLUMN_WIDTHS = {"single": 90 * MM, "double": 190 * MM}  # Elsevier's, from its artwork instructions
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SIZE = re.compile(r"(\d+(?:\.\d+)?)\s*(?:mm|cm|in)?\s*(?:[x×]\s*(\d+(?:\.\d+)?)\s*)?(mm|cm|in)")
_INCHES = {"mm": MM, "cm": 10 * MM, "in": 1.0}
_SIDES_MM = (50, 500)


@dataclass(frozen=True)
class FigureOptions:
    overlay: tuple[Model, ...] = ()
    scales: Mapping[str, str] = field(default_factory=dict)  # by quantity, by "x" or "y", or by "" for both axes
    units: tuple[tuple[str, Unit], ...] = ()  # each with its quantity's name, or "" for any of its dimensions
    si: bool = False
    width: float | None = None  # in inches
    height: float | None = None
    extend: tuple[float, ...] | None = None  # fluxes that the lines must reach; None leaves that to the plot
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # of axes, by quantity
    added: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)  # q, dT and h, by legend entry

    @classmethod
    def of(
        cls,
        overlay: Any = None,
        scale: Any = None,
        units: Any = None,
        size: Any = None,
        extend: Any = None,
        limits: Any = None,
        add: Any = None,
    ) -> "FigureOptions":
        """Parse the flags' text, or the keywords of `plot` and `save`, whose docstrings explain them."""
        chosen = _entries(units)
        return cls(
            _models(overlay),
            _scales(scale),
            tuple(_unit(name, text) for name, text in chosen if (name, text.upper()) != ("", "SI")),
            any((name, text.upper()) == ("", "SI") for name, text in chosen),
            *_size(size),
            _fluxes(extend),
            _limits(limits),
            _added(add),
        )

    def unit_of(self, quantity: Quantity) -> Unit:
        """Return the unit in which an axis shows this quantity."""
        for name, unit in sorted(self.units, key=lambda entry: not entry[0]):
            if name == quantity.name or (not name and unit.dimensions == quantity.bare.dimensions):
                quantity.check(unit)
                return unit
        return _typeset(parse_unit(quantity.si) if self.si and quantity.si != "1" else quantity.display)

    def scale_of(self, side: str, quantity: Quantity) -> str | None:
        return self.scales.get(quantity.name) or self.scales.get(side) or self.scales.get("")

    def reach(self, fluxes: Array) -> tuple[float, float]:
        """Return the range over which to draw a line through points at these fluxes."""
        ends = [0.97 * fluxes.min(), 1.03 * fluxes.max(), *(self.extend or ())]
        return min(ends), max(ends)


def _entries(given: Any) -> list[tuple[str, str]]:
    """Return names and values from a dict, or from text like "q=log,linear". A bare value has the name ""."""
    if isinstance(given, Mapping):
        return [(str(name), str(value).strip()) for name, value in given.items()]
    parts = [part.rpartition("=") for item in items_of(given) for part in str(item).split(",") if part.strip()]
    return [(name.strip(), value.strip()) for name, _, value in parts]


def _models(given: Any) -> tuple[Model, ...]:
    named: list[Any] = []
    for item in items_of(given):
        several = isinstance(item, str) and not os.path.isfile(item)
        named += [word.strip() for word in item.split(",") if word.strip()] if several else [item]
    with located("$overlay", overlay=True):
        models = {model.text: model for model in map(open_model, named)}
    return tuple(models.values())


def _scales(given: Any) -> dict[str, str]:
    scales: dict[str, str] = {}
    for name, kind in _entries(given):
        if kind.lower() not in ("log", "linear"):
            remedy = "Write log or linear, or for one axis dT=linear."
            raise FitboilError(f"$scale cannot be {brief(kind)}.", remedy, scale=True)
        if scales.setdefault(name, kind.lower()) != kind.lower():
            remedy = "Name each axis, as in q=log,dT=linear."
            raise FitboilError("$scale is given as both log and linear.", remedy, scale=True)
    return scales


def _typeset(unit: Unit) -> Unit:
    """Rewrite W/cm2 as W/cm², for a label."""
    text = re.sub(r"(?<=[A-Za-z])(?:\^|\*\*)?(-?\d)(?![\d.])", lambda power: power[1].translate(RAISED), unit.text)
    return replace(unit, text=re.sub(r"\bum\b", "µm", text.replace("deg", "°")))


def _unit(name: str, text: str) -> tuple[str, Unit]:
    with located("$units", units=True):
        unit = parse_unit(text)
        if name in QUANTITIES:
            QUANTITIES[name].check(unit)
        if not name and unit.dimensions == NO_DIMENSIONS:
            raise FitboilError(f"{brief(text)} does not say which axis it is for.", "Write NAME=UNIT.")
    return name, _typeset(unit)


def _size(given: Any) -> tuple[float | None, float | None]:
    if given is None:
        return None, None
    text = str(given).strip().lower()
    if (name := {"1": "single", "2": "double"}.get(text, text)) in COLUMN_WIDTHS:
        return COLUMN_WIDTHS[name], None
    if not (match := _SIZE.fullmatch(text)):
        remedy = "Write single or double, a width such as 140mm, or a width and a height such as 120x80mm."
        raise FitboilError(f"$size cannot be {brief(given)}.", remedy, size=True)
    width, height = (float(side) * _INCHES[match[3]] if side else None for side in match.groups()[:2])
    if any(side is not None and not _SIDES_MM[0] <= round(side / MM, 6) <= _SIDES_MM[1] for side in (width, height)):
        raise FitboilError("$size is out of range.", f"Give sides of {_SIDES_MM[0]} to {_SIDES_MM[1]} mm.", size=text)
    return width, height


def _amounts(quantity: Quantity, given: Any) -> list[float]:
    """Parse amounts to SI. Text needs a unit, and in "10..1500 kW/m2" the one at the end serves both numbers."""
    ends: list[Any] = []
    for item in items_of(given):
        *first, last = (part.strip() for part in item.split("..")) if isinstance(item, str) else [item]
        ends += [end if split_number(end)[2] else f"{end} {split_number(last)[2]}" for end in first] + [last]
    amounts = [quantity.parse(end) for end in ends]
    if isinstance(ends[-1], str) and amounts[-1][1] is None and quantity.unit != "1":
        raise FitboilError(f"{brief(ends[-1])} has no unit.", f'Write it as "{ends[-1]} [UNIT]".')
    return [value for value, _ in amounts]


def _fluxes(given: Any) -> tuple[float, ...] | None:
    if not (items := items_of(given)) or items == ["none"]:
        return () if items else None
    with located("$extend", extend=True):
        fluxes = _amounts(
            QUANTITIES["q"], [item.removeprefix("q=") if isinstance(item, str) else item for item in items]
        )
        if not all(1 <= flux <= 1e8 for flux in fluxes):
            raise FitboilError("that is no flux of boiling.", "Give one from 1 W/m2 to 100 MW/m2.")
    return tuple(fluxes)


def _limits(given: Any) -> dict[str, tuple[float, float]]:
    limits = {}
    for name, ends in given.items() if isinstance(given, Mapping) else _entries(given):
        with located("$limits", limits=True):
            values = _amounts(QUANTITIES[name], ends) if name in CURVE and items_of(ends) else []
            if len(values) != 2 or values[0] >= values[1]:
                raise FitboilError("give q, h or dT, from low to high.", 'Write it like "dT=0..30 K".')
        limits[name] = values[0], values[1]
    return limits


def _added(given: Any) -> dict[str, dict[str, Array]]:
    remedy = 'Write add={"name": {"q": [...], "dT": [...]}}, with two of q, dT and h in SI.'
    if given is not None and not isinstance(given, Mapping):
        raise FitboilError("add takes a dict of tables, by their names in the legend.", remedy)
    added = {}
    for label, table in (given or {}).items():
        try:
            columns = {name: np.asarray(table[name], dtype=float).ravel() for name in CURVE if name in table}
        except (TypeError, ValueError):
            columns = {}
        if len(columns) < 2 or len({len(column) for column in columns.values()}) > 1:
            raise FitboilError(f"{brief(label)} needs equally many numbers for two of {listing(CURVE)}.", remedy)
        with np.errstate(all="ignore"):
            q = columns["q"] if "q" in columns else columns["h"] * columns["dT"]
            superheat = columns["dT"] if "dT" in columns else q / columns["h"]
            added[str(label)] = {"q": q, "dT": superheat, "h": q / superheat}
    return added
