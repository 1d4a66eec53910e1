"""The default roles of columns whose role nothing states: files, sheets, series, dates, dimensions and other numbers.

A default may count rows and compare their fluxes, but never looks at a superheat. Where it is only the likelier of two
readings, it comes with a doubt, which becomes a warning. A container is a column of files, sheets or series.
"""

import calendar
import os
import re

import numpy as np

from fitboil.core.errors import listing
from fitboil.core.quantities import LABELS, QUANTITIES, STATE
from fitboil.data.design import USED, Doubt, Role
from fitboil.data.header_words import (
    direction_of,
    is_geometry,
    is_roughness,
    meaning_of,
    numbered_words,
    without_numbering,
)
from fitboil.data.labels import first_rows
from fitboil.data.table import Table
from fitboil.experiment.compound_names import DATE, doubt_of_names, doubt_of_repeats
from fitboil.experiment.levels import WANDER
from fitboil.experiment.roles import (
    Roles,
    file_stem,
    is_bystander,
    is_counting,
    is_made_from_files,
    naming_columns,
    title_of,
)

_MEANINGLESS_NAME = re.compile(r"(sheet|tabelle|feuil|hoja|book|data|log|file|table|export|part|batch|thedataframe)*")
_BOTH_NAMED = "files and sheets both have names of their own"


def give_default_roles(roles: Roles) -> None:
    """Settle the remaining columns, once the conditions have their levels."""
    table = roles.table
    containers, dates = roles.unassigned_with("file", "curve", "direction"), roles.unassigned_with("date")
    containers = [name for name in containers if not is_made_from_files(table, name)]
    plain = [name for name in roles.unassigned_with("") if not is_bystander(title_of(table, name))]
    geometry = [name for name in plain if name in table.values and is_geometry(title_of(table, name))]
    others = [name for name in plain if name not in geometry]
    # A column that counts the runs under some other word is asked about later, and no reading or date replaces it.
    counters = [name for name in others if _counts_curves(roles, name, [*roles.used, *containers])]
    for name in geometry:
        _give_geometry_that_splits(roles, name, [*roles.used, *containers, *dates, *counters])
    for name in others:
        _give_setting(roles, name, [*roles.used, *containers, *dates, *counters])
    _give_containers(roles, containers)
    for name in geometry:
        _give_geometry_that_names(roles, name)
    for name in dates:
        roles.give(name, "run" if not counters and roles.tells_curves_apart(name, roles.used) else "ignore")
    for name in roles.unassigned:
        roles.give(name, "measured" if name in table.values else "ignore")
    _doubt_notes_of_runs(roles)
    _doubt_named_specimens(roles)
    for name in roles.varying("specimen", "run"):
        if roles.assigned[name][1] == "header" and name in table.labels:
            _doubt_compound_names(roles, name, table.labels[name].names)


def _doubt_named_specimens(roles: Roles) -> None:
    """Doubt specimens with names of their own, where the column of surfaces holds only one word, such as 'copper'."""
    surfaces = [name for name in roles.of("surface") if roles.meaning(name) == "surface"]
    if surfaces and roles.assigned[surfaces[0]][1] == "header" and not roles.varying("surface"):
        for name in roles.varying("specimen"):
            if roles.assigned[name][1] == "header" and not is_counting(roles.table, name):
                roles.doubts[name] = Doubt(f"{surfaces[0]} has only one value", ("surface",))


def _doubt_notes_of_runs(roles: Roles) -> None:
    """Doubt a header whose column seems only to have been noted for each run, as a tilt or a finishing time may be."""
    runs = [name for name in roles.varying("run") if roles.assigned[name][1] != "default"]
    for name in roles.varying("surface", "condition") if runs else ():
        role, source = roles.assigned[name]
        others = [other for other in roles.varying("surface", "specimen") if other != name]
        if source != "header" or name in (*QUANTITIES, *LABELS) or not others or roles.meaning(name) == "surface":
            continue
        if roles.splits([name], [*others, *runs]) or not roles.splits([name], others):
            continue
        surfaces_with_value = np.bincount(roles.codes([name])[first_rows(roles.codes([*others, name]))])
        has_repeats = role == "surface" and roles.splits(runs, [*others, name])
        if surfaces_with_value.max() < roles.count(others) and not has_repeats:
            noted: Role = "measured" if name in roles.table.values else "ignore"
            roles.doubts.setdefault(name, Doubt("it changes from run to run, as if it were noted for each", (noted,)))


def _counts_curves(roles: Roles, name: str, beside: list[str]) -> bool:
    return is_counting(roles.table, name) and roles.is_held(name, beside)


