"""Units and numbers as experimenters type them.

A unit is split into symbols here, because laboratory habit differs from pint's grammar: everything after a slash is
in the denominator (W/m2K), C is Celsius, and case is often lost. pint then says what each symbol is worth.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from fitboil.core.errors import FitboilError, brief

Dimensions = tuple[float, ...]
BASE_UNITS = ("m", "kg", "s", "K", "A", "mol")
NO_DIMENSIONS: Dimensions = (0.0,) * len(BASE_UNITS)
ATMOSPHERE = 101325.0

_LENGTH, _MASS, _TIME = (1, 0, 0, 0, 0, 0), (0, 1, 0, 0, 0, 0), (0, 0, 1, 0, 0, 0)
_POWER, _ENERGY, _PRESSURE = (2, 1, -3, 0, 0, 0), (2, 1, -2, 0, 0, 0), (-1, 1, -2, 0, 0, 0)
TEMPERATURE: Dimensions = (0, 0, 0, 1, 0, 0)

# Starting pint takes as long as the rest of a small fit, so the everyday symbols are answered without it.
EVERYDAY: dict[str, tuple[float, Dimensions]] = {
    "m": (1, _LENGTH), "cm": (1e-2, _LENGTH), "mm": (1e-3, _LENGTH), "um": (1e-6, _LENGTH),
    "W": (1, _POWER), "kW": (1e3, _POWER), "MW": (1e6, _POWER), "J": (1, _ENERGY), "kJ": (1e3, _ENERGY),
    "Pa": (1, _PRESSURE), "kPa": (1e3, _PRESSURE), "MPa": (1e6, _PRESSURE), "bar": (1e5, _PRESSURE),
    "atm": (ATMOSPHERE, _PRESSURE), "K": (1, TEMPERATURE), "degC": (1, TEMPERATURE), "kg": (1, _MASS),
    "s": (1, _TIME), "Hz": (1, (0, 0, -1, 0, 0, 0)), "N": (1, (1, 1, -2, 0, 0, 0)), "percent": (0.01, NO_DIMENSIONS),
    "mol": (1, (0, 0, 0, 0, 0, 1)), "kmol": (1e3, (0, 0, 0, 0, 0, 1)),
}  # fmt: skip
_ZEROS = {"K": 0.0, "degC": 273.15, "degF": 459.67 * 5 / 9}
_CASE_MATTERS = {"mW", "MW", "mPa", "mN", "mV", "mA", "nm"}
_TYPED_SYMBOLS = [*EVERYDAY, "mbar", "psi", "torr", "mmHg", "inHg", "Btu", "ft", "lb", "kcal", "degF", "V", "A", "ohm"]
_SPELLINGS = {symbol.lower(): symbol for symbol in _TYPED_SYMBOLS if symbol != "MW"} | {
    "c": "degC", "oc": "degC", "celsius": "degC", "f": "degF", "of": "degF", "fahrenheit": "degF", "degk": "K",
    "kelvin": "K", "h": "hour", "hr": "hour", "sec": "s", "in": "inch", "micron": "um", "microns": "um",
    "mil": "thou", "lbm": "lb", "pct": "percent", "volts": "V", "newtons": "N", "amps": "A", "ohms": "ohm",
    "min": "minute", "mins": "minute", "hrs": "hour", "secs": "s", "msec": "ms", "centigrade": "degC", "vdc": "V",
    "vac": "V", "vrms": "V", "adc": "A", "aac": "A", "arms": "A", "mvdc": "mV", "madc": "mA", "ata": "at",
    "sites": "count", "bubbles": "count",
}  # fmt: skip
# Russian symbols, and the asterisk that microcontrollers print for a degree.
_WRITTEN_OTHERWISE = {
    "°С": "°C", "Вт": "W", "кВт": "kW", "В": "V", "мВ": "mV", "А": "A", "мА": "mA", "с": "s",
    "сек": "s", "мс": "ms", "мин": "min", "ч": "h", "*C": "°C", "*F": "°F",
}  # fmt: skip
_RUN_TOGETHER = re.compile(r"(kW|MW|W|kJ|J|kg|mPa|Pa|N|cm|m|hr)(m|cm|K|C|degC|s|kg|ft)")
# In a denominator, as in kcal/mhC, J/gK and kcal/hm2C.
_RUN_TOGETHER_BELOW = re.compile(
    r"(m|cm|mm|ft|g|kg|lb|lbm|mol|kmol)?(h|hr|s|sec)?(K|C|F|degC|degF)?|(h|hr|s|sec)(m|cm|ft)"
)
_LENGTH_WORD = r"([cm]?m|ft|in|inch|foot|(?:centi|milli)?met(?:er|re))s?"
_PHRASES = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"(?i)(?:°|\bdeg(?:rees?)?[ ._]*)\s*(?:(C)(?:elsius|entigrade)?|(F)(?:ahrenheit)?|(K)(?:elvin)?)\b",
         r" deg\1\2\3"),
        (r"(?:Δ|∆|\bdelta[ _])\s*(?:deg)?([CF])\b", r"delta_deg\1"),
        (r"\^\(([-+]?[\d.]+)\)", r"^\1"),
        (r"(?i)\s+per\s+", "/"),
        (rf"(?i)\b(?:sq|square)[ ._]*{_LENGTH_WORD}\b\.?|\b{_LENGTH_WORD}[ ._]*(?:sq|squared)\b\.?", r"\1\2^2"),
        (rf"(?i)\b(?:cu|cubic)[ ._]*{_LENGTH_WORD}\b\.?", r"\1^3"),
        (r"(?i)\b(mm|cm|in)[ ._]*(?:of )?Hg\b", r"\1Hg"),
        (r"(?i)\b(mm|cm|in)[ ._]*(?:of )?H2O\b", r"\1 kgf/liter"),
        (r"(?i)\b(m?[VA])[ _]\(?(?:DC|AC|rms)\b\)?", r"\1"),
        # Gauges are marked in kilograms or pounds of force.
        (r"(?i)^kgf?\s*/\s*cm\^?2(?![\d.])", "at"),
        (r"(?i)^lbs?\s*/\s*in\^?2(?![\d.])", "psi"),
        ("°", "degree"),
    )
]  # fmt: skip
_FACTOR = re.compile(r"([A-Za-z_]+)(?:\^?([-+]?\d{1,2}(?:\.\d+)?))?")
_REFERENCED = re.compile(r"(psi|m?bar|[kM]?Pa|at)[ _]?(?:\(?(g|gauge|a|abs)\)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    text: str
    scale: float = 1.0
    dimensions: Dimensions = NO_DIMENSIONS
    offset: float = 0.0
    angle: float = 0.0  # the power of the radian: a dimension of a unit, though a plain number in an equation

    @property
    def si(self) -> str:
        """The SI unit of the same kind."""
        name = si_name(self.dimensions)
        return f"rad^{self.angle:g} {'' if name == '1' else name}".replace("^1 ", " ").strip() if self.angle else name

    @property
    def is_difference(self) -> bool:
        """Whether it is spelt as a difference of temperatures, like delta_degC."""
        return self.dimensions == TEMPERATURE and "delta" in _tidy(self.text)

    @property
    def is_si(self) -> bool:
        return self.scale == 1 and self.offset == 0

    @property
    def is_gauge(self) -> bool:
        return self.offset == ATMOSPHERE

    def equals(self, other: "Unit") -> bool:
        """Whether the two are the same unit, however they are spelt."""
        same_size = math.isclose(self.scale, other.scale) and math.isclose(self.offset, other.offset)
        return same_size and self.dimensions == other.dimensions

    def to_si(self, value: Any, difference: bool = False) -> Any:
        return value * self.scale + (0.0 if difference else self.offset)

    def from_si(self, value: Any, difference: bool = False) -> Any:
        return (value - (0.0 if difference else self.offset)) / self.scale


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def pint_symbol(symbol: str) -> Unit | None:
    registry = _registry()
    try:
        one, zero = (registry.Quantity(value, symbol).to_base_units() for value in (1.0, 0.0))
    except Exception:  # pint has no single error for text that is not a unit
        return None
    powers, parts = dict(one.dimensionality), dict(one.unit_items())
    names = ("length", "mass", "time", "temperature", "current", "substance")
    dimensions = tuple(float(powers.pop(f"[{name}]", 0)) for name in names)
    scale = 5 / 9 if symbol == "degF" else float(one.magnitude - zero.magnitude)
    if powers or not scale > 0 or (zero.magnitude and dimensions != TEMPERATURE):  # the last is a decibel
        return None
    return Unit(symbol, scale, dimensions, _ZEROS.get(symbol, float(zero.magnitude)), float(parts.get("radian", 0)))


def _symbol(symbol: str) -> Unit | None:
    if symbol in EVERYDAY:
        return Unit(symbol, *EVERYDAY[symbol], _ZEROS.get(symbol, 0.0))
    # Case tells symbols apart, but not words such as Watts and Seconds.
    return pint_symbol(symbol) or (pint_symbol(symbol.lower()) if len(symbol) > 3 else None)


def _symbols(word: str, alone: bool, below: bool = False) -> list[str]:
    if word in _CASE_MATTERS or (word == "mK" and alone):
        return [word]
    if word != "Pas" and word.lower() in _SPELLINGS:
        return [_SPELLINGS[word.lower()]]
    joined = _RUN_TOGETHER.fullmatch(word) or re.fullmatch(r"(?i)(kg)(k)", word)
    if below and (several := _RUN_TOGETHER_BELOW.fullmatch(word)) and several[0] not in several.groups():
        joined = several
    if not alone and word.lower() == "mk":
        return ["m", "K"]
    if joined and word != "ms":
        return [symbol for part in joined.groups() if part for symbol in _symbols(part, False)]
    return [word]


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub("[º˚\uff9f\u309a\u309c]", "°", text[:200])).replace("}", "").strip()
    for typed, plain in (("μ", "u"), ("−", "-"), ("–", "-"), ("**", "^"), ("%", "percent"), ("Ω", "ohm"), ("{", "")):
        text = text.replace(typed, plain)
    text = _WRITTEN_OTHERWISE.get(text, text)
    for pattern, plain in _PHRASES:
        text = pattern.sub(plain, text)
    return text.strip()


@lru_cache(maxsize=4096)
def find_unit(text: str) -> Unit | None:
    """Return the unit that `text` spells, or None."""
    tidy = _tidy(text)
    if len(tidy) > 60:
        return None
    if tidy in ("", "1", "-", "dimensionless"):
        return Unit(text)
    if referenced := _REFERENCED.fullmatch(tidy):
        unit = parse_unit(referenced[1].lower() if referenced[1].lower() == "at" else referenced[1])
        return Unit(text, unit.scale, unit.dimensions, ATMOSPHERE if referenced[2][0] in "gG" else 0.0)
    scale = 1.0
    if multiplier := re.match(r"[x×]?\s*(?:10\^|1[eE])([-+]?\d{1,2})[\s*]+", tidy):
        scale, tidy = 10.0 ** int(multiplier[1]), tidy[multiplier.end() :]
        if tidy == "1":
            return Unit(text, scale)
    parts = re.sub(r"^1\s*(?=/)", "", tidy).split("/")
    if any(_FACTOR.sub("", part).strip(" *·⋅.-()") for part in parts) or not _FACTOR.search(parts[-1]):
        return None
    # A bracketed denominator followed by a product, as in W/(m2)*K, can be read two ways.
    if re.search(r"/\s*\([^)]*\)\s*[^/\s)]", tidy):
        return None
    matches = [(match, -1 if index else 1) for index, part in enumerate(parts) for match in _FACTOR.finditer(part)]
    factors: list[tuple[str, float]] = []
    for match, side in matches:
        *first, last = _symbols(match[1], alone=len(matches) == 1 and side == 1, below=side == -1)
        factors += [(symbol, side) for symbol in first] + [(last, side * float(match[2] or 1))]
    return _product(text, scale, factors)


def _product(text: str, scale: float, factors: list[tuple[str, float]]) -> Unit | None:
    dimensions, angle, offset = NO_DIMENSIONS, 0.0, 0.0
    for symbol, power in factors:
        known = _symbol(symbol)
        if known is None or abs(power) > 6:
            return None
        scale, angle = scale * known.scale**power, angle + power * known.angle
        dimensions = tuple(
            total + power * exponent for total, exponent in zip(dimensions, known.dimensions, strict=True)
        )
        offset = known.offset if len(factors) == 1 and power == 1 else 0.0
    return Unit(text, float(scale), dimensions, offset, angle) if 0 < scale < math.inf else None


def parse_unit(text: str) -> Unit:
    unit = find_unit(text)
    if unit is None:
        raise FitboilError(
            f"{brief(text)} is not a unit that fitboil knows.", "Write it like kW/m2, W/m2K, degC or um."
        )
    return unit


def si_name(dimensions: Dimensions) -> str:
    """Return a readable SI unit with these dimensions."""
    for name in ("1", "m", "K", "s", "W", "W/m2", "W/m2K", "W/m/K", "Pa", "K/m", "J/kg", "N/m", "Hz"):
        if parse_unit(name).dimensions == dimensions:
            return name
    powers = zip(BASE_UNITS, dimensions, strict=True)
    return " ".join(base + (f"^{power:g}" if power != 1 else "") for base, power in powers if power)


_NUMBER = re.compile(
    r"([-+]?(?:\d{1,3}(?:[ '’]\d{3})+(?!\d)(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+))"
    r"(?:[eEdD]([-+]?\d{1,3})|\s*[x×*·]\s*10\^([-+]?\d{1,3}))?\s*(.*)",
    re.ASCII | re.DOTALL,
)
_RAISED = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_WRITTEN = {
    mark: re.compile(rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?") for mark, group in (".,", ",.")
}


def with_plain_powers(text: str, after: str = r"\d") -> str:
    """Write 10⁻⁴ as 10^-4, and typographic minus signs as hyphens. `after` is the pattern of the base."""
    text = re.sub(f"(?<={after})[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda raised: "^" + raised[0].translate(_RAISED), text)
    return text.replace("−", "-").replace("–", "-")


def split_number(text: str) -> tuple[float | None, float | None, str]:
    """Return the leading number as read with a decimal point and with a comma (or None), and the text after it."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", with_plain_powers(text).replace("º", "°"))
    match = _NUMBER.fullmatch(text.strip())
    if not match:
        return None, None, text
    digits, exponent = re.sub("[ '’]", "", match[1]), match[2] or match[3]
    readings: list[float | None] = []
    for mark, group in (".,", ",."):
        grouped = group in digits and (exponent or digits != match[1])
        valid = _WRITTEN[mark].fullmatch(digits) and not grouped
        readings.append(float(f"{digits.replace(group, '').replace(mark, '.')}e{exponent or 0}") if valid else None)
    return readings[0], readings[1], match[4]


