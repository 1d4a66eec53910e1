"""The dimensionless groups that a law may use: the field's usual ones, and the user's columns over a fluid's scale."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, brief, counted, listing
from fitboil.core.notices import assume, collecting, warn
from fitboil.core.quantities import QUANTITIES
from fitboil.core.units import TEMPERATURE, find_unit, split_number
from fitboil.data.derived.properties import add_properties, try_add_properties
from fitboil.data.derived.state import state_requirements
from fitboil.data.errors.stated import is_stated
from fitboil.data.header_words import is_geometry
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.reading.headers import header_quantity, split_bracket, unit_for
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import FUNCTIONS, names, parse

MOST_COLUMNS = 12  # each one more doubles the search

Reasons = dict[str, str]  # why each column or group is left out


@dataclass(frozen=True)
class Group:
    """A dimensionless group."""

    name: str  # a standard quantity, or the user's column
    symbol: str  # as the equation writes it
    kind: Literal["response", "flux", "fluid", "wall", "geometry"]
    meaning: str
    definition: str = ""  # of a symbol that is a name
    input: str = ""  # what the spec calls the user's column
    unit: str = ""  # of that column, in SI

    @property
    def expression(self) -> str:
        return self.definition or self.symbol

    @property
    def factor(self) -> str:
        """The symbol, ready to be raised to a power."""
        return f"({self.symbol})" if " " in self.symbol else self.symbol

    @property
    def needs(self) -> list[str]:
        return names(parse(self.expression))

    def logarithm(self, table: Table) -> Array:
        return np.log(evaluate(parse(self.expression), table.values))


NUSSELT = Group("h", "Nu", "response", "Nusselt number", "h * L_c / k_l")
REYNOLDS = Group(
    "q", "Re", "flux", "Reynolds number of the vapour's velocity", "q * L_c * rho_l / (h_fg * rho_v * mu_l)"
)
ZUBER = "pi / 24 * h_fg * sqrt(rho_v) * (sigma * g * (rho_l - rho_v))**0.25"
CRITICAL = Group("q_chf", "R_chf", "response", "critical heat flux over Zuber's", f"q_chf / ({ZUBER})")
# Of laws that predict exactly alike, that with the earlier of these is taken.
USUAL = (
    Group("Pr_l", "Pr_l", "fluid", "liquid Prandtl number"),
    Group("p_red", "p_red", "fluid", "reduced pressure"),
    Group("k_w", "k_w / k_l", "wall", "ratio of wall and liquid conductivities"),
    Group("rho_v", "rho_v / rho_l", "fluid", "ratio of vapour and liquid densities"),
)
# What makes a column in each SI unit dimensionless. A flux has no entry, since it would be a result of the boiling.
_SCALINGS = {
    "1": "", "rad": "", "m": " / L_c", "m^2": " / L_c**2", "m^3": " / L_c**3", "m^-1": " * L_c", "m^-2": " * L_c**2",
    "W/m/K": " / k_l", "m^-3 kg": " / rho_l", "K": " * cp_l / h_fg",
}  # fmt: skip
_LENGTHS = ("m", "m^2", "m^3", "m^-1", "m^-2")  # with their powers
AS_NUMBER = {"rad": "in radians", "1": "as a fraction"}  # how a column in degrees or per cent enters, by its SI unit
_RESERVED = {*QUANTITIES, *FUNCTIONS, "pi", "ln", "C", "Nu", "Re", "R_chf"}


def with_fluid_properties(table: Table, needed: Sequence[str]) -> Table:
    """Return the table with these properties, and without any fluid that lacks them while others have them."""
    table = table.complete_in(state_requirements(table)).check_not_empty()
    lacking = {}
    for fluid, rows in table.labels["fluid"].groups() if "fluid" in table.labels else ():
        try:
            with collecting():
                add_properties(table.take(rows), needed)
        except FitboilError as error:
            lacking[fluid] = error.message
    if lacking and len(lacking) < len(table.labels["fluid"].names):
        for fluid, cause in lacking.items():
            warn("left-out", cause.prefixed(f"The rows of {fluid} are left out. "))
            table = table.without(table.labels["fluid"].cells == fluid, f"the properties of {fluid} are not known")
    return add_properties(table, needed)


def column_groups(campaign: Campaign, using: Sequence[str] | None, on_curves: bool) -> tuple[list[Group], Reasons]:
    """Return a group for each of the user's columns that can make one, and why each other column cannot."""
    table, groups, left_out = campaign.table, list[Group](), Reasons()
    if using is None:
        columns = [name for name in table.entered if name == "Ra" or name not in QUANTITIES]
    else:
        standard = ["p", *(group.name for group in (REYNOLDS, *USUAL))]
        columns = list(dict.fromkeys(_column_named(table, typed) for typed in using if typed not in standard))
    if "L_c" in table.entered and table.origins["L_c"].kind == "column":
        left_out["L_c"] = "it is taken as the capillary length"
        fact = f"The column {brief(table.origins['L_c'].detail)} replaces the fluid's capillary length in every group."
        warn("left-out", fact, "If it is a dimension of the surfaces, rename it.")
    for name in columns:
        if reason := _why_unusable(campaign, name, on_curves):
            if using is not None:
                raise FitboilError(f"{brief(name)} cannot enter a law: {reason}.", "Take it out of $using.", using=True)
            left_out[name] = reason
        elif len(np.unique(table.values[name][table.values[name] > 0])) < 2:
            left_out[name] = "it has fewer than two values above zero"
        else:
            groups.append(_group_of(table, name, [group.input for group in groups]))
    if len(groups) > MOST_COLUMNS:
        raise FitboilError(
            f"There are {len(groups)} columns to choose among, and the search can take {MOST_COLUMNS}.",
            "Name those that may matter, as in $using.",
            using=",".join(group.name for group in groups[:2]),
        )
    return groups, left_out


