"""What `list` and `show` print."""

import json
import textwrap
import tomllib
from collections.abc import Callable

import click

from fitboil.core.errors import FitboilError, brief, did_you_mean
from fitboil.core.files import is_file, name_key, read_spec
from fitboil.project.study_file import built_in_studies
from fitboil.properties.lookup import BUNDLED, common_fluids, is_product_code
from fitboil.properties.materials import MATERIALS
from fitboil.reading.datasets import built_in_datasets, read_manifest
from fitboil.spec.catalogue import built_in, find_built_in

_FOLDERS = {"model": "correlations", "rig": "rigs/built_in"}


def _titles(texts: dict[str, str], key: str = "title") -> dict[str, str]:
    return {name: tomllib.loads(text)[key] for name, text in texts.items()}


def _studies() -> dict[str, str]:
    return {name: read_spec(folder / "study.toml") for name, folder in built_in_studies().items()}


def _datasets() -> dict[str, str]:
    manifests = {name: read_manifest(folder) for name, folder in built_in_datasets().items()}
    return {name: f"{manifest.title} ({manifest.obtained})" for name, manifest in manifests.items()}


def _fluids() -> dict[str, str]:
    common = {name: ", ".join(entry.get("also", [])[:4]) for name, entry in common_fluids().items()}
    sources = _titles(built_in(BUNDLED), "source")
    return common | {name: f"one state, from {source.split(',')[0]}" for name, source in sources.items()}


_LISTS: dict[str, Callable[[], dict[str, str]]] = {
    "models": lambda: _titles(built_in("correlations")),
    "datasets": _datasets,
    "studies": lambda: _titles(_studies()),
    "rigs": lambda: _titles(built_in("rigs/built_in")),
    "fluids": _fluids,
    "materials": lambda: {
        name: f"{k:g} W/m/K, {rho:g} kg/m3, {cp:g} J/kg/K" for name, (k, rho, cp, _) in MATERIALS.items()
    },
}


def print_lists(kinds: list[str], as_json: bool) -> None:
    lists = {kind: _LISTS[kind]() for kind in kinds}
    if as_json:
        entries = [{"kind": kind, "name": name, "title": lists[kind][name]} for kind in lists for name in lists[kind]]
        click.echo(json.dumps(entries, indent=2))
        return
    for kind, titles in lists.items():
        if len(kinds) > 1:
            click.echo(f"\n{kind.capitalize()}:")
        for name, title in titles.items():
            click.echo(f"{name:<{max(map(len, titles))}}  {title}".rstrip())
        if kind == "fluids":
            click.echo("Any other fluid of CoolProp or thermo works by its name; for the rest, write a fluid file.")


def text_of(words: tuple[str, ...], pressure: str | None) -> str:
    kinds = ("model", "rig", "dataset", "study", "fluid")
    kind, name = (words[0], " ".join(words[1:])) if len(words) > 1 and words[0] in kinds else (None, " ".join(words))
    for candidate in [kind] if kind else kinds:
        if candidate in _FOLDERS and (spec := find_built_in(name, _FOLDERS[candidate])):
            return built_in(_FOLDERS[candidate])[spec]
        if candidate == "dataset" and (folder := built_in_datasets().get(name.lower())):
            manifest = textwrap.indent(read_spec(folder / "manifest.toml"), "# ", lambda _: True)
            return manifest + read_spec(folder / "values.csv")
        if candidate == "study" and name.lower() in built_in_studies():
            return _studies()[name.lower()]
    if is_file(name):
        return read_spec(name)
    if kind in ("fluid", None) and name_key(name):
        from fitboil.report.tables.fluid_file import fluid_file

        if text := fluid_file(name, pressure or "1 atm"):
            return text
    specs = [name for folder in _FOLDERS.values() for name in built_in(folder)]
    known = [*specs, *built_in_datasets(), *built_in_studies(), *common_fluids()]
    near = "" if is_product_code(name) else did_you_mean(name, known)
    raise FitboilError(f"Nothing built in is named {brief(name)}.{near} 'fitboil list' shows what there is.")
