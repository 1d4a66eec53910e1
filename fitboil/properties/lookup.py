"""From a name as typed, or a file, to a fluid."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from fitboil.files import is_file, plain, read_spec
from fitboil.properties.cache import remembered
from fitboil.properties.fluid import Fluid
from fitboil.properties.fluid_file import parse_fluid
from fitboil.properties.libraries import Substance, identify
from fitboil.spec.catalogue import built_in

BUNDLED = "properties/fluids"


@cache
def common_fluids() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("names.toml").read_text("utf-8"))


@cache
def _spellings() -> dict[str, str]:
    common = {plain(also): name for name, entry in common_fluids().items() for also in (name, *entry.get("also", []))}
    return common | {plain(name): name for name in built_in(BUNDLED)}


def fluid_name(typed: str) -> str:
    """The usual spelling of a fluid, without asking any library."""
    name = re.sub(r"(?i)^(?:HFC|HCFC|CFC|HFO|HCFO|Freon)[-\s]?(?=\d)", "R-", typed.strip())
    return typed if typed.lower().endswith(".toml") else _spellings().get(plain(name), name)


def find_fluid(typed: str) -> Fluid:
    """A fluid that nothing knows comes back without properties, so that the user can supply them."""
    name = fluid_name(typed)
    if name in built_in(BUNDLED):
        return parse_fluid(built_in(BUNDLED)[name], name)
    if name.lower().endswith(".toml") or (name not in common_fluids() and is_file(name)):
        return parse_fluid(read_spec(name), name, fluid_name)
    return _from_library(name)


@cache
def _from_library(name: str) -> Fluid:
    entry = common_fluids().get(name, {})
    asked = entry.get("library", name)
    found = remembered(
        f"substance {asked}", list[Substance], lambda: [known] if plain(asked) and (known := identify(asked)) else []
    )
    if not found:
        return Fluid(name, [plain(name)])
    substance = found[0]
    caution = entry.get("caution", "")
    if not entry and not substance.coolprop and plain(name) not in substance.synonyms:
        caution = f"'{name}' was taken to be {substance.name} (CAS {substance.cas}). Check that this is your fluid."
    return Fluid(
        name=name,
        keys=[plain(name), *substance.synonyms, *_families(substance)],
        source=substance.source,
        fixed={"p_crit": substance.p_crit, "T_crit": substance.T_crit, "M": substance.M},
        pressures=(substance.p_triple, substance.p_crit),
        caution=caution,
        blend=not substance.pure,
        library=(substance.coolprop, substance.cas),
    )


def _families(substance: Substance) -> list[str]:
    elements = set(re.findall(r"[A-Z][a-z]?", substance.formula))
    numbered = bool(re.match(r"R\w?\d", substance.name))
    halogenated = numbered or ("C" in elements and bool(elements & {"F", "Cl", "Br", "I"}))
    natural = substance.name in ("Ammonia", "CarbonDioxide", "n-Propane", "n-Butane", "IsoButane")
    families = {
        "cryogen": substance.T_crit < 200,
        "organic": halogenated or {"C", "H"} <= elements,
        "refrigerant": halogenated or natural,
    }
    return [family for family, belongs in families.items() if belongs]
