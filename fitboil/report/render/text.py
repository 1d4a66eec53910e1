"""Documents as terminal text and Markdown."""

import html
import re
import textwrap
from collections.abc import Callable

from fitboil.report.document import Block, Bullets, Code, Document, Equations, Grid

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_BREAK = re.compile(r"\r\n|[\t-\r\x85\u2028\u2029]")


def printable(text: str) -> str:
    """Replace the control characters with which users' text could steer the terminal."""
    return _CONTROL.sub("?", text)


def one_line(text: str) -> str:
    """Replace line breaks with spaces, so that a label cannot start a line of its own."""
    return _BREAK.sub(" ", text)


def as_text(document: Document, width: int = 10_000) -> str:
    def wrap(text: str, first: str = "", rest: str = "") -> str:
        wrapper = textwrap.TextWrapper(width, first, rest, break_long_words=False, break_on_hyphens=False)
        return wrapper.fill(one_line(text))

    def block(item: Block) -> str:
        match item:
            case str():
                return wrap(item)
            case Bullets():
                return "\n".join(wrap(line, "  - ", "    ") for line in item.items)
            case Code():
                return item.text
            case Grid():
                rows = ("  " + "  ".join(row).rstrip() for row in padded(item, one_line))
                return "\n".join([*filter(None, [wrap(item.caption)]), *rows])
        return ""

    warnings = [wrap(line, "  ! ", "    ") for line in document.warnings]
    parts = ["\n".join(filter(None, [wrap(document.title), wrap(document.verdict), *warnings]))]
    for section in document.sections:
        heading = f"{one_line(section.title)}:" if section.title else ""
        parts.append("\n".join(filter(None, [heading, *map(block, section.blocks)])))
    return printable("\n\n".join(filter(None, parts)))


def padded(grid: Grid, escape: Callable[[str], str]) -> list[list[str]]:
    rows = [[escape(cell) for cell in row] for row in (grid.headers, *grid.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [(cell.ljust if i in grid.text_columns else cell.rjust)(widths[i]) for i, cell in enumerate(row)]
        for row in rows
    ]


def _markdown(text: str) -> str:
    text = re.sub(r"([\\`*\[\]|$#~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(document: Document, depth: int = 1) -> str:
    def block(item: Block) -> str:
        match item:
            case str():
                return _markdown(item)
            case Bullets():
                return "\n".join(f"- {_markdown(line)}" for line in item.items)
            case Code():
                tagged = re.search(r"<[A-Za-z/!]", item.text)  # not every viewer of Markdown keeps a tag in code inert
                return f"<pre>{html.escape(item.text)}</pre>" if tagged else textwrap.indent(item.text, "    ")
            case Equations():
                cases = [(f"{_markdown(case)}:\n\n" if case else "", line) for line, case in item.lines]
                return "\n\n".join(f"{case}$${line}$$" for case, line in cases)
            case Grid():
                head, *rows = padded(item, _markdown)
                dashes = ["-" * max(len(cell) - 1, 2) for cell in head]
                rule = [f":{line}" if i in item.text_columns else f"{line}:" for i, line in enumerate(dashes)]
                table = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *rows))
                return f"{_markdown(item.caption)}\n\n{table}" if item.caption else table
        return ""

    title = f"{'#' * depth} {_markdown(document.title)}"
    parts = [title, _markdown(document.verdict), block(Bullets(document.warnings))]
    for section in document.sections:
        if blocks := list(filter(None, map(block, section.blocks))):
            parts += [section.title and f"{'#' * (depth + 1)} {_markdown(section.title)}", *blocks]
    return "\n\n".join(filter(None, parts)) + "\n"
