"""Each group's constant over that of a reference group. Errors that the two share cancel as far as they really do."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.record import Record
from fitboil.stats.components import total_dof
from fitboil.stats.dunnett import simultaneous_level
from fitboil.uncertainty.covariance import components_of_constants, covariance_of, draws_of_constants, half_width_in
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
    # The same intervals and verdict, widened to hold for all comparisons with this reference at once.
    simultaneous: dict[str, Any] | None = None


def contrasts_of(record: Record, constants: Mapping[str, Constant]) -> dict[str, Contrast]:
    draws = draws_of_constants(record) if record.references else None
    sample = None if draws is None else draws[0].reshape(-1, len(record.theta))
    names, contrasts = [parameter.name for parameter in record.parameters], {}
    known = [constants[name].stderr is not None for name in names]
    for constant, group in record.references.items():
        base = names.index(f"{constant}[{group}]")
        others = [i for i, parameter in enumerate(record.parameters) if parameter.constant == constant and i != base]
        joint_level = _joint_level(record, [index for index in others if known[index] and known[base]], base)
        for index in others:
            reference = constants[names[base]].value
            ratio = constants[names[index]].value / reference if reference else None
            contrasts[names[index]] = Contrast(names[base], ratio)
            if known[index] and known[base]:
                at_level = partial(_contrast, record, index, base, ratio, sample)
                joint = _simultaneous(at_level(joint_level)) if joint_level else None
                contrasts[names[index]] = replace(at_level(record.options.level), simultaneous=joint)
    return {name: contrasts[name] for name in names if name in contrasts}


def _simultaneous(joint: Contrast) -> dict[str, Any]:
    entry = {"interval": joint.interval, "differs": joint.differs}
    return entry if joint.difference is None else entry | {"difference_interval": joint.difference_interval}


def _joint_level(record: Record, others: list[int], base: int) -> float | None:
    """Return Dunnett's level. Only the scatter sets the correlation, so that stating a bias cannot lower it."""
    if not others or record.format < 3:
        return None
    gradients = np.eye(len(record.theta))[others] - np.eye(len(record.theta))[base]
    covariance = gradients @ covariance_of(record, with_biases=False) @ gradients.T
    dof = float(np.max(total_dof(components_of_constants(record, gradients))))
    with np.errstate(all="ignore"):
        return simultaneous_level(record.options.level, covariance.min() / covariance.diagonal(), dof)


def _contrast(
    record: Record, index: int, base: int, ratio: float | None, sample: Array | None, level: float
) -> Contrast:
    theta, name = record.theta, record.parameters[base].name
    ends = [(1 - level) / 2, (1 + level) / 2]

    def linear(centre: float, by_group: float, by_reference: float) -> Interval:
        gradient = np.zeros((1, len(theta)))
        gradient[0, [index, base]] = by_group, by_reference
        half = float(half_width_in(record, components_of_constants(record, gradient), level)[0])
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
        by_group = 1 / float(theta[base])
        interval = (
            linear(ratio, by_group, -ratio * by_group)
            if sample is None
            else sampled(sample[:, index] / sample[:, base])
        )
    return Contrast(name, ratio, interval, differs, difference, (low, high))
