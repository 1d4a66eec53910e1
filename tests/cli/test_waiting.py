"""Long commands show progress on a terminal, and quick ones start without heavy libraries."""

import io
import subprocess
import sys
import threading

import pytest

from fitboil.cli import waiting
from fitboil.core.parallel import progress


class Terminal(io.StringIO):
    def __init__(self, awaited):
        super().__init__()
        self.awaited, self.seen = awaited, threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        count = super().write(text)
        if self.awaited in text:
            self.seen.set()
        return count


@pytest.mark.parametrize(("done", "shown"), [(1, "Refitting, 25% ("), (4, "Working (")])
def test_progress_is_shown_and_then_rubbed_out(monkeypatch, done, shown):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal(shown))
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 0)
    with waiting.waiting(), progress("Refitting", 4) as advance:
        advance(done)
        assert terminal.seen.wait(30)
    *_, last, blank, after = terminal.getvalue().split("\r")
    assert (blank, after) == (" " * len(last), "")


def test_quick_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal(""))
    monkeypatch.setattr(waiting, "QUIET_SECONDS", 600)
    with waiting.waiting(), progress("Refitting", 4) as advance:
        advance(1)
    assert terminal.getvalue() == ""


def test_a_plain_fit_loads_no_library_that_it_does_not_need():
    line = [sys.executable, "-X", "importtime", "-m", "fitboil", "fit", "rohsenow", "vajc"]
    imports = subprocess.run(line, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {entry.rpartition("|")[2].strip() for entry in imports}
    assert "numpy" in loaded
    assert loaded & {"pandas", "pint", "CoolProp", "thermo", "matplotlib", "scipy.optimize", "scipy.stats"} == set()
    assert "scipy.special" not in loaded
