"""The design of an experiment as JSON, as the line that every result prints, and as a document of its own."""

from typing import Any

from fitboil.core.errors import brief, counted, listing
from fitboil.data.design import UNUSED, Column, Design
from fitboil.report.document import Bullets, Document, Entry, Grid, section, with_verdict
from fitboil.storage.logs import restore_log

_SOURCES = {
    "role": "you",
    "option": "an option",
    "manifest": "the dataset",
    "header": "its header",
    "default": "default",
}


def design_json(design: Design) -> dict[str, Any]:
    columns = [_column_json(column) for column in design.columns]
    return {"columns": columns, "counts": dict(design.counts), "rows": design.rows, "turn": design.turn}


def _column_json(column: Column) -> dict[str, Any]:
    entry = {"column": column.title, "role": column.role, "source": column.source, "levels": list(column.labels)}
    if not any(level.high - level.low > 1e-9 * abs(level.value) for level in column.levels):
        return entry
    return entry | {"ranges": [[level.low, level.high] for level in column.levels], "tolerance": str(column.tolerance)}


def design_sentence(design: Entry | None, rows_used: int | None = None, whose: str = "") -> str:
    """Return a design, given as JSON, in a line or two. Results of formats 1 and 2 may have none."""
    if not design or not design["counts"]:
        return ""
    counts = design["counts"]
    grouping = [column for column in design["columns"] if len(column["levels"]) > 1]

    def count_of(noun: str, *roles: str) -> str:
        columns = [column["column"] for column in grouping if column["role"] in roles]
        return counted(counts[f"{noun}s"], noun) + (f" ({', '.join(columns)})" if columns else "")

    levels = [count_of("surface", "surface", "specimen")]
    if counts["specimens"] > counts["surfaces"]:
        levels = [count_of("surface", "surface"), count_of("specimen", "specimen")]
    if "blocks" in counts:
        levels.append(count_of("block", "block"))
    levels += [count_of("run", "run"), count_of("curve", "direction")]
    conditions = [_condition(column) for column in design["columns"] if column["role"] == "condition"]
    whole = whose if rows_used in (None, design["rows"]) else f" of all {design['rows']:,} rows"
    sentence = f"Design{whole}: {', '.join(levels)}"
    if any(conditions):
        sentence += f", at {listing(filter(None, conditions))}"
    if design["turn"]:
        sentence += f". A sweep ends where the flux turns back by {design['turn']:.0%}"
    return f"{sentence}."


def _condition(column: Entry) -> str:
    count = len(column["levels"])
    if "tolerance" not in column:
        return f"{count} values of {column['column']}" if count > 1 else ""
    return f"{counted(count, 'level')} of {column['column']} (readings within {column['tolerance']} are one)"


def design_document(result: Entry) -> Document:
    design, log = result["design"], restore_log(result)
    rows = [
        [column["column"], column["role"], _SOURCES[column["source"]], listing(map(brief, column["levels"]), 6)]
        for column in sorted(design["columns"], key=lambda column: column["role"] in UNUSED)
    ]
    return with_verdict(
        f"The design of {result['data']}",
        log,
        section("design", "", design_sentence(design)),
        section("columns", "Columns", Grid(["Column", "Role", "Said by", "Levels"], rows, (0, 1, 2, 3))),
        section("assumed", "Assumed", Bullets(log.assumed)),
    )
