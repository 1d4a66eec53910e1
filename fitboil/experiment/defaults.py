"""The roles of the columns that nothing speaks for.

A default may count rows and compare their fluxes, but never looks at a superheat. Where it is only the likelier of two
readings, it comes with a doubt, which becomes a warning.
"""

import numpy as np

from fitboil.core.options import GroupingOptions
from fitboil.core.quantities import QUANTITIES
from fitboil.data.design import Doubt, Role
from fitboil.experiment.containers import give_container_roles
from fitboil.experiment.roles import Roles, is_bystander, is_counting, is_geometry, run_columns, title_of


def give_default_roles(roles: Roles, options: GroupingOptions) -> None:
    """Settle the rest, once the conditions have their levels."""
    table, chosen = roles.table, [roles.table.find(typed) for typed in (*options.by, *options.per_columns)]
    containers = [name for name in roles.open if roles.word(name) in ("file", "curve", "direction")]
    containers = [name for name in containers if name != "curve" or table.origins[name].kind != "file"]
    dates = [name for name in roles.open if roles.word(name) == "date"]
    numbers = [name for name in roles.open if name in table.values and not is_bystander(title_of(table, name))]
    geometry = [name for name in numbers if is_geometry(title_of(table, name))]
    for name in [*geometry, *(name for name in numbers if name not in (*geometry, *containers, *QUANTITIES))]:
        _give_setting(roles, name, [*roles.used, *containers, *dates], name in geometry)
    give_container_roles(roles, containers, chosen)
    # Specimens that the option `runs` calls repeats leave it to the roughness to say what they are repeats of.
    repeats = [table.find(typed) for typed in run_columns(table, options.runs)]
    named = [name for name in roles.varying("surface", "specimen") if name not in ("material", *geometry)]
    for name in geometry:
        if all(other in repeats and name == "Ra" for other in named):
            _give_geometry(roles, name)
    for name in dates:
        roles.give(name, "run" if roles.tells_curves_apart(name, roles.used) else "ignore", "default")
    for name in roles.open:
        roles.give(name, "measured" if name in table.values else "ignore", "default")


def _give_setting(roles: Roles, name: str, beside: list[str], of_surface: bool) -> None:
    """A number that alone tells curves apart was set, and not merely read."""
    if of_surface and roles.tells_curves_apart(name, beside) and _has_whole_curves(roles, name, beside):
        if roles.varying("surface", "specimen") and not roles.of("run"):
            roles.doubts[name] = Doubt("nothing else tells its curves apart", ("run",))
        roles.give(name, "surface", "default")
    elif roles.is_held(name, beside) and not is_counting(roles.table, name):
        named = bool(roles.varying("surface", "specimen"))
        roles.give(name, "condition" if named else "surface", "default")
        others: tuple[Role, ...] = ("surface",) if named else ("condition",)
        roles.doubts[name] = Doubt(
            "nothing else tells its curves apart", others if roles.of("run") else ("run", *others)
        )


def _has_whole_curves(roles: Roles, name: str, beside: list[str]) -> bool:
    """Return whether no value of a column has only a single point, as it would if it changed along the curves."""
    return bool(np.bincount(roles.rows.codes([*beside, name])).min() > 1 or np.isnan(roles.ln_q).all())


def _give_geometry(roles: Roles, name: str) -> None:
    """A roughness or a dimension names the surface where no other column does."""
    if name in roles.given or not (name == "Ra" or _has_whole_curves(roles, name, [])):
        return
    if not _has_whole_curves(roles, name, []) and not roles.tells_curves_apart(name, roles.used):
        return
    splits = roles.rows.splits([name], roles.of("surface"))
    roles.give(name, "surface", "default")
    runs = [other for other in roles.of("run", "specimen") if roles.word(other) not in ("curve", "file")]
    if name == "Ra" and splits and roles.rows.count(runs) > 1 and not roles.rows.splits(runs, roles.of("surface")):
        roles.doubts[name] = Doubt("each of its values has only one run, as if it were read before each", ("measured",))
