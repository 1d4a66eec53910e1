"""One synthetic campaign, laid out at random in the ways that laboratories do, against its plain table."""

import os
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import pytest

import fitboil

# The last seeds once found faults.
SEEDS = sorted({*range(int(os.environ.get("FITBOIL_LAYOUTS", 30))), 65, 73, 120, 350, 355})
FACTORS = {"plain": 1.0, "sanded": 0.8, "etched": 0.62}
KNOWN = {
    "surface": ["surface", "Surface type", "Test surface", "Finish", "Coating", "Sample type", "SURFACE ID"],
    "specimen": ["specimen", "Sample", "Sample No.", "Coupon", "Specimen ID"],
    "run": ["run", "Run #", "Trial", "Test No.", "Repeat", "Replicate", "Cycle"],
    "direction": ["direction", "Sweep", "Mode", "Flux direction"],
}
UNKNOWN = {"surface": ["Variant", "Oberfläche"], "specimen": ["Probe", "Disc"], "run": ["Durchgang", "Attempt"]}
OF_THE_DESIGN = {"unused-column", "assumed-role", "several-curves", "wandering", "like-labels", "empty-labels"}


@cache
def campaign(surfaces, specimens, runs, pressures, halves):
    """Specimens differ by 3%, runs by 2% and points by 1%. The pressure wanders by 0.3%."""
    generator, fluxes = np.random.default_rng([surfaces, specimens, runs, pressures, halves]), np.geomspace(8e4, 6e5, 7)
    levels = {
        "surface": list(FACTORS)[:surfaces],
        "specimen": range(1, specimens + 1),
        "run": range(1, runs + 1),
        "set": [1e5, 2e5][:pressures],
        "direction": ["up", "down"][:halves],
        "step": range(len(fluxes)),
    }
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    q = np.where(rows["direction"] == "up", fluxes[rows["step"]], fluxes[::-1][rows["step"]])
    noise = generator.normal(0, 0.01, len(rows))
    for columns, size in ((["surface", "specimen"], 0.03), (["surface", "specimen", "run"], 0.02)):
        noise += generator.normal(0, size, len(rows))[rows.groupby(columns).ngroup()]
    dT = 9 * rows["surface"].map(FACTORS) * (q / 1e5) ** (1 / 3) * (rows["set"] / 1e5) ** -0.25 * np.exp(noise)
    return rows.assign(p=rows["set"] * generator.normal(1, 0.003, len(rows)), q=q, dT=dT)


@dataclass
class Layout:
    data: object
    options: dict = field(default_factory=dict)
    clean: bool = True  # its headers and names say what they hold


