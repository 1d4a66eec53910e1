"""Standard uncertainties from the disagreement of sources. docs/fluids.md states the method."""

import math
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

from fitboil.core.arrays import Array
from fitboil.properties.audit.vote import DISAGREEMENT

# The reduced pressures at which sources are compared.
P_RED = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.035, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.7, 0.85])
YARDSTICKS = Path(__file__).parents[1] / "shipped" / "yardsticks.json"


class Estimator(msgspec.Struct):
    """How far a method of estimation misses the fluids that were measured, as root mean squares of ln(value)."""

    error: list[float]  # at each of P_RED
    drift: float  # of its trend alone, for each unit of reduced temperature from a known value


class Yardstick(msgspec.Struct):
    """What all fluids together show about one property. The audit script measures it."""

    usual: list[float]  # the spread of sources at each of P_RED, where there are several
    estimators: dict[str, Estimator]


@cache
def yardsticks() -> dict[str, Yardstick]:
    return msgspec.json.decode(YARDSTICKS.read_bytes(), type=dict[str, Yardstick])


def at_pressure(values: list[float], p_red: float) -> float:
    return float(np.interp(math.log(p_red), np.log(P_RED), values))


def rms(values: Iterable[float]) -> float:
    squares = [value**2 for value in values if math.isfinite(value)]
    return math.sqrt(sum(squares) / len(squares)) if squares else math.nan


def _without_outliers(deviations: Array) -> list[float]:
    """Return the sizes of other sources' ln(value / ours), without any that is far off while the rest agree."""
    sizes = sorted(np.abs(deviations[np.isfinite(deviations)]).tolist())
    while len(sizes) > 1 and sizes[-1] > max(3 * sizes[-2], DISAGREEMENT):
        sizes.pop()
    return sizes


def spread(deviations: Array) -> float:
    """Return the standard deviation of one source, if all are equally good: a difference of two has √2 times that."""
    return rms(_without_outliers(deviations)) / math.sqrt(2)


def standard_uncertainty(deviations: Array, usual: float) -> float:
    """Return the sources' spread, but at least usual / (1 + their number), since a few may agree by chance."""
    return float(np.fmax(spread(deviations), usual / (1 + len(_without_outliers(deviations)))))
