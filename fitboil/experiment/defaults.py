"""The roles of the columns that nothing speaks for.

A default may count rows and compare their fluxes, but never looks at a superheat. Where it is only the likelier of two
readings, it comes with a doubt, which becomes a warning.
"""

import os
import re
from collections.abc import Collection

import numpy as np

from fitboil.core.errors import listing
from fitboil.core.options import GroupingOptions
from fitboil.core.quantities import QUANTITIES, STATE
from fitboil.data.design import Doubt, Role
from fitboil.data.header_words import Meaning, direction_of, is_geometry, meaning_of, numbered_words, without_numbering
from fitboil.experiment.levels import WANDER
from fitboil.experiment.roles import ROLE_OF_MEANING, Roles, file_stem, is_bystander, is_counting, run_columns, title_of
from fitboil.reading.name_patterns import split_name

_MEANINGLESS_NAME = re.compile(r"(sheet|tabelle|feuil|hoja|book|data|log|file|table|export|part|batch|thedataframe)*")
_DATE = re.compile(r"\d{1,4}([-._])\d\d?\1\d{1,4}")
_PRESSURE = re.compile(r"(?i)\d+(?:\.\d+)? ?(?:[km]?pa|m?bar|atm|psia?)(?![a-z])")


def give_default_roles(roles: Roles, options: GroupingOptions) -> None:
    """Settle the remaining columns, once the conditions have their levels."""
    table = roles.table
    containers = [name for name in roles.unassigned if roles.meaning(name) in ("file", "curve", "direction")]
    containers = [name for name in containers if name != "curve" or table.origins[name].kind != "file"]
    dates = [name for name in roles.unassigned if roles.meaning(name) == "date"]
    others = [name for name in roles.unassigned if not roles.meaning(name) and not is_bystander(title_of(table, name))]
    numbers = [name for name in others if name in table.values]
    geometry = [name for name in numbers if is_geometry(title_of(table, name))]
    # A column that counts the runs under some other word is asked about later, and neither Ra nor a date replaces it.
    counters = [name for name in others if name not in geometry and is_counting(table, name)]
    counters = [name for name in counters if roles.is_held(name, [*roles.used, *containers])]
    for name in geometry:
        _give_geometry_that_splits(roles, name, [*roles.used, *containers, *dates, *counters])
    for name in (name for name in numbers if name not in (*geometry, *QUANTITIES)):
        _give_setting(roles, name, [*roles.used, *containers, *dates])
    give_container_roles(roles, containers, [table.find(typed) for typed in (*options.by, *options.per_columns)])
    for name in geometry:
        _give_geometry_that_names(roles, name, [table.find(typed) for typed in run_columns(table, options.runs)])
    for name in dates:
        names_runs = not counters and roles.tells_curves_apart(name, roles.used)
        roles.give(name, "run" if names_runs else "ignore", "default")
    for name in roles.unassigned:
        roles.give(name, "measured" if name in table.values else "ignore", "default")


def _naming_columns(roles: Roles) -> list[str]:
    """Return the columns that name surfaces or specimens, rather than describe them as a material or a number does."""
    named = [name for name in roles.of("surface", "specimen") if roles.meaning(name) or name in roles.table.labels]
    return [name for name in named if name != "material"]


def _give_geometry_that_splits(roles: Roles, name: str, beside: list[str]) -> None:
    """A roughness or a dimension that alone tells curves apart describes the surface."""
    if roles.tells_curves_apart(name, beside) and _has_whole_curves(roles, name, beside):
        if _naming_columns(roles) and not roles.of("run"):
            roles.doubts[name] = Doubt("it may have been read before each run", ("run",))
        _give_geometry(roles, name)


def _give_geometry(roles: Roles, name: str) -> None:
    roles.give(name, "surface", "default")
    distinct = np.unique(roles.table.values[name][roles.table.values[name] > 0])
    if name == "Ra" and (np.diff(distinct) < WANDER.at(distinct[:-1])).any():
        doubt = Doubt(f"some of its values are within {WANDER} of each other", ("measured",), wander="10%")
        roles.doubts.setdefault(name, doubt)


def _give_geometry_that_names(roles: Roles, name: str, repeats: list[str | None]) -> None:
    """A roughness or a dimension names the surface where no other column does.

    Specimens that the option `runs` calls `repeats` leave it to the roughness to say what they are repeats of.
    """
    naming = [other for other in _naming_columns(roles) if not (name == "Ra" and other in repeats)]
    if name in roles.assigned or naming or not _has_whole_curves(roles, name, []):
        return
    splits = roles.rows.splits([name], roles.of("surface"))
    _give_geometry(roles, name)
    runs = [other for other in roles.of("run", "specimen") if roles.meaning(other) != "curve"]
    if name == "Ra" and splits and roles.rows.count(runs) > 1 and not roles.rows.splits(runs, roles.of("surface")):
        doubt = Doubt("each of its values has only one run, as if it were read before each", ("measured",))
        roles.doubts.setdefault(name, doubt)


