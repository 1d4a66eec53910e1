"""Opening a saved result, and taking a fit for a correlation."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgspec

from fitboil.core.errors import FitboilError, brief, located
from fitboil.core.files import PathLike, decode, read_bytes
from fitboil.fitting.law import law_text
from fitboil.fitting.record import Record
from fitboil.spec.model import Model, load_model, parse_model
from fitboil.storage.fits import restore_fit
from fitboil.version import RESULT_FORMAT

_ERRORS_OF_DAMAGE = (
    msgspec.MsgspecError,
    AssertionError,
    AttributeError,
    LookupError,
    RecursionError,
    StopIteration,
    TypeError,
    ValueError,
)


def is_saved(path: Any) -> bool:
    return isinstance(path, str | os.PathLike) and os.fspath(path).lower().endswith(".json")


@contextmanager
def opened(path: PathLike) -> Iterator[dict[str, Any] | list[dict[str, Any]]]:
    """Yield the JSON of a saved result, or of a list of them. Whatever then fails for damage becomes a refusal."""
    content = read_bytes(path)
    with located(os.fspath(path)):
        try:
            saved = msgspec.json.decode(decode(content)[0], type=dict[str, Any] | list[dict[str, Any]])
            for entry in saved if isinstance(saved, list) else [saved]:
                if str(entry["format"]) not in map(str, range(1, RESULT_FORMAT + 1)):
                    readable = f"this fitboil reads formats up to {RESULT_FORMAT}"
                    raise FitboilError(f"it has format {brief(entry['format'])}, and {readable}.", "Upgrade fitboil.")
            yield saved
        except _ERRORS_OF_DAMAGE as error:
            cause = f"this is not a result saved by fitboil, or it is damaged ({brief(error)})."
            raise FitboilError(cause, "Save it again with -o.") from None


def open_model(given: Any) -> Model:
    """Return the correlation that a user means: a built-in one, a spec, a fit, or the file that a fit was saved to."""
    if hasattr(given, "_records"):
        return parse_model(law_of(given._records), f"{given._records[0].model.name}-fitted")
    if not is_saved(given):
        return load_model(given)
    with opened(given) as saved:
        entries = saved if isinstance(saved, list) else [saved]
        fits = [entry for entry in entries if entry["kind"] in ("fit", "discovery") and "stored" in entry]
        text = law_of([restore_fit(entry["stored"], int(entry["format"])) for entry in fits])
    return parse_model(text, os.fspath(given))


def law_of(records: list[Record]) -> str:
    """Return the spec of a result that holds these fits."""
    if not records:
        raise FitboilError("This result holds no fit, so it gives no correlation.", "Save a fit with -o FILE.json.")
    if len(records) > 1:
        remedy = "Fit one group alone, chosen with $where."
        raise FitboilError(f"These are {len(records)} separate fits, and so not one correlation.", remedy, where=True)
    return law_text(records[0])
