"""--where: comparisons of columns with values that may carry units. It is parsed, never executed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing, located
from fitboil.core.notices import warn
from fitboil.core.quantities import Quantity, own_quantity
from fitboil.core.units import find_unit, parse_amount
from fitboil.data.labels import Labels
from fitboil.data.table import Table
from fitboil.properties.lookup import fluid_name
from fitboil.properties.materials import material_name
from fitboil.spec.expression import MAX_LENGTH

SPELLINGS: dict[str, Callable[[str], str]] = {"fluid": fluid_name, "material": material_name}
_MAX_NESTING = 50
_UNIT_WORD = r"(?!(?:and|or|not|in\s*[(\[])(?!\w))[^\s<>=!()\[\],&|'\"`]+"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<text>'[^']*'|"[^"]*")|(?P<column>`[^`]*`)|(?P<sign><=|>=|==|!=|<>|&&?|\|\|?|[<>=()\[\],])"""
    rf"""|(?P<number>[-+]?\.?\d(?:[\d.]|,(?=\d+\s*[^\W\d]|\d+\s*$))*(?:[eE][-+]?\d+)?"""
    rf"""(?:\s*{_UNIT_WORD}(?:\([^()\s]*(?: \w)?\))?){{0,3}})|(?P<word>[^\W\d][\w.-]*))""",
    re.IGNORECASE,
)
_SAME_AS = {"=": "==", "<>": "!=", "&": "and", "&&": "and", "|": "or", "||": "or"}
_MIRROR = {"<": ">", ">": "<", "<=": ">=", ">=": "<=", "==": "==", "!=": "!="}
_TRUTHS = dict.fromkeys(("true", "yes", "1", "wahr"), 1.0) | dict.fromkeys(("false", "no", "0", "falsch"), 0.0)
_UNKNOWN = 0.5  # between false (0) and true (1), so that 'and' is min, 'or' is max and 'not' is 1 − x


@dataclass(frozen=True)
class Filter:
    """'and', 'or' or 'not' of `parts`; or a comparison of `column` with `value`."""

    op: str
    parts: tuple["Filter", ...] = ()
    column: str = ""
    value: tuple[str, str] = ("", "")  # the kind of token, and its text
    listed: bool = False  # the value is one of a list after 'in'
    text: str = ""  # of a whole filter, as it was typed

    @property
    def columns(self) -> list[str]:
        operands = [self.column, self.value[1] if self.value[0] == "column" else ""]
        return [name for name in operands if name] + [name for part in self.parts for name in part.columns]

    def split(self, test: Callable[["Filter"], bool]) -> tuple["Filter | None", "Filter | None"]:
        """Divide the terms that 'and' joins into those that pass the test and the rest."""
        terms = self.parts if self.op == "and" else (self,)
        passed, rest = (tuple(term for term in terms if test(term) == side) for side in (True, False))
        first, second = (Filter("and", side, text=self.text) if side else None for side in (passed, rest))
        return first, second


