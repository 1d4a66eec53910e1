"""fitboil.compare, and its result."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fitboil.api.measuring import holds_critical_fluxes, quantities_in, with_reductions_as_tables
from fitboil.api.result import JsonResult, Result, ResultList, data_words, input_paths, result_json
from fitboil.boiling.classification import apply_nucleate_option
from fitboil.core.errors import FitboilError, brief, listing, located
from fitboil.core.files import PathLike
from fitboil.core.messages import message
from fitboil.core.notices import Log, Notice, assume, collecting, pass_on, warn
from fitboil.core.options import CompareOptions, Given
from fitboil.core.options.declare import items_of
from fitboil.core.options.wording import for_python
from fitboil.core.parallel import run_each
from fitboil.core.quantities import CURVE
from fitboil.data.derived.state import state_requirements
from fitboil.data.joining import by_layout
from fitboil.data.selection import Group, split_by
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.checks import check_rows
from fitboil.experiment.loading import read_table
from fitboil.fitting.crossval.ranking import Assessment, assess, tied_with_closest
from fitboil.fitting.crossval.splits import ALWAYS_FITTED, folds_of
from fitboil.fitting.diagnostics.validity import check_regime
from fitboil.fitting.metrics import error_quantity
from fitboil.fitting.published import own_data_notices
from fitboil.reading.sources import open_sheets
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.comparison import comparison_plots
from fitboil.report.document import Document
from fitboil.report.documents.comparison import comparison_document, comparisons_overview
from fitboil.report.documents.design import design_json
from fitboil.report.provenance import merge_origins, origins_of, provenance_json
from fitboil.report.render.workbook import Rows
from fitboil.report.tables.fit import comparison_sheets
from fitboil.spec.catalogue import built_in
from fitboil.spec.model import Model
from fitboil.storage.saved import open_model
from fitboil.storage.tables import restore_campaign, store_campaign

# These concern one model. Any other warning concerns the data, and is said once.
_OF_A_REFIT = ("out-of-range", "default-condition")
_OF_A_MODEL = (*_OF_A_REFIT, "no-published-pair", "estimated-constant", "doubtful-constants")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(JsonResult, kind="comparison"):
    _campaign: Campaign | None = None  # the points that were compared on; format 1 did not keep them

    @classmethod
    def _restored(cls, saved: dict[str, Any], stored: Any, version: int) -> "Comparison":
        return cls(saved, (), restore_campaign(stored, version) if stored else None)

    def _stored(self) -> Any:
        return self._campaign and store_campaign(self._campaign)

    @property
    def ranking(self) -> list[dict[str, Any]]:
        """The best first. Each has model, metrics, published, constants and warnings."""
        return self.to_dict()["ranking"]

    @property
    def inapplicable(self) -> list[dict[str, str]]:
        return self.to_dict()["inapplicable"]

    @property
    def group(self) -> dict[str, float | str]:
        return dict(self._result.get("group", {}))

    def _documents(self, full: bool) -> list[Document]:
        return [comparison_document(self._result, full, self._plots().values())]

    def _plots(self) -> dict[str, Plot]:
        return comparison_plots([self._result], [self._campaign])

    def _sheets(self) -> dict[str, Rows]:
        return comparison_sheets([self._result], [self._campaign])

    def _csv(self) -> Rows:
        ranking = self._result["ranking"]
        return ["model", *ranking[0]["metrics"]], [(entry["model"], *entry["metrics"].values()) for entry in ranking]


class Comparisons(ResultList[Comparison], list_of="comparison"):
    """A list of comparisons, one a group, that can be shown and saved together."""

    def _documents(self, full: bool) -> list[Document]:
        overview = comparisons_overview(self.to_dict(), self._plots().values(), full)
        return [overview, *(comparison._documents(full)[0] for comparison in self if full)]

    def _plots(self) -> dict[str, Plot]:
        return comparison_plots(self.to_dict(), [comparison._campaign for comparison in self])

    def _sheets(self) -> dict[str, Rows]:
        return comparison_sheets(self.to_dict(), [comparison._campaign for comparison in self])


@for_python
def compare(
    data: Any,
    *,
    models: Sequence[PathLike | Model | Result] | str | None = None,
    refit: bool = False,
    leave_out: str | None = None,
    runs: list[str] | str | None = None,
    shared_runs: bool = False,
    roles: dict[str, str] | None = None,
    wander: dict[str, Given] | None = None,
    turn: Given | None = None,
    by: list[str] | str | None = None,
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
    errors_on: str = "h",
    seed: int = 0,
    jobs: int = 1,
) -> Any:
    """Rank correlations by their mean absolute error on measured data.

    Args:
        models: Names, paths of specs, or fits; by default, all that are built in.
        refit: Refit each, and rank by its error on points that were left out. Otherwise published constants are used.
        leave_out: "pressure", "surface" or "flux": with `refit`, what is left out in turn. For "flux" that is the
            lowest third of every curve, and then the highest.
        runs: The columns that name a run. With `refit`, whole runs are left out.
        by: Columns whose groups are ranked separately.
        The other arguments are those of `fit`.

    Returns:
        A comparison, or with `by` a list of them.
    """
    arguments = dict(locals())
    loaded = [open_model(each) for each in items_of(models) if not isinstance(each, str | os.PathLike)]
    arguments["models"] = [each for each in items_of(models) if isinstance(each, str | os.PathLike)]
    return compare_with(data, CompareOptions.of(arguments), loaded)


def compare_with(data: Any, options: CompareOptions, loaded: Sequence[Model] = ()) -> Comparison | Comparisons:
    models = [*map(open_model, options.models), *loaded] or list(map(open_model, built_in("correlations")))
    if len({model.name for model in models}) < len({model.text for model in models}):
        raise FitboilError("Two of these models have the same name.", "Save each in a file, under a name of its own.")
    options = replace(options, models=[*options.models, *(model.origin for model in loaded)])
    with collecting() as log:
        table, candidates = _read(data, options, models)
        groups = split_by(table, options.by)
    inputs, command = input_paths(data, *options.models, options.fluid), options.command("compare", *data_words(data))
    results = Comparisons()
    results._inputs = inputs
    for group in groups:
        with located(str(group)):
            content, campaign = _compare_group(group, models, candidates, options, log)
        results.append(Comparison(result_json("comparison", content, command), inputs, campaign))
    return results if options.by else results[0]


def _read(data: Any, options: CompareOptions, models: list[Model]) -> tuple[Table, list[Model]]:
    """Return the rows that all are judged on, and the models that predict what those hold: a curve, or else q_chf."""
    sheets = open_sheets(with_reductions_as_tables(data), options)
    inputs = {name: quantity for model in models for name, quantity in model.inputs.items()}
    candidates = [model for model in models if model.is_boiling]
    others = [model for model in models if not model.is_boiling]
    names = quantities_in(sheets, options)
    lacks_superheat = "q_chf" in names and not names & {"dT", "T_wall"}
    if others and (not candidates or lacks_superheat or holds_critical_fluxes(names)):
        candidates = [model for model in others if model.predicts == others[0].predicts]
    table = read_table(sheets, options, inputs, "curve" if candidates[0].is_boiling else "no curve")
    needed = ["Ra", "material"] if candidates[0].is_boiling else ["Ra", "material", candidates[0].predicts]
    table = by_layout(table, lambda part: part.complete_in([*state_requirements(part), *needed]))
    return table.check_not_empty(), candidates


def _compare_group(
    group: Group, models: list[Model], candidates: list[Model], options: CompareOptions, log_of_reading: Log
) -> tuple[dict[str, Any], Campaign]:
    with collecting(log_of_reading) as log:
        campaign = Campaign.of(apply_nucleate_option(group.table, options), options)
        table, folds = campaign.table, folds_of(campaign, options) if options.refit else None
        outcomes = run_each(partial(assess, campaign, options, folds), candidates, options.jobs, "Comparing")
        ranked = [outcome for outcome in outcomes if "reason" not in outcome.entry]
        inapplicable = _inapplicable(table, outcomes, models, candidates, options)
        on_own_data = {model.name: own_data_notices(model, table) for model in candidates}
        ranking = [_entry(outcome, options.refit, on_own_data[outcome.entry["model"]]) for outcome in ranked]
        _check(campaign, options, candidates[0].is_boiling)
    origins = merge_origins([origins_of(table, table.entered), *(outcome.origins for outcome in ranked)])
    return {
        "data": table.name,
        **({"group": group.settings, "group_name": str(group)} if group.settings else {}),
        "n": len(table),
        "design": design_json(table.design),
        "errors_on": error_quantity(candidates[0], options.errors_on),
        "refit": options.refit,
        "runs": options.runs,
        "leave_out": options.leave_out,
        "folds": None if folds is None else len(set(folds.tolist()) - {ALWAYS_FITTED}),
        "scored": len(table) if folds is None else int((folds != ALWAYS_FITTED).sum()),
        "ranking": sorted(ranking, key=lambda entry: entry["metrics"]["mean_abs_error"]),
        "tied": tied_with_closest(campaign, ranked, folds, options.leave_out),
        "inapplicable": inapplicable,
        "specs": {model.name: model.text for model in candidates if model.origin not in built_in("correlations")},
        **provenance_json(table, log, origins),
    }, campaign


def _inapplicable(
    table: Table, outcomes: list[Assessment], models: list[Model], candidates: list[Model], options: CompareOptions
) -> list[dict[str, Any]]:
    """List the models that were not scored, and warn of them if the user named them."""
    failed = [outcome.entry for outcome in outcomes if "reason" in outcome.entry]
    reason, count = Counter(entry["reason"] for entry in failed).most_common()[0] if failed else ("", 0)
    names = {entry["model"] for entry in failed}
    advice = _advice_on_rows(table, [model for model in models if model.name in names], options.where)
    if len(failed) == len(outcomes):
        raise FitboilError(f"No correlation can be applied. {reason}", advice)
    if not options.models and count > len(models) / 2:  # then the fault is the input's
        raise FitboilError(f"Hardly any correlation can be applied. {reason}", advice)
    failed += [{"model": model.name, "reason": _why_not_compared(model)} for model in models if model not in candidates]
    if options.models and failed:
        unscored = listing(brief(entry["model"]) for entry in failed)
        fact = f"{unscored} could not be scored, so the ranking is of the others alone."
        warn("ignored-option", fact, advice or message("Mend the cause given, or change $models.", models=True))
    return failed


def _why_not_compared(model: Model) -> str:
    if model.predicts in CURVE and not model.is_boiling:
        return f"it gives {model.predicts} without the flux or the superheat, so it is no boiling curve. Fit it alone."
    return f"it predicts {model.predicts}, which is not compared here."


def _advice_on_rows(table: Table, unscored: list[Model], where: str | None) -> str:
    """Advise leaving out the rows, such as a plain surface's, that lack an input of a model that was not scored."""
    inputs = [name for name in table.entered if any(name in model.inputs for model in unscored)]
    tests = [f"{name} > 0" for name in inputs if 0 < np.sum(table.values[name] > 0) < len(table)]
    test = " and ".join([f"({where})", *tests] if where else tests)
    return message("To compare on the rows that have every input, use $where.", where=test) if tests else ""


