"""Notes without their advice, for the parts of a report that go into a paper."""

import re
from collections.abc import Iterable

from fitboil.core.options.wording import mentions

_BRACKETS = re.compile(r" \((?:[^()]|\([^()]*\))*\)")
_SENTENCE_ENDS = re.compile(r"(?<=[.?!]) (?=[A-Z-])")


def statement(note: str) -> str:
    """The note without any bracket that names an option, and with each sentence cut before a clause that does."""
    note = re.sub("^--where ", "The selection ", note)  # where an option is the subject, the sentence is no advice
    bare = _BRACKETS.sub(lambda bracket: "" if mentions(bracket[0]) else bracket[0], note)
    kept: list[str] = []
    for sentence in _SENTENCE_ENDS.split(bare):
        opening = re.split("[:;] ", sentence)[0]
        kept += [sentence] if not mentions(sentence) else [] if mentions(opening) else [f"{opening}."]
    return " ".join(kept)


def statements(notes: Iterable[str]) -> list[str]:
    return [own for own in dict.fromkeys(map(statement, notes)) if own]
