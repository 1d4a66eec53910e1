"""The critical heat flux that the published correlations give."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError
from fitboil.core.notices import assume, collecting
from fitboil.data.derived.properties import add_properties
from fitboil.data.table import Table
from fitboil.spec.evaluation import bind
from fitboil.spec.model import load_model
from fitboil.spec.response import Response


@cache
def critical_formula(name: str) -> Response:
    model = load_model(name)
    return Response(bind(model.tree("q_chf"), {key: constant.value for key, constant in model.constants.items()}))


def published_fluxes(table: Table) -> tuple[dict[str, float | None], Table]:
    """Return Zuber's and Kandlikar's fluxes, where they can be had, and the table with the properties used.

    They only stand beside the measured flux, so doubts about the fluid are notes and not warnings.
    """
    fluxes: dict[str, float | None] = {"zuber": None, "kandlikar": None}
    try:
        with collecting() as log:
            table = add_properties(table, critical_formula("zuber").names)
    except FitboilError as error:
        assume("There is no published critical heat flux to compare with.", error.message)
        return fluxes, table
    for notice in log.warnings:
        assume(notice.message.prefixed("Of the properties behind the published critical heat flux: "))
    fluxes["zuber"] = _median_flux("zuber", table.values)
    if "contact_angle" in table.values:
        if "inclination" not in table.values:
            fact = "For Kandlikar's flux the heater faces up, as no inclination is given."
            assume(fact, "State another, as in $conditions.", conditions="inclination=90deg")
        fluxes["kandlikar"] = _median_flux("kandlikar", {"inclination": np.zeros(len(table)), **table.values})
    return fluxes, table


def _median_flux(name: str, values: Mapping[str, Array]) -> float | None:
    fluxes = critical_formula(name)(values)[0]
    return float(np.median(fluxes[fluxes > 0])) if (fluxes > 0).any() else None
