"""Where the numbers came from, in words."""

from collections.abc import Iterable, Mapping

from fitboil.core.errors import brief
from fitboil.data.provenance import Origin
from fitboil.data.table import Table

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


def sentence(origin: Origin) -> str:
    if origin.recorded:
        return origin.recorded
    if origin.kind == "column":
        assumed = f", taken to be in {origin.assumed_unit}" if origin.assumed_unit else ""
        unit = f" in {origin.unit}" if origin.unit else assumed
        return f"column {brief(origin.detail)}{unit}{' (a difference)' if origin.difference else ''}"
    if origin.kind in _VALUES:
        return f"{origin.detail} ({_VALUES[origin.kind]}{origin.assumed_unit and ', in '}{origin.assumed_unit})"
    return _SENTENCES[origin.kind].format(origin.detail)


def origins_of(table: Table, names: Iterable[str], stated: bool = False) -> dict[str, list[Origin]]:
    """Return each name's origins, the user's own first. With `stated`, the columns of uncertainties follow."""
    ordered = sorted(names, key=lambda name: name not in table.entered and name not in table.labels)
    origins = {name: table.origins_of(name) for name in ordered if name in table.origins}
    for column in table.stated if stated else ():
        header = f"{column.header} (relative)" if column.relative else column.header
        origins[header] = [part.stated[column] for part in table.parts if column in part.stated]
    return origins


def in_words(origins: Mapping[str, Iterable[Origin]], full: bool = True) -> dict[str, str]:
    """Describe each name's origins. Only a `full` list includes what is merely worked out from the rest."""
    return {
        name: "; ".join(dict.fromkeys(map(sentence, each)))
        for name, each in origins.items()
        if full or not all(origin.worked_out for origin in each)
    }


def merged(many: Iterable[Mapping[str, list[Origin]]]) -> dict[str, list[Origin]]:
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
        credit[key] = "; ".join(
            dict.fromkeys(text if same else f"{file}: {text}" for file, text in texts.items() if text)
        )
    return credit
