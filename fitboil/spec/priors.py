"""Prior distributions of constants."""

import math
import re
from dataclasses import dataclass

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.units import parse_plain


@dataclass(frozen=True)
class Prior:
    """normal(mean, sd), lognormal(median, sd of the logarithm) or uniform(low, high)."""

    kind: str
    first: float
    second: float

    @classmethod
    def parse(cls, text: str) -> "Prior":
        match = re.fullmatch(r"\s*(normal|lognormal|uniform)\s*\(([^,]+),([^,]+)\)\s*", text.lower())
        if not match:
            remedy = "Write normal(mean, sd), lognormal(median, sd of ln) or uniform(low, high)."
            raise FitboilError(f"cannot read the prior {brief(text)}.", remedy)
        prior = cls(match[1], parse_plain(match[2]), parse_plain(match[3]))
        if prior.kind == "uniform" and prior.first >= prior.second:
            raise FitboilError(f"in {prior} the lower end must come first.")
        if prior.kind != "uniform" and prior.second <= 0:
            raise FitboilError(f"in {prior} the standard deviation must be above zero.")
        if prior.kind == "lognormal" and prior.first <= 0:
            raise FitboilError(f"in {prior} the first number is the median itself, not its logarithm.")
        return prior

    def __str__(self) -> str:
        return f"{self.kind}({self.first:g}, {self.second:g})"

    @property
    def support(self) -> tuple[float, float]:
        if self.kind == "uniform":
            return self.first, self.second
        return (0.0 if self.kind == "lognormal" else -math.inf), math.inf

    @property
    def centre_and_width(self) -> tuple[float, float]:
        if self.kind == "uniform":
            return (self.first + self.second) / 2, (self.second - self.first) / math.sqrt(12)
        return self.first, self.second * (self.first if self.kind == "lognormal" else 1)

    def log_density(self, value: Array) -> Array:
        """Return the log density inside the support, up to a constant."""
        if self.kind == "normal":
            return -0.5 * ((value - self.first) / self.second) ** 2
        if self.kind == "lognormal":
            return -0.5 * (np.log(value / self.first) / self.second) ** 2 - np.log(value)
        return np.zeros_like(value)
