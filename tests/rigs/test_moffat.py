"""Moffat propagation, against closed forms and GTC, and on into a fit."""

import GTC
import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from samples import BLOCK, ROOT, WATER, codes, write
from scipy import signal, stats

import fitboil
from fitboil.rigs.spec import load_rig

POINT = {"T_low": 130, "T_up": 120}


def test_the_worked_block():
    result = fitboil.reduce(write("rig.toml", BLOCK), POINT)
    (row,) = result.rows
    assert (row["q"], row["dT"]) == pytest.approx((390e3, 16))
    assert (100 * row["u_q"] / row["q"], row["u_dT"], 100 * row["u_h"] / row["h"]) == pytest.approx(
        (3.494, 0.3533, 5.107), rel=2e-4
    )
    lines = {line["source"]: line for line in result.budget if line["output"] == "q"}
    assert lines["T_low"]["sensitivity"] == {"T_low": [pytest.approx(39000)]}
    assert lines["k"]["contribution"] == [pytest.approx(8000)]
    assert sum(line["share"][0] for line in lines.values()) == pytest.approx(1)


def test_a_shared_reference_cancels_in_a_difference():
    shared = BLOCK.replace(
        'degC", systematic = "0.2 K" }', 'degC", systematic = ["0.1 K", { value = "0.5 K", source = "reference" }] }', 2
    )
    (row,) = fitboil.reduce(write("rig.toml", shared), POINT, systematic={"k": 0, "T_sat": 0}).rows
    assert (row["u_q"], row["u_dT"]) == pytest.approx((39000 * 0.1 * 2**0.5, (0.5**2 + 0.14**2 + 0.04**2) ** 0.5))


def test_kinds_of_limit_and_moffats_figures():
    rig = (
        '[inputs]\na = { value = "2 m", systematic = "0.196 m (95%)", random = { value = "10 %", dof = 4 } }\n'
        'b = { value = "1 m", systematic = "0.3 m rectangular" }\n[equations]\ny = "a + b"'
    )
    (row,), z = fitboil.reduce(write("rig.toml", rig)).rows, stats.norm.ppf(0.975)
    bias = np.hypot(0.196, z * 0.3 / 3**0.5)
    assert (row["B_y"], row["S_y"], row["U_y"]) == pytest.approx(
        (bias, 0.2, np.hypot(bias, stats.t.ppf(0.975, 4) * 0.2))
    )
    assert fitboil.reduce("rig.toml", method="worst-case").rows[0]["limit_y"] == pytest.approx(0.196 + 0.3 + 0.2)
    drawn = np.sqrt(row["u_y"] ** 2 + 0.2**2 * (stats.t.var(4) - 1))  # the random part is Student's t
    assert fitboil.reduce("rig.toml", method="monte-carlo").rows[0]["u_y"] == pytest.approx(drawn, rel=0.01)


def test_the_papers_figures():
    for method, expected in (("worst-case", 5.214), ("rss", 3.234)):
        (row,) = fitboil.reduce(ROOT / "studies/akbari/equation-2.toml", method=method).rows
        assert 100 * row["u_h"] / row["h"] == pytest.approx(expected, abs=5e-4)
    (row,) = fitboil.reduce("block-agma", {"T2": 106, "T3": 106.625, "T_sat": 100}).rows
    assert (row["q"], round(100 * row["u_q"] / row["q"])) == (pytest.approx(1e4), 11)


def test_monte_carlo_is_seeded_and_says_when_linearisation_fails():
    rig = write("rig.toml", BLOCK)
    first, again = (fitboil.reduce(rig, POINT, method="monte-carlo", seed=5) for _ in range(2))
    assert first.rows == again.rows
    assert (first.rows[0]["u_h"] / first.rows[0]["h"], first.warnings) == (pytest.approx(0.05107, rel=0.01), ())
    assert "nonlinear" in codes(fitboil.reduce(rig, {"T_low": 103, "T_up": 101.5}, method="monte-carlo"))


