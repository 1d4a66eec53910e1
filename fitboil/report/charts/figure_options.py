"""What the user asks of a figure, parsed into correlations, units, inches and numbers in SI."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, did_you_mean, listing, located
from fitboil.core.options.declare import items_of, option
from fitboil.core.options.figures import PlotOptions
from fitboil.core.quantities import CURVE, QUANTITIES, Quantity, own_quantity
from fitboil.core.units import NO_DIMENSIONS, Unit, parse_unit, split_number
from fitboil.spec.model import Model
from fitboil.storage.saved import open_model

RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MM = 1 / 25.4  # in inches, which is how matplotlib measures
_INCHES = {"mm": _MM, "cm": 10 * _MM, "in": 1.0}
_COLUMNS = {"single": "90mm", "1": "90mm", "double": "190mm", "2": "190mm"}  # from Elsevier's artwork instructions
_SIZE = re.compile(r"(\d+(?:\.\d+)?)\s*(?:mm|cm|in)?\s*(?:[x×]\s*(\d+(?:\.\d+)?)\s*)?(mm|cm|in)")
_SHORTEST, _LONGEST = 50, 500  # sides in mm


@dataclass(frozen=True, eq=False)
class Correlation:
    """A model to draw, with its published constants, those of the author `pair`, or refitted ones."""

    model: Model
    pair: str | None = None
    refitted: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class FigureOptions(PlotOptions):
    add: Any = option(None, "", "Your own points in SI, by their name in the legend: tables with two of q, dT and h.")

    @classmethod
    def of(cls, arguments: Mapping[str, Any] | None = None, **keywords: Any) -> Self:
        """Pick the options from a command's `arguments`, or take them as keywords."""
        for name in keywords:
            if name not in cls.declared():
                cause = f"A figure has no option {brief(name)}.{did_you_mean(name, cls.declared())}"
                raise FitboilError(cause, f"Choose from {listing(cls.declared(), 20)}.")
        given = {**(arguments or {}), **keywords}
        given |= {name: value.tolist() for name, value in given.items() if hasattr(value, "tolist")}
        empty = [name for name, value in given.items() if isinstance(value, str | list | tuple | dict) and not value]
        return super().of(given | dict.fromkeys(empty))

    def check(self) -> None:
        """Parse everything now, so that a mistake is refused before any work is done."""
        _ = self.models, self.scales, self.named_units, self.inches, self.fluxes, self.ranges, self.added, self.margin

    @cached_property
    def models(self) -> list[Correlation]:
        """The correlations to overlay, each once. In "rohsenow:Pioro", the second word says whose constants to take."""
        items: list[Any] = []
        for item in items_of(self.overlay):
            items += [word.strip() for word in item.split(",") if word.strip()] if _is_name(item) else [item]
        correlations = {}
        for item in items:
            match = re.fullmatch(r"(.{2,}):([^/\\.]+)", item) if _is_name(item) else None
            with located("$overlay", overlay=True):
                model, pair = (open_model(match[1]), match[2]) if match else (open_model(item), None)
            correlations[model.text, pair] = Correlation(model, pair)
        return list(correlations.values())

    @cached_property
    def scales(self) -> dict[str, str]:
        """The scales asked for, by quantity, by "x" or "y", or by "" for both axes."""
        scales: dict[str, str] = {}
        for name, kind in _entries(self.scale):
            if kind.lower() not in ("log", "linear"):
                remedy = "Write log or linear, or for one axis dT=linear."
                raise FitboilError(f"$scale cannot be {brief(kind)}.", remedy, scale=True)
            if scales.setdefault(name, kind.lower()) != kind.lower():
                remedy = "Name each axis, as in q=log,dT=linear."
                raise FitboilError("$scale is given as both log and linear.", remedy, scale=True)
        return scales

    def scale_of(self, side: str, quantity: Quantity) -> str | None:
        return self.scales.get(quantity.name) or self.scales.get(side) or self.scales.get("")

    @cached_property
    def named_units(self) -> list[tuple[str, Unit]]:
        """Each unit but "SI" with its quantity's name, or with "" if it is for any quantity of its dimensions."""
        units = []
        for name, text in _entries(self.units):
            if name or text.upper() != "SI":
                with located("$units", units=True):
                    unit = parse_unit(text)
                    if name in QUANTITIES:
                        QUANTITIES[name].check(unit)
                    if not name and unit.dimensions == NO_DIMENSIONS:
                        raise FitboilError(f"{brief(text)} does not say which axis it is for.", "Write NAME=UNIT.")
                units.append((name, _typeset(unit)))
        return units

    def unit_of(self, quantity: Quantity) -> Unit:
        """Return the unit in which an axis shows this quantity. A unit that names the quantity comes first."""
        for name, unit in sorted(self.named_units, key=lambda entry: not entry[0]):
            if name == quantity.name or (not name and unit.dimensions == quantity.bare.dimensions):
                quantity.check(unit)
                return unit
        wants_si = len(self.named_units) < len(_entries(self.units))
        return _typeset(parse_unit(quantity.si) if wants_si and quantity.si != "1" else quantity.display)

    @cached_property
    def inches(self) -> tuple[float | None, float | None]:
        """The figure's width and height, as far as they are given."""
        if self.size is None:
            return None, None
        text = str(self.size).strip().lower()
        if not (match := _SIZE.fullmatch(_COLUMNS.get(text, text))):
            remedy = "Write single or double, a width such as 140mm, or a width and a height such as 120x80mm."
            raise FitboilError(f"$size cannot be {brief(self.size)}.", remedy, size=True)
        width, height = (float(side) * _INCHES[match[3]] if side else None for side in match.groups()[:2])
        if any(side is not None and not _SHORTEST <= round(side / _MM, 6) <= _LONGEST for side in (width, height)):
            raise FitboilError("$size is out of range.", f"Give sides of {_SHORTEST} to {_LONGEST} mm.", size=text)
        return width, height

    @cached_property
    def fluxes(self) -> list[float]:
        """The fluxes that lines must reach."""
        items = [item.removeprefix("q=") if isinstance(item, str) else item for item in items_of(self.extend)]
        if not items or items_of(self.extend) == ["none"]:
            return []
        with located("$extend", extend=True):
            fluxes = _amounts(QUANTITIES["q"], items)
            if not all(1 <= flux <= 1e8 for flux in fluxes):
                raise FitboilError("that is no flux of boiling.", "Give one from 1 W/m2 to 100 MW/m2.")
        return fluxes

    def flux_range(self, measured: Array) -> tuple[float, float]:
        """Return the range over which to draw a line through points at these fluxes."""
        ends = [0.97 * measured.min(), 1.03 * measured.max(), *self.fluxes]
        return min(ends), max(ends)

    @cached_property
    def ranges(self) -> dict[str, list[float]]:
        """The two limits of an axis, by its quantity."""
        ranges = {}
        for name, ends in self.limits.items() if isinstance(self.limits, Mapping) else _entries(self.limits):
            with located("$limits", limits=True):
                ranges[name] = _amounts(QUANTITIES[name], ends) if name in CURVE and items_of(ends) else []
                if len(ranges[name]) != 2 or ranges[name][0] >= ranges[name][1]:
                    raise FitboilError("give q, h or dT, from low to high.", 'Write it like "dT=0..30 K".')
        return ranges

    @cached_property
    def added(self) -> dict[str, dict[str, Array]]:
        """The q, dT and h of the user's own points, by their name in the legend."""
        remedy = 'Write add={"name": {"q": [...], "dT": [...]}}, with two of q, dT and h in SI.'
        if self.add is not None and not isinstance(self.add, Mapping):
            raise FitboilError("add takes a dict of tables, by their names in the legend.", remedy)
        added = {}
        for label, table in (self.add or {}).items():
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

    @cached_property
    def margin(self) -> float | None:
        """How far the lines of a parity plot lie from equality, as a fraction."""
        if self.band is None:
            return None
        with located("$band", band=str(self.band)):
            fraction, _ = own_quantity("it", "1").parse(str(self.band).removeprefix("±"))
            if not 0 < fraction < 1:
                raise FitboilError("it must be above 0 and below 100%.", "Write it like 20%.")
        return fraction


