"""Refuse a mistake in a project file before any long work. The valid keys are those that the commands declare."""

import os
import re

from fitboil.core.errors import FitboilError, brief, did_you_mean
from fitboil.core.files import is_file
from fitboil.core.options import CurvesOptions, Options
from fitboil.project.project_file import PROJECT_FILE, Key, Project, Settings
from fitboil.project.results_folder import RECORD
from fitboil.project.sources import all_sources, data_files, matched_files, sources_of
from fitboil.project.steps import KINDS, SOURCE_KEYS, earlier_step, kind_of, merge_settings
from fitboil.reading.sources import as_list
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.rigs.spec import load_rig
from fitboil.storage.saved import open_model


def check_keys(project: Project) -> None:
    """Refuse unknown keys. In a study's file, a step may hold the keys of any kind of step."""
    of_any_kind = list(dict.fromkeys([*KINDS, *(key for kind in KINDS.values() for key in kind.options.declared())]))
    for name, step in project.spec.steps.items():
        kinds = [kind for kind in KINDS if kind in step]
        is_strict = project.path.name == PROJECT_FILE and len(kinds) == 1
        known = [*kinds, *KINDS[kinds[0]].options.declared()] if is_strict else of_any_kind
        project.check_keys(step, ["data", *known], "steps", name)
        with project.at("steps", name):
            kind_of(step)
    for keys, settings in all_sources(project):
        project.check_keys(settings, [*SOURCE_KEYS, *CurvesOptions.declared()], *keys)
    for name, figure in project.spec.figures.items():
        project.check_keys(figure, ["step", "kind", *FigureOptions.declared()], "figures", name)


def check_project(project: Project) -> None:
    """Refuse, with a `ProjectError`, every mistake that can be found without reading the data."""
    check_keys(project)
    _check_names(project)
    with project.opened():
        for source in all_sources(project):
            _check_values(project, source.settings, CurvesOptions, *source.keys)
            with project.at(*source.keys):
                CurvesOptions.of(source.settings | {"reference": None})
            data_files(project, source)
        _check_exclusions(project)
        for name in project.spec.steps:
            _check_step(project, name)
        for name, figure in project.spec.figures.items():
            with project.at("figures", name, "step"):
                if (step := str(figure.get("step", ""))) not in project.spec.steps:
                    cause = f"There is no step {brief(step)}.{did_you_mean(step, project.spec.steps)}"
                    raise FitboilError(cause, "A figure names the step that it shows.")
            for key, value in figure.items():
                with project.at("figures", name, key):
                    FigureOptions.of({key: value})


def _check_exclusions(project: Project) -> None:
    paths = [os.path.normpath(file.path) for source in all_sources(project) for file in matched_files(project, source)]
    for index, entry in enumerate(project.spec.exclude):
        with project.at("exclude", index, "file"):
            if os.path.normpath(entry.file) not in paths and (entry.lines is not None or not is_file(entry.file)):
                raise FitboilError(f"{brief(entry.file, 200)} is not among the data.{did_you_mean(entry.file, paths)}")
            if entry.sheet and entry.lines is None:
                raise FitboilError("a sheet needs its lines.", "To drop a whole sheet, list the others in [data].")


def _check_names(project: Project) -> None:
    """Steps and figures name files, which must stay inside results/ and differ on any file system."""
    for table, taken in (("steps", {RECORD.removesuffix(".json")}), ("figures", set())):
        for name in getattr(project.spec, table):
            with project.at(table, name):
                if not re.fullmatch(r"\w[\w -]{0,59}", name):
                    raise FitboilError("this cannot name a file.", "Use up to 60 letters, digits, - and _.")
                if name.casefold() in taken:
                    raise FitboilError("another file in results has this name.", "Choose another.")
            taken.add(name.casefold())


def _check_values(project: Project, settings: Settings, options: type[Options], *keys: Key) -> None:
    for key, value in settings.items():
        with project.at(*keys, key):
            options.restored({key: value})
            if key == "rig":
                load_rig(value)


def _check_step(project: Project, name: str) -> None:
    step, sources = project.spec.steps[name], sources_of(project, name)
    kind_name = kind_of(step)
    kind, subject = KINDS[kind_name], step[kind_name]
    shared = sources[0].settings if sources and kind_name != "plan" else {}
    _check_values(project, step, kind.options, "steps", name)
    with project.at("steps", name, kind_name):
        if kind_name == "reduce" and subject is True:
            subject = shared.get("rig", "")
        is_saved = kind_name == "predict" and os.path.splitext(str(subject))[1].lower() == ".json"
        if kind.load and not is_saved and not earlier_step(project, name):
            kind.load(subject)
        elif kind_name == "compare" and subject is not True:
            for model in as_list(subject):
                open_model(model)
        elif subject is False:
            raise FitboilError("a step cannot be switched off.", "Delete it, or put # before its lines.")
    with project.at("steps", name):
        kind.options.of(merge_settings(shared, step))
