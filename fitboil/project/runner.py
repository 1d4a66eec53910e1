"""fitboil.run_study: run a study's steps, and judge its claims."""

import os
from typing import Any

from fitboil.api.result import data_words, versions
from fitboil.api.studies import Studies, Study
from fitboil.core.errors import FitboilError, counted, listing, located
from fitboil.core.files import PathLike
from fitboil.core.messages import flag, message
from fitboil.core.options import FileOptions, Given
from fitboil.project.claims import StepValues, computed_finding, judge, one_line, tolerance_warnings
from fitboil.project.recovery import recover
from fitboil.project.steps import run_step, uses_supplied
from fitboil.project.study_file import StudyFile, built_in_studies, load_study
from fitboil.reading.sources import open_sheets, paths_in
from fitboil.version import RESULT_FORMAT


def _run_steps(study: StudyFile, data: Any, options: FileOptions) -> tuple[StepValues, list[str], list[str]]:
    """Return the steps' values, their warnings, and the credits of their data."""
    results = StepValues([name for name, step in study.spec.steps.items() if uses_supplied(step)])
    if data is not None and not results.needs_data:
        raise FitboilError("this study has no claim that takes $data.", "Leave it out.", data=True)
    supplied = None if data is None else open_sheets(data, options)
    steps_by_warning: dict[str, list[str]] = {}
    refusals, credits = [], []
    for name, step in study.spec.steps.items():
        if name in results.needs_data and supplied is None:
            results.lacking[name] = message("($data)", data=True).prefixed(f"{study.spec.needs} ")
            continue
        try:
            with located(f"step {name}"):
                values, table, log = run_step(study, step, supplied, options.columns)
        except FitboilError as error:
            if name not in results.needs_data:
                raise
            refusals.append(error)
            results.lacking[name] = error.message.prefixed("data that allow it; ")
            continue
        if table.synthetic_rows:
            results.lacking[name] = "measured data: these are synthetic, and cannot reproduce a paper"
        results.values.update({f"{name}.{key}": value for key, value in values.items()})
        credits += [part.about["credit"] for part in table.parts if "credit" in part.about]
        expected = [] if name in results.needs_data else study.spec.expected_warnings
        warnings: list[str] = [notice.message for notice in log.warnings if notice.code not in expected]
        if lost := sum(len(dropped.table) for dropped in table.dropped if not dropped.asked):
            warnings.append(f"{counted(lost, 'row')} of {table.name} could not be used.")
        for warning in warnings:
            steps_by_warning.setdefault(warning, []).append(name)
    if refusals and len(refusals) == len(results.needs_data):
        raise refusals[0]
    warnings = [
        f"{'Steps' if len(steps) > 1 else 'Step'} {listing(steps)}: {text}" for text, steps in steps_by_warning.items()
    ]
    return results, warnings, credits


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
        encoding: That of a text file, where the file does not mark it.
    """
    options, loaded = FileOptions.of(locals()), load_study(study)
    spec, claims, findings, recoveries = loaded.spec, [], [], []
    with located(loaded.origin):
        results, warnings, credits = _run_steps(loaded, data, options)
        for claim in spec.claims:
            with located(f"claim {claim.id}"):
                claims.append(judge(claim, results))
        for number, finding in enumerate(spec.findings, start=1):
            with located(f"finding {number}"):
                findings += computed_finding(finding, results)
        for number, recovery in enumerate(spec.recoveries, start=1):
            with located(f"recovery {number}"):
                recoveries.append(recover(loaded, recovery))
    misread = [line for claim in spec.claims for line in tolerance_warnings(claim)]
    data_option = [word for name in data_words(data) for word in (flag("data"), name)]
    result = {
        "format": RESULT_FORMAT,
        "kind": "study",
        "study": loaded.name,
        "title": spec.title,
        "paper": spec.paper,
        "notes": one_line(spec.notes),
        "claims": claims,
        "findings": findings,
        "recoveries": recoveries,
        "data_warnings": list(dict.fromkeys([*warnings, *misread])),
        "credits": list(dict.fromkeys(credits)),
        "versions": versions(),
        "command": options.command("study", loaded.origin, *data_option),
    }
    beside = [loaded.beside(value) for step in spec.steps.values() for value in step.values() if isinstance(value, str)]
    return Study(result, [os.path.abspath(path) for path in (loaded.path, *beside, *paths_in(data))])


def run_all() -> Studies:
    return Studies(run_study(name) for name in built_in_studies())
