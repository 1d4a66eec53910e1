"""Independent pieces of work, spread over processes where that pays, with progress that a front end can watch."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Starting workers costs about this long, so less work than this stays in the calling process.
WORTH_WORKERS_SECONDS = 4.0

Advance = Callable[[float], None]
Watcher = Callable[[str, float, float], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_outer_advance: ContextVar[Advance | None] = ContextVar("inside", default=None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Send progress to watcher(label, done, total), not to the terminal. To cancel the work, the watcher raises."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def progress(label: str, total: float) -> Iterator[Advance]:
    """Yield a function that takes the amount done so far. Nested work only repeats the outermost progress."""
    if (outer := _outer_advance.get()) is not None:
        yield outer
        return
    reached = 0.0
    with _display(label, total) as show:

        def advance(done: float) -> None:
            nonlocal reached
            show(reached := done)

        token = _outer_advance.set(lambda _: show(reached))
        try:
            yield advance
        finally:
            _outer_advance.reset(token)


@contextmanager
def _display(label: str, total: float) -> Iterator[Advance]:
    if watcher := _watcher.get():
        watcher(label, 0, total)
        yield lambda done: watcher(label, min(done, total), total)
    elif sys.stderr and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield lambda done: None


def run_each(work: Callable[[Item], Result], items: Sequence[Item], jobs: int, label: str) -> list[Result]:
    """Return work(item) for each item, in order. Items carry their own seeds, so `jobs` changes no result."""
    results: list[Result] = []
    with progress(label, len(items)) as advance:
        started = time.perf_counter()
        for item in items:
            results.append(work(item))
            advance(len(results))
            if len(results) == 1:
                started = time.perf_counter()  # the first piece also pays for imports
            elif jobs > 1 and len(results) < len(items):
                pace = (time.perf_counter() - started) / (len(results) - 1)
                if pace * (len(items) - len(results)) >= WORTH_WORKERS_SECONDS:
                    break
        if rest := items[len(results) :]:
            from joblib import Parallel, delayed

            for result in Parallel(n_jobs=jobs, return_as="generator")(delayed(work)(item) for item in rest):
                results.append(result)
                advance(len(results))
    return results
