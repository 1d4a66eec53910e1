"""The roles of the columns that nothing speaks for.

A default may count rows and compare their fluxes, but never looks at a superheat. Where it is only the likelier of two
readings, it comes with a doubt, which becomes a warning.
"""

import numpy as np

from fitboil.core.options import GroupingOptions
from fitboil.core.quantities import QUANTITIES
from fitboil.data.design import Doubt, Role
from fitboil.data.header_words import is_geometry
from fitboil.experiment.containers import give_container_roles
from fitboil.experiment.levels import WANDER
from fitboil.experiment.roles import Roles, is_bystander, is_counting, run_columns, title_of


def give_default_roles(roles: Roles, options: GroupingOptions) -> None:
    """Settle the remaining columns, once the conditions have their levels."""
    table = roles.table
    containers = [name for name in roles.open if roles.word(name) in ("file", "curve", "direction")]
    containers = [name for name in containers if name != "curve" or table.origins[name].kind != "file"]
    dates = [name for name in roles.open if roles.word(name) == "date"]
    others = [name for name in roles.open if not roles.word(name) and not is_bystander(title_of(table, name))]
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
    for name in roles.open:
        roles.give(name, "measured" if name in table.values else "ignore", "default")


def _naming_columns(roles: Roles) -> list[str]:
    """Return the columns that name surfaces or specimens, rather than describe them as a material or a number does."""
    named = [name for name in roles.of("surface", "specimen") if roles.word(name) or name in roles.table.labels]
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
    if name in roles.given or naming or not _has_whole_curves(roles, name, []):
        return
    splits = roles.rows.splits([name], roles.of("surface"))
    _give_geometry(roles, name)
    runs = [other for other in roles.of("run", "specimen") if roles.word(other) != "curve"]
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
