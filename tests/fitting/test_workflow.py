"""The main job, and the cases that other tools get wrong."""

import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from samples import D_C_SF, WATER, codes, curve_d, message, write
from scipy import stats

import fitboil

BACKENDS = ["scipy", "lmfit", "statsmodels", "emcee"]
JONES_WATER = "fluid == 'water' and q > 50 kW/m2"


def spec(equation, constants, residual="log", inputs='x = "1"'):
    return write(
        "spec.toml",
        f'predicts = "y"\nresidual = "{residual}"\n[inputs]\n{inputs}\n[equations]\ny = "{equation}"\n'
        f"[constants]\n{constants}",
    )


def rohsenow_with(extra):
    return write(
        "own.toml",
        fitboil.load_model("rohsenow").text.replace(
            "value = 0.013, positive = true", f"value = 0.013, positive = true, {extra}"
        ),
    )


def test_vajc():
    fit = fitboil.fit("rohsenow", "vajc")
    assert fit.constants["C_sf"].value == pytest.approx(0.013519, abs=5e-7)
    assert fit.constants["C_sf"].interval == pytest.approx((0.011955, 0.015288), abs=5e-7)
    assert "not based on T_sat" in message(fit, "redundant-columns")
    assert fitboil.fit("rohsenow", "vajc", columns={"h": "none"}).constants["C_sf"].value == pytest.approx(
        0.012591, abs=5e-7
    )


def test_jones():
    fits = fitboil.fit("rohsenow", "jones", where=JONES_WATER, by="Ra")
    assert [fit.constants["C_sf"].value for fit in fits] == pytest.approx(
        [0.02285, 0.01460, 0.01440, 0.01503, 0.01124], rel=2e-3
    )
    assert fits[0].group == {"Ra": pytest.approx(0.038e-6)}
    law = fitboil.fit("power-law", "jones", where=JONES_WATER, vary=["C", "n", "m"], repeats="none").constants
    assert (law["n"].value, law["m"].value, law["m"].stderr) == pytest.approx((0.8229, 0.1088, 0.0047), abs=5e-5)


def test_jabardo_clusters_by_curve():
    given = {"where": "fluid == 'R-134a' and material == 'copper' and q >= 10 kW/m2 and Ra < 3 um", "vary": "h0,n0,n1"}
    plain, runs = (fitboil.fit("gorenflo-modified", "jabardo", **given, repeats=r) for r in ("none", "pooled"))
    assert [plain.constants[name].value for name in ("h0", "n0", "n1")] == pytest.approx([3054, 1.628, 1.643], rel=4e-4)
    assert "cluster by curve" in message(plain, "clustered")
    assert np.ptp(runs.constants["h0"].interval) > 3 * np.ptp(plain.constants["h0"].interval)


def test_bands_are_those_of_linear_regression():
    import statsmodels.api as sm

    data, new = curve_d(), np.array([3e4, 2e5, 8e5])
    q = 1e3 * data["q [kW/m2]"]
    reference = (
        sm.OLS(np.log(q / data["dT [K]"]), sm.add_constant(np.log(q)))
        .fit()
        .get_prediction(sm.add_constant(np.log(new)))
    )
    expected = np.exp(
        reference.summary_frame(alpha=0.1)[["mean", "mean_ci_lower", "mean_ci_upper", "obs_ci_lower", "obs_ci_upper"]]
    )
    fit = fitboil.fit("power-law", data, level=0.9)
    ours = fit.predict(pd.DataFrame({"q": new}))
    assert ours[["h", "h_ci_low", "h_ci_high", "h_pi_low", "h_pi_high"]].to_numpy() == pytest.approx(
        expected.to_numpy(), rel=1e-9
    )
    assert (ours["dT_pi_low"] * ours["h_pi_high"]).to_numpy() == pytest.approx(new)


def test_bands_at_a_given_superheat_are_the_same_bands():
    fit = fitboil.fit("rohsenow", curve_d(), **WATER, systematic={"dT": 0.5})
    at_superheat = fit.predict({"dT": [10.0]})
    assert fit.predict({"q": at_superheat["q_ci_high"]})["dT_ci_high"][0] == pytest.approx(
        10 * (at_superheat["q_ci_high"] / at_superheat["q"])[0] ** (2 / 3)
    )
    assert fit.predict({"q": at_superheat["q_ci_high"]})["dT_ci_low"][0] == pytest.approx(10)


