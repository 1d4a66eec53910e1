"""What a header says: which quantity, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache

from fitboil.core.files import name_key
from fitboil.core.quantities import LABELS, QUANTITIES, Quantity
from fitboil.core.units import Unit, find_unit, with_plain_powers

_QUALIFIER = re.compile(
    r"(?i)[(\[]?(?<![^\W_])(?:measured|meas|exp|experimental|mean|avg|ave|average|last|corrected)(?![^\W_])\.?[)\]]?"
)
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})")
_FULL_WIDTH = str.maketrans("\uff08\uff09\uff3b\uff3d\uff1c\uff1e\u3010\u3011", "()[]<>[]")
_CASE_MATTERS = ("M", "g")
# A logger's channel with the name that its user gave it: 101 <T1> (C), and 101 (°C)- T1.
_CHANNELS = (
    re.compile(r"(?P<channel>[^<>]+?)\s*<(?P<name>[^<>]+)>\s*(?P<unit>[(\[].*[)\]])?"),
    re.compile(r"(?P<channel>\d{3,4})\s*(?P<unit>\([^()]*\))\s*-\s*(?P<name>.+)"),
)
_POWER_OF_TEN = (
    r"(?:10\s*(?:\^|\*\*)\s*(?P<open>[({])?(?P<power>[-+]?\d\d?)(?(open)[)}])|10(?P<lost>-\d)|1[eE](?P<e>[-+]?\d\d?)"
    r"|1(?P<zeros>0+))(?![\d.])"
)
_FACTORS = (
    re.compile(rf"(?P<sign>(?<=.)(?<![a-z]{{2}})[xX]|[×*·⋅/])\s*{_POWER_OF_TEN}"),
    re.compile(rf"^(?P<sign>)(?=10\s*\^){_POWER_OF_TEN}\s*[x×*·⋅]?"),
    re.compile(rf"(?P<sign>\s)(?=10\s*\^){_POWER_OF_TEN}(?=\s*[(\[,]|$)"),
)
_TOLERANCE = re.compile(r"[\s,]*(?:\((?:±|\+/-)\s*\d[^()]*\)|(?:±|\+/-)\s*\d[^()\[\]]*)$")  # q (kW/m2) ±3%


@lru_cache(maxsize=4096)
def header_key(name: str) -> str:
    """Return a name without case or punctuation, and with one spelling for Δ and delta, or temp and temperature."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("*", "star")
    name = re.sub(r"±|\+/-", "error", name)  # the column '± q' is not q
    name = re.sub(r"temp(?![a-z])", "temperature", re.sub(r"[δ∆△]|delta", "d", name))
    return name_key(name)


@cache
def _aliases() -> dict[str, str]:
    names = {key: [key, q.meaning, *q.aliases.split(",")] for key, q in QUANTITIES.items()}
    names |= {key: [key, *aliases.split(",")] for key, aliases in LABELS.items()}
    table: dict[str, str] = {}
    for key, typed in names.items():
        words = [header_key(word) for word in typed if word.strip()]
        for long in (word for word in words if len(word) > 7):  # "Heat flux, q" and "q (heat flux)"
            table |= {joined: key for short in words for joined in (long + short, short + long)}
        table |= dict.fromkeys(words, key)
    return table


@lru_cache(maxsize=4096)
def standard_name(name: str) -> str | None:
    """Return the quantity or label that this name, without a unit, stands for."""
    standard = None if re.fullmatch(r"[qQ][_ ]W", name) else _aliases().get(header_key(name))  # a power in watts
    if standard in _CASE_MATTERS and name.strip() not in (standard, QUANTITIES[standard].meaning):
        return None
    return standard


@lru_cache(maxsize=4096)
def split_bracket(header: str) -> tuple[str, str | None]:
    """Split 'q (kW/m2)' into 'q' and 'kW/m2'. The second is None unless the header ends in brackets."""
    match = _BRACKETED.fullmatch(header.strip()[:300].translate(_FULL_WIDTH))
    if not match:
        return header.strip(), None
    return match[1], next(group for group in match.groups()[1:] if group is not None).strip()


def with_unit(name: str, unit: str) -> str:
    """Return the header of a channel whose unit the file gives apart from its name."""
    return name if not unit or f"({unit})" in name or f"[{unit}]" in name else f"{name} [{unit}]"


@dataclass(frozen=True)
class Factor:
    """A power of ten in a header. In 'q x 10^-4 (W/m2)' some authors mean q = 5e4 by a 5, and others 5e-4."""

    rest: str  # the header without it
    powers: tuple[int, ...]  # of ten, by which the numbers may have to be multiplied
    usual: int | None  # the one to take if both are plausible


