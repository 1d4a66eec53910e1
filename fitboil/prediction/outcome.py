"""The result of a prediction, and the preparation of its rows, for fitted and for published constants alike."""

from contextlib import suppress
from dataclasses import dataclass, field

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import collecting
from fitboil.core.options import PredictOptions
from fitboil.core.quantities import CURVE
from fitboil.data.derived.curve import with_unchecked_curve
from fitboil.data.table import Table
from fitboil.fitting.inputs import usable_rows
from fitboil.spec.model import Model


@dataclass(frozen=True)
class Predicted:
    """A prediction from one set of constants. Where each `group` has its own set, there is one of these for each."""

    table: Table
    columns: dict[str, Array]
    constants: dict[str, float]
    group: dict[str, str] = field(default_factory=dict)
    names: tuple[str, str] = ("", "")  # of its fit among those of `by`, and of its group of `per`
    level: float | None = None  # of the bands, if there are any
    budget: dict[str, Array] = field(default_factory=dict)  # each source's share of the prediction band's variance


def given_quantity(table: Table, options: PredictOptions) -> str:
    """Return which of q and dT is predicted from."""
    return options.given or ("q" if all("q" in part.basis or len(part.basis) == 2 for part in table.parts) else "dT")


def with_measurement(table: Table, given: str) -> Table:
    """Keep what the rows measured of the flux or the superheat that is to be predicted, if they have a whole curve."""
    name = "dT" if given == "q" else "q"  # not called dT_measured, which would be read back as a second dT
    with collecting(), suppress(FitboilError):
        measured = with_unchecked_curve(table).values[name]
        return table.with_values({f"{name}_observed": measured})
    return table


def measurement_in(table: Table) -> dict[str, Array]:
    """Return the column that `with_measurement` kept, if it kept one."""
    return {name: table.values[name] for name in ("dT_observed", "q_observed") if name in table.values}


def with_inputs(
    model: Model, table: Table, given: str, fixed: dict[str, float], varied: list[str], also: list[str]
) -> Table:
    """Add the model's inputs as `usable_rows` does, after dropping the columns of the curve that are predicted."""
    if model.is_boiling:
        table.check_in_every_part(given)
        table = with_measurement(table, given).without_columns(set(CURVE) - {given})
    return usable_rows(model, table, [model.predicts], fixed, varied, also, given)