@pytest.mark.parametrize("form", ['predicts = "q"', 'predicts = "dT"'])
def test_the_answer_does_not_depend_on_which_way_the_equation_is_written(form):
    equation = (
        'q = "mu_l * h_fg / L_c * (cp_l * dT / (C * h_fg * Pr_l))**3"'
        if '"q"' in form
        else 'dT = "C * h_fg / cp_l * (q * L_c / mu_l / h_fg)**(1/3) * Pr_l"'
    )
    path = write("own.toml", f"{form}\n[equations]\n{equation}\n[constants]\nC = {{ value = 1 }}")
    errors = {"random": {"q": "2%", "dT": 0.1}, "systematic": {"q": "3%", "p": "2 kPa"}}
    own = fitboil.fit(path, curve_d(), **WATER, **errors, backend="statsmodels").constants["C"]
    assert own.interval == pytest.approx(
        fitboil.fit("rohsenow", curve_d(), **WATER, **errors).constants["C_sf"].interval, rel=1e-9
    )


@pytest.mark.parametrize(
    ("model", "truth", "design"),
    [
        ("rohsenow", {"C_sf": 0.008, "r": 0.3, "n": 1.2}, {"fluid": "water", "over": {"p": "0.5, 1, 5 bar"}}),
        (
            "gorenflo-modified",
            {"h0": 5000, "n0": 0.9, "n1": 0.4},
            {"fluid": "ethanol", "over": {"p": "1, 2, 4, 6 bar"}},
        ),
        ("yagov", {"C": 5e-4}, WATER),
        ("forster-zuber", {"C": 0.002}, WATER),
        ("akbari", {"A1": 3e-3, "A2": -3.5, "A4": 4.0}, WATER | {"over": {"Ra": "0.08, 0.3, 0.98 um"}}),
        (
            "strak",
            {"C": 0.02, "a": 0.5, "b": 0.3, "c": 0.4, "d": -0.2, "e": -0.6},
            {
                "pressure": "1 atm",
                "conditions": {"w_tun": "0.6 mm"},
                "over": {"fluid": "water, ethanol, FC-72, Novec 649", "d_p": "0.05, 0.1, 0.3 mm"},
            },
        ),
    ],
)
def test_known_constants_are_recovered_from_synthetic_data(model, truth, design):
    exact = fitboil.fit(model, fitboil.simulate(model, fix=truth, **design), vary=list(truth))
    assert {name: exact.constants[name].value for name in truth} == pytest.approx(truth, rel=1e-7)
    assert "synthetic" in codes(exact)
    noisy = fitboil.fit(
        model, fitboil.simulate(model, fix=truth, scatter="3%", seed=1, **design), vary=list(truth), level=0.999
    )
    assert all(
        noisy.constants[name].interval[0] < value < noisy.constants[name].interval[1] for name, value in truth.items()
    )


AKBARI = {
    "A1": 0.9,
    "A2": 0.55,
    "A3": 0.3,
    "A4": 0.05,
    "c1": 0.02,
    "c2": 0.1,
    "c3": 0.7,
    "b1": 20,
    "b2": 0.2,
    "b3": 0.6,
    "e1": 0.001,
    "e2": -0.05,
    "e3": 0.08,
}


def bubbles(generator, scatter):
    """Synthetic: bubble columns scattered about their laws, and h from equation 9."""
    q, Ra = (
        axis.ravel() for axis in np.meshgrid(np.geomspace(5e3, 1.1e5, 8), np.array([0.08, 0.24, 0.48, 0.98]) * 1e-6)
    )
    k = AKBARI
    f, N, d = (
        k[f"{s}1"] * (Ra / 0.08e-6) ** k[f"{s}2"] * q ** k[f"{s}3"] * np.exp(generator.normal(0, scatter, 32))
        for s in "cbe"
    )
    rho_v, mu_v, k_l = (
        PropsSI(key, "P", 101325, "Q", quality, "Water") for key, quality in (("D", 1), ("V", 1), ("L", 0))
    )
    h = k_l / d * k["A1"] * (rho_v * f * d**2 / mu_v) ** k["A2"] * N ** k["A3"] * (Ra / 0.08e-6) ** k["A4"]
    return pd.DataFrame(
        {"q": q, "Ra": Ra, "f_b": f, "N_A": N, "d_b": d, "h": h * np.exp(generator.normal(0, scatter / 5, 32))}
    )