def _has_whole_curves(roles: Roles, name: str, beside: list[str]) -> bool:
    """Return whether most values of a column have several points, as they would not if it changed along the curves."""
    points = np.bincount(roles.rows.codes([*beside, name]))
    return bool(np.median(points) > 1 or np.isnan(roles.ln_q).all())


def _give_setting(roles: Roles, name: str, beside: list[str]) -> None:
    """Any other number that alone tells curves apart was set, and not merely read. Its curves are kept apart."""
    if not roles.is_held(name, beside) or is_counting(roles.table, name):
        return
    likely: tuple[Role, Role] = ("condition", "surface") if _naming_columns(roles) else ("surface", "condition")
    roles.give(name, likely[0], "default")
    others: tuple[Role, ...] = likely[1:] if roles.of("run") else ("run", likely[1])
    roles.doubts[name] = Doubt("its header does not say what it is", others)


def give_container_roles(roles: Roles, containers: list[str], chosen: Collection[str | None]) -> None:
    """Settle first those whose names say most. The `chosen` ones are the groups of an option."""
    for name in sorted(containers, key=lambda name: (not _role_by_names(roles, name), _are_meaningless(roles, name))):
        _give_container(roles, name, [other for other in containers if other != name], name in chosen)
        _doubt_compound_names(roles, name)


def _container_names(roles: Roles, name: str) -> list[str]:
    """Return the names of some files, sheets or curves, without the folder that all share or the file of a curve."""
    names = [file_stem(text.rpartition(": ")[2]).replace("\\", "/") for text in roles.table.grouping(name).names]
    while all("/" in text for text in names) and len({text.partition("/")[0] for text in names}) == 1:
        names = [text.partition("/")[2] for text in names]
    return names


def _are_meaningless(roles: Roles, name: str) -> bool:
    """Return whether the names are like Sheet1 and Sheet2."""
    letters = (re.sub(r"[\W\d_]", "", os.path.basename(text).casefold()) for text in _container_names(roles, name))
    return all(_MEANINGLESS_NAME.fullmatch(text) or meaning_of(text) == "curve" for text in letters)


def _role_by_names(roles: Roles, name: str) -> Role | None:
    """Return what names such as 'run 1' and 'run 2', or 'Sample A' and 'Sample B', say that they are."""
    names = _container_names(roles, name)
    counted = set.intersection(*(numbered_words(text) for text in names))
    words: tuple[Meaning, ...] = ("run", "date", "specimen", "surface")
    word = next((word for word in words if word in counted), None)
    if all(re.fullmatch(_DATE, os.path.basename(text)) for text in names):
        word = "date"
    return None if word is None else ROLE_OF_MEANING.get(word, "run")


def _give_container(roles: Roles, name: str, other_containers: list[str], chosen: bool) -> None:
    """Settle what each file, sheet or series holds: a surface, a specimen, a run, or only a share of the rows."""
    if _adds_nothing(roles, name):
        roles.give(name, "ignore", "default")
        return
    inner = [*roles.of("specimen", "run", "block"), *(other for other in other_containers if other in roles.unassigned)]
    holds_several = roles.rows.splits(inner, [*roles.of("surface", "condition", "direction"), name])
    by_names = _role_by_names(roles, name)
    only_numbered = by_names is not None and len(set(map(without_numbering, _container_names(roles, name)))) == 1
    are_repeats = only_numbered or _surfaces_are_known(roles, name, holds_several)
    if by_names == "surface" or (chosen and not by_names):
        roles.give(name, "surface", "option" if chosen else "default")
    elif are_repeats and by_names == "specimen" and not roles.of("specimen"):
        roles.give(name, "specimen", "default")
    elif are_repeats:
        _give_repeat(roles, name, holds_several and not by_names)
    else:
        roles.give(name, "surface", "default")
        if reason := _doubt_of_surfaces(roles, name, by_names):
            roles.doubts[name] = Doubt(reason, ("specimen", "run") if holds_several else ("run", "specimen"))


def _adds_nothing(roles: Roles, name: str) -> bool:
    """Return whether the surfaces, conditions and directions already split the rows as the files do.

    The roughness counts among those if each file has one, and several have the same.
    """
    rows, outer = roles.rows, roles.of("surface", "condition", "direction")
    shared_roughness = "Ra" in roles.unassigned and rows.splits([name], ["Ra"]) and not rows.splits(["Ra"], [name])
    return not rows.splits([name], [*outer, "Ra"] if shared_roughness else outer)


