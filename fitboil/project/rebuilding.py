"""Run what has changed in a project, and write its results or check them."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from fitboil.api.fitting import Fit, Fits
from fitboil.api.loading import load
from fitboil.api.predicting import predict_with
from fitboil.api.reducing import Reduction
from fitboil.api.result import Result
from fitboil.api.studies import Build
from fitboil.core.errors import FitboilError, counted
from fitboil.core.messages import Message
from fitboil.core.options import FileOptions, PredictOptions
from fitboil.core.quantities import Quantity
from fitboil.data.table import Table
from fitboil.project.checking import check_project
from fitboil.project.headlines import differing_places, headlines, moved_numbers, with_macros
from fitboil.project.log_cache import LogCache
from fitboil.project.project_file import Project, Settings, worded_as_keys
from fitboil.project.results_folder import CACHE, Record, ResultsFolder
from fitboil.project.sources import named_files, source_files, sources_of
from fitboil.project.steps import earlier_step, reduce_source, run_step, uses_supplied, with_build_command
from fitboil.project.studies import judge_study
from fitboil.properties.cache import to_json
from fitboil.reading.sources import as_list
from fitboil.report.charts.charting import Charting
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.document import Grid
from fitboil.report.documents import reduction_tables
from fitboil.report.documents.project import numbers_tex, project_document, uncertainty_document
from fitboil.report.render.html import as_html
from fitboil.report.render.latex import as_latex
from fitboil.report.render.workbook import workbook_bytes
from fitboil.rigs.reduced_table import header
from fitboil.version import RESULT_FORMAT

_NO_NEWS: dict[str, Any] = {"steps": {}, "changes": [], "new_runs": [], "redone": None, "differences": None}


def rebuild(project: Project, folder: ResultsFolder, state: dict[str, Any], check: bool) -> Build:
    """Build inside `project.opened()`. `state` has the JSON's keys for the inputs' checksums and the versions."""
    check_project(project)
    builder = _Builder(project, folder, LogCache(project, state["inputs"], None if check else folder.path / CACHE))
    with builder.cache.in_use():
        for name, step in project.spec.steps.items():
            if not uses_supplied(step):
                builder.add_step(name, last=None if check else _last_result(folder, name))
        builder.add_appendices()
    builder.record.summary = summary = builder.summary() | state
    before = folder.record.summary.get("numbers", summary["numbers"])
    news = {"steps": builder.printed, "changes": moved_numbers(before, summary["numbers"])}
    if check:
        return Build(summary | news | {"differences": builder.differences()})
    folder.replace(builder.contents(), builder.record)
    redone = {"logs": sorted(builder.cache.reduced)} | builder.redone
    return Build(summary | news | {"new_runs": builder.new_runs, "redone": redone})


def _last_result(folder: ResultsFolder, name: str) -> Result | None:
    with suppress(FitboilError):  # a prediction cannot be loaded, and is quick to make again
        return load(folder.path / f"{name}.json") if f"{name}.json" in folder.intact else None
    return None


class _Builder:
    """One build's work so far."""

    def __init__(self, project: Project, folder: ResultsFolder, cache: LogCache) -> None:
        self.project, self.folder, self.cache, self.record = project, folder, cache, Record()
        self.results: dict[str, Result] = {}
        self.printed: dict[str, Any] = {}  # each step's JSON
        self.appendices: dict[str, Result] = {}  # the sources' reductions, and the claims
        self.new_runs: list[dict[str, Any]] = []
        self.redone: dict[str, list[str]] = {"steps": [], "figures": []}

    def add_step(self, name: str, last: Result | None) -> None:
        """Run a step, unless its `last` result was made from the same things."""
        project, record, entry = self.project, self.record, f"steps.{name}"
        step, sources = project.spec.steps[name], sources_of(project, name)
        paths = [*named_files(step), *source_files(project, sources)]
        excluded = [(item.file, item.sheet, item.lines) for item in project.spec.exclude]
        earlier = record.keys.get(f"steps.{earlier_step(project, name)}")
        record.keys[entry] = self.cache.key(paths, step, list(map(tuple, sources)), excluded, earlier)
        if last is not None and self.folder.holds(entry, record.keys[entry]):
            result, record.cached[entry] = last, self.folder.record.cached.get(entry, [])
        else:
            self.cache.used.clear()
            result = run_step(project, name, self.results)
            record.cached[entry] = sorted(self.cache.used)
            self.redone["steps"].append(name)
            self.new_runs += _new_runs(name, last, result)
        self.results[name], self.printed[name] = result, json.loads(to_json(result.to_dict()))

    def add_appendices(self) -> None:
        project, spec = self.project, self.project.spec
        self.cache.used.clear()
        with_rigs = [source for source in project.sources if "rig" in source.settings]
        for number, source in enumerate(with_rigs, start=1):
            name = f"readings {number}" if len(with_rigs) > 1 else "readings"
            self.appendices[name] = reduce_source(project, source)[0]
        self.record.cached["data"] = sorted(self.cache.used)
        if spec.claims or spec.findings or spec.recoveries:
            self.appendices["claims"] = with_build_command(judge_study(project, None, FileOptions(), self.results))

    def summary(self) -> dict[str, Any]:
        """Return the project's JSON as it is recorded: without its steps, and as if nothing had changed."""
        spec = self.project.spec
        appendices = {name: result.to_dict() for name, result in self.appendices.items()}
        parts = [part for printed in self.printed.values() for part in as_list(printed)]
        credits = [about for part in parts for about in part.get("credits", [])]
        return {
            "format": RESULT_FORMAT,
            "kind": "project",
            "title": spec.title or self.project.name,
            "notes": " ".join(spec.notes.split()),
            "converged": all(getattr(result, "converged", True) for result in self.results.values()),
            "synthetic": any(about.get("obtained") == "synthetic" for about in credits),
            "warnings": _warnings_of([*self.printed.items(), *appendices.items()]),
            "figure_warnings": {},
            **_NO_NEWS,
            "claims": appendices.get("claims"),
            "numbers": with_macros([n for name, printed in self.printed.items() for n in headlines(name, printed)]),
            "excluded": msgspec.to_builtins(spec.exclude),
        }

    def contents(self) -> dict[str, bytes | None]:
        """Make every file, and add the figures' warnings to the summary. None stands for a file that is up to date."""
        contents: dict[str, bytes | None] = {}
        keys, summary = self.record.keys, self.record.summary
        for name, figure in self.project.spec.figures.items():
            entry, files = f"figures.{name}", [f"figures/{name}.pdf", f"figures/{name}.png"]
            keys[entry] = self.cache.key(named_files(figure), figure, keys.get(f"steps.{figure['step']}"))
            if self.folder.holds(entry, keys[entry], *files):
                contents |= dict.fromkeys(files)
                warnings = self.folder.record.summary.get("figure_warnings", {}).get(name, [])
            else:
                with self.project.at("figures", name, "kind"):
                    pictures, warnings = _draw_figure(self.results.get(figure["step"]), figure, files)
                contents |= pictures
                self.redone["figures"].append(name)
            summary["figure_warnings"][name] = warnings
        for name, result in self.results.items():
            contents[f"{name}.json"] = result._bytes(f"{name}.json") if name in self.redone["steps"] else None
        return contents | _report_files(Build(summary), self.results, self.appendices)

    def differences(self) -> list[str]:
        """Say how results/ differs from what the project gives now."""
        folder, inputs, lines = self.folder, self.cache.checksums, []
        if not folder.record.files:
            return ["There are no results to check, or results/build.json is missing or damaged."]
        for path in folder.inputs | inputs:
            if path not in folder.inputs:
                lines.append(f"{path} is new.")
            elif folder.inputs[path] != inputs.get(path):
                lines.append(f"{path} has changed." if path in inputs else f"{path} is gone.")
        expected = {*folder.record.files, *(f"{name}.json" for name in self.printed)}
        lines += [f"results/{name} is missing or was edited." for name in sorted(expected - folder.intact)]
        for name, saved in folder.saved_steps(self.project.spec.steps).items():
            if places := differing_places(saved, self.printed.get(name)):
                lines.append(f"Step {name} gives other numbers, first at {places[0]}, and {len(places):,} in all.")
        return lines


