"""Whose error is whose, and how stated errors meet each estimator. All data here are synthetic."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from samples import BLOCK, D_C_SF, ROOT, WATER, WATER_FLAGS, codes, curve_d, message, write
from scipy import stats

import fitboil

LOW, HIGH = np.geomspace(5e4, 1.5e5, 8), np.geomspace(3e5, 8e5, 8)
OTHER_BLOCK = BLOCK.replace('"390 W/m/K", systematic = "8', '"390 W/m/K", systematic = "7')


def superheat(q):
    return q / (11179.42 * (q / 1e5) ** (2 / 3))


def scattered(size, scatter, seed=0):
    q = np.geomspace(5e4, 8e5, size)
    return pd.DataFrame({"q": q, "dT": superheat(q) * np.exp(np.random.default_rng(seed).normal(0, scatter, size))})


def reduced(path, rig, q, names=("T_up", "T_low", "k")):
    upper = 100 + superheat(q) * np.exp(np.random.default_rng(int(q[0])).normal(0, 0.01, len(q))) + q * 0.004 / 390
    for old, new in zip(("T_up", "T_low", "k"), names, strict=True):
        rig = rig.replace(f"{old} ", f"{new} ").replace(f"{old})", f"{new})")
    fitboil.reduce(write(f"{path}.toml", rig), {names[0]: upper, names[1]: upper + q * 0.01 / 390}).save(f"{path}.csv")
    return f"{path}.csv"


def errors(data, **options):
    fit = fitboil.fit("rohsenow", data, **WATER, vary="C_sf,r", **options)
    return np.array([fit.constants[name].stderr for name in ("C_sf", "r")]), fit


def relabelled(path, rig_id):
    frame = pd.read_csv(path)
    (frame.assign(rig_id=rig_id) if rig_id else frame.drop(columns="rig_id")).to_csv(f"{rig_id}-{path}", index=False)
    return f"{rig_id}-{path}"


def test_sensors_of_two_rigs_are_independent_whatever_their_names():
    low = reduced("low", BLOCK, LOW)
    same_names, fit = errors([low, reduced("high", OTHER_BLOCK, HIGH)])
    renamed, _ = errors([low, reduced("renamed", OTHER_BLOCK, HIGH, ("Ta", "Tb", "kk"))])
    assert same_names == pytest.approx(renamed)
    assert {"T_up (low)", "T_up (high)"} <= set(fit.constants["r"].budget)


def test_two_files_of_one_rig_are_as_one_file_however_the_rig_is_typed():
    retyped = "# Tuesday's copy\n" + BLOCK.replace("10 mm", "1 cm").replace(" - ", "-")
    files = [reduced("low", BLOCK, LOW), reduced("high", retyped, HIGH)]
    apart, fit = errors(files, repeats="none")
    assert apart == pytest.approx(errors(pd.concat(map(pd.read_csv, files), ignore_index=True), repeats="none")[0])
    assert "T_up" in fit.constants["r"].budget


def test_the_fingerprint_of_a_rig_is_the_same_in_every_release():
    """Reduced files hold it, so a change would part old files from new ones of the same rig."""
    stored = pd.read_csv(ROOT / "tests/stored/2/reduction.csv")["rig_id"][0]
    options = {"random": {"T2": "0.02 K", "T3": "0.02 K"}}
    now = fitboil.reduce(ROOT / "tests/stored/1/rig.toml", {"T2": 106, "T3": 107, "T_sat": 100}, **options)
    assert now.to_frame()["rig_id"][0] == stored
    assert fitboil.load(ROOT / "tests/stored/1/reduction.json").to_frame()["rig_id"][0] == stored


def test_files_that_name_no_rig_get_the_wider_answer_and_a_warning():
    files = [reduced("low", BLOCK, LOW), reduced("high", BLOCK, HIGH)]
    shared, apart = (errors([relabelled(*own) for own in zip(files, ids, strict=True)])[0] for ids in ("aa", "ab"))
    unknown, fit = errors([relabelled(file, "") for file in files])
    assert (unknown >= np.maximum(shared, apart)).all()
    assert (unknown**2 <= apart**2 + shared**2 / 2).all()
    assert "rig_id" in message(fit, "unknown-rig")
    assert "unknown-rig" not in codes(errors(relabelled(files[0], ""))[1])


def test_a_plain_file_beside_a_reduced_one_is_pointed_out():
    scattered(8, 0.01).to_csv("plain.csv", index=False)
    noisy = BLOCK.replace('"0.2 K" }', '"0.2 K", random = "0.05 K" }', 2)
    for rig in (BLOCK, noisy):
        fit = fitboil.fit("rohsenow", [reduced("low", rig, LOW), "plain.csv"], **WATER)
        assert "No systematic error is stated for plain.csv" in message(fit, "uneven-errors")
        assert fit.constants["C_sf"].value == pytest.approx(0.013, rel=0.01)


def test_an_option_states_the_random_error_of_the_file_that_has_no_column():
    first, second = scattered(8, 0.01), scattered(8, 0.01, 1)
    mixed = fitboil.fit("rohsenow", [first.assign(u_dT=0.5), second], **WATER, random={"dT": 2.0})
    whole = fitboil.fit("rohsenow", [first.assign(u_dT=0.5), second.assign(u_dT=2.0)], **WATER)
    assert mixed.constants["C_sf"].interval == pytest.approx(whole.constants["C_sf"].interval)


@pytest.mark.parametrize("vary", ["C_sf", "C_sf,r"])
def test_a_bootstrap_keeps_the_stated_error(vary):
    options = WATER | {"random": {"h": "20%"}, "vary": vary}
    stated, resampled = (fitboil.fit("rohsenow", curve_d(), **options, bootstrap=n).constants for n in (0, 100))
    assert [resampled[name].stderr for name in vary.split(",")] == pytest.approx(
        [stated[name].stderr for name in vary.split(",")]
    )


def test_a_bootstrap_of_a_few_points_gives_the_standard_error_of_their_mean():
    data = scattered(4, 0.05)
    found = fitboil.fit("rohsenow", data, **WATER, bootstrap=800).constants["C_sf"]
    assert found.stderr / found.value == pytest.approx(stats.sem(np.log(data["dT"] / superheat(data["q"]))), rel=0.05)


@pytest.mark.parametrize("loss", ["tukey", "huber", "lad"])
def test_systematic_error_under_a_robust_loss_is_what_shifting_the_data_gives(loss):
    data = pd.concat([scattered(15, 0.03), pd.DataFrame({"q": [2e4], "dT": [0.35]})], ignore_index=True)
    up, down = (fitboil.fit("rohsenow", data.assign(dT=data["dT"] + step), **WATER, loss=loss) for step in (0.3, -0.3))
    found = fitboil.fit("rohsenow", data, **WATER, loss=loss, systematic={"dT": "0.3 K"}).constants["C_sf"]
    shifted = (up.constants["C_sf"].value - down.constants["C_sf"].value) / 2
    assert found.stderr * found.budget["dT"] ** 0.5 == pytest.approx(shifted, rel=0.05)


def test_least_absolute_deviations_has_the_scatter_of_the_points_and_the_error_of_a_median():
    fits = [fitboil.fit("rohsenow", scattered(200, 0.05, seed), **WATER, loss="lad") for seed in range(30)]
    bands = pd.concat([fit.predict({"q": 1e5}) for fit in fits])
    assert np.mean([fit.to_dict()["scatter"]["point"] for fit in fits]) == pytest.approx(0.05, rel=0.02)
    assert np.log(bands["h_pi_high"] / bands["h"]).mean() == pytest.approx(1.96 * 0.05, rel=0.03)
    found = np.mean([fit.constants["C_sf"].stderr / 0.013 for fit in fits])
    assert found == pytest.approx(0.05 * np.sqrt(np.pi / 2 / 200), rel=0.1)


def test_stated_errors_and_bands_mean_the_same_under_every_kind_of_residual():
    data, options = scattered(12, 1e-3), WATER | {"random": {"h": "5%"}, "systematic": {"q": "3%"}}
    log, relative = (fitboil.fit("rohsenow", data, **options, residual=kind) for kind in ("log", "relative"))
    assert relative.constants["C_sf"].interval == pytest.approx(log.constants["C_sf"].interval, rel=1e-3)
    absolute = fitboil.fit("rohsenow", data, **WATER, random={"h": "500 W/m2K"}, residual="absolute").predict(
        {"q": 1e5}
    )
    halves = [np.log(absolute[f"h_{kind}_high"] / absolute["h"])[0] for kind in ("ci", "pi")]
    assert np.sqrt(halves[1] ** 2 - halves[0] ** 2) == pytest.approx(1.96 * 500 / 11179, rel=0.01)


def test_monte_carlo_draws_a_random_part_from_students_t():
    rig = write("rig.toml", '[inputs]\na = { value = 1, random = { value = 0.1, dof = 3 } }\n[equations]\ny = "a"')
    (row,) = fitboil.reduce(rig, method="monte-carlo").rows
    assert (row["high_y"] - row["low_y"]) / 2 == pytest.approx(0.1 * stats.t.ppf(0.975, 3), rel=0.02)
    write("rig.toml", '[inputs]\na = { value = 1, random = { value = 0.1, dof = 2 } }\n[equations]\ny = "a"')
    assert fitboil.reduce(rig, method="monte-carlo").rows[0]["u_y"] is None


def test_a_prediction_prints_the_constants_that_it_used():
    bands = fitboil.fit("rohsenow", curve_d(), **WATER).predict({"q": 1e5}, fluid="ethanol")
    assert bands.attrs["constants"]["n"] == 1.7


def test_a_prediction_away_from_a_default_or_from_a_state_given_by_temperature_is_extrapolated():
    def warnings(fit, **given):
        return [
            own["message"]
            for own in fit.predict({"q": 1e5}, **given).attrs["warnings"]
            if own["code"] == "extrapolated"
        ]

    cooper = fitboil.fit("cooper", curve_d(), **WATER)
    by_temperature = fitboil.fit("rohsenow", curve_d(), fluid="water", conditions={"T_sat": "100 degC"})
    assert warnings(cooper) == warnings(by_temperature) == []
    assert [own.split()[0] for own in warnings(cooper, conditions={"Ra": "50 um"})] == ["Ra"]
    assert [own.split()[0] for own in warnings(by_temperature, pressure="5 bar")] == ["p"]


def test_an_error_in_pressure_reaches_a_new_row_as_it_does_a_fitted_one():
    data = scattered(8, 0.01).assign(T_wall=lambda own: own.pop("dT") + 373.124)
    fit = fitboil.fit("rohsenow", data, **WATER, random={"p": "2%"})
    new = fit.predict(data[["q"]])
    assert new.to_numpy() == pytest.approx(fit.predict()[new.columns].to_numpy(float))


def test_an_error_of_a_quantity_that_the_model_does_not_use_is_said_to_have_no_effect():
    fit = fitboil.fit("rohsenow", "vajc", systematic={"Ra": "20%"})
    assert "--systematic Ra has no effect" in message(fit, "ignored-option")
    assert "No systematic error is stated" in str(fit)
    assert "Systematic standard uncertainties" not in fit.table()


def test_no_option_is_ignored_without_a_word(cli):
    curve_d().to_csv("d.csv", index=False)
    fit = ["fit", "rohsenow", "d.csv", *WATER_FLAGS]
    cli(*fit, "-o", "fit.json")
    assert len(cli("predict", "fit.json", "--where", "q > 200 kW/m2", "--json").json["rows"]) == 4
    for line in ([*fit, "--window", "banana"], [*fit, "--sheet", "nope"], ["predict", "fit.json", "--column", "q=2"]):
        (warning,) = cli(*line, "--json").json["warnings"]
        assert (warning["code"], line[-2] in warning["message"]) == ("ignored-option", True)


def test_a_constant_that_is_estimated_from_the_pressure():
    spec = write(
        "own.toml",
        'predicts = "h"\n[equations]\nh = "C * q**n"\n[constants]\nC = 3\n'
        'n = { value = 0.7, vary = false, fluids = { ethanol = 0.7 }, otherwise = "0.9 - 0.3 * p_red**0.15" }',
    )
    data = pd.DataFrame({"q": np.tile(LOW, 2), "p_red": np.repeat([0.01, 0.1], 8)})
    exponents = 0.9 - 0.3 * data["p_red"] ** 0.15
    fit = fitboil.fit(spec, data.assign(h=4 * data["q"] ** exponents), fluid="water")
    assert fit.constants["C"].value == pytest.approx(4)
    assert fit.constants["n[water, lowest]"].value == pytest.approx(exponents.min())
    assert fit.predict(data)["h"].tolist() == pytest.approx((4 * data["q"] ** exponents).tolist())


def test_the_published_constant_is_that_of_the_matching_pair_or_none():
    def published(**conditions):
        result = fitboil.fit("rohsenow", curve_d(), fluid="ethanol", pressure="1 atm", conditions=conditions).to_dict()
        return result["constants"]["C_sf"]["published"], result["published_metrics"] is not None

    assert [published(), published(material="brass"), published(material="Pt")] == [(None, False)] * 2 + [
        (0.00251, True)
    ]
    walls = fitboil.fit("rohsenow", curve_d().assign(material=["brass", "Cu"] * 4), **WATER, per={"C_sf": "material"})
    assert [walls.constants[f"C_sf[{wall}]"].published for wall in ("brass", "copper")] == [0.006, 0.013]


def test_cooper_takes_one_micrometre_where_the_roughness_is_unknown():
    import ht

    ours = fitboil.predict("cooper", {"q": 5e4}, **WATER)["h"][0]
    assert ours == pytest.approx(ht.Cooper(101325, 22.064e6, 18.015268, q=5e4), rel=1e-6)


@pytest.mark.parametrize(("bias", "warns"), [("9 kW/m2", False), ("10 kW/m2", True)])
def test_a_point_that_its_errors_cannot_tell_from_zero_is_named(bias, warns):
    fit = fitboil.fit("rohsenow", curve_d(), **WATER, systematic={"q": bias})  # the lowest flux is 19 kW/m²
    assert ("near-zero" in codes(fit)) == warns


JONES_WATER = {"where": "fluid == 'water' and q > 50 kW/m2", "runs": "curve"}


@pytest.mark.parametrize("more", [{}, {"random": {"dT": "0.1 K", "q": "1%"}}])
def test_unlike_runs_may_not_pull_a_curve_off_its_points(more):
    with pytest.raises(fitboil.FitboilError, match="their own constant with --per"):
        fitboil.fit("forster-zuber", "jones", **JONES_WATER, **more)


def test_a_model_that_unlike_runs_would_pull_is_ranked_on_its_level():
    (entry,) = fitboil.compare("jones", models="forster-zuber", refit=True, **JONES_WATER).to_dict()["ranking"]
    plain = fitboil.fit("forster-zuber", "jones", where=JONES_WATER["where"])
    assert entry["constants"]["C"] == pytest.approx(plain.constants["C"].value)


@pytest.mark.parametrize(("stated", "blamed"), [("5 kW/m2", "systematic errors could"), ("0.2 kW/m2", "shape is off")])
def test_a_bend_that_a_stated_bias_could_cause_is_not_blamed_on_the_model(stated, blamed):
    true = fitboil.simulate("rohsenow", **WATER, over={"q": "20..600 kW/m2"}, points=30, scatter="0.3%")
    read = true[["q", "dT"]].assign(q=true["q"] - 5e3)
    assert blamed in message(fitboil.fit("rohsenow", read, **WATER, systematic={"q": stated}), "trend")


@pytest.mark.parametrize(("command", "path"), [(partial(fitboil.fit, "rohsenow"), "a.xlsx"), (fitboil.curves, "a.csv")])
def test_exported_totals_of_uncertainty_are_not_read_back_as_random(command, path):
    command(curve_d(), **WATER, systematic={"dT": "0.5 K"}).save(path)
    again = fitboil.fit("rohsenow", path, **WATER, sheet="Points" if path.endswith("xlsx") else None)
    assert again.constants["C_sf"].value == pytest.approx(D_C_SF, rel=1e-4)
    assert "combined-errors" in codes(again)


def test_the_error_of_a_power_is_not_taken_for_that_of_the_pressure():
    points = {"q [kW/m2]": [100, 200, 400], "dT [K]": [9, 11.2, 14.4]}
    with_power = points | {"P [W]": [10, 20, 40], "u_P [W]": [0.1] * 3}
    plain, powered = (fitboil.fit("rohsenow", data, fluid="water", pressure="1 atm") for data in (points, with_power))
    assert powered.constants["C_sf"].interval == plain.constants["C_sf"].interval
