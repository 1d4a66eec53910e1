"""Finding a built-in spec by name, or a user's by path."""

import os
import unicodedata
from functools import cache

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing
from fitboil.core.files import PathLike, is_file, name_key, read_spec, shipped_folder

_SPELLINGS = {
    "rohsenhow": "rohsenow", "roshenow": "rohsenow", "rosenow": "rohsenow", "modifiedgorenflo": "gorenflo-modified",
    "oliveira": "gorenflo-modified", "gorenflo2010": "gorenflo", "montinsky": "mostinski", "mostinsky": "mostinski",
    "taborek": "hedh-taborek", "hedhmostinski": "hedh-montinsky", "kruzilin": "kruzhilin",
    "fosterzuber": "forster-zuber", "mcnally": "mcnelly", "strakpastuszko": "strak",
}  # fmt: skip


@cache
def built_in(folder: str) -> dict[str, str]:
    """Return the text of each spec in a shipped folder, by name."""
    paths = sorted(shipped_folder(folder).glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path.read_text("utf-8") for path in paths}


def find_built_in(given: str, folder: str) -> str | None:
    key = name_key("".join(c for c in unicodedata.normalize("NFKD", given) if not unicodedata.combining(c)))
    key = name_key(_SPELLINGS.get(key, key))
    return next((known for known in built_in(folder) if name_key(known) == key), None)


def locate(given: PathLike, folder: str, kind: str) -> tuple[str, str]:
    """Return a spec's text, and the name or path that finds it again. A built-in name wins over a bare file name."""
    if not isinstance(given, str | os.PathLike):
        raise FitboilError(f"A {kind} is given by its name or the path of its TOML file, not {brief(given)}.")
    given = os.fspath(given)
    if os.path.basename(given) == given and (known := find_built_in(given, folder)):
        return built_in(folder)[known], known
    if is_file(given) or given.lower().endswith(".toml"):
        return read_spec(given), given
    variants = [known for known in built_in(folder) if name_key(given) and name_key(known).startswith(name_key(given))]
    hint = f" Did you mean {listing(variants, last='or')}?" if variants else did_you_mean(given, built_in(folder))
    raise FitboilError(f"There is no {kind} or file named {brief(given)}.{hint} 'fitboil list {kind}s' shows them all.")