def _warnings_of(results: Iterable[tuple[str, Any]]) -> list[dict[str, Any]]:
    """Return each warning once, with the steps that drew it, and with its options worded as keys."""
    warnings: dict[str, dict[str, Any]] = {}
    for name, printed in results:
        for notice in (notice for part in as_list(printed) for notice in part.get("warnings", [])):
            text = str(worded_as_keys(Message.from_json(notice)))
            entry = warnings.setdefault(text, {"code": notice["code"], "message": text, "steps": []})
            if name not in entry["steps"]:
                entry["steps"].append(name)
    return list(warnings.values())


def _new_runs(step: str, last: Result | None, result: Result) -> list[dict[str, Any]]:
    """For each file that the last fit did not have, count its points inside that fit's prediction band."""
    if not (isinstance(last, Fit | Fits) and isinstance(result, Fit | Fits) and last.converged):
        return []
    known, entries = {part.name for record in last._records for part in record.table.parts}, []
    for record in result._records:
        for code, part in enumerate(record.table.parts):
            if record.model.is_boiling and part.name not in known:
                table = record.table.take(np.flatnonzero(record.table.part_codes == code))
                entry = {"step": step, "file": part.name, "points": len(table)}
                entries.append(entry | _inside_band(last, table, record.model.quantities))
    return entries