def _give_geometry_that_splits(roles: Roles, name: str, beside: list[str]) -> None:
    """Take a roughness or a dimension to describe the surface, if it alone tells curves apart."""
    if roles.tells_curves_apart(name, beside) and _has_whole_curves(roles, name, beside):
        if naming_columns(roles) and not roles.of("run"):
            roles.doubts[name] = Doubt("it may have been read before each run", ("run",))
        _give_geometry(roles, name)


def _give_geometry(roles: Roles, name: str) -> None:
    roles.give(name, "surface")
    distinct = np.unique(roles.table.values[name][roles.table.values[name] > 0])
    if (np.diff(distinct) < WANDER.at(distinct[:-1])).any():
        doubt = Doubt(f"some of its values are within {WANDER} of each other", ("measured",), wander="10%")
        roles.doubts.setdefault(name, doubt)


def _give_geometry_that_names(roles: Roles, name: str) -> None:
    """Take a roughness or a dimension to name the surface, where no other column does.

    Specimens that the option `runs` calls repeats leave it to the roughness to say what they are repeats of.
    """
    naming = [other for other in naming_columns(roles) if not (name == "Ra" and other in roles.runs)]
    if name in roles.assigned or naming or not _has_whole_curves(roles, name, []):
        return
    splits = roles.splits([name], roles.of("surface"))
    _give_geometry(roles, name)
    runs = [other for other in roles.of("run", "specimen") if roles.meaning(other) != "curve"]
    has_one_run_each = roles.count(runs) > 1 and not roles.splits(runs, roles.of("surface"))
    if is_roughness(title_of(roles.table, name)) and splits and has_one_run_each:
        doubt = Doubt("each of its values has only one run, as if it were read before each", ("measured",))
        roles.doubts.setdefault(name, doubt)


def _has_whole_curves(roles: Roles, name: str, beside: list[str]) -> bool:
    """Return whether most values of a column have several points, as they would not if it changed along the curves."""
    points = np.bincount(roles.codes([*beside, name]))
    return bool(np.median(points) > 1 or np.isnan(roles.ln_q).all())


def _give_setting(roles: Roles, name: str, beside: list[str]) -> None:
    """Keep apart the curves of any other number that alone tells them apart: it was set, and not merely read."""
    is_other_number = name in roles.table.values and name not in QUANTITIES
    if not is_other_number or not roles.is_held(name, beside) or is_counting(roles.table, name):
        return
    likely: tuple[Role, Role] = ("condition", "surface") if naming_columns(roles) else ("surface", "condition")
    roles.give(name, likely[0])
    others: tuple[Role, ...] = likely[1:] if roles.of("run") else ("run", likely[1])
    roles.doubts[name] = Doubt("its header does not say what it is", others)


def _give_containers(roles: Roles, containers: list[str]) -> None:
    """Settle the files, sheets and series, beginning with those whose names say most."""
    names = {column: _container_names(roles.table, column) for column in containers}

    def order(column: str) -> tuple[bool, ...]:
        return not _role_by_names(names[column]), _are_meaningless(names[column]), is_counting(roles.table, column)

    for column in sorted(names, key=order):
        unsettled = [other for other in containers if other != column and other in roles.unassigned]
        _give_container(roles, column, names[column], unsettled)
    for column in containers:
        _doubt_compound_names(roles, column, names[column])


def _doubt_compound_names(roles: Roles, column: str, names: list[str]) -> None:
    """Doubt a column whose names hold more than its role says, unless other columns hold that too."""
    known: set[str] = set()
    for name in (name for name in roles.varying(*USED) if name != column and not is_made_from_files(roles.table, name)):
        role = roles.assigned[name][0]
        known |= {"p" if name in STATE else name} if role == "condition" else {role}
    named_specimens = [name for name in roles.of("specimen") if name != column and not is_counting(roles.table, name)]
    if named_specimens and not roles.of("surface"):
        known.add("surface")  # named specimens stand for their surfaces
    if "run" in known or roles.unassigned_with("date"):
        known |= {"run", "date"}
    if doubt := doubt_of_names(names, known):
        roles.doubts[column] = doubt


def _container_names(table: Table, column: str) -> list[str]:
    """Return the names of some files, sheets or curves, without the folder that all share or the file of a curve."""
    names = [file_stem(text.rpartition(": ")[2]).replace("\\", "/") for text in table.grouping(column).names]
    while all("/" in text for text in names) and len({text.partition("/")[0] for text in names}) == 1:
        names = [text.partition("/")[2] for text in names]
    return names


def _are_meaningless(names: list[str]) -> bool:
    """Return whether the names are like Sheet1 and Sheet2."""
    letters = (re.sub(r"[\W\d_]", "", os.path.basename(text).casefold()) for text in names)
    return all(_MEANINGLESS_NAME.fullmatch(text) or meaning_of(text) == "curve" for text in letters)


