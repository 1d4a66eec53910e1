"""The summary and the report of a comparison of correlations, and the overview of several, made from their JSON."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from fitboil.core.errors import counted, listing
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.comparison import model_of
from fitboil.report.document import Bullets, Document, Entry, Grid, details, section, sections, verdict_of
from fitboil.report.documents.common import Outline, once_each
from fitboil.report.documents.fit import ERROR_HEADERS, error_cells
from fitboil.report.rounding import equalities, percent
from fitboil.storage.logs import restore_log

_MODELS_SHOWN, _NOTES_SHOWN = 10, 5
_MOST_COLUMNS = 9  # of errors. More go on in another table below.
_LEFT_OUT = {
    "pressure": "whole pressures",
    "surface": "whole surfaces",
    "flux": "the lowest or the highest third of each curve's fluxes",
}


def _references(result: Entry) -> Grid:
    """Tabulate the models' sources. A result of format 1 does not say which models were the user's, so it has none."""
    rows = [[entry["model"], model_of(result, entry).spec.source] for entry in result["ranking"] if "specs" in result]
    return Grid(["Model", "Source"], [row for row in rows if row[1]], (0, 1))


def _kind_of_constants(result: Entry) -> str:
    return "published" if all(entry["published"] for entry in result["ranking"]) else "given"


def _ranking(result: Entry) -> Grid:
    headers, rows = ["Model", *ERROR_HEADERS, "±20%", "±30%", "±40%"], []
    with_published = result["refit"] and any(entry["published"] for entry in result["ranking"])
    if with_published:
        headers.append("As published")
    for entry in result["ranking"]:
        within = [f"{entry['metrics'][f'within_{limit}']:.0%}" for limit in (20, 30, 40)]
        rows.append([entry["model"] + ("*" if entry["warnings"] else ""), *error_cells(entry["metrics"]), *within])
        if with_published:
            rows[-1].append(percent(entry["published"]["mean_abs_error"]) if entry["published"] else "")
    caption = (
        f"Errors in {result['errors_on']}, (predicted − measured) / measured, {_basis(result)}. "
        "Under ± is the share of points within that error."
    )
    return Grid(headers, rows, caption=caption, brief=_MODELS_SHOWN)


def _basis(result: Entry) -> str:
    """Return the words that say which constants the errors are those of."""
    if not result["refit"]:
        return f"with {_kind_of_constants(result)} constants"
    left_out = f"whole runs ({result['runs']})" if result["runs"] else "points"
    left_out = _LEFT_OUT.get(result.get("leave_out") or "", left_out)
    return f"on {left_out} left out of each refit, in {result['folds']} folds"


def _notes(result: Entry) -> Bullets:
    """List the models' own warnings, each once, in the order of the ranking."""
    logs = {entry["model"]: restore_log(entry | {"assumed": []}) for entry in result["ranking"]}
    notes = {model: [notice.message for notice in log.warnings] for model, log in logs.items()}
    return Bullets(once_each(notes, always_named=True), _NOTES_SHOWN)


def _closest(result: Entry) -> str:
    best, tied = result["ranking"][0], listing(result.get("tied", []), 6, "or")
    error, noted = percent(best["metrics"]["mean_abs_error"]), " See its note (*)." if best["warnings"] else ""
    tie = f" These data cannot tell it from {tied}, at 95%." if tied else ""
    return f"Closest is {best['model']}, with a mean absolute error of {error}.{tie}{noted}"


def _methods(result: Entry) -> str:
    return (
        f"The correlations were compared with {counted(result['n'], 'point')} using fitboil "
        f"{result['versions']['fitboil']}. They were ranked by the mean absolute value of (predicted − measured) / "
        f"measured in {result['errors_on']}, {_basis(result)}."
    )


