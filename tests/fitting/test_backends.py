"""Every back-end solves the same problem."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from samples import WATER, WATER_FLAGS, codes, curve_d, message, write
from scipy import optimize, stats

import fitboil
from fitboil.core import parallel
from fitboil.core.options import FitOptions
from fitboil.core.options.rules import BACKENDS
from fitboil.experiment.loading import read_table
from fitboil.fitting.backends import backend_for
from fitboil.fitting.backends.with_scipy import minimise
from fitboil.fitting.bayes.posterior import start_from_priors
from fitboil.fitting.setup import set_up
from fitboil.fitting.solving.descent import Objective

COPPER = "fluid == 'R-134a' and material == 'copper' and q >= 10 kW/m2 and Ra < 3 um"
PROBLEMS = {
    "scatter": ("rohsenow", "vajc", {}),
    "stated": (
        "rohsenow",
        "jones",
        {"where": "fluid == 'water' and q > 50 kW/m2", "random": {"dT": "0.5K", "q": "2%"}, "vary": "C_sf,r"},
    ),
    "all three": (
        "power-law",
        "jabardo",
        {"where": "q > 10 kW/m2", "runs": "curve", "random": {"dT": "0.05K"}, "systematic": {"dT": "0.3K", "q": "3%"}},
    ),
    "per": ("cooper", "jabardo", {"where": "q > 10 kW/m2", "per": {"C": "material"}, "vary": "n"}),
    "implicit": (
        "yagov",
        "jones",
        {"where": "fluid == 'water' and q > 50 kW/m2 and Ra == 1.08 um", "systematic": {"dT": "0.1K"}},
    ),
}
SATURATING = (
    'predicts = "y"\nresidual = "absolute"\n[inputs]\nx = "1"\n[equations]\ny = "3 * x / (b + x)"\n[constants]\n'
    "b = {{ value = 1, {} }}"
)
SATURATING_DATA = {
    "x": np.array([0.5, 1, 1.5, 2, 3, 4, 6]),
    "y": np.array([0.9, 0.3, 1.5, 0.9, 1.9, 1.4, 2.4]),
}  # synthetic


@pytest.mark.parametrize("backend", [name for name in BACKENDS if name != "scipy"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_conformance(name, backend):
    model, data, options = PROBLEMS[name]
    if (name, backend) == ("implicit", "statsmodels"):
        with pytest.raises(fitboil.FitboilError, match="linear in logarithms"):
            fitboil.fit(model, data, **options, backend=backend)
        return
    reference, fit = (fitboil.fit(model, data, **options, backend=own) for own in ("scipy", backend))
    assert fit.converged
    for key, expected in reference.constants.items():
        found = fit.constants[key]
        if expected.varied and backend == "emcee":
            assert [found.value, *found.interval] == pytest.approx(
                [expected.value, *expected.interval], abs=0.2 * expected.stderr
            )
            assert found.budget == pytest.approx(expected.budget, abs=0.05)
        elif expected.varied:
            assert [found.value, found.stderr, *found.interval] == pytest.approx(
                [expected.value, expected.stderr, *expected.interval], rel=1e-6
            )
    assert fit.predict().to_numpy() == pytest.approx(
        reference.predict().to_numpy(), rel=0.04 if backend == "emcee" else 1e-6
    )


@pytest.mark.parametrize("backend", ["scipy", "lmfit", "statsmodels"])
def test_each_minimiser_finds_the_minimum_itself(backend):
    """A fit hands a log-linear model over already solved, and finishes any other, so it could hide an idle one."""
    options = FitOptions(**WATER, vary=["C_sf", "r"], residual="log" if backend == "statsmodels" else "relative")
    setup = set_up(fitboil.load_model("rohsenow"), read_table(curve_d(), options, {}, "curve"), options)
    far = np.array([np.log(0.03), 0.2])
    objective = Objective(setup.problems[0], far, np.ones(2, dtype=bool), np.asarray, exact=backend == "statsmodels")
    expected = optimize.minimize(objective.cost, far, method="Nelder-Mead", options={"xatol": 1e-10, "fatol": 1e-18}).x
    assert backend_for(FitOptions(backend=backend)).minimise(objective) == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("ignore:Argument .tol not used")  # it is passed on to the optimiser all the same
def test_runs_agree_with_mixedlm():
    data = fitboil.load_dataset("jabardo").query("q >= 1e4")
    design = sm.add_constant(np.log(data[["q", "Ra"]] / [1, 0.4e-6]))
    theirs = sm.MixedLM(np.log(data["q"] / data["dT"]), design, data["curve"]).fit(
        reml=True, method="nm", xtol=1e-10, ftol=1e-12, maxiter=1000
    )
    fit = fitboil.fit("power-law", data, vary="C,n,m", runs="curve", repeats="none")
    ours, scatter = fit.constants, fit.to_dict()["scatter"]
    assert [np.log(ours["C"].value), ours["n"].value, ours["m"].value] == pytest.approx(
        list(theirs.fe_params), rel=1e-6
    )
    assert [scatter["point"] ** 2, scatter["run"] ** 2] == pytest.approx(
        [theirs.scale, theirs.cov_re.iloc[0, 0]], rel=1e-5
    )
    # MixedLM inverts the information of constants and variances together, which differs slightly from (X'V⁻¹X)⁻¹.
    assert [ours["C"].stderr / ours["C"].value, ours["n"].stderr, ours["m"].stderr] == pytest.approx(
        list(theirs.bse_fe), rel=2e-3
    )


def test_balanced_runs_give_the_t_interval_of_their_means():
    data = fitboil.simulate("rohsenow", **WATER, runs=5, scatter="2%", run_scatter="5%", seed=3)
    means = np.log([fit.constants["C_sf"].value for fit in fitboil.fit("rohsenow", data, by="curve")])
    found = fitboil.fit("rohsenow", data, runs="curve").constants["C_sf"]
    assert found.dof == pytest.approx(4)
    assert np.log(found.interval) == pytest.approx(stats.t.interval(0.95, 4, means.mean(), stats.sem(means)))
    resampled = fitboil.fit("rohsenow", data, runs="curve", bootstrap=400).constants["C_sf"]
    assert (resampled.dof, resampled.stderr) == pytest.approx((4, found.stderr), rel=0.1)


def test_results_do_not_depend_on_the_number_of_workers(monkeypatch):
    monkeypatch.setattr(parallel, "WORTH_WORKERS_SECONDS", 0)
    for run in (
        lambda jobs: fitboil.fit("rohsenow", "vajc", bootstrap=60, jobs=jobs),
        lambda jobs: fitboil.fit("cooper", "jabardo", by="material,p_red", where="fluid == 'R134a'", jobs=jobs),
        lambda jobs: fitboil.compare("vajc", refit=True, models="cooper,bier,rohsenow,yagov", jobs=jobs),
    ):
        assert run(1).to_dict() == run(2).to_dict()


def with_outlier():
    data = fitboil.simulate("rohsenow", **WATER, points=25, scatter="3%", seed=4)[["q", "dT"]]
    data.loc[7, "dT"] *= 1.6
    return data, np.log(data["q"] / data["dT"]), sm.add_constant(np.log(data["q"]))


@pytest.mark.parametrize("backend", ["scipy", "lmfit", "statsmodels"])
@pytest.mark.parametrize(
    ("loss", "norm"), [("huber", sm.robust.norms.HuberT), ("tukey", sm.robust.norms.TukeyBiweight)]
)
def test_robust_losses_agree_with_rlm(loss, norm, backend):
    data, y, design = with_outlier()
    theirs = sm.RLM(y, design, norm()).fit(tol=1e-13, maxiter=500, conv="coefs")
    ours = fitboil.fit("power-law", data, loss=loss, backend=backend).constants["n"]
    assert (ours.value, ours.stderr) == pytest.approx((theirs.params["q"], theirs.bse["q"]), rel=1e-5)


def test_least_absolute_deviations():
    data, y, design = with_outlier()
    assert fitboil.fit("power-law", data, loss="lad").constants["n"].value == pytest.approx(
        sm.QuantReg(y, design).fit(p_tol=1e-10).params["q"], rel=1e-5
    )
    ratios = fitboil.predict("rohsenow", data, **WATER)["h"] * data["dT"] / data["q"] * 0.013
    best = min(ratios, key=lambda c_sf: np.abs(ratios / c_sf - 1).mean())
    fit = fitboil.fit("rohsenow", data, **WATER, loss="lad", residual="relative")
    assert (fit.constants["C_sf"].value, fit.converged) == (pytest.approx(best), True)


def test_statsmodels_gives_its_usual_diagnostics():
    from statsmodels.stats.outliers_influence import variance_inflation_factor

    data = fitboil.load_dataset("jones").query("fluid == 'water'")
    design = sm.add_constant(np.log(data[["q", "Ra"]]))
    theirs = sm.OLS(np.log(data["q"] / data["dT"]), design).fit()
    fit = fitboil.fit("power-law", data, vary="C,n,m", backend="statsmodels", repeats="none")
    found = fit.to_dict()["diagnostics"]
    assert found["t_tests"]["m"] == pytest.approx({"t": theirs.tvalues["Ra"], "p": theirs.pvalues["Ra"]})
    assert found["vif"]["n"] == pytest.approx(variance_inflation_factor(design.to_numpy(), 1))
    assert found["influential"][0]["row"] == data.index[np.argmax(theirs.get_influence().cooks_distance[0])]
    assert "OLS Regression Results" in str(fit)


def saturating_cost(b):
    return (
        (SATURATING_DATA["y"] - 3 * SATURATING_DATA["x"] / (np.asarray(b)[..., None] + SATURATING_DATA["x"])) ** 2
    ).sum(axis=-1)


def test_profile_intervals():
    found = fitboil.fit(
        write("s.toml", SATURATING.format("min = 0")), SATURATING_DATA, backend="lmfit", profile=True
    ).constants["b"]
    limit = saturating_cost(found.value) * (1 + stats.f.ppf(0.95, 1, 6) / 6)
    assert found.interval == pytest.approx(
        [optimize.brentq(lambda b: saturating_cost(b) - limit, found.value, end) for end in (0.01, 50)], rel=1e-6
    )
    given = {"vary": "C_sf,r", "systematic": {"dT": 0.3}, "backend": "lmfit"} | WATER
    linear, profiled = (
        fitboil.fit("rohsenow", curve_d(), **given, profile=profile).constants["r"] for profile in (False, True)
    )
    assert profiled.interval == pytest.approx(linear.interval, rel=1e-6)


@pytest.mark.parametrize("optimizer", ["differential_evolution", "dual_annealing", "brute", "shgo"])
def test_a_global_optimiser_finds_a_distant_minimum(optimizer):
    x = np.linspace(0, 3, 40)
    path = write(
        "s.toml",
        'predicts = "y"\nresidual = "absolute"\n[inputs]\nx = "1"\n[equations]\ny = "sin(w * x)"\n[constants]\n'
        "w = { value = 0.1, min = 0, max = 20 }",
    )
    assert fitboil.fit(path, {"x": x, "y": np.sin(10.3 * x)}, backend="lmfit", optimizer=optimizer).constants[
        "w"
    ].value == pytest.approx(10.3)


@pytest.mark.parametrize(
    "optimizer", ["least_squares", "nelder", "powell", "lbfgsb", "bfgs", "cg", "cobyla", "slsqp", "tnc", "basinhopping"]
)
def test_every_other_optimiser_runs(optimizer):
    assert fitboil.fit("rohsenow", "vajc", backend="lmfit", optimizer=optimizer).constants[
        "C_sf"
    ].value == pytest.approx(0.013519, abs=5e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"C_sf": "normal(1, 1)"}},
        {"profile": True},
        {"backend": "emcee", "loss": "huber"},
        {"backend": "lmfit", "loss": "lad"},
    ],
)
def test_a_backend_refuses_what_it_cannot_do(options):
    with pytest.raises(fitboil.FitboilError, match="does not support"):
        fitboil.fit("rohsenow", "vajc", **options)


def test_emcee_on_vajc_and_in_arviz():
    import arviz

    fit = fitboil.fit("rohsenow", "vajc", backend="emcee", seed=1)
    found = fit.to_dict()["diagnostics"]
    assert fit.constants["C_sf"].interval == pytest.approx((0.011955, 0.015288), rel=0.01)
    assert found["ess"] >= 4000
    assert found["r_hat"] < 1.01
    posterior = arviz.from_dict(posterior=fit.to_arviz())
    assert found["ess"] == pytest.approx(float(arviz.ess(posterior)["C_sf"]), rel=0.01)
    assert found["r_hat"] == pytest.approx(float(max(arviz.rhat(posterior).values())), abs=2e-4)
    assert fit.draws["C_sf"].median() == pytest.approx(fit.constants["C_sf"].value)


@pytest.mark.parametrize(
    ("constant", "prior", "density"),
    [
        ("max = 40", None, lambda b: b > 0),
        ("min = 2.2, max = 6", None, lambda b: (b > 2.2) & (b < 6)),
        ("min = 3.5, max = 40", None, lambda b: b > 3.5),
        ("positive = true", "lognormal(1, 0.4)", stats.lognorm(0.4).pdf),
        ("positive = true", "normal(4, 1)", stats.norm(4, 1).pdf),
        ("positive = true", "uniform(1, 3)", stats.uniform(1, 2).pdf),
    ],
)
def test_skewed_and_bounded_posteriors_match_quadrature(constant, prior, density):
    grid = np.linspace(1e-3, 40, 400_000)
    weights = density(grid) * saturating_cost(grid) ** (-7 / 2)  # the scatter integrated out
    path = write("s.toml", SATURATING.format("min = 0, " * (constant == "max = 40") + constant))
    fit = fitboil.fit(path, SATURATING_DATA, backend="emcee", priors=prior and {"b": prior})
    reached = np.interp(
        [fit.constants["b"].interval[0], fit.constants["b"].value, fit.constants["b"].interval[1]],
        grid,
        np.cumsum(weights) / weights.sum(),
    )
    assert fit.converged
    assert (np.abs(reached - [0.025, 0.5, 0.975]) < [0.008, 0.025, 0.008]).all()  # three standard errors at 4,000 draws


@pytest.mark.parametrize("walkers", [16, 8, 1])
@pytest.mark.parametrize("model", ["rohsenow", "yagov"])
def test_the_vectorised_likelihood_agrees_with_a_dense_scalar_one(walkers, model):
    options, loaded = FitOptions(**WATER, runs="run", random={"dT": 0.2}, repeats="none"), fitboil.load_model(model)
    setup = set_up(loaded, read_table(curve_d().assign(run=list("abcabcab")), options, {}, "curve"), options)
    start = start_from_priors(setup.problems[0], setup.starts[0], minimise)
    points, stated, runs = (
        start.centre + np.random.default_rng(0).normal(0, 0.05, (walkers, 3)),
        start.posterior.noise.stated,
        setup.problems[0].runs,
    )
    for point, found in zip(points, start.posterior(points), strict=True):
        scatter, run = np.exp(2 * point[1:])
        dense = stats.multivariate_normal(cov=np.diag(stated + scatter) + run * (runs[:, None] == runs)).logpdf(
            setup.problems[0].residuals(point[:1])
        )
        typical = scatter + stated.mean()
        assert found == pytest.approx(
            dense + 4 * np.log(2 * np.pi) + np.log(scatter / typical * run / (run + typical * 3 / 8))
        )


def test_a_prior_may_settle_what_the_data_cannot():
    fit = fitboil.fit("rohsenow", "vajc", vary="C_sf,n", backend="emcee", priors={"n": "normal(1, 0.2)"})
    assert "the prior on n settled" in message(fit, "prior-settled")
    assert (fit.constants["n"].value, fit.constants["n"].stderr) == pytest.approx((1, 0.2), abs=0.012)
    assert "prior-conflict" in codes(
        fitboil.fit("rohsenow", curve_d(), **WATER, backend="emcee", priors={"C_sf": "lognormal(0.02, 0.02)"})
    )


def test_systematic_error_widens_the_posterior_without_moving_it():
    plain, wide = (
        fitboil.fit("rohsenow", curve_d(), **WATER, backend="emcee", systematic=errors)
        for errors in (None, {"dT": 0.5})
    )
    assert wide.constants["C_sf"].value == plain.constants["C_sf"].value
    assert np.log(wide.draws["C_sf"]).std() == pytest.approx(0.05, abs=0.003)


def test_two_processes_give_identical_draws():
    line = [sys.executable, "-m", "fitboil", "fit", "rohsenow", "vajc", "--backend", "emcee", "--json", "--seed"]
    first, second, other = (subprocess.run([*line, seed], capture_output=True, check=True).stdout for seed in "112")
    assert first == second
    assert first.split(b'"command"')[0] != other.split(b'"command"')[0]


def test_a_failed_chain_exits_3_and_says_why(cli):
    short = cli("fit", "rohsenow", "vajc", "--backend", "emcee", "--steps", 10, "-o", "fit.json")
    assert (short.code, "effective sample size" in short.out) == (3, True)
    assert isinstance(fitboil.load("fit.json").draws, pd.DataFrame)
    curve_d().to_csv("d.csv", index=False)
    write("own.toml", fitboil.load_model("rohsenow").text.replace("positive = true", "positive = true, max = 0.02"))
    nowhere = cli(
        "fit", "own.toml", "d.csv", *WATER_FLAGS, "--backend", "emcee", "--prior", "C_sf=uniform(0.1, 0.2)", "--json"
    )
    assert nowhere.code == 3
    assert any("zero everywhere" in notice["message"] for notice in nowhere.json["warnings"])
    assert nowhere.json["constants"]["C_sf"]["stderr"] is None
