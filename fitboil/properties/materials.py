"""Wall materials."""

import re

from fitboil.core.files import name_key

SOURCE = "handbook values at 300 K"
# Conductivity in W/m/K, density in kg/m3, specific heat in J/kg/K, and other names.
MATERIALS = {
    "copper": (401.0, 8933.0, 385.0, "Cu"),
    "brass": (110.0, 8530.0, 380.0, "cartridge brass"),
    "stainless steel": (14.9, 7900.0, 477.0, "SS, stainless, SS304, AISI 304, 304, 1.4301"),
    "stainless steel 316": (13.4, 8238.0, 468.0, "SS316, AISI 316, 316, 316L, SS316L"),
    "carbon steel": (60.5, 7854.0, 434.0, "mild steel"),
    "aluminium": (237.0, 2702.0, 903.0, "aluminum, Al"),
    "platinum": (71.6, 21450.0, 133.0, "Pt"),
    "nickel": (90.7, 8900.0, 444.0, "Ni"),
    "silicon": (148.0, 2330.0, 712.0, "Si"),
    "chromium": (93.7, 7160.0, 449.0, "chrome, Cr"),
}
_SPELLINGS = {name_key(also): name for name, entry in MATERIALS.items() for also in (name, *entry[3].split(","))}
# Treatments that leave the wall's own properties as they are, unlike a coating or a porous layer.
_FINISH = re.compile(
    r"(?i)\b(?:mechanically|chemically|polished|scored|lapped|etched|ground|and|sandblasted|milled"
    r"|(?:(?:PTFE|Teflon)[- ])?pitted)\b"
)


def material_name(typed: str) -> str:
    """Return the usual spelling. A polished wall is the plain material; any other finish stays as it was typed."""
    return _SPELLINGS.get(name_key(re.sub(r"(?i)\b(polished|smooth|plain|flat)\b", "", typed)), typed.strip())


def material_and_finish(typed: str) -> tuple[str, str]:
    """Split 'Cu, scored' into copper and the finish 'scored'. Text that names no known material is returned whole."""
    material = material_name(_FINISH.sub(" ", typed))
    if material not in MATERIALS:
        return material_name(typed), ""
    return material, " ".join(_FINISH.findall(typed)).lower()


def is_finish(typed: str, published: str) -> bool:
    """Return whether a finish as typed is the published one. 'Etched' will do for 'chemically etched'."""
    return _processes(typed) == _processes(published)


def _processes(finish: str) -> set[str]:
    words = set(re.findall(r"[a-z]+", finish.lower().replace("teflon", "ptfe")))
    return words - {"and", "mechanically", "chemically", "ptfe"}


def wall_properties(material: str) -> dict[str, float] | None:
    entry = MATERIALS.get(material_and_finish(material)[0])
    return dict(zip(("k_w", "rho_w", "cp_w"), entry[:3], strict=True)) if entry else None
