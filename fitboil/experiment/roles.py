"""The role of each column, as it is stated: by `roles`, by other options, by a manifest or by its header."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array, diff
from fitboil.core.errors import FitboilError, brief, did_you_mean, listing, located
from fitboil.core.files import name_key
from fitboil.core.options import GroupingOptions
from fitboil.core.quantities import CURVE, LABELS, QUANTITIES, STATE
from fitboil.data.design import ROLES, UNUSED, Doubt, Role, Source
from fitboil.data.header_words import RIG_ID, SATURATION, Meaning, direction_of, is_geometry, meaning_of, spaced_words
from fitboil.data.table import Table
from fitboil.experiment.partition import Partition, repeats_fluxes, stretch_lengths
from fitboil.reading.headers import split_bracket

_ROLE_OF_HEADER: dict[Meaning, Role] = {
    "surface": "surface", "coating": "surface", "specimen": "specimen", "run": "run", "block": "block",
}  # fmt: skip
_MOST_SPELLINGS = 20  # a column with more values is not searched for directions
_BYSTANDERS = re.compile(
    r"\b(operator|user|tester|technician|student|initials|by|who|room|amb(ient)?|lab|humidity|barometer|level|pool|time"
    r"|timestamp|comments?|notes?|remarks?|regime|origin|chf|burnout)\b"
)
_CONDITIONS = re.compile(r"\b(sub ?cool\w*|d?t ?sub|conc|concentration|inclination|orientation|tilt|gravity|g)\b")


def title_of(table: Table, name: str) -> str:
    """Return what a column is called in a design: its standard name, or else its header without the unit."""
    origin = table.origins[name]
    standard = name in QUANTITIES or name in LABELS or origin.kind != "column"
    return name if standard or name_key(name) == "curve" else split_bracket(origin.detail)[0] or name


def column_titled(table: Table, typed: str) -> str:
    """Return the table's name for a column that the user names by its header, with or without the unit."""
    for name, origin in table.origins.items():
        if typed not in table.origins and origin.kind == "column" and typed in (origin.detail, title_of(table, name)):
            return name
    titled = (name for name in table.origins if name_key(title_of(table, name)) == name_key(typed))
    return table.find(typed) or next(titled, None) or table.column_named(typed)


def run_columns(table: Table, runs: str | None) -> list[str]:
    """Return the columns in 'A,B', unless one column has that whole name."""
    if not runs:
        return []
    return [runs] if runs in table.origins else [word.strip() for word in runs.split(",") if word.strip()]


def named_columns(table: Table, options: GroupingOptions) -> tuple[list[str], list[str]]:
    """Return those of the table's columns that options name as its groups, and as its runs."""
    groups, runs = (*options.by, *options.per_columns), run_columns(table, options.runs)
    return list(filter(None, map(table.find, groups))), list(filter(None, map(table.find, runs)))


def is_bystander(title: str) -> bool:
    """Return whether a header names something that is noted beside an experiment, such as its operator or date."""
    return meaning_of(title) == "date" or bool(_BYSTANDERS.search(spaced_words(title)))


def is_made_from_files(table: Table, name: str) -> bool:
    """Return whether this is a column `curve` that only repeats the names of the files and sheets."""
    return name == "curve" and table.origins[name].kind == "file"


def is_counting(table: Table, name: str) -> bool:
    """Return whether a column only counts, as 1, 2, 3 or S1, S2 or A, B, C do."""
    if name in table.labels:
        return len({re.sub(r"(\d+|.)$", "", file_stem(text)) for text in table.labels[name].names}) == 1
    distinct = np.unique(table.values[name][np.isfinite(table.values[name])])
    return not table.entered.get(name) and bool((distinct == distinct[:1].round() + np.arange(len(distinct))).all())


def file_stem(name: str) -> str:
    """Return a file's name without its ending."""
    stem, ending = os.path.splitext(name)
    return stem if re.fullmatch(r"\.[a-zA-Z]{3,4}", ending) else name


