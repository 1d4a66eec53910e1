"""What the worker can be asked. Each task is a function of its request and the files alone, so it can be repeated."""

import base64
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from fitboil.api.measuring import readable
from fitboil.api.result import Result
from fitboil.app import calls, preview
from fitboil.app.blocks import laid_out, worded
from fitboil.app.calls import Call, check_data, check_names, checked, uploaded_specs
from fitboil.app.channels import channels
from fitboil.app.choices import choices, model_facts, quantities
from fitboil.app.digitiser import clicks
from fitboil.app.digitiser.figure import Click
from fitboil.app.points import clickable
from fitboil.app.workspace import contents_of, zipped
from fitboil.core.errors import FitboilError, brief
from fitboil.core.files import validate
from fitboil.core.messages import flag
from fitboil.core.notices import collecting
from fitboil.core.options import GroupingOptions, ReadOptions
from fitboil.experiment.loading import read_table
from fitboil.spec.catalogue import built_in

_PLOT_NAMES = {
    "curve": "Boiling curve", "htc": "h against flux", "parity": "Predicted against measured",
    "budget": "Where the uncertainty comes from", "errors": "Error of each correlation", "ratio": "Enhancement ratio",
    "log": "The log and its steady states", "panels": "A panel for each curve", "nusselt": "Nusselt numbers",
    "laws": "Bubble laws",
}  # fmt: skip


class Request(msgspec.Struct, frozen=True):
    """Each task reads the fields that it needs."""

    data: list[str] = []
    options: dict[str, Any] = {}
    name: str = ""  # of a model, a rig or a column
    added: Annotated[int, msgspec.Meta(ge=0, le=100)] = 0  # sensors
    steady: bool = False
    call: Call | None = None
    format: Literal["html", "xlsx", "json", "tex", "zip", "png", "svg", "pdf"] = "svg"
    kind: str = ""  # of plot
    settings: dict[Literal["scale", "units", "size", "overlay"], str] = {}
    narrow: bool = False  # the room for the figure on the screen
    click: Click = Click()  # on a figure that is being digitised
    revision: int = 0  # of the files

    @property
    def reading(self) -> ReadOptions:
        check_data(self.data)
        return ReadOptions.of(self.options)

    @property
    def checked_call(self) -> Call:
        if self.call is None:
            raise FitboilError("The request names no function to call.")
        return checked(self.call)

    @property
    def checked_click(self) -> Click:
        check_names([self.click.file])
        return self.click

    @property
    def checked_settings(self) -> dict[str, str]:
        if "overlay" in self.settings:
            check_names([self.settings["overlay"]], *built_in("correlations"))
        return {str(name): text for name, text in self.settings.items()}


@lru_cache(maxsize=6)
def _remembered(encoded: bytes, revision: int) -> Result:
    call = msgspec.json.decode(encoded, type=Call)
    return calls.run(call, _result(call.fit, revision) if call.fit else None)


def _result(call: Call, revision: int) -> Result:
    """Return the call's result. It is cached, since its figures and downloads are asked for one by one."""
    return _remembered(msgspec.json.encode(call), revision)


def _model(request: Request) -> dict[str, Any]:
    check_names([request.name], *built_in("correlations"))
    return model_facts(request.name)


def _rig(request: Request) -> dict[str, Any]:
    check_names([request.name], *built_in("rigs/built_in"))
    return channels(request.name, request.data, request.reading, request.added, request.steady)


def _levels(request: Request) -> dict[str, Any]:
    """List the values of a column among the rows that are chosen."""
    call = checked(Call("curves", data=request.data, options=request.options | {"by": [request.name]}))
    table = read_table(readable(call.data), GroupingOptions.of(call.options), {}, "no curve")
    return {"levels": table.grouping(request.name).names}


