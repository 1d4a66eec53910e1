"""Raw readings reduced through a rig, and the table that a fit then reads."""

from collections.abc import Callable, Collection
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.notices import Log, collecting
from fitboil.core.options import GroupingOptions, ReduceOptions
from fitboil.core.quantities import CURVE, QUANTITIES, STATE, Quantity
from fitboil.data.header_words import RIG_ID, SATURATION, word_of
from fitboil.data.table import Table
from fitboil.data.where import Filter
from fitboil.experiment.design import with_design
from fitboil.experiment.loading import warn_without_data
from fitboil.reading.sources import open_sheets
from fitboil.rigs.binding import BoundRig, bind_rig, on_rows, sources_of
from fitboil.rigs.calibration import calibrated
from fitboil.rigs.diagnostics.checks import check_exclusions, check_results, check_rig
from fitboil.rigs.export import reduced_columns
from fitboil.rigs.identity import identity_of
from fitboil.rigs.logs.steady import Rule, averaged
from fitboil.rigs.logs.trace import Trace
from fitboil.rigs.moffat import Output, propagate
from fitboil.rigs.power import without_unpowered
from fitboil.rigs.readings import needs_of, passing, read_for, split_where, warn_of_other_scale
from fitboil.rigs.sensors import numbers_among, stated_inputs
from fitboil.rigs.spec import Input, Rig, parse_rig
from fitboil.spec.expression import inline, name, names
from fitboil.version import RESULT_FORMAT

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Reduced:
    rig: str
    origin: str
    options: ReduceOptions
    table: Table
    log: Log
    inputs: list[str]
    outputs: dict[str, Output]
    correlation: Array | None  # of q with dT
    columns: dict[str, Array]  # for a fit, by header
    command: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    format: int = RESULT_FORMAT  # of the release that made it
    trace: Trace | None = None  # the log, if it was averaged

    @cached_property
    def spec(self) -> Rig:
        return parse_rig(self.rig, self.origin)

    @cached_property
    def instruments(self) -> dict[str, Input]:
        """The inputs that were used, in the rig's order, with the errors that the rig or the options state."""
        numbers = {n for family in self.spec.families for n in numbers_among(self.inputs, family)}
        stated = stated_inputs(self.spec, sorted(numbers), self.options)
        used = {key: entry for key, entry in stated.items() if key in self.inputs}
        return used | {key: Input(QUANTITIES[key]) for key in self.inputs if key not in used}

    @property
    def headline(self) -> list[str]:
        """The outputs that get a budget: the boiling curve's, or else all."""
        return [key for key in ("q", "dT", "h", "q_chf") if key in self.outputs] or list(self.outputs)

    @property
    def further(self) -> list[str]:
        return [key for key in self.outputs if key not in self.headline]

    def quantity(self, name: str) -> Quantity:
        """Return the quantity of an output or an input."""
        if name in self.outputs:
            return self.spec.outputs.get(name) or QUANTITIES[name]
        return self.instruments[name].quantity

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        labels = {name: labels.cells for name, labels in self.table.labels.items()}
        biased = any(line.systematic for output in self.outputs.values() for line in output.lines)
        rig = {RIG_ID: identity_of(self.spec, self.options)} if biased else {}
        looked_up = self._on_library_saturation()
        saturation = {SATURATION: np.where(looked_up, "library", "")} if looked_up.any() else {}
        return pd.DataFrame(labels | self.columns | saturation | rig)

    def _on_library_saturation(self) -> Array:
        """Mark the rows whose superheat rests on the library's boiling point, whose error a fit must follow."""
        equations = inline(self.spec.equations)
        implied = name("dT") if {"dT", "h"} & set(self.inputs) else equations.get("T_sat") or name("T_sat")
        tree = equations.get("dT") or equations.get("h") or implied
        if "dT" not in self.outputs or "T_sat" not in (*names(tree), *names(tree, "call")):
            return np.zeros(len(self.table), dtype=bool)
        origins = (part.origins.get("T_sat") for part in self.table.parts)
        supplied = np.array([bool(origin and origin.kind == "library") for origin in origins])[self.table.part_codes]
        return supplied | ("T_sat" in names(tree, "call"))


def reduce_readings(
    rig: Rig, data: Any, options: ReduceOptions, groups: Collection[str] = (), test: Filter | None = None
) -> Reduced:
    """Reduce the data. A fit passes the columns that it sorts into `groups`, and its own `test` of the readings."""
    with collecting() as log:
        if data is None:
            warn_without_data(options)
        sheets = open_sheets(data, options, needs_of(rig, options, groups, test))
        before, after = split_where(rig, sheets, options.where) if options.where else (test, None)
        whole, table, clocks = read_for(rig, sheets, replace(options, where=None), groups, before)
        whole, table = calibrated(whole, table, options)
        bound, scatter, trace = bind_rig(whole, table), None, None
        if options.steady:
            check_exclusions(bound, Rule.of(options).window)
            bound, scatter, trace = averaged(whole, bound, options, clocks)
        else:
            bound = _finite_rows(without_unpowered(bound)[0])
            check_exclusions(bound, None)
        if after:
            rows = passing(bound, after)
            bound, scatter, trace = bound.take(rows), scatter and on_rows(scatter, rows), trace and trace.keeping(rows)
        warn_of_other_scale(bound)
        sources = sources_of(bound, scatter)
        with np.errstate(all="ignore"):  # where a meter reads zero, a share of the power has no value
            sensors_agree = check_rig(whole, bound, sources, scatter, options)
            outputs, correlations = propagate(bound, sources, options.method, options.level, options.seed)
        check_results(bound, sources, outputs, options.method, sensors_agree)
    reduced = Reduced(
        rig.text, rig.origin, options, replace(bound.table, fluids={}), log, list(bound.inputs), outputs,
        correlations.get("all"), reduced_columns(bound, sources, outputs, correlations.get("random")), trace=trace,
    )  # fmt: skip
    return designed(reduced)


def designed(reduced: Reduced) -> Reduced:
    """Return the reduction with the design of its rows. Raw readings have no part in that, even if they repeat."""
    table = reduced.table
    curve = {key: reduced.outputs[key].value for key in CURVE if key in reduced.outputs}
    readings = [key for key in table.values if key not in (*STATE, "Ra") and not word_of(key)]
    arranged = with_design(table.without_columns(readings), GroupingOptions(), curve)
    return replace(reduced, table=replace(table, design=arranged.design, levels=arranged.levels))


# What the commands call. A project puts a function here that gives the same result from a cache of single logs.
reducer: ContextVar[Callable[..., Reduced]] = ContextVar("reducer", default=reduce_readings)


def _finite_rows(bound: BoundRig) -> BoundRig:
    for key, tree in bound.trees.items():
        if (bad := ~np.isfinite(bound.value_of(tree))).any():
            table = bound.table.without(bad, f"the equation for {key} has no finite value").check_not_empty()
            bound = replace(bound, table=table)
    return bound
