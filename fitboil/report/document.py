"""What a report says, apart from how it is shown. All text in it is plain; each renderer escapes it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fitboil.report.charts.chart import Plot

Status = Literal["ok", "caution", "failed"]


@dataclass(frozen=True)
class Grid:
    headers: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...] = (0,)  # the rest hold numbers
    caption: str = ""


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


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


@dataclass(frozen=True)
class Document:
    title: str
    status: Status
    verdict: str
    warnings: list[str]
    sections: list[Section] = field(default_factory=list)


def sections(*parts: tuple[str, Iterable[Block | None]]) -> list[Section]:
    """Build sections, leaving out empty blocks and any section that has nothing left."""

    def present(block: Block | None) -> bool:
        return bool(block and getattr(block, "items", True) and getattr(block, "rows", True))

    built = [Section(title, [block for block in blocks if block and present(block)]) for title, blocks in parts]
    return [section for section in built if section.blocks]
