"""What makes two rigs the same rig: the same inputs, uncertainties and equations, however they are named or typed."""

import hashlib
from collections.abc import Iterable
from dataclasses import astuple

from fitboil.core.options import ReduceOptions
from fitboil.core.quantities import QUANTITIES
from fitboil.data.header_words import rig_identity
from fitboil.rigs.spec import Input, Rig, StatedError, with_errors
from fitboil.spec.expression import Node, fold


def identity_of(rig: Rig, options: ReduceOptions) -> str:
    """Return the rig's fingerprint. Reduced tables store it, so it must stay the same in every release.

    Uncertainties that options replace count. Values given as conditions do not, since they are readings of the day.
    """
    inputs = dict(rig.inputs)
    for systematic, stated in ((True, options.biases), (False, options.random)):
        for key, given in stated.items():
            entry = inputs.get(key) or inputs.get(key.rstrip("0123456789")) or Input(QUANTITIES[key])
            inputs[key] = with_errors(entry, given, systematic)
    lines = [f"{key} = {_number(entry.value)} ± {_errors(entry.errors)}" for key, entry in inputs.items()]
    lines += [f"{key} ~ {astuple(entry.calibration)}" for key, entry in inputs.items() if entry.calibration]
    lines += [f"{key} := {fold(tree, _digest)}" for key, tree in rig.equations.items()]
    return rig_identity(rig.name, _hash("\n".join(sorted(lines)))[:8])


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.9g}"


def _errors(errors: Iterable[StatedError]) -> list[str]:
    """Describe errors by their standard uncertainty, so that 0.4 K (k=2) is the same as 0.2 K."""
    return sorted(
        f"{error.systematic} {_number(error.amount.size)} {error.amount.relative} {error.source} {error.dof:g}"
        for error in errors
    )


def _digest(node: Node, args: list[str]) -> str:
    return _hash(f"{node.op} {_number(node.value) if node.op == 'number' else node.value} {args}")


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
