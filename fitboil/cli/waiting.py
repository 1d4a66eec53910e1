"""A line on the terminal which shows that a long command is at work."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from fitboil.core.parallel import watching

QUIET_SECONDS = 1.5
_REDRAW_SECONDS = 0.25


@contextmanager
def waiting() -> Iterator[None]:
    """Show the seconds passed, and the share done of any work that reports it. The line is erased at the end."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    stage, started, finished = "Working", time.monotonic(), threading.Event()

    def note(label: str, done: float, total: float) -> None:
        nonlocal stage
        stage = f"{label}, {done / total:.0%}" if done < total else "Working"

    def draw() -> None:
        width = 0
        finished.wait(QUIET_SECONDS)
        while not finished.is_set():
            line = f"{stage} ({time.monotonic() - started:.0f} s)"
            width = max(width, len(line))
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
            finished.wait(_REDRAW_SECONDS)
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)

    drawing = threading.Thread(target=draw, daemon=True)
    drawing.start()
    try:
        with watching(note):
            yield
    finally:
        finished.set()
        drawing.join()
