"""Edits to a project file keep all that they do not concern."""

import tomllib

import pytest

from fitboil.app.editing import apply_edits
from fitboil.core.errors import FitboilError

TEXT = """\
format = 1  # do not change

# Monday's runs
[data]
files = [
    "a.csv",  # the first
    "b.csv",  # the second
]
fluid = "water"  # distilled

[[exclude]]
file = "a.csv"  # a bubble stuck
reason = "One."

[steps.mine]
fit = "rohsenow"
per = { C_sf = "surface" }
"""
CONTENT = tomllib.loads(TEXT)
ANOTHER = {"file": "b.csv", "lines": "3", "reason": 'A "slip".'}


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        (["title"], "Ünïcode\nand a second line"),
        (["data", "fluid"], "ethanol"),
        (["data", "files"], ["a.csv", "b.csv", "c.csv"]),
        (["data", "labels", "a.csv", "surface"], "plain"),
        (["data", "systematic", "q"], "3 %"),
        (["data"], [CONTENT["data"], {"files": ["log.csv"], "rig": "rod", "roles": {"Day": "run"}}]),
        (["exclude"], [*CONTENT["exclude"], ANOTHER]),
        (["steps", "mine", "per", "n"], "fluid"),
        (["steps", "other"], {"predict": "mine", "conditions": {"q": "1 kW/m2"}}),
        (["figures", "one"], {"step": "mine"}),
    ],
)
def test_a_value_is_set_and_every_comment_stays(keys, value):
    text = apply_edits(TEXT, [(keys, value)])
    reached = tomllib.loads(text)
    for key in keys:
        reached = reached[key]
    assert reached == value
    assert all(line.partition("#")[2] in text for line in TEXT.splitlines())


def test_a_value_is_removed_with_any_table_that_it_leaves_empty():
    text = apply_edits(
        TEXT, [(["steps", "mine", "per", "C_sf"], None), (["exclude"], []), (["data", "random", "q"], None)]
    )
    assert tomllib.loads(text) == {"format": 1, "data": CONTENT["data"], "steps": {"mine": {"fit": "rohsenow"}}}


def test_one_of_several_sources_is_changed_or_removed():
    two = apply_edits(
        TEXT, [(["data"], [CONTENT["data"], {"files": "c.csv"}]), (["data", 1, "labels", "c.csv", "run"], "2")]
    )
    second = {"files": "c.csv", "labels": {"c.csv": {"run": "2"}}}
    assert tomllib.loads(two)["data"] == [CONTENT["data"], second]
    assert tomllib.loads(apply_edits(two, [(["data"], [second])]))["data"] == [second]


@pytest.mark.parametrize("keys", [["data", "fluid", "name"], ["exclude", 4, "file"], ["format", 0]])
def test_an_edit_that_does_not_fit_is_refused(keys):
    with pytest.raises(FitboilError, match="does not fit"):
        apply_edits(TEXT, [(keys, "x")])