@pytest.mark.parametrize("backend", ["scipy", "emcee"])
def test_akbari_with_measured_bubbles(backend):
    fit = fitboil.fit("akbari", bubbles(np.random.default_rng(1), 0.05), **WATER, level=0.999, backend=backend)
    for name, value in AKBARI.items():
        assert fit.constants[name].interval[0] < value < fit.constants[name].interval[1], name
    assert fit.constants["A2"].stderr < 0.05


def test_akbari_predictions_carry_the_uncertainty_of_both_steps():
    generator, inside = np.random.default_rng(2), []
    truth = bubbles(generator, 0)
    for _ in range(150):
        bands = fitboil.fit("akbari", bubbles(generator, 0.05), **WATER, repeats="none").predict(truth[["q", "Ra"]])
        inside.append(
            [
                truth["h"].between(bands["h_ci_low"], bands["h_ci_high"]).mean(),
                bubbles(generator, 0.05)["h"].between(bands["h_pi_low"], bands["h_pi_high"]).mean(),
            ]
        )
    assert np.mean(inside, axis=0) == pytest.approx([0.95, 0.95], abs=0.025)


def test_akbari_holds_a3_where_the_bubbles_add_nothing():
    exact = bubbles(np.random.default_rng(0), 0)
    with pytest.raises(fitboil.FitboilError, match="--fix A3"):
        fitboil.fit("akbari", exact, **WATER)
    fit = fitboil.fit("akbari", exact, **WATER, fix={"A3": 0.3})
    assert {name: fit.constants[name].value for name in AKBARI} == pytest.approx(AKBARI, rel=1e-6)


@pytest.mark.parametrize("backend", BACKENDS)
def test_inseparable_constants_are_refused_by_name(backend):
    with pytest.raises(
        fitboil.FitboilError, match=r"C_sf and n cannot both be fitted: every row has Pr_l = 1.75.*--fix n=1"
    ):
        fitboil.fit("rohsenow", curve_d(), **WATER, vary=["C_sf", "n"], backend=backend)
    frame = pd.DataFrame({"x": [1, 2, 3, 4.0], "Pr": 1.75, "y": [1, 2.1, 2.9, 4.2]})
    with pytest.raises(fitboil.FitboilError, match="C and b cannot both"):
        fitboil.fit(spec("C * x**a * Pr**b", "C = 1\na = 1\nb = 1", inputs='x = "1"\nPr = "1"'), frame, backend=backend)


def test_inseparable_constants_of_a_nonlinear_model():
    with pytest.raises(fitboil.FitboilError, match="a and b cannot both"):
        fitboil.fit(
            spec("a * b * x + exp(-c * x)", "a = 1\nb = 2\nc = 1", "absolute"),
            {"x": [1, 2, 3, 4, 5], "y": [2.4, 4.1, 6.1, 8, 10.1]},
        )


def test_unknown_uncertainty_is_unavailable_and_never_zero():
    idle = fitboil.fit(spec("a * x + 0 * b", "a = 1\nb = 7", "absolute"), {"x": [1, 2, 3], "y": [2.1, 3.9, 6.1]})
    assert (idle.constants["b"].value, idle.constants["b"].stderr, idle.constants["b"].interval) == (7, None, None)
    assert idle.constants["a"].stderr > 0
    assert "b has no effect" in message(idle, "no-effect")
    exact = fitboil.fit("power-law", curve_d()[:2])
    assert exact.to_dict()["constants"]["n"]["stderr"] is None
    assert "C and n" in message(exact, "no-dof")
    assert "unavailable" in str(exact)
    assert exact.predict({"q": 3e4})["h_ci_low"].isna().all()
    with pytest.raises(fitboil.FitboilError, match="Add points"):
        fitboil.fit("power-law", curve_d()[1:2])


