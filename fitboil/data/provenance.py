"""Where each row and each column came from. Only `report` turns these into sentences."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal[
    "column",  # detail: its header
    "given",  # by an option; detail: the value
    "dataset",  # a condition in a manifest; detail: the value
    "fit",  # lent by a fit to its prediction; detail: the value
    "rig",  # a value in a rig file; detail: that value
    "rig equation",
    "steady state",  # a plateau's time, length or size
    "default",  # of a model; detail: the value
    "library",  # detail: the sources drawn on
    "formula",  # computed from other properties, and so moves with them; detail: the formula
    "derived",  # detail: the names that it follows from
    "difference",  # the superheat, as T_wall − T_sat
    "standard",  # gravity
    "file",  # a label made from the name of a file or sheet; detail: which
    "predicted",
]
_ENTERED = frozenset({"column", "given", "dataset", "fit", "rig", "rig equation", "steady state"})


@dataclass(frozen=True)
class Origin:
    kind: Kind
    detail: str = ""
    unit: str = ""  # as the user wrote it, if they did
    assumed_unit: str = ""  # what a number without a unit was taken to be in
    difference: bool = False  # a unit like °C was read as a difference
    recorded: str = ""  # the sentence that format 1 stored in place of all this

    @property
    def entered(self) -> bool:
        """Whether it is the user's own value, rather than one that fitboil supplied or worked out."""
        return self.kind in _ENTERED

    @property
    def worked_out(self) -> bool:
        return self.kind in ("formula", "derived", "standard", "predicted")


@dataclass(frozen=True)
class StatedColumn:
    """A column that states an uncertainty: of `quantity`, and if systematic then due to `sensor`."""

    kind: Literal["random", "systematic", "correlation"]
    quantity: str = ""
    sensor: str = ""
    relative: bool = False  # it holds fractions of the value

    @property
    def header(self) -> str:
        """The header that a file gives this column."""
        headers = {"random": f"u_{self.quantity}", "systematic": f"sys_{self.quantity}:{self.sensor}"}
        return headers.get(self.kind, "corr_q_dT")


@dataclass(frozen=True)
class Part:
    """One file or sheet of the data. Parts need not have the same columns."""

    name: str
    file: str = ""
    sheet: str = ""
    order: int = 0
    row_word: str = "line"
    headers: tuple[str, ...] = ()
    about: Mapping[str, str] = field(default_factory=dict)  # a dataset's source and credit
    origins: Mapping[str, Origin] = field(default_factory=dict)  # of each value and label that its rows have
    stated: Mapping[StatedColumn, Origin] = field(default_factory=dict)
    basis: tuple[str, ...] = ()  # the columns that its boiling curve came from
    faults: Mapping[str, str] = field(default_factory=dict)  # why a column cannot be used, should it be needed
    stated_faults: tuple[str, ...] = ()  # the same for columns of uncertainties, which a fit always needs
    unsuitable: Mapping[str, str] = field(default_factory=dict)  # headers with the right name and a wrong unit
    unread: Mapping[str, Mapping[int, str]] = field(default_factory=dict)  # text in place of a number, by row

    @property
    def synthetic(self) -> bool:
        return self.about.get("obtained") == "synthetic"
