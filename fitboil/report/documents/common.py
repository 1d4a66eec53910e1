"""Parts that every kind of report has."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from fitboil.core.errors import counted, listing
from fitboil.core.messages import Message, facts, message
from fitboil.core.notices import Exclusion, Log
from fitboil.report.document import (
    Block,
    Bullets,
    Code,
    Document,
    Equations,
    Grid,
    Section,
    Status,
    details,
    section,
    sections,
)
from fitboil.spec.expression import Node
from fitboil.spec.typeset import latex, symbol


def verdict_of(warnings: int, converged: bool = True) -> tuple[Status, str]:
    if not converged:
        return "failed", "Verdict: do not use. The fit has not converged."
    if warnings:
        return "caution", f"Verdict: use with care ({counted(warnings, 'warning')})."
    return "ok", "Verdict: no problem found."


def document(title: str, log: Log, *parts: Section | None, converged: bool = True) -> Document:
    """Return a document under the verdict and the warnings of a log."""
    warnings: list[str] = [notice.message for notice in log.warnings]
    return Document(title, *verdict_of(len(warnings), converged), warnings, sections(*parts))


def once_each(texts: Mapping[str, Iterable[str]], always_named: bool = False) -> list[str]:
    """Return each of several groups' texts once, after the names of its groups unless all have it."""
    holders: dict[str, list[str]] = {}
    for name, lines in texts.items():
        for line in dict.fromkeys(lines):
            holders.setdefault(line, []).append(name)
    return [
        message(line).prefixed(f"{listing(names, 6)}: ") if always_named or len(names) < len(texts) else line
        for line, names in holders.items()
    ]


def filled_grid(headers: list[str], rows: list[list[str]], words: Collection[int], caption: str = "") -> Grid:
    """Build a table without the columns that hold nothing. The columns at `words` hold text."""
    kept = [index for index in range(len(headers)) if any(row[index] not in ("", "–") for row in rows)]
    cells = [[row[index] for index in kept] for row in rows]
    return Grid([headers[i] for i in kept], cells, tuple(kept.index(i) for i in kept if i in words), caption)


def equations(forms: Mapping[str, Mapping[str, Node]]) -> Equations:
    return Equations([
        (f"{symbol(name)} = {latex(tree)}", "" if len(by_fluid) == 1 else "other fluids" if fluid == "other" else fluid)
        for name, by_fluid in forms.items() for fluid, tree in by_fluid.items()
    ])  # fmt: skip


def excluded_rows(excluded: list[Exclusion]) -> list[dict[str, Any]]:
    ordered = sorted(excluded, key=lambda row: (row.file, row.row))
    return [{"row": row.row, "reason": row.reason} | ({"file": row.file} if row.file else {}) for row in ordered]


def exclusions(excluded: Iterable[Exclusion], row_word: str, most: int = 12) -> Bullets:
    """List the excluded rows, one line for each reason, with consecutive rows as ranges."""
    by_reason: dict[tuple[str, str], list[int]] = {}
    for row in excluded:
        by_reason.setdefault((row.file, row.reason), []).append(row.row)
    lines = []
    for (file, reason), rows in sorted(by_reason.items(), key=lambda item: -len(item[1]))[:most]:
        spans: list[list[int]] = []
        for number in sorted(rows):
            if spans and number <= spans[-1][1] + 1:
                spans[-1][1] = number
            else:
                spans.append([number, number])
        places = listing((f"{a}" if a == b else f"{a}–{b}" for a, b in spans), most)
        where = f"{row_word}{'s' if len(rows) > 1 else ''} {places}{file and ' of '}{file}"
        lines.append(f"{where}: {reason}" if len(rows) == 1 else f"{counted(len(rows), 'row')} ({where}): {reason}")
    if len(by_reason) > most:
        lines.append(f"and {counted(len(by_reason) - most, 'other reason')}; the JSON result lists every row")
    return Bullets(lines)


def design(sentence: str, excluded: Sequence[Exclusion], full: bool) -> Section:
    """Return the section that says what the rows were taken for, and outside a report how many were left out."""
    if full or not excluded:
        return section("design", "Design" if full else "", sentence)
    reason, count = Counter(row.reason for row in excluded).most_common()[0]
    most = "" if count == len(excluded) else f"{count:,} of them for this reason: "
    return section("design", "", sentence, f"Excluded: {counted(len(excluded), 'row')} ({most}{reason}).")


def _is_caveat(note: Message) -> bool:
    """Return whether a note is of an error that is not stated, or of a choice made in reading the file."""
    return any(option.keyword in ("systematic", "decimal", "columns", "sheet") for option in note.options)


def caveats(log: Log, full: bool) -> list[str]:
    """Return the notes that stand beside the answer. A report has them among its assumptions."""
    return [] if full else [note for note in log.assumed if _is_caveat(note)]


def notes(
    log: Log, origins: Mapping[str, str], excluded: Iterable[Exclusion], row_word: str, full: bool
) -> list[Section]:
    """Return the sections on what was read, assumed and excluded. A report has the origins among its sources."""
    read = [] if full else [f"{names}: {origin}" for names, origin in _shared(origins)]
    assumed = facts(log.assumed) if full else [note for note in log.assumed if not _is_caveat(note)]
    return [
        details("read_as", "Read as", Bullets(read)),
        details("assumed", "Assumed", Bullets(assumed)),
        details("excluded", "Excluded rows", exclusions(excluded, row_word, 200 if full else 6)),
    ]


def _shared(origins: Mapping[str, str]) -> list[list[str]]:
    """Return rows of names and their origin, in which names with the same origin share a row."""
    shared: dict[str, list[str]] = {}
    for name, origin in origins.items():
        shared.setdefault(origin, []).append(name)
    return [[", ".join(names), origin] for origin, names in shared.items()]


def sources(
    credits: Sequence[Mapping[str, str]], origins: Mapping[str, str], versions: Mapping[str, str], command: str
) -> list[Block | None]:
    """Return the blocks that cite data, values and versions. `credits` has an entry for each file with a source."""
    blocks: list[Block | None] = []
    for about in credits:
        data = f"Data of {about['file']}" if len(credits) > 1 else "Data"
        if "source" in about or len(credits) > 1:
            source = f": {about['source']}" if "source" in about else ""
            blocks.append(f"{data} ({about.get('obtained', 'published')}){source}.")
        blocks.append(about.get("credit"))
    return [
        *blocks,
        Grid(["Quantity", "Where it came from"], _shared(origins), (0, 1)),
        f"Versions: {', '.join(f'{name} {version}' for name, version in versions.items())}.",
        "This command repeats the run:",
        Code(command),
    ]
