"""--where: comparisons of columns with values that may carry units. It is parsed, never executed."""

import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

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
_OPERATORS = {"<": lt, ">": gt, "<=": le, ">=": ge, "==": eq, "!=": ne}
_TRUTHS = dict.fromkeys(("true", "yes", "1", "wahr"), 1.0) | dict.fromkeys(("false", "no", "0", "falsch"), 0.0)
_UNKNOWN = 0.5  # between false (0) and true (1), so that 'and' is min, 'or' is max and 'not' is 1 − x


class Token(NamedTuple):
    kind: str  # text, column, sign or number
    text: str


_TRUE = Token("text", "True")  # what a column that stands by itself is compared with


@dataclass(frozen=True)
class Filter:
    """A node of a parsed filter: 'and', 'or' or 'not' of its `parts`, or a comparison of `column` with `value`."""

    op: str
    parts: tuple["Filter", ...] = ()
    column: str = ""
    value: Token = _TRUE
    listed: bool = False  # the value is one of a list after 'in'
    text: str = ""  # of a whole filter, as it was typed

    @property
    def columns(self) -> list[str]:
        operands = [self.column, self.value.text if self.value.kind == "column" else ""]
        return [name for name in operands if name] + [name for part in self.parts for name in part.columns]

    def split(self, test: Callable[["Filter"], bool]) -> tuple["Filter | None", "Filter | None"]:
        """Divide the terms that 'and' joins into those that pass the test and the rest."""
        terms = self.parts if self.op == "and" else (self,)
        passed, rest = (tuple(term for term in terms if test(term) == side) for side in (True, False))
        first, second = (Filter("and", side, text=self.text) if side else None for side in (passed, rest))
        return first, second


class _Parser:
    """A recursive-descent parser, in which 'not' binds most tightly, then 'and', then 'or'."""

    def __init__(self, text: str) -> None:
        text = text.replace("≥", ">=").replace("≤", "<=").translate(str.maketrans("−‘’“”", "-''\"\"")).strip()
        self.tokens: deque[Token] = deque()
        at = 0
        while at < len(text):
            match = _TOKEN.match(text, at)
            if not match:
                raise self.error(text[at:])
            kind, word, at = str(match.lastgroup), match[0].strip(), match.end()
            if kind == "sign" or word.lower() in ("and", "or", "not", "in"):
                kind, word = "sign", _SAME_AS.get(word, word.lower())
            elif kind in ("text", "column"):
                word = word[1:-1]
            self.tokens.append(Token("column" if kind == "word" else kind, word))

    def error(self, rest: str | None = None) -> FitboilError:
        """Return the refusal of this text, which is by default all that is left."""
        rest = " ".join(token.text for token in self.tokens) if rest is None else rest
        example = "q > 50 kW/m2 and fluid == 'water'"
        remedy = f"Write comparisons like {example}, with text in quotes and odd headers in `backticks`."
        return FitboilError(f"cannot read it {f'at {brief(rest)}' if rest else 'to its end'}.", remedy)

    def accept(self, *signs: str) -> str | None:
        if self.tokens and self.tokens[0].kind == "sign" and self.tokens[0].text in signs:
            return self.tokens.popleft().text
        return None

    def operand(self) -> Token:
        if not self.tokens or self.tokens[0].kind == "sign":
            raise self.error()
        return self.tokens.popleft()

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
                raise self.error()
            return inner
        left, negated = self.operand(), self.accept("not")
        parts: list[Filter] = []
        if self.accept("in") and self.accept("(", "["):
            while not parts or self.accept(","):
                parts.append(replace(self.comparison(left, "==", self.operand()), listed=True))
            if not self.accept(")", "]"):
                raise self.error()
            return Filter("not", (Filter("or", tuple(parts)),)) if negated else Filter("or", tuple(parts))
        while op := self.accept(*_MIRROR):
            right = self.operand()
            parts.append(self.comparison(left, op, right))
            left = right
        if negated or not (parts or left.kind == "column"):
            raise self.error()
        return Filter("and", tuple(parts)) if parts else Filter("==", column=left.text)

    def comparison(self, left: Token, op: str, right: Token) -> Filter:
        if left.kind != "column":
            left, op, right = right, _MIRROR[op], left
        if left.kind != "column":
            raise self.error(left.text)
        return Filter(op, column=left.text, value=right)


def parse_filter(text: str) -> Filter:
    with located(f"$where {brief(text)}", where=True):
        if len(text) > MAX_LENGTH:
            raise FitboilError(f"it is longer than {MAX_LENGTH:,} characters.", "Shorten it.")
        parser = _Parser(text)
        result = parser.joined("or", 0)
        if parser.tokens:
            raise parser.error()
    return replace(result, text=text)


