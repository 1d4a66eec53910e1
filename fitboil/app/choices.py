"""List the page's choices: the things that are built in, and the quantities with their usual units."""

import re
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args, get_origin

from fitboil.app.uploads import kind_of
from fitboil.app.workspace import file_versions
from fitboil.core.errors import FitboilError
from fitboil.core.files import read_spec
from fitboil.core.options import Options
from fitboil.core.options.figures import PlotOptions
from fitboil.core.quantities import CURVE, QUANTITIES, Quantity
from fitboil.core.units import parse_unit
from fitboil.project.project_file import Project
from fitboil.project.steps import KINDS
from fitboil.project.study_file import built_in_studies
from fitboil.properties.lookup import BUNDLED, common_fluids
from fitboil.properties.materials import MATERIALS
from fitboil.reading.datasets import built_in_datasets, read_manifest
from fitboil.report.render.styles import COLOURS
from fitboil.spec.catalogue import built_in
from fitboil.spec.model import load_model

_UNITS = (
    "W/m², kW/m², W/cm², MW/m², Btu/h ft², W/m²K, kW/m²K, W/cm²K, K, °C, °F, Pa, kPa, bar, atm, MPa, psia, bar(g), "
    "psig, nm, µm, mm, cm, m, in, ms, s, min, h, mV, V, mA, A, W, kW"
)
_SHAPES: dict[Any, str] = {bool: "switch", dict: "table", list: "list", int: "number", float: "number"}


def own_models() -> list[str]:
    return [name for name in file_versions(Path.cwd()) if name.endswith(".toml") and kind_of(Path(name)) == "model"]


def quantities(models: Sequence[str] = ()) -> dict[str, Quantity]:
    """Return the standard quantities, with the inputs of the built-in correlations and of `models`."""
    known = dict(QUANTITIES)
    for name in (*built_in("correlations"), *models):
        with suppress(FitboilError):  # a faulty spec is refused when it is chosen
            known |= load_model(name).inputs
    return known


def units_of(quantity: Quantity) -> list[str]:
    """List the units that suit a quantity, the usual one first."""
    if quantity.unit == "1":
        return []
    suitable = [text for text in _UNITS.split(", ") if parse_unit(text).dimensions == quantity.bare.dimensions]
    return list(dict.fromkeys([quantity.display.text, *suitable]))


def _label(quantity: Quantity) -> str:
    is_short = quantity.meaning not in ("", quantity.name) and len(quantity.meaning) < 30
    return f"{quantity.name}: {quantity.meaning}" if is_short else quantity.name


def _meanings(known: dict[str, Quantity]) -> list[dict[str, Any]]:
    """List what a column can be said to hold."""
    numbers = [(name, _label(quantity), units_of(quantity)) for name, quantity in known.items()]
    errors = [(f"u_{name}", f"u_{name}: its uncertainty", [*units_of(known[name]), "%", "fraction"]) for name in CURVE]
    labels = {"fluid": "fluid", "material": "wall material", "direction": "direction, up or down"}
    return [
        *({"name": name, "label": label, "units": units, "numeric": True} for name, label, units in numbers + errors),
        *({"name": name, "label": label, "units": [], "numeric": False} for name, label in labels.items()),
    ]


def _has_curve(dataset: Path) -> bool:
    """Return whether a dataset holds boiling curves. The rest are the tables that studies check."""
    headers = read_spec(dataset / "values.csv").partition("\n")[0].split(",")
    return len({header.partition(" ")[0] for header in headers} & {*CURVE, "T_wall"}) > 1


def _studies() -> list[dict[str, str]]:
    specs = {name: tomllib.loads(read_spec(folder / "study.toml")) for name, folder in built_in_studies().items()}
    return [{"name": name, "title": spec["title"], "needs": spec.get("needs", "")} for name, spec in specs.items()]


def _controls(options: type[Options]) -> dict[str, dict[str, Any]]:
    """Describe each option from its declaration, so that the page can make a control for it."""
    controls = {}
    for name, entry in options.declared().items():
        declared, types = entry.metadata["declared"], {get_origin(each) or each for each in get_args(entry.type)}
        controls[name] = {
            "shape": _SHAPES.get(get_origin(entry.type) or entry.type, "list" if list in types else "text"),
            "help": re.sub(r"--(?=[a-z])", "", declared.help).replace("DATA", "the file"),
            "choices": declared.choices,
            "default": entry.default if isinstance(entry.default, str | int | float) else None,
        }
    return controls


def all_choices() -> dict[str, Any]:
    known = quantities(own_models())
    datasets = {name: folder for name, folder in built_in_datasets().items() if _has_curve(folder)}
    return {
        "fluids": list(dict.fromkeys([*common_fluids(), *built_in(BUNDLED)])),
        "materials": list(MATERIALS),
        "datasets": [(name, f"{name}: {read_manifest(folder).title}") for name, folder in datasets.items()],
        "models": [(name, load_model(name).spec.title or name) for name in built_in("correlations")],
        "rigs": list(built_in("rigs/built_in")),
        "studies": _studies(),
        "meanings": _meanings(known),
        "conditions": [(name, _label(known[name])) for name in known if name not in (*CURVE, "T_wall", "p")],
        "colours": COLOURS,
        "options": {name: _controls(kind.options) for name, kind in KINDS.items()} | {"figure": _controls(PlotOptions)},
    }


def model_facts(project: Project, name: str) -> dict[str, Any]:
    with project.opened():
        model = load_model(name)
    constants = [
        {"name": key, "varies": constant.vary is True, "meaning": constant.meaning}
        for key, constant in model.constants.items()
    ]
    ranked = sorted(model.constants, key=lambda key: (not model.constants[key].vary, not model.constants[key].positive))
    return {
        "name": name,
        "boiling": model.is_boiling,
        "constants": constants,
        "leading": next(iter(ranked), ""),  # the one that most likely differs between surfaces
        "pairs": list(dict.fromkeys(pair.name for pair in model.spec.pairs)),
    }
