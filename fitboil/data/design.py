"""The design of an experiment as a value: the role of each column, and the levels of those that hold numbers.

`fitboil.experiment` works it out once, from all the rows. A table then carries it through every filter, and into
storage.
"""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from fitboil.core.arrays import Array

Role = Literal["surface", "specimen", "run", "block", "condition", "direction", "measured", "ignore"]
Source = Literal["role", "option", "manifest", "header", "default"]  # what gave a column its role
ROLES: tuple[Role, ...] = get_args(Role)
USED: tuple[Role, ...] = ("surface", "specimen", "block", "run", "condition", "direction")
UNUSED: tuple[Role, ...] = ("measured", "ignore")  # the roles that tell no curves apart
Direction = Literal["unknown", "up", "down"]
DIRECTIONS: tuple[Direction, ...] = get_args(Direction)

# What the order of the rows shows is kept in `Table.levels` under these keys, which no header can have.
SWEEP, DIRECTION, REPEAT = "\tsweep", "\tdirection", "\trepeat"


@dataclass(frozen=True)
class Tolerance:
    """How far apart two readings may be and still be one level: a fraction of the value, or an amount in SI."""

    size: float = 1e-12  # the same setting typed in two units may differ in its last bits
    relative: bool = True
    unit: str = ""  # of an amount

    def __str__(self) -> str:
        return f"{100 * self.size:.3g}%" if self.relative else f"{self.size:.3g} {self.unit}".strip()

    def at(self, values: Array | float) -> Array | float:
        return self.size * np.abs(values) if self.relative else self.size


@dataclass(frozen=True)
class Level:
    """One setting of a numeric column: its name, its median and the range of its readings, in SI."""

    name: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Doubt:
    """Nobody stated a column's role, and for this reason one of the `others` may be right."""

    reason: str
    others: tuple[Role, ...]
    split: str = ""  # a pattern that would split its names into columns
    wander: str = ""  # a tolerance that would join its close values


@dataclass(frozen=True)
class Column:
    name: str  # in the table, where a spec's input has the spec's name for it
    title: str  # as it is printed, whatever the correlation
    role: Role
    source: Source
    labels: tuple[str, ...] = ()  # what its levels are printed as
    levels: tuple[Level, ...] = ()  # of a numeric column that groups the rows, in rising order
    tolerance: Tolerance = Tolerance()
    doubt: Doubt | None = None

    def match(self, values: Array) -> Array:
        """Return the index of the level that each value belongs to, or -1. Filters and predictions both use this."""
        low, centres, high = np.array([(level.low, level.value, level.high) for level in self.levels]).T
        nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, values)
        slack = np.maximum(self.tolerance.at(centres), 1e-9 * np.abs(centres))
        low, high = np.minimum(low, centres - slack), np.maximum(high, centres + slack)
        return np.where((values >= low[nearest]) & (values <= high[nearest]), nearest, -1)


@dataclass(frozen=True)
class Design:
    columns: tuple[Column, ...] = ()
    counts: dict[str, int] = field(default_factory=dict)  # of surfaces, specimens, runs, blocks and curves
    rows: int = 0  # that it was made from
    turn: float | None = None  # the tolerance that found the turns of the flux, if it found any

    def column(self, name: str) -> Column | None:
        return next((column for column in self.columns if column.name == name), None)

    def with_role(self, *roles: Role) -> list[str]:
        """Return the names of the columns that have these roles, in the order of the roles."""
        return [column.name for role in roles for column in self.columns if column.role == role]
