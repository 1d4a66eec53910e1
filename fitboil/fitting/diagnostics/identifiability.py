"""Whether the data can tell the constants apart and, if not, which and why."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.core.messages import message
from fitboil.core.quantities import PROPERTIES, STATE
from fitboil.data.labels import first_rows
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.problem import Problem, column_sizes
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import Node, names, walk
from fitboil.spec.model import Model

# Below this ratio of singular values, a combination of constants is set by rounding alone.
_SINGULAR = 1e-9


class Inseparable(FitboilError):
    """The refusal of constants that the data cannot tell apart."""


def collinear_columns(jacobian: Array) -> tuple[Array, int]:
    """Return a mask of the columns that take part in a combination with no effect, and how many such there are."""
    return collinear_in_triangle(np.asarray(np.linalg.qr(jacobian / column_sizes(jacobian), mode="r")))


def collinear_in_triangle(triangle: Array) -> tuple[Array, int]:
    """Do as `collinear_columns` does, given the triangular factor of the scaled Jacobian."""
    # The determinant is the product of the singular values, and none of those exceeds the norm.
    size, norm = triangle.shape[1], math.sqrt(np.vdot(triangle, triangle))
    if len(triangle) == size and norm and abs((triangle.diagonal() / norm).prod()) > _SINGULAR:
        return np.zeros(size, dtype=bool), 0
    _, values, vectors = np.linalg.svd(triangle)
    lost = np.append(values, np.zeros(len(vectors) - len(values))) <= _SINGULAR * values[0]
    return (np.abs(vectors[lost]) > 1e-5).any(axis=0), int(lost.sum())


def have_no_effect(problem: Problem, theta: Array, jacobian: Array) -> Array:
    """Return a mask of the parameters that change no residual, here or nearby."""

    def flat(at: Array, columns: Array) -> Array:
        limit = 0.0 if problem.kind == "absolute" else 1e-14
        return np.abs(columns).max(axis=0) * np.maximum(np.abs(at), 1) <= limit

    no_effect = flat(theta, jacobian)
    if no_effect.any() and not problem.is_linear:
        for factor in (0.6, 1.3, 1e-3):
            nearby = theta * factor + 0.1 * (theta == 0)
            no_effect &= flat(nearby, np.nan_to_num(problem.linearised(nearby)[1]))
    return no_effect


def check_held_pressure(campaign: Campaign, problem: Problem, start: Array) -> None:
    """Refuse constants that only a wandering pressure tells apart, as they would be refused if it were steady."""
    table, columns = problem.table, [*campaign.fluid_columns, *campaign.pressure_columns]
    following = [name for name in problem.formula.inputs if name in PROPERTIES or name in STATE]
    if len(start) < 2 or not following or not campaign.pressure_columns:
        return
    levels = campaign.codes(columns)
    firsts = first_rows(levels)[levels]
    steady = {name: table.values[name][firsts] for name in following if name in STATE or name not in table.entered}
    if all((values == table.values[name]).all() for name, values in steady.items()):
        return
    problem, theta = replace(problem, table=table.with_values(steady)), start.clip(*problem.bounds)
    jacobian = np.nan_to_num(problem.linearised(theta)[1])
    free = np.flatnonzero(~have_no_effect(problem, theta, jacobian))
    if len(free) > 1:
        collinear, count = collinear_columns(jacobian[:, free])
        if count:
            raise inseparable(problem, theta, free[collinear], count)


def _flux_advice(problem: Problem, dropped: list[str]) -> str:
    """Point to a held exponent of the flux, which is what someone who varies another at one pressure often meant."""
    kept = dict.fromkeys(parameter.constant for parameter in problem.parameters if parameter.constant not in dropped)
    for base, exponent in _powers(problem.model):
        if exponent in problem.held and "q" in names(problem.model.in_si(base)):
            vary = ",".join([*kept, exponent])
            return message(f"The exponent of the flux is {exponent}: $vary frees that.", vary=vary)
    return ""


def _powers(model: Model) -> list[tuple[Node, str]]:
    """Return the base and the exponent of each power in the equations whose exponent is a name."""
    nodes = (node for tree in model.equations.values() for node in walk(tree))
    return [(node.args[0], node.args[1].value) for node in nodes if node.op == "**" and node.args[1].op == "name"]


def inseparable(problem: Problem, theta: Array, indices: Array, count: int) -> Inseparable:
    """Return the refusal of the parameters with these indices, `count` of which would have to be held."""
    parameters = [problem.parameters[index] for index in indices]
    constants = list(dict.fromkeys(p.constant for p in parameters))
    values = {p.constant: float(p.natural(value)) for p, value in zip(problem.parameters, theta, strict=True)}
    to_hold = sorted(constants, key=lambda name: problem.model.constants[name].vary is not True)[-count:]
    fix = [f"{name}={values[name]:.4g}" for name in to_hold]
    start = f"{listing(p.name for p in parameters)} cannot {'both' if len(parameters) == 2 else 'all'} be fitted"
    if len(problem.table) < len(problem.parameters):
        return Inseparable(f"{start} to {len(problem.table)} point(s).", "Add points, or hold some ($fix).", fix=fix)
    if len(parameters) == 1:
        cause = f"{parameters[0].name} has no effect at the values where the search ended."
        return Inseparable(cause, "Start it nearer the answer, or hold it ($fix).", fix=fix)
    bases = _uniform_bases(problem, constants)
    where = _where_to_measure(problem, [name for base in bases.values() for name in base.inputs if name != "g"])
    remedy = message(f"Hold {'one' if count == 1 else count} ($fix), or add points {where}.", fix=fix)
    if not bases:
        return Inseparable(f"{start}: these data leave just a combination of them determined.", remedy)
    combination = "a combination of them"
    if len(constants) == 2 and list(bases) == constants[1:] and "/" not in bases[constants[1]].name:
        combination = f"{constants[0]}·{bases[constants[1]].name}^{constants[1]}"
    shown = listing(f"{base.name} = {base.value}" for base in bases.values())
    cause = f"{start}: every row has {shown}, so only {combination} is determined."
    return Inseparable(message(cause, remedy, _flux_advice(problem, to_hold)))


def _where_to_measure(problem: Problem, inputs: list[str]) -> str:
    """Say where points would vary these inputs or, without any, those that are the same on every row."""
    values, quantities = problem.table.values, problem.model.quantities
    inputs = inputs or [name for name in problem.formula.inputs if name != "g" and np.ptp(values[name]) == 0]
    settings = ["pressure" if name in PROPERTIES or name in STATE else quantities[name].meaning for name in inputs]
    return f"at another {listing(dict.fromkeys(settings), last='or')}" if settings else "where they act differently"


class _Base(NamedTuple):
    name: str
    value: str
    inputs: list[str]


def _uniform_bases(problem: Problem, constants: list[str]) -> dict[str, _Base]:
    """Return the base of each of these constants that is an exponent of something which is the same on every row."""
    model, table, formula, bases = problem.model, problem.table, problem.formula, {}
    measured = [name for name in model.measurable if name in table.entered]
    for base, exponent in _powers(model):
        tree = model.in_si(base, measured)
        if exponent not in constants or not set(names(tree)) <= set(formula.known) or names(tree, "call"):
            continue
        values = np.atleast_1d(evaluate(tree, formula.known))
        inputs = [name for name in names(tree) if name in formula.inputs]
        if inputs and np.ptp(values) <= 1e-9 * np.abs(values).max():
            name, value = "/".join(inputs), f"{values[0]:.3g}"
            if base.op == "name" and base.value not in model.quantities:  # it has an equation of its own
                name = base.value
            elif len(inputs) == 1:
                value = model.quantities[name].format(table.values[name][0], 3)
            bases[exponent] = _Base(name, value, inputs)
    return bases
