"""Warnings and assumptions, collected apart from the data that they concern.

Any code may `warn` or `assume`. What it says goes to the innermost `collecting` block, whose log a result then keeps.
Both take a fact, suggestions and options, as `messages.message` does. Reports for papers print an assumption's fact
without its suggestions, so that fact names no option.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from fitboil.core.errors import FitboilWarning
from fitboil.core.messages import Message, OptionValue, message


@dataclass(frozen=True)
class Notice:
    """A warning. Its message has a `fact`, `suggestions` and `options`."""

    code: str
    message: Message

    def to_json(self) -> dict[str, Any]:
        return {"code": self.code} | self.message.to_json()


@dataclass(frozen=True)
class Exclusion:
    row: int
    reason: str
    file: str = ""


@dataclass
class Log:
    """What a reader of the result must be told."""

    warnings: list[Notice] = field(default_factory=list)
    assumed: list[Message] = field(default_factory=list)
    excluded: list[Exclusion] = field(default_factory=list)

    def warn(self, code: str, fact: str, /, *suggestions: str, **options: OptionValue) -> None:
        if (notice := Notice(code, message(fact, *suggestions, **options))) not in self.warnings:
            self.warnings.append(notice)

    def assume(self, fact: str, /, *suggestions: str, **options: OptionValue) -> None:
        if (note := message(fact, *suggestions, **options)) not in self.assumed:
            self.assumed.append(note)

    def copy(self) -> "Log":
        return Log(list(self.warnings), list(self.assumed), list(self.excluded))

    def to_json(self) -> dict[str, Any]:
        """Return a result's keys `warnings`, `assumed` and `notes`. The last holds the assumptions as data."""
        return {
            "warnings": [notice.to_json() for notice in self.warnings],
            "assumed": [str(note) for note in self.assumed],
            "notes": [note.to_json() for note in self.assumed],
        }


_current: ContextVar[Log | None] = ContextVar("log", default=None)


@contextmanager
def collecting(start: Log | None = None) -> Iterator[Log]:
    """Log the block's notices, after those of `start`. Nothing reaches an outer block but through `pass_on`."""
    log = Log(list(start.warnings), list(start.assumed)) if start else Log()
    token = _current.set(log)
    try:
        yield log
    finally:
        _current.reset(token)


def warn(code: str, fact: str, /, *suggestions: str, **options: OptionValue) -> None:
    """Say something that withholds the verdict "no problem found". Outside any block it is a Python warning."""
    if (log := _current.get()) is None:
        warnings.warn(message(fact, *suggestions, **options), FitboilWarning, stacklevel=2)
    else:
        log.warn(code, fact, *suggestions, **options)


def assume(fact: str, /, *suggestions: str, **options: OptionValue) -> None:
    """Say something that was taken for granted, or that helps to read the result."""
    if (log := _current.get()) is not None:
        log.assume(fact, *suggestions, **options)


def warned(*codes: str) -> bool:
    """Return whether one of these has been said already, so that one cause gives one warning."""
    log = _current.get()
    return log is not None and any(notice.code in codes for notice in log.warnings)


def pass_on(log: Log) -> None:
    """Pass the notices of an inner block on to the current one."""
    for notice in log.warnings:
        warn(notice.code, notice.message)
    for note in log.assumed:
        assume(note)
