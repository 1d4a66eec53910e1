"""What several files or sheets hold: other surfaces, repeats of one, or the two halves of the same runs."""

import re
from dataclasses import dataclass
from functools import cached_property

from fitboil.data.header_words import direction_of, surface_word
from fitboil.experiment.partings import Partings


@dataclass(frozen=True, eq=False)
class Repeats(Partings):
    """Where the layout leaves a doubt, rows are kept apart: pooling them would give a wrong number unseen."""

    @property
    def specimen_columns(self) -> list[str]:
        return [name for name in self._with_role("surface") if surface_word(name) == "specimen"]

    @cached_property
    def surfaces_span_files(self) -> bool:
        """Whether a column names each surface for certain, so that files and sheets only hold its repeats."""
        named = [name for name in self._with_role("surface") if name not in self.run_columns]
        boils = self.parting([*named, *self._files, *self._with_role("run"), *self.run_columns])[1]
        # One coating, or one word in every row, may be on several surfaces, which then have runs of their own.
        one_boil_each = boils == self.parting([*named, *self._files])[1]

        def names_them(name: str) -> bool:
            word, several = surface_word(name), self.parting([name])[1] > 1
            if word == "coating":
                return several and one_boil_each
            return (several or one_boil_each) and (word == "surface" or not self.restarts(name))

        return any(map(names_them, named))

    def restarts(self, name: str) -> bool:
        """Whether it only counts, as 1, 2, 3 or A, B, C do, and starts again in other files or sheets."""
        if name in self.table.labels:
            stems = {re.sub(r"(\d+|.)$", "", text) for text in self.table.labels[name].names}
            if len(stems) > 1:
                return False
        files = self.repeat_files
        return self.parting([*files, name])[1] > max(self.parting([name])[1], self.parting(files)[1])

    @cached_property
    def repeat_files(self) -> list[str]:
        """The file and the sheet, unless they do no more than part the falling half of each run from its rise."""
        files, halves = self._files, self._direction_columns
        if not files or not halves or set(files) & set(self._chosen):
            return files
        labelled = [*self._with_role("surface"), *self._with_role("run")]
        rest = [*self._chosen, *self._walls, *self.pressure_columns, *self.setting_columns, *labelled]
        rest = [name for name in rest if self.table.origins[name].kind != "file" and name not in halves]
        runs, *parted = (self.parting([*rest, *own])[1] for own in ([], files, halves, [*files, *halves]))
        return [] if runs < min(parted) == max(parted) else files

    @cached_property
    def _direction_columns(self) -> list[str]:
        """Those that do say up or down."""
        named = self._with_role("direction")
        stated = [name for name in named if any(map(direction_of, self.table.grouping(name).names))]
        return [*stated, *filter(self._names_halves, self._files)]

    def _names_halves(self, name: str) -> bool:
        """Whether its values are the words for up and for down, and nothing else."""
        texts = self.table.labels[name].names if name in self.table.labels else []
        return set(map(direction_of, texts)) == {"up", "down"}
