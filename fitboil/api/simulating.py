"""fitboil.simulate."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fitboil.api.result import issue_warnings
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, located
from fitboil.core.files import PathLike
from fitboil.core.notices import collecting
from fitboil.core.options import Given, PredictOptions, SimulateOptions
from fitboil.core.options.wording import for_python
from fitboil.core.quantities import CURVE, LABELS, Amount, Quantity
from fitboil.core.units import parse_plain, split_number
from fitboil.prediction.outcome import Predicted
from fitboil.prediction.published import from_published
from fitboil.reading.sheet import MAX_ROWS
from fitboil.report.render.csv_file import csv_text, frame_rows
from fitboil.report.tables.fit import header
from fitboil.spec.model import Model
from fitboil.storage.saved import open_model

_USUAL_FLUXES = "20..200 kW/m2"


@for_python
def simulate(
    model: PathLike | Model,
    data: Any = None,
    *,
    over: Mapping[str, str | Sequence[Given]] | None = None,
    points: int = 12,
    runs: int = 1,
    scatter: Given = 0,
    run_scatter: Given = 0,
    random: dict[str, Given] | None = None,
    systematic: dict[str, Given] | None = None,
    fix: dict[str, Given] | None = None,
    fluid: PathLike | None = None,
    pressure: Given | None = None,
    conditions: dict[str, Given] | None = None,
    columns: dict[str, Given] | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Make synthetic data in SI, marked so in a column `origin`, from published constants or those in `fix`.

    The design is the rows of `data`, or every combination of `over`: {"q": "20..800 kW/m2", "Ra": "0.1, 1 um"}.
    It is repeated for each of the `runs`. `scatter` and `run_scatter` act on what the model predicts; `random` and
    `systematic` on the recorded values, with each systematic error drawn once.
    """
    options, loaded = SimulateOptions.of(locals()), open_model(model)
    with collecting() as log:
        frame = synthetic_data(loaded, true_values(loaded, data, options), options)
    issue_warnings(notice.message for notice in log.warnings)
    # A bare column would be read in the spec's own unit, which these values are not in.
    return frame.rename(columns={name: f"{name} [{q.si}]" for name, q in loaded.inputs.items() if not q.bare.is_si})


def simulate_csv(model: str, data: str | None, options: SimulateOptions) -> tuple[pd.DataFrame, str, list[str]]:
    """Simulate for the command line. Return the frame, its CSV with units in the headers, and the notices."""
    loaded = open_model(model)
    with collecting() as log:
        frame = synthetic_data(loaded, true_values(loaded, data, options), options)
    text = csv_text([header(name, loaded.quantities.get(name)) for name in frame], frame_rows(frame))
    return frame, text, [*(notice.message for notice in log.warnings), *log.assumed]


def _parse_values(model: Model, name: str, given: str | Sequence[Given], points: int) -> list[Any]:
    """Parse a range like '20..800 kW/m2', spaced evenly in the logarithm, or a list like '0.1, 1 um'."""
    spaced = isinstance(given, str) and ".." in given
    items = [item.strip() for item in re.split(r"\.\.|,", given)] if isinstance(given, str) else list(given)
    if name in LABELS:
        return [str(item) for item in items]
    if isinstance(given, str):
        items = [item if split_number(str(item))[2] else f"{item} {split_number(str(items[-1]))[2]}" for item in items]
    values = [model.quantity(name).parse(item)[0] for item in items]
    if not values or (spaced and len(values) != 2):
        raise FitboilError("write a range like 20..800 kW/m2, or a list like 0.1, 0.5, 1 um.")
    return list((np.geomspace if min(values) > 0 else np.linspace)(values[0], values[1], points)) if spaced else values


