"""Expressions as LaTeX, in the subset that matplotlib also draws."""

import math
import re

from fitboil.spec.expression import Node, fold

_GREEK = {"alpha", "beta", "gamma", "delta", "epsilon", "eta", "theta", "kappa", "lambda", "mu", "nu", "rho", "sigma",
          "tau", "phi", "psi", "omega", "Phi"}  # fmt: skip
_SYMBOLS = {letter: f"\\{letter}" for letter in _GREEK} | {"dT": r"\Delta T", "dp": r"\Delta p", "cp": "c_p"}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_Typeset = tuple[str, int]  # the text, and how tightly it binds


def symbol(text: str) -> str:
    """Typeset a name. What follows its first underscore, or else its final digits, is the subscript."""
    stem, _, index = text.partition("_")
    if not index and (numbered := re.fullmatch(r"(\D+)(\d+)", stem)):
        stem, index = numbered.groups()
    index = index.strip("_").replace("_", ",")
    if stem == "cp" and index:
        stem, index = "c", f"p,{index}"
    stem = _SYMBOLS.get(stem, stem if len(stem) == 1 else rf"\mathrm{{{stem}}}")
    return rf"{stem}_{{\mathrm{{{index}}}}}" if index else stem


def latex(root: Node) -> str:
    return fold(root, _visit)[0]


def _wrapped(part: _Typeset, least: int) -> str:
    return part[0] if part[1] >= least else rf"\left({part[0]}\right)"


def _visit(node: Node, args: list[_Typeset]) -> _Typeset:
    match node.op:
        case "number" if node.value == math.pi:
            return r"\pi", _ATOM
        case "number":
            digits, _, exponent = f"{node.value:.10g}".partition("e")
            return (rf"{digits} \times 10^{{{int(exponent)}}}", _PRODUCT) if exponent else (digits, _ATOM)
        case "name":
            return symbol(node.value), _ATOM
        case "+" | "-":
            return f"{args[0][0]} {node.op} {_wrapped(args[1], _PRODUCT)}", _SUM
        case "neg":
            return f"-{_wrapped(args[0], _PRODUCT)}", _SUM
        case "*":
            right = _wrapped(args[1], _PRODUCT)
            return _wrapped(args[0], _PRODUCT) + (r" \cdot " if right[0].isdigit() else r"\, ") + right, _PRODUCT
        case "/" if all(arg.op == "number" for arg in node.args) and min(level for _, level in args) == _ATOM:
            return f"{args[0][0]}/{args[1][0]}", _SUM
        case "/":
            return rf"\dfrac{{{args[0][0]}}}{{{args[1][0]}}}", _PRODUCT
        case "**":
            exponent = args[1][0].replace(r"\dfrac", r"\frac")
            return f"{_wrapped(args[0], _ATOM)}^{{{exponent}}}", _POWER
        case "sqrt":
            return rf"\sqrt{{{args[0][0]}}}", _POWER
        case "abs":
            return rf"\left|{args[0][0]}\right|", _ATOM
    function = symbol(node.value) if node.op == "call" else {"log": r"\ln", "log10": r"\log_{10}"}.get(node.op)
    function = function or "\\" + node.op
    return rf"{function}\left({', '.join(text for text, _ in args)}\right)", _POWER
