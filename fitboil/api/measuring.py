"""Measured data as the commands take them: files, DataFrames, reductions, or raw readings with a rig."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from fitboil.api.loading import load
from fitboil.api.result import Result
from fitboil.core.errors import FitboilError
from fitboil.core.files import is_file
from fitboil.core.options import UncertainOptions
from fitboil.core.quantities import Quantity
from fitboil.data.table import Table
from fitboil.experiment.loading import Need, read_table
from fitboil.reading.sources import as_list
from fitboil.storage.saved import is_saved

if TYPE_CHECKING:
    from fitboil.rigs.spec import Rig

Own = TypeVar("Own", bound=UncertainOptions)


@dataclass(frozen=True)
class Measured(Generic[Own]):
    table: Table
    options: Own  # without those that the rig has used
    rig: "Rig | None" = None


def with_reductions_as_tables(data: Any) -> list[Any]:
    """The data, with any reduction, saved or not, as the tables that it holds."""
    tables: list[Any] = []
    for item in as_list(data):
        if isinstance(item, str | os.PathLike) and is_saved(item) and is_file(item):
            item = load(item)
        tables += _reduced_tables(item) if isinstance(item, Result) else [item]
    return tables


def _reduced_tables(result: Result) -> list[Any]:
    from fitboil.api.reducing import Reduction
    from fitboil.rigs.sheets import as_sheets

    if not isinstance(result, Reduction):
        raise FitboilError("Of saved results, only a reduction can serve as data.", "Give the data file itself.")
    return as_sheets(result._reduced)


def read_measurements(
    data: Any, options: Own, inputs: Mapping[str, Quantity], need: Need, fitted: bool = True
) -> Measured[Own]:
    """Read the data. `inputs` are a model's own quantities, which are in use if it is `fitted`."""
    if data is None:
        raise FitboilError("No data are given.", "Give a dataset's name, a file or a DataFrame.")
    if not options.rig:
        return Measured(read_table(with_reductions_as_tables(data), options, inputs, need, fitted=fitted), options)
    from fitboil.api.through_rig import through_rig  # the rigs are slow to import, and most commands have none

    return Measured(*through_rig(with_reductions_as_tables(data), options, inputs, need))
