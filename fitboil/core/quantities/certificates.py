"""Uncertainties as calibration certificates and data sheets state them: 0.4 K (k=2), 2% at 95%, 0.2 K triangular."""

import math
import re
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Literal

from fitboil.core.errors import FitboilError, brief

Distribution = Literal["normal", "rectangular", "triangular"]
EXAMPLES = "Write it like 0.2 K, 2%, 0.4 K (k=2), 0.4 K (95%), 0.5 K rectangular or 0.5 K triangular."

# A half-width over its standard deviation.
_BOUNDED: dict[Distribution, float] = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6)}
_FIGURE = r"\d+(?:[.,]\d+)?"
_LAST_REMARK = re.compile(
    rf"""(?ix) (?:\s*[(\[;@]\s*|\s+|(?<!\d),|,(?!\d)|(?<==\d),)  # but not a decimal comma
    (?:(?:at|with)\s+)? (?:
        (?:k\s*=|coverage\ factor\s*(?:k\s*)?=?)\s*(?P<factor>{_FIGURE})
      | (?P<sigmas>{_FIGURE})\s*-?(?:σ|sigma)
      | (?:approx\.?\s*|approximately\s*|[~≈]\s*|p\s*=\s*)?(?P<level>{_FIGURE})\s*%
        (?:\s*(?:confidence|coverage|c\.?[il]\.?)(?:\ level|\ interval|\ probability)?)?
      | (?P<shape>rectangular|uniform|triangular|normal|gaussian|standard)(?:\ distribution|\ uncertainty)?
      | of\ (?:the\ )?reading
    ) \s*[)\]]?$"""
)


@dataclass(frozen=True)
class Amount:
    """An uncertainty: in SI, or as a fraction of the value if it is `relative`."""

    stated: float  # the figure on the certificate
    relative: bool = False
    divisor: float = 1.0  # the stated figure over the standard uncertainty
    distribution: Distribution = "normal"
    kind: str = "standard"  # for a table of instruments: "standard", "k=2", "95%", "rectangular" or "triangular"

    @property
    def size(self) -> float:
        """The standard uncertainty."""
        return self.stated / self.divisor

    def of(self, value: Any) -> Any:
        """The standard uncertainty of this value."""
        return self.size * value if self.relative else self.size


def split_coverage(text: str) -> tuple[str, Amount]:
    """Return the figure with its unit, and an amount of 1 with the coverage that the words after it state."""
    figure = re.sub(r"^(?:[uU]\s*=\s*)?(?:±|\+/?-)?\s*", "", " ".join(text[:200].split()))
    if re.search(r"[^\s(eE]\s*\+\s*[\d.]|\sor\s", figure):
        raise FitboilError(
            f"{brief(text)} has several parts.",
            'Work out one figure for your readings. Independent parts may be listed in a rig: ["0.15 K", "0.2%"].',
        )
    remarks: dict[str, str] = {}
    while remark := _LAST_REMARK.search(figure):
        if key := remark.lastgroup:
            value = remark[key].lower().replace(",", ".")
            if remarks.setdefault("factor" if key == "sigmas" else key, value) != value:
                raise FitboilError(f"{brief(text)} states its coverage twice.", EXAMPLES)
        figure = figure[: remark.start()].rstrip(" ,;")
    return figure, _coverage(text, **remarks)


def _coverage(text: str, factor: str = "", level: str = "", shape: str = "") -> Amount:
    if shape in ("rectangular", "uniform", "triangular", "standard") and (factor or level):
        raise FitboilError(f"{brief(text)} is both {shape} and an expanded uncertainty.", "Keep one of the two.")
    if level and not 50 <= float(level) < 100:
        raise FitboilError(f"in {brief(text)}, {level}% is no level of confidence.", EXAMPLES)
    if factor:  # where a certificate gives both, its factor is exact and its level approximate
        if not 0.5 <= float(factor) <= 20:
            raise FitboilError(f"in {brief(text)}, {factor} is no coverage factor.", EXAMPLES)
        return Amount(1.0, divisor=float(factor), kind=f"k={float(factor):g}")
    if level:
        return Amount(1.0, divisor=NormalDist().inv_cdf(0.5 + float(level) / 200), kind=f"{float(level):g}%")
    for distribution, divisor in _BOUNDED.items():
        if shape.replace("uniform", "rectangular") == distribution:
            return Amount(1.0, divisor=divisor, distribution=distribution, kind=distribution)
    return Amount(1.0)
