"""Judge a study's claims against what its steps computed. Every verdict is computed here, and none is stored."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief
from fitboil.core.options import Given
from fitboil.core.units import TEMPERATURE, Unit, parse_amount, parse_plain, parse_unit, split_number
from fitboil.project.study_file import Claim, Finding, is_amount
from fitboil.reading.sources import as_list
from fitboil.report.documents.study import DIFFERS, IN_COPY, NOT_CHECKABLE, OWN_TEST, REPRODUCED
from fitboil.spec import expression
from fitboil.spec.evaluation import evaluate

_REDUCERS: dict[str, Any] = {
    "mean": np.mean, "lowest": np.min, "highest": np.max, "count": np.size,
    "first": lambda values: np.ravel(values)[0], "last": lambda values: np.ravel(values)[-1],
}  # fmt: skip


class _Unavailable(Exception):
    """What a claim needs is missing. That is a verdict, not a fault in the study."""


@dataclass(frozen=True)
class StepValues:
    """The values that claims can name, as step.result."""

    needs_data: list[str]  # the steps that take the paper's points
    values: dict[str, Array] = field(default_factory=dict)
    lacking: dict[str, str] = field(default_factory=dict)  # what each step that could not be run would need

    def in_unit(self, given: Given | list[Given] | list[str] | None, unit: Unit, difference: bool = False) -> Array:
        """Return these values in `unit`. A bare number is in it already, even in quotes; an expression is in SI."""
        parts = [np.ravel(self._converted(item, unit, difference)) for item in as_list(given)]
        return np.concatenate([np.zeros(0), *parts])

    def _converted(self, item: Given, unit: Unit, difference: bool) -> Any:
        if not is_amount(item):
            return unit.from_si(self._evaluate(str(item)), difference)
        value, written = parse_amount(item)
        if not written:
            return value
        if written.dimensions == unit.dimensions:
            return unit.from_si(written.to_si(value, difference), difference)
        if not unit.text:
            raise FitboilError(f"{brief(item)} has a unit, and the values beside it have none.", 'Add unit = "[UNIT]".')
        raise FitboilError(f"{brief(item)} is not of the kind of its unit, {unit.text!r}.", "Correct either.")

    def uses_supplied(self, claim: Claim) -> bool:
        texts = [text for text in as_list(claim.computed) if not is_amount(text)]
        names = [name for text in texts for name in expression.names(_parsed(text))]
        return any(name.partition(".")[0] in self.needs_data for name in names)

    def _evaluate(self, text: str) -> Any:
        tree = _parsed(text)
        for name in expression.names(tree):
            step, _, result = name.partition(".")
            if step in self.lacking:
                raise _Unavailable(self.lacking[step])
            if step in self.needs_data and name not in self.values:
                raise _Unavailable(f"{result} in the supplied data")
        expression.check_names(tree, self.values, "A name is a step, a point, and one of that step's results.")
        try:
            return evaluate(tree, self.values, lambda name, values: (_REDUCERS[name](values), 0.0))
        except ValueError:
            raise FitboilError("it combines lists of different lengths.") from None


def _parsed(text: str) -> Any:
    return expression.parse(text, outside=_REDUCERS, dotted=True)


def _for_json(values: Array) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def judge(claim: Claim, results: StepValues) -> dict[str, Any]:
    """Return the claim's entry in the JSON, with its verdict."""
    unit = parse_unit(claim.unit)
    entry: dict[str, Any] = {
        "id": claim.id,
        "title": one_line(claim.title) or claim.id,
        "says": claim.says,
        "verdict": NOT_CHECKABLE,
        "apart": OWN_TEST if claim.own_test else None,
        "labels": claim.labels,
        "printed": [],
        "yardstick": one_line(claim.yardstick) or None,
        "computed": [],
        "unit": claim.unit,
        "relation": claim.relation,
        "tolerance": [],
        "reason": claim.reason,
        "cause": None,
        "mended": None,
        "copy_doubt": None,
        "missing": claim.missing or None,
        "note": one_line(claim.note),
    }
    try:
        printed = results.in_unit(claim.printed, unit)
        entry["printed"] = _for_json(printed)
        computed = results.in_unit(claim.computed or [], unit)
        _check_counts(claim, len(printed), len(computed), results)
        entry["computed"] = _for_json(computed)
        return entry if claim.missing else entry | _verdict(claim, printed, computed, results)
    except _Unavailable as lack:
        return entry | {"missing": str(lack)}


def _check_counts(claim: Claim, printed: int, computed: int, results: StepValues) -> None:
    if printed not in (computed, 1) and not claim.missing:
        if results.uses_supplied(claim):
            raise _Unavailable(f"data in {printed} groups, as printed; these have {computed}")
        raise FitboilError(f"it has {printed} printed values and {computed} computed ones.")
    if claim.labels and len(claim.labels) != max(printed, computed):
        raise FitboilError(
            f"it has {len(claim.labels)} labels for {max(printed, computed)} values.", "Give one label for each value."
        )


