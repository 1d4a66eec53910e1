"""Notices about what the fluid's properties do to the constants. One cause gives one warning."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fitboil.core.errors import listing
from fitboil.core.messages import Message, message
from fitboil.core.notices import Log, Notice
from fitboil.core.options import FitOptions
from fitboil.data.derived.properties import ESTIMATED, UNCERTAIN, describe_estimated
from fitboil.data.derived.state import fluids_of
from fitboil.data.table import Table
from fitboil.fitting.constants import Parameter
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.property_errors import PropertyError, relative_shift, relative_uncertainty, unknown_errors
from fitboil.stats.components import total_variance

# Below this, properties are known better than most rigs measure a superheat, however small a fit's scatter is.
_WORTH_A_WARNING = 0.05
_WORTH_NAMING = 0.01  # for an estimated property


@dataclass(frozen=True)
class _Fitted:
    parameter: Parameter
    index: int
    value: float
    measurement: float  # its relative standard error, from scatter and stated errors

    def due_to(self, errors: Sequence[PropertyError]) -> float:
        return relative_uncertainty(errors, self.parameter, self.index, self.value)


def check_properties(
    table: Table, estimates: Sequence[Estimate], errors: Sequence[PropertyError], options: FitOptions, log: Log
) -> None:
    """Adds to the fit's `log`, where it also replaces the general warnings about doubtful properties."""
    constants = _constants(estimates)
    if options.with_properties:
        _check_option(constants, errors, log)
        if twice := listing(dict.fromkeys(e.name for e in errors if e.known and e.name in options.biases)):
            log.assume(f"The error that you state for {twice} is added to the library's own; it does not replace it.")
    if not constants or not table.fluids:
        return
    log.warnings[:] = [notice for notice in log.warnings if notice.code not in (ESTIMATED, UNCERTAIN)]
    for fluid, _ in fluids_of(table):
        of_fluid = [error for error in errors if error.fluid == fluid.name]
        if _warn_of_estimates(fluid.name, constants, of_fluid, log) or options.with_properties:
            continue
        if warning := _matter_more(fluid.name, constants, of_fluid, errors):
            surrogate = Notice("surrogate", Message.of(fluid.caution))
            if surrogate in log.warnings:
                log.warnings[log.warnings.index(surrogate)] = Notice("surrogate", warning.prefixed(f"{fluid.caution} "))
            else:
                log.warn(UNCERTAIN, warning)


def _constants(estimates: Sequence[Estimate]) -> list[_Fitted]:
    """Return the constants fitted as logarithms, if there are any: a per cent of an exponent says little."""
    constants: list[_Fitted] = []
    for estimate in estimates:
        errors = np.sqrt(np.diag(estimate.covariance) + total_variance(estimate.biases))
        for parameter, theta, error in zip(estimate.parameters, estimate.theta, errors, strict=True):
            value = float(parameter.natural(theta))
            relative = error if parameter.log else error / abs(value) if value else np.inf
            constants.append(_Fitted(parameter, len(constants), value, float(relative) if estimate.known else np.inf))
    return [constant for constant in constants if constant.parameter.log] or constants


def _warn_of_estimates(fluid: str, constants: list[_Fitted], errors: list[PropertyError], log: Log) -> bool:
    """Warn of estimated properties, and return whether they account for most of what the fluid's errors do."""
    estimates = [error for error in errors if error.estimated]
    if not estimates:
        return False
    worst = _worst(constants, estimates)
    size, said = worst.due_to(estimates), describe_estimated(fluid, [error.name for error in estimates])
    if size < _WORTH_NAMING:
        log.assume(f"{said} That moves no constant by as much as {_WORTH_NAMING:.0%}.")
        return False
    log.warn(
        ESTIMATED,
        f"{said} That alone makes {worst.parameter.name} uncertain by {size:.0%} (one standard deviation), "
        f"most of it from {_largest(worst, estimates)}.",
        "Give the maker's values with $conditions or in a fluid file.",
        conditions=True,
    )
    return size > 0.8 * worst.due_to(errors)


def _matter_more(
    fluid: str, constants: list[_Fitted], errors: list[PropertyError], every: Sequence[PropertyError]
) -> Message | None:
    """Return a warning if this fluid's `errors`, out of `every` one of the fit, outweigh the measurement's."""
    swamped = [
        constant for constant in constants if constant.due_to(errors) > max(constant.measurement, _WORTH_A_WARNING)
    ]
    if not swamped:
        return None
    worst = _worst(swamped, errors)
    unknown = listing(dict.fromkeys(e.name for e in unknown_errors(every, worst.parameter, worst.index, worst.value)))
    return message(
        f"The properties of {fluid}, chiefly {_largest(worst, errors)}, make {worst.parameter.name} uncertain by "
        f"{worst.due_to(errors):.1%}{unknown and f' (leaving out {unknown}, whose uncertainty is not known)'}, where "
        f"the measurement gives {worst.measurement:.1%}. That cancels between surfaces, and in fitboil's predictions "
        "at this state. It does not cancel between fluids or against another author's constant.",
        "Quote the property values, or add $systematic to put it in the interval.",
        systematic="properties",
    )


def _worst(constants: list[_Fitted], errors: Sequence[PropertyError]) -> _Fitted:
    """Return the constant that the errors move most. Of equals, the first wins, whatever the rounding."""
    return max(constants, key=lambda constant: round(constant.due_to(errors), 9))


def _largest(constant: _Fitted, errors: Sequence[PropertyError]) -> str:
    known = [error for error in errors if error.known]
    return max(known, key=lambda e: abs(relative_shift(e, constant.parameter, constant.index, constant.value))).name


def _check_option(constants: list[_Fitted], errors: Sequence[PropertyError], log: Log) -> None:
    unknown = [
        error
        for constant in constants
        for error in unknown_errors(errors, constant.parameter, constant.index, constant.value)
    ]
    if names := dict.fromkeys(
        f"{error.name} of {error.fluid}" if error.fluid else f"your {error.name}" for error in unknown
    ):
        log.warn(
            "unknown-property-uncertainty",
            f"The uncertainty of {listing(names)} is not known, so the intervals leave it out.",
            "State each by name, as in $systematic, or under [uncertainty] in a fluid file.",
            systematic=f"{unknown[0].name}=SIZE%",
        )
    elif not any(np.any(error.shift) for error in errors):
        log.warn(
            "ignored-option",
            "$systematic has no effect, since no fluid property is looked up here.",
            systematic="properties",
        )
