"""One saturated property against pressure: its values as checked piecewise polynomials, and how well they are known."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from fitboil.core.arrays import Array

ABSENT, DIRECT = "", "direct"  # in place of a piece's source: there is no value; ask the library itself
Sample = Callable[[float], tuple[float, str]]  # pressure -> (value, source)

_BLOCK = 16_384  # states whose working arrays stay in the processor's cache
_ORDER = 10
_NODES = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
_CHECKS = np.cos(np.pi * np.arange(_ORDER + 1) / _ORDER) * (1 - 1e-9)  # where the error of such a polynomial peaks
_FIT = np.linalg.inv(np.vander(_NODES))
# Smooth stretches reach the first tolerance. The second, twenty times under the promised 1e-6, allows for kinks.
_FINE, _COARSE, _FINE_DEPTH, _MAX_DEPTH, _MAX_PIECES = 1e-11, 5e-8, 2, 10, 300


@dataclass(frozen=True)
class Curve:
    """ln(value) against ln(p). Each piece is a polynomial on [-1, 1], highest power first."""

    edges: Array
    coefficients: Array
    sources: list[str]

    def pieces(self, log_p: Array) -> Array:
        return np.searchsorted(self.edges[1:-1], log_p)

    def __call__(self, log_p: Array, pieces: Array, with_slope: bool = False) -> tuple[Array, Array]:
        """Return ln(value) and, if asked, its derivative by ln(p). NaN wherever there is no polynomial."""
        if np.ndim(log_p) == 1 and len(log_p) > _BLOCK and not with_slope:
            values = [self(log_p[block], block_pieces)[0] for block, block_pieces in _blocks(pieces)]
            return np.concatenate(values), np.zeros(())
        start = self.edges.take(pieces)
        half = (self.edges.take(pieces + 1) - start) / 2
        x = (log_p - start) / half - 1
        value, slope = np.where(np.abs(x) <= 1 + 1e-6, 0.0, np.nan), np.zeros(np.shape(x) if with_slope else ())
        for row in self.coefficients.T:
            if with_slope:
                slope *= x
                slope += value
            value *= x
            value += row.take(pieces)
        return value, (slope / half if with_slope else slope)

    def invert(self, log_value: Array) -> tuple[Array, Array]:
        """Return the ln(p) at which a rising curve has this ln(value), and its slope there. NaN beyond its ends."""
        log_p = np.interp(log_value, *self._grid)
        for _ in range(3):
            value, slope = self(log_p, self.pieces(log_p), with_slope=True)
            log_p = log_p - (value - log_value) / slope
        return log_p, slope

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        log_p = np.linspace(self.edges[0], self.edges[-1], 1000)
        values = self(log_p, self.pieces(log_p))[0]
        return values[np.isfinite(values)], log_p[np.isfinite(values)]


def _blocks(pieces: Array) -> Iterator[tuple[slice, Array]]:
    """Yield stretches of the states, with their pieces. States in order of pressure give stretches of one piece."""
    changes = np.flatnonzero(pieces[1:] != pieces[:-1]) + 1
    ordered = len(changes) <= _MAX_PIECES
    for first, last in pairwise(sorted({*range(0, len(pieces), _BLOCK), *(changes if ordered else ()), len(pieces)})):
        yield slice(first, last), pieces[first] if ordered else pieces[first:last]


def with_source(value: float, source: str) -> tuple[float, str]:
    """Return a value as a `Sample` does, in which NaN has no source."""
    return value, (ABSENT if math.isnan(value) else source)


def interpolate(sample: Sample, low: float, high: float, gapless: bool = False, direct: bool = True) -> Curve:
    """Halve each piece until it matches the library between its nodes.

    What never does is left to direct calls or, without `direct`, has no value. Such a curve is a handbook's or a
    maker's, known to a per cent at best, and is fitted in fewer pieces.
    """
    cuts = np.linspace(math.log(low), math.log(high), 9 if direct else 2)
    queue = [(float(a), float(b), 0) for a, b in pairwise(cuts)]
    pieces: list[tuple[float, Array, str]] = []
    deepest, last_resort = _MAX_DEPTH + 3, 1e-3  # the second is the error allowed where a piece cannot be halved
    if direct:
        deepest, last_resort = _MAX_DEPTH, (1e-6 if gapless else 0)
    while queue:
        start, end, depth = queue.pop(0)
        middle, half = (start + end) / 2, (end - start) / 2
        values, sources = zip(*(sample(math.exp(middle + half * x)) for x in (*_NODES, *_CHECKS)), strict=True)
        polynomial, error = _fit_piece(values, sources)
        last = depth >= deepest or len(pieces) + len(queue) >= _MAX_PIECES
        tolerance = _FINE if direct and depth < _FINE_DEPTH else _COARSE
        if set(sources) == {ABSENT}:
            pieces.append((start, polynomial, ABSENT))
        elif error <= tolerance or (last and error < last_resort):
            pieces.append((start, polynomial, sources[0]))
        elif last or not any(value > 0 for value in values):
            pieces.append((start, np.full(_ORDER, np.nan), DIRECT if direct else ABSENT))
        else:
            queue += [(start, middle, depth + 1), (middle, end, depth + 1)]
    pieces.sort(key=lambda piece: piece[0])
    starts, polynomials, labels = zip(*pieces, strict=True)
    return Curve(np.array([*starts, cuts[-1]]), np.array(polynomials), list(labels))


def _fit_piece(values: tuple[float, ...], sources: tuple[str, ...]) -> tuple[Array, float]:
    """Fit ln(value) at the nodes, and return the polynomial with its largest error at the checks between them."""
    if len(set(sources)) > 1 or not all(0 < value < math.inf for value in values):
        return np.full(_ORDER, np.nan), math.inf
    logs = np.log(values)
    polynomial = _FIT @ (logs[:_ORDER] - logs[0])
    polynomial[-1] += logs[0]
    return polynomial, float(np.abs(np.polyval(polynomial, _CHECKS) - logs[_ORDER:]).max())


def join_curves(parts: list[Curve], low: float, high: float) -> Curve:
    """Join consecutive curves into one, which has no value between their ends and these pressures."""

    def gap(start: float, end: float) -> Curve:
        return Curve(np.log([start, end]), np.full((1, _ORDER), np.nan), [ABSENT])

    if not parts:
        return gap(low, high)
    first, last = math.exp(parts[0].edges[0]), math.exp(parts[-1].edges[-1])
    if first > low * (1 + 1e-9):
        parts = [gap(low, first), *parts]
    if last < high * (1 - 1e-9):
        parts = [*parts, gap(last, high)]
    edges = np.concatenate([*(part.edges[:-1] for part in parts), parts[-1].edges[-1:]])
    sources = [source for part in parts for source in part.sources]
    return Curve(edges, np.concatenate([part.coefficients for part in parts]), sources)


def monotone_curve(pressures: Array, values: Array, source: str) -> Curve:
    """Return a monotone cubic through tabulated states."""
    from scipy.interpolate import PchipInterpolator

    edges = np.log(pressures)
    spline = PchipInterpolator(edges, np.log(values))
    x = np.linspace(-1, 1, 4)
    half = np.diff(edges)[:, None] / 2
    coefficients = np.linalg.solve(np.vander(x), spline(edges[:-1, None] + half * (x + 1)).T).T
    return Curve(edges, coefficients, [source] * len(half))


@dataclass(frozen=True)
class Evidence:
    """For one property of one fluid: where it comes from, why from there, and how well it is known."""

    source: str
    basis: str  # what the uncertainty rests on
    pressures: list[float]
    uncertainties: list[float]  # relative standard uncertainties at those pressures; the end values hold beyond them
    reason: str = ""
    # The pressures between which it rests on measurements of the fluid. Elsewhere it is only estimated.
    measured: tuple[float, float] | None = (0.0, 1e12)
    checks: dict[str, float] = field(default_factory=dict)  # each other source's median ln(its value / this one)

    def uncertainty(self, p: Array) -> Array:
        if len(self.pressures) == 1:  # also where the state is not known
            return np.full(np.shape(p), self.uncertainties[0])
        return np.asarray(np.interp(np.log(p), np.log(self.pressures), self.uncertainties))

    def is_estimated(self, p: Array) -> Array:
        if self.measured is None:
            return np.ones(np.shape(p), dtype=bool)
        return np.asarray((p < self.measured[0]) | (p > self.measured[1]))
