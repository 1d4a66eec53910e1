"""The heat that reaches the surface, against the electrical power that the heater takes.

No name is relied on. The power is a part of the equations that holds watts, volts or amperes and no temperature; the
heat is a part that holds q and nothing electrical; and the rig compares them by a difference or a ratio.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from fitboil.core.notices import assume, warn
from fitboil.core.units import TEMPERATURE, parse_unit
from fitboil.data.errors.sources import ErrorSource
from fitboil.rigs.binding import BoundRig
from fitboil.rigs.moffat import standard_uncertainty
from fitboil.rigs.power import electrical_inputs
from fitboil.rigs.spec import known_dimensions
from fitboil.spec.dimensions import dimensions_of
from fitboil.spec.expression import Node, apply, names, walk

MOST_LOSS = 0.3
_COVERAGE = 3  # standard uncertainties by which a limit must be passed
_LEAST_SLACK = 0.03  # for a rig that states few errors or none
_WATT, _FLUX = (parse_unit(unit).dimensions for unit in ("W", "W/m2"))


def delivered_share(bound: BoundRig) -> Node | None:
    """Return the heat over the power, if the rig has both and q does not come from the power."""
    electrical, flux, known = set(electrical_inputs(bound)), bound.trees.get("q"), known_dimensions(bound.inputs)
    if flux is None or not electrical or electrical & set(names(flux)):
        return None
    for power, heat in _compared(bound, flux):
        used = set(names(power))
        if not used & electrical or any(known.get(key) == TEMPERATURE for key in used):
            continue
        if flux in walk(heat) and not electrical & set(names(heat)):
            dimensions = dimensions_of(power, known)
            if dimensions in (_WATT, _FLUX) and dimensions == dimensions_of(heat, known):
                return apply("/", heat, power)
    return None


def _compared(bound: BoundRig, flux: Node) -> Iterator[tuple[Node, Node]]:
    """Yield both sides of each difference and ratio, and then each output beside q."""
    for tree in bound.trees.values():
        for node in walk(tree):
            if node.op in ("-", "/"):
                yield node.args[0], node.args[1]
                yield node.args[1], node.args[0]
    yield from ((tree, flux) for tree in bound.trees.values())


def check_balance(
    bound: BoundRig, sources: Sequence[ErrorSource], passed: Collection[str], failed: Collection[str]
) -> None:
    """Compare the heat with the power. A check of the rig's own on that, `passed` or `failed`, sets the limit."""
    if (share := delivered_share(bound)) is None:
        return
    electrical, flux = set(electrical_inputs(bound)), bound.trees["q"]
    balances = {key for key, tree in bound.trees.items() if flux in walk(tree) and electrical & set(names(tree))}
    if balances & set(failed):
        return
    delivered, power = bound.value_of(share), bound.value_of(share.args[1])
    rows = np.flatnonzero(np.isfinite(delivered) & (power > 0.02 * np.nanmax(power)))  # the heater is on
    if not len(rows):
        return
    slack = np.maximum(_COVERAGE * standard_uncertainty(bound, share, sources), _LEAST_SLACK)
    top = rows[np.argmax(power[rows])]
    remedy = "Check the conductivity, the depths, the area and the power's unit."
    if len(over := rows[(delivered - slack)[rows] > 1]):
        warn(
            "heat-balance",
            f"More heat leaves the surface than the heater takes, on {bound.table.place(over)}: up to "
            f"{delivered[over].max():.0%} of the electrical power, beyond the uncertainty.",
            remedy,
        )
    elif not balances & set(passed) and 0 < delivered[top] < 1 - MOST_LOSS - slack[top]:
        fact = f"At the highest power, only {100 * delivered[top]:.2g}% of it reaches the surface."
        warn("heat-balance", fact, remedy, "If the rig does lose that much, give its loss a max under [checks].")
    else:
        ends = dict.fromkeys(f"{end:.0%}" for end in (delivered[rows].min(), delivered[rows].max()))
        assume(f"Heat balance: {' to '.join(ends)} of the electrical power reaches the surface.")
