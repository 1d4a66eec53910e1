"""How a correlation misses the bundled measurements, from which the sizes of its form error are estimated.

Only plain and roughened surfaces are used, since the correlations are for those, and only fully developed boiling.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import collecting
from fitboil.core.options import ReadOptions
from fitboil.data.table import Table
from fitboil.experiment.loading import read_table
from fitboil.fitting.constants import Parameter, held_values
from fitboil.fitting.formula import Formula
from fitboil.fitting.inputs import usable_rows
from fitboil.fitting.published import published_for
from fitboil.reading.datasets import built_in_datasets
from fitboil.spec.model import Model
from fitboil.uncertainty.form.kernel import NEW, Sites

# The rows of each dataset, as a --where. The lower ends leave out natural convection. Where a curve goes up to the
# critical heat flux, the upper end leaves out its last fifth.
EXPERIMENTS = {
    "jabardo": "q >= 10 kW/m2",
    "jones": "(fluid == 'water' and q >= 50 kW/m2) or (fluid == 'FC-77' and q >= 20 kW/m2 and q <= 150 kW/m2)",
    "vajc": None,
    "betz": "curve == 'Fig6b_hydrophilic' and q >= 50 kW/m2",
    "sarangi": "curve == 'polished' and q >= 10 kW/m2 and q <= 90 kW/m2",
}
WITH_PRESSURES = "jabardo"  # the one experiment that varies pressure and wall


@dataclass(frozen=True)
class Residuals:
    """A correlation's residuals, ln(measured / predicted), for one fluid in one experiment. Rows are points."""

    experiment: str
    fluid: str
    surface: Array  # a name, such as "copper, 0.16 um"
    sites: Sites
    values: Array  # with the constants that the spec starts from
    absorbed: Array  # their derivatives by the constants that a fit varies
    published: Array  # with the published constants; NaN if there are none
    paired: Array  # whether those were published for this fluid

    def take(self, rows: Array) -> "Residuals":
        return replace(
            self, surface=self.surface[rows], sites=self.sites.take(rows), values=self.values[rows],
            absorbed=self.absorbed[rows], published=self.published[rows], paired=self.paired[rows],
        )  # fmt: skip


@cache
def measurements() -> list[tuple[str, str, Table]]:
    """Return the name of the experiment, the fluid and the rows, for each fluid of each bundled experiment."""
    tables = []
    for experiment, where in EXPERIMENTS.items():
        with collecting():
            table = read_table(built_in_datasets()[experiment], ReadOptions(where=where), {}, "curve")
        tables += [(experiment, fluid, table.take(np.sort(rows))) for fluid, rows in table.labels["fluid"].groups()]
    return tables


def residuals_of(model: Model, fixed: Mapping[str, float] | None = None) -> list[Residuals]:
    """Return the residuals on all measurements that the model can run on. The `fixed` constants do not vary."""
    usable = []
    for experiment, fluid, table in [] if model.measurable else measurements():  # they hold no bubble measurements
        with collecting(), suppress(FitboilError):
            residuals = _residuals(model, dict(fixed or {}), experiment, fluid, table)
            if np.isfinite(residuals.values).all() and np.isfinite(residuals.absorbed).all():
                usable.append(residuals)
    return usable


def _residuals(model: Model, fixed: dict[str, float], experiment: str, fluid: str, given: Table) -> Residuals:
    varied = {name: c for name, c in model.constants.items() if c.vary is True and name not in fixed}
    table = usable_rows(model, given, [model.predicts], fixed, list(varied), ["h", "p_red"])
    held = held_values(model, table, fixed, set(varied))
    parameters = [Parameter(name, constant.positive) for name, constant in varied.items()]
    start = np.array([parameter.fitted(varied[parameter.constant].value) for parameter in parameters])
    measured = np.log(table.values["h"])
    published, paired = np.full(len(table), np.nan), np.ones(len(table), dtype=bool)
    with np.errstate(all="ignore"):
        predicted, absorbed = Formula(model, table, model.predicts, held, parameters).with_jacobian(start)
        with suppress(FitboilError):
            constants = published_for(model, table, {})
            published = measured - Formula(model, table, model.predicts, constants.values)(np.zeros(0))
            paired = ~constants.borrowed
    zeros = np.zeros(len(table), dtype=int)
    roughness = table.values["Ra"] if "Ra" in table.entered else np.ones(len(table))
    walls = table.labels.get("material")
    sites = Sites(
        flux=np.log(table.values["q"]), pressure=np.log(table.values["p_red"]), roughness=np.log(roughness),
        fluid=zeros, wall=walls.codes if walls else zeros, surface=zeros, run=zeros + NEW,
    )  # fmt: skip
    surface = np.full(len(table), "plain")
    if walls and "Ra" in table.entered:
        surface = np.array([f"{wall}, {Ra * 1e6:g} um" for wall, Ra in zip(walls.cells, roughness, strict=True)])
    return Residuals(experiment, fluid, surface, sites, measured - predicted, absorbed, published, paired)
