"""What all stored types share."""

from typing import Any, TypeVar

import msgspec
import numpy as np

from fitboil.properties.cache import array_from_json

Target = TypeVar("Target")
Numbers = np.ndarray  # nested lists, with null for NaN


class Stored(msgspec.Struct):
    pass


def stored_from(source: Any, kind: type[Target], **converted: Any) -> Target:
    """Build the stored `kind` from the attributes of the same names, except for the fields that are `converted`."""
    names = (name for name in kind.__struct_fields__ if name not in converted)  # type: ignore[attr-defined]
    return kind(**{name: getattr(source, name) for name in names}, **converted)


def restored_as(stored: Stored, kind: type[Target], skip: tuple[str, ...] = (), **converted: Any) -> Target:
    """Build a `kind` from the stored fields of the same names, except for those skipped or `converted`."""
    names = (name for name in stored.__struct_fields__ if name not in (*converted, *skip))
    return kind(**{name: getattr(stored, name) for name in names}, **converted)


def decoded(content: Any, kind: type[Target]) -> Target:
    return msgspec.convert(content, kind, dec_hook=array_from_json)