@lru_cache(maxsize=4096)
def split_factor(header: str) -> Factor | None:
    text = with_plain_powers(header[:200], after="10")
    match = next(filter(None, (pattern.search(text) for pattern in _FACTORS)), None)
    if not match:
        return None
    before, after = text[: match.start()], text[match.end() :]
    if (match["zeros"] or match["lost"]) and re.search(r"(?<![a-zA-Z^])\d\s*$", before):
        return None  # a size like 10 x 10, or a date
    if match["zeros"] and match["sign"] in "xX" and before[-1] not in " ([":
        return None  # a position, as in T_x100
    power = len(match["zeros"]) if match["zeros"] else int(match["power"] or match["lost"] or match["e"])
    rest = re.sub(r"[(\[]\s*[)\]]", "", f"{before} {after}")
    rest = " ".join(re.sub(r"(?<=[(\[])[\s,]+|[\s,]+(?=[)\]])", "", rest).split())
    in_unit = before.count("(") + before.count("[") > before.count(")") + before.count("]")
    if match["sign"] == "/":  # q/10^4 can be read one way only, and a unit like g/100 is not a factor
        return None if in_unit or match["zeros"] == "0" else Factor(rest, (power,), power)
    return Factor(rest, (power, -power), power if in_unit else None)


def _wordings(header: str) -> list[str]:
    """Return the header without a factor or a logger's marks: first without its qualifiers, then with them."""
    header = _TOLERANCE.sub("", header[:200]) or header
    factor = split_factor(header)
    texts = [factor.rest if factor else header[:200].strip().translate(_FULL_WIDTH)]
    if logged := next(filter(None, (pattern.fullmatch(texts[0]) for pattern in _CHANNELS)), None):
        texts = [f"{logged[part].strip()} {logged['unit'] or ''}".strip() for part in ("name", "channel")]
    pairs = [(" ".join(_QUALIFIER.sub(" ", text).split()).strip("_, "), text) for text in texts]
    return list(dict.fromkeys(text for pair in pairs for text in pair))


@lru_cache(maxsize=4096)
def header_splits(header: str) -> list[tuple[str, str | None, bool]]:
    """List every way to split a header into (name, unit, whether the unit is in brackets), the longest name first."""
    without_unit: list[tuple[str, str | None, bool]] = []
    splits: list[tuple[str, str | None, bool]] = []
    for text in _wordings(header):
        name, unit = split_bracket(text)
        name = name.rstrip("_ ")
        if unit is None or name.casefold() == "u" or standard_name(unit):  # "Heat flux (q)" is all name
            without_unit.insert(0, (text, None, False))
        if unit is not None:
            splits.append((name, unit, True))
        cuts = [cut for cut in re.finditer(r"\s+in\s+|[\s_,/:]+", text) if cut.start() and cut.end() < len(text)]
        splits += [(text[: cut.start()], text[cut.end() :], False) for cut in reversed(cuts)]
    return without_unit + splits


def names_in(header: str) -> list[str]:
    """List the names that a column answers to, such as T1 and 101 for '101 <T1> (C)', or 101 for 'Chan 101 (C)'."""
    names = [name for name, unit, bracketed in header_splits(header) if unit is None or bracketed]
    return names + [number[1] for name in names if (number := re.fullmatch(r"(?i)ch(?:an|annel)?[ ._]*(\d+)", name))]


def unit_for(text: str, quantity: Quantity) -> Unit | None:
    """Return the unit that `text` spells, if it suits the quantity."""
    spellings = [text]
    if "/" not in text:  # W_per_cm2, W_cm2 and kWm2 are how a unit survives in a name without slashes
        run_together = re.sub(r"(?i)^([kM]?W)\s*(?=c?m2)", r"\1/", text)
        slashed = (text.replace("_per_", "/"), text.replace("_", "/", 1), run_together)
        spellings += [spelling.replace("_", " ") for spelling in slashed]
    return next((unit for unit in map(find_unit, spellings) if unit and quantity.suits(unit)), None)


@lru_cache(maxsize=4096)
def header_quantity(header: str) -> str | None:
    """Return the standard quantity that a header seems to name, judging by the name alone."""
    return next(filter(None, (standard_name(name) for name, _, _ in header_splits(header))), None)


def header_unit(header: str, quantity: Quantity) -> str | None:
    """Return the text that stands where a header has its unit: in the last brackets, or after the name."""
    for name, unit, bracketed in header_splits(header):
        # In T_f or x_m the last letter is a subscript, and in 'T1 type K' it is the kind of thermocouple.
        is_suffix = (len(name) == len(unit or "") == 1 and str(unit).islower()) or name.lower().endswith("type")
        if unit and (bracketed or (unit_for(unit, quantity) and not is_suffix)):
            return unit
    return None
