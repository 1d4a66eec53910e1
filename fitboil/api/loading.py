"""fitboil.load, fitboil.load_model and fitboil.load_dataset."""

import os
import pkgutil
from importlib import import_module
from typing import TYPE_CHECKING, Any

from fitboil.api.result import KINDS, LISTS, Result
from fitboil.core.errors import FitboilError, brief, did_you_mean
from fitboil.core.files import PathLike
from fitboil.core.notices import collecting
from fitboil.core.options import ReadOptions
from fitboil.experiment.loading import read_table
from fitboil.reading.datasets import built_in_datasets, dataset_folder
from fitboil.report.provenance import credit_of
from fitboil.spec.model import Model
from fitboil.storage.saved import open_model, opened

if TYPE_CHECKING:
    import pandas as pd


def load_model(model: PathLike | Model | Result) -> Model:
    """Load a correlation by its built-in name or the path of its TOML file, or make one of a fit, saved or not."""
    return open_model(model)


def load(path: PathLike) -> Any:
    """Load a result that this release or an earlier one saved as .json. Loading never runs code."""
    with opened(path) as saved:
        if not isinstance(saved, list):
            return _result(saved)
        results = [_result(entry) for entry in saved]
        (kind,) = {entry["kind"] for entry in saved}
        return LISTS[kind](results)


def _result(saved: dict[str, Any]) -> Result:
    kind, stored = saved["kind"], saved.pop("stored", None)
    for module in pkgutil.iter_modules([os.path.dirname(__file__)]):
        if kind not in KINDS:  # each kind of result enters itself there, when its module is imported
            import_module(f"{__package__}.{module.name}")
    if kind == "prediction" or (stored is None and KINDS[kind]._needs_stored):
        remedy = "Save a fit or a reduction with -o FILE.json to use it again."
        raise FitboilError(f"this is only the printed summary of a {kind}.", remedy)
    saved_in, saved["format"] = int(saved["format"]), saved.pop("made_in", saved["format"])
    result = KINDS[kind]._restored(saved, stored, saved_in)
    str(result)  # damage shows now, as a refusal, rather than later
    return result


def load_dataset(name: PathLike) -> "pd.DataFrame":
    """Load a built-in dataset, or a folder like one, in SI with its conditions as columns. `attrs` holds its credit."""
    import pandas as pd

    if dataset_folder(os.fspath(name)) is None:
        cause = f"There is no dataset {brief(name)}.{did_you_mean(str(name), built_in_datasets())}"
        raise FitboilError(cause, "'fitboil list datasets' shows them.")
    with collecting():
        table = read_table(name, ReadOptions(), {}, "no curve", everything=True)
    frame = pd.DataFrame({key: labels.cells for key, labels in table.labels.items()} | dict(table.values))
    frame.attrs = credit_of(table)
    return frame
