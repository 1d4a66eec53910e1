"""Fit nucleate pool-boiling correlations to measured data, with uncertainties that hold.

The names in ``__all__`` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fitboil.core.errors import FitboilError, FitboilWarning
from fitboil.version import __version__ as __version__

__all__ = [
    "FitboilError", "FitboilWarning", "build", "compare", "curves", "design", "discover", "fit", "load",
    "load_dataset", "load_model", "plan", "predict", "reduce", "run_study", "simulate",
]  # fmt: skip

if TYPE_CHECKING:
    from fitboil.api.comparing import compare
    from fitboil.api.curves import curves
    from fitboil.api.designing import design
    from fitboil.api.discovering import discover
    from fitboil.api.fitting import fit
    from fitboil.api.loading import load, load_dataset, load_model
    from fitboil.api.planning import plan
    from fitboil.api.predicting import predict
    from fitboil.api.reducing import reduce
    from fitboil.api.simulating import simulate
    from fitboil.project.building import build
    from fitboil.project.studies import run_study

# Imported on first use, so that `fitboil --help` loads no numerical library.
_HOMES = {
    "build": "project.building",
    "compare": "api.comparing",
    "curves": "api.curves",
    "design": "api.designing",
    "discover": "api.discovering",
    "fit": "api.fitting",
    "load": "api.loading",
    "load_dataset": "api.loading",
    "load_model": "api.loading",
    "plan": "api.planning",
    "predict": "api.predicting",
    "reduce": "api.reducing",
    "run_study": "project.studies",
    "simulate": "api.simulating",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fitboil' has no attribute {name!r}")
    return getattr(import_module(f"fitboil.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
