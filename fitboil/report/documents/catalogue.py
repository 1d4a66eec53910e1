"""The manual's catalogue of correlations, generated from their specs."""

from fitboil.core.errors import listing
from fitboil.report.document import Block, Bullets, Document, Grid, equations, section
from fitboil.report.render.text import as_markdown
from fitboil.report.rounding import equalities
from fitboil.spec.catalogue import built_in
from fitboil.spec.model import Model, load_model

_YES_OR_NO: dict[bool | str, str] = {True: "yes", False: "no"}


def model_page(model: Model) -> Document:
    spec, rows = model.spec, []
    for name, constant in model.constants.items():
        by_fluid = "".join(f"; {fluid} {value:g}" for fluid, value in constant.fluids.items())
        count = len(constant.fluids)
        value = f"tabulated for {count} fluids" if count > 3 else f"{constant.value:.6g}{by_fluid}"
        varies = _YES_OR_NO.get(constant.vary, f"if {constant.vary} is measured")
        rows.append([name, value, varies, constant.meaning])
    show = {name: model.ranged_quantity(name).format for name in model.ranges}
    facts = {
        "Source": spec.source,
        "Must be fitted first": spec.unusable,
        "Caution": spec.caution,
        "Own inputs": listing(f"{name} ({unit})" for name, unit in spec.inputs.items()),
        "Units other than SI": listing(f"{name} in {unit.text}" for name, unit in model.native.items()),
        "Assumed unless given": listing(f"{name} = {value}" for name, value in spec.defaults.items()),
        "Range": listing(
            f"{name} from {show[name](low)} to {show[name](high)}" for name, (low, high) in model.ranges.items()
        ),
        "Only for": listing(spec.only_for),
        "Not for": listing(spec.not_for),
        "Constants published for": listing(spec.made_for),
        "Bundled data that are no independent test of it": listing(spec.made_from),
    }
    pairs = [
        [pair.name, f"{pair.fluid} on {pair.surface}", ", ".join(equalities(pair.constants))] for pair in spec.pairs
    ]
    blocks: list[Block] = [
        equations(model.forms),
        Grid(["Constant", "Value", "Varies", "Meaning"], rows, (0, 1, 2, 3)),
        Grid(["Pair", "For", "Constants"], pairs, (0, 1, 2)),
        Bullets([f"{label}: {text}." for label, text in facts.items() if text]),
    ]
    return Document(model.name, "ok", f"{spec.title}. {model.notes}", [], [section("model", "", *blocks)])


def catalogue() -> str:
    head = (
        "# Catalogue of correlations\n\n"
        "Generated from the specs by `python -m fitboil.report.documents.catalogue > docs/catalogue.md`. "
        "`fitboil show NAME` prints a spec to copy.\n\nA point outside a range draws a warning. The range of p_red "
        "from 0.001 to 0.9 is fitboil's own guard, used where the sources that we opened state none.\n"
    )
    return "\n".join([head, *(as_markdown(model_page(load_model(name)), depth=2) for name in built_in("correlations"))])


if __name__ == "__main__":
    print(catalogue(), end="")