def unread_columns(table: Table) -> tuple[Reasons, list[str]]:
    """Say why each header that may describe a surface gave no numbers. List and warn of those that seem dimensions."""
    read = {origin.detail: name for part in table.parts for name, origin in part.origins.items()}
    reasons, dimensions = {}, []
    for header in (header for header in table.headers if not is_stated(header)):
        name, quantity = read.get(header, ""), QUANTITIES.get(header_quantity(header) or "")
        unit = split_bracket(header)[1]
        cells = table.labels[name].names if name in table.labels else []
        is_length = any(map(_is_length, [unit, *(split_number(cell)[2] for cell in cells if cell[:1].isdigit())]))
        if cells and is_length:
            reason, remedy = "its cells are text", "put one unit in its header and only numbers in its cells"
        elif not name and not quantity:
            reason, remedy = "it changes along the curves, or has empty cells", "give its value on every row"
        elif not name and quantity and unit and not unit_for(unit, quantity):
            reason, remedy = f"its name is that of the {quantity.meaning}", "rename it"
        else:
            continue
        reasons[header] = reason
        if is_length or is_geometry(header):
            dimensions.append(header)
            warn("left-out", _untried_message(header, reason), f"If it is a dimension of the surfaces, {remedy}.")
    return reasons, dimensions


def _is_length(text: str | None) -> bool:
    unit = find_unit(text) if text else None
    return unit is not None and unit.si in _LENGTHS


def _untried_message(column: str, reason: str) -> str:
    return f"The column {brief(column)} was not tried, since {reason}. The law may lack it, and be wrong without it."


def _column_named(table: Table, typed: str) -> str:
    if table.find(typed) is None and any(column.name == typed for column in table.design.columns):
        cause = f"{brief(typed)} cannot enter a law: it changes along the curves."
        raise FitboilError(cause, "Take it out of $using.", using=True)
    by_header = [name for name in table.entered if table.origins[name].detail == typed]
    return by_header[0] if by_header else table.column_named(typed)


def _si_unit(table: Table, name: str) -> str:
    unit = QUANTITIES.get(name) or find_unit(table.entered[name])
    return unit.si if unit else "1"


