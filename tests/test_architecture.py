"""docs/architecture.md names every module, and where its tests are."""

import re

from samples import ROOT

ROWS = re.findall(r"(?m)^\| `([a-z/]+)` \| (.*) \| (.*) \|$", (ROOT / "docs/architecture.md").read_text("utf-8"))


def test_every_module_is_named_in_the_row_of_its_folder():
    named = {f"{folder}/{word}" for folder, modules, _ in ROWS for word in re.findall(r"`(\w+)`", modules)}
    paths = (path.relative_to(ROOT / "fitboil") for path in (ROOT / "fitboil").glob("*/**/*.py"))
    assert {path.with_suffix("").as_posix() for path in paths if path.stem != "__init__"} - named == set()


def test_the_tests_that_it_names_exist():
    paths = [path for _, _, tests in ROWS for path in re.findall(r"`(\S+\.py)`", tests)]
    for folder, _, tests in ROWS:
        own = re.match(r"(Own: [^.]+)?", tests)[0]
        paths += [f"{folder}/test_{name}.py" for name in re.findall(r"`(\w+)`", own)]
    assert len(paths) >= len(ROWS) > 30
    assert [path for path in paths if not (ROOT / "tests" / path).is_file()] == []
