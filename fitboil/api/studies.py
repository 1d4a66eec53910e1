"""The results of building a project, and of checking a paper's claims."""

from itertools import zip_longest
from typing import Any

from fitboil.api.result import JsonResult, ResultList
from fitboil.report.charts.chart import Plot
from fitboil.report.document import Document
from fitboil.report.documents.project import project_document
from fitboil.report.documents.study import claims_of, studies_overview, study_document, study_plot
from fitboil.report.render.workbook import Rows


class Build(JsonResult, kind="project"):
    @property
    def steps(self) -> dict[str, Any]:
        """Each step's JSON, by its name. `fitboil.load` opens the whole result from results/STEP.json."""
        return self.to_dict()["steps"]

    @property
    def numbers(self) -> list[dict[str, Any]]:
        """The headline numbers in SI, each with step, key, value, interval and macro."""
        return self.to_dict()["numbers"]

    @property
    def changes(self) -> list[dict[str, Any]]:
        """The headline numbers that moved since the last build, each with step, key, was, now and interval."""
        return self.to_dict()["changes"]

    @property
    def converged(self) -> bool:
        return self._result["converged"]

    @property
    def reproduced(self) -> bool | None:
        """Whether results/ passed the check, or None if this was no check."""
        return None if self._result["differences"] is None else not self._result["differences"]

    def _documents(self, full: bool) -> list[Document]:
        return [project_document(self._result, full)]

    def _csv(self) -> Rows:
        rows = [(n["step"], n["key"], n["value"], *(n["interval"] or (None, None))) for n in self.numbers]
        return ("step", "number", "value in SI", "low", "high"), rows


class Study(JsonResult, kind="study"):
    @property
    def claims(self) -> list[dict[str, Any]]:
        """Each claim has id, title, says, verdict, printed, computed, unit, tolerance, reason, cause and missing.

        `apart` is "our copy" or "own test" where the verdict does not count for or against the paper, and else None.
        """
        return self.to_dict()["claims"]

    def _documents(self, full: bool) -> list[Document]:
        return [study_document(self._result, full)]

    def _plots(self) -> dict[str, Plot]:
        plot = study_plot(self._result)
        return {"claims": plot} if plot else {}

    def _csv(self) -> Rows:
        study = self._result["study"]
        rows = [
            (study, claim.id, claim.verdict, printed, computed, claim.unit, claim.title, label, claim.apart)
            for claim in claims_of(self._result)
            for printed, computed, label in zip_longest(claim.printed or [None], claim.computed, claim.labels)
        ]
        return ("study", "claim", "verdict", "printed", "computed", "unit", "title", "label", "apart"), rows


class Studies(ResultList[Study], list_of="study"):
    def _documents(self, full: bool) -> list[Document]:
        return [studies_overview(self.to_dict()), *(study._documents(full)[0] for study in self)]
