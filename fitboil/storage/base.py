"""What all stored types share."""

from typing import Any, TypeVar

import msgspec
import numpy as np

Target = TypeVar("Target")
Numbers = np.ndarray  # nested lists, with null for NaN


class Stored(msgspec.Struct):
    pass


def stored_from(source: Any, kind: type[Target], **converted: Any) -> Target:
    """Each field of the stored `kind` from the attribute of the same name, unless it is `converted`."""
    names = (name for name in kind.__struct_fields__ if name not in converted)  # type: ignore[attr-defined]
    return kind(**{name: getattr(source, name) for name in names}, **converted)


def restored_as(stored: Stored, kind: type[Target], skip: tuple[str, ...] = (), **converted: Any) -> Target:
    """The other way."""
    names = (name for name in stored.__struct_fields__ if name not in (*converted, *skip))
    return kind(**{name: getattr(stored, name) for name in names}, **converted)


def decoded(content: Any, kind: type[Target]) -> Target:
    def array(_: type, items: Any) -> np.ndarray:
        result = np.array(items)
        return result if result.dtype.kind in "if" else np.array(items, dtype=float)

    return msgspec.convert(content, kind, dec_hook=array)
