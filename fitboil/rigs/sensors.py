"""Expanding a rig for the sensors that it has: T becomes T1, T2, …, and mean() becomes a sum over them."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

from fitboil.core.errors import FitboilError, did_you_mean, listing, located
from fitboil.core.notices import assume, warn
from fitboil.core.options import ReduceOptions
from fitboil.core.quantities import QUANTITIES
from fitboil.reading.headers import header_splits, split_bracket
from fitboil.reading.sheet import Sheet
from fitboil.rigs.inputs import Input
from fitboil.rigs.spec import IMPLIED, Rig, Station
from fitboil.spec import expression
from fitboil.spec.expression import Node, apply, name, number


def numbers_among(words: Collection[str], *families: str) -> set[int]:
    """Return the numbers that follow these families' names: 1 and 2, for T among T1, t_2 and x3."""
    matches = (re.fullmatch(rf"{family}_?(\d{{1,4}})", word, re.IGNORECASE) for family in families for word in words)
    return {int(match[1]) for match in matches if match}


def omitted_numbers(rig: Rig, options: ReduceOptions) -> set[int]:
    """Return the numbers of the sensors whose column is given as none, where no value stands in for it."""
    valued = [*options.conditions, *(key for key, entry in rig.inputs.items() if entry.value is not None)]
    omitted = [key for key, column in options.columns.items() if column == "none" and key not in valued]
    return numbers_among(omitted, *(family for family in rig.families if family not in valued))


def sensor_numbers(rig: Rig, sheets: Sequence[Sheet], options: ReduceOptions) -> list[int]:
    """Number the sensors that the rig or an option names, and those that have a column for every numbered input."""
    if not (families := rig.families):
        return []
    stems = [stem for sheet in sheets for header in sheet.headers for stem, _, _ in header_splits(header)]
    chosen = [key for key, column in options.columns.items() if column != "none"]
    numbers = numbers_among([*rig.inputs, *options.conditions, *chosen], *families)
    if in_columns := [numbers_among(stems, family) for family in families if rig.inputs[family].value is None]:
        numbers |= set.intersection(*in_columns)
    omitted = omitted_numbers(rig, options)
    if len(numbers - omitted) < 2:
        needed = listing(f"{family}1, {family}2, ..." for family in families)
        cause = f"{rig.name} needs {needed} for at least two positions."
        raise FitboilError(cause, "Give each as a column, or as in $conditions.", conditions=f"{families[-1]}1=5mm")
    if dropped := sorted(numbers & omitted):
        assume(f"{listing(f'{family}{n}' for n in dropped for family in families)} are left out, as asked.")
    _warn_of_unused(rig, stems, numbers, options)
    return sorted(numbers - omitted)


def _warn_of_unused(rig: Rig, stems: list[str], numbers: set[int], options: ReduceOptions) -> None:
    taken = [*options.columns, *(split_bracket(str(column))[0] for column in options.columns.values())]
    unused = []
    for family in rig.families:
        spare = numbers_among(stems, family) - numbers_among(taken, family) - numbers
        unused += _members(rig, family, sorted(spare))
    if unused:
        fact = f"{listing(unused)} {'are' if unused[1:] else 'is'} not used, for want of a position in {rig.name}."
        warn("unused-sensor", fact, "Give one, or confirm it with $columns.", columns=f"{unused[0]}=none")


def _members(rig: Rig, key: str, numbers: Iterable[int]) -> list[str]:
    """Return the names that a key stands for: T1, T2, … for a numbered T, and otherwise only itself."""
    return [f"{key}{n}" for n in numbers] if key in rig.families else [key]


def numbered_inputs(rig: Rig, numbers: Collection[int]) -> dict[str, Input]:
    """Return the rig's inputs, with each numbered one as its members. Members with other numbers are left out."""
    inputs: dict[str, Input] = {}
    for key, entry in rig.inputs.items():
        if entry.numbered:
            for member in _members(rig, key, numbers):
                stated = rig.inputs.get(member) or replace(entry, quantity=replace(entry.quantity, name=member))
                inputs[member] = replace(stated, numbered=False, member=True)
        elif not any(re.fullmatch(rf"{family}(0|[1-9]\d{{0,3}})", key) for family in rig.families):
            inputs[key] = entry
        elif int(key[len(key.rstrip("0123456789")) :]) in numbers:
            inputs[key] = replace(entry, member=True)
    return inputs


