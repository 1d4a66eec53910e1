"""Comparisons of correlations on several groups, as one table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from fitboil.core.errors import listing
from fitboil.report.charts.chart import Plot
from fitboil.report.document import Bullets, Document, Grid, Section, sections
from fitboil.report.documents.comparison import Result, comparison_document, comparisons_overview
from fitboil.report.rounding import percent

_WARNINGS = "Warnings"
_MOST_COLUMNS = 8  # of groups. More go on in another table below.


def errors_by_group(results: Sequence[Result]) -> dict[str, list[float | None]]:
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


def _grids(results: Sequence[Result]) -> list[Grid]:
    first, names = results[0], [result["group_name"] for result in results]
    noted = {entry["model"] for result in results for entry in result["ranking"] if entry["warnings"]}
    rows = [
        [f"{model}*" if model in noted else model, *("–" if error is None else percent(error) for error in errors)]
        for model, errors in errors_by_group(results).items()
    ]
    how = "on points that were left out of each refit" if first["refit"] else "with published constants"
    caption = f"Mean absolute error in {first['errors_on']}, {how}. All is over the points of all groups."
    headers, grids = ["Model", *names, "All"], list[Grid]()
    for start in range(1, len(headers), _MOST_COLUMNS + 1):
        head, *body = ([row[0], *row[start : start + _MOST_COLUMNS + 1]] for row in (headers, *rows))
        grids.append(Grid(head, body, caption="Continued." if grids else caption))
    return grids


def groups_document(results: Sequence[Result], plots: Iterable[Plot], full: bool) -> Document:
    """Return the table of correlations against groups. Unless `full` reports follow it, add what is said of each."""
    overview, table = comparisons_overview(results, plots if full else ()), sections(("", _grids(results)))
    if full:
        return replace(overview, sections=[*table, *overview.sections])
    remarks: dict[str, dict[str, set[int]]] = {}  # the groups that each text holds for, by section
    for index, result in enumerate(results):
        document = comparison_document(result, False, ())
        for section in (Section(_WARNINGS, [Bullets(document.warnings)]), *document.sections[1:]):
            for block in section.blocks:
                for text in block.items if isinstance(block, Bullets) else [block] if isinstance(block, str) else []:
                    remarks.setdefault(section.title, {}).setdefault(text, set()).add(index)

    def placed(text: str, groups: set[int]) -> str:
        names = listing((results[index]["group_name"] for index in sorted(groups)), 4)
        return text if len(groups) == len(results) else f"[{names}] {text}"

    texts = {title: [placed(*remark) for remark in said.items()] for title, said in remarks.items()}
    warnings = texts.pop(_WARNINGS, [])
    below = [Section(title, [Bullets(lines)] if title else [*lines]) for title, lines in texts.items()]
    return replace(overview, warnings=warnings, sections=[*table, *below])
