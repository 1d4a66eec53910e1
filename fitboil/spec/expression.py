"""Expressions as trees. Text is parsed against a whitelist and never executed."""

import ast
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, TypeVar

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing

MAX_LENGTH = 10_000
MAX_DEPTH = 200
FUNCTIONS = ("exp", "log", "log10", "sqrt", "abs", "sin", "cos", "tan", "arctan", "min", "max")

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_KEYWORDS = re.compile(rf"\b({'|'.join(keyword.kwlist)})\b")
_AS_TYPED = {ord(sign): plain for sign, plain in zip("^−–×·²³", ["**", "-", "-", "*", "*", "**2", "**3"], strict=True)}
_ESCAPE = "_keyword_"
_TOO_DEEP = f"the expression is nested more than {MAX_DEPTH} deep."
_SPLIT_IT = "Split it into several equations."
Folded = TypeVar("Folded")


@dataclass(frozen=True, eq=False, slots=True, repr=False)
class Node:
    """An operator or function of `args`; or a 'number', 'name' or outside function ('call'), held in `value`."""

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None

    def with_args(self, args: Iterable["Node"]) -> "Node":
        """Return the same operation on other arguments. A number or a name stays the node that it is."""
        return Node(self.op, tuple(args), self.value) if self.args else self


def number(value: Any) -> Node:
    return Node("number", (), value)


def name(text: str) -> Node:
    return Node("name", (), text)


def apply(op: str, *args: Node) -> Node:
    return Node(op, args)


def walk(root: Node) -> list[Node]:
    """List each node once, after its arguments. It does not recurse, since chained equations make deep trees."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False)]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return order


def fold(root: Node, visit: Callable[[Node, list[Folded]], Folded], done: dict[Node, Folded] | None = None) -> Folded:
    """Visit each node with the results for its arguments, and return the root's. `done` keeps them for other trees."""
    done = {} if done is None else done
    for node in walk(root):
        if node not in done:
            done[node] = visit(node, [done[arg] for arg in node.args])
    return done[root]


def names(root: Node, kind: str = "name") -> list[str]:
    """List the distinct names in a tree, or with the kind 'call' its outside functions."""
    return list(dict.fromkeys(node.value for node in walk(root) if node.op == kind))


def substitute(root: Node, replacements: Mapping[str, Node]) -> Node:
    """Return the tree with these names replaced."""

    def visit(node: Node, args: list[Node]) -> Node:
        return replacements.get(node.value, node) if node.op == "name" else node.with_args(args)

    return fold(root, visit)


def inline(equations: Mapping[str, Node], kept: Collection[str] = ()) -> dict[str, Node]:
    """Return every equation with the others written into it. Names in `kept` stay as they are."""
    from graphlib import CycleError, TopologicalSorter

    uses = {key: [n for n in names(tree) if n in equations and n not in kept] for key, tree in equations.items()}
    done: dict[str, Node] = {}
    try:
        for key in TopologicalSorter(uses).static_order():
            done[key] = substitute(equations[key], {used: done[used] for used in uses[key]})
    except CycleError as error:
        circle = " → ".join(reversed(error.args[1]))
        raise FitboilError(f"the equations go round in a circle ({circle}).", "Define one from other things.") from None
    return {key: done[key] for key in equations}


def check_names(tree: Node, known: Collection[str], remedy: str) -> None:
    for used in names(tree):
        if used not in known:
            raise FitboilError(f"'{used}' is not defined.{did_you_mean(used, known)} {remedy}")


def check_identifier(text: str) -> None:
    if not text.isidentifier() or text == "pi" or text.startswith("_") or unicodedata.normalize("NFKC", text) != text:
        remedy = "Use letters, digits and _, starting with a letter; not pi."
        raise FitboilError(f"{brief(text)} cannot be a name.", remedy)


def parse(text: str, outside: Collection[str] = (), dotted: bool = False) -> Node:
    """Parse an expression. `outside` names further functions of one argument; `dotted` allows step.column."""
    if len(text) > MAX_LENGTH:
        raise FitboilError(f"the expression is longer than {MAX_LENGTH:,} characters.", _SPLIT_IT)
    if "#" in text:
        raise FitboilError(f"{brief(text)} holds a #.", "Put comments outside the quotes.")
    tidy = text.translate(_AS_TYPED)
    tidy = _KEYWORDS.sub(rf"{_ESCAPE}\1", " ".join(tidy.split()))  # lambda is a conductivity here
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(tidy, mode="eval").body
    except (RecursionError, MemoryError, SyntaxError, ValueError) as error:
        if isinstance(error, RecursionError | MemoryError) or "too many nested" in str(error):
            raise FitboilError(_TOO_DEEP, _SPLIT_IT) from None
        remedy = "Check its brackets, and write every product with * and numbers like 0.5."
        raise FitboilError(f"cannot read {brief(text)}.", remedy) from None

    def convert(item: ast.expr, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise FitboilError(_TOO_DEEP, _SPLIT_IT)
        match item:
            case ast.Constant(value=int() | float() as value):
                if not abs(value) < 1e308:
                    raise FitboilError(f"a number in {brief(text)} is too large.")
                return number(float(value))
            case ast.Name(id="pi"):
                return number(math.pi)
            case ast.Name(id=word):
                return name(word.removeprefix(_ESCAPE))
            case ast.Attribute(value=ast.Name(id=step), attr=column) if dotted:
                return name(f"{step}.{column}".replace(_ESCAPE, ""))
            case ast.UnaryOp(op=ast.UAdd()):
                return convert(item.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return apply("neg", convert(item.operand, depth + 1))
            case ast.BinOp() if type(item.op) in _OPERATORS:
                return apply(_OPERATORS[type(item.op)], convert(item.left, depth + 1), convert(item.right, depth + 1))
            case ast.Call(func=ast.Name(id=function), keywords=[]):
                return _call(function.removeprefix(_ESCAPE), [convert(arg, depth + 1) for arg in item.args], outside)
        hint = " Write decimals with a point." if isinstance(item, ast.Tuple) else ""
        raise FitboilError(
            f"{brief(text)} holds something other than numbers, names, + - * / ** and functions like exp().{hint}"
        )

    return convert(tree, 0)


def _call(function: str, args: list[Node], outside: Collection[str]) -> Node:
    function = {"ln": "log", "atan": "arctan"}.get(function, function)
    known = [*FUNCTIONS, *outside]
    if function not in known:
        remedy = f"Write a product with *; the functions are {listing(known, 20)}."
        raise FitboilError(f"{function}() is not a function.{did_you_mean(function, known)}", remedy)
    if function in ("min", "max"):
        if len(args) < 2:
            raise FitboilError(f"{function}() takes two or more arguments.")
        return reduce(partial(apply, function), args)
    if len(args) != 1:
        raise FitboilError(f"{function}() takes one argument.", "Write decimals with a point.")
    return Node("call", tuple(args), function) if function in outside else apply(function, *args)
