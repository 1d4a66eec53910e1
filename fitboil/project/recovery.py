"""Find how well a paper's design and stated errors could have determined its constants, on synthetic data."""

from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.api.simulating import design, synthetic
from fitboil.core.notices import collecting
from fitboil.core.options import FitOptions, SimulateOptions
from fitboil.experiment.loading import read_table
from fitboil.fitting.diagnostics.identifiability import Inseparable
from fitboil.fitting.workflow import fit_table
from fitboil.project.project_file import Project
from fitboil.project.study_file import Recovery
from fitboil.spec.model import load_model
from fitboil.uncertainty.intervals import Constant, constants_of


def simulate_recovery(study: Project, recovery: Recovery) -> dict[str, Any]:
    """Simulate the design many times, fit each campaign, and report the spread and the coverage of each constant."""
    true_model, model = (load_model(study.beside(name)) for name in (recovery.model, recovery.fit or recovery.model))
    simulating = SimulateOptions(
        over=recovery.over,
        points=recovery.points,
        scatter=recovery.scatter,
        fluid=study.beside(recovery.fluid),
        pressure=recovery.pressure,
        conditions=recovery.conditions,
        fix=recovery.truth,
        random=recovery.random,
        systematic=recovery.systematic,
    )
    with collecting():
        truth = design(true_model, None, simulating)
    fixed = {}
    if recovery.vary and not recovery.fit:
        fixed = {name: value for name, value in recovery.truth.items() if name not in recovery.vary}
    # The simulated points scatter independently, so their curves need no variance of their own.
    fitting = FitOptions(
        vary=recovery.vary, fix=fixed, random=recovery.random, systematic=recovery.systematic, repeats="none"
    )
    result: dict[str, Any] = {
        "title": recovery.title,
        "assumes": " ".join(recovery.assumes.split()),
        "synthetic": True,
        "points": len(truth.table),
    }
    estimates: list[dict[str, Constant]] = []
    for seed in range(recovery.campaigns):
        frame = synthetic(true_model, truth, replace(simulating, seed=seed))
        with collecting():
            table = read_table(frame, fitting, model.inputs, "curve" if model.is_boiling else "no curve")
        try:
            estimates.append(constants_of(fit_table(model, table, fitting)))
        except Inseparable as error:
            return result | {"campaigns": 0, "refused": str(error), "constants": {}}
    constants = {}
    for name in (name for name, constant in estimates[0].items() if constant.varied):
        true = None if recovery.fit else truth.constants.get(name)
        low, median, high = np.quantile([fit[name].value for fit in estimates], [0.025, 0.5, 0.975]).tolist()
        intervals = [fit[name].interval or (np.nan, np.nan) for fit in estimates]
        coverage = None if true is None else float(np.mean([a <= true <= b for a, b in intervals]))
        constants[name] = {"true": true, "median": median, "range": [low, high], "coverage": coverage}
    return result | {"campaigns": recovery.campaigns, "refused": None, "constants": constants}
