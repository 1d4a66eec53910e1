from pathlib import Path

from fitboil.cli import _expanded


def test_on_windows_brackets_are_part_of_a_name():
    for name in ("run[1].csv", "run1.csv", "run2.csv"):
        Path(name).touch()
    assert _expanded(["run[1].csv", "run[2].csv", "q=1 [K]"]) == ["run[1].csv", "run[2].csv", "q=1 [K]"]
    assert _expanded(["run?.csv", "run[1]*"]) == ["run1.csv", "run2.csv", "run[1].csv"]