@pytest.mark.parametrize("backend", ["scipy", "lmfit"])
def test_a_constant_on_a_bound(backend):
    fit = fitboil.fit(rohsenow_with("max = 0.01"), curve_d(), **WATER, backend=backend)
    assert (fit.constants["C_sf"].value, fit.constants["C_sf"].stderr) == (0.01, None)
    assert "C_sf is on a bound" in message(fit, "on-bound")
    x = np.linspace(0, 4, 9)
    bent = fitboil.fit(
        spec("a * exp(-b * x)", "a = 1\nb = { value = 0.2, min = 0, max = 0.5 }", "absolute"),
        {"x": x, "y": 2 * np.exp(-x)},
        backend=backend,
    )
    assert (bent.constants["b"].value, bent.converged, "on-bound" in codes(bent)) == (0.5, True, True)


@pytest.mark.parametrize("residual", ["log", "relative", "absolute"])
@pytest.mark.parametrize("backend", ["scipy", "lmfit"])
def test_a_tiny_constant_beside_its_bound(residual, backend):
    q = np.linspace(1e4, 1e6, 8)
    path = spec("a * q**3", "a = { value = 1, min = 0 }", residual, inputs="")
    assert fitboil.fit(path, {"q": q, "y": 3e-17 * q**3}, backend=backend).constants["a"].value == pytest.approx(
        3e-17, rel=1e-9, abs=0
    )


def test_a_constant_named_e_and_reversed_bounds():
    assert fitboil.fit(spec("e * x", "e = 1"), {"x": [1, 2, 3], "y": [5, 10, 15]}).constants[
        "e"
    ].value == pytest.approx(5)
    with pytest.raises(fitboil.FitboilError, match=r"C_sf: min \(0.1\) must be below max"):
        fitboil.load_model(rohsenow_with("min = 0.1, max = 0.01"))


def test_a_negative_superheat_is_excluded_with_its_line():
    curve_d((-0.2, 0.5)).to_csv("d.csv", index=False)
    fit = fitboil.fit("rohsenow", "d.csv", **WATER)
    assert (fit.constants["C_sf"].value, fit.constants["C_sf"].stderr) == pytest.approx((D_C_SF, 0.000116), abs=5e-7)
    assert fit.to_dict()["excluded"] == [{"row": 10, "reason": "the superheat is not positive"}]


def test_stated_errors_set_the_width():
    small, large = (
        fitboil.fit("rohsenow", curve_d(), **WATER, random={"h": size}).constants["C_sf"] for size in ("5%", "50%")
    )
    assert large.stderr / large.value == pytest.approx(0.5 / np.sqrt(8))
    assert np.log(small.interval[1] / small.value) == pytest.approx(stats.norm.ppf(0.975) * 0.05 / np.sqrt(8))


def test_uncertainty_columns_give_weighted_least_squares():
    data = curve_d()
    sizes = np.array([0.9, 0.5, 0.9, 0.6, 1.2, 2, 1, 1.5])
    each = np.log([fitboil.fit("rohsenow", data[i : i + 1], **WATER).constants["C_sf"].value for i in range(8)])
    weights = (data["dT [K]"] / sizes) ** 2
    for column in ({"u_dT [K]": sizes}, {"u(dT) [%]": 100 * sizes / data["dT [K]"]}, {"u_dT (°F)": 1.8 * sizes}):
        found = fitboil.fit("rohsenow", data.assign(**column), **WATER).constants["C_sf"]
        assert (np.log(found.value), found.stderr / found.value) == pytest.approx(
            (np.average(each, weights=weights), weights.sum() ** -0.5)
        )
    with pytest.raises(fitboil.FitboilError, match="has no unit, while q is in kW/m2"):
        fitboil.fit("rohsenow", data.assign(u_q=3), **WATER)
    with pytest.raises(fitboil.FitboilError, match="u_dT is negative on row 0"):
        fitboil.fit("rohsenow", data.assign(u_dT=[-1, 1, 1, 1, 1, 1, 1, 1]), **WATER)


SHIFTS = {"dT": 0.5, "q": 5e3, "p": 2e3, "T_sat": 0.4, "T_wall": 0.4, "Ra": 1e-7, "k_l": 0.03, "Pr_l": 0.1}
USES = {"rohsenow": ["k_l", "Pr_l"], "nishikawa": ["Ra"], "forster-zuber": ["k_l"]}


