"""A fit as JSON."""

from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from fitboil.fitting.estimate import Estimate
from fitboil.fitting.random_effects import LEVELS, SLOPE
from fitboil.fitting.record import Record
from fitboil.report.document import verdict_of
from fitboil.report.documents.design import design_json
from fitboil.report.provenance import credit_of, credits_of, excluded_rows, in_words, origins_of
from fitboil.stats.distributions import t_tails
from fitboil.uncertainty.constants import Constant, contrasts_of

Constants = dict[str, Constant]


def _as_json(item: Any) -> Any:
    if is_dataclass(item) or isinstance(item, dict):
        return {key: _as_json(value) for key, value in (item if isinstance(item, dict) else vars(item)).items()}
    return list(item) if isinstance(item, tuple) else item


def _scatter(estimate: Estimate) -> dict[str, Any]:
    """Return the standard deviation at each level, which is None where the fit has no variance for it."""
    sandwich = estimate.sandwich
    names = [*LEVELS, SLOPE, *(level.name for level in sandwich.levels)]
    variances = {"point": estimate.scatter if estimate.known else None}
    variances |= {name: sandwich.variance_of(name) for name in names}
    pairs = zip(sandwich.levels, sandwich.variances[1:].tolist(), strict=True)
    return {
        "stated": float(np.sqrt(estimate.stated.mean())) or None,
        **{name: None if variance is None else variance**0.5 for name, variance in variances.items()},
        "each": {level.subset: variance**0.5 for level, variance in pairs if level.subset} or None,
    }


def fit_dict(record: Record, constants: Constants) -> dict[str, Any]:
    main, log, table = record.estimates[-1], record.log, record.table
    diagnostics = dict(main.diagnostics)
    if "ess" in diagnostics:
        r_hats = [estimate.diagnostics["r_hat"] for estimate in record.estimates]
        diagnostics["ess"] = min(estimate.diagnostics["ess"] for estimate in record.estimates)
        diagnostics["r_hat"] = None if None in r_hats else max(r_hats)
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
        "verdict": verdict_of(len(log.warnings), record.converged)[0],
        "constants": _as_json(constants),
        **({"contrasts": _as_json(contrasts_of(record, constants))} if record.references else {}),
        "design": design_json(table.design),
        "runs": record.runs and asdict(record.runs),
        "errors_on": record.errors_on,
        "metrics": dict(record.metrics),
        "published_metrics": record.published_metrics and dict(record.published_metrics),
        "scatter": _scatter(main),
        **log.to_json(),
        "excluded": excluded_rows(table.excluded),
        "diagnostics": diagnostics,
        "sources": in_words(origins_of(table, record.used, stated=True)),
        "credit": credit_of(table),
        "credits": credits_of(table),
        "versions": dict(record.versions),
        "command": record.command,
    }


def t_tests(record: Record, constants: Constants) -> dict[str, dict[str, float]]:
    """Test whether each exponent differs from zero, by its whole uncertainty. For a prefactor that means nothing."""
    tests = {}
    for parameter in record.parameters:
        constant = constants[parameter.name]
        if constant.stderr and not parameter.log:
            t = constant.value / constant.stderr
            tests[parameter.name] = {"t": t, "p": t_tails(t, constant.dof or 1e12)}
    return tests
