"""Run the project's steps in the worker, by the project's own functions, and cache the results for their figures."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import msgspec

from fitboil.api.reducing import Reduction
from fitboil.api.result import Result
from fitboil.app.workspace import MARKS, file_versions
from fitboil.core.errors import FitboilError, brief
from fitboil.project.checking import check_keys, check_project
from fitboil.project.log_cache import LogCache
from fitboil.project.project_file import PROJECT_FILE, Project, ProjectError, Settings, Source, load_project
from fitboil.project.sources import input_checksums
from fitboil.project.steps import Call, earlier_step, prepare, reduce_source, run_step
from fitboil.rigs.reduced_table import Reduced

Value = TypeVar("Value")
_MOST_RESULTS, _MOST_LOGS = 8, 500
_results: dict[str, Any] = {}
_logs: dict[str, Reduced] = {}


def current_project() -> Project:
    """Read the project. A mistake in its data or a step is left for that to refuse, so that the page can mend it."""
    project = load_project(PROJECT_FILE, confined=True)
    check_keys(project)
    return project


def check_exclusions(project: Project) -> None:
    """Refuse an exclusion that names no file of the data. A step alone would pass over it in silence."""
    try:
        check_project(project)
    except ProjectError as error:
        if error.key.startswith("exclude"):
            raise


def source_at(project: Project, index: int) -> Source:
    if index >= len(project.sources):
        raise FitboilError("There are no data yet.", "Add a file, or choose a dataset.")
    return project.sources[index]


@contextmanager
def working_in(project: Project) -> Iterator[None]:
    """Work in the project's folder. A refusal keeps its options, for which the page has controls, and names no line."""
    try:
        with project.opened():
            yield
    except ProjectError as error:
        raise FitboilError(error.original) from None


def _cached(project: Project, question: Any, compute: Callable[[], Value]) -> Value:
    """Compute a value, unless one of the latest has the same question and data. Logs are cached too, as in a build."""
    files = [item for item in file_versions(project.base).items() if not item[0].endswith((PROJECT_FILE, MARKS))]
    key = repr([question, project.spec.data, project.spec.exclude, files])
    if key not in _results:
        if len(_logs) > _MOST_LOGS:
            _logs.clear()
        with working_in(project), LogCache(project, input_checksums(project), entries=_logs).in_use():
            _results[key] = compute()
    _results[key] = _results.pop(key)  # which makes it the latest
    for old in list(_results)[:-_MOST_RESULTS]:
        del _results[old]
    return _results[key]


def result_of(project: Project, name: str) -> Result:
    if name not in project.spec.steps:
        raise FitboilError(f"The project has no step {brief(name)}.")
    fit, steps = earlier_step(project, name), project.spec.steps
    earlier = {fit: result_of(project, fit)} if fit else {}
    return _cached(project, [steps[name], fit and steps[fit]], lambda: run_step(project, name, earlier))


def with_one_step(project: Project, step: Settings, **changes: Any) -> Project:
    """Return the project with one step, named "", for a look at the data that is no part of the analysis."""
    return replace(project, spec=msgspec.structs.replace(project.spec, steps={"": step}, **changes))


def with_data(project: Project, use: Callable[[Call], Value], purpose: str) -> Value:
    """Hand `use` the data of all sources, and the options that a step would read them with."""
    source_at(project, 0)
    looking = with_one_step(project, {"design": True})
    return _cached(looking, purpose, lambda: use(prepare(looking, "")))


def readings_of(project: Project, index: int) -> Reduction:
    source = source_at(project, index)
    if "rig" not in source.settings:
        raise FitboilError("These data have no rig.", "Choose one ($rig).", rig=True)
    alone = with_one_step(project, {"design": True}, data=source.settings)
    return _cached(alone, "readings", lambda: reduce_source(alone, alone.sources[0])[0])
