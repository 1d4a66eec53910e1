"""Run a study: its steps, the verdicts on its claims, and its recoveries of constants from synthetic data."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.api.result import Result, data_words, versions
from fitboil.api.simulating import synthetic_data, true_values
from fitboil.api.studies import Studies, Study
from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.files import PathLike
from fitboil.core.messages import flag, message
from fitboil.core.notices import collecting
from fitboil.core.options import FileOptions, FitOptions, Given, SimulateOptions
from fitboil.experiment.loading import read_table
from fitboil.fitting.diagnostics.identifiability import Inseparable
from fitboil.fitting.workflow import fit_table
from fitboil.project.checking import check_keys
from fitboil.project.claims import StepValues, finding_entries, judge, one_line, tolerance_warnings
from fitboil.project.project_file import Project, load_study
from fitboil.project.steps import run_step, uses_supplied
from fitboil.project.study_file import Recovery, built_in_studies
from fitboil.project.values import Values, values_of
from fitboil.reading.sources import open_sheets, paths_in
from fitboil.spec.model import load_model
from fitboil.uncertainty.constants import Constant, constants_of
from fitboil.version import RESULT_FORMAT


def _run_steps(
    study: Project, data: Any, options: FileOptions, done: dict[str, Result]
) -> tuple[StepValues, dict[str, Values]]:
    """Run the steps that are not `done`. Return what claims can name, and the values of each step that could run."""
    results = StepValues([name for name, step in study.spec.steps.items() if uses_supplied(step)])
    if data is not None and not results.needs_data:
        raise FitboilError(f"{study.origin}: this study has no claim that takes $data.", "Leave it out.", data=True)
    sheets = None if data is None else [replace(sheet, chosen=options.columns) for sheet in open_sheets(data, options)]
    steps, refusals = {}, []
    for name in study.spec.steps:
        needs_data = name in results.needs_data
        if needs_data and sheets is None:
            results.lacking[name] = message("($data)", data=True).prefixed(f"{study.spec.needs} ")
            continue
        try:
            if name not in done:
                done[name] = run_step(study, name, done, sheets if needs_data else None)
            with study.at("steps", name):
                steps[name] = step = values_of(done[name])
        except FitboilError as error:
            if not needs_data:
                raise
            refusals.append(error)
            results.lacking[name] = error.message.prefixed("data that allow it; ")
            continue
        if step.rows and step.rows.synthetic_rows:
            results.lacking[name] = "measured data: these are synthetic, and cannot reproduce a paper"
        results.values.update({f"{name}.{key}": value for key, value in step.values.items()})
    if refusals and len(refusals) == len(results.needs_data):
        raise refusals[0]
    return results, steps


def _warnings(study: Project, steps: dict[str, Values]) -> list[str]:
    """Return each warning after the steps that drew it. The author can have weighed only those of the study's data."""
    steps_of: dict[str, list[str]] = {}
    for name, step in steps.items():
        expected = [] if uses_supplied(study.spec.steps[name]) else study.spec.expected_warnings
        warnings: list[str] = [notice.message for notice in step.log.warnings if notice.code not in expected]
        if step.rows and (lost := sum(len(dropped.table) for dropped in step.rows.dropped if not dropped.asked)):
            warnings.append(f"{counted(lost, 'row')} of {step.rows.name} could not be used.")
        for warning in warnings:
            steps_of.setdefault(warning, []).append(name)
    return [f"{'Steps' if len(names) > 1 else 'Step'} {listing(names)}: {text}" for text, names in steps_of.items()]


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
    options, project = FileOptions.of(locals()), load_study(study)
    check_keys(project)
    return judge_study(project, data, options, done={})


