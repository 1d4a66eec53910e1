"""The command `study` refuses what it cannot write before it runs anything."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--all --report a.html --plot a.png", "--all has no single plot"),
        ("--all -o a.PDF", "--all has no single plot"),
        ("agma --report a.html --plot parity=a.png", "no plot 'parity'"),
        ("--all --report a.html --size huge", "--size cannot be"),
    ],
)
def test_options_are_checked_before_any_work(cli, monkeypatch, line, words):
    monkeypatch.setattr("fitboil.project.studies.load_study", lambda name: pytest.fail("a study was run"))
    run = cli("study", *line.split())
    assert (run.code, words in run.err, list(Path().glob("a.*"))) == (2, True, [])
