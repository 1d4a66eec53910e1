"""Each command groups rows as release 1.1 did, but for the differences in intended-differences.json."""

import json
from pathlib import Path

import pytest
from record_grouping import TABLES, groupings

RECORDED = json.loads(Path(__file__).with_name("groupings-1.1.json").read_text(encoding="utf-8"))
REFUSED = {"refused": True}

# For each table that is now grouped otherwise: why, and the new outcome of each case that differs.
DIFFERENCES = json.loads(Path(__file__).with_name("intended-differences.json").read_text(encoding="utf-8"))
INTENDED = {f"{table} | {case}": new for table, entry in DIFFERENCES.items() for case, new in entry["cases"].items()}


def without_wording(outcome):
    return REFUSED if "refused" in outcome else outcome


@pytest.mark.parametrize("table", TABLES)
def test_rows_are_grouped_as_recorded(table):
    today = groupings(table)
    expected = {name: without_wording(outcome) for name, outcome in RECORDED.items() if name.startswith(f"{table} | ")}
    assert today.keys() == expected.keys()
    differences = [
        f"{name}\n  expected {INTENDED.get(name, outcome)}\n  but got  {today[name]}"
        for name, outcome in expected.items()
        if without_wording(today[name]) != INTENDED.get(name, outcome)
    ]
    assert not differences, "\n".join(differences)


def test_every_recorded_table_is_tried_and_every_intended_difference_is_one():
    assert {name.split(" | ")[0] for name in RECORDED} == set(TABLES)
    assert [name for name, outcome in INTENDED.items() if outcome == without_wording(RECORDED[name])] == []
