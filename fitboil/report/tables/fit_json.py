"""A fit as JSON."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fitboil.fitting.record import Record
from fitboil.report import provenance
from fitboil.report.documents import common
from fitboil.report.documents.design import design_json
from fitboil.stats.tails import t_tails
from fitboil.uncertainty.contrasts import contrasts_of
from fitboil.uncertainty.intervals import Constant

Constants = dict[str, Constant]


def _as_json(item: Any) -> dict[str, Any]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(item).items()}


def fit_dict(record: Record, constants: Constants) -> dict[str, Any]:
    main, log, table = record.estimates[-1], record.log, record.table
    contrasts = contrasts_of(record, constants)
    diagnostics = dict(main.diagnostics)
    if "ess" in diagnostics:
        r_hats = [estimate.diagnostics["r_hat"] for estimate in record.estimates]
        diagnostics |= {
            "ess": min(e.diagnostics["ess"] for e in record.estimates),
            "r_hat": None if None in r_hats else max(r_hats),
        }
    if record.options.backend == "statsmodels":
        diagnostics["t_tests"] = t_tests(record, constants)
    return {
        "format": record.format,
        "kind": "fit",
        "model": record.model.name,
        "data": table.name,
        **({"group": dict(record.group)} if record.group else {}),
        "backend": record.options.backend,
        "n": len(table),
        "level": record.options.level,
        "converged": record.converged,
        "verdict": common.verdict_of(len(log.warnings), record.converged)[0],
        "constants": {name: _as_json(constant) for name, constant in constants.items()},
        **(
            {"contrasts": {name: _as_json(contrast) for name, contrast in contrasts.items()}}
            if record.references
            else {}
        ),
        "design": design_json(table.design),
        "runs": record.runs and asdict(record.runs),
        "errors_on": record.errors_on,
        "metrics": dict(record.metrics),
        "published_metrics": record.published_metrics and dict(record.published_metrics),
        "scatter": {
            "stated": float(np.sqrt(main.stated.mean())) or None,
            "point": main.scatter**0.5 if main.known else None,
            "run": None if main.run is None else main.run**0.5,
        },
        **log.to_json(),
        "excluded": common.excluded_rows(table.excluded),
        "diagnostics": diagnostics,
        "sources": provenance.in_words(provenance.origins_of(table, record.used, stated=True)),
        "credit": provenance.credit_of(table),
        "credits": provenance.credits_of(table),
        "versions": dict(record.versions),
        "command": record.command,
    }


def t_tests(record: Record, constants: Constants) -> dict[str, dict[str, float]]:
    """Whether each exponent differs from zero, using its whole uncertainty. For a prefactor that would mean nothing."""
    tests = {}
    for parameter in record.parameters:
        constant = constants[parameter.name]
        if constant.stderr and not parameter.log:
            t = constant.value / constant.stderr
            tests[parameter.name] = {"t": t, "p": t_tails(t, constant.dof or 1e12)}
    return tests