@pytest.mark.parametrize(
    ("model", "name"),
    [(model, name) for model, own in USES.items() for name in ("dT", "q", "p", "T_sat", "T_wall", *own)],
)
def test_systematic_error_is_the_effect_of_shifting_the_data(model, name):
    # The sensitivities leave out terms in the residuals, so this is exact only for data that follow the model.
    size, curve = SHIFTS[name], fitboil.simulate(model, **WATER, scatter=1e-4)
    base = pd.DataFrame({"q": curve["q"], "T_wall": curve["dT"] + 373.124})
    base = base.assign(Ra=5e-7, **({"T_sat": 373.124} if name == "T_sat" else {"p": 101325.0}))
    base = base.assign(**{name: {"k_l": 0.68, "Pr_l": 1.75}[name]}) if name in ("k_l", "Pr_l") else base
    column, constant = "T_wall" if name == "dT" else name, "C_sf" if model == "rohsenow" else "C"
    up, middle, down = (
        fitboil.fit(model, base.assign(**{column: base[column] + step * size}), fluid="water").constants[constant]
        for step in (1e-3, 0, -1e-3)
    )
    found = fitboil.fit(model, base, fluid="water", systematic={name: size}).constants[constant]
    assert found.value == middle.value
    assert found.stderr * found.budget[name] ** 0.5 == pytest.approx(abs(up.value - down.value) / 2e-3, rel=1e-4)


def test_a_shared_half_kelvin_is_about_five_per_cent():
    found = fitboil.fit("rohsenow", curve_d(), **WATER, systematic={"dT": "0.5 K"}).constants["C_sf"]
    assert found.stderr / found.value == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize("model", ["rohsenow", "cooper"])
def test_a_flux_ten_times_too_large_draws_a_warning(model):
    assert "unit of q" in message(fitboil.fit(model, curve_d().mul([1, 10]), **WATER), "beyond-critical")
    assert "beyond-critical" not in codes(fitboil.fit(model, curve_d(), **WATER))


def test_a_prediction_beyond_the_critical_heat_flux_draws_a_warning():
    """Zuber gives 1.1 MW/m² for water at 1 atm, and Rohsenow goes on to 30 MW/m² at 60 K."""
    (warning,) = fitboil.predict("rohsenow", {"dT": [10, 20, 60], "material": ["copper"] * 3}, **WATER).attrs[
        "warnings"
    ]
    assert warning["code"] == "beyond-critical"
    assert "On 1 row" in warning["message"]


def test_a_curve_that_bends_over():
    data = curve_d((25, 1050), (30, 1100))
    assert "bends over" in message(fitboil.fit("rohsenow", data, **WATER), "not-nucleate")
    fit = fitboil.fit("rohsenow", data, **WATER, nucleate=True)
    assert [row.row for row in fit.excluded] == [8, 9]
    assert fit.constants["C_sf"].value == pytest.approx(D_C_SF, abs=5e-7)
    assert not fitboil.fit("rohsenow", curve_d(), **WATER).warnings


def test_nucleate_on_the_water_curves_of_jones():
    data = fitboil.load_dataset("jones").query("fluid == 'water'")
    dropped = [row.row for row in fitboil.fit("rohsenow", data, nucleate=True).excluded]
    assert data.drop(index=dropped)["q"].min() > 7e3
    assert data.loc[dropped, "q"].max() < 5e4


def test_sound_data_seldom_draw_a_warning():
    fits = [
        fitboil.fit("rohsenow", fitboil.simulate("rohsenow", **WATER, points=15, scatter="5%", seed=seed))
        for seed in range(100)
    ]
    assert sum(codes(fit) != {"synthetic"} for fit in fits) <= 5


def test_the_verdict_names_what_is_wrong():
    assert "trend" in codes(fitboil.fit("rohsenow", "jones", where=JONES_WATER + " and Ra == 10 um"))
    assert "wall temperature" in message(fitboil.fit("rohsenow", curve_d().add([100, 0]), **WATER), "not-nucleate")
    with pytest.raises(fitboil.FitboilError, match="implausibly small"):
        fitboil.fit("rohsenow", curve_d(), **WATER, systematic={"q": 0.03})
    assert "subcooled" in codes(fitboil.fit("rohsenow", curve_d(), **WATER, conditions={"T_liquid": "90 degC"}))
    assert "out-of-range" in codes(fitboil.fit("rohsenow", curve_d(), fluid="water", pressure="20 kPa"))
    assert "row 8" in message(fitboil.fit("rohsenow", curve_d((12, 700)), **WATER), "outlier")
    assert "redundant-columns" in codes(fitboil.fit("rohsenow", curve_d().assign(h=2e4), **WATER))