def rod(v):
    x, T = ([v[f"{name}{i}"] for i in (1, 2, 3, 4)] for name in "xT")
    slope = (4 * sum(a * b for a, b in zip(x, T, strict=True)) - sum(x) * sum(T)) / (
        4 * sum(a * a for a in x) - sum(x) ** 2
    )
    return v["k"] * slope, (sum(T) - slope * sum(x)) / 4 - v["T_sat"]


def vajc(v):
    up, low = (sum(v[f"T_{row}{i}"] for i in (1, 2, 3)) / 3 for row in ("up", "low"))
    return v["k"] * (low - up) / v["L"], up - (low - up) * v["depth"] / v["L"] - v["T_sat"]


def cylinder(v):
    power, inner = v["I"] * v["V"], sum(v[f"T{i}"] for i in (1, 2, 3, 4)) / 4 - v["T_ref"]
    rest = (
        v["k0"] * inner
        + v["k1"] * inner**2 / 2
        - power / (2 * np.pi * v["L"]) * GTC.log(v["D"] / (v["D"] - 2 * v["depth"]))
    )
    wall = (GTC.sqrt(v["k0"] ** 2 + 2 * v["k1"] * rest) - v["k0"]) / v["k1"] + v["T_ref"]
    return power / (np.pi * v["D"] * v["L"]), wall - v["T_sat"] + v["dT_error"]


def wire(v):
    import CoolProp

    state = CoolProp.AbstractState("HEOS", "Ethanol")
    state.update(CoolProp.PQ_INPUTS, v["p"].x, 0)
    boiling = state.T() + state.first_saturation_deriv(CoolProp.iT, CoolProp.iP) * (v["p"] - v["p"].x)
    wall = v["T_ref"] + (v["lead"] * v["V"] / v["I"] - v["R_ref"]) / (v["R_ref"] * v["alpha"]) + v["T_error"]
    return v["q_factor"] * v["lead"] * v["V"] * v["I"] / (np.pi * v["D"] * v["L"]), wall - boiling


# Synthetic readings in SI, and each rig's q and dT written again for GTC.
RIGS = {
    "block-agma": (
        {"T2": 383, "T3": 387, "T_sat": 373},
        lambda v: (
            v["k"] * (v["T3"] - v["T2"]) / v["L"],
            v["T2"] - (v["T3"] - v["T2"]) * v["depth"] / v["L"] - v["T_sat"],
        ),
    ),
    "block-vajc": (
        {f"T_{row}{i}": base + i for row, base in (("up", 405), ("low", 465)) for i in (1, 2, 3)}
        | {"T_sat": 372, "L": 0.01, "depth": 0.004},
        vajc,
    ),
    "rod": (
        {f"x{i}": 0.006 * i for i in (1, 2, 3, 4)}
        | {"T1": 388, "T2": 392.2, "T3": 395.9, "T4": 400.1, "k": 390, "T_sat": 373},
        rod,
    ),
    "cylinder-akbari": (
        {"I": 3.12, "V": 220, "T1": 388, "T2": 389, "T3": 388.5, "T4": 388.2, "T_sat": 373, "k0": 14.5, "k1": 0.016},
        cylinder,
    ),
    "wire-oliveira": ({"V": 1.45, "I": 8, "p": 1e5, "R_ref": 0.13, "T_ref": 273.15, "alpha": 0.0039}, wire),
}


def assert_matches(row, expected):
    for name, theirs in expected.items():
        assert (row[name], row[f"u_{name}"], row[f"dof_{name}"]) == pytest.approx(
            (theirs.x, theirs.u, theirs.df), rel=1e-8
        ), name


