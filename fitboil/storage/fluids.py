"""A fluid, as the curves that a result needs to predict the same after the libraries have changed."""

from fitboil.fitting.property_errors import PropertyError
from fitboil.properties.curves import Curve
from fitboil.properties.evidence import Evidence
from fitboil.properties.fluid import Fluid
from fitboil.storage.base import Numbers, Stored, restored_as, stored_from


class StoredCurve(Stored):
    """ln(value) against ln(p): between each two edges a polynomial on [-1, 1], highest power first."""

    edges: Numbers
    coefficients: Numbers
    sources: list[str]


class StoredEvidence(Stored):
    source: str
    basis: str
    pressures: list[float]
    uncertainties: list[float]
    reason: str
    measured: tuple[float, float] | None
    checks: dict[str, float]


class StoredFluid(Stored):
    name: str
    keys: list[str]
    source: str
    fixed: dict[str, float]
    pressures: tuple[float, float] | None
    state: float | None
    caution: str
    blend: bool
    by_temperature: bool
    library: tuple[str, str] | None
    curves: dict[str, StoredCurve]
    direct: dict[str, tuple[float | None, str]]
    audited: bool = False
    listed: str = ""
    evidence: dict[str, StoredEvidence] = {}  # noqa: RUF012


class StoredPropertyError(Stored):
    fluid: str
    name: str
    shift: Numbers
    known: bool
    estimated: bool


def store_property_errors(errors: list[PropertyError] | None) -> list[StoredPropertyError] | None:
    return None if errors is None else [stored_from(error, StoredPropertyError) for error in errors]


def restore_property_errors(errors: list[StoredPropertyError] | None) -> list[PropertyError] | None:
    return None if errors is None else [restored_as(error, PropertyError) for error in errors]


def store_fluid(fluid: Fluid) -> StoredFluid:
    return stored_from(
        fluid,
        StoredFluid,
        curves={name: stored_from(curve, StoredCurve) for name, curve in fluid.curves.items()},
        evidence={name: stored_from(evidence, StoredEvidence) for name, evidence in fluid.evidence.items()},
    )


def restore_fluid(fluid: StoredFluid) -> Fluid:
    return restored_as(
        fluid,
        Fluid,
        curves={name: restored_as(curve, Curve) for name, curve in fluid.curves.items()},
        evidence={name: restored_as(evidence, Evidence) for name, evidence in fluid.evidence.items()},
    )
