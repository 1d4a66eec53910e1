"""Audited curves: shipped with the package for the listed fluids, and made on first use for the rest."""

import gzip
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from fitboil.core.files import name_key
from fitboil.properties.cache import cached_on_disk, from_json
from fitboil.properties.curves import Curve, Evidence
from fitboil.properties.libraries import Substance, known_substance

if TYPE_CHECKING:
    from fitboil.properties.audit.auditor import Auditor

SHIPPED = Path(__file__).with_name("shipped")  # written by scripts/audit_fluids.py
CURVES = ("T_sat", "rho_l", "rho_v", "mu_l", "mu_v", "k_l", "cp_l", "h_fg", "sigma")
CRITICAL = ("p_crit", "T_crit")


@dataclass(frozen=True)
class AuditedProperty:
    """One property. A critical constant has no curve, and a property that nothing knows has no evidence."""

    curve: Curve | None
    evidence: Evidence | None


@cache
def listed_substances() -> dict[str, Substance]:
    return from_json((SHIPPED / "substances.json").read_bytes(), dict[str, Substance])


def shipped_file(listed: str) -> Path:
    return SHIPPED / f"{name_key(listed)}.json.gz"


@cache
def shipped_properties(listed: str) -> dict[str, AuditedProperty]:
    return from_json(gzip.decompress(shipped_file(listed).read_bytes()), dict[str, AuditedProperty])


@cache
def audited_property(library: tuple[str, str], listed: str, name: str) -> AuditedProperty:
    """Return one property of a fluid, given its CoolProp name and CAS number, and any name of it in names.toml."""
    if listed in listed_substances() and name in shipped_properties(listed):
        return shipped_properties(listed)[name]
    return cached_on_disk(f"{library} {name} audited", AuditedProperty, lambda: audit(_auditor(*library), name))


def audit(auditor: "Auditor", name: str) -> AuditedProperty:
    return AuditedProperty(None if name in CRITICAL else auditor.curve(name), auditor.evidence(name))


@cache
def _auditor(coolprop: str, cas: str) -> "Auditor":
    from fitboil.properties.audit.auditor import Auditor

    return Auditor(known_substance(coolprop, cas))
