"""Comparisons of correlations on several groups, as one table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from fitboil.core.errors import counted
from fitboil.report.charts.chart import Plot
from fitboil.report.document import Bullets, Document, Entry, Grid, details, section, sections
from fitboil.report.documents import common
from fitboil.report.documents.comparison import MODELS_SHOWN, NOTES_SHOWN, basis_of, comparison_document
from fitboil.report.documents.fit import ERROR_HEADERS, error_cells
from fitboil.report.rounding import percent

_MOST_COLUMNS = 8  # of groups. More go on in another table below.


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


def _grids(results: Sequence[Entry]) -> list[Grid]:
    first, names = results[0], [result["group_name"] for result in results]
    noted = {entry["model"] for result in results for entry in result["ranking"] if entry["warnings"]}
    rows = [
        [f"{model}*" if model in noted else model, *("–" if error is None else percent(error) for error in errors)]
        for model, errors in errors_by_group(results).items()
    ]
    how = "on points that were left out of each refit" if first["refit"] else basis_of(first)
    caption = f"Mean absolute error in {first['errors_on']}, {how}. The last column is over all groups."
    headers, grids = ["Model", *names, "All"], list[Grid]()
    for start in range(1, len(headers), _MOST_COLUMNS + 1):
        head, *body = ([row[0], *row[start : start + _MOST_COLUMNS + 1]] for row in (headers, *rows))
        grids.append(Grid(head, body, caption="Continued." if grids else caption, brief=MODELS_SHOWN))
    return grids


def _closest(results: Sequence[Entry]) -> Grid:
    best = [(result, result["ranking"][0]) for result in results]
    rows = [[group["group_name"], str(group["n"]), top["model"], *error_cells(top["metrics"])] for group, top in best]
    return Grid(["Group", "Points", "Closest", *ERROR_HEADERS], rows, (0, 2))


def _lines(document: Document, key: str) -> list[str]:
    blocks = (block for part in document.sections if part.key == key for block in part.blocks)
    return [line for block in blocks for line in getattr(block, "items", [block])]


def groups_document(results: Sequence[Entry], plots: Iterable[Plot], full: bool) -> Document:
    """Return the table of correlations against groups. Unless `full` reports follow it, add what is said of each."""
    title = f"Correlations compared on each of {counted(len(results), 'group')} of {results[0]['data']}"
    documents = {result["group_name"]: comparison_document(result, False, ()) for result in results}
    warnings = common.once_each({name: document.warnings for name, document in documents.items()})
    table, verdict = section("ranking", "", *_grids(results)), common.verdict_of(len(warnings))
    if full:
        parts = sections(table, section("closest", "", _closest(results)), details("plots", "Plots", *plots))
        return Document(title, *verdict, [], parts)
    parts = [table]
    shared = {part.key: part for each in documents.values() for part in each.sections if part.key != table.key}
    for part in shared.values():
        lines = common.once_each({name: _lines(document, part.key) for name, document in documents.items()})
        if part.key == "design":  # its counts are each group's own, even where they are alike
            lines = [f"In each group: {line}" if line in part.blocks else line for line in lines]
        parts.append(replace(part, blocks=[Bullets(lines, NOTES_SHOWN)] if part.title else [*lines]))
    return Document(title, *verdict, warnings, parts)