def _entry(assessed: Assessment, refit: bool, more: list[Notice]) -> dict[str, Any]:
    """Return a model's entry in the ranking, with the warnings that concern it alone. The others are passed on."""
    log = assessed.log
    pass_on(replace(log, warnings=[notice for notice in log.warnings if notice.code not in _OF_A_MODEL]))
    kept = [notice for notice in log.warnings if notice.code in (_OF_A_REFIT if refit else _OF_A_MODEL)]
    return assessed.entry | {"warnings": [notice.to_json() for notice in (*kept, *more)]}


def _check(campaign: Campaign, options: CompareOptions, is_curve: bool) -> None:
    if is_curve:
        check_regime(campaign, options.nucleate)
    check_rows(campaign)
    if options.refit and not (options.runs or options.leave_out) and campaign.labelled_columns:
        fact = "Points of the same curve are on both sides of each fold, which flatters flexible models."
        warn("optimistic", fact, "Add $runs.", runs=",".join(campaign.labelled_columns))
    unlike = campaign.drop_redundant([*campaign.fluid_columns, *campaign.surface_columns])
    if options.refit and unlike:
        fact = (
            "Each correlation is refitted once to all the surfaces or fluids, so its error includes their differences."
        )
        assume(fact, "To rank on each alone, add $by.", by=",".join(unlike))
