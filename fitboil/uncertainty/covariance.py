"""The covariance of a fit's parameters, and what it does to anything that is computed from them.

An error in the fluid's properties moves the constants, and cancels in a prediction made with the same properties.
So what --systematic properties adds is in the functions "of constants", and in `covariance_of`, but not in the others.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.record import Record
from fitboil.stats.components import Component, half_width

PROPERTIES = "properties"  # its label in a budget


def systematic_shifts(record: Record) -> dict[str, Array]:
    """Return, for each source, a row of shifts of all the parameters for each of its independent errors."""
    counts = {label: len(shifts) for estimate in record.estimates for label, shifts in estimate.systematic.items()}
    return {
        label: np.hstack([e.systematic.get(label, np.zeros((count, len(e.theta)))) for e in record.estimates])
        for label, count in counts.items()
    }


def half_width_in(record: Record, components: Sequence[Component], level: float | None = None) -> Any:
    """Return `half_width` at the fit's level. Fits of formats 1 and 2 keep the intervals that they were saved with."""
    return half_width(components, level or record.options.level, monotone=record.format > 2)


def property_shifts(record: Record) -> list[Array]:
    """Return the shifts by each property of each fluid, if the fit was asked to include them."""
    return [error.shift for error in record.properties or () if error.known and record.options.with_properties]


def components_of_constants(record: Record, gradients: Array) -> list[Component]:
    """Return the components of the constants themselves, or of their ratios."""
    components = components_of(record, gradients)
    if variances := [(gradients @ shift) ** 2 for shift in property_shifts(record)]:
        components.append(Component(PROPERTIES, "properties", sum(variances)))
    return components


def components_of(
    record: Record, gradients: Array, loadings: Array | None = None, stated: Any = 0.0
) -> list[Component]:
    """Return the components of results whose derivatives by the parameters are the rows of `gradients`.

    With `loadings` and `stated`, as in `Sandwich.components`, the results are new measurements.
    """
    components, first = [], 0
    for estimate in record.estimates:
        columns = gradients[:, first : first + len(estimate.theta)]
        components += estimate.components(columns, loadings if estimate is record.estimates[-1] else None, stated)
        first += len(estimate.theta)
    for label, shifts in systematic_shifts(record).items():
        components.append(Component(label, "systematic", ((gradients @ shifts.T) ** 2).sum(axis=1)))
    return components


def covariance_of(record: Record, with_biases: bool = True) -> Array:
    """Return the covariance of the fitted parameters. Equations are fitted apart, and share only systematic error."""
    total, first = np.zeros((len(record.theta), len(record.theta))), 0
    for estimate in record.estimates:
        block = slice(first, first + len(estimate.theta))
        total[block, block], first = estimate.covariance, block.stop
    shifts = [*chain(*systematic_shifts(record).values()), *property_shifts(record)] if with_biases else []
    return total + sum(np.outer(shift, shift) for shift in shifts)


def draws_of_constants(record: Record) -> tuple[Array, Array] | None:
    """Return `posterior_draws`, with the errors of the properties if the fit was asked to include them."""
    return posterior_draws(record, property_shifts(record))


def posterior_draws(record: Record, more_shifts: Sequence[Array] = ()) -> tuple[Array, Array] | None:
    """Return the parameters with systematic error added, and the main scatters, each (ensemble, draw, column)."""
    chains = [estimate.draws for estimate in record.estimates if estimate.draws is not None]
    if len(chains) < len(record.estimates):
        return None
    length = min(draws.shape[1] for draws in chains)
    generator = np.random.default_rng([record.options.seed, 1])
    # Equations sampled from one seed would be spuriously correlated draw by draw.
    laws = [draws[:, generator.permutation(draws.shape[1])[:length]] for draws in chains[:-1]]
    chains = [*laws, chains[-1][:, :length]]
    thetas = np.dstack([draws[..., : len(e.theta)] for draws, e in zip(chains, record.estimates, strict=True)])
    for shift in chain(*systematic_shifts(record).values(), more_shifts):
        thetas = thetas + generator.standard_normal((*thetas.shape[:2], 1)) * shift
    low, high = np.array([parameter.bounds for parameter in record.parameters]).T
    return np.clip(thetas, low, high), chains[-1][..., len(record.estimates[-1].theta) :]
