"""A rig written out for the sensors that it has: T becomes T1, T2, …, and mean() becomes a sum over them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from fitboil.core.errors import FitboilError, did_you_mean, listing, located
from fitboil.core.notices import assume, warn
from fitboil.core.options import ReduceOptions
from fitboil.core.quantities import QUANTITIES
from fitboil.reading.headers import readings, split_bracket
from fitboil.reading.sheet import Sheet
from fitboil.rigs.inputs import Input, with_errors
from fitboil.rigs.spec import IMPLIED, Rig, Station
from fitboil.spec import expression
from fitboil.spec.expression import Node, apply, name, number


def numbers_among(words: Iterable[str], family: str) -> set[int]:
    """Return a family's numbers: 1 and 2, for T among T1, t_2 and x3."""
    return {int(match[1]) for word in words if (match := re.fullmatch(rf"{family}_?(\d{{1,4}})", word, re.IGNORECASE))}


def omitted_numbers(rig: Rig, options: ReduceOptions) -> set[int]:
    """Return the numbers of the sensors whose column is given as none, where no value stands in for it."""
    valued = [*options.conditions, *(key for key, entry in rig.inputs.items() if entry.value is not None)]
    ignored = [key for key, given in options.columns.items() if given == "none" and key not in valued]
    return {n for family in rig.families if family not in valued for n in numbers_among(ignored, family)}


def sensor_numbers(rig: Rig, sheets: Sequence[Sheet], options: ReduceOptions) -> list[int]:
    """Number the sensors that the rig or an option names, and those that have a column for every numbered input."""
    if not (families := rig.families):
        return []
    stems = [stem for sheet in sheets for header in sheet.headers for stem, _, _ in readings(header)]
    chosen = {key: given for key, given in options.columns.items() if given != "none"}
    named = {n for family in families for n in numbers_among([*rig.inputs, *options.conditions, *chosen], family)}
    columns = [numbers_among(stems, family) for family in families if rig.inputs[family].value is None]
    numbers, ignored = named | set.intersection(*columns) if columns else named, omitted_numbers(rig, options)
    if len(numbers - ignored) < 2:
        raise FitboilError(
            f"{rig.name} needs {listing(f'{family}1, {family}2, ...' for family in families)} for at least two "
            f"positions.",
            "Give each as a column, or as in $conditions.",
            conditions=f"{families[-1]}1=5mm",
        )
    if dropped := sorted(numbers & ignored):
        assume(f"{listing(f'{family}{n}' for n in dropped for family in families)} are left out, as asked.")
    _warn_of_unused(rig, stems, numbers, options)
    return sorted(numbers - ignored)


def _warn_of_unused(rig: Rig, stems: list[str], numbers: set[int], options: ReduceOptions) -> None:
    taken = [*options.columns, *(split_bracket(str(given))[0] for given in options.columns.values())]
    spare = [
        f"{family}{n}"
        for family in rig.families
        for n in sorted(numbers_among(stems, family) - numbers_among(taken, family) - numbers)
    ]
    if spare:
        warn(
            "unused-sensor",
            f"{listing(spare)} {'are' if spare[1:] else 'is'} not used, for want of a position in {rig.name}.",
            "Give one, or confirm it with $columns.",
            columns=f"{spare[0]}=none",
        )


def numbered_inputs(rig: Rig, numbers: Collection[int]) -> dict[str, Input]:
    """Return the rig's inputs, with each numbered one as its members. Members with other numbers are left out."""
    inputs: dict[str, Input] = {}
    for key, entry in rig.inputs.items():
        if entry.numbered:
            inputs |= {f"{key}{n}": _member(rig, key, n) for n in numbers}
        elif not any(re.fullmatch(rf"{family}(0|[1-9]\d{{0,3}})", key) for family in rig.families):
            inputs[key] = entry
        elif int(key[len(key.rstrip("0123456789")) :]) in numbers:
            inputs[key] = replace(entry, member=True)
    return inputs


def _member(rig: Rig, family: str, n: int) -> Input:
    entry, key = rig.inputs[family], f"{family}{n}"
    member = rig.inputs.get(key) or replace(entry, quantity=replace(entry.quantity, name=key))
    return replace(member, numbered=False, member=True)


