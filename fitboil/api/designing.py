"""fitboil.design, and its result."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from fitboil.api.measuring import read_measurements
from fitboil.api.result import JsonResult, data_words, input_paths, result_json
from fitboil.core.errors import FitboilError
from fitboil.core.files import PathLike
from fitboil.core.notices import Notice, collecting, pass_on
from fitboil.core.options import CurvesOptions, DesignOptions, Given
from fitboil.core.options.wording import for_python
from fitboil.core.quantities import CURVE
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.checks import check_rows
from fitboil.experiment.design_checks import check_pooling
from fitboil.report.document import Document
from fitboil.report.documents.design import design_document, design_json
from fitboil.report.render.workbook import Rows
from fitboil.storage.logs import restore_log


@dataclass(frozen=True, eq=False, repr=False)
class Design(JsonResult, kind="design"):
    """What each column of some data is taken for, and how many surfaces, specimens, runs and curves that makes."""

    @property
    def columns(self) -> list[dict[str, Any]]:
        """Each has its `column`, `role`, `source` and `levels`."""
        return self.to_dict()["design"]["columns"]

    @property
    def counts(self) -> dict[str, int]:
        return self.to_dict()["design"]["counts"]

    @property
    def warnings(self) -> list[Notice]:
        return restore_log(self._result).warnings

    def _documents(self, full: bool) -> list[Document]:
        return [design_document(self._result)]

    def _csv(self) -> Rows:
        rows = [(entry["column"], entry["role"], entry["source"], "; ".join(entry["levels"])) for entry in self.columns]
        return ("column", "role", "source", "levels"), rows


@for_python
def design(
    data: Any,
    *,
    roles: dict[str, str] | None = None,
    wander: dict[str, Given] | None = None,
    turn: Given | None = None,
    by: list[str] | str | None = None,
    runs: list[str] | str | None = None,
    shared_runs: bool = False,
    fluid: PathLike | None = None,
    pressure: Given | None = None,
    conditions: dict[str, Given] | None = None,
    columns: dict[str, Given] | None = None,
    sheet: str | int | list[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    split: dict[str, str] | None = None,
    where: str | None = None,
    exclude: list[str | int] | str | None = None,
    rig: PathLike | None = None,
    steady: bool = False,
    window: Given = "60 s",
    tolerance: Given = "0.3 K",
) -> Design:
    """Show how the data are arranged, as every other function would take them.

    Args:
        roles: What columns are, as {"Finish": "surface", "Day": "block"}. The roles are surface, specimen, run, block,
            condition, direction, measured and ignore.
        where, exclude: The design is that of all the rows. These only choose the rows that it is checked against.
        The other arguments are those of `fit`.

    Returns:
        A result with `columns`, `counts` and `warnings`.
    """
    return design_with(data, DesignOptions.of(locals()))


def design_with(data: Any, options: DesignOptions) -> Design:
    with collecting() as log:
        table = read_design(data, options)
        campaign = Campaign.of(table, options)
        check_rows(campaign)
        check_pooling(campaign)
    content = {"data": table.name, "design": design_json(table.design), **log.to_json()}
    result = result_json("design", content, options.command("design", *data_words(data)))
    return Design(result, input_paths(data, options.rig, options.fluid))


def read_design(data: Any, options: DesignOptions) -> Table:
    """Read boiling curves, or else whatever the data hold, such as critical fluxes."""
    reading = options.as_(CurvesOptions)
    with suppress(FitboilError):
        with collecting() as log:
            table = read_measurements(data, reading, {}, "curve").table
        pass_on(log)
        return table
    table = read_measurements(data, reading, {}, "no curve").table
    for name in CURVE:  # a curve that is there but cannot be read is no other kind of data
        table.check_usable(name)
    return table
