"""`--prior NAME=literature`: a prior pooled from a correlation's published pairs and the bundled experiments."""

import math
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, listing
from fitboil.core.notices import assume
from fitboil.data.derived.state import fluid_mask
from fitboil.fitting.constants import fluid_keys, spec_value
from fitboil.fitting.problem import Problem
from fitboil.spec.catalogue import built_in
from fitboil.spec.model import Model, Pair
from fitboil.spec.priors import Prior

SHIPPED = Path(__file__).with_name("literature.toml")  # written by scripts/form_sizes.py
_FEWEST = 5
_SAME_EXPONENT = 0.02  # r = 0.33 is r = 1/3
_OWN_PRIOR = "Write a prior of your own, such as lognormal(median, sd of ln)."


@cache
def _shipped() -> dict[str, Any]:
    return tomllib.loads(SHIPPED.read_text("utf-8"))


def is_built_in(model: Model) -> bool:
    """Return whether what is shipped under the model's name applies to it, as it does not to a user's namesake."""
    return built_in("correlations").get(model.name) == model.text


def known_values(model: Model, name: str) -> list[tuple[str, float]]:
    """Return the fluid and value of each published pair with the usual exponents, and of each bundled experiment."""
    pairs = [pair for pair in model.spec.pairs if pair.constants.get(name, 0) > 0 and _is_usual(model, pair, name)]
    bundled = _shipped().get(model.name, {}).get(name, []) if is_built_in(model) else []
    return [(pair.fluid, pair.constants[name]) for pair in pairs] + [(row["fluid"], row["value"]) for row in bundled]


def _is_usual(model: Model, pair: Pair, name: str) -> bool:
    """Return whether the pair's other constants are those that the spec has for its fluid."""
    for other, value in pair.constants.items():
        constant = model.constants[other]
        listed = (usual for fluid, usual in constant.fluids.items() if fluid_keys(fluid) & fluid_keys(pair.fluid))
        if other != name and not math.isclose(value, next(listed, constant.value), rel_tol=_SAME_EXPONENT):
            return False
    return True


def literature_prior(model: Model, name: str, is_water: Array) -> tuple[Prior, str]:
    """Return the prior for some rows, and what it was pooled from. `is_water` marks those that are of water.

    Water is pooled apart where there are enough values, since correlations treat it apart. The prior is lognormal,
    with the mean of the n logarithms, and their standard deviation times √(1 + 1/n), as for one more of their kind.
    """
    known = known_values(model, name)
    if len(known) < _FEWEST:
        raise FitboilError(f"too few values of {name} in {model.name} are known to pool.", _OWN_PRIOR)
    values, kind = [value for _, value in known], "all fluids"
    if is_water.all() or not is_water.any():
        alike = [value for fluid, value in known if bool(fluid_keys(fluid) & fluid_keys("water")) == is_water[0]]
        if len(alike) >= _FEWEST:
            values, kind = alike, "water" if is_water[0] else "fluids other than water"
    logs = np.log(values)
    spread = logs.std(ddof=1) * math.sqrt(1 + 1 / len(logs))
    if spread < 0.01:
        raise FitboilError(f"the known values of {name} are all alike, so they give no spread.", _OWN_PRIOR)
    prior = Prior("lognormal", float(f"{math.exp(logs.mean()):.3g}"), float(f"{spread:.2g}"))
    return prior, f"{len(values)} values for {kind}"


def is_literature(text: str) -> bool:
    return text.strip().lower() == "literature"


def from_literature(problem: Problem, index: int) -> Prior:
    """Return the prior of one parameter, for the fluids of the rows that it governs."""
    model, table, parameter = problem.model, problem.table, problem.parameters[index]
    is_water = fluid_mask(table, fluid_keys("water")) if "fluid" in table.labels else np.array([True, False])
    if parameter.per and "fluid" in table.labels:
        is_water = is_water[problem.formula.places[parameter.constant] == index]
    prior, basis = literature_prior(model, parameter.constant, is_water)
    _check_others(problem, parameter.constant)
    assume(f"The prior of {parameter.name} is {prior}, pooled from {basis}, published or fitted to bundled curves.")
    return prior


def _check_others(problem: Problem, name: str) -> None:
    """Check that the other constants are as published, since one means something only together with them."""
    model, fixed = problem.model, problem.options.fix
    usual = {other: spec_value(model, other, problem.table) for other in fixed}
    if changed := [k for k in fixed if not np.allclose(problem.held[k], usual[k], rtol=_SAME_EXPONENT, atol=0)]:
        cause = f"the known values of {name} go with the published {listing(changed)}, which $fix changes."
        raise FitboilError(cause, _OWN_PRIOR, fix=True)
    if varied := list(dict.fromkeys(p.constant for p in problem.parameters if p.constant != name)):
        assume(f"The known values of {name} go with the published {listing(varied)}, which this fit varies.")