def select(table: Table, test: Filter, quantities: Mapping[str, Quantity]) -> tuple[Array, Array]:
    """Return masks of the rows that pass, and of those that cannot be judged because a value is missing."""

    def judge(part: Filter) -> Array:
        if part.op == "not":
            return 1 - judge(part.parts[0])
        if part.parts:
            return (np.minimum if part.op == "and" else np.maximum).reduce([judge(inner) for inner in part.parts])
        name = table.column_named(part.column)
        other = table.find(part.value.text) if part.value.kind == "column" else None
        truth = None if other or part.op not in ("==", "!=") else _TRUTHS.get(part.value.text.casefold())
        if truth is not None and (flags := _as_booleans(table, name, part.value.kind != "number")) is not None:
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
    """Return a column of true and false, yes and no, or (if the test is `worded` so) 1 and 0; or else None."""
    if name in table.labels:
        labels = table.labels[name]
        truths = [_TRUTHS.get(text.casefold()) for text in labels.names]
        is_boolean = None not in truths and (worded or not all(map(str.isdigit, labels.names)))
        return np.array([*truths, -1.0])[labels.codes] if is_boolean else None  # an empty cell is neither
    values = table.values[name]
    return values if worded and np.isin(np.nan_to_num(values), (0, 1)).all() else None


def _compare_numbers(values: Array, op: str, limit: Array | float) -> Array:
    equal = np.isclose(values, limit, rtol=1e-9, atol=0)  # 3.5 um is not exactly 3.5e-6
    excess = values - limit
    return np.where(np.isnan(excess), _UNKNOWN, _OPERATORS[op](np.where(equal, 0, excess), 0))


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
    """Return labels like 0, 100 um and 0.2 mm in SI. Only zero can do without the unit that the others have."""
    amounts = [parse_amount(text) for text in texts]
    if len({unit.dimensions if unit else None for value, unit in amounts if value}) > 1:
        raise FitboilError(f"{listing(map(brief, texts), 6)} are not all of one kind.", "Write the unit on each.")
    return np.array([unit.to_si(value) if unit else value for value, unit in amounts])


def _compare_text(labels: Labels, name: str, part: Filter) -> Array:
    if part.value.kind == "number" and part.op not in ("==", "!="):
        *numbers, limit = _as_numbers([*labels.names, part.value.text])
        return 1.0 * (_compare_numbers(np.append(numbers, np.nan)[labels.codes], part.op, limit) == 1)
    if part.op not in ("==", "!="):
        raise FitboilError(f"{name} holds text, which can only be compared with == or !=.")
    wanted = SPELLINGS.get(name, str.strip)(part.value.text).casefold()
    equal = np.array([text.casefold() == wanted for text in labels.names] + [not wanted])
    if not equal.any() and labels.names:
        absent = f"no row has {name} {brief(part.value.text)}. It holds {listing(map(brief, labels.names))}."
        if part.op == "!=":
            raise FitboilError(absent)
        if part.listed:
            warn("ignored-option", f"$where: {absent}", where=True)
    return (equal if part.op == "==" else ~equal)[labels.codes].astype(float)


def _parse_limit(table: Table, name: str, part: Filter, quantities: Mapping[str, Quantity]) -> Array | float:
    """Return in SI what a numeric column is compared with. Refuse a bare number that seems to be in its unit."""
    if part.value == _TRUE:
        raise FitboilError(f"{name} holds numbers, not true and false.", f"Compare it with a value, as in {name} > 0.")
    if part.value.kind == "column":
        other = table.column_named(part.value.text)
        if other not in table.values:
            raise FitboilError(f"{name} holds numbers and {other} holds text, so they cannot be compared.")
        return table.values[other]
    written = find_unit(table.entered.get(name, ""))
    assert written is not None
    quantity = quantities.get(name) or own_quantity(name, written.si)
    limit, unit = quantity.parse(part.value.text)
    if unit is None and limit > 0 and not written.is_si and (positive := table.values[name] > 0).any():
        middle, meant = np.median(table.values[name][positive]), written.to_si(limit, quantity.difference)
        if abs(np.log(meant / middle)) < abs(np.log(limit / middle)):
            cause = f"a bare {limit:g} is in SI, but {name} is in {written.text}."
            raise FitboilError(cause, f"Write {name} {part.op} {limit:g} {written.text}.")
    return limit
