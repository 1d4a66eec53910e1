"""fitboil.run_study: every verdict is computed here, and none is stored."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fitboil.api.result import data_words, versions
from fitboil.api.studies import Studies, Study
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, counted, listing, located
from fitboil.core.files import PathLike
from fitboil.core.options import FileOptions, Given
from fitboil.core.units import TEMPERATURE, Unit, parse_amount, parse_plain, parse_unit, split_number
from fitboil.project.recovery import recover
from fitboil.project.steps import run_step, uses_supplied
from fitboil.project.study_file import Claim, Finding, Loaded, built_in_studies, is_amount, load_study
from fitboil.reading.sources import open_sheets, paths_in
from fitboil.report.documents.claims import DIFFERS, IN_COPY, NOT_CHECKABLE, OWN_TEST, REPRODUCED
from fitboil.spec import expression
from fitboil.spec.evaluation import evaluate
from fitboil.version import RESULT_FORMAT

_REDUCERS: dict[str, Any] = {
    "mean": np.mean, "lowest": np.min, "highest": np.max, "count": np.size,
    "first": lambda values: np.ravel(values)[0], "last": lambda values: np.ravel(values)[-1],
}  # fmt: skip


class _Unavailable(Exception):
    """What a claim needs is missing. That is a verdict, not a fault in the study."""


class _StepResults:
    """The steps' values, and why any step could not be run."""

    def __init__(self, study: Loaded, data: Any, options: FileOptions) -> None:
        self.values: dict[str, Array] = {}
        self.lacking: dict[str, str] = {}
        self.credits: list[str] = []
        self._said: dict[str, list[str]] = {}  # each warning, and the steps that drew it
        self.needs_data = [name for name, step in study.spec.steps.items() if uses_supplied(step)]
        if data is not None and not self.needs_data:
            raise FitboilError("this study has no claim that takes --data.", "Leave it out.")
        supplied, refusals = None if data is None else open_sheets(data, options), []
        for name, step in study.spec.steps.items():
            if name in self.needs_data and supplied is None:
                self.lacking[name] = f"{study.spec.needs} (--data)"
                continue
            try:
                with located(f"step {name}"):
                    values, table, log = run_step(study, step, supplied, options.columns)
            except FitboilError as error:
                if name not in self.needs_data:
                    raise
                refusals.append(error)
                self.lacking[name] = f"data that allow it; {error}"
                continue
            if table.synthetic_rows:
                self.lacking[name] = "measured data: these are synthetic, and cannot reproduce a paper"
            self.values |= {f"{name}.{key}": value for key, value in values.items()}
            self.credits += [part.about["credit"] for part in table.parts if "credit" in part.about]
            expected = [] if name in self.needs_data else study.spec.expected_warnings
            said: list[str] = [notice.message for notice in log.warnings if notice.code not in expected]
            if lost := sum(len(own.table) for own in table.dropped if not own.asked):
                said.append(f"{counted(lost, 'row')} of {table.name} could not be used.")
            for message in said:
                self._said.setdefault(message, []).append(name)
        if refusals and len(refusals) == len(self.needs_data):
            raise refusals[0]

    @property
    def warnings(self) -> list[str]:
        return [f"Step{'s' * (len(steps) > 1)} {listing(steps)}: {said}" for said, steps in self._said.items()]

    def __call__(self, given: Given | Sequence[Given], unit: Unit, difference: bool = False) -> Array:
        """In `unit`. A number without a unit is in it already, even in quotes; an expression is in SI."""
        parts = []
        for item in [given] if isinstance(given, str | float | int) else given:
            if isinstance(item, str) and not is_amount(item):
                value = unit.from_si(self._evaluate(item), difference)
            else:
                value, own = parse_amount(item)
                if own and own.dimensions != unit.dimensions:
                    if not unit.text:
                        raise FitboilError(
                            f"{brief(item)} has a unit, and the values beside it have none.", 'Add unit = "[UNIT]".'
                        )
                    raise FitboilError(
                        f"{brief(item)} is not of the kind of its unit, {unit.text!r}.", "Correct either."
                    )
                value = unit.from_si(own.to_si(value, difference), difference) if own else value
            parts.append(np.ravel(value))
        return np.concatenate([np.zeros(0), *parts])

    def uses_supplied(self, given: str | list[str]) -> bool:
        texts = [text for text in ([given] if isinstance(given, str) else given) if not is_amount(text)]
        names = [name for text in texts for name in expression.names(_parsed(text))]
        return any(name.partition(".")[0] in self.needs_data for name in names)

    def _evaluate(self, text: str) -> Any:
        tree = _parsed(text)
        for name in expression.names(tree):
            if (step := name.partition(".")[0]) in self.lacking:
                raise _Unavailable(self.lacking[step])
            if step in self.needs_data and name not in self.values:
                raise _Unavailable(f"{name.partition('.')[2]} in the supplied data")
        expression.check_names(tree, self.values, "A name is a step, a point, and one of that step's results.")
        try:
            return evaluate(tree, self.values, lambda name, values: (_REDUCERS[name](values), 0.0))
        except ValueError:
            raise FitboilError("it combines lists of different lengths.") from None


