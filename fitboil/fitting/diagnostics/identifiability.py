"""Whether the data can tell the constants apart and, if not, which and why."""

import math
from dataclasses import replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.core.messages import message
from fitboil.core.quantities import PROPERTIES, STATE
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.problem import Problem, column_sizes
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import Node, names, walk
from fitboil.spec.model import FLUID_TEST

# Below this ratio of singular values, a combination of constants is set by rounding alone.
_SINGULAR = 1e-9


class Inseparable(FitboilError):
    pass


def collinear_columns(jacobian: Array) -> tuple[Array, int]:
    """Return a mask of the columns that take part in a combination with no effect, and the number of those."""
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
        scale = 1.0 if problem.kind != "absolute" else 0.0
        return np.abs(columns).max(axis=0) * np.maximum(np.abs(at), 1) <= 1e-14 * scale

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
    held = campaign.codes(columns)
    firsts = np.unique(held, return_index=True)[1][held]
    steady = {name: table.values[name][firsts] for name in following if name in STATE or name not in table.entered}
    if all((values == table.values[name]).all() for name, values in steady.items()):
        return
    problem, theta = replace(problem, table=table.with_values(steady)), start.clip(*problem.bounds)
    jacobian = np.nan_to_num(problem.linearised(theta)[1])
    free = ~have_no_effect(problem, theta, jacobian)
    if free.sum() > 1 and (collinear := collinear_columns(jacobian[:, free]))[1]:
        free[free] = collinear[0]
        raise refusal(problem, theta, free, collinear[1])


def _flux_advice(problem: Problem, dropped: list[str]) -> str:
    """Point to a held exponent of the flux, which is what someone who varies another at one pressure often meant."""
    model = problem.model
    kept = dict.fromkeys(parameter.constant for parameter in problem.parameters if parameter.constant not in dropped)
    for base, power in (node.args for tree in model.equations.values() for node in walk(tree) if node.op == "**"):
        if power.op == "name" and power.value in problem.held and "q" in names(model.in_si(base)):
            vary = ",".join([*kept, power.value])
            return message(f"The exponent of the flux is {power.value}: $vary frees that.", vary=vary)
    return ""


def refusal(problem: Problem, theta: Array, collinear: Array, count: int) -> Inseparable:
    parameters = [p for p, involved in zip(problem.parameters, collinear, strict=True) if involved]
    constants = list(dict.fromkeys(p.constant for p in parameters))
    values = {p.constant: float(p.natural(value)) for p, value in zip(problem.parameters, theta, strict=True)}
    held = sorted(constants, key=lambda name: problem.model.constants[name].vary is not True)[-count:]
    fix = [f"{name}={values[name]:.4g}" for name in held]
    start = f"{listing(p.name for p in parameters)} cannot {'both' if len(parameters) == 2 else 'all'} be fitted"
    if len(problem.table) < len(problem.parameters):
        return Inseparable(f"{start} to {len(problem.table)} point(s).", "Add points, or hold some ($fix).", fix=fix)
    if len(parameters) == 1:
        return Inseparable(
            f"{parameters[0].name} has no effect at the values where the search ended.",
            "Start it nearer the answer, or hold it ($fix).",
            fix=fix,
        )
    uniform = _uniform_bases(problem, constants)
    settings = dict.fromkeys(setting for *_, changing in uniform.values() for setting in changing)
    more = "add points where they act differently"
    if settings := settings or _uniform_inputs(problem):
        more = f"add points at another {listing(settings, last='or')}"
    remedy = message(f"Hold {'one' if count == 1 else count} ($fix), or {more}.", fix=fix)
    if not uniform:
        return Inseparable(f"{start}: these data leave just a combination of them determined.", remedy)
    return Inseparable(message(f"{start}: {_cause(uniform, constants)}", remedy, _flux_advice(problem, held)))


def _cause(uniform: dict[str, tuple[str, str, list[str]]], constants: list[str]) -> str:
    combination = "a combination of them"
    if len(constants) == 2 and list(uniform) == constants[1:] and "/" not in uniform[constants[1]][0]:
        combination = f"{constants[0]}·{uniform[constants[1]][0]}^{constants[1]}"
    bases = listing(f"{base} = {value}" for base, value, _ in uniform.values())
    return f"every row has {bases}, so only {combination} is determined."


def _setting(problem: Problem, name: str) -> str:
    return "pressure" if name in PROPERTIES or name in STATE else problem.model.quantities[name].meaning


def _uniform_inputs(problem: Problem) -> dict[str, None]:
    values = problem.table.values
    return dict.fromkeys(
        _setting(problem, name) for name in problem.formula.inputs if name != "g" and np.ptp(values[name]) == 0
    )


def _uniform_bases(problem: Problem, constants: list[str]) -> dict[str, tuple[str, str, list[str]]]:
    """For each exponent whose base is the same on every row: that base, its value, and what would change it."""
    model, formula, bases = problem.model, problem.formula, {}
    for tree in model.equations.values():
        for node in walk(tree):
            if node.op != "**" or node.args[1].op != "name" or node.args[1].value not in constants:
                continue
            base = model.in_si(node.args[0], [key for key in model.measurable if key in problem.table.entered])
            if not set(names(base)) <= set(formula.known) or names(base, "call"):
                continue
            values = np.atleast_1d(evaluate(base, formula.known))
            inputs = [name for name in names(base) if name in formula.inputs and not name.startswith(FLUID_TEST)]
            if inputs and np.ptp(values) <= 1e-9 * np.abs(values).max():
                bases[node.args[1].value] = _described(problem, node.args[0], inputs, values[0])
    return bases


def _described(problem: Problem, base: Node, inputs: list[str], value: float) -> tuple[str, str, list[str]]:
    settings = list(dict.fromkeys(_setting(problem, name) for name in inputs if name != "g"))
    if base.op == "name" and base.value not in problem.model.quantities:
        return base.value, f"{value:.3g}", settings
    shown = [problem.model.quantities[name].format(problem.table.values[name][0], 3) for name in inputs]
    return ("/".join(inputs), f"{value:.3g}", settings) if len(inputs) > 1 else (inputs[0], shown[0], settings)
