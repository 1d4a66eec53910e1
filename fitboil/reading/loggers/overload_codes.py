"""What instruments write in place of a reading when a sensor is open or out of range."""

import re

import numpy as np

from fitboil.core.arrays import Array

OVERLOAD = 9.9e37  # SCPI instruments' code, which also stands for the words below in a column of numbers
OVERLOADED = "overload or open circuit"
_WORDS = re.compile(
    r"(?i)\+{3,}|[-+]?(?:burn ?out|open(?:[ _-]?(?:tc|circuit))?|o\.?l\.?|ovld|ovrflw|"
    r"over(?:[ _-]?(?:load|range|flow))?|under(?:[ _-]?(?:range|flow))?|∞|inf|infinity)"
)
_LARGEST = ((9.89e37, 1.01e38), (3.4e38, 3.41e38), (1.79e308, np.inf))  # SCPI's codes, and the largest floats
_USUAL = (-127, 400)  # no code lies between these, which spares most channels the search
_ORDINARY, _HUGE = 1e15, 1e30
# Numbers that fill a field: runs of one digit, and the ends of integer types. Campbell's CR300 Series Product Manual
# gives -7999 and -2³¹. Any could be a reading, so they count only where they stand far from the rest.
_SENTINELS = (
    999, 999.9, 999.99, 3276.7, 3276.8, 6999, 7999, 8888, 9999, 9999.9, 32767, 32768, 88888, 99999, 999999, 2**31,
)  # fmt: skip
_DISCONNECTED = (-127, -196.6)  # what the DallasTemperature library gives for a 1-Wire sensor, in °C and in °F
_FAR, _MANY = 2.5, 20  # times the largest other reading, and the readings needed to judge that
_LEAP, _STUCK = 200, 5  # degrees, and samples
_WARMER = 50  # degrees by which all other readings exceed such a code; a cryogenic rig may really pass through it


def is_overload_word(cell: object) -> bool:
    return isinstance(cell, str) and len(cell) < 30 and bool(_WORDS.fullmatch(cell.strip()))


def find_overloads(values: Array, temperature: bool) -> Array:
    """Mark the numbers that are such codes. The `values` are as the file has them, not yet in SI."""
    if _USUAL[0] < np.fmin.reduce(values, initial=0) and np.fmax.reduce(values, initial=0) < _USUAL[1]:
        return np.zeros(len(values), dtype=bool)
    size = np.abs(values)
    codes = size >= _HUGE
    if codes.any() and not np.fmax.reduce(size[~codes], initial=np.nan) < _ORDINARY:  # it may be huge throughout
        codes = np.any([(low <= size) & (size <= high) for low, high in _LARGEST], axis=0)
    if np.fmax.reduce(size) >= _SENTINELS[0] and (suspects := np.isin(size, _SENTINELS)).any():
        others = size[np.isfinite(size) & ~codes & ~suspects]
        far = size > _FAR * others.max(initial=0)
        if temperature:  # no rig reads 3000 degrees, though it may read 999
            codes |= suspects & ((size > 3000) | (far & bool(len(others))))
        elif len(others):
            codes |= suspects & far & ((values < 0) | (len(others) >= _MANY))
    return codes | _stuck_at_range_end(np.where(codes, np.nan, values)) if temperature else codes


def _stuck_at_range_end(values: Array) -> Array:
    """An open thermocouple may read the end of its range, such as 1372 °C: again and again, and far from the rest."""
    stuck = np.zeros(len(values), dtype=bool)
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if low in _DISCONNECTED and not (values[values != low] < low + _WARMER).any():
        return (values == low) | _stuck_at_range_end(np.where(values == low, np.nan, values))
    for end, is_extreme in ((high, high >= 400), (low, low <= -200)):
        if is_extreme and high - low > _LEAP:
            at_end = values == end
            if at_end.sum() >= _STUCK and np.fmin.reduce(np.abs(values[~at_end] - end)) > _LEAP:
                stuck |= at_end
    return stuck
