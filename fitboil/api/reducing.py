"""fitboil.reduce, and its result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from fitboil.api.result import Result, data_words, input_paths, versions
from fitboil.core.files import PathLike
from fitboil.core.notices import Notice, collecting
from fitboil.core.options import Given, ReduceOptions
from fitboil.core.options.wording import for_python
from fitboil.experiment.checks import check_synthetic
from fitboil.report.charts.chart import Plot
from fitboil.report.document import Document
from fitboil.report.documents.reduction import reduction_dict, reduction_document, reduction_plots, reduction_sheets
from fitboil.report.render.csv_file import frame_rows
from fitboil.report.render.workbook import Rows
from fitboil.rigs.reduced_table import Reduced
from fitboil.rigs.reduction import reducer
from fitboil.rigs.spec import load_rig
from fitboil.storage.reductions import restore_reduction, store_reduction

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Reduction(Result, kind="reduction"):
    """Readings reduced through a rig. It can be given to `fit` as data, directly or saved as CSV or JSON."""

    _reduced: Reduced
    _inputs: Sequence[str] = ()

    @property
    def rows(self) -> list[dict[str, Any]]:
        """Each output in SI, with u_ (combined standard uncertainty) and the method's other figures."""
        return self.to_dict()["rows"]

    @property
    def budget(self) -> list[dict[str, Any]]:
        """A line for each output and source. Its figures are lists, one value a row."""
        return self.to_dict()["budget"]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return tuple(self._reduced.log.warnings)

    def to_frame(self) -> "pd.DataFrame":
        """Return the table that a fit reads, with random and systematic parts kept apart."""
        return self._reduced.frame()

    def to_dict(self) -> dict[str, Any]:
        return reduction_dict(self._reduced)

    def _stored(self) -> Any:
        return store_reduction(self._reduced)

    @classmethod
    def _restored(cls, saved: dict[str, Any], stored: Any, version: int) -> "Reduction":
        return cls(restore_reduction(stored, version))

    def _documents(self, full: bool) -> list[Document]:
        return [reduction_document(self._reduced, full)]

    def _plots(self) -> dict[str, Plot]:
        return reduction_plots(self._reduced)

    def _sheets(self) -> dict[str, Rows]:
        return {"Table": self._csv()} | reduction_sheets(self._reduced)

    def _csv(self) -> Rows:
        frame = self.to_frame()
        return list(frame.columns), frame_rows(frame)


@for_python
def reduce(
    rig: PathLike,
    data: Any = None,
    *,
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
    random: dict[str, Given] | None = None,
    systematic: dict[str, Given] | None = None,
    method: str = "rss",
    steady: bool = False,
    window: Given = "60 s",
    tolerance: Given = "0.3 K",
    plateau: list[str] | str | None = None,
    unpowered: list[str] | str | None = None,
    seed: int = 0,
    level: float = 0.95,
) -> Reduction:
    """Turn raw readings into q, dT and h with an uncertainty budget: one point from `conditions`, or a table.

    Args:
        rig: A built-in rig's name, or the path of a rig file.
        data: The readings, with a column for each input that the rig gives no value.
        random, systematic: Replace those parts of the rig's inputs, as {"T1": "0.1 K"}.
        method: "rss", "worst-case" or "monte-carlo".
        plateau: Lines to average as one steady state, as "1640-1800" or "monday.csv:1640-1800".
        unpowered: The lines from which a calibration with a reference takes its offsets.
        The other arguments are those of `fit`.
    """
    return reduce_with(rig, data, ReduceOptions.of(locals()))


def reduce_with(given: PathLike, data: Any, options: ReduceOptions) -> Reduction:
    rig = load_rig(given)
    reduced = reducer.get()(rig, data, options)
    with collecting(reduced.log) as log:
        check_synthetic(reduced.table)
    command = options.command("reduce", rig.origin, *data_words(data))
    reduced = replace(reduced, log=replace(reduced.log, warnings=log.warnings), command=command, versions=versions())
    return Reduction(reduced, input_paths(data, rig.origin, options.fluid))
