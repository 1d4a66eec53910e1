"""Where the numbers came from and which rows were left out, in words and as JSON."""

from collections.abc import Iterable, Mapping
from typing import Any

from fitboil.core.errors import brief
from fitboil.core.notices import Exclusion, Log
from fitboil.data.provenance import Origin
from fitboil.data.table import Table

Origins = Mapping[str, list[Origin]]  # of each quantity or label

_VALUES = {
    "given": "given",
    "dataset": "the dataset",
    "fit": "as in the fit",
    "rig": "the rig",
    "default": "the model's default",
}
_SENTENCES = {
    "rig equation": "the rig's equation",
    "steady state": "the steady state",
    "library": "{}",
    "formula": "{}",
    "derived": "from {}",
    "difference": "T_wall − T_sat",
    "standard": "standard gravity",
    "file": "the {}'s name",
    "predicted": "predicted",
}


def origin_text(origin: Origin) -> str:
    if origin.recorded:
        return origin.recorded
    if origin.kind == "column":
        assumed = f", taken to be in {origin.assumed_unit}" if origin.assumed_unit else ""
        unit = f" in {origin.unit}" if origin.unit else assumed
        return f"column {brief(origin.detail)}{unit}{' (a difference)' if origin.difference else ''}"
    if origin.kind in _VALUES:
        unit = f", in {origin.assumed_unit}" if origin.assumed_unit else ""
        return f"{origin.detail} ({_VALUES[origin.kind]}{unit})"
    return _SENTENCES[origin.kind].format(origin.detail)


def origins_of(table: Table, names: Iterable[str], stated: bool = False) -> Origins:
    """Return each name's origins, the user's own first. With `stated`, the columns of uncertainties follow."""
    ordered = sorted(names, key=lambda name: name not in table.entered and name not in table.labels)
    origins = {name: table.origins_of(name) for name in ordered if name in table.origins}
    for column in table.stated if stated else ():
        header = f"{column.header} (relative)" if column.relative else column.header
        origins[header] = [part.stated[column] for part in table.parts if column in part.stated]
    return origins


def in_words(origins: Origins, full: bool = True) -> dict[str, str]:
    """Describe each name's origins. Only a `full` list includes what is merely worked out from the rest."""
    return {
        name: "; ".join(dict.fromkeys(map(origin_text, each)))
        for name, each in origins.items()
        if full or not all(origin.worked_out for origin in each)
    }


def merge_origins(many: Iterable[Origins]) -> Origins:
    origins: dict[str, list[Origin]] = {}
    for by_name in many:
        for name, more in by_name.items():
            origins.setdefault(name, []).extend(more)
    return origins


def credits_of(table: Table) -> list[dict[str, str]]:
    """Return the source, licence and credit of each file that states any."""
    files = {part.file: part.about for part in table.parts if part.about}
    return [{"file": file, **about} for file, about in files.items()]


def credit_of(table: Table) -> dict[str, str]:
    """Merge the files' credits into one entry. Where the files differ, each text follows its file's name."""
    files = {part.file: part.about for part in table.parts}
    credit = {}
    for key in dict.fromkeys(key for about in files.values() for key in about):
        texts = {file: about.get(key) for file, about in files.items()}
        same = len(set(texts.values())) == 1
        distinct = dict.fromkeys(text if same else f"{file}: {text}" for file, text in texts.items() if text)
        credit[key] = "; ".join(distinct)
    return credit


def excluded_rows(excluded: list[Exclusion]) -> list[dict[str, Any]]:
    ordered = sorted(excluded, key=lambda row: (row.file, row.row))
    return [{"row": row.row, "reason": row.reason} | ({"file": row.file} if row.file else {}) for row in ordered]


def provenance_json(table: Table, log: Log, origins: Origins) -> dict[str, Any]:
    """Return the keys from which a result that is kept as JSON tells of its warnings and its data."""
    return log.to_json() | {
        "excluded": excluded_rows(table.excluded),
        "row_word": table.row_word,
        "sources": in_words(origins),
        "read_as": in_words(origins, full=False),
        "credit": credit_of(table),
        "credits": credits_of(table),
    }