class _Parser:
    def __init__(self, text: str) -> None:
        text = text.replace("≥", ">=").replace("≤", "<=").translate(str.maketrans("−‘’“”", "-''\"\"")).strip()
        self.tokens: list[tuple[str, str]] = []
        at = 0
        while at < len(text):
            match = _TOKEN.match(text, at)
            if not match:
                raise self.confused(text[at:])
            kind, word, at = str(match.lastgroup), match[0].strip(), match.end()
            if kind == "sign" or word.lower() in ("and", "or", "not", "in"):
                kind, word = "sign", _SAME_AS.get(word, word.lower())
            self.tokens.append(
                ("column" if kind == "word" else kind, word[1:-1] if kind in ("text", "column") else word)
            )
        self.tokens.reverse()

    @staticmethod
    def confused(rest: str) -> FitboilError:
        return FitboilError(
            f"cannot read it {f'at {brief(rest)}' if rest else 'to its end'}.",
            "Write comparisons like "
            "q > 50 kW/m2 and fluid == 'water', with text in quotes and odd headers in `backticks`.",
        )

    def accept(self, *signs: str) -> str | None:
        if self.tokens and self.tokens[-1][0] == "sign" and self.tokens[-1][1] in signs:
            return self.tokens.pop()[1]
        return None

    def fail(self) -> FitboilError:
        return self.confused(" ".join(word for _, word in reversed(self.tokens)))

    def operand(self) -> tuple[str, str]:
        if not self.tokens or self.tokens[-1][0] == "sign":
            raise self.fail()
        return self.tokens.pop()

    def joined(self, op: str, depth: int) -> Filter:
        parts: list[Filter] = []
        while not parts or self.accept(op):
            parts.append(self.joined("and", depth) if op == "or" else self.term(depth))
        return parts[0] if len(parts) == 1 else Filter(op, tuple(parts))

    def term(self, depth: int) -> Filter:
        if depth > _MAX_NESTING:
            raise FitboilError(f"it is nested more than {_MAX_NESTING} deep.", "Simplify it.")
        if self.accept("not"):
            return Filter("not", (self.term(depth + 1),))
        if self.accept("("):
            inner = self.joined("or", depth + 1)
            if not self.accept(")"):
                raise self.fail()
            return inner
        left = self.operand()
        parts: list[Filter] = []
        negated = self.accept("not")
        if self.accept("in") and self.accept("(", "["):
            while not parts or self.accept(","):
                parts.append(replace(self.comparison(left, "==", self.operand()), listed=True))
            if not self.accept(")", "]"):
                raise self.fail()
            return Filter("not", (Filter("or", tuple(parts)),)) if negated else Filter("or", tuple(parts))
        while op := self.accept(*_MIRROR):
            parts.append(self.comparison(left, op, left := self.operand()))
        if not (negated or parts) and left[0] == "column":  # a flag by itself
            return Filter("==", column=left[1], value=("text", "True"))
        if negated or not parts:
            raise self.fail()
        return Filter("and", tuple(parts))

    def comparison(self, left: tuple[str, str], op: str, right: tuple[str, str]) -> Filter:
        if left[0] != "column":
            left, op, right = right, _MIRROR[op], left
        if left[0] != "column":
            raise self.confused(left[1])
        return Filter(op, column=left[1], value=right)


def parse_filter(text: str) -> Filter:
    with located(f"$where {brief(text)}", where=True):
        if len(text) > MAX_LENGTH:
            raise FitboilError(f"it is longer than {MAX_LENGTH:,} characters.", "Shorten it.")
        parser = _Parser(text)
        result = parser.joined("or", 0)
        if parser.tokens:
            raise parser.fail()
    return replace(result, text=text)


def select(table: Table, test: Filter, quantities: Mapping[str, Quantity]) -> tuple[Array, Array]:
    """The rows that pass, and those that cannot be judged because a value is missing."""

    def judge(part: Filter) -> Array:
        if part.op == "not":
            return 1 - judge(part.parts[0])
        if part.parts:
            return (np.minimum if part.op == "and" else np.maximum).reduce([judge(inner) for inner in part.parts])
        name = table.column_named(part.column)
        other = table.find(part.value[1]) if part.value[0] == "column" else None
        truth = None if other or part.op not in ("==", "!=") else _TRUTHS.get(part.value[1].casefold())
        if truth is not None and (flags := _as_booleans(table, name, part.value[0] != "number")) is not None:
            return _compare_numbers(flags, part.op, truth)
        if name in table.labels:
            return _compare_text(table.labels[name], name, part)
        values, limit = table.values[name], _parse_limit(table, name, part, quantities)
        if name in table.levels and isinstance(limit, float):
            return _compare_levels(table, name, part.op, limit)
        return _compare_numbers(values, part.op, limit)

    with located("$where", where=True):
        verdict = judge(test)
    return verdict == 1, verdict == _UNKNOWN


def _as_booleans(table: Table, name: str, worded: bool) -> Array | None:
    """A column of True and False, of yes and no, or (if asked in those words) of 1 and 0. An empty cell is neither."""
    if name in table.labels:
        truths = [_TRUTHS.get(text.casefold()) for text in table.labels[name].names]
        words = not all(text.isdigit() for text in table.labels[name].names)
        return np.array([*truths, -1.0])[table.labels[name].codes] if None not in truths and (words or worded) else None
    values = table.values[name]
    return values if worded and np.isin(np.nan_to_num(values), (0, 1)).all() else None


