"""What an error in each of the fluid's properties does to the fitted constants.

Each property of each fluid is one source of error: independent of the others, and the same on all rows in units of
its standard uncertainty there.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fitboil.core.arrays import Array, broadcast, finite, thin
from fitboil.core.quantities import PROPERTIES
from fitboil.data.derived.curve import on_library_saturation
from fitboil.data.derived.state import fluids_of, state_column
from fitboil.data.errors.propagation import Shifts, propagate_shifts
from fitboil.data.errors.sources import ErrorSource, Identity
from fitboil.data.joining import layouts
from fitboil.data.labels import first_rows
from fitboil.data.table import Table
from fitboil.fitting.bayes.posterior import nearest_normal, priors_of
from fitboil.fitting.constants import Parameter
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.formula import Formula
from fitboil.fitting.problem import Problem, column_sizes
from fitboil.stats.noise import Noise

NEGLIGIBLE = 1e-9  # of a constant: what is left by rounding where a property cancels
_TRIAL = 0.01  # for a property of unknown uncertainty, to see whether it matters
_MOST_ROWS = 4000  # a sensitivity is a smooth average, which a sample of the rows gives well enough


@dataclass(frozen=True)
class PropertyError:
    """`shift` is what a property's standard uncertainty does to every parameter or, if not `known`, what 1% does."""

    fluid: str
    name: str
    shift: Array
    known: bool = True
    estimated: bool = False


class Sensitivity:
    """The parameters' answer to a change e in the residuals: −(J'V⁻¹J + P)⁻¹ J'V⁻¹ e, with P the priors' precision."""

    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        self.rows = _sample(problem)
        self.problem = problem if len(self.rows) == len(problem.table) else problem.take(self.rows)
        stated = broadcast(estimate.stated, (len(problem.table),))[self.rows]
        terms = self.problem.weighting_terms[: len(estimate.weighting) - 1]
        self._noise = Noise.of(stated, estimate.weighting[: len(terms) + 1], terms)
        self._free = np.array([p.name not in estimate.idle for p in estimate.parameters])
        prior_weights = np.zeros(len(problem.parameters))
        if problem.options.backend == "emcee":
            for index, prior in priors_of(problem).items():
                prior_weights[index] = 1 / nearest_normal(problem.parameters[index], prior)[1]
        jacobian = self._noise.weigh(finite(self.problem.linearised(estimate.theta)[1]))
        self._design = np.vstack([jacobian, np.diag(prior_weights)])[:, self._free]

    def __call__(self, changes: Sequence[Array]) -> Array:
        """Return a row of shifts for each change."""
        white = finite(self._noise.weigh(np.transpose(changes)))
        padded, sizes = np.vstack([white, np.zeros((len(self._free), len(changes)))]), column_sizes(self._design)
        shifts = np.zeros((len(changes), len(self._free)))
        shifts[:, self._free] = -np.linalg.lstsq(self._design / sizes, padded, rcond=1e-11)[0].T / sizes
        return shifts


def _sample(problem: Problem) -> Array:
    """Return evenly spaced rows, and one of every fluid and of every group that has a constant of its own."""
    table = problem.table
    if len(table) <= _MOST_ROWS:
        return np.arange(len(table))
    columns = {*problem.per_columns, *({"fluid"} & set(table.labels))}
    firsts = [first_rows(table.grouping(column).codes) for column in columns]
    return np.unique(np.concatenate([thin(len(table), _MOST_ROWS), *firsts]))


def property_names(used: Collection[str]) -> list[str]:
    """Return the properties among the `used` names, with the critical pressure if a reduced one needs it."""
    return [name for name in (*PROPERTIES, "T_sat") if name in used or (name == "p_crit" and "p_red" in used)]


def property_errors(
    problems: Sequence[Problem], estimates: Sequence[Estimate], used: Collection[str]
) -> list[PropertyError]:
    """Return what each property among the `used` names does to the parameters."""
    names = property_names(used)
    if not names:
        return []
    shifts: dict[tuple[str, str, bool], Array] = {}
    estimated = set()
    first, count = 0, sum(len(estimate.theta) for estimate in estimates)
    for problem, estimate in zip(problems, estimates, strict=True):
        sensitivity = Sensitivity(problem, estimate)
        sources = list(_sources(sensitivity.problem, names))
        effects = sensitivity.problem.effects(estimate.theta, [source for *_, source in sources])
        for (key, is_estimate, _), shift in zip(sources, sensitivity(effects) if sources else (), strict=True):
            shifts.setdefault(key, np.zeros(count))[first : first + len(shift)] += shift
            if is_estimate:
                estimated.add(key)
        first += len(estimate.theta)
    return [PropertyError(*key[:2], shift, key[2], key in estimated) for key, shift in shifts.items()]


