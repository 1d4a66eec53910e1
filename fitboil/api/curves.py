"""fitboil.curves, and its result."""

import json
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fitboil.api.measuring import read_measurements
from fitboil.api.result import JsonResult, data_words, input_paths, result_json
from fitboil.boiling.classification import (
    ClassifiedCurves,
    classify_curves,
    nucleate_only,
    warn_of_mixed_directions,
    warn_of_outliers,
    warn_of_unjudged_curves,
)
from fitboil.boiling.comparisons import critical_ratios, h_ratios, match_references
from fitboil.boiling.critical_flux import published_fluxes
from fitboil.boiling.critical_marks import is_mark_header, warn_of_guessed_steps
from fitboil.boiling.regimes import NUCLEATE, REGIMES
from fitboil.boiling.summary import Summary, group_curves
from fitboil.core.errors import brief, listing
from fitboil.core.files import PathLike
from fitboil.core.notices import Notice, assume, collecting, warn
from fitboil.core.options import CurvesOptions, Given
from fitboil.core.options.wording import for_python
from fitboil.core.quantities import CURVE
from fitboil.data.errors.checks import check_stated_errors, note_pressure_error
from fitboil.data.errors.propagation import random_sources, systematic_sources, with_usable_errors
from fitboil.data.errors.sources import ErrorSource, standard_uncertainty
from fitboil.data.selection import short_name
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.checks import check_rows
from fitboil.experiment.design_checks import check_pooling
from fitboil.fitting.diagnostics.validity import check_regime
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.curves import curves_plots, curves_trend
from fitboil.report.document import Document
from fitboil.report.documents.curves import curves_document, verdict_on
from fitboil.report.documents.design import design_json
from fitboil.report.provenance import Origins, merge_origins, origins_of, provenance_json
from fitboil.report.render.workbook import Rows
from fitboil.report.tables import curves as curves_tables
from fitboil.spec.model import load_model
from fitboil.storage.logs import restore_log
from fitboil.storage.tables import restore_campaign, store_campaign

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS = [*CURVE, *(f"u_{name}" for name in CURVE)]


@dataclass(frozen=True, eq=False, repr=False)
class Curves(JsonResult, kind="curves"):
    """Whole boiling curves. `_result` is the JSON but for the points, which may be a million."""

    _points: "pd.DataFrame" = field(kw_only=True)
    _campaign: Campaign = field(kw_only=True)
    _needs_stored: ClassVar[bool] = True

    @classmethod
    def _restored(cls, saved: dict[str, Any], stored: Any, version: int) -> "Curves":
        import pandas as pd

        points = pd.DataFrame(saved.pop("points")).astype(dict.fromkeys(_NUMBERS, float))
        return cls(saved, _points=points, _campaign=restore_campaign(stored, version))

    def _stored(self) -> Any:
        return store_campaign(self._campaign)

    def to_dict(self) -> dict[str, Any]:
        headers, rows = curves_tables.point_rows(self._points)
        return super().to_dict() | {"points": [dict(zip(headers, row, strict=True)) for row in rows]}

    @property
    def points(self) -> "pd.DataFrame":
        """A row for each point, in SI: its place in the data, its index into `curves`, its regime and its values."""
        return self._points.copy()

    @property
    def curves(self) -> list[dict[str, Any]]:
        """Each sweep of the flux: its direction, onset, overshoot, hysteresis, peak h and critical flux."""
        return super().to_dict()["curves"]

    @property
    def groups(self) -> list[dict[str, Any]]:
        """Each surface: the same, over its runs."""
        return super().to_dict()["groups"]

    @property
    def ratios(self) -> list[dict[str, Any]]:
        """Each group's h over that of the reference."""
        return super().to_dict()["ratios"]

    @property
    def chf_ratios(self) -> list[dict[str, Any]]:
        """Each group's critical heat flux over that of the reference, where both had a crisis."""
        return super().to_dict().get("chf_ratios", [])

    @property
    def warnings(self) -> list[Notice]:
        return restore_log(self._result).warnings

    def _documents(self, full: bool) -> list[Document]:
        return [curves_document(self._result, full, self._plots().values() if full else [])]

    def _plots(self) -> dict[str, Plot]:
        return curves_plots(self._result, self._points, self._campaign.table)

    def _trend(self) -> Plot:
        return curves_trend(self._result, self._points, self._campaign.table)

    def _csv(self) -> Rows:
        return curves_tables.points(self._result, self._points)

    def _sheets(self) -> dict[str, Rows]:
        return {"Points": self._csv(), **curves_tables.summaries(self._result)}


