"""fitboil.plan, and its result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fitboil.api.loading import load
from fitboil.api.result import JsonResult, Result, input_paths, result_json
from fitboil.core.errors import FitboilError, located
from fitboil.core.files import PathLike
from fitboil.core.notices import assume, collecting
from fitboil.core.options import Given, PlanOptions
from fitboil.core.options.wording import for_python
from fitboil.core.quantities import own_quantity
from fitboil.core.units import split_number
from fitboil.fitting.record import Record
from fitboil.planning import power as powers
from fitboil.planning.next_steps import gradients_at, gradients_of_constant, ranked_actions
from fitboil.report.document import Document
from fitboil.report.documents.plan import plan_document
from fitboil.report.render.workbook import Rows


@dataclass(frozen=True, eq=False, repr=False)
class Plan(JsonResult, kind="plan"):
    """It has `runs`, `specimens` and `power` for a difference to detect; or else `now` and `actions`."""

    def __getattr__(self, name: str) -> Any:
        if name not in ("runs", "specimens", "power", "now", "actions"):
            raise AttributeError(name)
        return self.to_dict().get(name)

    def _documents(self, full: bool) -> list[Document]:
        return [plan_document(self._result)]

    def _csv(self) -> Rows:
        entries = self._result.get("designs") or self._result["actions"]
        return list(entries[0]), [list(entry.values()) for entry in entries]


@for_python
def plan(
    result: PathLike | Result | None = None,
    *,
    detect: Given | None = None,
    run_scatter: Given | None = None,
    specimen_scatter: Given | None = None,
    power: Given = "80%",
    level: float = 0.95,
    constant: str | None = None,
    at: dict[str, Given] | None = None,
) -> Plan:
    """Find how many repeats a claim needs, or which next step would narrow an interval most.

    Args:
        result: A fit, or the file that it was saved to. With `detect`, the result of `curves` will do too.
        detect: The difference in h between two surfaces that is to be shown, as "5%".
        run_scatter, specimen_scatter: Standard deviations of h between runs and between specimens, as "3%".
        power: The chance of showing that difference, if it is real.
        level: The coverage of the interval that is to show it.
        constant: The constant whose interval is to be narrowed, as "C_sf" or "C_sf[rough]/C_sf[plain]".
        at: Or else the conditions of a prediction whose interval is, as {"q": "500 kW/m2"}.

    Returns:
        With `detect`, a result with `runs`, `specimens` and `power`. Otherwise one with `now` and `actions`.
    """
    return plan_with(result, PlanOptions.of(locals()))


def plan_with(given: Any, options: PlanOptions) -> Plan:
    source = given if given is None or isinstance(given, Result) else load(given)
    with collecting() as log:
        answer = _next_steps(_record_of(source), options) if options.detect is None else _repeats(source, options)
    files = [] if source is given else [str(given)]
    command = options.command("plan", *(files or (["RESULT.json"] if source else [])))
    return Plan(result_json("plan", answer | log.to_json(), command), input_paths(files))


def _record_of(source: Result | None) -> Record:
    if len(records := getattr(source, "_records", [])) != 1:
        raise FitboilError("This plan needs one fit.", "Save one with 'fitboil fit ... -o fit.json', and name that.")
    return records[0]


def _next_steps(record: Record, options: PlanOptions) -> dict[str, Any]:
    if options.constant:
        subject, gradients = options.constant, gradients_of_constant(record, options.constant)
    else:
        predicted = "h" if record.model.is_boiling else record.model.predicts
        subject = f"{predicted} at {', '.join(f'{name} = {value}' for name, value in options.at.items())}"
        gradients = gradients_at(record, options.at)
    now, actions = ranked_actions(record, gradients, bool(options.constant))
    return {"for": subject, "level": record.options.level, "now": now, "actions": actions}


def _fraction(options: PlanOptions, name: str, low: float, high: float) -> float | None:
    if (given := getattr(options, name)) is None:
        return None
    with located(f"${name}", **{name: True}):
        value = own_quantity(name, "1").parse(given)[0]
        if not low < value < high or (value >= 1 and not split_number(str(given))[2]):
            raise FitboilError(f"{value:.0%} is implausible.", "Write a percentage, like 5%.")
    return value


def _repeats(source: Any, options: PlanOptions) -> dict[str, Any]:
    detect, power = _fraction(options, "detect", -1, np.inf), _fraction(options, "power", 0, 1)
    run, specimen = _fraction(options, "run_scatter", 0, 1), _fraction(options, "specimen_scatter", -1e-9, 1)
    assert detect is not None and power is not None
    if source is not None:
        measured_run, measured_specimen = _measured_scatter(source)
        run, specimen = run or measured_run, measured_specimen if specimen is None else specimen
    if not run:
        raise FitboilError("The scatter is not known.", "Name a saved fit, or add $run_scatter.", run_scatter="3%")
    if not specimen:
        fact = "Specimens of one surface are taken to be alike, so the claim is only about the two that are boiled."
        assume(fact, "If they differ, add $specimen_scatter.", specimen_scatter="2%")
    assume("Systematic errors are taken to be the same on both surfaces, and so to cancel.")
    designs = powers.repeats_needed(detect, run, specimen or 0, power, options.level)
    asked = {"detect": detect, "run_scatter": run, "specimen_scatter": specimen or None, "level": options.level}
    models = [record.model for record in getattr(source, "_records", []) if not record.model.is_boiling]
    return designs[0] | asked | {"in": models[0].predicts if models else "h", "designs": designs}


def _measured_scatter(source: Any) -> tuple[float, float]:
    """Return the scatter between runs and between specimens that a fit, or the result of `curves`, shows."""
    if not hasattr(source, "points"):
        return powers.scatter_of_fit(_record_of(source))
    campaign, nucleate = source._campaign, np.flatnonzero(source.points["regime"] == "nucleate")
    if not len(nucleate):
        raise FitboilError("These curves have no nucleate points.", "State $run_scatter instead.", run_scatter="3%")
    return powers.scatter_of_curves(replace(campaign, table=campaign.table.take(nucleate)))