def _is_name(item: object) -> bool:
    return isinstance(item, str) and not os.path.isfile(item)


def _entries(given: Any) -> list[tuple[str, str]]:
    """Return names and values from a dict, or from text like "q=log,linear". A bare value has the name ""."""
    if isinstance(given, Mapping):
        return [(str(name), str(value).strip()) for name, value in given.items()]
    parts = [part.rpartition("=") for item in items_of(given) for part in str(item).split(",") if part.strip()]
    return [(name.strip(), value.strip()) for name, _, value in parts]


def _typeset(unit: Unit) -> Unit:
    """Rewrite W/cm2 as W/cm², for a label."""
    text = re.sub(r"(?<=[A-Za-z])(?:\^|\*\*)?(-?\d)(?![\d.])", lambda power: power[1].translate(RAISED), unit.text)
    return replace(unit, text=re.sub(r"\bum\b", "µm", text.replace("deg", "°")))


def _amounts(quantity: Quantity, given: Any) -> list[float]:
    """Parse amounts to SI. Text needs a unit, and in "10..1500 kW/m2" the one at the end serves both numbers."""
    ends: list[Any] = []
    for item in items_of(given):
        *first, last = (part.strip() for part in item.split("..")) if isinstance(item, str) else [item]
        ends += [end if split_number(end)[2] else f"{end} {split_number(last)[2]}" for end in first] + [last]
    amounts = [quantity.parse(end) for end in ends]
    if isinstance(ends[-1], str) and amounts[-1][1] is None:
        raise FitboilError(f"{brief(ends[-1])} has no unit.", f'Write it as "{ends[-1]} [UNIT]".')
    return [value for value, _ in amounts]
