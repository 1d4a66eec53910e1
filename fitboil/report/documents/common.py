"""The outline that the documents of all results share, and the parts that several of them have."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fitboil.core.errors import counted, listing
from fitboil.core.messages import facts, message
from fitboil.core.notices import Exclusion, Log
from fitboil.fitting.record import Record
from fitboil.report.document import Block, Bullets, Code, Document, Entry, Grid, Section, details, section, with_verdict
from fitboil.report.documents.design import design_json, design_sentence
from fitboil.report.provenance import Origins, credits_of, in_words
from fitboil.storage.logs import restore_log

if TYPE_CHECKING:
    from fitboil.rigs.reduced_table import Reduced

Parts = Sequence[Section | None]
# A note that names one of these is of an error that is not stated, or of a choice made in reading the file.
_CAVEAT_OPTIONS = {"systematic", "decimal", "columns", "sheet"}


@dataclass(frozen=True)
class Outline:
    """What a document says of its data, whatever the result. It is a `full` report, or else a summary."""

    full: bool
    log: Log
    design: str
    excluded: Sequence[Exclusion]
    row_word: str
    read_as: Mapping[str, str]  # where each value came from; a report has that among its sources
    sources: Sequence[Block | None] = ()

    @classmethod
    def of(cls, result: "Record | Reduced", origins: Origins, full: bool) -> "Outline":
        """Outline a fit or a reduction. One of format 1 or 2 was not made from a design, and so prints none."""
        table = result.table
        design = design_sentence(design_json(table.design), len(table)) if result.format > 2 else ""
        sources = source_blocks(credits_of(table), in_words(origins), result.versions, result.command)
        return cls(full, result.log, design, table.excluded, table.row_word, in_words(origins, full=False), sources)

    @classmethod
    def from_json(cls, result: Entry, full: bool) -> "Outline":
        """Outline a result that is kept as JSON. Format 1 has neither `credits` nor `read_as`."""
        design = design_sentence(result.get("design"), result["n"])
        excluded = [Exclusion(**row) for row in result["excluded"]]
        credits, read_as = result.get("credits", [result["credit"]]), result.get("read_as", result["sources"])
        sources = source_blocks(credits, result["sources"], result["versions"], result["command"])
        return cls(full, restore_log(result), design, excluded, result["row_word"], read_as, sources)

    @property
    def caveats(self) -> list[str]:
        """The notes that stand beside the answer of a summary. A report has them among its assumptions."""
        notes = [] if self.full else self.log.assumed
        return [note for note in notes if any(option.keyword in _CAVEAT_OPTIONS for option in note.options)]

    def document(
        self, title: str, main: Parts, further: Parts, methods: Parts = (), converged: bool = True
    ) -> Document:
        """Set a result's own sections in the outline. The caveats follow the `main` ones, unless those hold them."""
        placed = [block for part in main if part for block in part.blocks]
        read_as = [f"{names}: {origin}" for names, origin in _by_origin(self.read_as)]
        notes = [note for note in self.log.assumed if note not in self.caveats]
        return with_verdict(
            title,
            self.log,
            *main,
            section("caveats", "", *(note for note in self.caveats if note not in placed)),
            section("design", "Design" if self.full else "", self.design, self._count_excluded()),
            *further,
            None if self.full else details("read_as", "Read as", Bullets(read_as)),
            details("assumed", "Assumed", Bullets(facts(notes) if self.full else notes)),
            details("excluded", "Excluded rows", exclusions(self.excluded, self.row_word, 200 if self.full else 6)),
            *methods,
            details("sources", "Sources", *self.sources) if self.full else None,
            converged=converged,
        )

    def _count_excluded(self) -> str:
        """Return a summary's sentence on how many rows were left out, and on the commonest reason."""
        if self.full or not self.excluded:
            return ""
        reason, count = Counter(row.reason for row in self.excluded).most_common()[0]
        most = "" if count == len(self.excluded) else f"{count:,} of them for this reason: "
        return f"Excluded: {counted(len(self.excluded), 'row')} ({most}{reason})."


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
        places += f" of {file}" if file else ""
        where = f"{row_word} {places}" if len(rows) == 1 else f"{counted(len(rows), 'row')} ({row_word}s {places})"
        lines.append(f"{where}: {reason}")
    if len(by_reason) > most:
        lines.append(f"and {counted(len(by_reason) - most, 'other reason')}; the JSON result lists every row")
    return Bullets(lines)


def _by_origin(origins: Mapping[str, str]) -> list[list[str]]:
    """Return rows of names and their origin, in which names with the same origin share a row."""
    shared: dict[str, list[str]] = {}
    for name, origin in origins.items():
        shared.setdefault(origin, []).append(name)
    return [[", ".join(names), origin] for origin, names in shared.items()]


def source_blocks(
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
        Grid(["Quantity", "Where it came from"], _by_origin(origins), (0, 1)),
        versions_sentence(versions),
        "This command repeats the run:",
        Code(command),
    ]


def versions_sentence(versions: Mapping[str, str]) -> str:
    return f"Versions: {', '.join(f'{name} {version}' for name, version in versions.items())}."
