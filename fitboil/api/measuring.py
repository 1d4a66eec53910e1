"""Measured data as the commands take them: files, DataFrames, reductions, or raw readings with a rig."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from fitboil.api.loading import load
from fitboil.api.result import Result
from fitboil.core.errors import FitboilError
from fitboil.core.files import is_file
from fitboil.core.options import ReadOptions, UncertainOptions
from fitboil.core.quantities import Quantity
from fitboil.data.table import Table
from fitboil.experiment.loading import Need, read_table
from fitboil.reading.headers import header_quantity
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import as_list
from fitboil.storage.saved import is_saved

Options = TypeVar("Options", bound=UncertainOptions)


class Measured(NamedTuple, Generic[Options]):
    table: Table
    options: Options  # without those that the rig has used
    rig: str | None = None  # the text of its file


def with_reductions_as_tables(data: Any) -> list[Any]:
    """Return the data with any reduction, saved or not, replaced by the tables that it holds."""
    tables: list[Any] = []
    for item in as_list(data):
        if isinstance(item, str | os.PathLike) and is_saved(item) and is_file(item):
            item = load(item)
        tables += _reduced_tables(item) if isinstance(item, Result) else [item]
    return tables


def _reduced_tables(result: Result) -> list[Any]:
    from fitboil.api.reducing import Reduction
    from fitboil.rigs.reduced_table import as_sheets

    if not isinstance(result, Reduction):
        raise FitboilError("Of saved results, only a reduction can serve as data.", "Give the data file itself.")
    return as_sheets(result._reduced)


def quantities_in(sheets: Iterable[Sheet], options: ReadOptions) -> set[str | None]:
    return {*(header_quantity(header) for sheet in sheets for header in sheet.headers), *options.columns}


def holds_critical_fluxes(names: set[str | None]) -> bool:
    """Return whether these quantities are critical fluxes, without the two that make a curve."""
    return "q_chf" in names and len(names & {"q", "h", "dT", "T_wall"}) < 2


def read_measurements(
    data: Any, options: Options, inputs: Mapping[str, Quantity], need: Need, fitted: bool = True
) -> Measured[Options]:
    """Read the data. `inputs` are a model's own quantities, which are in use if it is `fitted`."""
    if data is None:
        raise FitboilError("No data are given.", "Give a dataset's name, a file or a DataFrame.")
    if not options.rig:
        return Measured(read_table(with_reductions_as_tables(data), options, inputs, need, fitted=fitted), options)
    from fitboil.api.through_rig import through_rig  # the rigs are slow to import, and most commands have none

    return Measured(*through_rig(with_reductions_as_tables(data), options, inputs, need))
