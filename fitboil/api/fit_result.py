"""The result of a fit, and of separate fits to groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.api.result import Result
from fitboil.core.errors import FitboilError
from fitboil.core.notices import Exclusion, Notice
from fitboil.core.options import Given, PredictOptions
from fitboil.core.options.wording import for_python
from fitboil.fitting.metrics import Metrics
from fitboil.fitting.record import Record
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.fit import fit_trend, plots_of, plots_of_groups
from fitboil.report.document import Document
from fitboil.report.documents.fit import fit_document, groups_overview
from fitboil.report.render.workbook import Rows
from fitboil.report.tables.fit import fit_sheets
from fitboil.report.tables.fit_json import fit_dict
from fitboil.storage.fits import restore_fit, store_fit
from fitboil.uncertainty.contrasts import Contrast, contrasts_of
from fitboil.uncertainty.covariance import covariance_of, draws_of_constants
from fitboil.uncertainty.intervals import Constant, constants_of

if TYPE_CHECKING:
    import pandas as pd

_CSV = ("constant", "value", "stderr", "low", "high", "varied", "published")


class _Predicting(Result):
    @for_python
    def predict(
        self,
        data: Any = None,
        *,
        fluid: str | None = None,
        pressure: Given | None = None,
        conditions: dict[str, Given] | None = None,
        columns: dict[str, Given] | None = None,
        sheet: str | int | list[str] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        split: dict[str, str] | None = None,
        where: str | None = None,
        given: str | None = None,
        form_error: str | None = None,
        another_surface: bool = False,
    ) -> "pd.DataFrame":
        """q, dT and h with both bands, in SI: at the rows of `data`, or else at the fitted points.

        The arguments are those of `fitboil.predict`.
        """
        options = PredictOptions.of(locals())
        from fitboil.api.predicting import prediction  # which a plain fit does not need to load

        return prediction(self, data, options).frame(data)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(_Predicting, kind="fit"):
    """An immutable fit. Print it for a summary; `save` writes it as JSON, a report, tables or a plot."""

    _record: Record
    _inputs: Sequence[str] = ()

    @cached_property
    def _constants(self) -> dict[str, Constant]:
        return constants_of(self._record)

    @property
    def constants(self) -> MappingProxyType[str, Constant]:
        """Each has value, stderr, interval, varied, dof, budget, published and property_uncertainty."""
        return MappingProxyType(self._constants)

    @property
    def n(self) -> int:
        return len(self._record.table)

    @property
    def converged(self) -> bool:
        return self._record.converged

    @property
    def metrics(self) -> Metrics:
        return dict(self._record.metrics)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return tuple(self._record.log.warnings)

    @property
    def excluded(self) -> tuple[Exclusion, ...]:
        return tuple(self._record.table.excluded)

    @property
    def group(self) -> dict[str, float | str]:
        return dict(self._record.group)

    @property
    def _records(self) -> list[Record]:
        return [self._record]

    @property
    def contrasts(self) -> MappingProxyType[str, Contrast]:
        """With `reference`, each other group's constant over that group's: ratio, interval and differs."""
        return MappingProxyType(contrasts_of(self._record, self._constants))

    @property
    def covariance(self) -> "pd.DataFrame":
        """Of the varied constants, with every stated error in it. Its diagonal is the square of `stderr`, or NaN."""
        import pandas as pd

        parameters, constants = self._record.parameters, self._constants
        slopes = [
            np.nan if constants[p.name].stderr is None else constants[p.name].value if p.log else 1.0
            for p in parameters
        ]
        names = [p.name for p in parameters]
        return pd.DataFrame(covariance_of(self._record) * np.outer(slopes, slopes), names, names)

    def to_arviz(self) -> dict[str, np.ndarray]:
        """The posterior as (chain, draw) arrays, for arviz.from_dict(posterior=...)."""
        if not (draws := draws_of_constants(self._record)):
            raise FitboilError("This fit has no posterior draws.", 'Fit with backend="emcee".')
        constants = {
            p.name: p.natural(draws[0][..., i])
            for i, p in enumerate(self._record.parameters)
            if np.ptp(draws[0][..., i])
        }
        return constants | dict(
            zip(("point_scatter", "run_scatter"), np.moveaxis(draws[1].copy(), -1, 0), strict=False)
        )

    @property
    def draws(self) -> "pd.DataFrame":
        """The posterior, indexed by chain and draw. Systematic error is included."""
        import pandas as pd

        columns = self.to_arviz()
        index = pd.MultiIndex.from_product(list(map(range, columns["point_scatter"].shape)), names=["chain", "draw"])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    def to_dict(self) -> dict[str, Any]:
        return fit_dict(self._record, self._constants)

    def _stored(self) -> Any:
        return store_fit(self._record)

    @classmethod
    def _restored(cls, saved: dict[str, Any], stored: Any, version: int) -> "Fit":
        return cls(restore_fit(stored, version))

    def _documents(self, full: bool) -> list[Document]:
        return [fit_document(self._record, self._constants, full)]

    def _plots(self) -> dict[str, Plot]:
        return plots_of(self._record, self._constants)

    def _trend(self) -> Plot:
        return fit_trend([(self._record, self._constants)])

    def _sheets(self) -> dict[str, Rows]:
        covariance = self.covariance
        rows = [(name, *row) for name, row in zip(covariance.index, covariance.to_numpy().tolist(), strict=True)]
        return fit_sheets(self._records, [self.to_dict()]) | {"Covariance": (["constant", *covariance], rows)}

    def _csv(self) -> Rows:
        return _CSV, [
            (name, c.value, c.stderr, *(c.interval or (None, None)), c.varied, c.published)
            for name, c in self.constants.items()
        ]


class Fits(_Predicting, list[Fit], list_of="fit"):
    """A list of fits, one a group, that can be shown and saved together."""

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self)

    def to_dict(self) -> list[dict[str, Any]]:
        return [fit.to_dict() for fit in self]

    @property
    def _records(self) -> list[Record]:
        return [fit._record for fit in self]

    def _documents(self, full: bool) -> list[Document]:
        overview = groups_overview([(fit._record, fit._constants) for fit in self], full)
        return [overview, *(fit._documents(full)[0] for fit in self if full)]

    def _plots(self) -> dict[str, Plot]:
        return plots_of_groups([(fit._record, fit._constants) for fit in self])

    def _trend(self) -> Plot:
        return fit_trend([(fit._record, fit._constants) for fit in self])

    def _sheets(self) -> dict[str, Rows]:
        return fit_sheets(self._records, self.to_dict())
