"""Each group's constant over that of a reference group. Errors that the two share cancel as far as they really do."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.record import Record
from fitboil.stats.components import half_width
from fitboil.uncertainty.covariance import components_of_constants, draws_of_constants
from fitboil.uncertainty.intervals import Constant

Interval = tuple[float, float]


@dataclass(frozen=True)
class Contrast:
    """`differs` says whether the interval leaves out equality. What is unknown is None."""

    reference: str  # the name of the reference's constant
    ratio: float | None
    interval: Interval | None = None
    differs: bool | None = None
    difference: float | None = None  # of a constant that is not fitted as its logarithm, such as an exponent
    difference_interval: Interval | None = None


def contrasts_of(record: Record, constants: Mapping[str, Constant]) -> dict[str, Contrast]:
    places = {(p.constant, p.group): index for index, p in enumerate(record.parameters)}
    draws = draws_of_constants(record) if record.references else None
    sample = None if draws is None else draws[0].reshape(-1, len(record.theta))
    found = {}
    for index, parameter in enumerate(record.parameters):
        if record.references.get(parameter.constant, parameter.group) != parameter.group:
            base = places[parameter.constant, record.references[parameter.constant]]
            own, reference = constants[parameter.name], constants[record.parameters[base].name]
            ratio = own.value / reference.value if reference.value else None
            known = own.stderr is not None and reference.stderr is not None
            name = record.parameters[base].name
            found[parameter.name] = _contrast(record, index, base, ratio, sample) if known else Contrast(name, ratio)
    return found


def _contrast(record: Record, index: int, base: int, ratio: float | None, sample: Array | None) -> Contrast:
    theta, level, name = record.theta, record.options.level, record.parameters[base].name
    ends = [(1 - level) / 2, (1 + level) / 2]

    def linear(centre: float, by_own: float, by_reference: float) -> Interval:
        gradient = np.zeros((1, len(theta)))
        gradient[0, [index, base]] = by_own, by_reference
        half = float(half_width(components_of_constants(record, gradient), level)[0])
        return centre - half, centre + half

    def sampled(values: Array) -> Interval:
        low, high = np.quantile(values, ends).tolist()
        return low, high

    difference = float(theta[index] - theta[base])
    low, high = linear(difference, 1, -1) if sample is None else sampled(sample[:, index] - sample[:, base])
    differs = not low <= 0 <= high
    if record.parameters[index].log:
        with np.errstate(over="ignore"):
            return Contrast(name, ratio, (float(np.exp(low)), float(np.exp(high))), differs)
    # A ratio has no bounded interval where the reference may be zero.
    least, most = linear(float(theta[base]), 0, 1)
    interval = None
    if ratio is not None and not least <= 0 <= most:
        by_own = 1 / float(theta[base])
        interval = (
            linear(ratio, by_own, -ratio * by_own) if sample is None else sampled(sample[:, index] / sample[:, base])
        )
    return Contrast(name, ratio, interval, differs, difference, (low, high))
