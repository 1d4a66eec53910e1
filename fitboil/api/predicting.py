"""fitboil.predict, and its result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.api.loading import load
from fitboil.api.result import Result, issue_warnings
from fitboil.core.errors import FitboilError
from fitboil.core.files import PathLike
from fitboil.core.notices import collecting
from fitboil.core.options import Given, PredictOptions
from fitboil.core.options.wording import for_python
from fitboil.prediction.fitted import from_fits
from fitboil.prediction.published import from_published
from fitboil.report.charts.budget import budget_chart
from fitboil.report.charts.chart import Plot
from fitboil.report.document import Document
from fitboil.report.documents.common import exclusions
from fitboil.report.documents.design import design_json
from fitboil.report.documents.prediction import PredictionReport
from fitboil.report.provenance import excluded_rows, in_words
from fitboil.report.render.workbook import Rows
from fitboil.report.tables.fit import header
from fitboil.spec.model import Model
from fitboil.storage.saved import is_saved, open_model
from fitboil.version import RESULT_FORMAT

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Result):
    """A prediction as the command line shows it. Python users get only its `frame`."""

    report: PredictionReport

    def frame(self, data: Any) -> "pd.DataFrame":
        import pandas as pd

        report, index = self.report, None
        if isinstance(data, pd.DataFrame):
            numbered = data.index.dtype.kind in "iu" and data.index.is_unique
            index = pd.Index(report.rows) if numbered else data.index[np.asarray(report.rows)]
        inside = {name: column.astype(float) for name, column in report.in_band.items()}  # so the frame stays numeric
        frame = pd.DataFrame(report.groups | report.columns | inside, index)
        frame.attrs = {key: value for key, value in self._notes().items() if key != "excluded" or len(value) < 1000}
        if report.budget and len(frame) < 1000:  # pandas copies attrs at every step
            frame.attrs["budget"] = report.budget_lists()
        excluded = [f"Excluded {line}" for line in exclusions(report.excluded, report.row_word, 6).items]
        issue_warnings([*(notice.message for notice in report.log.warnings), *excluded], stacklevel=5)
        return frame

    def _notes(self) -> dict[str, Any]:
        report = self.report
        about_data = {"excluded": excluded_rows(report.excluded), "sources": in_words(report.origins)}
        return {"constants": report.constants} | report.log.to_json() | about_data

    def to_dict(self) -> dict[str, Any]:
        report = self.report
        names = ["row", *report.groups, *report.columns, *report.in_band]
        return {
            "format": RESULT_FORMAT,
            "kind": "prediction",
            "model": report.model.name,
            "level": report.level,
            "rows": [dict(zip(names, row, strict=True)) for row in self._csv()[1]],
            "budget": report.budget_lists(),
            **({"design": report.design} if report.design else {}),
        } | self._notes()

    def _csv(self) -> Rows:
        report = self.report
        headers = [header(name, report.quantity_of(name)) for name in report.columns]
        columns = (report.rows, *report.groups.values(), *report.columns.values(), *report.in_band.values())
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [report.row_word, *report.groups, *headers, *report.in_band], rows

    def _plots(self) -> dict[str, Plot]:
        budgets = self.report.budgets()
        return {"budget": Plot(lambda _: budget_chart(budgets, self.report.budget_caption))} if budgets else {}

    def _sheets(self) -> dict[str, Rows]:
        report, shares = self.report, self.report.budget_lists()
        rows = zip(report.rows.tolist(), *report.groups.values(), *shares.values(), strict=True)
        budget = [report.row_word, *report.groups, *shares], rows
        return {"Table": self._csv(), "Budget": budget} if shares else {"Table": self._csv()}

    def _documents(self, full: bool) -> list[Document]:
        return [self.report.document(full)]


@for_python
def predict(
    model: PathLike | Model | Result,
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
    given: str | None = None,
    fix: dict[str, Given] | None = None,
    pair: str | None = None,
    form_error: str | None = None,
    another_surface: bool = False,
) -> "pd.DataFrame":
    """Predict q, dT and h in SI with their bands, from a model's published constants or from a fit.

    h_pi_low to h_pi_high is where a new measurement should fall. A fit adds h_ci_low and h_ci_high, for the
    correlation's own curve, and h_corrected, which is h plus the departure that the fitted points show from it.
    Rows that hold a measurement too get dT_observed (or q_observed), and in_band: 1 if the band holds it, or 0.
    Warnings are issued as Python warnings. They are kept in the frame's `attrs`, with the assumptions, the sources and,
    for under 1,000 rows, the budget of the prediction band.

    Args:
        model: A correlation's name or file; or a fit, a list of fits from `by`, or the file that either was saved to.
        data: Rows that give the flux or the superheat. Rows that name no group of a fit are predicted for each group.
            Without data, `conditions` give one point; without those too, a fit predicts at its own points.
        fluid, pressure, conditions, columns, sheet, decimal, encoding, where, exclude: As for `fit`. A fit lends
            whichever conditions the rows do not give.
        given: "q" or "dT", to predict from, where the rows give both.
        fix: Values in place of published constants, as {"C_sf": 0.01}.
        pair: Whose published constants to use, as "Vachon".
        form_error: "none" for bands that take the correlation's form as right.
        another_surface: Widen the prediction band for a nominally like surface in another laboratory.
    """
    return predict_with(model, data, PredictOptions.of(locals())).frame(data)


def predict_with(model: Any, data: Any, options: PredictOptions) -> Prediction:
    source = load(model) if is_saved(model) else model
    with collecting() as log:
        if not isinstance(source, Result):
            loaded = open_model(source)
            return Prediction(PredictionReport(loaded, [from_published(loaded, data, options)], log))
        if not (records := getattr(source, "_records", None)):
            cause = f"{'This result' if source is model else model} is not a fit, so it cannot predict."
            raise FitboilError(cause, "Save one with 'fitboil fit ... -o fit.json'.")
        pieces = from_fits(records, data, options)
        return Prediction(PredictionReport(records[0].model, pieces, log, design_json(records[0].table.design)))
