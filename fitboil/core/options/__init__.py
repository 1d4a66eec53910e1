"""The options of each command. The command line and the Python functions both end up here."""

from fitboil.core.messages import flag
from fitboil.core.options.commands import (
    CompareOptions,
    CurvesOptions,
    DesignOptions,
    FileOptions,
    FitOptions,
    GroupingOptions,
    PredictOptions,
    ReadOptions,
    ReduceOptions,
    SimulateOptions,
    UncertainOptions,
)
from fitboil.core.options.declare import Given, Options
from fitboil.core.options.research import DiscoverOptions, PlanOptions

__all__ = [
    "CompareOptions", "CurvesOptions", "DesignOptions", "DiscoverOptions", "FileOptions", "FitOptions", "Given",
    "GroupingOptions", "Options", "PlanOptions", "PredictOptions", "ReadOptions", "ReduceOptions", "SimulateOptions",
    "UncertainOptions", "flag",
]  # fmt: skip
