"""One call of a public function, as the page asks for it: checked, run, and written as a command and as Python."""

import os
from typing import Any, Literal

import msgspec
import numpy as np

import fitboil
from fitboil.api.predicting import prediction
from fitboil.api.result import Result
from fitboil.app.choices import OPTIONS, quantities
from fitboil.core.errors import FitboilError, brief
from fitboil.core.messages import flag
from fitboil.core.options import PredictOptions
from fitboil.core.quantities import QUANTITIES
from fitboil.project.study_file import built_in_studies
from fitboil.reading.datasets import built_in_datasets
from fitboil.spec.catalogue import built_in

_PREDICTED_POINTS = 6
SAVED_FIT = "fit.json"


class Span(msgspec.Struct, frozen=True):
    """A prediction is made at the `first` value, or evenly from there to the `last`."""

    quantity: Literal["q", "dT"]
    first: str
    last: str = ""

    def values(self) -> list[float]:
        """Return the values in the quantity's usual unit."""
        if not self.first:
            raise FitboilError("A prediction needs a flux or a superheat.", "Enter one under $given.", given=True)
        quantity = QUANTITIES[self.quantity]
        ends = [quantity.parse(end)[0] / quantity.display.scale for end in (self.first, self.last or self.first)]
        return list(dict.fromkeys(float(f"{value:.10g}") for value in np.linspace(ends[0], ends[1], _PREDICTED_POINTS)))

    @property
    def unit(self) -> str:
        return {"q": "kW/m2", "dT": "K"}[self.quantity]

    @property
    def table(self) -> dict[str, list[float]]:
        return {f"{self.quantity} [{self.unit}]": self.values()}


class Call(msgspec.Struct, frozen=True):
    function: Literal["fit", "compare", "curves", "predict", "reduce", "study", "load"]
    subject: str = ""  # the model, the rig, the study or the saved result
    data: list[str] = []
    options: dict[str, Any] = {}
    at: Span | None = None
    fit: "Call | None" = None  # what a prediction is made from, if not from published constants


def is_upload(name: str) -> bool:
    """Return whether the page's folder, in which the worker runs, has this name in it."""
    return name in os.listdir()


def uploaded_specs() -> list[str]:
    return [name for name in os.listdir() if name.lower().endswith(".toml")]


def check_names(names: list[str], *built_ins: str) -> None:
    for name in names:
        if name not in built_ins and not is_upload(name):
            raise FitboilError(f"{brief(name)} is not among the files given to the page.", "Add the file there.")


def check_data(data: list[str]) -> None:
    if not data:
        raise FitboilError("There are no data yet.", "Add a file, or choose a dataset.")
    check_names(data, *built_in_datasets())


def checked(call: Call) -> Call:
    """Return the call with only the options that bear on it. The worker's confinement guards files that cells name."""
    for name in call.options:
        if name not in OPTIONS[call.function].declared() or name in ("jobs", "rig"):
            raise FitboilError(f"The page has no option {brief(name)} for {call.function}.")
    if call.data or call.function in ("fit", "compare", "curves", "reduce"):
        check_data(call.data)
    if call.function not in ("compare", "curves") and not (call.function == "predict" and call.fit):
        check_names([call.subject], *built_in("correlations"), *built_in("rigs/built_in"), *built_in_studies())
    if call.function == "study" and call.subject not in built_in_studies():  # a study names further files
        raise FitboilError("The page checks only the papers that are built in.", "Run your own with 'fitboil study'.")
    if (call.function == "predict") != bool(call.at) or (call.fit and call.fit.function not in ("fit", "load")):
        raise FitboilError("Only a prediction takes a place to predict at, and a fit to predict from.")
    options = OPTIONS[call.function].of(call.options)  # refuses values of the wrong kind, before they are looked into
    kept = _without_unused_inputs(call, getattr(options, "models", []))
    return msgspec.structs.replace(call, options=kept, fit=call.fit and checked(call.fit))


def _without_unused_inputs(call: Call, compared: list[str]) -> dict[str, Any]:
    """Drop the inputs of other correlations: a pore size entered for one is no reason for another to refuse."""
    if call.fit or call.function in ("reduce", "study") or not {"columns", "conditions"} & set(call.options):
        return call.options
    implied = {"compare": compared or built_in("correlations"), "curves": ["kandlikar"]}
    models = implied.get(call.function, [call.subject])
    used = {name for model in models for name in fitboil.load_model(model).inputs}
    unused = set(quantities(uploaded_specs())) - set(QUANTITIES) - used
    options = dict(call.options)
    for key in {"columns", "conditions"} & set(options):
        options[key] = {name: given for name, given in (options[key] or {}).items() if name not in unused}
    return {key: given for key, given in options.items() if given != {}}


def _function_and_arguments(call: Call) -> tuple[str, list[Any]]:
    data = call.data[0] if len(call.data) == 1 else call.data
    arguments = [argument for argument in (call.subject, call.at.table if call.at else data) if argument]
    return "run_study" if call.function == "study" else call.function, arguments


def run(call: Call, fit: Result | None) -> Result:
    """Make the call. `fit` is the result of `call.fit`."""
    if call.at:  # fitboil.predict would give the bare table, without its verdict
        return prediction(call.subject if fit is None else fit, call.at.table, PredictOptions.of(call.options))
    function, arguments = _function_and_arguments(call)
    return getattr(fitboil, function)(*arguments, **call.options)


def command(call: Call) -> str:
    """Write the call as shell commands, a line for each step."""
    options = OPTIONS[call.function]
    if call.function == "load":
        return options().command("report", call.subject)
    if call.function == "study":
        data = [flag("data"), *call.data] if call.data else []
        return options.of(call.options).command("study", call.subject, *data)
    if not call.at:
        return options.of(call.options).command(call.function, *filter(None, [call.subject]), *call.data)
    refitted = call.fit and call.fit.function == "fit"
    source = SAVED_FIT if refitted else (call.fit or call).subject
    lines = [f"{command(call.fit)} -o {SAVED_FIT}"] if call.fit and refitted else []
    for value in call.at.values():
        conditions = call.options.get("conditions", {}) | {call.at.quantity: f"{value:.10g} {call.at.unit}"}
        lines.append(options.of(call.options | {"conditions": conditions}).command("predict", source))
    return "\n".join(lines)


def _statement(call: Call, name: str) -> str:
    function, arguments = _function_and_arguments(call)
    written = ["fit"] if call.fit else []
    written += [*map(repr, arguments), *(f"{key}={given!r}" for key, given in call.options.items())]
    line = f"{name} = fitboil.{function}({', '.join(written)})\n"
    return line if len(line) <= 80 else f"{name} = fitboil.{function}(\n    " + ",\n    ".join(written) + ",\n)\n"


def python(call: Call) -> str:
    first = _statement(call.fit, "fit") if call.fit else ""
    return f"import fitboil\n\n{first}{_statement(call, 'result')}print(result)\n"


def uploads_used(call: Call) -> list[str]:
    named = [call.subject, *call.data, call.options.get("fluid"), *(call.options.get("models") or [])]
    earlier = uploads_used(call.fit) if call.fit else []
    return list(dict.fromkeys([*earlier, *(name for name in named if name and is_upload(name))]))
