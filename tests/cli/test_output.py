"""An output's ending is checked before any work."""

import pytest


def test_an_unknown_ending_is_refused_first(cli, monkeypatch):
    monkeypatch.setattr("fitboil.project.studies.load_study", lambda name: pytest.fail("a study was run"))
    run = cli("study", "--all", "-o", "a.docx")
    assert (run.code, "Cannot tell what to write" in run.err) == (2, True)
