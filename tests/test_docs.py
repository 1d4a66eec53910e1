"""The manual's examples run, and print what it shows."""

import ast
import re
import shlex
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


def calls(*functions):
    """Yield each call of these functions in the source, with the string constants that its arguments may name."""
    trees = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "fitboil").rglob("*.py")]
    constants = {}
    for line in (line for tree in trees for line in tree.body if isinstance(line, ast.Assign)):
        several = isinstance(line.targets[0], ast.Tuple) and isinstance(line.value, ast.Tuple)
        pairs = zip(line.targets[0].elts, line.value.elts, strict=True) if several else [(line.targets[0], line.value)]
        for name, value in pairs:
            if isinstance(value, ast.Constant):
                constants.setdefault(ast.unparse(name), set()).add(value.value)
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in functions:
            yield node, constants


def codes_in(argument, constants):
    if isinstance(argument, ast.IfExp):
        return codes_in(argument.body, constants) | codes_in(argument.orelse, constants)
    if isinstance(argument, ast.Constant):
        return {argument.value}
    name = ast.unparse(argument)
    passed_on = name in ("code", "notice.code", "entry['code']")
    return set() if passed_on else constants[name.rpartition(".")[2]]


def test_the_page_of_warnings_has_every_code_once_and_no_other():
    raised = [(call, known) for call, known in calls("warn", "Notice") if ast.unparse(call.func) != "warnings.warn"]
    codes = set().union(*(codes_in(call.args[0], constants) for call, constants in raised))
    rows = re.findall(r"(?m)^\| `([\w-]+)` \| \S.*\.\** \| \S.*\. \|$", (ROOT / "docs/warnings.md").read_text("utf-8"))
    assert sorted(rows) == sorted(codes)


def test_the_page_of_warnings_names_only_flags_that_exist():
    flags = {flag for command in fitboil.commands.values() for option in command.params for flag in option.opts}
    assert set(re.findall(r"`[^`\n]*?(--[a-z][\w-]+)", (ROOT / "docs/warnings.md").read_text("utf-8"))) <= flags


def test_no_assumption_names_an_option_in_its_fact():
    """A report for a paper prints the fact alone."""
    facts = [ast.unparse(call.args[0]) for call, _ in calls("assume")]
    assert len(facts) > 50
    assert [fact for fact in facts if re.search(r"\$\w|\{[\w.]*\.message\}|error\.message", fact)] == []
