"""The surfaces, specimens, runs and curves of a table, as its design has them. Whatever needs to know asks here."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted, listing, located
from fitboil.core.options import Given, GroupingOptions
from fitboil.core.quantities import LABELS, QUANTITIES, STATE
from fitboil.core.units import find_unit, parse_amount
from fitboil.data.design import DIRECTION, DIRECTIONS, REPEAT, SWEEP, Role, Tolerance
from fitboil.data.errors.sources import ErrorSource
from fitboil.data.header_words import meaning_of
from fitboil.data.labels import Labels, first_rows, is_constant_within
from fitboil.data.table import Table
from fitboil.data.where import SPELLINGS
from fitboil.experiment.levels import quantity_of, tolerance_of
from fitboil.experiment.partition import Partition
from fitboil.experiment.roles import file_stem, named_columns, run_columns, state_columns

_LEVELS = ("surface", "specimen", "block", "run", "curve")


@dataclass(frozen=True)
class RunCount:
    """How many runs the option `runs` names: one for each value of `columns`, within each value of `within`."""

    count: int
    columns: list[str]
    within: list[str]

    def __str__(self) -> str:
        within = f" of each {listing(self.within)}" if self.within else ""
        return f"{counted(self.count, 'run')}: each {listing(self.columns)}{within}"


@dataclass(frozen=True, eq=False)
class Campaign(Partition):
    """A table with its design, and the columns that options name as its groups and as its runs. It infers nothing."""

    groups: Sequence[str] = ()
    run_columns: Sequence[str] = ()
    shared_runs: bool = False
    nesting: Sequence[str] | None = None  # the columns that a stored fit's runs were nested in

    @classmethod
    def of(cls, table: Table, options: GroupingOptions) -> "Campaign":
        """Return the campaign that these options make of a table, and refuse a column that it lacks."""
        for typed in (*options.by, *options.per_columns, *run_columns(table, options.runs)):
            table.column_named(typed)
        return cls.named_by(table, options)

    @classmethod
    def named_by(cls, table: Table, options: GroupingOptions) -> "Campaign":
        """Return the campaign that these options make of a table, passing over any column that it lacks so far."""
        return cls(table, *named_columns(table, options), options.shared_runs)

    def with_role(self, *roles: Role) -> list[str]:
        table = self.table
        return [name for name in table.design.with_role(*roles) if name in table.labels or name in table.values]

    def group_by(self, columns: Sequence[str]) -> Labels:
        """Return a group for each combination of these columns, named like 'plain, Run 2, up'."""
        codes = self.codes(columns)
        first = first_rows(codes)
        words = [self._level_names(name, first) for name in columns]
        return Labels(codes, [", ".join(filter(None, each)) for each in zip(*words, strict=True)] or [""] * len(first))

    def _level_names(self, name: str, rows: Array) -> list[str]:
        table, column = self.table, self.table.design.column(name)
        if name in (SWEEP, REPEAT):
            return [f"sweep {number + 1}" for number in table.levels[name][rows].tolist()]
        if name in table.labels:
            cells = table.labels[name].take(rows).cells
            return [f"{name} {text}" if text.replace(".", "", 1).isdecimal() else text for text in cells]
        if column and name in table.levels:
            return [f"{name} {column.labels[code]}" if code >= 0 else "" for code in table.levels[name][rows].tolist()]
        show = quantity_of(table, name).format
        return ["" if np.isnan(value) else f"{name} {show(value)}" for value in table.values[name][rows]]

    # The columns that make each level

    @property
    def fluid_columns(self) -> list[str]:
        return ["fluid"] if "fluid" in self.table.labels else []

    @property
    def pressure_columns(self) -> list[str]:
        return state_columns(self.table)

    @cached_property
    def surface_columns(self) -> list[str]:
        return self.surface_columns_without(())

    def surface_columns_without(self, repeats: Sequence[str]) -> list[str]:
        """Return the surfaces' columns, but for `repeats`. If no column names them, each specimen is one."""
        # A material, or one coating on all, says too little to make the specimens pieces of one surface.
        surfaces = [column for column in self.table.design.columns if column.role == "surface"]
        are_named = any(column.source == "role" or meaning_of(column.name) == "surface" for column in surfaces)
        are_named |= any(len(column.labels) > 1 and column.name != "material" for column in surfaces)
        columns = self.with_role("surface") if are_named else self.with_role("specimen", "surface")
        texts_first = sorted(columns, key=lambda name: name not in self.table.labels)
        return self._fewest([name for name in texts_first if name not in repeats])

    @cached_property
    def condition_columns(self) -> list[str]:
        return self.drop_redundant([*self.fluid_columns, *self.with_role("condition")])

    @cached_property
    def _specimen_columns(self) -> list[str]:
        return [*self.surface_columns, *self.with_role("specimen")]

    @cached_property
    def _columns_of_runs(self) -> list[str]:
        """The columns that make a run, which may pass through several pressures but not through several fluids."""
        unlabelled = [REPEAT] if REPEAT in self.table.levels and not self.run_columns else []
        labelled = [*self.with_role("block", "run"), *self.run_columns]
        return [*self._specimen_columns, *self.fluid_columns, *labelled, *unlabelled]

    @cached_property
    def labelled_columns(self) -> list[str]:
        """The columns that tell the curves of one direction apart."""
        outer = [*self.groups, *self.fluid_columns, *self._specimen_columns, *self.condition_columns]
        return self._fewest([name for name in (*outer, *self._columns_of_runs) if name != REPEAT])

    @cached_property
    def pooled_columns(self) -> list[str]:
        """The columns within which curves are repeats of each other: the conditions, and `by` or else the surfaces."""
        state = ("fluid", *self.pressure_columns)
        conditions = [name for name in self.condition_columns if name in state or name not in self.run_columns]
        if self.groups:
            return [*self.groups, *self.drop_redundant(conditions, self.groups)]
        surfaces = self.surface_columns_without(self.run_columns)
        return self._fewest([*self.fluid_columns, *surfaces, *conditions])

    def _fewest(self, columns: Sequence[str]) -> list[str]:
        """Return the columns that split the rows as all of these do: one text alone, if one will do."""
        count = self.count(columns)
        alone = [name for name in columns if name in self.table.labels and self.count([name]) == count > 1]
        alone.sort(key=lambda name: name in LABELS)
        return alone[:1] or self.drop_redundant(columns)

    # The levels

    @cached_property
    def surfaces(self) -> Labels:
        return self.group_by(self.surface_columns)

    @cached_property
    def specimens(self) -> Labels:
        return self.group_by(self.drop_redundant(self._specimen_columns))

    @cached_property
    def blocks(self) -> Labels:
        shared = self.run_columns if self.nested_run_codes is not None and not self.with_role("block") else []
        return self.group_by(self.drop_redundant([*self.with_role("block"), *shared]))

    @cached_property
    def runs(self) -> Labels:
        return self.group_by(self.drop_redundant(self._columns_of_runs))

    @cached_property
    def curves(self) -> Labels:
        sweeps = [SWEEP] if SWEEP in self.table.levels else []
        return self.group_by(self.drop_redundant([*self.labelled_columns, *self.with_role("direction"), *sweeps]))

    def is_constant_along_curves(self, name: str) -> bool:
        return is_constant_within(self.curves.codes, self.column_codes(name))

    def cycles(self, within: Sequence[str]) -> Labels:
        """Return each rise with its fall, named by what tells it from the others in its group of `within`."""
        repeats = [REPEAT] if REPEAT in self.table.levels else []
        columns = self.drop_redundant([*self.run_columns, *self.labelled_columns, *repeats], within)
        if len(columns) == 1 and columns != repeats and self.column_codes(columns[0]).min() >= 0:
            return self.table.grouping(columns[0])
        return self.group_by(columns)

    @cached_property
    def levels(self) -> dict[str, Labels]:
        """The rows of each surface, specimen, block, run and curve. A level with only one member is left out."""
        every = zip(_LEVELS, (self.surfaces, self.specimens, self.blocks, self.runs, self.curves), strict=True)
        return {level: labels for level, labels in every if len(labels.names) > 1}

    @property
    def counts(self) -> dict[str, int]:
        counts = {"surfaces": 1, "specimens": 1, "runs": 1, "curves": 1}
        return counts | {f"{level}s": len(labels.names) for level, labels in self.levels.items()}

    @cached_property
    def directions(self) -> Array:
        """Each row's 'up', 'down' or 'unknown', as a column states it or else as the order of the rows shows it."""
        codes = self.table.levels.get(DIRECTION, np.zeros(len(self.table), dtype=int))
        return np.array(DIRECTIONS, dtype=object)[np.maximum(codes, 0)]

    @cached_property
    def has_stated_direction(self) -> bool:
        return bool(self.with_role("direction"))

    @property
    def repeats(self) -> Array:
        """For each row, how many sweeps in its direction went before it with the same labels."""
        return self.table.levels.get(REPEAT, np.zeros(len(self.table), dtype=int))

    # The runs that the option `runs` names, by which a fit weighs its points

    def _nested_in(self) -> list[str]:
        """Return the columns that the runs lie within: run 1 of two surfaces or files is two runs."""
        named = self.run_columns
        if set(named) & set(self.with_role("run", "block")) or not self.table.design.columns:
            files = [name for name in self.with_role("run") if meaning_of(name) == "file"]
            return [*self.groups, *self.fluid_columns, *self._specimen_columns, *files]
        if set(named) & set(self.with_role("specimen")):
            return [*self.groups, *self.with_role("surface")]
        return [*self.groups, *(name for name in self.with_role("surface", "specimen") if meaning_of(name) == "file")]

    @cached_property
    def run_count(self) -> RunCount | None:
        if not self.run_columns:
            return None
        outer = self._nested_in()
        if self.shared_runs:  # where the groups are the rise and the fall, they share a run but the surfaces do not
            groups = self.drop_redundant(self.groups)
            halves = bool(groups) and set(groups) <= set(self.with_role("direction"))
            outer = [name for name in outer if halves and name not in groups]
        within = self.drop_redundant(outer, self.run_columns) if self.nesting is None else list(self.nesting)
        return RunCount(self.count([*self.run_columns, *within]), list(self.run_columns), within)

    @cached_property
    def run_codes(self) -> Array | None:
        """Each row's run, numbered from 0, where the option `runs` names them."""
        return None if self.run_count is None else self.codes([*self.run_count.columns, *self.run_count.within])

    @cached_property
    def nested_run_codes(self) -> Array | None:
        """Each row's run of its own surface or file, where runs are shared and hold several of those."""
        if not self.shared_runs or self.run_count is None:
            return None
        nested = [*self.run_columns, *self._nested_in()]
        return self.codes(nested) if self.count(nested) > self.run_count.count else None