def _verdict(claim: Claim, printed: Array, computed: Array, results: StepValues) -> dict[str, Any]:
    """The checker's copy is blamed only if the study says so and the mended formula meets the printed value."""
    unit = parse_unit(claim.unit)
    tolerance = _tolerance(claim, printed, unit, results)
    if np.isnan(np.concatenate([printed, computed, tolerance])).any():
        raise _Unavailable("a number, where the study's own calculation gives none")
    if _has_bare_tolerance_for_percentage(claim) and (tolerance >= np.abs(printed)).any():
        raise _Unavailable('unit = "%" in the study, without which the tolerance exceeds the printed value')
    if _meets(claim, computed, printed, tolerance):
        return {"tolerance": _for_json(tolerance), "verdict": REPRODUCED}
    if _differ_by_scale_offset(printed, computed, unit):
        raise _Unavailable(
            "like quantities in the study: one value is a temperature and the other a difference of two. "
            "Write a difference in K, delta_degC or delta_degF"
        )
    verdict: dict[str, Any] = {"tolerance": _for_json(tolerance), "verdict": DIFFERS}
    if claim.cause:
        other = results.in_unit(claim.cause.computed, unit)
        recomputed = {"says": one_line(claim.cause.says), "computed": _for_json(other)}
        if len(other) == len(computed) and claim.cause.in_copy:
            verdict["mended"] = recomputed
        if len(other) == len(computed) and _meets(claim, other, printed, tolerance):
            verdict["cause"] = recomputed | ({"assumed": True} if claim.cause.assumed else {})
            if claim.cause.in_copy and not claim.own_test:
                return verdict | {"apart": IN_COPY}
    return verdict | {"copy_doubt": one_line(claim.copy_doubt) or None}


def _differ_by_scale_offset(printed: Array, computed: Array, unit: Unit) -> bool:
    """Return whether the gap is about the zero of the Celsius or Fahrenheit scale, as when 8 °C means 8 K."""
    computed, printed = unit.to_si(computed), unit.to_si(printed)
    gaps = np.abs(computed - printed)
    is_offset = (gaps > 215) & (gaps < 315) & (np.minimum(computed, printed) < 100)
    return unit.dimensions == TEMPERATURE and bool(is_offset.all())


def _suffix(given: Given | None) -> str | None:
    """Return what follows the number, or None for an expression."""
    return split_number(str(given))[2].strip() if given is not None and is_amount(given) else None


def _in_percent(claim: Claim) -> bool:
    return claim.unit == "%" or any(_suffix(item) == "%" for item in claim.printed_items)


def _has_bare_tolerance_for_percentage(claim: Claim) -> bool:
    return not claim.unit and _in_percent(claim) and _suffix(claim.tolerance) == ""


def tolerance_warnings(claim: Claim) -> list[str]:
    """Beside a percentage, a tolerance can be meant in two ways. Stored studies keep their reading, and are told it."""
    if _has_bare_tolerance_for_percentage(claim) and claim.tolerance:
        reading = 'a fraction, in which 0.01 is one point, since the claim has no unit = "%"'
    elif _in_percent(claim) and _suffix(claim.tolerance) == "%":
        reading = "a share of the printed value"
    else:
        return []
    points = f"{str(claim.tolerance).rstrip('% ')} points"
    return [f'Claim {claim.id}: its tolerance is taken as {reading}. If you mean "{points}", write that.']


def one_line(text: str) -> str:
    return " ".join(text.split())


def _tolerance(claim: Claim, printed: Array, unit: Unit, results: StepValues) -> Array:
    """Read the tolerance: a number, percentage points, a percentage of the printed value, or an expression in SI."""
    assert claim.tolerance is not None
    if _suffix(claim.tolerance) == "%":
        return parse_plain(claim.tolerance) * np.abs(printed)
    given = re.sub(r"points?\s*$", "%", str(claim.tolerance)) if _suffix(claim.tolerance) else claim.tolerance
    tolerance = results.in_unit(given, unit, difference=True)
    if len(tolerance) not in (1, len(printed)) or (tolerance < 0).any():
        raise FitboilError("its tolerance must be one size, or one for each printed value, and not negative.")
    return np.broadcast_to(tolerance, printed.shape)


def _meets(claim: Claim, computed: Array, printed: Array, tolerance: Array) -> bool:
    excess = {"equals": np.abs(computed - printed), "at most": computed - printed, "at least": printed - computed}
    return bool((excess[claim.relation] <= tolerance + 1e-12 * np.abs(printed)).all())


def finding_entries(finding: Finding, results: StepValues) -> list[dict[str, Any]]:
    """Return the finding's entry in the JSON, or none if its data are missing."""
    try:
        computed = results.in_unit(finding.computed, parse_unit(finding.unit))
    except _Unavailable:
        return []
    return [{"says": finding.says, "computed": _for_json(computed), "unit": finding.unit}]
