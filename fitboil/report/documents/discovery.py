"""A discovered law as JSON, and as the sections that go in front of its fit's report."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.core.errors import listing
from fitboil.core.quantities import DERIVED, PROPERTIES, WALL
from fitboil.discovery.candidates import AS_NUMBER
from fitboil.discovery.search import Search, exponent_of
from fitboil.fitting.law import describe_points, fitted_ranges, value_with_unit
from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Plot
from fitboil.report.document import Bullets, Document, Entry, Grid, details, section, sections
from fitboil.report.rounding import percent, significant, span

_HEAD_OF_FIT = ("format", "data", "n", "level", "verdict", "constants", "design")
_TAIL_OF_FIT = ("warnings", "assumed", "notes", "excluded", "sources", "credit", "credits", "versions", "command")
_CHOOSING = (
    "The chosen law's error on a new surface includes the risk of choosing the wrong groups. The other laws' errors "
    "leave that risk out, so they look better than they are."
)
_INTERVALS = (
    "The constants' intervals take the choice of groups as given: every other group is taken to have no effect."
)
_GEOMETRY = {
    "absent": "No geometric group was tried.",
    "unused": "Of the geometric groups that were tried ({tried}), none improved the prediction of a new surface by "
    "more than a standard error, so the law has none. The search does no better than a baseline that knows no "
    "geometry ({baseline}).",
    "no better": "That is no better, within a standard error, than a baseline that knows no geometry ({baseline}).",
    "better": "A baseline that knows no geometry misses it by {baseline}.",
}


def discovery_json(search: Search, record: Record, fit: Entry) -> dict[str, Any]:
    """Return the JSON of a discovery. `fit` is that of the fit which `record` holds."""
    constants, response = fit["constants"], search.response
    factors, exponents = [f"{response.symbol} = {significant(constants['C']['value'])}"], {}
    for group in search.law:
        exponent = constants[exponent_of(group)]
        factors.append(f"{group.factor}^{exponent['value']:.4g}")
        exponents[group.name] = {"value": exponent["value"], "interval": exponent["interval"]}
    ranges = {name: list(ends) for name, ends in fitted_ranges(record).items()}
    law = search.summary["law"] | {"equation": " * ".join(factors), "exponents": exponents, "range": ranges}
    result = {key: fit[key] for key in (*_HEAD_OF_FIT, *_TAIL_OF_FIT)}
    result |= {"kind": "discovery", "predicts": response.name, **search.summary, "law": law}
    predicted = (record.table.values[response.name] * np.exp(-search.residuals)).tolist()
    unseen = [None if math.isnan(value) else value for value in predicted]
    return result | {"statement": _statement(result), "predicted_unseen": unseen}


def _error(size: float) -> str:
    """Write a logarithmic error. Beyond a few tenths it is not near the percentage, so its factor is given too."""
    return percent(size) + (f", or a factor of {math.exp(min(size, 99)):.2g} either way" if size > 0.25 else "")


def _statement(result: Entry) -> str:
    """Return the sentences that an author could quote."""
    law, every = result["law"], result["every_group"]
    left_out = "each" if result["folds"] == result["surfaces"] else f"each of {result['folds']} sets"
    surfaces = "surfaces of different geometry, with its replicates," if result["replicates"] else "surfaces"
    untried = f" {listing(result['untried'])} could not be tried." if result["untried"] else ""
    baseline = _error(result["baseline"]["error_new_surface"])
    sentences = [
        f"The law fits these data to {_error(law['error_fitted'])}, and misses a surface that it has not seen by "
        f"{_error(law['error_new_surface'])}.",
        _GEOMETRY[result["geometry"]].format(baseline=baseline, tried=listing(result["tried"])) + untried,
    ]
    if result["geometry"] != "absent" and every["uses"] != law["uses"]:
        fitted, unseen = percent(every["error_fitted"]), percent(every["error_new_surface"])
        sentences.append(f"A law with every group would fit to {fitted}, and miss a new surface by {unseen}.")
    return (
        f"{' '.join(sentences)} Errors are the root mean square of ln(predicted / measured) in {result['predicts']}, "
        f"with each curve counting alike. That for a new surface comes from leaving out {left_out} of the "
        f"{result['surfaces']} {surfaces} in all its fluids, and choosing and fitting the law again without it. "
        "It says nothing of a new fluid."
    )


def _properties(record: Record) -> str:
    """Define the capillary length, and name the properties that are the user's own."""
    given = [name for name in record.used if name in record.table.entered and name in {*PROPERTIES, *WALL}]
    length = "" if "L_c" in given else f"L_c = {DERIVED['L_c']} is the capillary length. "
    exception = f", but for {listing(given)}, for which the given values are used" if given else ""
    return f"{length}Properties are those at saturation{exception}."


def discovery_document(result: Entry, fit: Document, parity: Plot | None, record: Record) -> Document:
    """Put what the search found in front of the document of the law's `fit`."""
    law = result["law"]
    ranges = [
        f"{name} {span(value_with_unit(record, name, end, 4) for end in ends)}" for name, ends in law["range"].items()
    ]
    laws = [("chosen", law), ("baseline", result["baseline"]), ("every group", result["every_group"])]
    rows = []
    for name, entry in (*laws, *(("other", entry) for entry in result["candidates"])):
        uses = listing(entry["uses"], 20) or "a constant"
        rows.append([name, uses, percent(entry["error_fitted"]), percent(entry["error_new_surface"])])
    definitions = [
        [group["name"], " = ".join(dict.fromkeys([group["symbol"], group["definition"]])), group["meaning"]]
        for group in result["groups"]
    ]
    groups = Grid(["For", "Group", "Meaning"], definitions, (0, 1, 2))
    ties = [f"These data cannot tell {listing(names)} apart." for names in result["indistinguishable"]]
    inputs = {name: quantity.unit for name, quantity in record.model.inputs.items() if record.table.entered.get(name)}
    scales = [f"{name} enters {AS_NUMBER[unit]}." for name, unit in inputs.items() if unit in AS_NUMBER]
    fitted_for = f"It was fitted for {listing(ranges, 20)}."
    parts = sections(
        section("law", "Law", law["equation"], *scales, fitted_for, result["statement"], _INTERVALS, parity),
        section("laws", "Laws compared", Grid(["Law", "Uses", "Fitted", "New surface"], rows, (0, 1), _CHOOSING)),
        section("groups", "Groups", groups, _properties(record), *ties),
        details("left_out", "Left out", Bullets([f"{name}: {reason}" for name, reason in result["left_out"].items()])),
    )
    title = f"A law for {result['predicts']}, found from {describe_points(record.table)} of {result['data']}"
    return replace(fit, title=title, sections=[*parts, *fit.sections])
