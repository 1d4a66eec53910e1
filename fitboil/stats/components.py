"""A variance as a list of independent components, and the one routine that makes an interval from them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fitboil.stats.distributions import t_factor

SCATTER = "scatter"


@dataclass(frozen=True)
class Component:
    """One part of the variance of some results. The arrays have one value a result."""

    label: str
    kind: Literal["scatter", "level", "systematic", "properties"]
    variance: Any
    u4_over_dof: Any = 0.0  # its term in the Welch–Satterthwaite sum; zero if the variance is known exactly

    @classmethod
    def with_dof(cls, kind: Literal["scatter", "systematic"], variance: Any, dof: float) -> "Component":
        return cls(kind, kind, variance, variance**2 / dof)

    @property
    def is_bias(self) -> bool:
        return self.kind in ("systematic", "properties")


def total_variance(components: Sequence[Component]) -> Any:
    return sum(component.variance for component in components)


def total_dof(components: Sequence[Component]) -> Any:
    return welch_satterthwaite(total_variance(components), sum(component.u4_over_dof for component in components))


def half_width(components: Sequence[Component], level: float, monotone: bool = True) -> Any:
    """Return Student's t, with Welch–Satterthwaite degrees of freedom, times the standard uncertainty.

    With few repeats, a small bias adds more degrees of freedom than variance, and would narrow the interval. So if it
    is to be `monotone`, the interval is never narrower than without the exactly known biases, or without any.
    """
    biases = [component for component in components if component.is_bias]
    if not (monotone and biases):
        return t_factor(level, total_dof(components)) * np.sqrt(total_variance(components))
    estimated = [component for component in components if not component.is_bias]
    variance = total_variance(estimated)
    scatter = Component.with_dof("scatter", variance, total_dof(estimated))
    doubtful = [bias for bias in biases if np.any(bias.u4_over_dof)]
    subsets = {len(subset): subset for subset in ([], doubtful, biases)}.values()
    return np.max(np.broadcast_arrays(*(half_width([scatter, *subset], level, False) for subset in subsets)), axis=0)


def shares(components: Sequence[Component], reserved: Collection[str] = ()) -> dict[str, Any]:
    """Return each label's share of the variance. A stated error whose label is taken, or `reserved`, is renamed."""
    taken = {*reserved, *(component.label for component in components if component.kind != "systematic")}
    total, budget = total_variance(components), dict[str, Any]()
    for component in components:
        clashes = component.kind == "systematic" and component.label in taken
        label = f"{component.label} (systematic)" if clashes else component.label
        with np.errstate(all="ignore"):
            budget[label] = budget.get(label, 0.0) + component.variance / total
    return budget


def welch_satterthwaite(variance: Any, sum_u4_over_dof: Any) -> Any:
    """ν = u⁴ / Σ(uᵢ⁴ / νᵢ), from the GUM, equation G.2b, and never under one. Both arguments have one value a row."""
    with np.errstate(all="ignore"):
        return np.where(sum_u4_over_dof > 0, np.maximum(np.divide(np.square(variance), sum_u4_over_dof), 1.0), np.inf)
