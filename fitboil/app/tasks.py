"""What the worker can be asked. Each task is a function of its request and the folder alone, so it can be repeated."""

import base64
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

import fitboil
from fitboil.api.result import Result
from fitboil.app import channels, points, preview
from fitboil.app.choices import all_choices, model_facts
from fitboil.app.digitiser import clicks
from fitboil.app.digitiser.figure import Click
from fitboil.app.documents import block_json, document_json, message_parts
from fitboil.app.results import check_exclusions, current_project, readings_of, result_of, with_data
from fitboil.app.uploads import check_size
from fitboil.app.workspace import path_inside
from fitboil.core.errors import FitboilError, brief
from fitboil.core.files import validate
from fitboil.core.notices import collecting
from fitboil.core.options import FileOptions
from fitboil.project.steps import Call
from fitboil.project.study_file import built_in_studies
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.document import equations

_PLOT_NAMES = {
    "curve": "Boiling curve", "htc": "h against flux", "parity": "Predicted against measured",
    "budget": "Where the uncertainty comes from", "errors": "Error of each correlation", "ratio": "Enhancement ratio",
    "log": "The log and its steady states", "panels": "A panel for each curve", "nusselt": "Nusselt numbers",
    "laws": "Bubble laws",
}  # fmt: skip


class Request(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Each task reads the fields that it needs."""

    name: str = ""  # of a step, a file, a model or a paper
    of: Literal["step", "readings", "saved", "study", "study of my data"] = "step"  # what the result is
    source: Annotated[int, msgspec.Meta(ge=0)] = 0  # its place among the project's sources
    figure: str = ""  # its name in the project
    kind: str = ""  # of plot, where the project has no figure to say
    narrow: bool = False  # the room for the figure on the screen
    format: Literal["html", "xlsx", "json", "tex", "png", "svg", "pdf"] = "svg"
    sensors: Annotated[int, msgspec.Meta(ge=0, le=100)] = 0  # the least number to offer
    click: Click = Click()  # on a figure that is being digitised


def _checked_file(name: str) -> str:
    path = path_inside(Path.cwd(), name)
    if not path.is_file():
        raise FitboilError(f"{brief(name)} is not among the project's files.", "Add the file to the page.")
    check_size(path)
    return name


def _click_and_version(request: Request) -> tuple[Click, int]:
    return request.click, Path(_checked_file(request.click.file)).stat().st_mtime_ns


def _result(request: Request) -> Result:
    def with_points(call: Call) -> Result:
        return fitboil.run_study(paper, call.data, **call.options.as_(FileOptions).chosen())

    if request.of == "saved":
        return fitboil.load(_checked_file(request.name))
    if request.of == "step":
        project = current_project()
        check_exclusions(project)
        return result_of(project, request.name)
    if request.of == "readings":
        return readings_of(current_project(), request.source)
    if not (paper := built_in_studies().get(request.name, "")):
        raise FitboilError("The page checks only the papers that are built in.", "Run your own with 'fitboil study'.")
    return fitboil.run_study(paper) if request.of == "study" else with_data(current_project(), with_points, str(paper))


def _answer(request: Request) -> dict[str, Any]:
    result = _result(request)
    records = getattr(result, "_records", [])
    return {
        "kind": type(result).__name__.lower(),
        "documents": [document_json(document) for document in result._documents(full=False)],
        "equation": block_json(equations(records[0].model.forms)) if records else None,
        "plots": [(name, _PLOT_NAMES.get(name, name.capitalize())) for name in result._plots()],
        "ranking": [entry["model"] for entry in getattr(result, "ranking", [])[:3]],
    }


def _figure_settings(request: Request) -> tuple[str | None, dict[str, Any]]:
    figure = current_project().spec.figures.get(request.figure, {}) if request.figure else {"kind": request.kind}
    return figure.get("kind") or None, {key: figure[key] for key in FigureOptions.declared() if key in figure}


def _figure(request: Request) -> dict[str, Any]:
    kind, settings = _figure_settings(request)
    if request.narrow:
        settings.setdefault("size", "85mm")
    svg, caption, warnings = _result(request)._shown_plot(kind, **settings)
    image = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return {"image": image, "caption": caption, "warnings": [message_parts(warning) for warning in warnings]}


def _export(request: Request) -> dict[str, Any]:
    kind, settings = _figure_settings(request) if request.format in ("png", "svg", "pdf") else (None, {})
    name = f"{'-'.join(filter(None, [Path(request.name).stem or request.of, kind]))}.{request.format}"
    return {"name": name, "content": _result(request)._bytes(name, kind, **settings)}


def _build(check: bool) -> dict[str, Any]:
    return document_json(fitboil.build(check=check, confined=True)._documents(full=False)[0])


_TASKS: dict[str, Callable[[Request], dict[str, Any]]] = {
    "choices": lambda request: all_choices(),
    "model": lambda request: model_facts(current_project(), request.name),
    "arrival": lambda request: preview.first_look(_checked_file(request.name)),
    "files": lambda request: preview.list_files(current_project()),
    "table": lambda request: preview.table_preview(current_project(), request.source, request.name),
    "design": lambda request: with_data(current_project(), points.design_tree, "design"),
    "points": lambda request: points.clickable_points(current_project()),
    "rig": lambda request: channels.rig_inputs(current_project(), request.source, request.sensors),
    "trace": lambda request: channels.thinned_channels(current_project(), request.source, request.name),
    "plateaus": lambda request: channels.plateaus(readings_of(current_project(), request.source)),
    "answer": _answer,
    "figure": _figure,
    "export": _export,
    "build": lambda request: _build(check=False),
    "check": lambda request: _build(check=True),
    "page": lambda request: clicks.page_image(*_click_and_version(request)),
    "ticks": lambda request: clicks.ticks_near(*_click_and_version(request)),
    "markers": lambda request: clicks.markers_like(*_click_and_version(request)),
}


def perform(task: str, request: dict[str, Any]) -> dict[str, Any]:
    if task not in _TASKS:
        raise FitboilError(f"There is no task {brief(task)}.")
    with collecting():  # results carry their own notices; those of merely looking at the data would repeat them
        return _TASKS[task](validate(request, Request))
