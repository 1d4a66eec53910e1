"""A model's constants as published for each row's fluid and wall."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.files import name_key
from fitboil.core.messages import message
from fitboil.core.notices import Notice, assume, warn
from fitboil.data.derived.state import fluid_mask
from fitboil.data.table import Table
from fitboil.fitting.constants import fluid_keys, spec_value
from fitboil.properties.materials import is_finish, material_and_finish
from fitboil.reading.datasets import built_in_datasets, read_manifest
from fitboil.spec.model import Model, Pair

Match = tuple[Pair, Array]  # a published pair, and the rows that it suits


@dataclass(frozen=True)
class Published:
    values: dict[str, Any]  # each one number, or one a row
    borrowed: Array  # the rows that have a general value which was published for another fluid only


def matching_pairs(model: Model, table: Table, any_wall: bool = False) -> list[Match]:
    """Return the published pairs that suit any rows, with those rows. Without a material, the fluid alone decides."""
    if "fluid" not in table.labels:
        return []
    matches = []
    walls = None if any_wall else table.labels.get("material")
    for pair in model.spec.pairs:
        rows = fluid_mask(table, fluid_keys(pair.fluid))
        if walls:
            rows &= np.array([_suits(pair, wall) for wall in walls.names] + [False])[walls.codes]
        if rows.any():
            matches.append((pair, rows))
    return matches


def _suits(pair: Pair, wall: str) -> bool:
    """Return whether a pair is for this wall. A wall named without a finish suits every finish of its material."""
    material, finish = material_and_finish(wall)
    pair_material, pair_finish = material_and_finish(pair.material)
    return material == pair_material and (not finish or is_finish(finish, pair.finish or pair_finish))


def published_values(model: Model, table: Table, fixed: Mapping[str, float], pair: str | None = None) -> dict[str, Any]:
    """Return every constant as published, except those that the user has `fixed`. `pair` names whose to take."""
    return published_for(model, table, fixed, pair).values


def published_for(model: Model, table: Table, fixed: Mapping[str, float], pair: str | None = None) -> Published:
    unfixed = check_published_constants(model, fixed)
    values = {name: fixed[name] if name in fixed else spec_value(model, name, table) for name in model.constants}
    covered = np.zeros(len(table), dtype=bool)
    if not (pair or unfixed):  # the user's own constants go with the spec's exponents, not with another author's
        return Published(values, covered)
    for entry, rows in _chosen_pairs(model, table, pair):
        rows = rows & ~covered
        if rows.any():
            covered |= rows
            taken = {name: value for name, value in entry.constants.items() if name not in fixed}
            for name, value in taken.items():
                values[name] = value if rows.all() else np.where(rows, value, values[name])
            shown = listing(f"{name} = {value:g}" for name, value in taken.items())
            assume(f"Published constants for {entry.fluid} on {entry.surface}: {shown} ({entry.name}).")
    if not (model.spec.pairs and unfixed) or covered.all():
        return Published(values, np.zeros(len(table), dtype=bool))
    _warn_of_general_value(model, table, values, unfixed)
    for entry, rows in matching_pairs(model, table, any_wall=True):
        if all(entry.constants.get(name) == model.constants[name].value for name in unfixed):
            covered |= rows  # the general value was published for their fluid, on some wall
    return Published(values, ~covered)


def check_published_constants(model: Model, fixed: Mapping[str, float]) -> list[str]:
    """Refuse or warn of unreliable constants. Return those that are usually refitted and are left as published."""
    unfixed = [name for name, constant in model.constants.items() if constant.vary is True and name not in fixed]
    if model.spec.unusable and unfixed:
        cause = f"{model.name} must be fitted before it can predict: {model.spec.unusable}."
        raise FitboilError(cause, f"Fit it, or give {listing(unfixed)} with $fix.", fix=True)
    if model.spec.caution and unfixed:
        warn("doubtful-constants", f"Do not rely on {model.name} without a refit: {model.spec.caution}.")
    return unfixed


def own_data_notices(model: Model, table: Table) -> list[Notice]:
    """Return a warning for each dataset among the rows that the model was made from, known by the source it cites."""
    sources = {table.parts[code].about.get("source") for code in np.unique(table.part_codes)}
    fact = "It was developed on the {} data or on others from that laboratory, which flatters its rank here."
    if model.spec.fitted_to == table.name:
        return [Notice("own-data", message(f"It was fitted to {table.name}, which flatters its rank on those rows."))]
    return [
        Notice("own-data", message(fact.format(name)))
        for name in model.spec.made_from
        if read_manifest(built_in_datasets()[name]).about["source"] in sources
    ]


def _chosen_pairs(model: Model, table: Table, name: str | None) -> list[Match]:
    pairs = matching_pairs(model, table)
    if not name:
        return pairs if "material" in table.labels else []
    chosen = [(entry, rows) for entry, rows in pairs if name_key(entry.name) == name_key(name)]
    chosen = chosen or [(entry, rows) for entry, rows in pairs if entry.finish and is_finish(name, entry.finish)]
    if len(chosen) != 1 or not chosen[0][1].all():
        offered = listing((f"{entry.name} ({entry.fluid} on {entry.surface})" for entry, _ in pairs), 20, "or")
        cause = f"$pair {brief(name)} does not name one pair for this fluid and material."
        raise FitboilError(f"{cause} There is {offered or 'none'}.", pair=True)
    return chosen


def _warn_of_general_value(model: Model, table: Table, values: Mapping[str, Any], unfixed: list[str]) -> None:
    """Say that the spec's general value is used, for want of a published pair."""
    shown = listing(f"{name} = {model.constants[name].value:g}" for name in unfixed)
    for entry, rows in matching_pairs(model, table):
        if rows.all() and all(np.all(values[name] == value) for name, value in entry.constants.items()):
            fact = f"No material is given, so {shown}, as published for {entry.fluid} on {entry.surface}."
            warn("default-condition", fact, "State it with $conditions.", conditions="material=NAME")
            return
    walls = dict.fromkeys(entry.surface for entry, rows in matching_pairs(model, table, any_wall=True) if rows.all())
    offered = f" There are pairs for {listing(walls)}." if walls else ""
    fact = f"No published constants match the fluid and material, so {model.name} uses its general {shown}"
    warn("no-published-pair", f"{fact}, which can be far off.{offered}")