@dataclass(frozen=True, eq=False)
class Roles(Partition):
    """The roles of one table's columns while they are being settled. The first role given to a column stays."""

    ln_q: Array  # NaN where a row has no flux
    groups: list[str]  # the columns that the options `by` and `per` name
    runs: list[str]  # and those that the option `runs` names
    assigned: dict[str, tuple[Role, Source]]
    doubts: dict[str, Doubt] = field(default_factory=dict)

    def give(self, name: str, role: Role, source: Source = "default") -> None:
        self.assigned.setdefault(name, (role, source))

    def of(self, *roles: Role) -> list[str]:
        return [name for role in roles for name, (assigned, _) in self.assigned.items() if assigned == role]

    def varying(self, *roles: Role) -> list[str]:
        return [name for name in self.of(*roles) if self.count([name]) > 1]

    @cached_property
    def in_file_order(self) -> list[str]:
        """The table's columns in the order of their headers, which no correlation changes."""
        table, places = self.table, {header: place for place, header in enumerate(self.table.headers)}
        names = [name for name in table.origins if name in table.labels or name in table.values]
        return sorted(names, key=lambda name: places.get(table.origins[name].detail, len(places)))

    @property
    def used(self) -> list[str]:
        """The columns that tell curves apart so far."""
        return [name for name, (role, _) in self.assigned.items() if role not in UNUSED]

    @property
    def unassigned(self) -> list[str]:
        """The columns that have no role yet."""
        origins = self.table.origins
        # An option may have had a column read again, under its own name for it.
        settled = {origins[name] for name in self.assigned if origins[name].kind == "column"}
        taken = (*self.assigned, *CURVE, "T_wall", RIG_ID, SATURATION)
        return [name for name in self.in_file_order if name not in taken and origins[name] not in settled]

    def meaning(self, name: str) -> Meaning:
        """Return what a column's header names. A number with a unit is a reading, whatever its header."""
        return "" if name in self.table.values and self.table.entered.get(name) else meaning_of(name)

    def unassigned_with(self, *meanings: Meaning) -> list[str]:
        return [name for name in self.unassigned if self.meaning(name) in meanings]

    def tells_curves_apart(self, name: str, beside: list[str], either_way: bool = False) -> bool:
        """Return whether a column tells apart curves that the columns `beside` it run together."""
        return repeats_fluxes(self.ln_q, self.codes(beside), self.column_codes(name), either_way)

    def is_held(self, name: str, beside: list[str], either_way: bool = False) -> bool:
        """Return whether it does so, and also keeps each value through a block of rows."""
        in_blocks = stretch_lengths(self.codes(beside), self.column_codes(name)).min() > 1
        return bool(in_blocks) and self.tells_curves_apart(name, beside, either_way)

    def separates_sweeps(self, name: str) -> bool:
        """Return whether an unused column changes where one sweep ends and another begins, as a sheet may."""
        if self.count([name]) == len(self.table):
            return False
        if self.meaning(name) in ("file", "curve"):
            return self.tells_curves_apart(name, self.used, either_way=True)
        return self.is_held(name, self.used, either_way=bool(self.meaning(name)))


def give_stated_roles(roles: Roles, options: GroupingOptions, manifest: Mapping[str, str]) -> None:
    """Settle the columns whose role the user, a manifest or the header states."""
    table = roles.table
    for typed, stated in options.roles.items():
        if typed in ("file", "sheet") and not table.find(typed):
            continue  # there is only one
        with located("$roles", roles=f"{typed}={stated}"):
            _give_typed(roles, column_titled(table, typed), stated, "role")
    by_header = {name: _role_by_header(roles, name) for name in roles.unassigned}
    by_manifest = {table.find(typed): role for typed, role in manifest.items()}
    halves_share_runs = any(by_header.get(name) == "direction" for name in roles.groups)
    for name in roles.runs:
        # A surface or a pressure among the runs is still a surface or a pressure.
        if name in by_header and by_header[name] in (None, "run", "direction") and name not in QUANTITIES:
            roles.give(name, "block" if options.shared_runs and not halves_share_runs else "run", "option")
    for name, role in by_header.items():
        if name in by_manifest:
            _give_typed(roles, name, by_manifest[name], "manifest")
        elif role:
            roles.give(name, role, "option" if name in options.columns else "header")
    _drop_counters(roles)
    for name in roles.groups:
        if roles.meaning(name) != "file" and name in roles.unassigned:
            roles.give(name, _role_of_group(roles, name), "option")


