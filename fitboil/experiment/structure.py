"""Which rows are one surface, one run and one curve. Whatever needs to know asks a Campaign."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted, listing
from fitboil.core.options import Given, GroupingOptions
from fitboil.core.quantities import LABELS, QUANTITIES, declared
from fitboil.core.units import find_unit, parse_amount
from fitboil.data.header_words import RIG_ID, direction_of, role_of, surface_word
from fitboil.data.labels import LEVEL_GAPS, Labels
from fitboil.data.table import Table
from fitboil.data.where import SPELLINGS
from fitboil.experiment.repeats import Repeats


@dataclass(frozen=True)
class RunCount:
    """How many runs there are: one for each value of `columns`, within each value of `within`."""

    count: int
    columns: list[str]
    within: list[str]

    def __str__(self) -> str:
        within = f" of each {listing(self.within)}" if self.within else ""
        return f"{counted(self.count, 'run')}: each {listing(self.columns)}{within}"


@dataclass(frozen=True, eq=False)
class Campaign(Repeats):
    """A row's file and sheet are those of its part. Its rig, surface, run, direction and curve are found here."""

    shared_runs: bool = False

    @classmethod
    def of(cls, table: Table, options: GroupingOptions) -> "Campaign":
        groups, runs = (*options.by, *options.per_columns), run_columns(table, options.runs)
        return cls(table, [*map(table.column_named, groups)], [*map(table.column_named, runs)], options.shared_runs)

    def sorted_by(self, columns: Sequence[str]) -> Labels:
        """A group for each combination of these columns, named like 'plain, Run 2, up'."""
        codes, count = self.parting(columns)
        order = codes.argsort(kind="stable")
        first = order[codes[order].searchsorted(np.arange(count))] if len(codes) else order
        words = [self._words(name, first) for name in columns]
        return Labels(codes, [", ".join(filter(None, own)) for own in zip(*words, strict=True)] or [""])

    def _words(self, name: str, rows: Array) -> list[str]:
        table = self.table
        if name in table.labels:
            cells = table.labels[name].take(rows).cells
            return [f"{name} {text}" if text.replace(".", "", 1).isdecimal() else text for text in cells]
        show = (QUANTITIES[name] if name in QUANTITIES else declared(name, table.entered.get(name) or "1")).format
        return ["" if np.isnan(value) else f"{name} {show(value)}" for value in table.values[name][rows]]

    @cached_property
    def surface_columns(self) -> list[str]:
        """What tells one fluid and surface from another. Files and sheets do not, since they may hold repeats.

        A setting may be of the surface or of the pool, so it counts only where no column names the surfaces.
        """
        return self.surface_columns_but(())

    def surface_columns_but(self, without: Sequence[str]) -> list[str]:
        named = self._with_role("surface")
        certain = [*self.groups, *self._walls, *([] if named else self.setting_columns)]
        return self._plainest(*([name for name in own if name not in without] for own in (certain, named)))

    @cached_property
    def surfaces(self) -> Labels:
        return self.sorted_by(self.surface_columns)

    @cached_property
    def run_count(self) -> RunCount | None:
        """Runs are nested: run 1 of two surfaces, files or sheets is two runs.

        Where a run is itself a condition, as with --runs material, it is nested only in files and groups. A specimen
        is also nested in the surface that it has.
        """
        if not self.run_columns:
            return None
        conditions = all(
            name in QUANTITIES or name in LABELS or role_of(name) == "surface" for name in self.run_columns
        )
        outer = [*self.groups, *(self._of_specimens if conditions else self.surface_columns), *self.repeat_files]
        columns = self.telling([*self.run_columns, *(self._parting_no_halves(outer) if self.shared_runs else outer)])
        within = [name for name in columns if name not in self.run_columns]
        return RunCount(self.parting(columns)[1], list(self.run_columns), within)

    @property
    def _of_specimens(self) -> list[str]:
        """Where the runs are specimens: the columns that say what each is a specimen of."""
        if "specimen" not in map(surface_word, self.run_columns):
            return []
        named = [name for name in self._with_role("surface") if surface_word(name) != "specimen"]
        return [*named, *(name for name in self._materials if name != "fluid")]

    def _parting_no_halves(self, columns: list[str]) -> list[str]:
        """Where the groups are the rise and the fall, it is they that share a run, and not the surfaces."""
        groups = self.telling(self.groups)  # a column of --by has one value here
        if not groups or not all(name in self._direction_columns or self._names_halves(name) for name in groups):
            return []
        halves = self.parting(groups)[1]

        def is_paired(columns: list[str]) -> bool:  # most of these runs have both halves
            return self.parting([*columns, *groups])[1] > (halves + 1) / 2 * self.parting(columns)[1]

        kept: list[str] = []
        for name in columns:
            kept += [name] * is_paired([*self.run_columns, *kept, name])
        return kept

    @cached_property
    def run_codes(self) -> Array | None:
        """Each row's run, numbered from 0, where --runs names them."""
        if self.run_count is None:
            return None
        return self.parting([*self.run_count.columns, *self.run_count.within])[0]

    @cached_property
    def boil_codes(self) -> Array | None:
        """Where runs are shared and hold several surfaces or files: the nested runs within them."""
        if not self.shared_runs or self.run_codes is None:
            return None
        nested = replace(self, shared_runs=False).run_codes
        return nested if nested is not None and nested.max() > self.run_codes.max() else None

    @cached_property
    def runs(self) -> Labels | None:
        """The same, with names."""
        return self.sorted_by([*self.run_count.columns, *self.run_count.within]) if self.run_count else None

    @cached_property
    def repeat_columns(self) -> list[str]:
        """What tells the curves of one direction apart, whether or not an option names it."""
        certain = [*self._chosen, *self.repeat_files, *self._walls, *self.pressure_columns, *self.setting_columns]
        certain += self.surface_columns  # however short that leaves them, no curve lies on two surfaces
        surfaces, runs = self._with_role("surface"), self._with_role("run")
        for name in sorted(runs, key=lambda name: -self.parting([name])[1]):
            others = [other for other in runs if other != name]
            if others and self._only_parts_halves(name, [*certain, *surfaces, *others]):
                runs = others
        return self._plainest(certain, [*surfaces, *runs])

    def _only_parts_halves(self, name: str, rest: list[str]) -> bool:
        """A date, or a curve's number, may do no more than part the falling half of a run from its rise."""
        halves = [*rest, *self._direction_columns]
        return name in self.telling([*rest, name]) and name not in self.telling([*halves, name])

    @cached_property
    def curve_columns(self) -> list[str]:
        return self.telling([*self.repeat_columns, *self._direction_columns], self._with_role("direction"))

    @cached_property
    def curves(self) -> Labels:
        return self.sorted_by(self.curve_columns)

    @cached_property
    def directions(self) -> Array:
        """Each row's 'up' or 'down' as the data state it, or else 'unknown'."""
        found = np.broadcast_to(np.array("unknown", dtype=object), len(self.table))
        for name in reversed(self._direction_columns):
            labels = self.table.grouping(name)
            own = np.array([*map(direction_of, labels.names), ""], dtype=object)[labels.codes]
            found = np.where(own != "", own, found)
        return found

    @cached_property
    def levels(self) -> dict[str, Labels]:
        """The rows of each surface, specimen, block, run and curve. A level that the design lacks is left out."""
        specimens = [name for name in self.surface_columns if name != "fluid"]
        surfaces = [name for name in specimens if name not in self.specimen_columns] or specimens
        conditions = [*self.pressure_columns, "fluid"]
        runs = [name for name in self.repeat_columns if name not in conditions or name in self.run_columns]
        found = {"surface": surfaces, "specimen": [*surfaces, *self.specimen_columns]}
        found |= {"run": [*runs, *self.surface_columns, *self.run_columns], "curve": self.curve_columns}
        if self.shared_runs:
            found["block"] = list(self.run_columns)
        return {level: self.sorted_by(columns) for level, columns in found.items() if self.parting(columns)[1] > 1}

    @property
    def rigs(self) -> Labels:
        """The rig that reduced each row. Its code is -1 where the data do not say."""
        return self.table.labels.get(RIG_ID) or Labels(np.full(len(self.table), -1), [])


def run_columns(table: Table, runs: str | None) -> list[str]:
    """The columns in 'A,B', unless one column has that whole name."""
    if not runs:
        return []
    return [runs] if runs in table.origins else [word.strip() for word in runs.split(",") if word.strip()]


def reference_group(table: Table, column: str, reference: Given) -> str | None:
    """The group of this column that the user means: by its name in any case, or by its value in any unit."""
    name, labels = table.column_named(column), table.grouping(column)
    typed = f"{reference:.12g}" if isinstance(reference, float) else SPELLINGS.get(name, str.strip)(str(reference))
    for fold in (str, str.casefold):
        if found := [group for group in labels.names if fold(group) == fold(typed)]:
            return found[0]
    if name not in table.values:
        return None
    try:
        value, unit = parse_amount(reference)
    except FitboilError:
        return None
    unit = unit or (None if name in QUANTITIES else find_unit(table.entered.get(name, "")))
    wanted = unit.to_si(value) if unit else value
    rows = np.isclose(table.values[name], wanted, rtol=LEVEL_GAPS.get(name, 1e-9), atol=0)
    return labels.names[labels.codes[np.abs(table.values[name] - wanted).argmin()]] if rows.any() else None
