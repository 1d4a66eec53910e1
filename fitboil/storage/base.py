"""Copying between an internal type and its type on disk, whose fields have the same names."""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np

from fitboil.properties.cache import array_from_json

Target = TypeVar("Target")
Numbers = np.ndarray  # nested lists, with null for NaN
_COUNTERPARTS: dict[type, type] = {}  # from internal type to stored type, and back


class Stored(msgspec.Struct):
    pass


def pair_types(stored_types: Mapping[type, type[Stored]]) -> None:
    """State the stored type of each internal one. A field that holds either is then converted with its owner."""
    for internal, stored in stored_types.items():
        _COUNTERPARTS.update({internal: stored, stored: internal})


def stored_from(source: Any, kind: type[Target], **converted: Any) -> Target:
    """Build the stored `kind` from the attributes of the same names, except for the fields that are `converted`."""
    names = (name for name in kind.__struct_fields__ if name not in converted)  # type: ignore[attr-defined]
    return kind(**{name: _counterpart(getattr(source, name)) for name in names}, **converted)


def restored_as(stored: Stored, kind: type[Target], skip: tuple[str, ...] = (), **converted: Any) -> Target:
    """Build a `kind` from the stored fields of the same names, except for those skipped or `converted`."""
    names = (name for name in stored.__struct_fields__ if name not in (*converted, *skip))
    return kind(**{name: _counterpart(getattr(stored, name)) for name in names}, **converted)


def _counterpart(value: Any) -> Any:
    """Convert a value of a paired type, or a list or dict of them, to the other type. Leave anything else as it is."""
    if isinstance(value, dict):
        return {key: _counterpart(item) for key, item in value.items()}
    if isinstance(value, list) and value and type(value[0]) in _COUNTERPARTS:
        return [_counterpart(item) for item in value]
    if type(value) not in _COUNTERPARTS:
        return value
    kind = _COUNTERPARTS[type(value)]
    return restored_as(value, kind) if isinstance(value, Stored) else stored_from(value, kind)


def decoded(content: Any, kind: type[Target]) -> Target:
    return msgspec.convert(content, kind, dec_hook=array_from_json)