def test_one_stray_point_at_the_end_is_an_outlier_and_no_trend():
    """Synthetic. With a true bend beneath the same stray point, both are said."""
    q = np.geomspace(5e4, 8e5, 20)
    dT = 8 * (q / 1e5) ** (1 / 3) * np.exp(0.005 * np.random.default_rng(0).normal(size=20))
    dT[0] *= 1.3
    assert codes(fitboil.fit("rohsenow", {"q": q, "dT": dT}, **WATER)) & {"trend", "outlier"} == {"outlier"}
    tilted = fitboil.fit("rohsenow", {"q": q, "dT": dT * (q / 1e5) ** 0.03}, **WATER)
    assert codes(tilted) >= {"trend", "outlier"}


@pytest.mark.parametrize("start", [1e-30, 1e-4, 0.013, 1e6])
def test_a_linear_model_gives_its_closed_form_from_any_start(start):
    """Synthetic. Such a model is evaluated once, unless the start is so far off that digits would be lost."""
    x = np.geomspace(5e4, 8e5, 12)
    y = 3 * x**0.7 * np.exp(0.05 * np.sin(np.arange(12)))
    constants = f"C = {{ value = {start}, vary = true }}\nn = {{ value = 0.5, vary = true }}"
    fit = fitboil.fit(spec("C * x**n", constants), {"x": x, "y": y})
    slope, intercept = np.polyfit(np.log(x), np.log(y), 1)
    assert [fit.constants[name].value for name in ("C", "n")] == pytest.approx([np.exp(intercept), slope], rel=1e-11)


def test_many_pressures_have_the_properties_of_each_alone():
    rows = pd.DataFrame({"q": 1e5, "p": np.exp(np.random.default_rng(0).uniform(np.log(1e3), np.log(2e7), 40_000))})
    together, apart = (fitboil.predict("rohsenow", own, fluid="water")["h"] for own in (rows, rows[::100]))
    assert together.to_numpy()[::100] == pytest.approx(apart.to_numpy(), rel=1e-13)


def test_unrelated_superheats_do_not_look_like_a_good_fit():
    q = np.geomspace(1e4, 1e6, 30)
    fit = fitboil.fit("power-law", {"q": q, "dT": np.random.default_rng(0).uniform(3, 20, 30)})
    assert "R²" not in str(fit)
    assert "poor-fit" in codes(fit)


def test_one_constant_a_group():
    shared = fitboil.fit("rohsenow", "jones", where=JONES_WATER, per={"C_sf": "Ra"})
    assert shared.constants["C_sf[10 µm]"].value == pytest.approx(0.01124, rel=2e-3)
    apart = fitboil.fit("rohsenow", "jones", where=JONES_WATER, by="Ra")[-1]
    assert shared.predict({"q": 1e5, "Ra": 1e-5})["h"][0] == pytest.approx(apart.predict({"q": 1e5})["h"][0])
    with pytest.raises(fitboil.FitboilError, match="but not for 3 µm"):
        shared.predict({"q": 1e5, "Ra": 3e-6})
    with pytest.raises(fitboil.FitboilError, match="Run-to-run scatter cannot be told"):
        fitboil.fit("rohsenow", "jones", where=JONES_WATER, per={"C_sf": "Ra"}, runs="curve")


def test_errors_are_relative_to_the_measurement_on_the_quantity_asked_for():
    data = curve_d()
    for on, given, measured in (("dT", "q", data["dT [K]"]), ("q", "dT", 1e3 * data["q [kW/m2]"])):
        fit = fitboil.fit("rohsenow", data, **WATER, errors_on=on)
        errors = fit.predict(data, given=given)[on] / measured - 1
        assert [fit.metrics[key] for key in ("mean_error", "rms_error")] == pytest.approx(
            [errors.mean(), np.sqrt((errors**2).mean())]
        )


