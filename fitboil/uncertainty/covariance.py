"""The covariance of a fit's parameters, and what it does to anything that is computed from them.

An error in the fluid's properties moves the constants, and cancels in a prediction made with the same properties.
So what --systematic properties adds is in the functions "of constants", and in `covariance_of`, but not in the others.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.fitting.record import Record
from fitboil.stats.components import Component

PROPERTIES = "properties"  # its label in a budget


def systematic_shifts(record: Record) -> dict[str, Array]:
    """What one standard deviation of each source does to all the parameters."""
    sources = dict.fromkeys(source for estimate in record.estimates for source in estimate.systematic)
    return {
        source: np.concatenate([e.systematic.get(source, np.zeros(len(e.theta))) for e in record.estimates])
        for source in sources
    }


def property_shifts(record: Record) -> list[Array]:
    """The same for each property of each fluid, if the fit was asked to include them."""
    return [error.shift for error in record.properties or () if error.known and record.options.with_properties]


def components_of_constants(record: Record, gradients: Array) -> list[Component]:
    """Of the constants themselves, or of their ratios."""
    variances = [(gradients @ shift) ** 2 for shift in property_shifts(record)]
    return components_of(record, gradients) + [Component(PROPERTIES, "properties", sum(variances))] * bool(variances)


def components_of(record: Record, gradients: Array, noise: Array | None = None, stated: Any = 0.0) -> list[Component]:
    """Of results whose derivatives by the parameters are the rows of `gradients`.

    With `noise` and `stated`, as in `Estimate.components`, the results are new measurements.
    """
    found, first = [], 0
    for estimate in record.estimates:
        own = gradients[:, first : first + len(estimate.theta)]
        found += estimate.components(own, noise if estimate is record.estimates[-1] else None, stated)
        first += len(estimate.theta)
    shifts = systematic_shifts(record)
    return found + [Component(label, "systematic", (gradients @ shift) ** 2) for label, shift in shifts.items()]


def covariance_of(record: Record) -> Array:
    """Of the fitted parameters. Equations are fitted apart, and share only systematic error."""
    total, first = np.zeros((len(record.theta), len(record.theta))), 0
    for estimate in record.estimates:
        own = slice(first, first + len(estimate.theta))
        total[own, own], first = estimate.covariance, own.stop
    shifts = [*systematic_shifts(record).values(), *property_shifts(record)]
    return total + sum(np.outer(shift, shift) for shift in shifts)


def draws_of_constants(record: Record) -> tuple[Array, Array] | None:
    return posterior_draws(record, property_shifts(record))


def posterior_draws(record: Record, more_shifts: Sequence[Array] = ()) -> tuple[Array, Array] | None:
    """The parameters with systematic error added, and the main scatters, each (ensemble, draw, column)."""
    chains = [estimate.draws for estimate in record.estimates if estimate.draws is not None]
    if len(chains) < len(record.estimates):
        return None
    length = min(chain.shape[1] for chain in chains)
    generator = np.random.default_rng([record.options.seed, 1])
    # Equations sampled from one seed would be spuriously correlated draw by draw.
    laws = [chain[:, generator.permutation(chain.shape[1])[:length]] for chain in chains[:-1]]
    chains = [*laws, chains[-1][:, :length]]
    thetas = np.concatenate(
        [chain[..., : len(e.theta)] for chain, e in zip(chains, record.estimates, strict=True)], axis=2
    )
    for shift in (*systematic_shifts(record).values(), *more_shifts):
        thetas = thetas + generator.standard_normal((*thetas.shape[:2], 1)) * shift
    low, high = np.array([parameter.bounds for parameter in record.parameters]).T
    return np.clip(thetas, low, high), chains[-1][..., len(record.estimates[-1].theta) :]