def _why_unusable(campaign: Campaign, name: str, on_curves: bool) -> str:
    table = campaign.table
    if name in campaign.with_role("run", "block", "specimen") or name not in table.entered:
        return "it is a label or holds text, and is no measure of a surface"
    if name in QUANTITIES and name != "Ra":
        return "it is a result of the boiling or a property of the fluid"
    if on_curves and not campaign.is_constant_along_curves(name):
        return "it changes along the curves"
    if _si_unit(table, name) not in _SCALINGS:
        return f"no scale of the fluid makes {table.entered[name]} dimensionless"
    unit = find_unit(table.entered[name]) if table.entered[name] else None
    if unit and unit.dimensions == TEMPERATURE:
        is_difference = not unit.offset or table.origins[name].difference
        if not (is_difference and name in campaign.with_role("condition")):
            return "a temperature may hold the measured superheat, unless it is a condition such as a subcooling"
    return ""


def _group_of(table: Table, name: str, taken: Collection[str]) -> Group:
    word = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", name)).strip("_")
    while word != "Ra" and (not word.isidentifier() or word in {*_RESERVED, *taken} or word.startswith("n_")):
        word = f"x_{word}" if f"x_{word}".isidentifier() else "x" + str(len(taken))
    unit = _si_unit(table, name)
    if unit == "1" and not table.entered[name]:
        assume(
            f"{name} has no unit, so it is taken as a pure number.",
            "If it has one, put that in square brackets at the end of its header.",
        )
    meaning = f"column {brief(table.origins[name].detail)}" if table.origins[name].kind == "column" else name
    if table.entered[name] and unit in AS_NUMBER:
        meaning += f" {AS_NUMBER[unit]}"
    return Group(name, word + _SCALINGS[unit], "geometry", meaning, "", word, unit)


def without_gaps(campaign: Campaign, groups: list[Group], fewest: int) -> tuple[Table, list[Group], Reasons]:
    """Leave out the rows on which a column is blank or not positive, since it has no power there.

    A column that would leave under `fewest` surfaces is left out instead. Return the table, the groups and the reasons.
    """
    table, surfaces = campaign.table, campaign.surfaces
    usable, left_out = np.ones(len(table), dtype=bool), {}
    for group in sorted(groups, key=lambda group: -np.count_nonzero(table.values[group.name] > 0)):
        remaining = usable & (table.values[group.name] > 0)
        if (remaining == usable).all() or len(np.unique(surfaces.codes[remaining])) >= fewest:
            usable = remaining
        else:
            left_out[group.name] = "it is blank, zero or negative on too many surfaces"
            advice = "Fill it in, or name it in $using, which leaves out those surfaces instead."
            warn("left-out", _untried_message(group.name, left_out[group.name]), advice, using=True)
    kept = [group for group in groups if group.name not in left_out]
    if gaps := [group.name for group in kept if not (table.values[group.name] > 0).all()]:
        lost = [surfaces.names[code] for code in np.setdiff1d(surfaces.codes, surfaces.codes[usable])]
        warn(
            "left-out",
            f"A power law cannot take a blank, zero or negative {listing(gaps, last='or')}, so it is found without "
            f"{counted(int((~usable).sum()), 'row')}" + (f", and says nothing of {listing(lost, 6)}." if lost else "."),
            "To keep them, name only other columns with $using.",
            using=True,
        )
    for group in kept:
        table = table.without(~(table.values[group.name] > 0), f"{group.name} is blank, zero or negative")
        table = table.with_value(group.input, table.values[group.name], table.origins[group.name])
    return table.check_not_empty(), kept, left_out


def with_group_properties(table: Table, groups: Sequence[Group]) -> tuple[Table, list[Group], Reasons]:
    """Add the properties that the groups need. Return the table, the groups that have them, and why others do not."""
    kept, left_out = [], {}
    for group in groups:
        if try_add_properties(table, group.needs) is None:
            unknown = "the wall's material or conductivity" if group.kind == "wall" else "a property that it needs"
            left_out[group.name] = f"{unknown} is not known on every row"
        else:
            kept.append(group)
            table = add_properties(table, group.needs)
    return table, kept, left_out
