"""Each constant with its interval, and the budget of its variance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.property_errors import relative_uncertainty, unknown_errors
from fitboil.fitting.record import Record
from fitboil.stats.components import shares, total_dof, total_variance
from fitboil.uncertainty.covariance import components_of_constants, draws_of_constants, half_width_in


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


class _Spread(NamedTuple):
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
        constants[parameter.name] = _constant(record, estimate, index, budget, _Spread(*map(float, spread)), sample)
    order = list(record.model.constants)
    return dict(sorted(constants.items(), key=lambda item: order.index(item[0].partition("[")[0])))


def _from_properties(record: Record, estimate: Estimate, index: int, value: float) -> float | None:
    parameter = record.parameters[index]
    if record.properties is None or parameter.name in (*estimate.idle, *estimate.on_bound):
        return None
    size = relative_uncertainty(record.properties, parameter, index, value)
    return None if size == math.inf or unknown_errors(record.properties, parameter, index, value) else size


def _constant(
    record: Record,
    estimate: Estimate,
    index: int,
    budget: dict[str, Array],
    spread: _Spread,
    sample: Array | None,
) -> Constant:
    parameter, theta, level = record.parameters[index], float(record.theta[index]), record.options.level
    value, (total, dof, half, scatter) = float(parameter.natural(theta)), spread
    of_properties = _from_properties(record, estimate, index, value)
    published = record.published.get(parameter.name, record.published.get(parameter.constant))
    if parameter.name in estimate.on_bound and sample is None:
        ends = [end for end in (parameter.low, parameter.high) if end is not None]
        return Constant(min(ends, key=lambda end: abs(end - value)), varied=True, published=published)
    if not estimate.known or parameter.name in estimate.idle or not 0 < total < math.inf:
        return Constant(value, varied=True, published=published, property_uncertainty=of_properties)
    if sample is not None:
        low, high = np.quantile(sample, [(1 - level) / 2, (1 + level) / 2])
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
