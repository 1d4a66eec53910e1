"""Change the text of a project file, and leave its comments, its order and its other keys as they are."""

import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import msgspec
import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable

from fitboil.core.errors import FitboilError
from fitboil.project.project_file import PROJECT_FILE, Key

_CRAMPED = re.compile(r"(?m)^([^#\n].*\n)(?=\[)")  # a line that a heading follows at once
Edit = tuple[Annotated[list[Key], msgspec.Meta(min_length=1)], Any]  # the keys that lead to a value; None removes it


def apply_edits(text: str, edits: Sequence[Edit]) -> str:
    """Apply the edits to the text and to its plain content, and refuse them unless the two then agree."""
    with suppress(TOMLKitError, ValueError, LookupError, TypeError, AttributeError):
        document, content = tomlkit.parse(text), tomllib.loads(text)
        for keys, value in edits:
            _apply(document, keys, 0, value, styled=True)
            _apply(content, keys, 0, value, styled=False)
        new = tomlkit.dumps(document)
        if not _CRAMPED.search(text):
            new = _CRAMPED.sub(r"\1\n", new)
        if msgspec.json.encode(tomllib.loads(new), order="sorted") == msgspec.json.encode(content, order="sorted"):
            return new
    raise FitboilError(f"This change does not fit into {PROJECT_FILE} as it is written.", "Make it under Project.")


def _apply(table: Any, keys: list[Key], depth: int, value: Any, styled: bool) -> None:
    key, here = keys[depth], keys[: depth + 1]
    if depth + 1 < len(keys):
        if isinstance(key, str) and key not in table:
            table[key] = _as_toml({}, here) if styled else {}
        _apply(table[key], keys, depth + 1, value, styled)
        if not table[key]:
            del table[key]
        elif isinstance(table[key], InlineTable):  # which tomlkit spaces unevenly as it grows
            table[key] = _as_toml(table[key].unwrap(), [])
    elif value is None or value == []:
        table.pop(key, None)
    elif not styled:
        table[key] = value
    elif not _update_list(table, here, value):
        table[key] = _as_toml(value, here)


def _update_list(table: Any, keys: list[Key], items: Any) -> bool:
    """Make a list into `items` by removing and appending, so that its comments stay. Return whether that worked."""
    key = keys[-1]
    if keys == ["data"] and isinstance(items, list) and isinstance(table.get(key), dict):
        table[key] = AoT([table[key]])
    present = table.get(key)
    if not (isinstance(present, list) and isinstance(items, list)):
        return False
    for index in reversed(range(len(present))):
        if present.unwrap()[index] not in items:  # type: ignore[attr-defined]
            del present[index]
    for item in items[len(present) :]:
        present.append(_as_toml(item, [*keys, 0] if isinstance(present, AoT) else []))
    return bool(present.unwrap() == items)  # type: ignore[attr-defined]


def _as_toml(value: Any, keys: list[Key]) -> Any:
    """Write sources, exclusions, steps, figures and labels under headings, and any smaller table on one line."""
    if isinstance(value, list) and keys in (["data"], ["exclude"]):
        return AoT([_as_toml(item, [*keys, 0]) for item in value])
    if not isinstance(value, dict):
        return value
    names = [key for key in keys if isinstance(key, str)]
    headed = len(names) == 1 or names == ["data", "labels"] or (len(names) == 2 and names[0] in ("steps", "figures"))
    table = tomlkit.table(is_super_table=names in (["steps"], ["figures"])) if headed else tomlkit.inline_table()
    table.update({key: _as_toml(item, [*keys, key] if keys else []) for key, item in value.items()})
    return table
