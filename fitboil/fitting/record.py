"""A finished fit, complete in itself: what every report and prediction is made from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.core.arrays import Array
from fitboil.core.notices import Log
from fitboil.core.options import FitOptions
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign, RunCount
from fitboil.fitting.constants import Parameter
from fitboil.fitting.estimate import Estimate
from fitboil.fitting.metrics import Metrics, error_quantity
from fitboil.fitting.property_errors import PropertyError
from fitboil.spec.model import Model, parse_model
from fitboil.version import RESULT_FORMAT


@dataclass(frozen=True)
class Record:
    spec: str
    origin: str  # the model's name or path
    options: FitOptions
    table: Table
    log: Log
    used: list[str]  # the columns, conditions and properties that the result rests on
    held: dict[str, float]  # under names like n[water] where a constant differs between rows
    published: dict[str, float]
    pairs: list[dict[str, Any]]
    estimates: list[Estimate]
    converged: bool
    predicted: Array
    metrics: Metrics
    published_metrics: Metrics | None
    runs: RunCount | None = None
    references: dict[str, str] = field(default_factory=dict)  # for a constant of --per, the group of --reference
    group: dict[str, float | str] = field(default_factory=dict)  # of --by
    group_names: dict[str, str] = field(default_factory=dict)  # the same as text
    command: str = ""
    rig: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    format: int = RESULT_FORMAT  # of the release that made the fit
    form_sizes: dict[str, float] = field(default_factory=dict)
    properties: list[PropertyError] | None = None  # None for a fit stored in format 1

    @cached_property
    def model(self) -> Model:
        return parse_model(self.spec, self.origin)

    @cached_property
    def campaign(self) -> Campaign:
        return replace(Campaign.of(self.table, self.options), nesting=self.runs.within if self.runs else None)

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [parameter for estimate in self.estimates for parameter in estimate.parameters]

    @cached_property
    def theta(self) -> Array:
        return np.concatenate([estimate.theta for estimate in self.estimates])

    @property
    def errors_on(self) -> str:
        return error_quantity(self.model, self.options.errors_on)