@pytest.mark.parametrize("name", RIGS)
def test_built_in_rigs_agree_with_gtc(name):
    readings, equations = RIGS[name]
    rig = load_rig(name)
    values = {key: entry.value for key, entry in rig.inputs.items() if entry.value is not None} | readings
    units = {
        key: rig.inputs[key if key in rig.inputs else key[0]].quantity.si.replace("1", "", key in ("lead", "q_factor"))
        for key in values
    }
    sizes = {key: 0.1 if units[key] == "K" else 0.002 * value for key, value in values.items()}
    inputs = {
        key: GTC.ureal(value, 2 * sizes[key]) + GTC.ureal(0, sizes[key], 4 + i)
        for i, (key, value) in enumerate(values.items())
    }
    lines = [
        f'{key} = {{ value = "{value} {units[key]}", systematic = "{2 * sizes[key]} {units[key]}", '
        f'random = {{ value = "{sizes[key]} {units[key]}", dof = {4 + i} }} }}'
        for i, (key, value) in enumerate(values.items())
    ]
    families = [line for line in rig.text.splitlines() if "numbered = true" in line and not line.startswith("#")]
    text = "\n".join(["[inputs]", *families, *lines, rig.text[rig.text.index("[equations]") :]])
    (row,) = fitboil.reduce(write("rig.toml", text), fluid="ethanol").rows
    q, dT = equations(inputs)
    assert_matches(row, {"q": q, "dT": dT, "h": q / dT})
    assert row["corr_q_dT"] == pytest.approx(GTC.get_correlation(q, dT), rel=1e-8)


@pytest.mark.parametrize("seed", range(25))
def test_random_expressions_agree_with_gtc(seed):
    generator = np.random.default_rng(seed)
    values, common = generator.uniform(0.5, 2, 3), GTC.ureal(0, 0.02)
    inputs = {
        key: GTC.ureal(value, 0.01, 5 + i) + common for i, (key, value) in enumerate(zip("abc", values, strict=True))
    }
    forms = [
        ("({} + {})", lambda a, b: a + b),
        ("({} * {})", lambda a, b: a * b),
        ("({} / {})", lambda a, b: a / b),
        ("sqrt({} + {})", lambda a, b: GTC.sqrt(a + b)),
        ("({})**arctan({})", lambda a, b: a ** GTC.atan(b)),
        ("exp(sin({} - {}))", lambda a, b: GTC.exp(GTC.sin(a - b))),
        ("log(2 + {} + cos({}))", lambda a, b: GTC.log(2 + a + GTC.cos(b))),
    ]

    def grow(depth):
        if not depth:
            return (key := generator.choice(list(inputs))), inputs[key]
        (form, function), left, right = forms[generator.integers(len(forms))], grow(depth - 1), grow(depth - 1)
        return form.format(left[0], right[0]), function(left[1], right[1])

    text, expected = grow(3)
    lines = "".join(
        f"{key} = {{ value = {value.x}, random = {{ value = 0.01, dof = {5 + i} }}, "
        f'systematic = {{ value = 0.02, source = "common" }} }}\n'
        for i, (key, value) in enumerate(inputs.items())
    )
    assert_matches(
        fitboil.reduce(write("rig.toml", f'[inputs]\n{lines}[equations]\ny = "{text}"')).rows[0], {"y": expected}
    )


