"""Extending one source beyond its range by the trends of others, so that no fit is extrapolated and nothing steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitboil.core.arrays import Array
from fitboil.properties.audit.sources import Source

_BLEND = 0.02  # of T_crit: the span over which the slope turns from that of one source to that of the next
_STEP = 1e-3  # K, for slopes
_LEAST_GAIN = 2.0  # K: a source that reaches no further than this is not worth a joint


@dataclass(frozen=True)
class Link:
    """ln(value) = ln(source) + offset + turn · tanh((T − joint) / blend), from `low` to `high`.

    `offset` makes the value, and `turn` the slope, equal to the neighbour's at the joint.
    """

    source: Source
    low: float
    high: float
    joint: float | None = None
    offset: float = 0.0
    turn: float = 0.0
    blend: float = 1.0

    def value(self, T: float) -> float:
        if self.joint is None:
            return self.source.value(T)
        return self.source.value(T) * math.exp(self.offset + self.turn * math.tanh((T - self.joint) / self.blend))


@dataclass(frozen=True)
class Chain:
    main: Source
    links: list[Link]  # in order of temperature

    def link_at(self, T: float) -> Link | None:
        return next((link for link in self.links if link.low <= T <= link.high), None)

    def value(self, T: float) -> float:
        link = self.link_at(T)
        return link.value(T) if link else math.nan

    def logs(self, temperatures: Array) -> Array:
        return np.log([self.value(float(T)) for T in temperatures])

    def label(self, link: Link) -> str:
        return self.main.label if link.joint is None else f"{self.main.label}, with the trend of {link.source.method}"


def extend_source(main: Source, measured: list[Source], estimates: list[Source], ends: tuple[float, float]) -> Chain:
    """Carry `main` towards both `ends`, the triple and critical temperatures. Both lists are best first."""
    measured = [source for source in measured if source.usable or source.kind == "recorded"]
    links = [Link(main, main.low, main.high)]
    for side, end in zip((-1, 1), ends, strict=True):
        last = links[0]
        while following := _next_source(_edge(last, side), side, end, measured, estimates):
            last = _link(last, side, *following, _BLEND * ends[1])
            links.append(last)
    return Chain(main, sorted(links, key=lambda link: (link.low, link.high)))


def _edge(span: Link | Source, side: int) -> float:
    return span.high if side > 0 else span.low


def _next_source(
    joint: float, side: int, end: float, measured: list[Source], estimates: list[Source]
) -> tuple[Source, float] | None:
    """Choose the measured source that reaches furthest, else the best estimate, and the temperature it is used to."""

    def gain(T: float) -> float:
        return min(side * (T - joint), side * (end - joint))

    def goes_on(source: Source) -> bool:
        return math.isfinite(source.value(joint) + source.value(joint + side * min(_LEAST_GAIN, gain(end) / 2)))

    if gain(end) <= _STEP:
        return None
    if source := max(filter(goes_on, measured), key=lambda source: gain(_edge(source, side)), default=None):
        return source, _edge(source, side)
    if source := next(filter(goes_on, estimates), None):
        # It only bridges the gap to any measured source further on.
        starts = [_edge(other, -side) for other in measured if other.high > other.low]
        return source, min((T for T in (*starts, _edge(source, side)) if gain(T) > 0), key=gain)
    return None


def _link(last: Link, side: int, source: Source, until: float, blend: float) -> Link:
    joint = _edge(last, side)
    offset = math.log(last.value(joint) / source.value(joint))
    kink = _slope(last.value, joint, -side) - _slope(source.value, joint, side)
    turn = kink * blend if math.isfinite(kink) else 0.0  # a single value has no slope of its own
    return Link(source, min(joint, until), max(joint, until), joint, offset, turn, blend)


def _slope(value: Callable[[float], float], T: float, side: int) -> float:
    """Return d ln(value) / dT, from one side."""
    return math.log(value(T + side * _STEP) / value(T)) / (side * _STEP)
