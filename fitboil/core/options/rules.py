"""Which options go together. A rule holds for every command that has both of its options."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fitboil.core.errors import FitboilError, listing
from fitboil.core.messages import message


@dataclass(frozen=True)
class Rule:
    option: str
    relation: Literal["needs", "excludes", "is idle without"]
    other: str
    because: str = ""


RULES = (
    Rule("steady", "needs", "rig", "averages raw readings"),
    Rule("window", "is idle without", "steady"),
    Rule("tolerance", "is idle without", "steady"),
    Rule("plateau", "is idle without", "steady"),
    Rule("unpowered", "needs", "rig", "calibrates raw readings"),
    Rule("runs", "needs", "refit", "sets what cross-validation leaves out"),
    Rule("leave_out", "needs", "refit", "sets what cross-validation leaves out"),
    Rule("shared_runs", "needs", "runs", "says how runs are counted"),
    Rule("reference", "needs", "per", "compares the groups of one fit, whose shared errors then cancel"),
    Rule("profile", "excludes", "bootstrap", "traces the least-squares likelihood"),
    Rule("profile", "excludes", "loss", "traces the least-squares likelihood"),
)


@dataclass(frozen=True)
class Backend:
    """What the module fitting/backends/with_NAME.py can do."""

    losses: tuple[str, ...]
    options: tuple[str, ...]


BACKENDS = {
    "scipy": Backend(("squares", "huber", "tukey", "lad"), ("bootstrap",)),
    "lmfit": Backend(("squares", "huber", "tukey"), ("bootstrap", "optimizer", "profile")),
    "statsmodels": Backend(("squares", "huber", "tukey"), ("bootstrap",)),
    "emcee": Backend(("squares",), ("priors", "steps")),
}


def check(chosen: Mapping[str, Any], offered: Collection[str]) -> None:
    """`chosen` holds the options that are not at their defaults, and `offered` all that the command has."""
    if "backend" in offered:
        _check_backend(chosen)
    for rule in RULES:
        if rule.option not in chosen or rule.other not in offered:
            continue
        start, named = f"${rule.option} {rule.because}, so it", {rule.option: True, rule.other: True}
        if rule.relation == "needs" and rule.other not in chosen:
            raise FitboilError(f"{start} needs ${rule.other}.", f"Add that, or leave out ${rule.option}.", **named)
        if rule.relation == "excludes" and rule.other in chosen:
            raise FitboilError(f"{start} cannot go with ${rule.other}.", "Leave out one of them.", **named)


def idle(chosen: Mapping[str, Any]) -> list[str]:
    """A sentence for each option that has no effect."""
    return [
        message(f"${rule.option} has no effect without ${rule.other}.", **{rule.option: True, rule.other: True})
        for rule in RULES
        if rule.relation == "is idle without" and rule.option in chosen and rule.other not in chosen
    ]


def _check_backend(chosen: Mapping[str, Any]) -> None:
    """A back-end refuses what it cannot do, rather than solve some other problem."""
    name, loss = chosen.get("backend", "scipy"), chosen.get("loss", "squares")
    able = {option: [key for key, backend in BACKENDS.items() if option in backend.options] for option in chosen}
    able["loss"] = [key for key, backend in BACKENDS.items() if loss in backend.losses]
    for option, backends in sorted(able.items()):
        if backends and name not in backends:
            choices = listing(["$backend", *backends[1:]], last="or")
            named = {option: loss if option == "loss" else True, "backend": backends[0]}
            raise FitboilError(f"The {name} back-end does not support ${option}.", f"Use {choices}.", **named)
