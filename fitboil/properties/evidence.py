"""What is known about the quality of a property's values."""

from dataclasses import dataclass, field

import numpy as np

from fitboil.core.arrays import Array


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