def test_a_fit_is_immutable_and_leaves_its_input_alone():
    data = curve_d()
    fit = fitboil.fit("rohsenow", data, **WATER)
    assert data.equals(curve_d())
    with pytest.raises(TypeError):
        fit.constants["C_sf"] = None
    with pytest.raises(AttributeError):
        fit.constants["C_sf"].value = 1


def test_a_stated_uncertainty_of_zero_is_questioned():
    fit = fitboil.fit("rohsenow", curve_d().assign(u_dT=[0, 1, 1, 1, 1, 1, 1, 1]), **WATER)
    assert "zero on row 0" in message(fit, "implausible")


def test_new_rows_get_the_same_bands_as_the_fitted_ones():
    data = fitboil.load_dataset("jabardo").query("curve == 'Fig9c_Cu_Ra0p5SP'")
    fit = fitboil.fit("gorenflo", data, random={"p": "10%"})
    assert fit.predict(data).to_numpy() == pytest.approx(fit.predict().to_numpy())


@pytest.mark.parametrize("more", [{}, {"runs": "run"}, {"loss": "huber"}, {"random": {"y": "1 %"}}])
@pytest.mark.parametrize("factor", ["C = 5", "C = { value = 5, max = 6 }"])
def test_a_constant_on_a_bound_leaves_the_scatter_of_one_held_there(factor, more):
    """Synthetic: the true exponent is 0.7."""
    x, generator = np.tile(np.geomspace(5e4, 8e5, 8), 3), np.random.default_rng(0)
    rows = {"x": x, "y": 4 * x**0.7 * np.exp(0.02 * generator.normal(size=24)), "run": np.repeat([1, 2, 3], 8)}
    path = spec("C * x**m", factor + "\nm = { value = 0.55, max = 0.6 }")
    bounded = fitboil.fit(path, rows, **more)
    if "max" in factor:  # both end on their bounds, so nothing is fitted at all
        assert bounded._record.estimates[0].on_bound == ["C", "m"]
        estimate, squares = bounded._record.estimates[0], np.log(rows["y"] / (6 * x**0.6)) ** 2
        assert estimate.sandwich.variances.sum() == pytest.approx(squares.mean(), rel=0.1)
        return
    held = fitboil.fit(path, rows, fix={"m": 0.6}, **more)
    ours, theirs = (fit.predict({"x": [2e5]}) for fit in (bounded, held))
    assert ours["y_pi_high"][0] / ours["y_pi_low"][0] == pytest.approx(
        theirs["y_pi_high"][0] / theirs["y_pi_low"][0], rel=0.02
    )


def test_ones_own_property_is_not_silently_carried_to_another_pressure():
    own = {"mu_l": "2.82e-4 Pa s"}
    fit = fitboil.fit("rohsenow", curve_d(), **WATER, conditions=own)

    def said(pressure, conditions):
        frame = fit.predict({"q": [2e5]}, pressure=pressure, conditions=conditions)
        return " ".join(warning["message"] for warning in frame.attrs["warnings"])

    assert "Your mu_l is the same as in the fit" in said("10 bar", own)
    assert "Your mu_l" not in said("1.02 bar", own) + said("10 bar", {"mu_l": "1.5e-4 Pa s"})


def test_a_percentage_of_a_temperature_is_refused_as_such():
    with pytest.raises(fitboil.FitboilError, match="Give it in K"):
        fitboil.fit("rohsenow", curve_d(), **WATER, systematic={"T_wall": "1 %"})


def test_a_hardly_determined_factor_is_not_printed_as_zero():
    """Synthetic: the exponent m is all but free, since its base hardly varies."""
    generator = np.random.default_rng(1)
    rows = {"x": generator.normal(1.75, 6e-5, 20), "y": generator.normal(1, 0.01, 20)}
    fit = fitboil.fit(spec("C * x**m", "C = { value = 1, positive = true }\nm = { value = 1 }"), rows)
    cells = next(line for line in str(fit).splitlines() if line.startswith("  C ")).split()
    assert abs(np.log10(fit.constants["C"].value)) > 4
    assert float(cells[1]) == pytest.approx(fit.constants["C"].value, rel=0.06, abs=0)
    assert max(map(len, cells)) < 12
