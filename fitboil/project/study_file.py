"""What a study adds to a project file: claims, findings, and recoveries on synthetic data."""

from functools import cache
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from fitboil.core.errors import FitboilError
from fitboil.core.files import shipped_folder
from fitboil.core.options import Given
from fitboil.core.units import NO_DIMENSIONS, parse_amount, parse_unit, split_number


class Explanation(msgspec.Struct, forbid_unknown_fields=True):
    """The cause of a difference. It is reported only if its own recomputation meets the printed value."""

    says: str
    computed: str | list[str]
    in_copy: bool = False  # the flaw is in the checker's copy of the paper, so it is no finding against the paper
    assumed: bool = False  # it is another value for an input that the paper leaves unsaid


class Claim(msgspec.Struct, forbid_unknown_fields=True):
    id: str
    says: str
    title: str = ""  # for tables and plots, in the paper's words
    labels: list[str] = []  # one for each value
    printed: Given | list[Given] | None = None
    yardstick: str = ""  # what `printed` is, where the paper does not print that figure
    computed: str | list[str] | None = None
    unit: str = ""  # by default that of the printed values
    relation: Literal["equals", "at most", "at least"] = "equals"  # the computed value, against the printed one
    tolerance: Given | None = None
    reason: str = ""
    cause: Explanation | None = None
    copy_doubt: str = ""  # why a difference may lie in the checker's copy, where no recomputation can show it
    own_test: bool = False  # the checker asks this, and the paper does not claim it
    missing: str = ""
    note: str = ""

    @property
    def printed_items(self) -> list[Given]:
        if self.printed is None:
            return []
        return self.printed if isinstance(self.printed, list) else [self.printed]


class Finding(msgspec.Struct, forbid_unknown_fields=True):
    """A figure that follows from the paper but is not printed in it."""

    says: str
    computed: str | list[str]
    unit: str = ""


class Recovery(msgspec.Struct, forbid_unknown_fields=True):
    title: str
    model: str
    assumes: str
    truth: dict[str, Given] = {}
    fit: str | None = None  # where another model is fitted than the one that made the data
    vary: list[str] | None = None
    over: dict[str, str | list[Given]] = {}
    points: int = 12
    fluid: str | None = None
    pressure: Given | None = None
    conditions: dict[str, Given] = {}
    scatter: Given = 0
    random: dict[str, Given] = {}
    systematic: dict[str, Given] = {}
    campaigns: Annotated[int, msgspec.Meta(ge=20, le=10_000)] = 200


@cache
def built_in_studies() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(shipped_folder("studies").glob("*/study.toml"))}


def is_amount(given: Given) -> bool:
    """Return whether this is a number, with or without a unit, rather than an expression."""
    if not isinstance(given, str):
        return True
    point, comma, rest = split_number(given)
    return (point, comma) != (None, None) and not rest.startswith(tuple("+-*/^"))


def _printed_unit(claim: Claim) -> str:
    """Return the first unit with dimensions among the printed values, or "" for a claim in plain numbers."""
    units = [parse_amount(item)[1] for item in claim.printed_items if is_amount(item)]
    named = [unit for unit in units if unit and unit.dimensions != NO_DIMENSIONS]
    if claim.tolerance and is_amount(claim.tolerance):
        units.append(parse_amount(claim.tolerance)[1])
    if None in units and len({(unit.scale, unit.offset) for unit in named}) > 1:
        raise FitboilError(
            "its printed values are in several units, so a number without one could be in any of them.",
            'Add unit = "[UNIT]" to the claim.',
        )
    return named[0].text if named else ""


def complete_claim(claim: Claim) -> None:
    """Refuse a claim that cannot be judged, and settle its unit."""
    complete = claim.printed is not None and claim.computed and claim.tolerance is not None and claim.reason
    if not (complete or claim.missing):
        raise FitboilError(
            "it needs printed, computed, tolerance and reason; or else 'missing', to say why it cannot be checked."
        )
    claim.unit = claim.unit or _printed_unit(claim)
    parse_unit(claim.unit)
