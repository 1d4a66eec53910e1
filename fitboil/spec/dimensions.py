"""Dimensional analysis of an expression."""

from collections.abc import Mapping

from fitboil.core.errors import FitboilError
from fitboil.core.quantities import QUANTITIES
from fitboil.core.units import NO_DIMENSIONS, Dimensions, si_name
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import Node, fold, names


def dimensions_of(root: Node, known: Mapping[str, Dimensions]) -> Dimensions:
    """Return a tree's dimensions. Refuse a sum of unlike things, and a function or exponent of anything with a unit."""

    def visit(node: Node, args: list[Dimensions]) -> Dimensions:
        match node.op:
            case "number":
                return NO_DIMENSIONS
            case "name":
                return known[node.value]
            case "*" | "/":
                side = 1 if node.op == "*" else -1
                return tuple(round(a + side * b, 9) for a, b in zip(*args, strict=True))
            case "+" | "-" | "min" | "max":
                sized = [
                    dimensions
                    for dimensions, arg in zip(args, node.args, strict=True)
                    if arg.op != "number" or arg.value
                ]
                if len(set(sized)) > 1:
                    raise FitboilError(
                        f"it combines {_described(args[0])} with {_described(args[1])} by '{node.op}'.",
                        "Check the formula and the inputs' units; a number that has a unit must be an input.",
                    )
                return sized[0] if sized else NO_DIMENSIONS
            case "sqrt":
                return tuple(power / 2 for power in args[0])
            case "**" if args[0] != NO_DIMENSIONS and not names(node.args[1]):
                return tuple(round(power * float(evaluate(node.args[1], {})), 9) for power in args[0])
            case "neg" | "abs":
                return args[0]
            case "call" if node.value == "mean":
                return args[0]
            case "call":
                result, argument = ("p", "T_sat") if node.value == "p_sat" else (node.value, "p")
                if args[0] != QUANTITIES[argument].bare.dimensions:
                    raise FitboilError(f"{node.value}() takes {QUANTITIES[argument].unit}, not {_described(args[0])}.")
                return QUANTITIES[result].bare.dimensions
        for dimensions in args:
            if dimensions != NO_DIMENSIONS:
                cause = f"'{node.op}' needs a plain number, not {_described(dimensions)}."
                raise FitboilError(cause, "Divide by a reference.")
        return NO_DIMENSIONS

    return fold(root, visit)


def _described(dimensions: Dimensions) -> str:
    return "a plain number" if dimensions == NO_DIMENSIONS else f"a value in {si_name(dimensions)}"
