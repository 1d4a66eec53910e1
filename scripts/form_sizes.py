"""Estimate what fitboil learns from the bundled measurements, and write it into the package.

    python scripts/form_sizes.py

writes each correlation's sizes of form error to fitboil/uncertainty/form/sizes.toml, and its constant as fitted to each
experiment, for `--prior NAME=literature`, to fitboil/fitting/bayes/literature.toml. Run it after changing a
correlation, a fluid's properties or a dataset. Stored fits keep the sizes that they were saved with.
"""

import json

import numpy as np

from fitboil.fitting.bayes import literature
from fitboil.spec.catalogue import built_in
from fitboil.spec.model import load_model
from fitboil.uncertainty.form import sizes
from fitboil.uncertainty.form.sizes import measurements, residuals_of

HEADING = "# Written by scripts/form_sizes.py, from the bundled measurements. Do not edit.\n"


def table(name, entries):
    shown = {key: value if isinstance(value, int) else float(f"{value:.3g}") for key, value in entries.items()}
    return f"\n[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in shown.items())


def sizes_file(misses):
    by_model = {}
    for model, experiments in misses.items():
        # Published constants miss their own data by less than they will miss anyone else's.
        independent = [one for one in experiments if one.experiment not in model.spec.made_from]
        by_model[model.name] = sizes.specific_sizes(experiments) | sizes.published_sizes(independent)
    pooled = {
        name: np.sqrt(np.mean([terms[name] ** 2 for terms in by_model.values() if name in terms]))
        for name in (*sizes.SHAPE_TERMS, "fluid_offset", "published")
    }
    pooled["laboratory_offset"] = sizes.laboratory_offset(misses.values())
    pressures = np.exp(np.concatenate([one.sites.pressure for experiments in misses.values() for one in experiments]))
    return (
        HEADING
        + "# Standard deviations in ln h, but for the numbers of experiments and the reduced pressures.\n"
        + table("measured", {"lowest_p_red": pressures.min(), "highest_p_red": pressures.max()})
        + table("pooled", pooled)
        + "".join(table(f"correlations.{name}", terms) for name, terms in by_model.items())
    )


def fitted_prefactors(model, misses):
    """Yield the model's one usual constant for each wall of each experiment and fluid, if it is a plain factor."""
    varied = [(name, constant) for name, constant in model.constants.items() if constant.vary is True]
    if len(varied) != 1 or not varied[0][1].positive or varied[0][1].fluids:
        return
    if any(np.ptp(one.absorbed) > 1e-9 for one in misses):
        return
    name, constant = varied[0]
    for one in misses:
        for wall in np.unique(one.sites.wall):
            points = one.take(one.sites.wall == wall)
            value = constant.value * np.exp(points.values.mean() / points.absorbed.mean())
            yield name, {"experiment": one.experiment, "fluid": one.fluid, "value": float(f"{value:.3g}")}


def literature_file(misses):
    text = HEADING + "# Each constant as fitted to one wall material in one fluid, with the others as published.\n"
    for model, experiments in misses.items():
        if fitted := list(fitted_prefactors(model, experiments)):
            rows = [", ".join(f"{key} = {json.dumps(value)}" for key, value in row.items()) for _, row in fitted]
            text += f"\n[{model.name}]\n{fitted[0][0]} = [\n" + "".join(f"    {{ {row} }},\n" for row in rows) + "]\n"
    return text


if __name__ == "__main__":
    models = [model for model in map(load_model, built_in("correlations")) if model.is_boiling]
    misses = {model: residuals_of(model) for model in models}
    sizes.SHIPPED.write_text(sizes_file(misses), "utf-8")
    literature.SHIPPED.write_text(literature_file(misses), "utf-8")
    print(f"{len(models)} correlations, on {sum(len(rows) for *_, rows in measurements())} points")