def _parsed(text: str) -> Any:
    return expression.parse(text, outside=_REDUCERS, dotted=True)


def _cells(values: Array) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def _judge(claim: Claim, results: _StepResults) -> dict[str, Any]:
    unit = parse_unit(claim.unit)
    entry: dict[str, Any] = {
        "id": claim.id,
        "title": _joined(claim.title) or claim.id,
        "says": claim.says,
        "verdict": NOT_CHECKABLE,
        "apart": OWN_TEST if claim.own_test else None,
        "labels": claim.labels,
        "printed": [],
        "yardstick": _joined(claim.yardstick) or None,
        "computed": [],
        "unit": claim.unit,
        "relation": claim.relation,
        "tolerance": [],
        "reason": claim.reason,
        "cause": None,
        "mended": None,
        "copy_doubt": None,
        "missing": claim.missing or None,
        "note": _joined(claim.note),
    }
    try:
        printed = results([] if claim.printed is None else claim.printed, unit)
        entry["printed"] = _cells(printed)
        computed = results(claim.computed or [], unit)
        _check_counts(claim, len(printed), len(computed), results)
        entry["computed"] = _cells(computed)
        return entry if claim.missing else entry | _verdict(claim, printed, computed, results)
    except _Unavailable as lack:
        return entry | {"missing": str(lack)}


def _check_counts(claim: Claim, printed: int, computed: int, results: _StepResults) -> None:
    if printed not in (computed, 1) and not claim.missing:
        if results.uses_supplied(claim.computed or []):
            raise _Unavailable(f"data in {printed} groups, as printed; these have {computed}")
        raise FitboilError(f"it has {printed} printed values and {computed} computed ones.")
    if claim.labels and len(claim.labels) != max(printed, computed):
        raise FitboilError(
            f"it has {len(claim.labels)} labels for {max(printed, computed)} values.", "Give one label for each value."
        )


def _verdict(claim: Claim, printed: Array, computed: Array, results: _StepResults) -> dict[str, Any]:
    """A difference is laid to the copy only if the study says so and the mended formula meets the printed value."""
    unit = parse_unit(claim.unit)
    tolerance = _tolerance(claim, printed, unit, results)
    if np.isnan(np.concatenate([printed, computed, tolerance])).any():
        raise _Unavailable("a number, where the study's own calculation gives none")
    if _bare_beside_percentage(claim) and (tolerance >= np.abs(printed)).any():
        raise _Unavailable('unit = "%" in the study, without which the tolerance exceeds the printed value')
    if _meets(claim, computed, printed, tolerance):
        return {"tolerance": _cells(tolerance), "verdict": REPRODUCED}
    if _apart_by_a_zero(printed, computed, unit):
        raise _Unavailable(
            "like quantities in the study: one value is a temperature and the other a difference of two. "
            "Write a difference in K, delta_degC or delta_degF"
        )
    found: dict[str, Any] = {"tolerance": _cells(tolerance), "verdict": DIFFERS}
    if claim.cause:
        other = results(claim.cause.computed, unit)
        recomputed = {"says": _joined(claim.cause.says), "computed": _cells(other)}
        if len(other) == len(computed) and claim.cause.in_copy:
            found["mended"] = recomputed
        if len(other) == len(computed) and _meets(claim, other, printed, tolerance):
            found["cause"] = recomputed | ({"assumed": True} if claim.cause.assumed else {})
            if claim.cause.in_copy and not claim.own_test:
                return found | {"apart": IN_COPY}
    return found | {"copy_doubt": _joined(claim.copy_doubt) or None}


def _apart_by_a_zero(printed: Array, computed: Array, unit: Unit) -> bool:
    """Whether the gap is about the zero of the Celsius or Fahrenheit scale, 273 or 255 K, as when 8 °C means 8 K."""
    ours, theirs = unit.to_si(computed), unit.to_si(printed)
    gaps = np.abs(ours - theirs)
    return unit.dimensions == TEMPERATURE and bool(
        ((gaps > 215) & (gaps < 315) & (np.minimum(ours, theirs) < 100)).all()
    )


