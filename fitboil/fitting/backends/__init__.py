"""The back-ends. Each is a module with_NAME that has `minimise` and `estimate`; `options.rules` says what it supports.

A problem that is linear in logarithms reaches `minimise` already solved, with `Objective.exact` set.
"""

from importlib import import_module
from types import ModuleType

from fitboil.core.options import FitOptions


def backend_for(options: FitOptions) -> ModuleType:
    return import_module(f"{__name__}.with_{options.backend}")