def naming_columns(roles: Roles) -> list[str]:
    """Return the columns that name surfaces or specimens, rather than describe them as a material or a number does."""
    named = [name for name in roles.of("surface", "specimen") if roles.meaning(name) or name in roles.table.labels]
    return [name for name in named if name != "material"]


def _role_of_group(roles: Roles, name: str) -> Role:
    """Return the role of a column that has none, but that an option names to group the rows."""
    if roles.meaning(name) == "date":
        return "run"
    if name in roles.table.labels or is_geometry(title_of(roles.table, name)):
        return "surface"
    # As without the option, a number that alone tells curves apart names the surfaces if nothing else does.
    files = roles.unassigned_with("file", "curve")
    is_alone = name not in QUANTITIES and not naming_columns(roles) and roles.is_held(name, [*roles.used, *files])
    return "surface" if is_alone else "condition"


def _give_typed(roles: Roles, name: str, typed: str, source: Source) -> None:
    role = next((role for role in ROLES if role == typed.strip().casefold()), None)
    if role is None:
        cause = f"{brief(typed)} is not a role.{did_you_mean(typed, ROLES)}"
        raise FitboilError(cause, f"Choose {listing(ROLES, last='or')}.")
    if name in (*CURVE, "T_wall") and role != "measured":
        cause = f"{name} is part of the boiling curve."
        raise FitboilError(cause, "To pass over it, use $columns.", columns=f"{name}=none")
    if name == "fluid" and role != "condition" and roles.count([name]) > 1:
        raise FitboilError("different fluids are never pooled, so the fluid is always a condition.", "Leave this out.")
    if role == "direction" and not _mostly_directions(roles.table.grouping(name).names):
        raise FitboilError("that column does not say directions.", "Write up and down, or rising and falling.")
    roles.give(name, role, source)


def _role_by_header(roles: Roles, name: str) -> Role | None:
    table, meaning = roles.table, roles.meaning(name)
    if name == "fluid" or name in state_columns(table):
        return "condition"
    if name == "material":
        return "surface"
    role = _ROLE_OF_HEADER.get(meaning)
    if role != "surface" and (name in table.labels or meaning == "direction") and roles.count([name]) < _MOST_SPELLINGS:
        names = table.grouping(name).names
        only_directions = {direction_of(file_stem(text)) for text in names} == {"up", "down"}
        if only_directions or (meaning == "direction" and _mostly_directions(names)):
            return "direction"
    return role or ("condition" if _CONDITIONS.search(spaced_words(title_of(table, name))) else None)


def _mostly_directions(names: list[str]) -> bool:
    """Return whether these are words for up and down, but for a slip. Sweeps that are numbered from 1 are not."""
    known = [text for text in names if direction_of(file_stem(text))]
    return 2 * len(known) >= len(names) and not (known == ["1"] and len(names) > 1)


def state_columns(table: Table) -> list[str]:
    """Return the columns that set the saturated state. A logged T_sat beside a pressure sets nothing."""
    entered = ([name for name in STATE if name in part.origins and part.origins[name].entered] for part in table.parts)
    return list(dict.fromkeys(names[0] for names in entered if names))


def _drop_counters(roles: Roles) -> None:
    """Take its role from a column such as 'Sample No.' if it changes at every point, since it then labels nothing."""
    named = [name for name in roles.of("specimen", "run", "block") if roles.assigned[name][1] == "header"]
    changing = [name for name in named if diff(roles.column_codes(name)).all()]
    steady = [name for name in roles.used if name not in changing and name not in roles.table.values]
    for name in changing:
        if np.isfinite(roles.ln_q).any() and not roles.tells_curves_apart(name, steady, either_way=True):
            roles.assigned[name] = "ignore", "default"
