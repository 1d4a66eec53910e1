"""Run a project's steps. A step is one call of the function behind a command, with the project's data and options."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from fitboil.api.comparing import compare_with
from fitboil.api.curves import curves_with
from fitboil.api.designing import design_with
from fitboil.api.discovering import discover_with
from fitboil.api.fitting import Fit, fit_with
from fitboil.api.measuring import with_reductions_as_tables
from fitboil.api.planning import plan_with
from fitboil.api.predicting import predict_with
from fitboil.api.reducing import Reduction, reduce_with
from fitboil.api.result import JsonResult, Result, versions
from fitboil.api.through_rig import reduce_for_command
from fitboil.core import options as declared
from fitboil.core.errors import FitboilError, brief, did_you_mean, listing
from fitboil.core.options import CurvesOptions, Options, ReduceOptions
from fitboil.project import values
from fitboil.project.project_file import Project, Settings, Source
from fitboil.project.sources import SUPPLIED, data_files, sources_of, with_warnings
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import as_list, open_sheets
from fitboil.rigs.spec import load_rig
from fitboil.spec.model import load_model
from fitboil.storage.saved import open_model


@dataclass(frozen=True)
class Kind:
    options: type[Options]  # whose keywords are the step's keys
    run: Callable[[Any, Any, Any], Result]  # of the subject (the value of the kind's own key), the data and the options
    load: Callable[[Any], object] | None = None  # refuses a bad subject before any long work


KINDS = {
    "design": Kind(declared.DesignOptions, lambda _, data, options: design_with(data, options)),
    "curves": Kind(CurvesOptions, lambda _, data, options: curves_with(data, options)),
    "fit": Kind(declared.FitOptions, fit_with, open_model),
    "compare": Kind(declared.CompareOptions, lambda _, data, options: compare_with(data, options)),
    "predict": Kind(declared.PredictOptions, predict_with, load_model),
    "discover": Kind(declared.DiscoverOptions, lambda _, data, options: discover_with(data, options)),
    "plan": Kind(declared.PlanOptions, lambda step, _, options: plan_with(None if step is True else step, options)),
    "reduce": Kind(ReduceOptions, reduce_with, load_rig),
    "errors": Kind(values.ErrorsOptions, values.errors, load_model),
    "properties": Kind(declared.ReadOptions, values.properties),
    "table": Kind(declared.ReadOptions, lambda _, data, options: values.properties([], data, options)),
}
SOURCE_KEYS = ("files", "surfaces", "name", "labels", "rename")  # beside the options of `curves`
_STATE = ("fluid", "pressure", "conditions")
_PER_SHEET = (*_STATE, "columns", "sheet", "decimal", "encoding")  # what `_as_sheets` can apply to one source
_AFTER_THE_RIG_TOO = (*declared.ReadOptions.declared(), "random", "systematic", "level", "seed")
_RIG_ONLY = {"rig", *ReduceOptions.declared()}.difference(_AFTER_THE_RIG_TOO)


@dataclass(frozen=True)
class Call:
    """A step, ready to run inside `project.opened()`."""

    kind: str
    subject: Any
    data: Any
    options: Options


def kind_of(step: Settings) -> str:
    kinds = [kind for kind in KINDS if kind in step]
    if len(kinds) != 1:
        raise FitboilError(f"a step has exactly one of {listing(KINDS, last='or')}.")
    return kinds[0]


def uses_supplied(step: Settings) -> bool:
    return SUPPLIED in (step.get("data"), step.get("table"))


def earlier_step(project: Project, name: str) -> str | None:
    """Return the earlier step that this one predicts or plans from. Only a fit can hide a correlation's name."""
    steps = project.spec.steps
    earlier = list(steps)[: list(steps).index(name)]
    if steps[name].get("plan") in earlier:
        return steps[name]["plan"]
    fits = [other for other in earlier if steps[other].keys() & {"fit", "discover"}]
    return steps[name]["predict"] if steps[name].get("predict") in fits else None


def merge_settings(shared: Settings, step: Settings) -> Settings:
    """Lay a step's keys over those of its data. Tables are merged, and rows that either leaves out stay out."""
    settings = shared | step
    for key in shared.keys() & step.keys():
        if isinstance(shared[key], dict) and isinstance(step[key], dict):
            settings[key] = shared[key] | step[key]
        elif key == "exclude":
            settings[key] = as_list(step[key]) + as_list(shared[key])
        elif key == "where":
            settings[key] = f"({shared[key]}) and ({step[key]})"
    return settings


def _options_in(project: Project, settings: Settings) -> Settings:
    """Return the keys that are a command's options, with any fluid or rig found in the project's folder."""
    paths = {key: project.beside(settings[key]) for key in ("fluid", "rig") if key in settings}
    return {key: value for key, value in settings.items() if key not in SOURCE_KEYS} | paths


def _data_and_options(project: Project, source: Source) -> tuple[list[Any], Settings]:
    """A saved reduction is opened here, since a command would read it without the project's columns."""
    files, lines = data_files(project, source)
    data = [
        file.amended(item) if isinstance(item, Sheet) else item
        for file in files
        for item in with_reductions_as_tables(file)
    ]
    return data, merge_settings({"exclude": lines} if lines else {}, _options_in(project, source.settings))


