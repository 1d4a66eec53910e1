"""Finding a fluid from its name as typed, or from a file."""

import re
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from fitboil.core.files import is_file, name_key, read_spec
from fitboil.properties.cache import cached_on_disk
from fitboil.properties.fluid import Fluid
from fitboil.properties.fluid_file import parse_fluid
from fitboil.properties.libraries import Substance, families, find_substance
from fitboil.properties.store import listed_substances
from fitboil.spec.catalogue import built_in

BUNDLED = "properties/fluids"
_MAKERS_WORDS = re.compile(
    r"(?i)[™®]|\((?:TM|R)\)|\bTM\b|^(?:3M|Chemours|Honeywell|DuPont)(?![a-z\d])"
    r"|\b(?:engineered|electronic) (?:fluid|liquid)$"
)
_BACKEND = re.compile(r"(?i)^(?:HEOS|REFPROP|IF97)::")  # as CoolProp's users write a name
_REFRIGERANT_PREFIX = re.compile(r"(?i)^(?:HFC|HCFC|CFC|HFO|HCFO|Freon|Genetron|Suva|Forane|Klea)[-\s]?(?=\d)")
# thermo's synonyms are gathered from suppliers' catalogues, where such a code may stand for any compound.
_PRODUCT_CODE = re.compile(r"(?:fluorinert|novec|galden|opteon)\w*\d|(?:fc|pf|ht|sf|pp)\d\d+|hfe\d{4}|r\d")
# But for these, which it has right: three Fluorinerts, and old designations of refrigerants.
_SOUND_CODE = re.compile(
    r"(?:fluorinert)?fc(?:43|70|75)|fc(?:1[1-4]|2[12]|[34]1|112|12[34]|134|143|218|1?318|3110|4112)|pf5040|novec612"
)


@cache
def common_fluids() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("names.toml").read_text("utf-8"))


@cache
def _spellings() -> dict[str, str]:
    others = {name: entry.get("also", []) for name, entry in common_fluids().items()}
    common = {name_key(spelling): name for name in others for spelling in (name, *others[name])}
    return common | {name_key(name): name for name in built_in(BUNDLED)}


def fluid_name(typed: str) -> str:
    """Return the usual spelling of a fluid, without asking any library."""
    if typed.lower().endswith(".toml"):
        return typed
    name = _REFRIGERANT_PREFIX.sub("R-", _BACKEND.sub("", typed.strip()))
    bare = _REFRIGERANT_PREFIX.sub("R-", _MAKERS_WORDS.sub("", name).strip())
    return _spellings().get(name_key(bare).replace("fluorinertfc", "fc"), name)


def is_product_code(name: str) -> bool:
    """Return whether a name is a maker's designation. A near miss of one is another product, not a typing slip."""
    return bool(_PRODUCT_CODE.fullmatch(name_key(_MAKERS_WORDS.sub("", name))))


def is_surrogate(fluid: Fluid) -> bool:
    """Return whether a library's pure substance stands in for a commercial product, as names.toml records."""
    return fluid.library is not None and "caution" in common_fluids().get(fluid.name, {})


def find_fluid(typed: str) -> Fluid:
    """Find a fluid by name or path. An unknown one comes back without properties, so that the user can give them."""
    name = fluid_name(typed)
    if name in built_in(BUNDLED):
        return parse_fluid(built_in(BUNDLED)[name], name)
    if name.lower().endswith(".toml") or (name not in common_fluids() and is_file(name)):
        return parse_fluid(read_spec(name), name, fluid_name)
    # A library fluid gathers its curves as they are used, and is saved with them, so analyses must not share one.
    return replace(_from_library(name), curves={}, direct={}, evidence={})


@cache
def _from_library(name: str) -> Fluid:
    if name in common_fluids():
        return _library_fluid(name, listed_substances()[name], name, common_fluids()[name].get("caution", ""))
    if listed := _listed_as(name_key(name)):
        return _library_fluid(name, listed_substances()[listed], listed)
    is_doubtful = not name_key(name) or (is_product_code(name) and not _SOUND_CODE.fullmatch(name_key(name)))
    matches = [] if is_doubtful else cached_on_disk(f"substance {name}", list[Substance], lambda: find_substance(name))
    if not matches:
        return Fluid(name, [name_key(name)])
    named, substance = matches
    caution = ""
    if not named.coolprop and name_key(name) not in named.synonyms:
        caution = f"'{name}' was taken to be {named.name} (CAS {named.cas}). Check that this is your fluid."
    listed = _listed_as(name_key(substance.cas))
    return _library_fluid(name, listed_substances()[listed] if listed else substance, listed, caution)


def _listed_as(synonym: str) -> str:
    """Return the name of the listed fluid that is this very substance, and not a product that it stands in for."""
    for name, substance in listed_substances().items():
        if synonym in substance.synonyms and "caution" not in common_fluids()[name]:
            return name
    return ""


def _library_fluid(name: str, substance: Substance, listed: str, caution: str = "") -> Fluid:
    listed_name = [] if listed in ("", name) else [name_key(listed)]
    return Fluid(
        name=name,
        keys=[name_key(name), *substance.synonyms, *families(substance), *listed_name],
        source=substance.source,
        fixed={"p_crit": substance.p_crit, "T_crit": substance.T_crit, "M": substance.M},
        pressures=(substance.p_triple, substance.p_crit),
        caution=caution,
        blend=not substance.pure,
        library=(substance.coolprop, substance.cas),
        audited=True,
        listed=listed,
    )