def _inside_band(fit: Fit | Fits, table: Table, quantities: Mapping[str, Quantity]) -> dict[str, Any]:
    points = {name: labels.cells for name, labels in table.labels.items()}
    for name in {*table.entered, "q"} - {"dT", "h", "T_wall"}:
        points[header(name, quantities[name].si if name in quantities else "")] = table.values[name]
    try:
        band = predict_with(fit, points, PredictOptions()).report
    except FitboilError as error:  # as for a surface that the fit has no constant for
        return {"inside": None, "reason": error.cause}
    h = table.values["h"][np.asarray(band.rows)]
    inside = (band.columns["h_pi_low"] <= h) & (h <= band.columns["h_pi_high"])
    return {"inside": int(inside.sum()), "level": band.level}


def _draw_figure(result: Result | None, settings: Settings, files: list[str]) -> tuple[dict[str, bytes], list[str]]:
    """Draw a figure in the format of each file, and return the pictures and their warnings."""
    if result is None:
        raise FitboilError("its step needs a reader's data, so a build does not run it.")
    charting = Charting(FigureOptions.of(settings))
    pictures = {file: result._content(file, settings.get("kind"), charting) for file in files}
    return pictures, [str(warning) for warning in result._figure_warnings(charting)]


def _uncertainty_grids(results: Iterable[Result]) -> list[Grid]:
    grids = []
    for reduced in (result._reduced for result in results if isinstance(result, Reduction)):
        rows = counted(len(reduced.table), "steady state" if reduced.options.steady else "point")
        inputs, ranges = reduction_tables.instruments(reduced), reduction_tables.ranges(reduced)
        grids.append(replace(inputs, caption=f"The inputs of the data reduction ({reduced.spec.name})."))
        if ranges:
            grids.append(replace(ranges, caption=f"The results and their uncertainties, over {rows}."))
    return grids


def _report_files(build: Build, steps: dict[str, Result], appendices: dict[str, Result]) -> dict[str, bytes]:
    """Return the report, the workbook, the tables and numbers.tex, by their paths in results/."""
    summary, results = build.to_dict(), [*steps.items(), *appendices.items()]
    uncertainties = _uncertainty_grids(appendices.values())
    documents = [project_document(summary, True, uncertainties)]
    files = {"numbers.tex": numbers_tex(summary).encode()}
    for name, result in results:
        documents += [replace(part, title=f"{name}: {part.title}") for part in result._documents(full=True)]
    for name, result in (appendices | steps).items():
        files |= {f"tables/{name}{ending}": result._bytes(f"table{ending}") for ending in (".tex", ".csv")}
    if uncertainties:
        name = "uncertainty.campaign" if "uncertainty" in map(str.casefold, steps) else "uncertainty"
        files[f"tables/{name}.tex"] = as_latex(uncertainty_document(summary, uncertainties)).encode()
    charting = Charting()
    files["report.html"] = as_html(documents, charting=charting).encode(errors="replace")
    sheets = {f"{name} {title}": rows for name, result in results for title, rows in result._sheets().items()}
    plots = {f"{name} {kind}": plot for name, step in steps.items() for kind, plot in step._plots().items()}
    charts = {name: charting.of(plot) for name, plot in plots.items()}
    files["results.xlsx"] = workbook_bytes(documents, {"Numbers": build._csv()} | sheets, charts, charting.options)
    return files
