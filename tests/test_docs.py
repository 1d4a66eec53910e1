"""The manual's examples run, and print what it shows."""

import ast
import re
import shlex
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
from samples import ROOT

from fitboil.cli.commands import fitboil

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


# These pass on warnings that others raised.
RELAYS = ("core/notices.py", "project/log_cache.py", "storage/logs.py", "report/documents/fit.py")


@cache
def source_trees():
    folder = ROOT / "fitboil"
    return {path.relative_to(folder).as_posix(): ast.parse(path.read_text("utf-8")) for path in folder.rglob("*.py")}


def calls(*functions):
    """Yield each call of these functions in the source, after its file."""
    for file, tree in source_trees().items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in functions:
                yield file, node


def texts_in(*nodes):
    constants = (part for node in nodes for part in ast.walk(node) if isinstance(part, ast.Constant))
    return {constant.value for constant in constants if isinstance(constant.value, str)}


def codes_in(file, argument):
    """Return the codes that an argument may be: literals, a named constant, or those in a table of its own module."""
    name = ast.unparse(argument)
    if file in RELAYS or name == "notice.code":
        return set()
    if not isinstance(argument, ast.Name):
        codes = texts_in(argument)
    elif name.isupper():
        codes = {getattr(import_module("fitboil." + file.removesuffix(".py").replace("/", ".")), name)}
    else:
        tables = [line for line in source_trees()[file].body if isinstance(line, ast.Assign)]
        codes = {text for text in texts_in(*tables) if re.fullmatch(r"[a-z]+(-[a-z]+)+", text)}
    assert codes, f"{file}: cannot tell which warning {name} is"
    return codes


def test_the_page_of_warnings_has_every_code_once_and_no_other():
    raised = [(file, call) for file, call in calls("warn", "Notice") if ast.unparse(call.func) != "warnings.warn"]
    codes = set().union(*(codes_in(file, call.args[0]) for file, call in raised))
    page = (ROOT / "docs/warnings.md").read_text("utf-8")
    assert sorted(re.findall(r"(?m)^\| `([\w-]+)` \| \S.*\.\** \| \S.*\. \|$", page)) == sorted(codes)


def test_the_page_of_warnings_names_only_flags_that_exist():
    flags = {flag for command in fitboil.commands.values() for option in command.params for flag in option.opts}
    assert set(re.findall(r"`[^`\n]*?(--[a-z][\w-]+)", (ROOT / "docs/warnings.md").read_text("utf-8"))) <= flags


def test_no_assumption_names_an_option_in_its_fact():
    """A report for a paper prints the fact alone."""
    facts = [ast.unparse(call.args[0]) for _, call in calls("assume")]
    assert len(facts) > 50
    assert [fact for fact in facts if re.search(r"\$\w|\{[\w.]*\.message\}|error\.message", fact)] == []
