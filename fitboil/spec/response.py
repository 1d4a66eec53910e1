"""An equation solved for what is wanted, whichever way round it was written."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fitboil.spec.algebra import factors, logarithm, split_linear
from fitboil.spec.evaluation import Gradient, Outside, Program, bind
from fitboil.spec.expression import Node, apply, name, names, substitute

_UNKNOWN = "_unknown"
_STARTS = np.log([1e4, 1e5, 1e3, 1e6, 1e7, 1.0, 1e-3])


class Response:
    """A predicted value, or its logarithm. If `implicit`, the tree is a misfit to be brought to zero."""

    def __init__(self, tree: Node, implicit: bool = False) -> None:
        self.tree = tree
        self.implicit = implicit
        self._linear: dict[tuple[str, ...], bool] = {}

    @classmethod
    def solving(cls, target: str, equation: Node, given: str | None, positive: Collection[str]) -> "Response":
        """Solve a boiling equation for ln h at the `given` q or dT; or, with nothing given, any for ln(target)."""
        unknown = apply("exp", name(_UNKNOWN))
        if given is None:
            variables = {target: unknown}
        else:
            superheat = apply("/", name("q"), unknown) if given == "q" else name("dT")
            flux = name("q") if given == "q" else apply("*", unknown, superheat)
            variables = {"h": unknown, "q": flux, "dT": superheat, "T_wall": apply("+", name("T_sat"), superheat)}
        sides = [logarithm(substitute(side, variables), positive) for side in (equation, name(target))]
        misfit = bind(apply("-", *sides), {})
        if parts := split_linear(misfit, [_UNKNOWN]):
            return cls(bind(apply("/", parts[0], apply("neg", parts[1])), {}))
        return cls(misfit, implicit=True)

    @cached_property
    def program(self) -> Program:
        return Program(self.tree)

    @cached_property
    def names(self) -> list[str]:
        return [used for used in names(self.tree) if used != _UNKNOWN]

    @cached_property
    def calls_fluid(self) -> bool:
        return bool(names(self.tree, "call"))

    @cached_property
    def factors(self) -> set[str]:
        return factors(self.tree)

    def bound(self, values: Mapping[str, Any], outside: Outside | None = None) -> "Response":
        return Response(bind(self.tree, values, outside), self.implicit)

    def is_linear(self, variables: Collection[str]) -> bool:
        if (key := tuple(variables)) not in self._linear:
            self._linear[key] = not self.implicit and split_linear(self.tree, variables) is not None
        return self._linear[key]

    def __call__(
        self, values: Mapping[str, Any], by: Collection[str] = (), outside: Outside | None = None
    ) -> tuple[Any, Gradient]:
        if not self.implicit:
            return self.program(values, by, outside)
        with np.errstate(all="ignore"):
            root = self._root(values, outside)
            if not by:
                return root, {}
            gradient = self.program({**values, _UNKNOWN: root}, [*by, _UNKNOWN], outside)[1]
            slope = gradient.pop(_UNKNOWN, np.nan)
            return root, {key: -value / slope for key, value in gradient.items()}

    def _root(self, values: Mapping[str, Any], outside: Outside | None) -> Any:
        """Solve by damped Newton steps on every row at once. A row with no solution gets NaN."""

        def misfit(at: Any) -> tuple[Any, Any]:
            value, gradient = self.program({**values, _UNKNOWN: at}, [_UNKNOWN], outside)
            return value, gradient.get(_UNKNOWN, np.nan)

        root: Any = np.nan
        value: Any = np.nan
        for start in _STARTS:
            root = np.where(np.isfinite(value), root, start)
            value, slope = misfit(root)
            if np.isfinite(value).all():
                break
        reach = np.full(np.shape(value), 4.0)
        for _ in range(200):
            step = np.clip(np.nan_to_num(-value / slope), -reach, reach)
            if np.all(np.abs(step) < 1e-9):  # the error after such a step is of the order of its square
                root = root + step
                break
            new_value, new_slope = misfit(root + step)
            better = np.abs(new_value) < np.abs(value)
            root = np.where(better, root + step, root)
            value, slope = np.where(better, new_value, value), np.where(better, new_slope, slope)
            reach = np.where(better, np.maximum(reach, 2 * np.abs(step)), np.abs(step) / 4)
        return np.where(np.abs(value) < 1e-7, root, np.nan)