def _role_by_names(names: list[str]) -> Role | None:
    """Return what names such as 'run 1' and 'run 2', or 'Sample A' and 'Sample B', say that they are."""
    counted = set.intersection(*map(numbered_words, names))
    if counted & {"run", "date"} or all(DATE.fullmatch(os.path.basename(text)) for text in names):
        return "run"
    if "specimen" in counted:
        return "specimen"
    return "surface" if "surface" in counted else None


def _give_container(roles: Roles, column: str, names: list[str], unsettled: list[str]) -> None:
    """Settle what each file, sheet or series holds: a surface, a specimen, a run, or only a share of the rows."""
    outer = roles.of("surface", "condition", "direction")
    # The roughness may split the rows as the files do, if each file has one and several have the same.
    shared_ra = "Ra" in roles.unassigned and roles.splits([column], ["Ra"]) and not roles.splits(["Ra"], [column])
    if not roles.splits([column], [*outer, "Ra"] if shared_ra else outer):
        roles.give(column, "ignore")
        return
    holds_several = roles.splits([*roles.of("specimen", "run", "block"), *unsettled], [*outer, column])
    by_names, is_group = _role_by_names(names), column in roles.groups
    words = {word for word in map(without_numbering, names) if not direction_of(word)}
    only_numbered = by_names is not None and len(words) <= 1
    if by_names == "surface" or (is_group and not by_names):
        roles.give(column, "surface", "option" if is_group else "default")
    elif only_numbered or _surfaces_are_known(roles, column, names, holds_several):
        _give_repeat(roles, column, names, holds_several)
    else:
        roles.give(column, "surface")
        if reason := _doubt_of_surfaces(roles, column, names):
            roles.doubts[column] = Doubt(reason, ("specimen", "run") if holds_several else ("run", "specimen"))
        elif doubt := doubt_of_repeats(names):
            roles.doubts[column] = doubt


def _surfaces_are_known(roles: Roles, column: str, names: list[str], holds_several_runs: bool) -> bool:
    """Return whether something else names the surfaces, so that these files can only hold repeats."""
    if roles.meaning(column) == "direction":  # sweeps that are only numbered
        return True
    if any(roles.meaning(other) != "coating" and other != "material" for other in roles.varying("surface")):
        return True
    for specimens in roles.varying("specimen"):
        # They name surfaces if they keep their names from file to file, as 'plain' does and 'sample 1' need not.
        recur_by_name = roles.splits([column], [specimens]) and not is_counting(roles.table, specimens)
        if recur_by_name or not roles.splits([specimens], [column]):
            return True
    # A coating, or one word in every row, may be on several surfaces. Those would each have runs of their own.
    described = any(other != "material" and other not in QUANTITIES for other in roles.of("surface", "specimen"))
    return not holds_several_runs and (described or (_are_meaningless(names) and bool(roles.of("run"))))


def _give_repeat(roles: Roles, column: str, names: list[str], holds_several_runs: bool) -> None:
    """Settle files that repeat known surfaces. They count only if they go over fluxes that another has gone over."""
    by_names = _role_by_names(names)
    if by_names == "specimen" and not roles.of("specimen"):
        roles.give(column, "specimen")
    elif not roles.tells_curves_apart(column, roles.used):
        roles.give(column, "ignore")
    elif by_names or not holds_several_runs or roles.of("specimen"):
        roles.give(column, "run")
        has_own_names = not (by_names or _are_meaningless(names) or is_counting(roles.table, column))
        guessed = [other for other in roles.of("surface") if roles.assigned[other][1] == "default"]
        if has_own_names and any(roles.meaning(other) == "file" for other in guessed):
            roles.doubts[column] = Doubt(_BOTH_NAMED, ("surface", "specimen"))
    elif any(roles.meaning(other) == "file" for other in roles.of("surface")) and not _are_meaningless(names):
        roles.give(column, "surface")
        roles.doubts[column] = Doubt(_BOTH_NAMED, ("specimen", "run"))
    else:
        roles.give(column, "specimen")
        if not _are_meaningless(names) and roles.splits(roles.of("surface"), [column]):
            roles.doubts[column] = Doubt("each holds several surfaces", ("condition", "run"))


def _doubt_of_surfaces(roles: Roles, column: str, names: list[str]) -> str:
    """Return why files that are taken as surfaces may be something else, or '' if there is no reason."""
    if by_names := _role_by_names(names):
        return f"their names also count {by_names}s"
    if _are_meaningless(names):
        return "no column names the surfaces"
    if {text.title() for text in names} <= {*calendar.day_name, *calendar.day_abbr}:
        return "their names are days"
    if len({re.sub(r"[ _-]\d+$", "", text) for text in names}) == 1:
        return "their names differ only in a number"
    conditions = roles.varying("condition", "direction")
    return f"each holds only one {listing(conditions)}" if conditions and not roles.splits(conditions, [column]) else ""
