"""The study file: steps that compute, claims that compare, and recoveries on synthetic data."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from fitboil.errors import FitboilError, brief, located, suggestion
from fitboil.files import PathLike, is_file, parse_toml, read_spec, shipped

Given = float | str


class Cause(msgspec.Struct, forbid_unknown_fields=True):
    """An explanation. It is reported only if its own recomputation meets the printed value."""

    says: str
    computed: str


class Claim(msgspec.Struct, forbid_unknown_fields=True):
    id: str
    says: str
    printed: Given | list[Given] | None = None
    computed: str | list[str] | None = None
    unit: str = ""
    relation: Literal["equals", "at most", "at least"] = "equals"  # the computed value, against the printed one
    tolerance: Given | None = None
    reason: str = ""
    cause: Cause | None = None
    missing: str = ""
    note: str = ""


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


class Spec(msgspec.Struct, forbid_unknown_fields=True):
    title: str
    paper: str
    claims: list[Claim]
    notes: str = ""
    needs: str = "the paper's measured points"
    steps: dict[str, dict[str, Any]] = {}
    findings: list[Finding] = []
    recoveries: list[Recovery] = []


@dataclass(frozen=True)
class Loaded:
    name: str
    origin: str
    path: Path
    spec: Spec

    def beside(self, name: Any) -> Any:
        """A file in the study's folder, if there is one of this name; else the name, which may be built in."""
        own = os.path.join(self.path.parent, name) if isinstance(name, str) else ""
        return own if os.path.exists(own) else name


@cache
def built_in_studies() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(shipped("studies").glob("*/study.toml"))}


def load_study(given: PathLike) -> Loaded:
    origin = os.fspath(given)
    path = Path(origin) if is_file(origin) else Path(origin, "study.toml")
    if not is_file(path):
        if origin.lower() not in built_in_studies():
            raise FitboilError(
                f"There is no study {brief(origin, 200)}, and no folder of that name with a study.toml."
                f"{suggestion(origin, built_in_studies())} 'fitboil list studies' shows those built in."
            )
        path = built_in_studies()[origin.lower()] / "study.toml"
    text = read_spec(path)
    with located(origin):
        spec = parse_toml(text, Spec)
        for claim in spec.claims:
            complete = claim.printed is not None and claim.computed and claim.tolerance is not None and claim.reason
            if not (complete or claim.missing):
                raise FitboilError(
                    f"claim {claim.id} needs printed, computed, tolerance and reason; or else 'missing', "
                    "to say why it cannot be checked."
                )
    return Loaded(path.resolve().parent.name if path.name == "study.toml" else path.stem, origin, path, spec)