def _compare_numbers(values: Array, op: str, limit: Array | float) -> Array:
    equal = np.isclose(values, limit, rtol=1e-9, atol=0)  # 3.5 um is not exactly 3.5e-6
    result = {"==": equal, "!=": ~equal, "<": (values < limit) & ~equal, ">": (values > limit) & ~equal,
              "<=": (values < limit) | equal, ">=": (values > limit) | equal}[op]  # fmt: skip
    return np.where(np.isnan(values - limit), _UNKNOWN, result)


def _compare_levels(table: Table, name: str, op: str, limit: float) -> Array:
    """Compare a column that the design has levels for. A pressure that wandered about the limit is equal to it."""
    at_limit, values = table.rows_at(name, limit), table.values[name]
    if op in ("==", "!="):
        return _compare_numbers(np.where(at_limit, limit, values), op, limit)
    verdict = _compare_numbers(values, op, limit)
    if 0 < (kept := int(verdict[at_limit].sum())) < at_limit.sum():
        fact = f"The selection cuts through a level of {name}, and keeps {kept} of its {at_limit.sum()} rows."
        warn("wandering", fact, "To keep or drop a whole level, put the limit of $where between two.", where=True)
    return verdict


def _as_numbers(texts: list[str]) -> Array:
    """Labels like 0, 100 um and 0.2 mm in SI. Only zero can do without the unit that the others have."""
    amounts = [parse_amount(text) for text in texts]
    if len({unit.dimensions if unit else None for value, unit in amounts if value}) > 1:
        raise FitboilError(f"{listing(map(brief, texts), 6)} are not all of one kind.", "Write the unit on each.")
    return np.array([unit.to_si(value) if unit else value for value, unit in amounts])


def _compare_text(labels: Labels, name: str, part: Filter) -> Array:
    if part.value[0] == "number" and part.op not in ("==", "!="):
        *numbers, limit = _as_numbers([*labels.names, part.value[1]])
        return 1.0 * (_compare_numbers(np.append(numbers, np.nan)[labels.codes], part.op, limit) == 1)
    if part.op not in ("==", "!="):
        raise FitboilError(f"{name} holds text, which can only be compared with == or !=.")
    wanted = SPELLINGS.get(name, str.strip)(part.value[1]).casefold()
    equal = np.array([text.casefold() == wanted for text in labels.names] + [not wanted])
    if not equal.any() and labels.names:
        absent = f"no row has {name} {brief(part.value[1])}. It holds {listing(map(brief, labels.names))}."
        if part.op == "!=":
            raise FitboilError(absent)
        if part.listed:
            warn("ignored-option", f"$where: {absent}", where=True)
    return (equal if part.op == "==" else ~equal)[labels.codes].astype(float)


def _parse_limit(table: Table, name: str, part: Filter, quantities: Mapping[str, Quantity]) -> Array | float:
    if part.value == ("text", "True"):
        raise FitboilError(f"{name} holds numbers, not true and false.", f"Compare it with a value, as in {name} > 0.")
    if part.value[0] == "column":
        other = table.column_named(part.value[1])
        if other not in table.values:
            raise FitboilError(f"{name} holds numbers and {other} holds text, so they cannot be compared.")
        return table.values[other]
    written = find_unit(table.entered.get(name, ""))
    assert written is not None
    quantity = quantities.get(name) or own_quantity(name, written.si)
    limit, unit = quantity.parse(part.value[1])
    if unit is None and limit and not written.is_si:
        values, meant = table.values[name], written.to_si(limit, quantity.difference)
        if len(known := values[values > 0]) and limit > 0:
            middle = np.median(known)
            if abs(np.log(meant / middle)) < abs(np.log(limit / middle)):
                raise FitboilError(
                    f"a bare {limit:g} is in SI, but {name} is in {written.text}.",
                    f"Write {name} {part.op} {limit:g} {written.text}.",
                )
    return limit
