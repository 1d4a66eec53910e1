"""A reduction as JSON, as a terminal summary and as a full report."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fitboil.boiling.critical_marks import BURNOUT
from fitboil.core.arrays import Array
from fitboil.core.errors import counted
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.reduction import curve_and_budget, log_plot
from fitboil.report.document import Block, Bullets, Document, Section, details, equations, section
from fitboil.report.documents import reduction_tables as tables
from fitboil.report.documents.common import Outline
from fitboil.report.documents.design import design_json
from fitboil.report.provenance import Origins, excluded_rows, in_words, origins_of
from fitboil.report.render.workbook import Rows
from fitboil.report.rounding import level_text
from fitboil.rigs.reduced_table import Reduced
from fitboil.rigs.spec import REFERENCE

_STEADY = ("time", "duration", "samples", "last_row")
_ROWS_REPORTED = 500
_STEPS_IN_BRIEF, _BURNOUTS_IN_BRIEF = 18, 4
_METHODS = {
    "rss": (
        "Errors were propagated to first order and combined by root-sum-square, after Moffat. "
        "u is the combined standard uncertainty, B the bias limit at {level}, S the precision index, "
        "and U = √(B² + (tS)²) with Student's t at {level}."
    ),
    "worst-case": (
        "Errors were propagated to first order and added linearly, as if all acted in the same direction. "
        "u is the sum of the standard contributions, and the limit is the sum of the figures as they were stated."
    ),
    "monte-carlo": (
        "Errors were propagated by Monte Carlo. "
        "u is the standard deviation of the draws, and the interval holds {level} of them."
    ),
}


def _cells(values: Array) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _rows(reduced: Reduced) -> list[dict[str, Any]]:
    table = reduced.table
    numbers = {name: table.values[name] for name in _STEADY if reduced.options.steady}
    if BURNOUT in table.values:
        numbers[BURNOUT] = table.values[BURNOUT]
    for name, output in reduced.outputs.items():
        numbers |= {name: output.value} | {f"{key}_{name}": figure for key, figure in output.figures.items()}
    if reduced.correlation is not None:
        numbers["corr_q_dT"] = reduced.correlation
    columns = {"row": table.rows.tolist()} | {name: labels.cells.tolist() for name, labels in table.labels.items()}
    columns |= {name: _cells(values) for name, values in numbers.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _budget(reduced: Reduced) -> Iterator[dict[str, Any]]:
    for name in reduced.headline:
        for line, share in zip(reduced.outputs[name].lines, tables.shares(reduced, name), strict=True):
            yield {
                "output": name,
                "source": line.source,
                "kind": "systematic" if line.systematic else "random",
                "sensitivity": {key: _cells(values) for key, values in line.sensitivities.items()},
                "uncertainty": {key: _cells(values) for key, values in line.uncertainties.items()},
                "contribution": _cells(np.abs(line.contribution)),
                "share": _cells(share),
            }


def reduction_dict(reduced: Reduced) -> dict[str, Any]:
    table = reduced.table
    return {
        "format": reduced.format,
        "kind": "reduction",
        "rig": reduced.origin,
        "data": table.name,
        "method": reduced.options.method,
        "level": reduced.options.level,
        "rows": _rows(reduced),
        "units": {name: output.unit for name, output in reduced.outputs.items()},
        "budget": list(_budget(reduced)),
        **reduced.log.to_json(),
        "design": design_json(table.design),
        "excluded": excluded_rows(table.excluded),
        "sources": in_words(_origins(reduced)),
        "versions": dict(reduced.versions),
        "command": reduced.command,
    }


def _origins(reduced: Reduced) -> Origins:
    return origins_of(reduced.table, dict.fromkeys([*reduced.inputs, "fluid", "p", "T_sat(p)"]))


def _middle_row(reduced: Reduced) -> int:
    return int(np.argsort(reduced.outputs[reduced.headline[0]].value, kind="stable")[len(reduced.table) // 2])


def reduction_plots(reduced: Reduced) -> dict[str, Plot]:
    row, budgets = _middle_row(reduced), {}
    for name in reduced.headline:
        labels = [line.source + ("" if line.systematic else " (random)") for line in reduced.outputs[name].lines]
        if labels:
            budgets[name] = dict(zip(labels, np.nan_to_num(tables.shares(reduced, name)[:, row]), strict=True))
    return curve_and_budget(reduced, budgets) | log_plot(reduced)


def reduction_sheets(reduced: Reduced) -> dict[str, Rows]:
    """Return the Moffat tables for a workbook, with every figure at full precision."""
    rows, units = _rows(reduced), {name: output.unit for name, output in reduced.outputs.items()}
    figures = list(next(iter(reduced.outputs.values())).figures)
    place = ["row", *(name for name in ("file", "sheet") if name in reduced.table.labels)]
    uncertainty = (
        (*map(row.get, place), name, unit, row[name], *(row[f"{key}_{name}"] for key in figures))
        for name, unit in units.items()
        for row in rows
    )
    budget = (
        (*map(row.get, place), line["output"], line["source"], line["kind"], effect, units[line["output"]], share)
        for line in _budget(reduced)
        for row, effect, share in zip(rows[:_ROWS_REPORTED], line["contribution"], line["share"], strict=False)
    )
    headings = [tables.heading_of(reduced, key) for key in figures]
    return {
        "Uncertainty": ([*place, "output", "unit", "value", *headings], uncertainty),
        "Budget": ([*place, "output", "source", "kind", "standard effect", "unit", "share"], budget),
    }


def reduction_document(reduced: Reduced, full: bool) -> Document:
    """Return the `full` report, or else the summary for a terminal."""
    table, rig, row = reduced.table, reduced.spec, _middle_row(reduced)
    plots = reduction_plots(reduced) if full else {}
    budget: list[Block | None] = [*_in_detail(reduced, row), plots.pop("budget", None)]
    names = [*reduced.headline, *reduced.further] if full else reduced.headline[-1:]
    budget += [tables.budget(reduced, name, row) for name in names]
    if len(table) == 1 and not reduced.options.steady and not full:
        main, further = [section("results", "", *budget)], []
    else:
        main = _results(reduced, full)
        further = [details("plots", "Plots", *plots.values()), details("budget", "Uncertainty budget", *budget)]
    if full:  # a calibration's reference is no equation here, since the table of instruments gives it
        forms = {name: {"other": tree} for name, tree in rig.equations.items() if not name.startswith(REFERENCE)}
        instruments = details("instruments", "Instruments", tables.instruments(reduced))
        main = [details("equation", "Equations", equations(forms)), instruments, *main]
    count = counted(len(table), "steady state" if reduced.options.steady else "point")
    title = f"{rig.title if full and rig.title else rig.name}: {count} from {table.name}"
    methods = [details("methods", "Methods", _methods(reduced))]
    return Outline.of(reduced, _origins(reduced), full).document(title, main, further, methods)


def _results(reduced: Reduced, full: bool) -> list[Section]:
    """Return the sections of results. The short output has the steps if they are few, and else their ranges."""
    few = len(reduced.table) <= _STEPS_IN_BRIEF
    curve, *further = tables.steps(reduced, _ROWS_REPORTED)
    return [
        section("results", "Results" if full else "", curve, detail=not few),
        details("further", "", *further),
        section("ranges", "", tables.ranges(reduced), detail=few),
        section("burnouts", "", Bullets(tables.burnouts(reduced), _BURNOUTS_IN_BRIEF)),
    ]


def _in_detail(reduced: Reduced, row: int) -> list[Block]:
    caption = f"In detail for the middle row, {reduced.table.place([row])}:" if len(reduced.table) > 1 else ""
    correlation = 0.0 if reduced.correlation is None else np.nan_to_num(reduced.correlation[row])
    note = f"The errors of q and dT have a correlation of {correlation:+.2f}." if correlation else ""
    return [tables.detail(reduced, row, caption), note]


def _methods(reduced: Reduced) -> str:
    lines = [line for name in reduced.headline for line in reduced.outputs[name].lines]
    averaged = "averaged over each steady state and " if reduced.options.steady else ""
    text = f"The readings were {averaged}reduced with fitboil {reduced.versions['fitboil']}. "
    text += _METHODS[reduced.options.method].format(level=level_text(reduced.options.level))
    kinds = {line.systematic for line in lines}
    if len(kinds) == 1:
        missing, present = ("random", "systematic") if kinds == {True} else ("systematic", "random")
        text += f" No {missing} error is stated, so the uncertainties hold the {present} part only."
    return text
