"""The results that are wholly their JSON: a comparison of correlations, and a study of a paper."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from fitboil.api.result import Result
from fitboil.report.comparison_report import comparison_document, comparison_plot
from fitboil.report.document import Document, Plot
from fitboil.report.study_report import study_document, study_plot


@dataclass(frozen=True, eq=False, repr=False)
class _Plain(Result):
    _result: dict[str, Any]
    _inputs: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._result)


class Comparison(_Plain):
    @property
    def ranking(self) -> list[dict[str, Any]]:
        """The best first. Each has model, metrics, published, constants and warnings."""
        return self.to_dict()["ranking"]

    @property
    def inapplicable(self) -> list[dict[str, str]]:
        return self.to_dict()["inapplicable"]

    def _documents(self, full: bool) -> list[Document]:
        return [comparison_document(self._result, full)]

    def _plots(self) -> dict[str, Plot]:
        return {"errors": comparison_plot(self._result)}

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        ranking = self._result["ranking"]
        return ["model", *ranking[0]["metrics"]], [(entry["model"], *entry["metrics"].values()) for entry in ranking]


class Study(_Plain):
    @property
    def claims(self) -> list[dict[str, Any]]:
        """Each has id, says, verdict, printed, computed, unit, tolerance, reason, cause and missing."""
        return self.to_dict()["claims"]

    def _documents(self, full: bool) -> list[Document]:
        return [study_document(self._result, full)]

    def _plots(self) -> dict[str, Plot]:
        return {"claims": plot} if (plot := study_plot(self._result)) else {}

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        rows = []
        for claim in self._result["claims"]:
            count = max(len(claim["printed"]), len(claim["computed"]), 1)
            printed, computed = (
                (claim[key] or [None]) * (count // max(len(claim[key]), 1)) for key in ("printed", "computed")
            )
            rows += [
                (self._result["study"], claim["id"], claim["verdict"], *pair, claim["unit"])
                for pair in zip(printed, computed, strict=True)
            ]
        return ("study", "claim", "verdict", "printed", "computed", "unit"), rows


class Studies(Result, list[Study]):
    def to_dict(self) -> list[dict[str, Any]]:
        return [study.to_dict() for study in self]

    def _documents(self, full: bool) -> list[Document]:
        return [study._documents(full)[0] for study in self]

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        return self[0]._csv()[0], [row for study in self for row in study._csv()[1]]
