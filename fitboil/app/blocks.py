"""Documents and messages as the plain data that the page lays out."""

import re
from dataclasses import replace
from typing import Any

from fitboil.core.options import flag
from fitboil.core.options.commands import PROPERTIES
from fitboil.core.options.wording import mentions
from fitboil.report.document import Bullets, Code, Document, Grid, Section

_MOST_ROWS = 200
_PLACEHOLDER = re.compile(r"\b(HEADER|VALUE|UNIT|SIZE)\b")
_ON_TYPING = re.compile(r" Write its own unit for UNIT, .*?\.(?= |$)")
_NAME_ALONE = re.compile(rf" ({PROPERTIES}\b|\w+(?=:))")
_BARE_VALUE = re.compile(r"^ [\w-]+(?=[,.])")
Parts = list[dict[str, str]]


def worded(message: str) -> Parts:
    """The message in pieces. One that names an option has its `flag`, so that the page can point to the control.

    What only shows how to type an option is left out: a control needs no example, and has its own list of units.
    """
    parts: Parts = []
    message = _ON_TYPING.sub("", message)
    for mention in mentions(message):
        before, _, message = message.partition(mention.text)
        typed = mention.value
        if not typed and (alone := _NAME_ALONE.match(message)):
            typed, message = alone[1], message[alone.end() :]
        name, _, value = typed.partition("=")
        if _PLACEHOLDER.search(value):
            typed, value = f"for {name}", ""
        if before.endswith(", as in "):
            before, typed, value = before.removesuffix(", as in ") + " under ", "", ""
            message = message if mention.value else _BARE_VALUE.sub("", message)
        named = {"flag": flag(mention.option)[2:], "argument": typed, "name": name, "value": value}
        parts += [{"text": before}, {"text": mention.text} | named]
    return [*parts, {"text": message}]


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
        "rows": [[worded(str(cell)) for cell in row] for row in block.rows[:_MOST_ROWS]],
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