def comparison_document(result: Entry, full: bool, plots: Iterable[Plot]) -> Document:
    """Return the `full` report, or else the summary for a terminal."""
    outline, ranking = Outline.from_json(result, full), result["ranking"]
    main = [
        section("ranking", "Ranking" if full else "", _ranking(result), *(plots if full else ())),
        section("caveats", "", *outline.caveats),
        section("notes", "Notes (*)", _notes(result)),
    ]
    rows = [[entry["model"], ", ".join(equalities(entry["constants"], 4))] for entry in ranking]
    header = "Refitted to all points" if result["refit"] else f"As {_kind_of_constants(result)}"
    inapplicable = Bullets([f"{entry['model']}: {entry['reason']}" for entry in result["inapplicable"]])
    further = [
        details("constants", "Constants", Grid(["Model", header], rows, (0, 1))) if full else None,
        details("inapplicable", "Not applicable", inapplicable),
    ]
    methods = [
        details("methods", "Methods", _methods(result)) if full else None,
        details("references", "References", _references(result)) if full else None,
    ]
    data = ", ".join(filter(None, [result["data"], result.get("group_name")]))
    title = f"{counted(len(ranking), 'correlation')} compared on {counted(result['n'], 'point')} of {data}"
    document = outline.document(title, main, further, methods)
    return replace(document, verdict=f"{document.verdict} {_closest(result)}")


# Several groups


def errors_by_group(results: Sequence[Entry]) -> dict[str, list[float | None]]:
    """Return each correlation's mean absolute error in each group and, last, over all points. The closest is first."""
    counts: list[int] = [result.get("scored") or result["n"] for result in results]
    errors: dict[str, list[float | None]] = {}
    for index, result in enumerate(results):
        for entry in result["ranking"]:
            errors.setdefault(entry["model"], [None] * len(results))[index] = entry["metrics"]["mean_abs_error"]
    for row in errors.values():
        weighted = [count * error for count, error in zip(counts, row, strict=True) if error is not None]
        row.append(sum(weighted) / sum(counts) if len(weighted) == len(counts) else None)
    return dict(sorted(errors.items(), key=lambda item: (item[1].count(None), item[1][-1] or 0)))


def _errors_grids(results: Sequence[Entry]) -> list[Grid]:
    first, names = results[0], [result["group_name"] for result in results]
    noted = {entry["model"] for result in results for entry in result["ranking"] if entry["warnings"]}
    rows = [
        [f"{model}*" if model in noted else model, *("–" if error is None else percent(error) for error in errors)]
        for model, errors in errors_by_group(results).items()
    ]
    how = "on points that were left out of each refit" if first["refit"] else _basis(first)
    caption = f"Mean absolute error in {first['errors_on']}, {how}. The last column is over all groups."
    headers, grids = ["Model", *names, "All"], list[Grid]()
    for start in range(1, len(headers), _MOST_COLUMNS):
        head, *body = ([row[0], *row[start : start + _MOST_COLUMNS]] for row in (headers, *rows))
        grids.append(Grid(head, body, caption="Continued." if grids else caption, brief=_MODELS_SHOWN))
    return grids


def _closest_by_group(results: Sequence[Entry]) -> Grid:
    best = [(result, result["ranking"][0]) for result in results]
    rows = [[group["group_name"], str(group["n"]), top["model"], *error_cells(top["metrics"])] for group, top in best]
    return Grid(["Group", "Points", "Closest", *ERROR_HEADERS], rows, (0, 2))


def _lines(document: Document, key: str) -> list[str]:
    blocks = (block for part in document.sections if part.key == key for block in part.blocks)
    return [line for block in blocks for line in getattr(block, "items", [block])]


def comparisons_overview(results: Sequence[Entry], plots: Iterable[Plot], full: bool) -> Document:
    """Return the table of correlations against groups. Unless `full` reports follow it, add what is said of each."""
    title = f"Correlations compared on each of {counted(len(results), 'group')} of {results[0]['data']}"
    documents = {result["group_name"]: comparison_document(result, False, ()) for result in results}
    warnings = once_each({name: document.warnings for name, document in documents.items()})
    table, verdict = section("ranking", "", *_errors_grids(results)), verdict_of(len(warnings))
    if full:
        parts = sections(table, section("closest", "", _closest_by_group(results)), details("plots", "Plots", *plots))
        return Document(title, *verdict, [], parts)
    parts = [table]
    shared = {part.key: part for each in documents.values() for part in each.sections if part.key != table.key}
    for part in shared.values():
        lines = once_each({name: _lines(document, part.key) for name, document in documents.items()})
        if part.key == "design":  # its counts are each group's own, even where they are alike
            lines = [f"In each group: {line}" if line in part.blocks else line for line in lines]
        parts.append(replace(part, blocks=[Bullets(lines, _NOTES_SHOWN)] if part.title else [*lines]))
    return Document(title, *verdict, warnings, parts)
