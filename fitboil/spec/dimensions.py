"""Dimensional analysis of an expression, and telling its temperatures from its temperature differences."""

from collections.abc import Collection, Mapping
from itertools import combinations

from fitboil.core.errors import FitboilError
from fitboil.core.quantities import QUANTITIES, Quantity
from fitboil.core.units import NO_DIMENSIONS, TEMPERATURE, Dimensions, si_name
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import Node, fold, inline, names

_MOST_AT_ONCE, _MOST_NAMES = 3, 12  # limits on the sets of inputs that are tried as temperatures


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
                is_zero = [arg.op == "number" and not arg.value for arg in node.args]  # zero suits any unit
                if args[0] != args[1] and not any(is_zero):
                    raise FitboilError(
                        f"it combines {_in_words(args[0])} with {_in_words(args[1])} by '{node.op}'.",
                        "Check the formula and the inputs' units; a number that has a unit must be an input.",
                    )
                return args[1] if is_zero[0] else args[0]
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
                    raise FitboilError(f"{node.value}() takes {QUANTITIES[argument].unit}, not {_in_words(args[0])}.")
                return QUANTITIES[result].bare.dimensions
        for dimensions in args:
            if dimensions != NO_DIMENSIONS:
                cause = f"'{node.op}' needs a plain number, not {_in_words(dimensions)}."
                raise FitboilError(cause, "Divide by a reference.")
        return NO_DIMENSIONS

    return fold(root, visit)


def _in_words(dimensions: Dimensions) -> str:
    return "a plain number" if dimensions == NO_DIMENSIONS else f"a value in {si_name(dimensions)}"


def used_as_temperatures(inputs: Mapping[str, Quantity], equations: dict[str, Node]) -> set[str]:
    """Return the fewest of the inputs named like differences that make the equations soundest as temperatures.

    T_sub may be a subcooling or a substrate. Moving the zero of the scale by one moves a temperature by 1 and a
    difference by 0, and sums add these shifts. Sound equations give dT a shift of 0 and T_wall one of 1, and seldom
    multiply anything but a difference. So k * (T_sub - T_top) / L shows that T_sub is a temperature.
    """
    named = [key for key, quantity in inputs.items() if quantity.by_name]
    if not named:
        return set()
    trees = inline(equations)
    known = {key for key, quantity in {**QUANTITIES, **inputs}.items() if is_temperature(quantity)}
    trials = [set(keys) for size in range(_MOST_AT_ONCE + 1) for keys in combinations(named[:_MOST_NAMES], size)]
    return min([*trials, set(named)], key=lambda trial: _count_faults(trees, known | trial))


def is_temperature(quantity: Quantity) -> bool:
    """Return whether a quantity is a temperature, as opposed to a difference of temperatures."""
    return quantity.bare.dimensions == TEMPERATURE and not quantity.difference


def _count_faults(trees: Mapping[str, Node], temperatures: Collection[str]) -> int:
    """Score 2 for each shift that is not the right one of 0 and 1, and 1 for each temperature that is multiplied."""
    penalties: dict[Node, int] = {}

    def shift(node: Node, args: list[float]) -> float:
        numbers = [arg.value for arg in node.args if arg.op == "number"]
        match node.op:
            case "name":
                return float(node.value in temperatures)
            case "+" | "-":
                return args[0] + args[1] if node.op == "+" else args[0] - args[1]
            case "neg":
                return -args[0]
            case "*" if numbers:
                return sum(args) * numbers[0]
            case "/" if node.args[1].op == "number" and numbers[-1]:
                return args[0] / numbers[-1]
            case "min" | "max":
                penalties[node] = 2 if len(set(args)) > 1 else 0
                return max(args)
            case "call":
                return args[0] if node.value == "mean" else float(node.value == "T_sat")
        cost = {0.0: 0, 1.0: int(node.op != "**")}  # radiation takes powers of a temperature
        penalties[node] = sum(cost.get(round(arg, 9), 2) for arg in args)
        return 0.0

    wrong = 0
    for key, tree in trees.items():
        total: float = fold(tree, shift)
        total = round(total, 9)
        wrong += total != is_temperature(QUANTITIES[key]) if key in QUANTITIES else total not in (0, 1)
    return sum(penalties.values()) + 2 * wrong