def beside(rows, generator):
    """Columns that laboratories keep beside the measurements."""
    run = rows.groupby(["surface", "specimen", "run"], sort=False).ngroup().to_numpy()
    curve = rows.groupby(["surface", "specimen", "run", "set", "direction"], sort=False).ngroup().to_numpy()
    days = [run, run // 2, curve, 2 * run + (rows["step"] > 3)][generator.integers(4)]
    return {
        "Date": (pd.Timestamp("2025-03-01") + pd.to_timedelta(np.asarray(days), "D")).strftime("%Y-%m-%d"),
        str(generator.choice(["Operator", "Shift"])): generator.choice(["AB", "CD"], run.max() + 1)[run],
        str(generator.choice(["Point", "Reading", "No."])): rows["step"] + 1,
        "Row": np.arange(len(rows)),
        str(generator.choice(["Room T [degC]", "T_air [degC]"])): generator.normal(21, 1, run.max() + 1).round(1)[run],
        "Ra [um]": (rows["surface"].map(FACTORS) * generator.normal(1, 0.03, run.max() + 1)[run]).round(3),
        "Contact angle [deg]": generator.normal(70, 3, run.max() + 1).round()[run],
        "Voltage [V]": np.sqrt(rows["q"] / 100).round(1),
    }


def laid_out(plain, generator):
    rows, layout = plain.copy(), Layout(None)
    varying = [name for name in ("surface", "specimen", "run", "set", "direction") if rows[name].nunique() > 1]
    rows = rows.assign(**{name: cells for name, cells in beside(plain, generator).items() if generator.random() < 0.3})
    if generator.random() < 0.3:  # the runs are numbered right through
        rows["run"] = plain.groupby(["surface", "specimen", "run"], sort=False).ngroup() + 1
    if generator.random() < 0.3 and "specimen" in varying:
        rows["specimen"] = plain["surface"] + "-" + plain["specimen"].map({1: "A", 2: "B"})
    split = [name for name in varying if generator.random() < 0.3][:2]
    names = {
        "surface": plain["surface"],
        "specimen": "sample " + plain["specimen"].astype(str),
        "run": "run " + rows["run"].astype(str),
        "set": (plain["set"] / 1e5).map("{:g} bar".format),
        "direction": plain["direction"],
    }
    # What a sheet's name says is dropped from the sheet, unless the name says two things. The pressure always stays.
    dropped = [name for name in ("specimen", "direction") if name not in varying] + ["set", "step"]
    if len(split) == 1 and generator.random() < 0.7:
        dropped += split
    headers = {name: str(generator.choice(words)) for name, words in KNOWN.items()}
    if generator.random() < 0.2:
        name = str(generator.choice(["surface", "run"]))
        headers[name], layout.clean = str(generator.choice(UNKNOWN[name])), False
    table = rows.drop(columns=dropped).rename(columns=headers)
    if not split:
        layout.data = table
        return layout
    parts = {" ".join(key): part for key, part in table.groupby([names[name] for name in split], sort=False)}
    if generator.random() < 0.2:
        parts, layout.clean = {f"data{number}": part for number, part in enumerate(parts.values())}, False
    if generator.random() < 0.5:
        layout.data = parts
    else:
        layout.data = [f"{name}.csv" for name in parts]
        for path, part in zip(layout.data, parts.values(), strict=True):
            part.to_csv(path, index=False)
    return layout


def answers(data, **options):
    """Return the numbers of the three commands, which must agree on the design, and what they say of it."""
    options["fluid"] = "water"
    fit, curves = fitboil.fit("mostinski", data, **options), fitboil.curves(data, **options)
    design = fit.to_dict()["design"]
    assert curves.to_dict()["design"] == design
    numbers = [*design["counts"].values(), *fit.constants["C"].interval]
    for group in sorted(curves.groups, key=lambda group: group["peak_h"]["value"]):
        numbers += [group["runs"], group["peak_h"]["value"], *(group["peak_h"]["interval"] or ())]
    if design["counts"]["surfaces"] > 1:
        ranked = fitboil.compare(data, models="mostinski", refit=True, leave_out="surface", **options).to_dict()
        assert ranked["design"] == design
        numbers += [ranked["folds"], ranked["ranking"][0]["metrics"]["mean_abs_error"]]
    said = [[notice for notice in result.warnings if notice.code in OF_THE_DESIGN] for result in (fit, curves)]
    assert bool(said[0]) <= bool(said[1])
    return numbers, said[1]


@cache
def plain_answers(shape):
    return answers(campaign(*shape).drop(columns=["set", "step"]))[0]


def agree(numbers, expected):
    return len(numbers) == len(expected) and numbers == pytest.approx(expected, rel=1e-5)


def is_mended(layout, notices, expected, roles, tries=2):
    """Return whether following one of the roles that the warnings offer gives the plain table's answers."""
    for option in (option for notice in notices for option in notice.message.options if option.value):
        column, _, role = option.value.rpartition("=")
        if option.keyword in ("split", "wander"):
            numbers, _ = answers(layout.data, roles=roles, **{option.keyword: dict([option.value.split("=", 1)])})
            if agree(numbers, expected):
                return True
        if option.keyword == "roles" and column not in roles:
            numbers, more = answers(layout.data, roles=roles | {column: role})
            if agree(numbers, expected) or (tries > 1 and is_mended(layout, more, expected, roles | {column: role}, 1)):
                return True
    return False


def test_no_layout_differs_silently_and_few_clean_ones_are_warned_of():
    clean, warned, faults = 0, [], []
    for seed in SEEDS:
        generator = np.random.default_rng(seed)
        shape = tuple(int(generator.choice(sizes)) for sizes in ([1, 2, 3, 3], [1, 1, 2], [2, 3], [1, 1, 2], [1, 1, 2]))
        layout, expected = laid_out(campaign(*shape), generator), plain_answers(shape)
        numbers, notices = answers(layout.data)
        if not agree(numbers, expected) and not is_mended(layout, notices, expected, {}):
            faults.append(f"{seed} {shape}: {[notice.message for notice in notices]}\n{fitboil.design(layout.data)}")
        clean += layout.clean
        if layout.clean and notices:
            warned.append(f"{seed} {shape}: {notices[0].message}")
    assert not faults, "\n".join(faults)
    assert len(warned) < 0.02 * clean, "\n".join(warned)
