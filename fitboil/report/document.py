"""What a report says, apart from how it is shown. All text in it is plain; each renderer escapes it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from fitboil.core.errors import counted
from fitboil.core.notices import Log
from fitboil.report.charts.chart import Plot
from fitboil.spec.expression import Node
from fitboil.spec.typeset import latex, symbol

Status = Literal["ok", "caution", "failed"]
Entry = Mapping[str, Any]  # a result as JSON, or a part of one

_WORTH_CUTTING = 3  # rows; to cut fewer saves no room


@dataclass(frozen=True)
class Grid:
    headers: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...] = (0,)  # the rest hold numbers
    caption: str = ""
    brief: int | None = None  # rows after so many are detail

    @classmethod
    def of_columns(cls, columns: Sequence[Sequence[str]], caption: str = "") -> "Grid":
        """Build a table from columns that each begin with their header."""
        headers, *rows = map(list, zip(*columns, strict=True))
        return cls(headers, rows, caption=caption)


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]
    brief: int | None = None  # items after so many are detail


@dataclass(frozen=True)
class Equations:
    lines: list[tuple[str, str]]  # LaTeX, and the case that it is for


@dataclass(frozen=True)
class Code:
    text: str


Block = str | Grid | Bullets | Equations | Plot | Code


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
    key: str = ""  # what a front end knows it by, such as "design" or "assumed"
    detail: bool = False  # the short output leaves it out


@dataclass(frozen=True)
class Document:
    title: str
    status: Status
    verdict: str
    warnings: list[str]
    sections: list[Section] = field(default_factory=list)

    def shortened(self) -> "Document":
        """Return the verdict, the answer and the design, without whatever is marked as detail."""
        kept = [replace(part, blocks=list(map(_shortened, part.blocks))) for part in self.sections if not part.detail]
        return replace(self, sections=kept)


def _shortened(block: Block) -> Block:
    if isinstance(block, Grid) and block.brief and len(block.rows) >= block.brief + _WORTH_CUTTING:
        caption = f"{block.caption} The first {block.brief} rows are shown."
        return replace(block, rows=block.rows[: block.brief], caption=caption.strip())
    if isinstance(block, Bullets) and block.brief and len(block.items) >= block.brief + _WORTH_CUTTING:
        return Bullets([*block.items[: block.brief], f"and {len(block.items) - block.brief} more"])
    return block


def section(key: str, title: str, *blocks: Block | None, detail: bool = False) -> Section:
    """Build a section of the blocks that hold anything."""
    filled = [block for block in blocks if block and getattr(block, "items", True) and getattr(block, "rows", True)]
    return Section(title, filled, key, detail)


def details(key: str, title: str, *blocks: Block | None) -> Section:
    """Build a section that the short output leaves out."""
    return section(key, title, *blocks, detail=True)


def sections(*parts: Section | None) -> list[Section]:
    """Return the sections that hold anything."""
    return [part for part in parts if part and part.blocks]


def filled_grid(headers: list[str], rows: list[list[str]], words: Collection[int] = (0,), caption: str = "") -> Grid:
    """Build a table without the columns that hold nothing. The columns at `words` hold text."""
    kept = [index for index in range(len(headers)) if any(row[index] not in ("", "–") for row in rows)]
    cells = [[row[index] for index in kept] for row in rows]
    return Grid([headers[i] for i in kept], cells, tuple(kept.index(i) for i in kept if i in words), caption)


def equations(forms: Mapping[str, Mapping[str, Node]]) -> Equations:
    """Typeset each name's equations. One that has several forms gives each with the fluid that it is for."""
    lines = []
    for name, by_fluid in forms.items():
        for fluid, tree in by_fluid.items():
            case = "other fluids" if fluid == "other" else fluid
            lines.append((f"{symbol(name)} = {latex(tree)}", case if len(by_fluid) > 1 else ""))
    return Equations(lines)


def verdict_of(warnings: int, converged: bool = True) -> tuple[Status, str]:
    if not converged:
        return "failed", "Verdict: do not use. The fit has not converged."
    if warnings:
        return "caution", f"Verdict: use with care ({counted(warnings, 'warning')})."
    return "ok", "Verdict: no problem found."


def with_verdict(title: str, log: Log, *parts: Section | None, converged: bool = True, answer: str = "") -> Document:
    """Build a document under the verdict and the warnings of a log. An `answer` follows the verdict on its line."""
    status, verdict = verdict_of(len(log.warnings), converged)
    warnings: list[str] = [notice.message for notice in log.warnings]
    return Document(title, status, f"{verdict} {answer}".strip(), warnings, sections(*parts))