@for_python
def curves(
    data: Any,
    *,
    by: list[str] | str | None = None,
    reference: Given | None = None,
    runs: list[str] | str | None = None,
    shared_runs: bool = False,
    roles: dict[str, str] | None = None,
    wander: dict[str, Given] | None = None,
    turn: Given | None = None,
    repeats: str = "pooled",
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
    random: dict[str, Given] | None = None,
    systematic: dict[str, Given | bool] | None = None,
    rig: PathLike | None = None,
    steady: bool = False,
    window: Given = "60 s",
    tolerance: Given = "0.3 K",
    plateau: list[str] | str | None = None,
    unpowered: list[str] | str | None = None,
    seed: int = 0,
    level: float = 0.95,
) -> Curves:
    """Describe whole boiling curves, and compare surfaces. No correlation is needed; a fluid is optional.

    Args:
        by: The columns that tell surfaces apart. By default, whatever in the data may.
        reference: The group that the others' h is divided by, in `ratios`.
        runs: The columns that name a run. By default, those named like one.
        conditions: As {"contact_angle": "40 deg"}, which adds Kandlikar's critical flux beside Zuber's.
        nucleate: Lists and draws only the nucleate points. All are still judged.
        The other arguments are those of `fit`.

    Returns:
        A result with `points`, `curves`, `groups`, `ratios`, `chf_ratios` and `warnings`.

    Raises:
        FitboilError: The input or the request cannot be used.
    """
    return curves_with(data, CurvesOptions.of(locals()))


def curves_with(data: Any, options: CurvesOptions) -> Curves:
    with collecting() as log:
        read = read_measurements(data, options, load_model("kandlikar").inputs, "curve", fitted=False)
        table = with_usable_errors(read.table).check_not_empty()
        campaign, sources = Campaign.of(table, options), _error_sources(table, read.options)
        note_pressure_error(table, read.options)
        classified = classify_curves(campaign)
        grouping = group_curves(campaign, classified)
        wanted = options.reference
        reference, pairs = (None, {}) if wanted is None else match_references(campaign, grouping, wanted)
        _check(campaign, classified)
        warn_of_guessed_steps(table)
        summary = Summary(campaign, classified, grouping, sources, options.level, options.repeats)
        groups, origins = _groups(summary)
        ratios = [entry | {"verdict": verdict_on(entry, groups)} for entry in h_ratios(summary, pairs)]
        chf_ratios = critical_ratios(summary, pairs)
    points = _points(table, classified, sources)
    if options.nucleate:
        table = nucleate_only(table, classified.diagnoses)
        points = points[classified.regimes == NUCLEATE].reset_index(drop=True)
    content = {
        "data": table.name,
        "n": len(table),
        "level": options.level,
        "design": design_json(table.design),
        "by": grouping.columns,
        "reference": reference,
        "groups": groups,
        "curves": summary.curves,
        "ratios": ratios,
        "chf_ratios": chf_ratios,
        "errors": [{"source": source.label, "kind": source.kind} for source in sources],
        "stated": {"random": options.random, "systematic": options.biases},
        **provenance_json(table, log, origins),
    }
    result = result_json("curves", content, options.command("curves", *data_words(data)))
    result = json.loads(json.dumps(result))  # as it will be when it is loaded again
    inputs = input_paths(data, options.rig, options.fluid)
    return Curves(result, inputs, _points=points, _campaign=replace(campaign, table=table))


