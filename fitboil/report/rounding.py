"""Numbers as text, rounded to what their uncertainty supports."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeGuard

UNAVAILABLE = "unavailable"


def _known(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def significant(value: float | None, digits: int = 4) -> str:
    if not _known(value):
        return UNAVAILABLE
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.12g}" if not rounded or 1e-4 <= abs(rounded) < 1e7 else f"{rounded:.{digits}g}"


def rounded(value: float | None, uncertainty: float | None, like: float | None = None) -> str:
    """Round to the second significant digit of the uncertainty, in the notation that suits `like`."""
    if not (_known(value) and _known(uncertainty) and uncertainty > 0):
        return significant(value, 5)
    size = abs(value if like is None else like) or uncertainty
    place = max(math.floor(math.log10(float(f"{uncertainty:.2g}"))) - 1, math.floor(math.log10(size)) - 9)
    if value and abs(value) < 10.0**place:
        return significant(value, 2) if like is not None or abs(place) > 6 else f"{0:.{max(-place, 0)}f}"
    if abs(value) > 1e4 * max(size, uncertainty):  # the far end of a very lopsided interval
        return significant(value, 2)
    if 1e-4 <= size < 1e7 and abs(value) < 1e9:
        return f"{round(value, -place):.{max(-place, 0)}f}"
    return f"{value:.{min(max(math.floor(math.log10(abs(value) or size)) - place, 0), 12)}e}"


def percent(fraction: float | None, signed: bool = False) -> str:
    if not _known(fraction):
        return UNAVAILABLE
    text = f"{100 * fraction:{'+' if signed else ''}.{'1f' if abs(fraction) < 100 else '2g'}}%"
    return "0.0%" if text in ("+0.0%", "-0.0%") else text


def level_text(level: float) -> str:
    return f"{100 * level:g}%"


def span(ends: Iterable[str]) -> str:
    """Write a range as 'a to b', or as 'a' alone if both ends are printed alike."""
    return " to ".join(dict.fromkeys(ends))


def equalities(values: Mapping[str, float], digits: int = 6) -> list[str]:
    """Write each value after its name, as in 'n = 1.7'."""
    return [f"{name} = {value:.{digits}g}" for name, value in values.items()]
