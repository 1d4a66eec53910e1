"""Take from the results' JSON the numbers that a manuscript quotes, name their macros, and find those that moved."""

import hashlib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any

from fitboil.core.quantities import QUANTITIES
from fitboil.reading.sources import as_list

Entry = dict[str, Any]

# By kind of result: a name, the JSON's collection ("" for the result itself), the path to the value in each of its
# members, and the unit to show. An interval is taken from beside the value.
_HEADLINES = {
    "fit": [
        ("", "constants", "value", ""),
        ("ratio", "contrasts", "ratio", ""),
        ("error", "", "metrics.mean_abs_error", "%"),
        ("points", "", "n", ""),
    ],
    "curves": [
        ("chf", "groups", "chf.q", "kW/m²"),
        ("chf_ratio", "chf_ratios", "value", ""),
        ("peak_h", "groups", "peak_h.value", "kW/m²K"),
        ("h_ratio", "ratios", "value", ""),
    ],
    "comparison": [("error", "ranking", "metrics.mean_abs_error", "%")],
    "discovery": [
        ("", "constants", "value", ""),
        ("fitted_rms", "", "law.error_fitted", "%"),
        ("new_surface_rms", "", "law.error_new_surface", "%"),
        ("baseline_rms", "", "baseline.error_new_surface", "%"),
    ],
    "plan": [("runs", "", "runs", ""), ("specimens", "", "specimens", ""), ("now", "", "now", "%")],
    "prediction": [("h", "rows", "h", "kW/m²K"), ("q_chf", "rows", "q_chf", "kW/m²")],
}
_MOST_ROWS = 20  # a longer prediction is a table, and no headline
_DIGITS = ("Zero", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine")


def headlines(step: str, printed: Any) -> list[Entry]:
    """Return the headline numbers of a step's JSON, in SI. A fit that has not converged has none."""
    numbers = []
    for result in as_list(printed):
        if not result.get("converged", True):
            continue
        for name, collection, path, unit in _HEADLINES.get(result["kind"], []):
            *tables, last = path.split(".")
            for label, entry in _members(result, collection):
                for table in tables:
                    entry = entry.get(table) or {}
                if entry.get(last) is not None and entry.get("varied", True):
                    key = " ".join(filter(None, [*_words(result.get("group", {})), name, label]))
                    band = [entry.get(f"{last}_pi_{end}") for end in ("low", "high")]
                    interval = entry.get("interval") or (None if None in band else band)
                    number = {"step": step, "key": key, "name": name, "value": entry[last], "interval": interval}
                    numbers.append(number | {"unit": unit})
    return numbers


def _words(group: Entry) -> list[str]:
    """Word a group's values, each in its usual unit."""
    return [
        QUANTITIES[name].format(value) if name in QUANTITIES and isinstance(value, float) else str(value)
        for name, value in group.items()
    ]


def _members(result: Entry, collection: str) -> Iterator[tuple[str, Entry]]:
    members = (result.get(collection) or []) if collection else {"": result}
    if isinstance(members, dict):
        yield from members.items()
    elif collection != "rows" or len(members) <= _MOST_ROWS:
        for entry in members:
            texts = {key: cell for key, cell in entry.items() if key == "row" or isinstance(cell, str)}
            yield entry.get("label") or " ".join(_words(entry.get("group") or texts)), entry


def with_macros(numbers: list[Entry]) -> list[Entry]:
    """Name a LaTeX macro for each number. Names that would clash all get a suffix, so that none changes its meaning."""
    names = [_macro_name(f"{number['step']} {number['key']}") for number in numbers]
    counts = Counter(name + end for name in names for end in ("", "Low", "High"))
    named = []
    for number, name in zip(numbers, names, strict=True):
        if any(counts[name + end] > 1 for end in ("", "Low", "High")):
            code = hashlib.sha256(f"{number['step']}/{number['key']}".encode()).digest()
            name += "X" + "".join(chr(ord("a") + byte % 26) for byte in code[:4])
        named.append(number | {"macro": name})
    return named


def _macro_name(text: str) -> str:
    """Spell a text in letters alone: "curves chf 0.5 µm" gives curvesChfZeroPointFiveMuM."""
    text = re.sub(r"(?<=\d)\.(?=\d)", " point ", unicodedata.normalize("NFKD", text))
    name = ""
    for word in re.findall(r"[A-Za-z]+|[^\W_]", text):
        if word.isdecimal():
            word = _DIGITS[int(word)]
        elif not word.isascii():
            word = unicodedata.name(word, "x").split()[-1].lower()
        name += re.sub("[^A-Za-z]", "", word[0].upper() + word[1:])
    return name[:1].lower() + name[1:]


def moved_numbers(before: list[Entry], after: list[Entry]) -> list[Entry]:
    """List the numbers that moved. One that is new has no `was`, and one that is gone has no `now`."""
    old, new = ({(number["step"], number["key"]): number for number in numbers} for numbers in (before, after))
    moved = []
    for step, key in new | old:
        was, now = old.get((step, key), {}), new.get((step, key), {})
        if differing_places([was.get("value"), was.get("interval")], [now.get("value"), now.get("interval")]):
            entry = {"step": step, "key": key, "was": was.get("value"), "now": now.get("value")}
            intervals = {"was_interval": was.get("interval"), "interval": now.get("interval")}
            moved.append(entry | intervals | {"unit": (now or was)["unit"]})
    return moved


def differing_places(was: Any, now: Any, path: str = "") -> list[str]:
    """Name the places where two JSON values differ by more than rounding. Wording and new keys do not count."""
    if isinstance(was, dict) and isinstance(now, dict):
        return [place for key, value in was.items() for place in differing_places(value, now.get(key), f"{path}.{key}")]
    if isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        return [place for i, value in enumerate(was) for place in differing_places(value, now[i], f"{path}[{i}]")]
    if isinstance(was, int | float) and isinstance(now, int | float):
        same = math.isclose(was, now, rel_tol=1e-6, abs_tol=1e-12)
    else:
        same = was == now or (isinstance(was, str) and isinstance(now, str))
    return [] if same else [path.lstrip(".")]
