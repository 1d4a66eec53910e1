"""fitboil.fit, and its results: one fit, or separate fits to groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from fitboil.api.measuring import read_measurements
from fitboil.api.result import Result, ResultList, data_words, input_paths, versions
from fitboil.core.errors import FitboilError, located
from fitboil.core.files import PathLike
from fitboil.core.notices import Exclusion, Log, Notice, assume, collecting
from fitboil.core.options import FitOptions, Given, PredictOptions
from fitboil.core.options.wording import for_python
from fitboil.core.parallel import run_each
from fitboil.data.selection import Group, split_by
from fitboil.experiment.loading import Need
from fitboil.fitting.metrics import Metrics
from fitboil.fitting.record import Record
from fitboil.fitting.workflow import OVERLAP, fit_table
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.fit import fit_plots, fit_trend, grouped_fit_plots
from fitboil.report.document import Document
from fitboil.report.documents.fit import fit_document, fits_overview
from fitboil.report.render.workbook import Rows
from fitboil.report.tables.fit import fit_sheets
from fitboil.report.tables.fit_json import fit_dict
from fitboil.spec.model import Model
from fitboil.storage.fits import restore_fit, store_fit
from fitboil.storage.saved import open_model
from fitboil.uncertainty.constants import Constant, Contrast, constants_of, contrasts_of
from fitboil.uncertainty.covariance import covariance_of, draws_of_constants

if TYPE_CHECKING:
    import pandas as pd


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
        """Predict q, dT and h with both bands, in SI: at the rows of `data`, or else at the fitted points.

        The arguments are those of `fitboil.predict`.
        """
        options = PredictOptions.of(locals())
        from fitboil.api.predicting import predict_with  # which a plain fit does not need to load

        return predict_with(self, data, options).frame(data)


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
        names = [p.name for p in parameters]
        slopes = np.array([constants[p.name].value if p.log else 1.0 for p in parameters])
        slopes[[constants[name].stderr is None for name in names]] = np.nan
        return pd.DataFrame(covariance_of(self._record) * np.outer(slopes, slopes), names, names)

    def to_arviz(self) -> dict[str, np.ndarray]:
        """Return the posterior as (chain, draw) arrays, for arviz.from_dict(posterior=...)."""
        if not (draws := draws_of_constants(self._record)):
            raise FitboilError("This fit has no posterior draws.", 'Fit with backend="emcee".')
        thetas, scatters = np.moveaxis(draws[0], -1, 0), np.moveaxis(draws[1].copy(), -1, 0)
        pairs = zip(self._record.parameters, thetas, strict=True)
        constants = {parameter.name: parameter.natural(theta) for parameter, theta in pairs if np.ptp(theta)}
        return constants | dict(zip(("point_scatter", "run_scatter"), scatters, strict=False))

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
        return fit_plots(self._record, self._constants)

    def _trend(self) -> Plot:
        return fit_trend([(self._record, self._constants)])

    def _sheets(self) -> dict[str, Rows]:
        covariance = self.covariance
        rows = [(name, *row) for name, row in zip(covariance.index, covariance.to_numpy().tolist(), strict=True)]
        return fit_sheets(self._records, [self.to_dict()]) | {"Covariance": (["constant", *covariance], rows)}

    def _csv(self) -> Rows:
        rows = []
        for name, each in self.constants.items():
            rows.append((name, each.value, each.stderr, *(each.interval or (None, None)), each.varied, each.published))
        return ("constant", "value", "stderr", "low", "high", "varied", "published"), rows


class Fits(_Predicting, ResultList[Fit], list_of="fit"):
    """A list of fits, one a group, that can be shown and saved together."""

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self)

    @property
    def _records(self) -> list[Record]:
        return [fit._record for fit in self]

    def _documents(self, full: bool) -> list[Document]:
        overview = fits_overview([(fit._record, fit._constants) for fit in self], full)
        return [overview, *(fit._documents(full)[0] for fit in self if full)]

    def _plots(self) -> dict[str, Plot]:
        return grouped_fit_plots([(fit._record, fit._constants) for fit in self])

    def _trend(self) -> Plot:
        return fit_trend([(fit._record, fit._constants) for fit in self])

    def _sheets(self) -> dict[str, Rows]:
        return fit_sheets(self._records, self.to_dict())


@for_python
def fit(
    model: PathLike | Model,
    data: Any,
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
    nucleate: bool = False,
    vary: list[str] | str | None = None,
    fix: dict[str, Given] | None = None,
    by: list[str] | str | None = None,
    per: dict[str, str] | None = None,
    reference: Given | None = None,
    runs: list[str] | str | None = None,
    shared_runs: bool = False,
    roles: dict[str, str] | None = None,
    wander: dict[str, Given] | None = None,
    turn: Given | None = None,
    repeats: str = "pooled",
    random: dict[str, Given] | None = None,
    systematic: dict[str, Given | bool] | None = None,
    rig: PathLike | None = None,
    steady: bool = False,
    window: Given = "60 s",
    tolerance: Given = "0.3 K",
    plateau: list[str] | str | None = None,
    unpowered: list[str] | str | None = None,
    backend: str = "scipy",
    optimizer: str | None = None,
    residual: str | None = None,
    loss: str = "squares",
    profile: bool = False,
    bootstrap: int = 0,
    priors: dict[str, str] | None = None,
    steps: int = 20_000,
    seed: int = 0,
    level: float = 0.95,
    errors_on: str = "h",
    form_error: str | None = None,
    jobs: int = 1,
) -> Any:
    """Fit a correlation's constants to measured data. Plain numbers are in SI, and text may carry a unit.

    Args:
        model: A built-in correlation's name, the path of a spec, or what `load_model` returns.
        data: A dataset, a path, a DataFrame, a dict of columns or of DataFrames, a reduction, or a list of such.
        fluid: The fluid of all rows, by name or as a fluid file.
        pressure: The pressure of all rows, as "1 atm".
        conditions: Any other condition or property of all rows, as {"Ra": "0.3 um"}.
        columns: Which column holds a quantity, and its unit, as {"q": "Flux [W/cm2]"}. "none" ignores one.
        sheet: The sheets of a workbook: a name, a number, a list or "all". Several add the column `sheet`.
        decimal: "point" or "comma", where a file leaves that in doubt.
        encoding: That of a text file, as "shift-jis", where the file does not mark it.
        split: Patterns that split names into columns, as {"sheet": "{surface}_run{run}"}.
        where: Keeps the rows that pass, as "q > 50 kW/m2 and fluid == 'water'".
        exclude: Rows to leave out, by line or index: [12, "20-25"]; of several files or sheets, ["plain:12"].
        nucleate: Keeps only the fully developed nucleate branch of each curve.
        vary: Exactly these constants vary.
        fix: Constants to hold, as {"n": 1}.
        by: Columns whose groups are fitted separately.
        per: Constants with a value for each group of a column, as {"C_sf": "surface"}. The rest are shared.
        reference: The group of `per` that the others are compared with, in `contrasts`.
        runs: The columns that name a run, whose points share an offset. Each surface, file and sheet has its own runs.
        shared_runs: A run is the same on all of those, as a day on which all surfaces were boiled.
        roles: What columns are, as {"Finish": "surface", "Day": "block"}. `fitboil.design` lists the roles.
        wander: How far the readings of a column may wander and still be one level, as {"p": "6 %"}.
        turn: How far the flux must turn back to begin another sweep, as "25 %" of its range.
        repeats: "pooled": all surfaces share one run-to-run scatter. "each": each has its own. "none": intervals
            allow only for the runs that `runs` names.
        random: Standard uncertainties that differ from point to point, as {"dT": "0.1 K"}.
        systematic: Standard uncertainties common to all points, as {"q": "3 %"}. {"properties": True} adds the fluid's.
        rig: The data are raw readings, which this rig reduces first.
        steady: They are a logger's record, whose plateaus are averaged.
        window, tolerance: A plateau changes by less than `tolerance` in `window`.
        plateau, unpowered: Lines to average as one plateau, and lines to calibrate on, as for `reduce`.
        backend: "scipy", "lmfit", "statsmodels" or "emcee".
        optimizer: lmfit's method.
        residual: "log", "relative" or "absolute"; by default the spec's.
        loss: "squares", or against outliers "huber", "tukey" or "lad".
        profile: Profile-likelihood intervals, from lmfit.
        bootstrap: The number of resamples to take the uncertainty from.
        priors: For emcee, as {"C_sf": "lognormal(0.013, 0.5)"} or {"C_sf": "literature"}.
        steps: The most steps that emcee may take.
        seed: Of anything random.
        level: The coverage of intervals and bands.
        errors_on: "h", "dT" or "q": whose errors `metrics` holds.
        form_error: "none" for prediction bands that take the correlation's form as right.
        jobs: Processes for groups and resamples. Results do not depend on it.

    Returns:
        A fit, or with `by` a list of them. One that has not converged is returned too, with `converged` false.

    Raises:
        FitboilError: The input or the request cannot be used.
    """
    return fit_with(model, data, FitOptions.of(locals()))


def fit_with(given: PathLike | Model, data: Any, options: FitOptions) -> Fit | Fits:
    model = open_model(given)
    with collecting() as log:
        need: Need = "curve" if model.is_boiling else "no curve"
        table, remaining, rig = read_measurements(data, options, model.inputs, need)
        groups = split_by(table, options.by)
        if len(groups) > 1 and options.reference is None:
            assume(OVERLAP, "To compare them, fit them together with $per and $reference.", per=True, reference=True)
    if options.by:
        work = partial(_fit_group, model, replace(remaining, jobs=1), log)
        records = run_each(work, groups, options.jobs, "Fitting groups")
    else:
        records = [fit_table(model, table, remaining, log)]
    command, used = options.command("fit", model.origin, *data_words(data)), versions(options.backend)
    inputs = input_paths(data, model.origin, options.rig, options.fluid)
    fits = Fits(Fit(replace(record, command=command, versions=used, rig=rig), inputs) for record in records)
    fits._inputs = inputs
    return fits if options.by else fits[0]


def _fit_group(model: Model, options: FitOptions, log: Log, group: Group) -> Record:
    with located(str(group)):
        return replace(fit_table(model, group.table, options, log), group=group.settings, group_names=group.names)
