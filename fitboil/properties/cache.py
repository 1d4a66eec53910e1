"""A cache on disk that spares later runs the seconds it takes to import the property libraries.

It is only ever a shortcut: an entry that is damaged, unreadable or from other library versions is built again.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from fitboil.core.errors import FitboilError
from fitboil.core.files import write_files
from fitboil.version import __version__

Stored = TypeVar("Stored")
_LAYOUT = "3"  # raise this when the way in which entries are built changes


@cache
def library_version(name: str) -> str:
    return version(name)


def to_json(value: Any) -> bytes:
    """Encode dataclasses and arrays as JSON. NaN becomes null."""
    return msgspec.json.encode(value, enc_hook=lambda item: str(item) if isinstance(item, str) else item.tolist())


def array_from_json(_: type, items: Any) -> np.ndarray:
    """Decode nested lists as an array, in which null becomes NaN. This is msgspec's `dec_hook`."""
    result = np.array(items)
    return result if result.dtype.kind in "if" else np.array(items, dtype=float)


def from_json(content: bytes | msgspec.Raw, kind: type[Stored]) -> Stored:
    return msgspec.json.decode(content, type=kind, dec_hook=array_from_json)


def folder() -> Path:
    from platformdirs import user_cache_dir

    return Path(os.environ.get("FITBOIL_CACHE") or user_cache_dir("fitboil"))


def cached_on_disk(key: str, kind: type[Stored], build: Callable[[], Stored]) -> Stored:
    versions = [library_version(name) for name in ("CoolProp", "thermo", "chemicals")]
    label = "|".join([_LAYOUT, __version__, *versions, key]).encode(errors="replace")
    path = folder() / hashlib.sha256(label).hexdigest()[:32]

    def seal(content: bytes) -> bytes:
        return hashlib.sha256(label + content).hexdigest().encode()

    with suppress(OSError, msgspec.MsgspecError):
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum == seal(content):
            return from_json(content, kind)
    value = build()
    content = to_json(value)
    with suppress(OSError, FitboilError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_files({path: seal(content) + b"\n" + content})
    return value