def _surfaces_are_known(roles: Roles, name: str, holds_several_runs: bool) -> bool:
    """Return whether something else names the surfaces, so that these files can only hold repeats."""
    if roles.meaning(name) == "direction":  # sweeps that are only numbered
        return True
    if any(roles.meaning(other) != "coating" and other != "material" for other in roles.varying("surface")):
        return True
    if any(_names_surfaces(roles, other, name) for other in roles.varying("specimen")):
        return True
    # A coating, or one word in every row, may be on several surfaces. Those would each have runs of their own.
    described = any(other != "material" and other not in QUANTITIES for other in roles.of("surface", "specimen"))
    return not holds_several_runs and (described or (_are_meaningless(roles, name) and bool(roles.of("run"))))


def _names_surfaces(roles: Roles, specimens: str, container: str) -> bool:
    """Return whether specimens keep their own names from file to file, as 'plain' does and 'sample 1' need not."""
    rows = roles.rows
    in_several = rows.splits([container], [specimens])
    if not rows.splits([specimens], [container]):
        return True
    return in_several and not is_counting(roles.table, specimens)


def _give_repeat(roles: Roles, name: str, holds_several_runs: bool) -> None:
    """The surfaces are known, so a file is a repeat if it goes over fluxes that another has gone over."""
    if not roles.tells_curves_apart(name, roles.used):
        roles.give(name, "ignore", "default")
    elif not holds_several_runs or roles.of("specimen"):
        roles.give(name, "run", "default")
    elif any(roles.meaning(other) == "file" for other in roles.of("surface")) and not _are_meaningless(roles, name):
        roles.give(name, "surface", "default")
        roles.doubts[name] = Doubt("files and sheets both have names of their own", ("specimen", "run"))
    else:
        roles.give(name, "specimen", "default")


def _doubt_of_surfaces(roles: Roles, name: str, by_names: Role | None) -> str:
    if by_names:
        return f"their names also count {by_names}s"
    if _are_meaningless(roles, name):
        return "no column names the surfaces"
    conditions = roles.varying("condition", "direction")
    if conditions and not roles.rows.splits(conditions, [name]):
        return f"each holds only one {listing(conditions)}"
    return ""


def _doubt_compound_names(roles: Roles, name: str) -> None:
    """Names such as 'plain 2' or 'plain, 2 bar' say more than one role can. Offer the pattern that splits them."""
    role, names = roles.assigned[name][0], _container_names(roles, name)
    pattern = _pattern_of(names[0])
    parts = [fields for text in names if "{" in pattern and (fields := split_name(pattern, text))]
    if len(parts) < len(names):
        return
    counts = {field: len({fields[field] for fields in parts}) for field in parts[0]}
    varying = [field for field, count in counts.items() if count > 1]
    unread_pressure = "p" in varying and not set(roles.varying("condition")) & set(STATE)
    repeated_surfaces = role == "surface" and 1 < counts.get("surface", 0) < len(names)
    if unread_pressure or repeated_surfaces or (role == "run" and {"run", "p"} <= set(varying)):
        held = listing("the pressure" if field == "p" else f"the {field}" for field in varying)
        roles.doubts[name] = Doubt(f"its names seem to hold {held}", (), split=pattern)


def _pattern_of(name: str) -> str:
    """Return the pattern that a name seems to follow, such as '{surface}_run{run}'."""
    pattern = _PRESSURE.sub("{p}", name, count=1)
    if (folder := _DATE.match(pattern)) and pattern[folder.end() :].startswith("/"):
        pattern = "{date}" + pattern[folder.end() :]
    pattern = re.sub(
        r"(?i)(?<![a-z])(sample|specimen|coupon)([ _#.-]*)(\d+|[a-z](?![a-z]))", r"\1\2{specimen}", pattern
    )
    pattern = re.sub(
        r"(?i)(?<![a-z{])[a-z]+$", lambda word: "{direction}" if direction_of(word[0]) else word[0], pattern
    )
    pattern = re.sub(r"\d+(?=\)?(?:[\W_]*\{\w+\})*$)", "{run}", pattern, count=1)
    # What is left, up to the first field or the word that introduces it, names the surface.
    words = r"(?:[ _#.,(/-]*(?:run|test|trial|rep|sample|specimen|coupon)?[ _#.,(/-]*)"
    return re.sub(rf"(?i)(^|(?<=/))[^{{}}/]*?[a-z][^{{}}/]*?(?={words}(?:\{{|$))", "{surface}", pattern, count=1)
