"""Each fitted constant with its interval and budget, and each group's constant against that of a reference group."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.property_errors import relative_uncertainty, unknown_errors
from fitboil.fitting.record import Record
from fitboil.stats.components import shares, total_dof, total_variance
from fitboil.stats.dunnett import simultaneous_level
from fitboil.uncertainty.covariance import components_of_constants, covariance_of, draws_of_constants, half_width_in

Interval = tuple[float, float]


@dataclass(frozen=True)
class Constant:
    """A constant of a fit. An uncertainty that is unknown is None, never zero."""

    value: float
    stderr: float | None = None
    interval: tuple[float, float] | None = None
    varied: bool = False
    dof: float | None = None
    budget: dict[str, float] | None = None  # each source's share of the variance
    published: float | None = None
    # The relative standard uncertainty due to the fluid's properties. It is in `stderr` only if the fit asked for that.
    property_uncertainty: float | None = None


class _Uncertainty(NamedTuple):
    variance: float
    dof: float
    half_width: float
    scatter: float  # the part of the variance that is no bias


def constants_of(record: Record) -> dict[str, Constant]:
    """Return every constant, in the order of the spec."""
    constants = {name: Constant(value, published=record.published.get(name)) for name, value in record.held.items()}
    draws, components = draws_of_constants(record), components_of_constants(record, np.eye(len(record.theta)))
    owners = [estimate for estimate in record.estimates for _ in estimate.parameters]
    dofs, budget = total_dof(components), shares(components)
    scatter = total_variance([component for component in components if not component.is_bias])
    spreads = zip(total_variance(components), dofs, half_width_in(record, components), scatter, strict=True)
    for index, (parameter, estimate, spread) in enumerate(zip(record.parameters, owners, spreads, strict=True)):
        sample = None if draws is None else draws[0][..., index].ravel()
        uncertainty = _Uncertainty(*map(float, spread))
        constants[parameter.name] = _constant(record, estimate, index, budget, uncertainty, sample)
    order = list(record.model.constants)
    return dict(sorted(constants.items(), key=lambda item: order.index(item[0].partition("[")[0])))


def _property_uncertainty(record: Record, estimate: Estimate, index: int, value: float) -> float | None:
    parameter = record.parameters[index]
    if record.properties is None or parameter.name in (*estimate.idle, *estimate.on_bound):
        return None
    size = relative_uncertainty(record.properties, parameter, index, value)
    return None if size == math.inf or unknown_errors(record.properties, parameter, index, value) else size


def _constant(
    record: Record, estimate: Estimate, index: int, budget: dict[str, Array], spread: _Uncertainty, sample: Array | None
) -> Constant:
    parameter, theta = record.parameters[index], float(record.theta[index])
    value, (total, dof, half, scatter) = float(parameter.natural(theta)), spread
    of_properties = _property_uncertainty(record, estimate, index, value)
    published = record.published.get(parameter.name, record.published.get(parameter.constant))
    if parameter.name in estimate.on_bound and sample is None:
        ends = [end for end in (parameter.low, parameter.high) if end is not None]
        return Constant(min(ends, key=lambda end: abs(end - value)), varied=True, published=published)
    if not estimate.known or parameter.name in estimate.idle or not 0 < total < math.inf:
        return Constant(value, varied=True, published=published, property_uncertainty=of_properties)
    if sample is not None:
        low, high = _quantiles(sample, record.options.level)
    else:
        # A profile stretches each side of the part that comes from scatter.
        below, above = (
            math.inf if stretch is None else half * math.sqrt(1 + (stretch**2 - 1) * scatter / total)
            for stretch in estimate.profile.get(parameter.name, (1.0, 1.0))
        )
        least, most = parameter.bounds
        low, high = (min(max(end, least), most) for end in (theta - below, theta + above))
    interval = float(parameter.natural(low)), float(parameter.natural(high))
    return Constant(
        value=value,
        stderr=math.sqrt(total) * (value if parameter.log else 1),
        interval=interval if all(map(math.isfinite, (low, *interval))) else None,
        varied=True,
        dof=dof if math.isfinite(dof) and sample is None else None,
        budget={label: float(share[index]) for label, share in budget.items()},
        published=published,
        property_uncertainty=of_properties,
    )


@dataclass(frozen=True)
class Contrast:
    """A group's constant over the reference's. Errors that they share cancel, and what is unknown is None."""

    reference: str  # the name of the reference's constant
    ratio: float | None
    interval: Interval | None = None
    differs: bool | None = None  # whether the interval leaves out equality
    difference: float | None = None  # of a constant that is not fitted as its logarithm, such as an exponent
    difference_interval: Interval | None = None
    # The same intervals and verdict, widened to hold for all comparisons with this reference at once.
    simultaneous: dict[str, Any] | None = None


def contrasts_of(record: Record, constants: Mapping[str, Constant]) -> dict[str, Contrast]:
    """Return the contrast of each group's constant that has a reference, in the order of the parameters."""
    draws = draws_of_constants(record) if record.references else None
    sample = None if draws is None else draws[0].reshape(-1, len(record.theta))
    names, contrasts = [parameter.name for parameter in record.parameters], {}
    known = {index for index, name in enumerate(names) if constants[name].stderr is not None}
    for constant, group in record.references.items():
        base = names.index(f"{constant}[{group}]")
        others = [i for i, parameter in enumerate(record.parameters) if parameter.constant == constant and i != base]
        comparable = sorted(known.intersection(others)) if base in known else []
        joint_level, reference = _joint_level(record, comparable, base), constants[names[base]].value
        for index in others:
            contrasts[index] = Contrast(names[base], constants[names[index]].value / reference if reference else None)
        for index in comparable:
            at_level = partial(_contrast, record, index, base, contrasts[index].ratio, sample)
            joint = _simultaneous(at_level(joint_level)) if joint_level else None
            contrasts[index] = replace(at_level(record.options.level), simultaneous=joint)
    return {names[index]: contrasts[index] for index in sorted(contrasts)}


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

    def linear(centre: float, by_group: float, by_reference: float) -> Interval:
        gradient = np.zeros((1, len(theta)))
        gradient[0, [index, base]] = by_group, by_reference
        half = float(half_width_in(record, components_of_constants(record, gradient), level)[0])
        return centre - half, centre + half

    difference = float(theta[index] - theta[base])
    low, high = linear(difference, 1, -1) if sample is None else _quantiles(sample[:, index] - sample[:, base], level)
    differs = not low <= 0 <= high
    if record.parameters[index].log:
        with np.errstate(over="ignore"):
            return Contrast(name, ratio, (float(np.exp(low)), float(np.exp(high))), differs)
    least, most = linear(float(theta[base]), 0, 1)
    if ratio is None or least <= 0 <= most:  # a ratio has no bounded interval where the reference may be zero
        interval = None
    elif sample is None:
        interval = linear(ratio, 1 / theta[base], -ratio / theta[base])
    else:
        interval = _quantiles(sample[:, index] / sample[:, base], level)
    return Contrast(name, ratio, interval, differs, difference, (low, high))


def _quantiles(draws: Array, level: float) -> Interval:
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2]).tolist()
    return low, high
