"""A comparison of correlations, from its JSON form."""

from collections.abc import Iterable, Sequence
from typing import Any

from fitboil.core.errors import counted, listing
from fitboil.core.messages import facts
from fitboil.core.notices import Exclusion
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.comparison import model_of
from fitboil.report.document import Bullets, Document, Grid, sections
from fitboil.report.documents import common
from fitboil.report.documents.design import design_sentence
from fitboil.report.documents.fit import ERROR_HEADERS, error_cells
from fitboil.report.rounding import percent
from fitboil.storage.logs import restore_log

Result = dict[str, Any]
_LEFT_OUT = {
    "pressure": "whole pressures",
    "surface": "whole surfaces",
    "flux": "the lowest or the highest third of each curve's fluxes",
}


def _references(result: Result) -> Grid | None:
    """A result of format 1 does not say which of its models were the user's own."""
    if "specs" not in result:
        return None
    rows = [[entry["model"], model_of(result, entry).spec.source] for entry in result["ranking"]]
    return Grid(["Model", "Source"], [row for row in rows if row[1]], (0, 1))


def _kind_of_constants(result: Result) -> str:
    return "published" if all(entry["published"] for entry in result["ranking"]) else "given"


def _ranking(result: Result) -> Grid:
    ranking, refit = result["ranking"], result["refit"]
    beside = refit and any(entry["published"] for entry in ranking)
    rows = [
        [
            entry["model"] + ("*" if entry["warnings"] else ""),
            *error_cells(entry["metrics"]),
            *(f"{entry['metrics'][f'within_{limit}']:.0%}" for limit in (20, 30, 40)),
        ]
        + ([percent(entry["published"]["mean_abs_error"]) if entry["published"] else ""] if beside else [])
        for entry in ranking
    ]
    how = f"Errors in {result['errors_on']}, (predicted − measured) / measured, "
    left_out = f"whole runs ({result['runs']})" if result["runs"] else "points"
    left_out = _LEFT_OUT.get(result.get("leave_out") or "", left_out)
    kind = _kind_of_constants(result)
    how += f"on {left_out} left out of each refit, in {result['folds']} folds." if refit else f"with {kind} constants."
    headers = ["Model", *ERROR_HEADERS, "±20%", "±30%", "±40%", *(["As published"] if beside else [])]
    return Grid(headers, rows, caption=f"{how} ±20% is the share of points within that.")


def comparison_document(result: Result, full: bool, plots: Iterable[Plot]) -> Document:
    ranking, refit = result["ranking"], result["refit"]
    constants = [
        [entry["model"], ", ".join(f"{name} = {value:.4g}" for name, value in entry["constants"].items())]
        for entry in ranking
    ]
    log = restore_log(result)
    warnings: list[str] = [notice.message for notice in log.warnings]
    status, verdict = common.verdict_of(len(warnings))
    excluded = [Exclusion(**row) for row in result["excluded"]]
    data = ", ".join(filter(None, [result["data"], result.get("group_name")]))
    tied = listing(result.get("tied", []), 6, "or")
    tie = f" These data cannot tell it from {tied}, at 95%." if tied else ""
    return Document(
        f"Correlations compared on {counted(result['n'], 'point')} of {data}",
        status,
        f"{verdict} Closest is {ranking[0]['model']}, "
        f"with a mean absolute error of {percent(ranking[0]['metrics']['mean_abs_error'])}.{tie}",
        warnings,
        sections(
            (
                "Ranking" if full else "",
                [
                    _ranking(result),
                    *(plots if full else ()),
                ],
            ),
            (
                "Notes (*)",
                [
                    Bullets(
                        [f"{entry['model']}: {notice['message']}" for entry in ranking for notice in entry["warnings"]]
                    )
                ],
            ),
            (
                "Constants",
                [
                    Grid(
                        ["Model", "Refitted to all points" if refit else f"As {_kind_of_constants(result)}"],
                        constants,
                        (0, 1),
                    )
                ]
                if full
                else [],
            ),
            ("Not applicable", [Bullets([f"{entry['model']}: {entry['reason']}" for entry in result["inapplicable"]])]),
            ("Read as", [] if full else [common.read_as(result["read_as" if "read_as" in result else "sources"])]),
            ("", [design_sentence(result.get("design"), result["n"])]),
            ("Assumed", [Bullets(facts(log.assumed) if full else log.assumed)]),
            ("Excluded rows", [common.exclusions(excluded, result["row_word"], 200 if full else 6)]),
            ("References", [_references(result)] if full else []),
            (
                "Sources",
                common.sources(
                    result.get("credits", [result["credit"]]), result["sources"], result["versions"], result["command"]
                )
                if full
                else [],
            ),
        ),
    )


def comparisons_overview(results: Sequence[Result], plots: Iterable[Plot]) -> Document:
    """The closest correlation of each group. The groups' own reports follow it, with their warnings."""
    best = [(result, result["ranking"][0]) for result in results]
    rows = [
        [result["group_name"], str(result["n"]), entry["model"], *error_cells(entry["metrics"])]
        for result, entry in best
    ]
    warnings = {notice["message"] for result in results for notice in result["warnings"]}
    return Document(
        f"Correlations compared on each of {counted(len(results), 'group')} of {results[0]['data']}",
        *common.verdict_of(len(warnings)),
        [],
        sections(("", [Grid(["Group", "Points", "Closest", *ERROR_HEADERS], rows, (0, 2))]), ("Plots", plots)),
    )
