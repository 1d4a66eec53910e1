"""The manual's examples run, and print what it shows."""

import re
import shlex
from pathlib import Path

import pytest
from samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:`([\w./-]+)`:\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(console|python)", page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_examples(page, cli):
    names = {}
    for file, language, body in BLOCK.findall(page.read_text("utf-8")):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(body, "utf-8")
        elif language == "python":
            exec(body, names)
        for line in body.splitlines() if language == "console" else []:
            if line.startswith("$ fitboil"):
                run = cli(*shlex.split(line)[2:])
                assert run.code == 0, f"{line}: {run.err}"
            else:
                assert line in run.out.splitlines()


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([\w./-]+)[)#]", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_warning_code_is_explained():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "fitboil").rglob("*.py"))
    codes, page = set(re.findall(r'\bwarn\(\s*"([\w-]+)"', source)), "".join(own.read_text("utf-8") for own in PAGES)
    assert len(codes) > 20
    assert [code for code in codes if f"`{code}`" not in page] == []
