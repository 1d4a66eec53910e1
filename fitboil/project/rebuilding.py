"""Run what has changed in a project, and write its results or check them."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import msgspec

from fitboil.api.loading import load
from fitboil.api.result import Result
from fitboil.api.studies import Build
from fitboil.core.errors import FitboilError
from fitboil.project import outputs
from fitboil.project.checking import check_project
from fitboil.project.headlines import changes, differences, headlines, with_macros
from fitboil.project.logs import LogCache, digest
from fitboil.project.project_file import Project
from fitboil.project.results_folder import CACHE, Record, ResultsFolder
from fitboil.project.runner import judge_study
from fitboil.project.sources import named_files, source_files, sources_of, unnamed_specs
from fitboil.project.steps import earlier_step, reduced_source, run_step, uses_supplied
from fitboil.properties.cache import to_json
from fitboil.rigs.reduction import reducer
from fitboil.version import RESULT_FORMAT

_NO_NEWS: dict[str, Any] = {"steps": {}, "changes": [], "new_runs": [], "redone": None, "differences": None}


def rebuild(project: Project, folder: ResultsFolder, state: dict[str, Any], check: bool) -> Build:
    """Build inside `project.opened()`. `state` has the JSON's keys for the inputs' checksums and the versions."""
    check_project(project)
    specs = [state["inputs"][path] for path in unnamed_specs(project)]
    cache = LogCache(project, state["inputs"], specs, None if check else folder.path / CACHE)
    run, token = _Run(project, folder, cache, afresh=check), reducer.set(cache)
    try:
        run.steps()
    finally:
        reducer.reset(token)
    run.record.summary = summary = run.summary() | state
    before = folder.record.summary.get("numbers", summary["numbers"])
    news = {"steps": run.printed, "changes": changes(before, summary["numbers"])}
    if check:
        return Build(summary | news | {"differences": _differences(run, state["inputs"])})
    folder.replace(run.contents(summary), run.record)
    return Build(summary | news | {"new_runs": run.new_runs, "redone": {"logs": sorted(cache.reduced)} | run.redone})


@dataclass
class _Run:
    """One build's work so far."""

    project: Project
    folder: ResultsFolder
    cache: LogCache
    afresh: bool
    record: Record = field(default_factory=Record)
    results: dict[str, Result] = field(default_factory=dict)
    printed: dict[str, Any] = field(default_factory=dict)
    appendices: dict[str, Result] = field(default_factory=dict)  # the sources' reductions, and the claims
    new_runs: list[dict[str, Any]] = field(default_factory=list)
    redone: dict[str, list[str]] = field(default_factory=lambda: {"steps": [], "figures": []})

    def _key(self, paths: Any, *parts: Any) -> str:
        return digest(sorted({(path, self.cache.checksums[path]) for path in paths}), self.cache.shared, *parts)

    def steps(self) -> None:
        project, record = self.project, self.record
        for name, step in project.spec.steps.items():
            if uses_supplied(step):
                continue
            sources, entry = sources_of(project, name), f"steps.{name}"
            paths = [*named_files(step), *(path for source in sources for path in source_files(project, source))]
            excluded = [(item.file, item.sheet, item.lines) for item in project.spec.exclude]
            fit = record.keys.get(f"steps.{earlier_step(project, name)}")
            record.keys[entry] = key = self._key(paths, step, sources, excluded, fit)
            last = None if self.afresh else self._last(name)
            if last is not None and self.folder.holds(entry, key):
                result, record.cached[entry] = last, self.folder.record.cached.get(entry, [])
            else:
                self.cache.used.clear()
                result = outputs.from_project(run_step(project, name, self.results))
                record.cached[entry] = sorted(self.cache.used)
                self.redone["steps"].append(name)
                self.new_runs += outputs.new_runs(name, last, result)
            self.results[name], self.printed[name] = result, json.loads(to_json(result.to_dict()))
        self.cache.used.clear()
        rigged = [source for source in project.sources if "rig" in source[1]]
        for number, source in enumerate(rigged, start=1):
            name = f"readings {number}" if len(rigged) > 1 else "readings"
            self.appendices[name] = outputs.from_project(reduced_source(project, source)[0])
        record.cached["data"] = sorted(self.cache.used)
        if project.spec.claims or project.spec.findings or project.spec.recoveries:
            self.appendices["claims"] = outputs.from_project(judge_study(project, done=self.results))

    def _last(self, name: str) -> Result | None:
        with suppress(FitboilError):  # a prediction cannot be loaded, and is quick to make again
            return load(self.folder.path / f"{name}.json") if f"{name}.json" in self.folder.intact else None
        return None

    def summary(self) -> dict[str, Any]:
        spec = self.project.spec
        appendices = [(name, result.to_dict()) for name, result in self.appendices.items()]
        return {
            "format": RESULT_FORMAT,
            "kind": "project",
            "title": spec.title or self.project.name,
            "notes": " ".join(spec.notes.split()),
            "converged": all(getattr(result, "converged", True) for result in self.results.values()),
            "synthetic": any(map(outputs.is_synthetic, self.printed.values())),
            "warnings": outputs.warnings_of([*self.printed.items(), *appendices]),
            "figure_warnings": {},
            **_NO_NEWS,
            "claims": dict(appendices).get("claims"),
            "numbers": with_macros([n for name, printed in self.printed.items() for n in headlines(name, printed)]),
            "excluded": msgspec.to_builtins(spec.exclude),
        }

    def contents(self, summary: dict[str, Any]) -> dict[str, bytes | None]:
        """Make every file. None stands for one that is up to date."""
        contents: dict[str, bytes | None] = {}
        for name, figure in self.project.spec.figures.items():
            entry, files = f"figures.{name}", [f"figures/{name}.pdf", f"figures/{name}.png"]
            key = self._key(named_files(figure), figure, self.record.keys.get(f"steps.{figure['step']}"))
            self.record.keys[entry] = key
            if self.folder.holds(entry, key, *files):
                contents |= dict.fromkeys(files)
                warnings = self.folder.record.summary.get("figure_warnings", {}).get(name, [])
            else:
                with self.project.at("figures", name, "kind"):
                    pictures, warnings = outputs.figure(self.results.get(figure["step"]), figure, files)
                contents |= pictures
                self.redone["figures"].append(name)
            summary["figure_warnings"][name] = warnings
        for name, result in self.results.items():
            is_kept = name not in self.redone["steps"]
            contents[f"{name}.json"] = None if is_kept else result._bytes(f"{name}.json")
        return contents | outputs.reports(Build(summary), self.results, self.appendices)


def _differences(run: _Run, inputs: dict[str, str]) -> list[str]:
    """Say how results/ differs from what the project gives now."""
    folder = run.folder
    if not folder.record.files:
        return ["There are no results to check, or results/build.json is missing or damaged."]
    recorded, saved = folder.record.summary.get("inputs", {}), folder.saved_steps(run.project.spec.steps)
    lines = [
        f"{path} {'is new' if path not in recorded else 'has changed' if path in inputs else 'is gone'}."
        for path in recorded | inputs
        if recorded.get(path) != inputs.get(path)
    ]
    expected = {*folder.record.files, *(f"{name}.json" for name in run.printed)}
    lines += [f"results/{name} is missing or was edited." for name in sorted(expected - folder.intact)]
    for name in saved:
        if places := differences(saved[name], run.printed.get(name)):
            lines.append(f"Step {name} gives other numbers, first at {places[0]}, and {len(places):,} in all.")
    return lines
