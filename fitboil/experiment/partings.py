"""How each column parts the rows, and which columns can be believed to tell surfaces, runs or curves apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from fitboil.core.arrays import Array, is_uniform
from fitboil.core.quantities import LABELS, QUANTITIES, STATE, WALL
from fitboil.data.header_words import role_of
from fitboil.data.labels import WIDEST_LEVEL, crossed, levels
from fitboil.data.table import Table
from fitboil.experiment.settings import WHOLE_CURVE, are_whole_curves, held_levels, is_angle_remeasured, is_remeasured

_FEWEST_POINTS = 3  # a column that leaves curves shorter than this, on average, numbers the points and not the curves
_FEWEST_AT_A_SETTING = 4


@dataclass(frozen=True, eq=False)
class Partings:
    """A table, and the columns that options name as its `groups` and its runs."""

    table: Table
    groups: Sequence[str] = ()
    run_columns: Sequence[str] = ()

    @cached_property
    def _codes(self) -> dict[str, Array]:
        return {}

    def codes(self, name: str) -> Array:
        """Each row's group in one column, or -1."""
        if name not in self._codes:
            named = name in self.table.labels or name in self._chosen
            if self._may_be_held(name) and not is_uniform(self.table.values[name]) and name in self._held:
                self._codes[name] = self._held[name]
            elif named:
                self._codes[name] = self.table.grouping(name).codes
            else:
                self._codes[name] = self._without_drift(name, levels(name, self.table.values[name]))
        return self._codes[name]

    def _without_drift(self, name: str, codes: Array) -> Array:
        """A pressure that rises with the flux may leave gaps between the last steps, and is one level all the same."""
        if name not in self.pressure_columns or "q" not in self.table.values or codes.max(initial=0) < 1:
            return codes
        wide = levels(name, self.table.values[name], WIDEST_LEVEL)
        if wide.max() == codes.max():
            return codes
        labelled = self._labelled([*self.pressure_columns, *filter(self._may_be_held, self.run_columns)])
        flux = self.table.values["q"]
        return wide if are_whole_curves(wide, flux, labelled) and not are_whole_curves(codes, flux, labelled) else codes

    def _labelled(self, without: Sequence[str]) -> Array:
        """A code for each curve as far as labels and options tell, `without` the columns that are being judged."""
        named = [*self._chosen, *self._files, *self._materials, *self._rough, *self.pressure_columns]
        likely = [*self._with_role("surface"), *self._with_role("run")]
        return self.parting(self.telling([name for name in named if name not in without], likely))[0]

    @cached_property
    def _partings(self) -> dict[tuple[str, ...], tuple[Array, int]]:
        return {(): (np.zeros(len(self.table), dtype=int), 1)}

    def parting(self, columns: Sequence[str]) -> tuple[Array, int]:
        """A code from 0 up for each combination of these columns that occurs, and how many there are."""
        if (key := tuple(columns)) not in self._partings:
            coarser, own = self.parting(key[:-1]), self.codes(key[-1])
            if len(own) and not is_uniform(own):
                codes = crossed([coarser[0], own], len(own))
                self._partings[key] = codes, int(codes.max()) + 1
            else:
                self._partings[key] = coarser
        return self._partings[key]

    def _with_role(self, role: str) -> list[str]:
        return [name for name, own in self._roles.items() if own == role]

    @cached_property
    def _roles(self) -> dict[str, str]:
        """Without a column such as 'Sample No.', where that counts the points along each curve."""
        table = self.table
        roles = {name: role_of(name) for name in (*table.labels, *table.values) if role_of(name)}
        likely = [name for name in roles if roles[name] in ("surface", "run") and name not in self._chosen]
        if len(roles) > 1 and likely and "q" in table.values:
            name = max(likely, key=lambda name: self.parting([name])[1])
            others = [other for other in roles if other != name]
            (codes, count), finest = self.parting(others), self.parting([*others, name])[1]
            if finest == len(table) >= _FEWEST_POINTS * count and are_whole_curves(codes, table.values["q"], codes):
                del roles[name]
        return roles

    @property
    def _chosen(self) -> list[str]:
        return [*self.groups, *self.run_columns]

    @cached_property
    def _files(self) -> list[str]:
        return [name for name in self._with_role("file") if name in self.table.labels]

    @property
    def _materials(self) -> list[str]:
        return [name for name in LABELS if name in self.table.labels]

    @cached_property
    def _rough(self) -> list[str]:
        table = self.table
        few = "Ra" in table.entered and _FEWEST_AT_A_SETTING * len(np.unique(table.values["Ra"])) <= len(table)
        return ["Ra"] * few

    @cached_property
    def remeasured(self) -> list[str]:
        """A roughness or a setting that was read before each run. It tells no surface from another."""
        numbers, found = [*self._rough, *self._held], list[str]()
        for name in sorted(numbers, key=lambda name: -self.parting([name])[1]):
            others = [other for other in numbers if other not in (name, *found)]
            runs = [*self._files, *self._with_role("run"), *(own for own in self.run_columns if own != name)]
            values, run_codes = self.table.values[name], self.parting(runs)[0]
            # The other numbers may tell the surfaces apart, or have been read again too. Files may hold either.
            for telling, files in product((others, []), ([], self._files)):
                named = [own for own in (*self._with_role("surface"), *files) if own not in self.run_columns]
                surfaces = self.parting([*named, *telling])[0]
                if is_remeasured(values, surfaces, run_codes) or (
                    name == "contact_angle" and is_angle_remeasured(values, surfaces, run_codes)
                ):
                    found.append(name)
                    break
        return found

    @cached_property
    def _walls(self) -> list[str]:
        """The fluid, the material and the roughness."""
        return [name for name in (*self._materials, *self._rough) if name not in self.remeasured]

    @cached_property
    def _held(self) -> dict[str, Array]:
        return self.held_through()

    def held_through(self, fewest: int = WHOLE_CURVE) -> dict[str, Array]:
        """The levels of each further input that is held through curves of the `fewest` points or more."""
        table = self.table
        inputs = [name for name in table.entered if self._may_be_held(name) and not is_uniform(table.values[name])]
        found = {name: held_levels(table.values[name], self._swept, self._labelled(inputs), fewest) for name in inputs}
        return {name: codes for name, codes in found.items() if codes is not None}

    def _may_be_held(self, name: str) -> bool:
        """A column of --runs without a unit numbers the runs, and each of its values stays apart."""
        if name in self.groups or role_of(name) or (name in self.run_columns and not self.table.entered.get(name)):
            return False
        return name in self.table.entered and (name in ("g", *WALL) or name not in QUANTITIES)

    @property
    def setting_columns(self) -> list[str]:
        """The inputs that tell curves apart, such as a pore size or a subcooling."""
        return [name for name in self._held if name not in self.remeasured]

    @cached_property
    def _swept(self) -> Array:
        """What is stepped along a curve: the flux, or else the column with most values after the measured one."""
        values = self.table.values
        if "q" in values:
            return values["q"]
        names = sorted(self.table.entered, key=lambda name: -len(np.unique(values[name])))
        return values[names[:2][-1]]

    @cached_property
    def pressure_columns(self) -> list[str]:
        """What sets the state. A logged T_sat beside a pressure sets nothing."""
        entered = [
            [name for name in STATE if name in part.origins and part.origins[name].entered] for part in self.table.parts
        ]
        return list(dict.fromkeys(names[0] for names in entered if names))

    def telling(self, certain: Sequence[str], likely: Sequence[str] = ()) -> list[str]:
        """Those of these columns that part rows which the ones before them leave together."""
        size, kept, count = len(self.table), list[str](), 1
        for name in dict.fromkeys([*certain, *likely]):
            found = self.parting([*kept, name])[1]
            if found > count and (name in certain or _FEWEST_POINTS * found <= size):
                kept, count = [*kept, name], found
        return kept

    def _plainest(self, certain: Sequence[str], likely: Sequence[str]) -> list[str]:
        """The same parting as `telling` finds, by the columns that name it best: text before numbers, and few."""
        columns = self.telling(certain, likely)
        labels = [name for name in dict.fromkeys([*certain, *likely]) if name in self.table.labels]
        labels = [name for name in labels if len(self.table.labels[name].names) > 1]
        if not labels or not columns or columns == labels[:1]:
            return columns
        count = self.parting(columns)[1]
        within = [name for name in labels if self.parting([*columns, name])[1] == count]
        whole = [name for name in within if self.parting([name])[1] == count]
        return whole[:1] or self.telling([*within, *columns])
