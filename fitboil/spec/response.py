"""Solving an equation for what is wanted, whichever way round it was written: by logarithms, or else by Newton."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.spec.evaluation import Gradient, Outside, Program, bind
from fitboil.spec.expression import Node, apply, fold, name, names, number, substitute, walk

_UNKNOWN = "_unknown"  # the logarithm of what is solved for
_STARTS = np.log([1e4, 1e5, 1e3, 1e6, 1e7, 1.0, 1e-3])  # of Newton's method, tried in turn
_ZERO, _ONE = number(0.0), number(1.0)


class Response:
    """A predicted value, or its logarithm. If `implicit`, the tree is a misfit to be brought to zero."""

    def __init__(self, tree: Node, implicit: bool = False) -> None:
        self.tree = tree
        self.implicit = implicit
        self._linear: dict[tuple[str, ...], bool] = {}

    @classmethod
    def solving(cls, target: str, equation: Node, given: str | None, positive: Collection[str]) -> "Response":
        """Solve a boiling equation for ln h at the `given` q or dT; or, with nothing given, any for ln(target)."""
        unknown = apply("exp", name(_UNKNOWN))
        if given is None:
            variables = {target: unknown}
        else:
            superheat = apply("/", name("q"), unknown) if given == "q" else name("dT")
            flux = name("q") if given == "q" else apply("*", unknown, superheat)
            variables = {"h": unknown, "q": flux, "dT": superheat, "T_wall": apply("+", name("T_sat"), superheat)}
        sides = [logarithm(substitute(side, variables), positive) for side in (equation, name(target))]
        misfit = bind(apply("-", *sides), {})
        if parts := _split_linear(misfit, [_UNKNOWN]):
            return cls(bind(apply("/", parts[0], apply("neg", parts[1])), {}))
        return cls(misfit, implicit=True)

    @cached_property
    def program(self) -> Program:
        return Program(self.tree)

    @cached_property
    def names(self) -> list[str]:
        return [used for used in names(self.tree) if used != _UNKNOWN]

    @cached_property
    def calls_fluid(self) -> bool:
        return bool(names(self.tree, "call"))

    @cached_property
    def factors(self) -> set[str]:
        """The names that enter a logarithmic response only as multiplying factors."""
        nodes = walk(self.tree)
        in_logs = [node.args[0].args[0] for node in nodes if node.op == "log" and node.args[0].op == "abs"]
        elsewhere = [arg for node in nodes if node.op not in ("abs", "sign") for arg in node.args]
        return {arg.value for arg in in_logs if arg.op == "name"} - {arg.value for arg in elsewhere if arg.op == "name"}

    def bound(self, values: Mapping[str, Any], outside: Outside | None = None) -> "Response":
        return Response(bind(self.tree, values, outside), self.implicit)

    def is_linear(self, variables: Collection[str]) -> bool:
        if (key := tuple(variables)) not in self._linear:
            self._linear[key] = not self.implicit and _split_linear(self.tree, variables) is not None
        return self._linear[key]

    def __call__(
        self, values: Mapping[str, Any], by: Collection[str] = (), outside: Outside | None = None
    ) -> tuple[Any, Gradient]:
        if not self.implicit:
            return self.program(values, by, outside)
        with np.errstate(all="ignore"):
            root = self._root(values, outside)
            if not by:
                return root, {}
            gradient = self.program({**values, _UNKNOWN: root}, [*by, _UNKNOWN], outside)[1]
            slope = gradient.pop(_UNKNOWN, np.nan)
            return root, {key: -value / slope for key, value in gradient.items()}

    def _root(self, values: Mapping[str, Any], outside: Outside | None) -> Any:
        """Solve by damped Newton steps on every row at once. A row with no solution gets NaN."""

        def misfit(at: Any) -> tuple[Any, Any]:
            value, gradient = self.program({**values, _UNKNOWN: at}, [_UNKNOWN], outside)
            return value, gradient.get(_UNKNOWN, np.nan)

        root: Any = np.nan
        value: Any = np.nan
        for start in _STARTS:
            root = np.where(np.isfinite(value), root, start)
            value, slope = misfit(root)
            if np.isfinite(value).all():
                break
        reach = np.full(np.shape(value), 4.0)
        for _ in range(200):
            step = np.clip(np.nan_to_num(-value / slope), -reach, reach)
            if np.all(np.abs(step) < 1e-9):  # the error after such a step is of the order of its square
                root = root + step
                break
            new_value, new_slope = misfit(root + step)
            better = np.abs(new_value) < np.abs(value)
            root = np.where(better, root + step, root)
            value, slope = np.where(better, new_value, value), np.where(better, new_slope, slope)
            reach = np.where(better, np.maximum(reach, 2 * np.abs(step)), np.abs(step) / 4)
        return np.where(np.abs(value) < 1e-7, root, np.nan)


def logarithm(root: Node, positive: Collection[str] = ()) -> Node:
    """Return ln(root), with products and powers turned into sums so that huge exponents cannot overflow.

    Size and sign are carried apart: two negative factors still make a positive product, and a negative result is NaN.
    Names known to be `positive` need no sign.
    """

    def visit(node: Node, args: list[tuple[Node, Node]]) -> tuple[Node, Node]:
        sizes, signs = [size for size, _ in args], [sign for _, sign in args]
        match node.op:
            case "*" | "/":
                sign = _ONE if set(signs) == {_ONE} else apply("*", *signs)
                return apply("+" if node.op == "*" else "-", *sizes), sign
            case "name" | "number" if node.value in positive or (node.op == "number" and node.value > 0):
                return apply("log", node), _ONE
            case "**" | "sqrt":
                exponent = node.args[1] if node.op == "**" else number(0.5)
                return apply("*", exponent, sizes[0]), _ONE if signs[0] is _ONE else apply("**", signs[0], exponent)
            case "exp":
                return node.args[0], _ONE
            case "select":
                return apply("select", node.args[0], *sizes[1:]), apply("select", node.args[0], *signs[1:])
        return apply("log", apply("abs", node)), apply("sign", node)

    size, sign = fold(root, visit)
    return apply("+", size, apply("log", sign))


def _split_linear(root: Node, variables: Collection[str]) -> tuple[Node, Node] | None:
    """Return (a, b) with root = a + b·x, or None if it is not linear. With several variables, b sums their factors."""
    Parts = tuple[Node, Node] | None

    def visit(node: Node, args: list[Parts]) -> Parts:
        if node.op == "name" and node.value in variables:
            return _ZERO, _ONE
        parts = [part for part in args if part is not None]
        if len(parts) < len(args):
            return None
        is_constant = [slope is _ZERO for _, slope in parts]
        if all(is_constant):
            return node, _ZERO
        offsets, slopes = zip(*parts, strict=True)
        if node.op in ("+", "-", "neg"):
            return apply(node.op, *offsets), apply(node.op, *slopes)
        if node.op == "select":
            return apply("select", *offsets), apply("select", offsets[0], *slopes[1:])
        if node.op in ("*", "/") and is_constant[1]:
            return apply(node.op, *offsets), apply(node.op, slopes[0], offsets[1])
        if node.op == "*" and is_constant[0]:
            return apply("*", *offsets), apply("*", offsets[0], slopes[1])
        return None

    return fold(root, visit)
