"""Independent pieces of work, spread over processes where that pays, with progress on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Starting workers costs about this long, so less work than this stays in the calling process.
WORTH_WORKERS_SECONDS = 4.0
_showing = False


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the amount done so far. Only the outermost bar is drawn."""
    global _showing
    if _showing or not (sys.stderr and sys.stderr.isatty()):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    _showing = True
    try:
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)
    finally:
        _showing = False


def run_each(work: Callable[[Item], Result], items: Sequence[Item], jobs: int, label: str) -> list[Result]:
    """work(item) for each item, in order. Items carry their own seeds, so the number of workers changes nothing."""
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