def typed_value(table: Table, name: str, given: Given) -> float:
    """Return in SI a value that the user types for a numeric column. A bare number is in SI, as levels are named."""
    value, unit = parse_amount(given)
    return unit.to_si(value, quantity_of(table, name).difference) if unit else value


def is_one_level(table: Table, name: str) -> bool:
    """Return whether a numeric column has one value, or wanders about one within its tolerance."""
    values, column = table.values[name], table.design.column(name)
    if column and column.levels:
        return Partition(table).count([name]) == 1 and bool(np.ptp(values) <= 2 * column.tolerance.at(values.min()))
    # Of the columns that group no rows, only the saturated state may wander.
    tolerance = tolerance_of(table, name) if name in STATE else Tolerance()
    return bool(np.ptp(values) <= 2 * tolerance.at(values.min()))


def reference_group(table: Table, column: str, reference: Given) -> str | None:
    """Return the group of this column that the user means: by its name in any case, or by its value in any unit."""
    name, labels = table.column_named(column), table.grouping(column)
    typed = f"{reference:.12g}" if isinstance(reference, float) else SPELLINGS.get(name, str.strip)(str(reference))
    folds: list[Callable[[str], str]] = [str, str.casefold, lambda text: file_stem(os.path.basename(text)).casefold()]
    for fold in folds if meaning_of(name) == "file" else folds[:2]:
        matches = [group for group in labels.names if fold(group) == fold(typed)]
        if len(matches) == 1 or (matches and fold is str.casefold):
            return matches[0]
    if name not in table.values:
        return None
    try:
        value, unit = parse_amount(reference)
    except FitboilError:
        return None
    unit = unit or (None if name in QUANTITIES else find_unit(table.entered.get(name, "")))
    rows = table.rows_at(name, unit.to_si(value) if unit else value)
    return labels.names[labels.codes[rows.argmax()]] if rows.any() else None


def groups_sharing(campaign: Campaign, source: ErrorSource) -> Array:
    """Number the groups of rows that each have this error of their own. Run 1 of two surfaces is two runs."""
    table, level = campaign.table, source.per.casefold()
    if not source.per:
        return np.zeros(len(table), dtype=int)
    if level in ("specimen", "run") or (level in _LEVELS and not table.find(source.per)):
        return campaign.levels[level].codes if level in campaign.levels else np.zeros(len(table), dtype=int)
    if table.find(source.per) in campaign.with_role("specimen"):
        return campaign.specimens.codes
    with located("$systematic", systematic=source.identity.sensor):
        return np.unique(table.grouping(source.per).codes, return_inverse=True)[1]
