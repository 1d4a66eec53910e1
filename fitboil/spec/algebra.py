"""Rearranging trees: taking logarithms, and finding what an expression is linear in."""

from collections.abc import Collection

from fitboil.spec.expression import Node, apply, fold, number, walk

_ZERO, _ONE = number(0.0), number(1.0)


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


def split_linear(root: Node, variables: Collection[str]) -> tuple[Node, Node] | None:
    """Return (a, b) with root = a + b·x, or None if it is not linear. With several variables, b sums their factors."""
    Parts = tuple[Node, Node] | None

    def visit(node: Node, args: list[Parts]) -> Parts:
        if node.op == "name" and node.value in variables:
            return _ZERO, _ONE
        parts = [part for part in args if part is not None]
        if len(parts) < len(args):
            return None
        free = [slope is _ZERO for _, slope in parts]
        if all(free):
            return node, _ZERO
        offsets, slopes = zip(*parts, strict=True)
        if node.op in ("+", "-", "neg"):
            return apply(node.op, *offsets), apply(node.op, *slopes)
        if node.op == "select":
            return apply("select", *offsets), apply("select", offsets[0], *slopes[1:])
        if node.op in ("*", "/") and free[1]:
            return apply(node.op, *offsets), apply(node.op, slopes[0], offsets[1])
        if node.op == "*" and free[0]:
            return apply("*", *offsets), apply("*", offsets[0], slopes[1])
        return None

    return fold(root, visit)


def factors(logarithmic: Node) -> set[str]:
    """Return names that enter a result of `logarithm` only as multiplying factors."""
    as_factor: set[str] = set()
    otherwise: set[str] = set()
    for node in walk(logarithmic):
        taken = node.args[0].args if node.op == "log" and node.args[0].op == "abs" else ()
        as_factor.update(arg.value for arg in taken if arg.op == "name")
        if node.op not in ("abs", "sign"):
            otherwise.update(arg.value for arg in node.args if arg.op == "name")
    return as_factor - otherwise
