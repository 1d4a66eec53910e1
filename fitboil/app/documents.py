"""Turn documents and messages into the plain data that the page lays out."""

from typing import Any

from fitboil.core.messages import Message, Option
from fitboil.core.options.commands import PROPERTIES
from fitboil.report.document import Bullets, Code, Document, Equations, Grid
from fitboil.report.render.html import equation_image

_MOST_ROWS = 200
_BLANKS = ("HEADER", "VALUE", "SIZE", "NAME", "COLUMN", "FILE", "UNIT")  # these only show what to type
# A message can only give examples of what the user must measure.
_MEASURED = ("systematic", "random", "conditions", "run_scatter", "specimen_scatter")


def message_parts(text: str) -> list[dict[str, Any]]:
    """Split a message into text and options. An option is `offered` if it is suggested and can be applied as it is."""
    if not isinstance(text, Message):
        return [{"text": str(text)}]
    parts: list[dict[str, Any]] = []
    position = 0
    for piece in text.pieces():
        if isinstance(piece, Option):
            is_blank = piece.value.rpartition("=")[2].partition(" ")[0] in _BLANKS
            is_example = piece.keyword in _MEASURED and piece.value != PROPERTIES
            offered = position >= len(text.fact) and not (is_blank or is_example)
            value = piece.value.rpartition("=")[0] if is_blank else piece.value
            parts.append({"option": piece.keyword, "value": value, "offered": offered})
            position += len(piece.typed)
        else:
            parts.append({"text": piece})
            position += len(piece)
    return parts


def block_json(block: object) -> dict[str, Any] | None:
    if isinstance(block, str):
        return {"paragraph": message_parts(block)}
    if isinstance(block, Bullets):
        return {"bullets": [message_parts(item) for item in block.items]}
    if isinstance(block, Code):
        return {"code": block.text}
    if isinstance(block, Equations):
        return {"equations": [(equation_image(latex), latex, case) for latex, case in block.lines]}
    if not isinstance(block, Grid):
        return None  # plots are asked for one at a time
    caption = message_parts(block.caption) if block.caption else []
    if len(block.rows) > _MOST_ROWS:
        caption.append({"text": f" The first {_MOST_ROWS} rows are shown; the downloads have all."})
    rows = [[message_parts(cell) for cell in row] for row in block.rows[:_MOST_ROWS]]
    return {"headers": list(block.headers), "rows": rows, "text_columns": list(block.text_columns), "caption": caption}


def document_json(document: Document) -> dict[str, Any]:
    sections = [
        {
            "title": section.title,
            "detail": section.detail,
            "blocks": list(filter(None, map(block_json, section.blocks))),
        }
        for section in document.sections
    ]
    return {
        "title": document.title,
        "status": document.status,
        "verdict": document.verdict,
        "warnings": [message_parts(warning) for warning in document.warnings],
        "sections": [section for section in sections if section["blocks"]],
    }