def inputs_with_stated_errors(rig: Rig, numbers: Collection[int], options: ReduceOptions) -> dict[str, Input]:
    """Return the numbered inputs, with the uncertainties that the options give in place of the rig's."""
    if options.with_properties:
        raise FitboilError(
            "$systematic belongs to a fit.",
            "Give the rig a property's error by name, as k_l=3%.",
            systematic="properties",
        )
    inputs = numbered_inputs(rig, numbers)
    ignored = {f"{family}{n}" for family in rig.families for n in omitted_numbers(rig, options)}
    for option, stated in (("systematic", options.biases), ("random", options.random)):
        for key in sorted(stated, key=lambda key: key not in rig.families):  # so that T1=… outranks T=…
            if key in IMPLIED and key not in inputs and key not in rig.equations:
                inputs[key] = Input(QUANTITIES[key])
            members = [f"{key}{n}" for n in numbers] if key in rig.families else [key]
            with located(f"${option}", **{option: key}):
                if key not in (*inputs, *rig.families, *ignored):
                    raise FitboilError(
                        f"{rig.name} has no such input.{did_you_mean(key, inputs)} It has {listing(inputs, 20)}."
                    )
                for member in filter(inputs.__contains__, members):
                    inputs[member] = with_errors(inputs[member], stated[key], option == "systematic")
    return inputs


def expand_rig(rig: Rig, numbers: Sequence[int], options: ReduceOptions) -> Rig:
    """Return the rig with no numbered input, and with each equation and station in terms of the inputs alone."""
    inputs, expand = inputs_with_stated_errors(rig, numbers, options), _Expansion(rig, numbers)
    # An equation with a value for each sensor is only a step on the way, not an output.
    equations = {key: trees[0] for key in rig.outputs if len(trees := expand(name(key))) == 1}
    if unchecked := [key for key in rig.checks if key in rig.outputs and key not in equations]:
        raise FitboilError(
            f"{rig.origin}: [checks] {unchecked[0]} has a value for each sensor.", "Check its mean(), or an input."
        )
    ignored = [key for key in numbered_inputs(rig, omitted_numbers(rig, options)) if key not in inputs]
    checks = {f"{key}{n}": check for key, check in rig.checks.items() if key in rig.families for n in numbers}
    checks |= {key: check for key, check in rig.checks.items() if key not in (*rig.families, *ignored)}
    outputs = {key: rig.outputs[key] for key in equations}
    profile = _stations(rig, numbers, expand, inputs)
    return replace(rig, inputs=inputs, equations=equations, outputs=outputs, checks=checks, profile=profile)


class _Expansion:
    """A tree in terms of the inputs: one for each sensor if it holds a numbered input, else one.

    Each branch is written once and then shared, so that means within means do not multiply the work.
    """

    def __init__(self, rig: Rig, numbers: Sequence[int]) -> None:
        self.rig, self.numbers = rig, numbers
        self.whole = expression.inline(rig.equations)
        self.done: dict[Node, list[Node]] = {}

    def __call__(self, tree: Node) -> list[Node]:
        root = expression.substitute(tree, self.whole)
        for node in expression.walk(root):
            if node not in self.done:
                self.done[node] = self._written(node, [self.done[arg] for arg in node.args])
        return self.done[root]

    def _written(self, node: Node, args: list[list[Node]]) -> list[Node]:
        if node.op == "name" and node.value in self.rig.families:
            return [name(f"{node.value}{n}") for n in self.numbers]
        if node.op == "call" and node.value == "mean":
            return [self._mean(args[0])]
        if not args:
            return [node]
        count = max(map(len, args))
        return [Node(node.op, tuple(arg[i % len(arg)] for arg in args), node.value) for i in range(count)]

    def _mean(self, terms: list[Node]) -> Node:
        if len(terms) == 1:
            raise FitboilError(f"{self.rig.name}: mean() averages over numbered inputs, and this one holds none.")
        total = number(0.0)
        for term in terms:
            total = apply("+", total, term)
        return apply("/", total, number(float(len(terms))))


def _stations(rig: Rig, numbers: Sequence[int], expand: _Expansion, inputs: Mapping[str, Input]) -> dict[str, Station]:
    stations: dict[str, Station] = {}
    for key, station in rig.profile.items():
        sensors = [f"{key}{n}" for n in numbers] if key in rig.families else [key] if key in inputs else []
        temperatures, *terms = (expand(tree) for tree in (station.temperature, *station.terms))
        if key in rig.families and min(map(len, (temperatures, *terms))) == 1:
            raise FitboilError(
                f"{rig.origin}: [profile] has an expression that is the same for every sensor.",
                "Each must hold a numbered input.",
            )
        if key in rig.families and len(sensors) <= len(terms):
            raise FitboilError(f"{rig.name} needs at least {len(terms) + 1} thermocouples, and has {len(sensors)}.")
        stations |= {
            sensor: Station(temperatures[i], tuple(term[i] for term in terms)) for i, sensor in enumerate(sensors)
        }
    return stations
