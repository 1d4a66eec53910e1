"""Refusals, warnings, and the log of what a run assumed and left out."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


class FitboilError(Exception):
    """The input or the request cannot be used. Its text is the `cause`, then the `remedy`.

    Both name an option by its flag. `fitboil.core.options.wording` puts that into another front end's words.
    """

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}" if remedy else cause)
        self.cause, self.remedy = cause, remedy


class FitboilWarning(UserWarning):
    """Issued by functions that return a bare table, which has no verdict to carry their warnings."""


@dataclass(frozen=True)
class Notice:
    code: str
    message: str


@dataclass(frozen=True)
class Exclusion:
    row: int
    reason: str
    file: str = ""


@dataclass
class Log:
    """What a reader of the result must be told."""

    warnings: list[Notice] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    excluded: list[Exclusion] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        if Notice(code, message) not in self.warnings:
            self.warnings.append(Notice(code, message))

    def assume(self, message: str) -> None:
        if message not in self.assumed:
            self.assumed.append(message)

    def copy(self) -> "Log":
        return Log(list(self.warnings), list(self.assumed), list(self.excluded))


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix any refusal raised inside with the file, key or option that it concerns."""
    try:
        yield
    except FitboilError as error:
        if not place:
            raise
        raise FitboilError(f"{place}: {error.cause}", error.remedy) from None


def listing(items: Iterable[object], most: int = 12, last: str = "and") -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' for a near miss, else nothing."""
    folded = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(name.casefold()[:80], folded, n=2, cutoff=0.7)
    return f" Did you mean {listing((folded[match] for match in close), last='or')}?" if close else ""


def brief(text: object, most: int = 60) -> str:
    """Users' text, quoted and short enough for a message."""
    words = " ".join(str(text).split())
    return f"'{words}'" if len(words) <= most else f"'{words[:most]}…'"
