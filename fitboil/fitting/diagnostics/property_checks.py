"""Notices about what the fluid's properties do to the constants. One cause gives one warning."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitboil.core.errors import listing
from fitboil.core.messages import Message, message
from fitboil.core.notices import Log, Notice, assume, warn
from fitboil.core.options import FitOptions
from fitboil.data.derived.properties import ESTIMATED, UNCERTAIN, describe_estimated
from fitboil.data.derived.state import fluids_of
from fitboil.data.table import Table
from fitboil.fitting.constants import Parameter
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.property_errors import PropertyError, relative_uncertainty, unknown_errors
from fitboil.stats.components import total_variance

# Below this, properties are known better than most rigs measure a superheat, however small a fit's scatter is.
_WORTH_A_WARNING = 0.05
_WORTH_NAMING = 0.01  # for an estimated property


@dataclass(frozen=True)
class _Constant:
    parameter: Parameter
    index: int
    value: float
    measurement: float  # its relative standard error, from scatter and stated errors

    def due_to(self, errors: Sequence[PropertyError]) -> float:
        return relative_uncertainty(errors, self.parameter, self.index, self.value)

    def unknown(self, errors: Sequence[PropertyError]) -> list[PropertyError]:
        return unknown_errors(errors, self.parameter, self.index, self.value)


def check_properties(
    table: Table, estimates: Sequence[Estimate], errors: Sequence[PropertyError], options: FitOptions, log: Log
) -> None:
    """Replace the general warnings about doubtful properties in the fit's `log` by ones that say what they do."""
    constants = _constants(estimates)
    if options.with_properties:
        _check_option(constants, errors, options)
    if not constants or not table.fluids:
        return
    log.warnings[:] = [notice for notice in log.warnings if notice.code not in (ESTIMATED, UNCERTAIN)]
    for fluid, _ in fluids_of(table):
        of_fluid = [error for error in errors if error.fluid == fluid.name]
        if _warn_of_estimates(fluid.name, constants, of_fluid) or options.with_properties:
            continue
        swamped = [each for each in constants if each.due_to(of_fluid) > max(each.measurement, _WORTH_A_WARNING)]
        if not swamped:
            continue
        worst, size, chief = _most_moved(swamped, of_fluid)
        unknown = listing(dict.fromkeys(error.name for error in worst.unknown(errors)))
        aside = f" (leaving out {unknown}, whose uncertainty is not known)" if unknown else ""
        warning = message(
            f"The properties of {fluid.name}, chiefly {chief}, make {worst.parameter.name} uncertain by {size:.1%}"
            f"{aside}, where the measurement gives {worst.measurement:.1%}. That cancels between surfaces, and in "
            "fitboil's predictions at this state. It does not cancel between fluids or against another author's "
            "constant.",
            "Quote the property values, or add $systematic to put it in the interval.",
            systematic="properties",
        )
        surrogate = Notice("surrogate", Message.of(fluid.caution))
        if surrogate in log.warnings:
            log.warnings[log.warnings.index(surrogate)] = Notice("surrogate", warning.prefixed(f"{fluid.caution} "))
        else:
            warn(UNCERTAIN, warning)


def _constants(estimates: Sequence[Estimate]) -> list[_Constant]:
    """Return the constants fitted as logarithms, if there are any: a per cent of an exponent says little."""
    constants: list[_Constant] = []
    for estimate in estimates:
        errors = np.sqrt(np.diag(estimate.covariance) + total_variance(estimate.biases))
        for parameter, theta, error in zip(estimate.parameters, estimate.theta, errors, strict=True):
            value = float(parameter.natural(theta))
            scale = 1.0 if parameter.log else abs(value)
            relative = float(error / scale) if scale and estimate.known else np.inf
            constants.append(_Constant(parameter, len(constants), value, relative))
    return [constant for constant in constants if constant.parameter.log] or constants


def _most_moved(constants: list[_Constant], errors: Sequence[PropertyError]) -> tuple[_Constant, float, str]:
    """Return the constant that the errors move most, how far, and the property that does most of that."""
    worst = max(constants, key=lambda constant: round(constant.due_to(errors), 9))  # of equals, the first wins
    return worst, worst.due_to(errors), max(errors, key=lambda error: worst.due_to([error])).name


def _warn_of_estimates(fluid: str, constants: list[_Constant], errors: list[PropertyError]) -> bool:
    """Warn of estimated properties, and return whether they account for most of what the fluid's errors do."""
    estimates = [error for error in errors if error.estimated]
    if not estimates:
        return False
    worst, size, chief = _most_moved(constants, estimates)
    fact = describe_estimated(fluid, [error.name for error in estimates])
    if size < _WORTH_NAMING:
        assume(f"{fact} That moves no constant by as much as {_WORTH_NAMING:.0%}.")
        return False
    effect = f"That alone makes {worst.parameter.name} uncertain by {size:.0%} (one standard deviation)"
    remedy = "Give the maker's values with $conditions or in a fluid file."
    warn(ESTIMATED, f"{fact} {effect}, most of it from {chief}.", remedy, conditions=True)
    return size > 0.8 * worst.due_to(errors)


def _check_option(constants: list[_Constant], errors: Sequence[PropertyError], options: FitOptions) -> None:
    """Say what `--systematic properties` leaves out, or counts twice."""
    if unknown := [error for constant in constants for error in constant.unknown(errors)]:
        names = dict.fromkeys(f"{e.name} of {e.fluid}" if e.fluid else f"your {e.name}" for e in unknown)
        fact = f"The uncertainty of {listing(names)} is not known, so the intervals leave it out."
        remedy = "State each by name, as in $systematic, or under [uncertainty] in a fluid file."
        warn("unknown-property-uncertainty", fact, remedy, systematic=f"{unknown[0].name}=SIZE%")
    elif not any(np.any(error.shift) for error in errors):
        fact = "$systematic has no effect, since no fluid property is looked up here."
        warn("ignored-option", fact, systematic="properties")
    if twice := listing(dict.fromkeys(e.name for e in errors if e.known and e.name in options.biases)):
        assume(f"The error that you state for {twice} is added to the library's own; it does not replace it.")
