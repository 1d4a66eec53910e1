"""Inferring where a rig's thermocouples lie, if it declares no [profile] and yet its equations show one.

Names, or the order of the inputs, only propose a pairing, such as T1 with x1 or T_a with z_a. It is accepted if the
equations treat each length as that sensor's depth: moving the sensors along one temperature profile must then leave q
and dT as they were. Where the equations correct each reading first, it is the corrected ones that lie on the profile.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.units import TEMPERATURE
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.spec import LENGTH, Station, known_dimensions
from fitboil.spec.dimensions import dimensions_of, is_temperature
from fitboil.spec.expression import Node, apply, fold, name, names, number, walk

_STEM_AND_ENDING = re.compile(r"(.*?)_?(\d+|(?<=_)[^\W_]+)")
_UNMOVED = 1e-6  # a change of the results under this share of what a steeper profile does to them is none


def implied_profile(bound: BoundRig, sensors: Sequence[str], lengths: Sequence[str]) -> dict[str, Station]:
    """Return a line, a parabola if the equations allow for one, or nothing. q uses these `sensors` and `lengths`."""
    if not (trees := [bound.trees[key] for key in ("q", "dT", "T_wall") if key in bound.trees]):
        return {}
    first_row = bound.take(np.array([0]))
    results = _merge_equal_branches(apply("all", *trees))
    pairings = list(_pairings_by_name(bound))
    if len(sensors) == len(lengths) > 2:
        pairings.append(dict(zip(sensors, lengths, strict=True)))
    for depths, is_raw in product(pairings, (True, False)):
        temperatures = {key: name(key) for key in depths} if is_raw else _corrected_temperatures(bound, results, depths)
        uncorrected = _replace_branches(results, {tree: name(key) for key, tree in temperatures.items()}).args
        if _assumes_profile(first_row, uncorrected, depths, curvature=0):
            degree = 2 if _assumes_profile(first_row, uncorrected, depths, curvature=1) else 1
            terms = {key: (name(depth), apply("*", name(depth), name(depth))) for key, depth in depths.items()}
            return {key: Station(temperatures[key], terms[key][:degree]) for key in depths}
    return {}


def _merge_equal_branches(root: Node) -> Node:
    """Return the tree with equal branches as one node, however often they were typed."""
    seen: dict[object, Node] = {}
    return fold(root, lambda node, args: seen.setdefault((node.op, node.value, *args), node.with_args(args)))


def _replace_branches(root: Node, branches: Mapping[Node, Node]) -> Node:
    return fold(root, lambda node, args: branches.get(node) or node.with_args(args))


def _corrected_temperatures(bound: BoundRig, results: Node, depths: Mapping[str, str]) -> dict[str, Node]:
    """Find for each sensor the largest temperature that holds no other sensor or depth, and that all its uses share."""
    paired, known = {*depths, *depths.values()}, known_dimensions(bound.inputs)
    corrected = {key: name(key) for key in depths}
    holds: dict[Node, set[str]] = {}
    for node in walk(results):
        holds[node] = paired & {node.value} if node.op == "name" else set().union(*(holds[arg] for arg in node.args))
        if len(holds[node]) == 1 and (key := min(holds[node])) in depths and set(names(node)) <= set(known):
            is_only_use = key not in names(_replace_branches(results, {node: number(0.0)}))
            if is_only_use and dimensions_of(node, known) == TEMPERATURE:
                corrected[key] = node
    return corrected


def _pairings_by_name(bound: BoundRig) -> Iterator[dict[str, str]]:
    """Pair three or more temperatures of one stem with the lengths of another stem that have the same endings."""
    temperatures: dict[str, dict[str, str]] = {}
    lengths: dict[str, dict[str, str]] = {}
    for key, entry in bound.inputs.items():
        if parts := _STEM_AND_ENDING.fullmatch(key):
            if is_temperature(entry.quantity):
                temperatures.setdefault(parts[1], {})[parts[2]] = key
            elif entry.dimensions == LENGTH:
                lengths.setdefault(parts[1], {})[parts[2]] = key
    for sensors, depths in product(temperatures.values(), lengths.values()):
        if len(pairs := {sensors[ending]: depths[ending] for ending in sensors if ending in depths}) > 2:
            yield pairs


def _assumes_profile(bound: BoundRig, trees: Sequence[Node], depths: dict[str, str], curvature: float) -> bool:
    """Return whether the results depend on a profile of this curvature, and not on where along it the sensors lie."""
    places = np.array([bound.table.values[key][0] for key in depths.values()])
    if not (span := np.ptp(places)):
        return False

    def results(moved: Array, rise: float) -> Array:
        changed = dict(zip(depths.values(), moved, strict=True))
        changed |= dict(zip(depths, 400 + rise * (moved / span + curvature * (moved / span) ** 2), strict=True))
        return np.array([bound.value_of(tree, changed)[0] for tree in trees])

    steps = np.sin(np.arange(1, len(places) + 1) ** 2)  # irregular, so that no symmetry hides a change
    # The mean depth stays, so that a conductivity taken at the mean temperature does too.
    before, after = results(places, 20), results(places + 0.05 * span * (steps - steps.mean()), 20)
    scale = np.abs(results(places, 40) - before)
    return bool(scale.any() and (np.abs(after - before) <= _UNMOVED * scale + 1e-12 * np.abs(before)).all())