def _sources(problem: Problem, names: Sequence[str]) -> Iterator[tuple[tuple[str, str, bool], bool, ErrorSource]]:
    """Yield the (fluid, name, known) of each property in each layout, whether it is an estimate, and its error."""
    for rows, table in layouts(problem.table):
        for name in names:
            for fluid, sizes, is_estimate in property_uncertainties(table, name):
                known = bool(np.isfinite(sizes).all())
                if not known and name in problem.options.biases:  # then it is among the systematic errors
                    continue
                shifts = {}
                for key, shift in input_shifts(problem.formula, table, name, finite(sizes, nan=_TRIAL)).items():
                    shifts[key] = np.zeros(len(problem.table))
                    shifts[key][rows] = shift
                yield (fluid, name, known), is_estimate, ErrorSource(Identity(name), name, "systematic", shifts)


def property_uncertainties(table: Table, name: str) -> Iterator[tuple[str, Array, bool]]:
    """Yield each fluid's name, the relative uncertainty on its rows (zero on others), and whether it is an estimate."""
    origin = table.origins.get(name)
    by_rig = name == "T_sat" and on_library_saturation(table).any()
    if origin and origin.entered and not by_rig:
        if name not in ("T_sat", "M"):  # a boiling point that the user gives is a measurement
            yield "", np.full(len(table), np.nan), False
        return
    # The critical pressure stands behind p_red without being a column. Any other may be in other files' rows only.
    looked_up = origin.kind == "library" if origin else name == "p_crit"
    if not (looked_up or by_rig) or not table.fluids:
        return
    states = np.full(len(table), np.nan) if table.states is None else table.states
    for fluid, rows in fluids_of(table):
        sizes, evidence = np.zeros(len(table)), fluid.evidence_for(name)
        sizes[rows] = fluid.uncertainty(name, states[rows])
        if not looked_up:
            sizes[~on_library_saturation(table)] = 0
        if origin or "p_crit" in fluid.fixed:
            yield fluid.name, sizes, bool(evidence and evidence.is_estimated(states[rows]).any())


def input_shifts(formula: Formula, table: Table, name: str, relative: Array) -> Shifts:
    """Return what a `relative` error in one property does to the formula's inputs. All rows have the same columns."""
    values, inputs = table.values, formula.inputs
    if name == "p_crit":
        direct = {name: relative * values[name]} if name in values else {}
        if state_column(table) != "p_red":
            return direct | ({"p_red": -relative * values["p_red"]} if "p_red" in values else {})
        moved = propagate_shifts(table, {"p": relative * values["p"]}, inputs, total=True) if "p" in values else {}
        return direct | moved | {"p_red": 0.0}
    shifts = propagate_shifts(table, {name: relative * values[name]}, inputs, total=True)
    if name == "T_sat" and formula.general.calls_fluid:  # p_sat() is the same curve, and moves with it
        del shifts[name]
    return shifts


def relative_uncertainty(errors: Sequence[PropertyError], parameter: Parameter, index: int, value: float) -> float:
    """Return one constant's relative uncertainty from those of the `errors` whose size is known."""
    size = math.hypot(*(_relative_shift(error, parameter, index, value) for error in errors if error.known))
    return size if size > NEGLIGIBLE else 0.0


def _relative_shift(error: PropertyError, parameter: Parameter, index: int, value: float) -> float:
    shift = float(error.shift[index])
    if parameter.log or not shift:
        return shift
    return shift / abs(value) if value else math.inf


def unknown_errors(
    errors: Sequence[PropertyError], parameter: Parameter, index: int, value: float
) -> list[PropertyError]:
    """Return the errors of unknown size that move this constant."""
    return [e for e in errors if not e.known and abs(_relative_shift(e, parameter, index, value)) > NEGLIGIBLE]
