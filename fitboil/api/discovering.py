"""fitboil.discover, and its result."""

from dataclasses import dataclass, replace
from typing import Any

from fitboil.api.fitting import Fit
from fitboil.api.measuring import holds_critical_fluxes, quantities_in, read_measurements, with_reductions_as_tables
from fitboil.api.result import JsonResult, data_words, input_paths, versions
from fitboil.core.errors import FitboilError
from fitboil.core.files import PathLike
from fitboil.core.messages import message
from fitboil.core.notices import Notice, collecting
from fitboil.core.options import DiscoverOptions, FitOptions, Given
from fitboil.core.options.wording import for_python
from fitboil.data.derived.curve import missing_column
from fitboil.discovery.search import search, with_near_ties
from fitboil.experiment.loading import read_table
from fitboil.fitting.record import Record
from fitboil.fitting.workflow import fit_table
from fitboil.reading.sources import open_sheets
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.parity import left_out_plot
from fitboil.report.document import Document
from fitboil.report.documents.discovery import discovery_document, discovery_json
from fitboil.report.render.workbook import Rows
from fitboil.spec.model import parse_model
from fitboil.uncertainty.constants import constants_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Discovery(JsonResult, kind="discovery"):
    """The chosen law, with how well it predicts a new surface. `fit` is that law as an ordinary fit."""

    fit: Fit

    @classmethod
    def _restored(cls, saved: dict[str, Any], stored: Any, version: int) -> "Discovery":
        if stored is None:
            raise FitboilError("this is only the printed summary of a discovery.", "Save it with -o FILE.json.")
        return cls(saved, fit=Fit._restored(saved, stored, version))

    def _stored(self) -> Any:
        return self.fit._stored()

    @property
    def _records(self) -> list[Record]:
        return self.fit._records

    @property
    def law(self) -> dict[str, Any]:
        """It has uses, equation, exponents, range, error_fitted and error_new_surface."""
        return self.to_dict()["law"]

    @property
    def baseline(self) -> dict[str, Any]:
        return self.to_dict()["baseline"]

    @property
    def candidates(self) -> list[dict[str, Any]]:
        return self.to_dict()["candidates"]

    @property
    def indistinguishable(self) -> list[list[str]]:
        return self.to_dict()["indistinguishable"]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.fit.warnings

    def _documents(self, full: bool) -> list[Document]:
        parity = self._plots()["parity"] if full else None
        return [discovery_document(self._result, self.fit._documents(full)[0], parity, self.fit._record)]

    def _plots(self) -> dict[str, Plot]:
        plots = self.fit._plots()
        return {"parity": left_out_plot(self.fit._record, self._result, plots.pop("parity"))} | plots

    def _trend(self) -> Plot:
        return self.fit._trend()

    def _sheets(self) -> dict[str, Rows]:
        return self.fit._sheets()

    def _csv(self) -> Rows:
        return self.fit._csv()


@for_python
def discover(
    data: Any,
    *,
    using: list[str] | str | None = None,
    fluid: PathLike | None = None,
    pressure: Given | None = None,
    conditions: dict[str, Given] | None = None,
    columns: dict[str, Given] | None = None,
    sheet: str | int | list[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    where: str | None = None,
    exclude: list[str | int] | str | None = None,
    nucleate: bool = False,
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
    seed: int = 0,
    level: float = 0.95,
) -> Discovery:
    """Find a power law for h, or for the critical heat flux, and judge it on surfaces that it has not seen.

    Args:
        using: The columns that the law may use, beside the flux and the fluid's groups. By default, all that can.
        The other arguments are those of `fit`.

    Returns:
        A result with `law`, `baseline`, `candidates`, `indistinguishable` and `fit`. It serves wherever a model does.
    """
    return discover_with(data, DiscoverOptions.of(locals()))


def discover_with(data: Any, options: DiscoverOptions) -> Discovery:
    command, inputs = options.command("discover", *data_words(data)), input_paths(data, options.rig, options.fluid)
    with collecting() as log:
        sheets, rig = with_reductions_as_tables(data), None
        if not options.rig:
            sheets = open_sheets(sheets, options)
        on_curves = not holds_critical_fluxes(quantities_in([] if options.rig else sheets, options))
        if on_curves:
            table, options, rig = read_measurements(sheets, options, {}, "curve")
        else:
            table = read_table(sheets, options, {}, "no curve", everything=True)
            table.check_usable("q_chf")
            if "q_chf" not in table.values:
                raise missing_column(table, "q_chf", "critical heat flux", "kW/m2")
        outcome = search(table, options, on_curves)
    record = fit_table(parse_model(outcome.spec, "discovered"), outcome.table, options.as_(FitOptions), log)
    with collecting() as ties:
        outcome = with_near_ties(outcome, constants_of(record))
    log = replace(record.log, warnings=[*map(_without_advice_for_fit, record.log.warnings), *ties.warnings])
    fit = Fit(replace(record, log=log, command=command, versions=versions(), rig=rig), inputs)
    return Discovery(discovery_json(outcome, fit._record, fit.to_dict()), inputs, fit=fit)


def _without_advice_for_fit(notice: Notice) -> Notice:
    """Drop the advice of a fit's warning if it needs an option that only `fit` has."""
    offered = DiscoverOptions.declared().keys() - {"by", "reference"}
    if all(option.keyword in offered for option in notice.message.options):
        return notice
    return Notice(notice.code, message(notice.message.fact))