def _suffix(given: Given | None) -> str | None:
    """What follows the number; None for an expression."""
    return split_number(str(given))[2].strip() if given is not None and is_amount(given) else None


def _in_percent(claim: Claim) -> bool:
    printed = claim.printed if isinstance(claim.printed, list) else [claim.printed]
    return claim.unit == "%" or any(_suffix(item) == "%" for item in printed)


def _bare_beside_percentage(claim: Claim) -> bool:
    return not claim.unit and _in_percent(claim) and _suffix(claim.tolerance) == ""


def _tolerance_warnings(claim: Claim) -> list[str]:
    """Beside a percentage, a tolerance can be meant in two ways. Stored studies keep their reading, and are told it."""
    if _bare_beside_percentage(claim) and claim.tolerance:
        reading = 'a fraction, in which 0.01 is one point, since the claim has no unit = "%"'
    elif _in_percent(claim) and _suffix(claim.tolerance) == "%":
        reading = "a share of the printed value"
    else:
        return []
    points = f"{str(claim.tolerance).rstrip('% ')} points"
    return [f'Claim {claim.id}: its tolerance is taken as {reading}. If you mean "{points}", write that.']


def _joined(text: str) -> str:
    return " ".join(text.split())


def _tolerance(claim: Claim, printed: Array, unit: Unit, results: _StepResults) -> Array:
    """A number, percentage points, a percentage of the printed value, or an expression in SI."""
    assert claim.tolerance is not None
    if _suffix(claim.tolerance) == "%":
        return parse_plain(claim.tolerance) * np.abs(printed)
    given = re.sub(r"points?\s*$", "%", str(claim.tolerance)) if _suffix(claim.tolerance) else claim.tolerance
    tolerance = results(given, unit, difference=True)
    if len(tolerance) not in (1, len(printed)) or (tolerance < 0).any():
        raise FitboilError("its tolerance must be one size, or one for each printed value, and not negative.")
    return np.broadcast_to(tolerance, printed.shape)


def _meets(claim: Claim, computed: Array, printed: Array, tolerance: Array) -> bool:
    excess = {"equals": np.abs(computed - printed), "at most": computed - printed, "at least": printed - computed}
    return bool((excess[claim.relation] <= tolerance + 1e-12 * np.abs(printed)).all())


def _found(finding: Finding, results: _StepResults) -> list[dict[str, Any]]:
    try:
        return [
            {
                "says": finding.says,
                "computed": _cells(results(finding.computed, parse_unit(finding.unit))),
                "unit": finding.unit,
            }
        ]
    except _Unavailable:
        return []


def run_study(
    study: PathLike,
    data: Any = None,
    *,
    columns: dict[str, Given] | None = None,
    sheet: str | int | list[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Study:
    """Recompute a paper's claims.

    Args:
        study: The name of a built-in study, a folder with a study.toml, or such a file.
        data: The paper's points, digitised, for the claims that need them: a file or a table.
        columns: Which column of `data` holds each quantity, where its header does not say.
        sheet: The sheets of a workbook, by name or number, or "all".
        decimal: "point" or "comma", where the file leaves it in doubt.
    """
    options, loaded = FileOptions.of(locals()), load_study(study)
    spec, claims, findings, recoveries = loaded.spec, [], [], []
    with located(loaded.origin):
        results = _StepResults(loaded, data, options)
        for claim in spec.claims:
            with located(f"claim {claim.id}"):
                claims.append(_judge(claim, results))
        for number, finding in enumerate(spec.findings, start=1):
            with located(f"finding {number}"):
                findings += _found(finding, results)
        for number, recovery in enumerate(spec.recoveries, start=1):
            with located(f"recovery {number}"):
                recoveries.append(recover(loaded, recovery))
    misread = [line for claim in spec.claims for line in _tolerance_warnings(claim)]
    result = {
        "format": RESULT_FORMAT,
        "kind": "study",
        "study": loaded.name,
        "title": spec.title,
        "paper": spec.paper,
        "notes": _joined(spec.notes),
        "claims": claims,
        "findings": findings,
        "recoveries": recoveries,
        "data_warnings": list(dict.fromkeys([*results.warnings, *misread])),
        "credits": list(dict.fromkeys(results.credits)),
        "versions": versions(),
        "command": options.command(
            "study", loaded.origin, *(word for name in data_words(data) for word in ("--data", name))
        ),
    }
    beside = [loaded.beside(value) for step in spec.steps.values() for value in step.values() if isinstance(value, str)]
    return Study(result, [os.path.abspath(path) for path in (loaded.path, *beside, *paths_in(data))])


def run_all() -> Studies:
    return Studies(run_study(name) for name in built_in_studies())