def inputs_with_stated_errors(rig: Rig, numbers: Collection[int], options: ReduceOptions) -> dict[str, Input]:
    """Return the numbered inputs, with the uncertainties that the options give in place of the rig's."""
    if options.with_properties:
        remedy = "Give the rig a property's error by name, as k_l=3%."
        raise FitboilError("$systematic belongs to a fit.", remedy, systematic="properties")
    inputs = numbered_inputs(rig, numbers)
    omitted = {f"{family}{n}" for family in rig.families for n in omitted_numbers(rig, options)}
    for option, stated in (("systematic", options.biases), ("random", options.random)):
        for key in sorted(stated, key=lambda key: key not in rig.families):  # so that T1=… outranks T=…
            if key in IMPLIED and key not in inputs and key not in rig.equations:
                inputs[key] = Input(QUANTITIES[key])
            with located(f"${option}", **{option: key}):
                if key not in (*inputs, *rig.families, *omitted):
                    hint = did_you_mean(key, inputs)
                    raise FitboilError(f"{rig.name} has no such input.{hint} It has {listing(inputs, 20)}.")
                for member in _members(rig, key, numbers):
                    if member in inputs:
                        inputs[member] = inputs[member].with_errors(stated[key], option == "systematic")
    return inputs


def expand_rig(rig: Rig, numbers: Sequence[int], options: ReduceOptions) -> Rig:
    """Return the rig with no numbered input, and with each equation and station in terms of the inputs alone."""
    inputs = inputs_with_stated_errors(rig, numbers, options)
    expand = _expander(rig, numbers)
    # An equation with a value for each sensor is only a step on the way, not an output.
    equations = {key: trees[0] for key in rig.outputs if len(trees := expand(name(key))) == 1}
    if unchecked := [key for key in rig.checks if key in rig.outputs and key not in equations]:
        cause = f"{rig.origin}: [checks] {unchecked[0]} has a value for each sensor."
        raise FitboilError(cause, "Check its mean(), or an input.")
    omitted = [key for key in numbered_inputs(rig, omitted_numbers(rig, options)) if key not in inputs]
    checks = {f"{key}{n}": check for key, check in rig.checks.items() if key in rig.families for n in numbers}
    checks |= {key: check for key, check in rig.checks.items() if key not in (*rig.families, *omitted)}
    outputs = {key: rig.outputs[key] for key in equations}
    profile = {key: station for key, station in _stations(rig, numbers, expand) if key in inputs}
    return replace(rig, inputs=inputs, equations=equations, outputs=outputs, checks=checks, profile=profile)


def _expander(rig: Rig, numbers: Sequence[int]) -> Callable[[Node], list[Node]]:
    """Return a function that writes a tree in terms of the inputs: once for each sensor, if it holds a numbered one.

    Each branch is written once and then shared, so that means within means do not multiply the work.
    """
    inlined = expression.inline(rig.equations)
    expanded: dict[Node, list[Node]] = {}

    def visit(node: Node, args: list[list[Node]]) -> list[Node]:
        if node.op == "name" and node.value in rig.families:
            return [name(member) for member in _members(rig, node.value, numbers)]
        if node.op == "call" and node.value == "mean":
            if len(args[0]) == 1:
                raise FitboilError(f"{rig.name}: mean() averages over numbered inputs, and this one holds none.")
            total = reduce(partial(apply, "+"), args[0], number(0.0))
            return [apply("/", total, number(float(len(args[0]))))]
        return [node.with_args(arg[i % len(arg)] for arg in args) for i in range(max(map(len, args), default=1))]

    return lambda tree: expression.fold(expression.substitute(tree, inlined), visit, expanded)


def _stations(rig: Rig, numbers: Sequence[int], expand: Callable[[Node], list[Node]]) -> Iterator[tuple[str, Station]]:
    """Yield each sensor of the rig's profile, with its station in terms of the inputs."""
    for key, station in rig.profile.items():
        temperatures, *terms = (expand(tree) for tree in (station.temperature, *station.terms))
        if key in rig.families and min(map(len, (temperatures, *terms))) == 1:
            cause = f"{rig.origin}: [profile] has an expression that is the same for every sensor."
            raise FitboilError(cause, "Each must hold a numbered input.")
        if key in rig.families and len(numbers) <= len(terms):
            raise FitboilError(f"{rig.name} needs at least {len(terms) + 1} thermocouples, and has {len(numbers)}.")
        for i, sensor in enumerate(_members(rig, key, numbers)):
            yield sensor, Station(temperatures[i], tuple(term[i] for term in terms))