class AmbiguousComma(FitboilError):
    """A comma could be a decimal mark or could group thousands."""


def parse_amount(given: object, plausible: tuple[float, float] | None = None) -> tuple[float, Unit | None]:
    """Parse a number and any unit after it. `plausible`, in SI, settles whether '1,013' has a decimal comma."""
    if isinstance(given, int | float) and not isinstance(given, bool):
        value, unit = float(given), None
    else:
        point, comma, rest = split_number(str(given))
        if fraction := re.fullmatch(r"/\s*([1-9]\d{0,8})", rest):
            point, comma, rest = None if point is None else point / int(fraction[1]), None, ""
        readings = [reading for reading in (point, comma) if reading is not None]
        if not readings:
            raise FitboilError(f"{brief(given)} is not a number.", "Write it like 0.013 or 101.3 kPa.")
        unit = parse_unit(rest) if rest else None
        if len(readings) == 2 and "," in str(given) and point != comma:
            low, high = plausible or (-math.inf, math.inf)
            readings = [reading for reading in readings if low <= (unit or Unit("")).to_si(reading) <= high]
            if len(readings) != 1:
                cause = f"{brief(given)} could be {comma:.10g} or {point:.10g}."
                raise AmbiguousComma(cause, "Write it without the comma.")
        value = readings[0]
    if not math.isfinite(value):
        raise FitboilError(f"{brief(given)} is not a finite number.")
    return value, unit


def parse_plain(given: object) -> float:
    """Parse a number without dimensions, such as 0.013, 1/3 or 5 %."""
    value, unit = parse_amount(given)
    if unit and unit.dimensions != NO_DIMENSIONS:
        raise FitboilError(f"{brief(given)} should be a plain number or a percentage, without a unit.")
    return unit.to_si(value) if unit else value