def _error_sources(table: Table, options: CurvesOptions) -> list[ErrorSource]:
    """Return the stated errors that reach the curve, and warn of any that do not."""
    random, systematic = random_sources(table, options.random), systematic_sources(table, options.biases)
    check_stated_errors(table, random, systematic)
    sources = [error for error in (*random, *systematic) if any(np.any(error.shifts.get(name, 0)) for name in CURVE)]
    reaching = {source.label for source in sources}
    stated = [*options.random, *options.biases, *(["properties"] if options.with_properties else [])]
    if idle := [name for name in stated if name not in reaching and name not in CURVE]:
        warn("ignored-option", f"The uncertainty of {listing(idle)} has no effect on the flux or the superheat.")
    if not any(source.systematic for source in sources):
        fact = "No systematic error is stated, so the intervals cover scatter only."
        assume(fact, "Add, say, $systematic.", systematic=["dT=0.3K", "q=3%"])
    return sources


def _check(campaign: Campaign, classified: ClassifiedCurves) -> None:
    warn_of_unjudged_curves(classified)
    warn_of_mixed_directions(campaign.table, classified)
    warn_of_outliers(campaign.table, classified)
    headers = [brief(header) for header in campaign.table.headers if is_mark_header(header)]
    if headers and not any(curve.critical and curve.critical.status == "marked" for curve in classified.curves):
        assume(f"No critical flux is marked in {listing(headers)}. To mark one, write CHF in a column of text.")
    check_regime(campaign, selected=True)
    check_rows(campaign)
    check_pooling(campaign)
    if not campaign.has_stated_direction and any(curve.direction != "unknown" for curve in classified.curves):
        fact = "Whether the flux rose or fell is read from the order of the rows."
        assume(fact, "A column 'direction' can state it.")


def _groups(summary: Summary) -> tuple[list[dict[str, Any]], Origins]:
    """Return each group's entry, with its state and the published critical fluxes, and where those came from."""
    table, entries = summary.table, []
    origins = origins_of(table, ["fluid", *table.entered, *CURVE], stated=True)
    for index, rows in enumerate(summary.grouping.rows):
        published, tops = published_fluxes(table.take(np.sort(summary.tops(index))))
        entry, pressures = summary.group(index), tops.values.get("p", np.array([np.nan]))
        if "p" in table.values and np.isfinite(table.values["p"][rows]).all():
            pressures = table.values["p"][rows]
        fluid = tops.labels["fluid"].cells[0] if "fluid" in tops.labels else None
        state = {"fluid": fluid or None, "p": float(np.median(pressures)) if np.isfinite(pressures).all() else None}
        entries.append(entry | state | {"chf": entry["chf"] | published})
        used = origins_of(tops, [name for name in tops.values if name not in table.values])
        origins = merge_origins([origins, used])
    return entries, origins


def _points(table: Table, classified: ClassifiedCurves, sources: list[ErrorSource]) -> "pd.DataFrame":
    import pandas as pd

    def of_part(names: list[str]) -> Any:
        return np.array(names, dtype=object)[table.part_codes]

    columns = {
        "row": table.rows,
        "file": of_part([part.file for part in table.parts]),
        "sheet": of_part([part.sheet for part in table.parts]),
        "part": of_part([short_name(table, part) for part in table.parts]),
        "curve": classified.codes,
        "regime": np.array(REGIMES, dtype=object)[classified.regimes],
        **{name: table.values[name] for name in ("q", "dT", "h")},
        **{f"u_{name}": standard_uncertainty(sources, name, len(table)) for name in ("q", "dT", "h")},
    }
    return pd.DataFrame(columns)