def judge_study(project: Project, data: Any, options: FileOptions, done: dict[str, Result]) -> Study:
    """Judge a project's claims. A build passes the steps that it has `done`."""
    spec, claims, findings, recoveries = project.spec, [], [], []
    results, steps = _run_steps(project, data, options, dict(done))
    parts = [part for step in steps.values() if step.rows for part in step.rows.parts]
    for index, claim in enumerate(spec.claims):
        with project.at("claims", index):
            claims.append(judge(claim, results))
    for index, finding in enumerate(spec.findings):
        with project.at("findings", index):
            findings += finding_entries(finding, results)
    for index, recovery in enumerate(spec.recoveries):
        with project.at("recoveries", index):
            recoveries.append(_simulate_recovery(project, recovery))
    of_tolerances = [line for claim in spec.claims for line in tolerance_warnings(claim)]
    data_option = [word for name in data_words(data) for word in (flag("data"), name)]
    result = {
        "format": RESULT_FORMAT,
        "kind": "study",
        "study": project.name,
        "title": spec.title,
        "paper": spec.paper,
        "notes": one_line(spec.notes),
        "claims": claims,
        "findings": findings,
        "recoveries": recoveries,
        "data_warnings": list(dict.fromkeys([*_warnings(project, steps), *of_tolerances])),
        "credits": list(dict.fromkeys(part.about["credit"] for part in parts if "credit" in part.about)),
        "versions": versions(),
        "command": options.command("study", project.origin, *data_option),
    }
    texts = [value for step in spec.steps.values() for value in step.values() if isinstance(value, str)]
    inputs = [project.path, *map(project.beside, texts), *paths_in(data)]
    return Study(result, [os.path.abspath(path) for path in inputs])


def run_all() -> Studies:
    return Studies(run_study(name) for name in built_in_studies())


def _simulate_recovery(study: Project, recovery: Recovery) -> dict[str, Any]:
    """Simulate the design many times, fit each campaign, and report the spread and the coverage of each constant."""
    true_model, model = (load_model(study.beside(name)) for name in (recovery.model, recovery.fit or recovery.model))
    simulating = SimulateOptions(
        over=recovery.over,
        points=recovery.points,
        scatter=recovery.scatter,
        fluid=study.beside(recovery.fluid),
        pressure=recovery.pressure,
        conditions=recovery.conditions,
        fix=recovery.truth,
        random=recovery.random,
        systematic=recovery.systematic,
    )
    with collecting():
        truth = true_values(true_model, None, simulating)
    fixed = {}
    if recovery.vary and not recovery.fit:
        fixed = {name: value for name, value in recovery.truth.items() if name not in recovery.vary}
    # The simulated points scatter independently, so their curves need no variance of their own.
    fitting = FitOptions(
        vary=recovery.vary, fix=fixed, random=recovery.random, systematic=recovery.systematic, repeats="none"
    )
    result: dict[str, Any] = {
        "title": recovery.title,
        "assumes": one_line(recovery.assumes),
        "synthetic": True,
        "points": len(truth.table),
    }
    estimates: list[dict[str, Constant]] = []
    for seed in range(recovery.campaigns):
        frame = synthetic_data(true_model, truth, replace(simulating, seed=seed))
        with collecting():
            table = read_table(frame, fitting, model.inputs, "curve" if model.is_boiling else "no curve")
        try:
            estimates.append(constants_of(fit_table(model, table, fitting)))
        except Inseparable as error:
            return result | {"campaigns": 0, "refused": str(error), "constants": {}}
    constants = {}
    for name in (name for name, constant in estimates[0].items() if constant.varied):
        true = None if recovery.fit else truth.constants.get(name)
        low, median, high = np.quantile([fit[name].value for fit in estimates], [0.025, 0.5, 0.975]).tolist()
        intervals = [fit[name].interval or (np.nan, np.nan) for fit in estimates]
        coverage = None if true is None else float(np.mean([a <= true <= b for a, b in intervals]))
        constants[name] = {"true": true, "median": median, "range": [low, high], "coverage": coverage}
    return result | {"campaigns": recovery.campaigns, "refused": None, "constants": constants}
