"""The tutorial and the task pages stay short, have their pictures, and say what the example project gives."""

import re
from pathlib import Path

import pytest
from samples import ROOT

DOCS = ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
TASKS = sorted((DOCS / "tasks").glob("*.md"))


def word_count(*pages):
    return sum(len(page.read_text("utf-8").split()) for page in pages)


def test_the_tutorial_is_under_1500_words():
    assert word_count(TUTORIAL) < 1500


def test_the_tutorial_and_the_tasks_are_under_8000_words():
    assert len(TASKS) >= 10
    assert word_count(TUTORIAL, *TASKS) < 8000


@pytest.mark.parametrize("page", [TUTORIAL, *TASKS], ids=lambda page: page.name)
def test_each_page_has_a_picture(page):
    assert re.search(r"!\[.+\]\((\.\./)?pictures/", page.read_text("utf-8"))


def test_every_picture_is_shown():
    text = "".join(page.read_text("utf-8") for page in DOCS.rglob("*.md"))
    assert [path.name for path in (DOCS / "pictures").iterdir() if f"pictures/{path.name}" not in text] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = [page.relative_to(ROOT).as_posix() for page in DOCS.rglob("*.md")]
    assert [page for page in pages if f"({page})" not in readme] == []


def test_the_tutorial_shows_the_example_project_as_it_is_written(cli):
    assert cli("init", "paper", "--example").code == 0
    assert Path("paper/fitboil.toml").read_text("utf-8") in TUTORIAL.read_text("utf-8")
