"""Curated datasets: a folder with values.csv and manifest.toml."""

import os
from functools import cache
from pathlib import Path
from typing import Literal

import msgspec

from fitboil.core.errors import located
from fitboil.core.files import is_file, name_key, parse_toml, read_spec, shipped_folder


class Manifest(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    title: str
    source: str
    obtained: Literal["printed", "digitised", "measured", "synthetic"]
    licence: str = ""
    units: str = ""
    credit: str = ""
    notes: str = ""
    conditions: dict[str, float | str] = {}
    roles: dict[str, str] = {}

    @property
    def about(self) -> dict[str, str]:
        entries = {key: getattr(self, key) for key in ("title", "source", "obtained", "licence", "credit", "notes")}
        return {key: " ".join(text.split()) for key, text in entries.items() if text}


@cache
def built_in_datasets() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(shipped_folder("datasets").glob("*/manifest.toml"))}


def dataset_folder(name: str) -> Path | None:
    """A user's file or dataset folder wins over a built-in dataset of the same name."""
    if is_file(os.path.join(name, "manifest.toml")):
        return Path(name)
    known = (folder for key, folder in built_in_datasets().items() if name_key(key) == name_key(name))
    return None if is_file(name) or os.path.basename(name) != name else next(known, None)


def read_manifest(folder: Path) -> Manifest:
    text = read_spec(folder / "manifest.toml")
    with located(str(folder / "manifest.toml")):
        return parse_toml(text, Manifest)
