"""Documents and messages as the plain data that the page lays out."""

from dataclasses import replace
from typing import Any

from fitboil.core.messages import Message, Option, flag
from fitboil.report.document import Bullets, Code, Document, Grid, Section

_MOST_ROWS = 200
_BLANKS = ("HEADER", "VALUE", "SIZE")  # values that only show what to type, which a control makes plain by itself
Parts = list[dict[str, str]]


def worded(text: str) -> Parts:
    """Split a message into parts. One that names an option has its `flag`, by which the page finds the control."""
    pieces = text.pieces() if isinstance(text, Message) else [str(text)]
    return [_option(piece) if isinstance(piece, Option) else {"text": piece} for piece in pieces]


def _option(option: Option) -> dict[str, str]:
    name, _, value = option.value.partition("=")
    part = {"text": option.typed, "flag": flag(option.keyword).removeprefix("--"), "name": name}
    if value in _BLANKS:
        return part | {"argument": f"for {name}", "value": ""}
    return part | {"argument": option.value, "value": value}


def _block(block: object) -> dict[str, Any] | None:
    if isinstance(block, str):
        return {"paragraph": worded(block)}
    if isinstance(block, Bullets):
        return {"bullets": [worded(item) for item in block.items]}
    if isinstance(block, Code):
        return {"code": block.text}
    if not isinstance(block, Grid):
        return None  # plots are asked for one at a time, and equations are left to the report
    caption = worded(block.caption) if block.caption else []
    if len(block.rows) > _MOST_ROWS:
        caption.append({"text": f" The first {_MOST_ROWS} rows are shown; the downloads have all."})
    return {
        "headers": list(block.headers),
        "rows": [[worded(cell) for cell in row] for row in block.rows[:_MOST_ROWS]],
        "text_columns": list(block.text_columns),
        "caption": caption,
    }


def _unnumbered(block: object) -> object:
    if not isinstance(block, Grid) or block.headers[0] != "Row":
        return block
    text_columns = tuple(column - 1 for column in block.text_columns if column)
    return replace(block, headers=block.headers[1:], rows=[row[1:] for row in block.rows], text_columns=text_columns)


def laid_out(document: Document, numbered: bool) -> dict[str, Any]:
    """Turn a document into plain data. Its rows are `numbered` unless they come from no file of the user's."""

    def blocks(section: Section) -> list[dict[str, Any]]:
        return list(filter(None, (_block(block if numbered else _unnumbered(block)) for block in section.blocks)))

    return {
        "title": document.title,
        "status": document.status,
        "verdict": document.verdict,
        "warnings": [worded(warning) for warning in document.warnings],
        "sections": [{"title": section.title, "blocks": blocks(section)} for section in document.sections],
    }
