"""A spec as TOML text, laid out as a person would write it."""

import json
import re
from collections.abc import Mapping
from typing import Any


def toml_text(content: Mapping[str, Any]) -> str:
    """Write the plain keys, and then each table that is not empty. Tables within those stand on one line."""
    lines = [_entry(key, value) for key, value in content.items() if value and not isinstance(value, Mapping)]
    for title, table in content.items():
        if table and isinstance(table, Mapping):
            lines += ["", f"[{title}]", *(_entry(key, value) for key, value in table.items())]
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(value)}"


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entry(key, item) for key, item in value.items()) + " }"
    # JSON's strings, finite numbers, booleans and lists are TOML's too, except that TOML escapes one more character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