def true_values(model: Model, data: Any, options: SimulateOptions) -> Predicted:
    """Return the true values at each point of one run."""
    over, points = dict(options.over), options.points
    if points > MAX_ROWS:
        raise FitboilError(f"$points must be a whole number from 1 to {MAX_ROWS:,}.", points=True)
    if data is not None and over:
        raise FitboilError("Give the design as a file or with $over, not both.", over=True)
    if data is None and model.is_boiling and not {"q", "dT", "T_wall"} & {*over, *options.conditions}:
        over["q"] = _USUAL_FLUXES
    if over:
        axes = {}
        for name in sorted(over, key=lambda name: name in CURVE):
            with located("$over", over=name):
                column = name if name in LABELS else f"{name} [{model.quantity(name).si}]"
                axes[column] = _parse_values(model, name, over[name], points)
        if np.prod([float(len(values)) for values in axes.values()]) > MAX_ROWS:
            raise FitboilError(f"That design has more than {MAX_ROWS:,} rows.", "Use fewer values.")
        data = pd.DataFrame(itertools.product(*axes.values()), columns=list(axes))
    truth = from_published(model, data, options.as_(PredictOptions))
    if lost := truth.table.excluded:
        raise FitboilError(f"The design cannot be used on {truth.table.row_word} {lost[0].row}: {lost[0].reason}.")
    return truth


def _scatter(model: Model, given: Given, option: str) -> Amount:
    """Parse a scatter. A plain number is a fraction, unless the model's residuals are absolute."""
    with located(f"${option}", **{option: True}):
        if model.spec.residual != "absolute" and not split_number(str(given))[2]:
            given = f"{100 * parse_plain(given)!r} %"
        amount = model.quantities["h" if model.is_boiling else model.predicts].parse_uncertainty(given)
        if amount.relative and amount.size >= 1:
            raise FitboilError(f"a scatter of {amount.size:.0%} is implausible.", "Write it like 2%.")
    return amount


def synthetic_data(model: Model, truth: Predicted, options: SimulateOptions) -> pd.DataFrame:
    """Repeat the true values for each run, and add the scatter and the errors of measurement."""
    table, runs, generator = truth.table, options.runs, np.random.default_rng(options.seed)
    if runs * len(table) > MAX_ROWS:
        raise FitboilError(f"$runs must be at least 1, and make no more than {MAX_ROWS:,} rows.", runs=True)
    entered = [name for name in table.entered if name in table.values and name in model.quantities]
    known = {name: table.values[name] for name in entered if name != "T_wall"}
    values: dict[str, Array] = {name: np.tile(column, runs) for name, column in (known | truth.columns).items()}
    run, target = np.repeat(np.arange(runs), len(table)), "h" if model.is_boiling else model.predicts
    for amount, draws in (
        (_scatter(model, options.scatter, "scatter"), generator.standard_normal(len(run))),
        (_scatter(model, options.run_scatter, "run_scatter"), generator.standard_normal(runs)[run]),
    ):
        errors = amount.size * draws
        values[target] = values[target] * np.exp(errors) if amount.relative else values[target] + errors
    if model.is_boiling:
        values["dT"] = values["q"] / values["h"]
    for option, stated, size in (("random", options.random, len(run)), ("systematic", options.systematic, 1)):
        for name, given in stated.items():
            with located(f"${option}", **{option: name}):
                _disturb(values, model.quantity(name), given, generator.standard_normal(size), model.is_boiling)
    labels = {name: np.tile(labels.cells, runs) for name, labels in table.labels.items() if name in LABELS}
    curves = np.array([f"run {n + 1}" for n in range(runs)], dtype=object)[run]
    origin = f"synthetic: {model.name}, seed {options.seed}"
    return pd.DataFrame({"curve": curves} | labels | values | {"origin": origin})


def _disturb(values: dict[str, Array], quantity: Quantity, given: Given, draws: Array, is_curve: bool) -> None:
    if quantity.name not in values:
        raise FitboilError(f"{quantity.name} is not among the simulated columns.")
    values[quantity.name] = values[quantity.name] + quantity.parse_uncertainty(given).of(values[quantity.name]) * draws
    if is_curve:
        follows, other = ("dT", "h") if quantity.name == "h" else ("h", "dT")
        values[follows] = values["q"] / values[other]
