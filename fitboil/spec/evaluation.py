"""Vectorised evaluation of expression trees, with exact derivatives by the chain rule."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from fitboil.spec.expression import Node, fold, number, walk

Gradient = dict[str, Any]
Outside = Callable[[str, Any], tuple[Any, Any]]  # (function, argument) -> (value, derivative)

_UNIT = 1.0  # a derivative of exactly one, by which nothing need be multiplied
_NONE: Gradient = {}
_NEUTRAL = {"+": 0, "-": 0, "*": 1, "/": 1, "**": 1}  # the second argument that leaves the first as it is


def _power_by_exponent(result: Any, base: Any, exponent: Any) -> Any:
    return np.where(result == 0, 0.0, result * np.log(np.abs(base)))


# Each operation, then its derivative by each argument as a function of (result, *arguments).
RULES: dict[str, tuple[Callable[..., Any], ...]] = {
    "+": (np.add, lambda y, a, b: _UNIT, lambda y, a, b: _UNIT),
    "-": (np.subtract, lambda y, a, b: _UNIT, lambda y, a, b: -1.0),
    "*": (np.multiply, lambda y, a, b: b, lambda y, a, b: a),
    "/": (np.divide, lambda y, a, b: np.divide(1, b), lambda y, a, b: -y / b),
    "**": (np.power, lambda y, a, b: b * np.power(a, b - 1), _power_by_exponent),
    "neg": (np.negative, lambda y, a: -1.0),
    "exp": (np.exp, lambda y, a: y),
    "log": (np.log, lambda y, a: np.divide(1, a)),
    "log10": (np.log10, lambda y, a: np.divide(1 / np.log(10), a)),
    "sqrt": (np.sqrt, lambda y, a: 0.5 / y),
    "abs": (np.abs, lambda y, a: np.sign(a)),
    "sin": (np.sin, lambda y, a: np.cos(a)),
    "cos": (np.cos, lambda y, a: -np.sin(a)),
    "tan": (np.tan, lambda y, a: 1 + y * y),
    "arctan": (np.arctan, lambda y, a: 1 / (1 + a * a)),
    "min": (np.minimum, lambda y, a, b: 1.0 * (a <= b), lambda y, a, b: 1.0 * (a > b)),
    "max": (np.maximum, lambda y, a, b: 1.0 * (a >= b), lambda y, a, b: 1.0 * (a < b)),
    "sign": (np.sign,),
    "select": (np.where,),
    "all": (lambda *results: np.vstack(np.broadcast_arrays(*results)),),  # several at once, which share their branches
}


class Program:
    """A tree laid out for repeated evaluation. Intermediate arrays are dropped after their last use."""

    def __init__(self, root: Node) -> None:
        nodes = walk(root)
        place = {node: index for index, node in enumerate(nodes)}
        last_use = {arg: node for node in nodes for arg in node.args}
        self._numbers = [node.value if node.op == "number" else None for node in nodes]
        self._names = [(place[node], node.value) for node in nodes if node.op == "name"]
        self._steps = [
            (place[node], node, [place[arg] for arg in node.args], [place[a] for a in node.args if last_use[a] is node])
            for node in nodes
            if node.args
        ]

    def __call__(
        self, values: Mapping[str, Any], by: Collection[str] = (), outside: Outside | None = None
    ) -> tuple[Any, Gradient]:
        """Return the value, and its derivatives by those names in `by` that it depends on."""
        done, gradients = self._numbers.copy(), [_NONE] * len(self._numbers)
        for index, key in self._names:
            done[index] = values[key]
            if key in by:
                gradients[index] = {key: _UNIT}
        with np.errstate(all="ignore"):
            for index, node, places, spent in self._steps:
                args, inner = [done[place] for place in places], [gradients[place] for place in places]
                if any(inner) or node.op == "call":
                    done[index], gradients[index] = _step(node, args, inner, outside)
                else:
                    done[index] = RULES[node.op][0](*args)
                for place in spent:
                    done[place], gradients[place] = None, _NONE
        return done[-1], dict(gradients[-1])


def _step(node: Node, args: list[Any], gradients: list[Gradient], outside: Outside | None) -> tuple[Any, Gradient]:
    """Apply one operation, and the chain rule to its arguments' gradients."""
    if node.op == "call":
        assert outside is not None
        result, slope = outside(node.value, args[0])
        return result, {key: slope * inner for key, inner in gradients[0].items()}
    rule = RULES[node.op]
    result = rule[0](*args)
    if node.op == "select":
        _, chosen, other = gradients
        return result, {key: np.where(args[0], chosen.get(key, 0.0), other.get(key, 0.0)) for key in chosen | other}
    gradient: Gradient = {}
    for partial, inner in zip(rule[1:], gradients, strict=False):
        if inner:
            slope = partial(result, *args)
            for key, value in inner.items():
                term = value if slope is _UNIT else slope if value is _UNIT else slope * value
                gradient[key] = gradient[key] + term if key in gradient else term
    return result, gradient


def evaluate(root: Node, values: Mapping[str, Any], outside: Outside | None = None) -> Any:
    return Program(root)(values, (), outside)[0]


def _is_number(node: Node, value: float) -> bool:
    return node.op == "number" and isinstance(node.value, float) and node.value == value


def bind(root: Node, values: Mapping[str, Any], outside: Outside | None = None) -> Node:
    """Work out every part of the tree that `values` determines, so that a fit repeats only what changes."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "name" and node.value in values:
            return number(values[node.value])
        if not args:
            return node
        if node.op == "select" and args[0].op == "number" and np.ndim(args[0].value) == 0:
            return args[1] if args[0].value else args[2]
        if all(arg.op == "number" for arg in args) and (outside or node.op != "call"):
            result = _step(node, [arg.value for arg in args], [_NONE] * len(args), outside)[0]
            return number(1.0 if node.op == "sign" and np.all(result == 1) else result)
        if node.op == "**" and (_is_number(args[1], 0) or _is_number(args[0], 1)):
            return number(1.0)
        if node.op == "*" and any(_is_number(arg, 0) for arg in args):
            return number(0.0)
        if node.op in ("+", "*") and _is_number(args[0], _NEUTRAL[node.op]):
            return args[1]
        if node.op in _NEUTRAL and _is_number(args[1], _NEUTRAL[node.op]):
            return args[0]
        return node.with_args(args)

    with np.errstate(all="ignore"):
        return fold(root, visit)