def _points(request: Request) -> dict[str, Any]:
    def curves(options: dict[str, Any]) -> Any:
        return _result(checked(Call("curves", data=request.data, options=options)), request.revision)

    unexcluded = {name: given for name, given in request.options.items() if name != "exclude"}
    reading = ReadOptions.of({name: request.options[name] for name in ("sheet", "decimal") if name in request.options})
    return clickable(curves(unexcluded), curves(request.options), preview.sheets_of(request.data, reading))


def _answer(request: Request) -> dict[str, Any]:
    call = request.checked_call
    result = _result(call, request.revision)
    return {
        "kind": type(result).__name__.lower(),
        "documents": [laid_out(document, numbered=not call.at) for document in result._documents(full=False)],
        "plots": [(name, _PLOT_NAMES.get(name, name.capitalize())) for name in result._plots()],
        "overlaid": [name for name, plot in result._plots().items() if plot.boiling],
        "ranking": [entry["model"] for entry in getattr(result, "ranking", [])[:3]] if call.data else [],
        "command": calls.command(call),
        "python": calls.python(call),
        "files": calls.uploads_used(call),
    }


def _saved(request: Request, ending: str, kind: str | None = None) -> bytes:
    """Return what `result.save` would write to a file with this ending."""
    return _result(request.checked_call, request.revision)._bytes(f"result.{ending}", kind, **request.checked_settings)


def _figure(request: Request) -> dict[str, Any]:
    settings = ({"size": "110mm"} if request.narrow else {}) | request.checked_settings
    svg, caption, warnings = _result(request.checked_call, request.revision)._shown_plot(request.kind, **settings)
    options = {"plot": f"{request.kind}=figure.pdf"} | request.checked_settings
    return {
        "image": f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}",
        "caption": caption,
        "warnings": [worded(warning) for warning in warnings],
        "flags": " ".join(f"{flag(name)} {text}" for name, text in options.items()),
    }


def _everything(request: Request) -> bytes:
    call = request.checked_call
    contents = {f"result.{ending}": _saved(request, ending) for ending in ("html", "xlsx", "json", "tex")}
    if request.kind:
        contents |= {f"{request.kind}.{ending}": _saved(request, ending, request.kind) for ending in ("png", "pdf")}
    contents = {f"results/{name}": content for name, content in contents.items()}
    for name in calls.uploads_used(call):
        contents |= contents_of(Path(name))
    scripts = {"command.txt": f"{calls.command(call)}\n", "repeat.py": calls.python(call)}
    return zipped(contents | {name: text.encode() for name, text in scripts.items()})


def _export(request: Request) -> dict[str, Any]:
    call, ending = request.checked_call, request.format
    source = (call.fit or call).data or [(call.fit or call).subject]
    plot = request.kind if ending in ("png", "svg", "pdf") else None
    words = [Path(source[0]).stem, None if call.function == "load" else call.function, plot]
    content = _everything(request) if ending == "zip" else _saved(request, ending, plot)
    return {"name": f"{'-'.join(filter(None, words))}.{ending}", "content": content}


_TASKS: dict[str, Callable[[Request], dict[str, Any]]] = {
    "choices": lambda request: choices(uploaded_specs()),
    "sheets": lambda request: {"titles": preview.sheet_titles(request.data, request.reading)},
    "table": lambda request: preview.survey(request.data, request.reading, quantities(uploaded_specs())),
    "levels": _levels,
    "points": _points,
    "model": _model,
    "rig": _rig,
    "answer": _answer,
    "figure": _figure,
    "export": _export,
    "page": lambda request: clicks.page_image(request.checked_click, request.revision),
    "ticks": lambda request: clicks.ticks_near(request.checked_click, request.revision),
    "markers": lambda request: clicks.markers_like(request.checked_click, request.revision),
}


def perform(task: str, request: dict[str, Any], revision: int) -> dict[str, Any]:
    if task not in _TASKS:
        raise FitboilError(f"There is no task {brief(task)}.")
    with collecting():  # results carry their own notices; those of merely looking at the data would repeat them
        return _TASKS[task](validate(request | {"revision": revision}, Request))
