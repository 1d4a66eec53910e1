"""A correlation as data: its TOML file parsed and checked, and its equations in SI."""

import math
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import msgspec

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing, located
from fitboil.core.files import PathLike, parse_toml, shipped_folder, validate
from fitboil.core.messages import message
from fitboil.core.quantities import CURVE, QUANTITIES, Quantity, own_quantity
from fitboil.core.units import Unit, parse_plain, parse_unit
from fitboil.spec import expression
from fitboil.spec.catalogue import locate
from fitboil.spec.evaluation import evaluate
from fitboil.spec.expression import Node, apply, name, names, number
from fitboil.spec.priors import Prior

FLUID_TEST = "fluid is "  # prefix of the names that choose between an equation's forms


class Constant(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    value: float
    vary: bool | str = True  # or the input whose measurement makes it vary
    positive: bool = False
    min: float = -math.inf
    max: float = math.inf
    prior: str | None = None
    fluids: dict[str, float] = {}
    otherwise: str | None = None  # for fluids not listed: an estimate, or "unknown"
    meaning: str = ""


class Pair(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Constants published for one fluid on one material, with its finish where the source says."""

    name: str
    fluid: str
    material: str
    constants: dict[str, float]
    source: str = ""
    finish: str = ""

    @property
    def surface(self) -> str:
        return f"{self.finish} {self.material}".strip()


class Spec(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    predicts: str
    equations: dict[str, Any]
    constants: dict[str, Any] = {}
    name: str = ""
    title: str = ""
    source: str = ""
    notes: str | list[str] = ""
    residual: Literal["log", "relative", "absolute"] = "log"
    unusable: str = ""
    caution: str = ""
    only_for: list[str] = []
    not_for: list[str] = []
    made_for: list[str] = []
    made_from: list[str] = []  # bundled datasets that it was developed on, or that come from the same experiments
    fitted_to: str = ""  # the data that fitboil fitted its constants to
    inputs: dict[str, str] = {}
    aliases: dict[str, list[str]] = {}  # other headers of the inputs
    units: dict[str, str] = {}
    defaults: dict[str, float | str] = {}
    range: dict[str, tuple[float | str, float | str]] = {}
    pairs: list[Pair] = []


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A loaded correlation. `name` and `text` are public; the rest is internal."""

    name: str
    text: str
    origin: str
    spec: Spec
    constants: dict[str, Constant]
    forms: dict[str, dict[str, Node]]  # each equation as written, by fluid; "other" for the rest
    inputs: dict[str, Quantity]
    native: dict[str, Unit]  # the units other than SI in which the equations take or give a quantity

    def __repr__(self) -> str:
        return f"<fitboil model {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_model, (self.text, self.origin)

    @property
    def predicts(self) -> str:
        return self.spec.predicts

    @property
    def is_published(self) -> bool:
        """Whether its constants are from a source that it cites, and so are neither starting guesses nor a fit's."""
        return bool(self.spec.source) and not self.spec.fitted_to

    @property
    def notes(self) -> str:
        notes = self.spec.notes
        return " ".join((notes if isinstance(notes, str) else " ".join(notes)).split())

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        return QUANTITIES | self.inputs

    @cached_property
    def equations(self) -> dict[str, Node]:
        """Each equation as one tree, which selects among its forms by the fluid."""
        chosen = {}
        for key, forms in self.forms.items():
            chosen[key] = forms["other"]
            for fluid, form in reversed(forms.items()):
                if fluid != "other":
                    chosen[key] = apply("select", name(FLUID_TEST + fluid), form, chosen[key])
        return chosen

    @cached_property
    def measurable(self) -> list[str]:
        """Intermediate equations that a column of the data may stand in for."""
        return [key for key in self.inputs if key in self.forms and key != self.predicts]

    @cached_property
    def is_boiling(self) -> bool:
        """Return whether the model ties two of q, h and dT together, and so gives a boiling curve."""
        others = {*CURVE, "T_wall"} - {self.predicts} - set(self.constants)
        return self.predicts in CURVE and bool(others & set(names(self.tree(self.predicts))))

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        parsed = {}
        for key, ends in self.spec.range.items():
            with located(f"[range] {key}"):
                low, high = (self.ranged_quantity(key).parse(end)[0] for end in ends)
                if low > high:
                    raise FitboilError("the lower end must come first.")
            parsed[key] = low, high
        return parsed

    def ranged_quantity(self, key: str) -> Quantity:
        """Return what a range is for: a quantity, or an equation for a dimensionless group of quantities."""
        if key in self.quantities or key not in self.forms:
            return self.quantity(key)
        if names(tree := self.tree(key), "call") or not set(names(tree)) <= set(self.quantities):
            raise FitboilError("an equation can have a range only if it uses nothing but quantities and inputs.")
        return own_quantity(key, "1")

    def groups_with_ranges(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Evaluate the dimensionless groups that have a range, as far as `values` allow."""
        trees = {key: self.tree(key) for key in self.ranges if key not in self.quantities}
        return {key: evaluate(tree, values) for key, tree in trees.items() if set(names(tree)) <= set(values)}

    def quantity(self, key: str) -> Quantity:
        if key not in self.quantities:
            raise FitboilError(f"'{key}' is not a quantity or an input.{did_you_mean(key, self.quantities)}")
        return self.quantities[key]

    def check_constants(self, given: Collection[str], option: str) -> None:
        """Refuse a name that is no constant. `option` is where it was given, and may be a message."""
        for key in given:
            if key not in self.constants:
                cause = f": {self.name} has no constant '{key}'.{did_you_mean(key, self.constants)}"
                known = f"Its constants are {listing(self.constants, 20) or 'none'}."
                raise FitboilError(message(f"{cause} {known}").prefixed(option))

    def in_si(self, tree: Node, measured: Collection[str] = ()) -> Node:
        """Return a piece of an equation with the other equations written in, taking SI values."""
        kept = {self.predicts, *measured}
        others = {key: value for key, value in expression.inline(self.equations, kept).items() if key not in kept}
        converted = {}
        for key, unit in self.native.items():
            shifted = apply("-", name(key), number(unit.offset)) if unit.offset else name(key)
            converted[key] = apply("/", shifted, number(unit.scale))
        return expression.substitute(expression.substitute(tree, others), converted)

    def tree(self, target: str, measured: Collection[str] = ()) -> Node:
        """Return the right-hand side of an equation, taking and giving SI values."""
        tree = self.in_si(self.equations[target], measured)
        if unit := self.native.get(target):
            tree = apply("*", tree, number(unit.scale))
            return apply("+", tree, number(unit.offset)) if unit.offset else tree
        return tree


def load_model(model: PathLike | Model) -> Model:
    """Load a correlation by its built-in name or the path of its TOML file."""
    return model if isinstance(model, Model) else parse_model(*locate(model, "correlations", "model"))


@lru_cache(maxsize=128)
def parse_model(text: str, origin: str) -> Model:
    with located(origin):
        spec = parse_toml(text, Spec)
        inputs, native = _parse_inputs(spec)
        model = Model(
            name=spec.name or os.path.splitext(os.path.basename(origin))[0],
            text=text,
            origin=origin,
            spec=spec,
            constants={key: _parse_constant(key, stated, spec) for key, stated in spec.constants.items()},
            forms={key: _parse_forms(key, stated) for key, stated in spec.equations.items()},
            inputs=inputs,
            native=native,
        )
        _check_model(model)
    return model


def _parse_inputs(spec: Spec) -> tuple[dict[str, Quantity], dict[str, Unit]]:
    inputs: dict[str, Quantity] = {}
    native = {}
    for key, text in (spec.inputs | spec.units).items():
        with located(f"[{'units' if key in spec.units else 'inputs'}] {key}"):
            expression.check_identifier(key)
            aliases = spec.aliases.get(key, ())
            quantity = QUANTITIES.get(key) or inputs.setdefault(key, own_quantity(key, text, aliases=aliases))
            unit = parse_unit(text)
            quantity.check(unit)
            if key not in QUANTITIES and key not in spec.inputs:
                hint = did_you_mean(key, QUANTITIES)
                raise FitboilError(f"this is not a known quantity.{hint}", "List it under [inputs].")
        if not unit.is_si:
            native[key] = Unit(text, unit.scale, unit.dimensions, 0.0 if quantity.difference else unit.offset)
    if unknown := [key for key in spec.aliases if key not in inputs]:
        raise FitboilError(f"[aliases] {unknown[0]} is not one of the spec's own inputs.", "List it under [inputs].")
    if spec.predicts not in QUANTITIES:
        inputs.setdefault(spec.predicts, own_quantity(spec.predicts, "1"))
    return inputs, native


def _parse_constant(key: str, stated: Any, spec: Spec) -> Constant:
    with located(f"[constants] {key}"):
        expression.check_identifier(key)
        if key in spec.equations or key in spec.inputs:
            raise FitboilError("this name is also an equation or an input.", "Rename one of them.")
        fields = stated if isinstance(stated, dict) else {"value": stated}
        if "value" in fields:
            fields = {**fields, "value": parse_plain(fields["value"])}
        constant = validate(fields, Constant)
        if not constant.min < constant.max:
            raise FitboilError(f"min ({constant.min:g}) must be below max ({constant.max:g}).", "Swap or correct them.")
        if constant.positive and min(constant.value, constant.max, *constant.fluids.values()) <= 0:
            raise FitboilError("it is marked positive, so its value and max must be above zero.")
        if isinstance(constant.vary, str) and constant.vary not in spec.inputs:
            raise FitboilError("vary must be true or false, without quotes, or the name of an input.")
        if constant.prior:
            Prior.parse(constant.prior)
        if constant.otherwise not in (None, "unknown"):
            expression.check_names(expression.parse(constant.otherwise or ""), QUANTITIES, "Use fluid properties.")
    return constant


def _parse_forms(key: str, stated: Any) -> dict[str, Node]:
    with located(f"[equations] {key}"):
        expression.check_identifier(key)
        forms = stated if isinstance(stated, dict) else {"other": stated}
        if "other" not in forms:
            raise FitboilError("an equation with a form for each fluid also needs the key 'other'.")
        return {fluid: expression.parse(str(text), outside=["p_sat"]) for fluid, text in forms.items()}


def _check_model(model: Model) -> None:
    if model.predicts not in model.forms:
        cause = f"predicts = '{model.predicts}', but no equation gives it.{did_you_mean(model.predicts, model.forms)}"
        raise FitboilError(cause, "Add one under [equations].")
    known = [*model.constants, *model.forms, *model.quantities]
    for key, forms in model.forms.items():
        with located(f"[equations] {key}"):
            for form in forms.values():
                expression.check_names(form, known, "Add it to [constants], [inputs] or [equations].")
    if model.is_boiling and (clash := [key for key in model.constants if key in CURVE]):
        raise FitboilError(f"[constants] {clash[0]}: that name belongs to the boiling curve.", "Rename the constant.")
    for key, default in model.spec.defaults.items():
        if key != "material":
            with located(f"[defaults] {key}"):
                model.quantity(key).parse(default)
    for pair in model.spec.pairs:
        model.check_constants(pair.constants, f"[[pairs]] {pair.name}")
    for dataset in model.spec.made_from:
        if dataset not in {path.parent.name for path in shipped_folder("datasets").glob("*/manifest.toml")}:
            remedy = "'fitboil list datasets' shows them."
            raise FitboilError(f"made_from: there is no dataset {brief(dataset)}.", remedy)
    _ = model.ranges  # parsing them refuses a faulty one
