"""The options of each command. The command line and the Python functions both end up here."""

from fitboil.core.options.commands import (
    CompareOptions,
    CurvesOptions,
    FitOptions,
    GroupingOptions,
    PredictOptions,
    ReadOptions,
    ReduceOptions,
    SimulateOptions,
    StudyOptions,
    UncertainOptions,
)
from fitboil.core.options.declare import Given, Options
from fitboil.core.options.wording import flag

__all__ = [
    "CompareOptions", "CurvesOptions", "FitOptions", "Given", "GroupingOptions", "Options", "PredictOptions",
    "ReadOptions", "ReduceOptions", "SimulateOptions", "StudyOptions", "UncertainOptions", "flag",
]  # fmt: skip