@pytest.mark.parametrize("boiling", ["T_sat", "T_sat(p)"])
def test_the_barometer_counts(boiling):
    rig = (
        f'[inputs]\nT = {{ value = "110 degC" }}\np = {{ value = "1 bar", systematic = "1 kPa" }}\n[equations]\n'
        f'dT = "T - {boiling}"'
    )
    slope = (PropsSI("T", "P", 1.001e5, "Q", 0, "Water") - PropsSI("T", "P", 0.999e5, "Q", 0, "Water")) / 200
    assert fitboil.reduce(write("rig.toml", rig), fluid="water").rows[0]["u_dT"] == pytest.approx(1e3 * slope, rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("T_up) / L", "T_up) * L", r"\[equations\] q is dimensionally wrong"),
        ("- T_sat", "- 100", "dT is dimensionally wrong.*combines"),
        ("q / dT", "exp(q) / dT", "h is dimensionally wrong"),
        ('"8 W/m/K"', '"-8 W/m/K"', "uncertainty of k is negative"),
        ('"8 W/m/K"', '"8 K"', "not a unit of k"),
        ('L = { value = "10 mm" }', 'L = { unit = "mm" }', "no column for L"),
    ],
)
def test_refusals_by_name(old, new, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        fitboil.reduce(write("rig.toml", BLOCK.replace(old, new)), POINT)


def test_with_nothing_stated_the_uncertainty_is_unavailable():
    result = fitboil.reduce(
        "rod", {"T1": 112, "T2": 116, "T_sat": 100}, conditions={"x1": "5 mm", "x2": "15 mm", "k": 400}
    )
    assert (result.rows[0]["q"], result.rows[0]["u_q"], codes(result)) == (
        pytest.approx(1.6e5),
        None,
        {"no-uncertainty"},
    )


def raw_readings(shift=None):
    """Synthetic readings that follow Rohsenow."""
    curve = fitboil.simulate("rohsenow", **WATER, over={"q": "50..600 kW/m2"}, scatter=1e-5, runs=2)
    upper = 100 + curve["dT"] + curve["q"] * 0.004 / 390
    return pd.DataFrame({"day": curve["curve"], "T_up": upper, "T_low": upper + curve["q"] * 0.01 / 390}).assign(
        **(shift or {})
    )


NOISY = BLOCK.replace('degC", systematic = "0.2 K" }', 'degC", systematic = "0.2 K", random = "0.05 K" }', 2)


def test_each_source_reaches_the_constant_as_its_own_line():
    raw, rig = (
        raw_readings(),
        write("rig.toml", NOISY.replace("[equations]", 'k_l = { systematic = "3 %" }\n[equations]')),
    )
    found = fitboil.fit("rohsenow", raw, rig=rig, **WATER).constants["C_sf"]
    assert set(found.budget) == {"scatter", "runs", "slopes", "T_low", "T_up", "T_sat", "k", "k_l"}
    moved = fitboil.fit("rohsenow", raw.assign(T_up=raw["T_up"] + 2e-5), rig=rig, **WATER).constants["C_sf"]
    assert found.stderr * found.budget["T_up"] ** 0.5 == pytest.approx(1e4 * abs(moved.value - found.value), rel=1e-3)
    assert found.stderr * found.budget["k_l"] ** 0.5 == pytest.approx(0.03 * found.value)


def test_correlated_random_errors_weight_the_points():
    raw, rig = raw_readings(), write("rig.toml", NOISY)
    difference, superheat = raw["T_low"] - raw["T_up"], 1.4 * raw["T_up"] - 0.4 * raw["T_low"] - 100
    variances = 0.05**2 * (
        (-0.4 / superheat - 1 / (3 * difference)) ** 2 + (1.4 / superheat + 1 / (3 * difference)) ** 2
    )
    found = fitboil.fit("rohsenow", raw, rig=rig, **WATER).constants["C_sf"]
    assert found.stderr**2 * found.budget["scatter"] == pytest.approx(found.value**2 / (1 / variances).sum())


def test_reducing_to_a_file_first_changes_nothing():
    raw, rig = raw_readings(), write("rig.toml", NOISY)
    direct = fitboil.fit("rohsenow", raw, rig=rig, **WATER, runs="day", where="q > 60 kW/m2", systematic={"p": "1 kPa"})
    reduction = fitboil.reduce(rig, raw, **WATER, systematic={"p": "1 kPa"})
    for name in ("reduced.csv", "reduced.json"):
        reduction.save(name)
    for data in ("reduced.csv", "reduced.json", reduction, reduction.to_frame()):
        later = fitboil.fit("rohsenow", data, runs="day", where="q > 60 kW/m2")
        assert later.constants["C_sf"].interval == pytest.approx(direct.constants["C_sf"].interval, rel=1e-12)
        assert later.constants["C_sf"].budget == pytest.approx(direct.constants["C_sf"].budget)
    assert later.predict({"q": 1e5}).to_numpy() == pytest.approx(direct.predict({"q": 1e5}).to_numpy())


def logger(levels, seed=0, rho=0.8, length=900):
    """A synthetic log: settling towards each level, with autocorrelated noise that the two channels partly share."""
    settled = signal.lfilter([0.05], [1, -0.95], np.repeat(levels, length))
    noise = signal.lfilter(
        [1], [1, -rho], np.random.default_rng(seed).normal(0, 0.02 * (1 - rho**2) ** 0.5, (3, len(settled)))
    )
    return pd.DataFrame(
        {
            "time": np.arange(len(settled)),
            "T_up": 105 + settled + noise[0] + noise[2],
            "T_low": 105 + 2 * settled + noise[1] + noise[2],
        }
    )


def test_plateaus_of_several_logs():
    logger([5, 10]).to_csv("a.csv", index=False)
    stamped = logger([15], 1)
    stamped.assign(
        time=(pd.Timestamp("2024-05-01 23:55") + pd.to_timedelta(stamped["time"], "s")).dt.strftime("%H:%M:%S")
    ).to_csv("b.csv", index=False)
    rows = fitboil.reduce(write("rig.toml", BLOCK), ["a.csv", "b.csv"], steady=True).rows
    assert [(row["file"], round(row["q"] / 39000, 1)) for row in rows] == [("a.csv", 5), ("a.csv", 10), ("b.csv", 15)]
    assert fitboil.fit("power-law", ["a.csv", "b.csv"], rig="rig.toml", steady=True).n == 3
    assert "not-averaged" in codes(fitboil.reduce("rig.toml", "a.csv"))
    with pytest.raises(fitboil.FitboilError, match="no steady state"):
        fitboil.reduce("rig.toml", logger(np.arange(900) / 50, length=1), steady=True)


def test_the_precision_index_allows_for_autocorrelation_and_common_noise():
    rig = write("rig.toml", BLOCK)
    rows = [
        fitboil.reduce(rig, logger([0], seed, length=2000).eval("T_low = T_low + 3"), steady=True).rows[0]
        for seed in range(30)
    ]
    expected = 39000 * 0.02 * (2 * (1 + 0.8) / (1 - 0.8) / rows[0]["samples"]) ** 0.5
    assert np.sqrt(np.mean([row["S_q"] ** 2 for row in rows])) == pytest.approx(expected, rel=0.08)


def test_a_real_log_against_an_independent_regression(outside):
    depths = np.array([4.1, 3.625, 3.15, 2.675, 0.95])
    path = outside / "boilerdata/raw-log.csv"
    (row,) = fitboil.reduce(
        "rod", path, steady=True, columns={f"T{i}": f"T{i}cal" for i in range(1, 6)} | {"p": "Pcal"}, fluid="water",
        conditions={f"x{i + 1}": f"{depth} in" for i, depth in enumerate(depths)} | {"k": "393 W/m/K"},
    ).rows  # fmt: skip
    log = pd.read_csv(path).iloc[row["row"] - 2 : int(row["last_row"]) - 1]
    line = stats.linregress(depths * 0.0254, [log[f"T{i}cal (C)"].mean() for i in range(1, 6)])
    assert row["samples"] == len(log)
    assert (row["q"], row["T_wall"]) == pytest.approx((393 * line.slope, line.intercept + 273.15), rel=1e-9)


def test_a_measured_saturation_temperature_replaces_the_rigs_own():
    assert fitboil.reduce(write("rig.toml", BLOCK), POINT | {"Tsat (C)": 99}).rows[0]["dT"] == pytest.approx(17)
