"""Warnings and assumptions, collected apart from the data that they concern.

Any code may `warn` or `assume`. What it says goes to the innermost `collecting` block, whose log a result then keeps.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fitboil.core.errors import FitboilWarning, Log

_current: ContextVar[Log | None] = ContextVar("log", default=None)


@contextmanager
def collecting(start: Log | None = None) -> Iterator[Log]:
    """A log of the block's notices, after those of `start`. Nothing reaches an outer block unless it is `repeat`ed."""
    log = Log(list(start.warnings), list(start.assumed)) if start else Log()
    token = _current.set(log)
    try:
        yield log
    finally:
        _current.reset(token)


def warn(code: str, message: str) -> None:
    """Something that withholds the verdict "no problem found". Outside any block it is a Python warning."""
    if (log := _current.get()) is None:
        warnings.warn(message, FitboilWarning, stacklevel=2)
    else:
        log.warn(code, message)


def assume(message: str) -> None:
    """Something that was taken for granted, or that helps to read the result."""
    if (log := _current.get()) is not None:
        log.assume(message)


def warned(*codes: str) -> bool:
    """Whether one of these has been said already, so that one cause gives one warning."""
    log = _current.get()
    return log is not None and any(notice.code in codes for notice in log.warnings)


def repeat(log: Log) -> None:
    for notice in log.warnings:
        warn(notice.code, notice.message)
    for message in log.assumed:
        assume(message)