def reduce_source(project: Project, source: Source) -> tuple[Reduction, Settings]:
    """Reduce a source's readings as `curves` does. Return also the options that are left for what reads the result."""
    data, settings = _data_and_options(project, source)
    with project.at(*source.keys):
        rig, inputs = load_rig(settings["rig"]), load_model("kandlikar").inputs
        reduced, left, test = reduce_for_command(rig, data, CurvesOptions.of(settings), inputs)
    unused = {key: value for key, value in left.chosen().items() if key not in _RIG_ONLY and (test or key != "where")}
    return with_build_command(Reduction(replace(reduced, versions=versions()))), unused


def _pool_sources(project: Project, sources: list[Source], takes_readings: bool) -> tuple[list[Any], Settings]:
    """Return the data of all sources, and the options that they share. The others are applied to each here."""
    opened = [_data_and_options(project, source) for source in sources]
    warnings = _rename_warnings(sources, opened)
    if not takes_readings or _differing_keys(opened):
        for index, source in enumerate(sources):
            if "rig" in source.settings:
                reduction, unused = reduce_source(project, source)
                opened[index] = with_reductions_as_tables(reduction), unused
    differing = _differing_keys(opened)
    if unlike := [key for key in differing if key not in _PER_SHEET]:
        raise FitboilError(
            f"its sources differ in {listing(unlike)}.", "Give all the same, or name one source in the step's key data."
        )
    pooled: list[Any] = []
    for data, settings in opened:
        of_source = {key: settings[key] for key in differing if key in settings}
        pooled += _as_sheets(data, declared.ReadOptions.of(of_source)) if of_source else data
    lines = [item for _, settings in opened for item in as_list(settings.get("exclude"))]
    shared = {key: value for key, value in opened[0][1].items() if key not in differing}
    return [with_warnings(item, warnings) for item in pooled], shared | ({"exclude": lines} if lines else {})


def _rename_warnings(sources: list[Source], opened: list[tuple[list[Any], Settings]]) -> tuple[str, ...]:
    """Warn of each header under `rename` that no sheet has. Files are opened only until all have been found."""
    unused = {header for source in sources for header in source.settings.get("rename", {})}
    headers: list[str] = []
    for source, (data, settings) in zip(sources, opened, strict=True):
        renamed = set(source.settings.get("rename", {}))
        for item in data:
            if unused & renamed:
                with suppress(FitboilError):  # the step says why a file cannot be read
                    for sheet in open_sheets(item, declared.FileOptions.of(settings)):
                        unused -= renamed.intersection(sheet.headers)
                        headers += sheet.headers
    return tuple(
        f"rename has no effect on {brief(header)}: no sheet has a column of that name.{did_you_mean(header, headers)}"
        for header in sorted(unused)
    )


def _differing_keys(opened: list[tuple[list[Any], Settings]]) -> list[str]:
    keys = dict.fromkeys(key for _, settings in opened for key in settings if key != "exclude")
    return [key for key in keys if any(settings.get(key) != opened[0][1].get(key) for _, settings in opened)]


def _as_sheets(data: list[Any], options: declared.ReadOptions) -> list[Sheet]:
    """Open the data, and attach to each sheet the options that hold for it alone."""
    state = {name: value for name, value in (("fluid", options.fluid), ("p", options.pressure)) if value is not None}
    return [
        replace(sheet, conditions=sheet.conditions | state | options.conditions, chosen=options.columns)
        for sheet in open_sheets(data, options)
    ]


def prepare(project: Project, name: str, earlier: Mapping[str, Result] | None = None, supplied: Any = None) -> Call:
    """Return a step's data and options. `earlier` holds other steps' results, and `supplied` a reader's data."""
    step = project.spec.steps[name]
    with project.opened(), project.at("steps", name):
        kind, sources, fit = kind_of(step), sources_of(project, name), earlier_step(project, name)
        subject, data, shared = project.beside(step[kind]), supplied, {}
        if fit:
            subject = earlier[fit] if earlier and fit in earlier else run_step(project, fit)
        if kind == "predict" and "data" not in step and (fit or "conditions" in step):
            # It is asked at one point, or at a fit's own. A published correlation still needs the fluid's state.
            if len(sources) == 1 and not fit:
                settings = _options_in(project, sources[0].settings)
                shared = {key: value for key, value in settings.items() if key in _STATE}
        elif sources and kind != "plan":
            data, shared = _pool_sources(project, sources, kind == "reduce" or "rig" in KINDS[kind].options.declared())
        if kind == "reduce" and subject is True:
            subject = shared.get("rig")
        if kind == "compare" and subject is not True:
            shared |= {"models": [project.beside(model) for model in as_list(subject)]}
        return Call(kind, subject, data, KINDS[kind].options.of(merge_settings(shared, _options_in(project, step))))


def run_step(project: Project, name: str, earlier: Mapping[str, Result] | None = None, supplied: Any = None) -> Result:
    """Run one step, and write nothing."""
    call = prepare(project, name, earlier, supplied)
    with project.opened(), project.at("steps", name):
        return with_build_command(KINDS[call.kind].run(call.subject, call.data, call.options))


def with_build_command(result: Any) -> Any:
    """Name the build as the command that repeats a result, since no single command has the project's columns."""
    command = "fitboil build"
    if isinstance(result, list):
        return type(result)(map(with_build_command, result))
    if isinstance(result, JsonResult):
        return replace(result, _result=result._result | {"command": command})
    if isinstance(result, Fit):
        return replace(result, _record=replace(result._record, command=command))
    return Reduction(replace(result._reduced, command=command)) if isinstance(result, Reduction) else result
