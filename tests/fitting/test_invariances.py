"""What must not change the answer, over random synthetic campaigns and random combinations of options."""

import itertools
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from samples import BLOCK, write

import fitboil
from fitboil.core.options import CompareOptions, FitOptions

examples = settings(max_examples=15, phases=[Phase.generate])  # a case is a seed, which shrinks to nothing simpler


@dataclass
class Case:
    """Every case can be fitted: no test here catches a refusal."""

    model: str
    data: pd.DataFrame
    options: dict

    def __repr__(self):
        return f"{self.model} {self.options}\n{self.data.to_csv()}"

    def fit(self, data=None, **changes):
        return fitboil.fit(self.model, self.data if data is None else data, fluid="water", **self.options | changes)


def campaign(generator, surfaces, runs, directions):
    """Water near 1 bar. A rising curve starts in natural convection."""
    frames = []
    for surface, run in itertools.product(["plain", "rough", "porous"][:surfaces], range(1, runs + 1)):
        factor = {"plain": 1, "rough": 0.85, "porous": 0.7}[surface] * np.exp(generator.normal(0, 0.04))
        for direction in ["up", "down"][:directions]:
            q = np.geomspace(1.5e3 if direction == "up" else 6e4, 7e5, generator.integers(9, 13))
            q = q * np.exp(generator.normal(0, 0.02, len(q)))
            dT = np.minimum(factor * 8.945 * (q / 1e5) ** (1 / 3), (q / 900) ** 0.75) * np.exp(
                generator.normal(0, 0.015, len(q))
            )
            own = pd.DataFrame({"finish": surface, "run": run, "direction": direction, "q": q, "dT": dT})
            frames.append(own[:: 1 if direction == "up" else -1].assign(p=generator.normal(1.02e5, 300, len(q))))
    return pd.concat(frames, ignore_index=True)


@st.composite
def cases(draw):
    generator = np.random.default_rng(draw(st.integers(0, 10_000)))
    data = campaign(generator, draw(st.integers(2, 3)), draw(st.integers(2, 3)), draw(st.integers(1, 2)))
    model, prefactor, exponent = draw(st.sampled_from([("rohsenow", "C_sf", "r"), ("cooper", "C", "n")]))
    choices = {
        "runs": "run",
        "nucleate": True,
        "reference": "plain",
        "vary": [prefactor, exponent],
        "systematic": {"dT": "0.1 K", "q": "3%"},
        "random": {"dT": "0.05 K"},
        "where": "q > 2 kW/m2",
        "residual": "relative",
        "backend": "lmfit",
        "loss": "huber",
        "level": 0.9,
    }
    options = {name: value for name, value in choices.items() if generator.random() < 0.5}
    if "runs" in options:
        options.pop("residual", None)  # that pair draws a warning, and its answer is not one to hold fixed
    return Case(model, data, options | {"per": {prefactor: "finish"}})


def numbers(fit, rename=str):
    """The count of points, and every constant and contrast with its interval."""
    found = {"n": fit.n}
    for name, constant in fit.constants.items():
        found |= {(rename(name), i): value for i, value in enumerate([constant.value, *(constant.interval or ())])}
    for name, contrast in fit.contrasts.items():
        found |= {(rename(name), f"ratio {i}"): value for i, value in enumerate([contrast.ratio, *contrast.interval])}
    assert fit.converged
    assert len(found) > 4
    return pytest.approx(found, rel=1e-5)


def assert_same(first, second, rename=str):
    assert numbers(second, rename).expected == numbers(first)


@examples
@given(cases(), st.integers(0, 99))
def test_shuffling_rows(case, seed):
    """Sweeps and regimes are read from the order of a curve's rows, so whole curves are interleaved."""
    keys = np.random.default_rng(seed).random(len(case.data))
    keys = pd.Series(keys).groupby([case.data[name] for name in ("finish", "run", "direction")]).transform(np.sort)
    assert_same(case.fit(), case.fit(case.data.iloc[np.argsort(keys)]))


@examples
@given(cases(), st.sampled_from(["finish", "run"]), st.booleans())
def test_splitting_into_files_or_sheets(case, column, as_sheets):
    pieces = {str(name): own for name, own in case.data.groupby(column)}
    files = [write(f"{name}.csv", own.to_csv(index=False)) for name, own in pieces.items()]
    assert_same(case.fit(), case.fit(pieces if as_sheets else files))


@examples
@given(cases())
def test_renaming_runs_groups_and_columns(case):
    names = {"plain": "z", "rough": "2", "porous": "a b"}
    data = case.data.assign(finish=case.data["finish"].map(names), run=case.data["run"].map({1: "Fri", 2: "7", 3: "x"}))
    data = data.rename(
        columns={"finish": "kind", "q": "Heat flux", "dT": "A"} | {"run": "day" if "runs" not in case.options else "B"}
    )
    renamed = {"per": dict.fromkeys(case.options["per"], "kind"), "columns": {"dT": "A"}}
    renamed |= {option: new for option, new in (("runs", "B"), ("reference", "z")) if option in case.options}
    old_names = {
        f"{constant}[{new}]": f"{constant}[{old}]" for old, new in names.items() for constant in case.options["per"]
    }
    assert_same(case.fit(), case.fit(data, **renamed), lambda name: old_names.get(name, name))


@examples
@given(cases())
def test_changing_units(case):
    data = case.data.assign(q=case.data["q"] / 1e4, dT=case.data["dT"] * 1.8, p=case.data["p"] / 1e5)
    assert_same(case.fit(), case.fit(data.rename(columns={"q": "q [W/cm2]", "dT": "dT [degF]", "p": "p [bar]"})))


@examples
@given(cases())
def test_by_is_where_for_each_group_whatever_other_groups_there_are(case):
    apart = {"per": None, "reference": None}
    fits = case.fit(**apart, by="finish")
    assert len(fits) == case.data["finish"].nunique()
    for fit in fits:
        test = " and ".join(filter(None, [case.options.get("where"), f"finish == '{fit.group['finish']}'"]))
        assert_same(fit, case.fit(**apart, where=test))
    assert_same(fits[0], case.fit(case.data.query("finish != 'rough'"), **apart, by="finish")[0])


@examples
@given(cases())
def test_adding_unrelated_columns(case):
    size = len(case.data)
    extra = {"operator": np.resize(["A", "B", "C"], size), "Test No.": np.arange(size), "volts": np.arange(size) % 4}
    assert_same(case.fit(), case.fit(case.data.assign(**extra)))


@examples
@given(cases(), st.sampled_from(["dT", "q", "p", "random"]), st.floats(1.1, 10))
def test_more_uncertainty_never_lowers_a_standard_error(case, name, factor):
    """A random error must be the same on every point for this, since otherwise it also changes the weights."""

    def errors(times):
        option, key = ("random", "h") if name == "random" else ("systematic", name)
        others = {own: size for own, size in case.options.get(option, {}).items() if option == "systematic"}
        more = {option: others | {key: f"{times}%"}} | ({"residual": "log"} if name == "random" else {})
        return np.array([own.stderr for own in case.fit(**more).constants.values() if own.varied])

    assert (errors(2 * factor) >= errors(2) * (1 - 1e-6)).all()


def small_campaign():
    data = campaign(np.random.default_rng(0), 2, 3, 1).query("q > 2e4").drop(columns="p")
    upper = 100 + data["dT"] + data["q"] * 0.004 / 390
    return data.assign(batch=np.resize(["a", "b"], len(data)), T_up=upper, T_low=upper + data["q"] / 39000)


# A value of each option that works on its own.
FIT_VALUES = {
    "fluid": "water", "pressure": "1 atm", "conditions": {"Ra": "1 um"}, "columns": {"h": "none"}, "sheet": "all",
    "where": "q > 30 kW/m2", "exclude": [7], "nucleate": True, "by": "batch", "runs": "run",
    "random": {"q": "2%"}, "systematic": {"q": "3%", "properties": True}, "seed": 1, "window": "30 s",
    "tolerance": "0.1 K", "level": 0.9, "rig": "rig.toml", "fix": {"n": 1.1}, "errors_on": "q", "jobs": 2,
    "form_error": "none", "vary": "C_sf,r", "per": {"C_sf": "finish"}, "backend": "statsmodels",
    "residual": "relative", "loss": "tukey", "bootstrap": 20, "roles": {"finish": "surface"}, "repeats": "each",
}  # fmt: skip
# And those that need another option.
# The first three need files or logs of their own. The last two go along with `decimal` and `turn`.
TRIED_ELSEWHERE = ("split", "plateau", "unpowered", "encoding", "wander")
FIT_GROUPS = {
    "decimal": {"decimal": "point", "encoding": "utf-8"},
    "turn": {"turn": "20%", "wander": {"p": "5%"}},
    "shared_runs": {"runs": "run", "shared_runs": True},
    "reference": {"per": {"C_sf": "finish"}, "reference": "plain"},
    "optimizer": {"backend": "lmfit", "optimizer": "nelder"},
    "profile": {"backend": "lmfit", "profile": True},
    "priors": {"backend": "emcee", "priors": {"C_sf": "lognormal(0.013, 0.5)"}, "steps": 30},
    "steps": {"backend": "emcee", "steps": 30},
    "steady": {"steady": True},
}
COMPARE_GROUPS = {
    "decimal": FIT_GROUPS["decimal"],
    "turn": FIT_GROUPS["turn"],
    "models": {"models": "cooper,rohsenow"},
    "refit": {"refit": True},
    "runs": {"refit": True, "runs": "run"},
    "shared_runs": {"refit": True, "runs": "run", "shared_runs": True},
    "leave_out": {"refit": True, "leave_out": "flux"},
}


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_every_pair_of_options_works_or_is_refused_for_a_reason_that_names_one(command):
    kind, groups = (FitOptions, FIT_GROUPS) if command == "fit" else (CompareOptions, COMPARE_GROUPS)
    declared = [name for name in kind.declared() if name not in TRIED_ELSEWHERE]
    choices = {name: groups.get(name) or {name: FIT_VALUES[name]} for name in declared}
    data, base, refused = small_campaign(), {"fluid": "water", "pressure": "1 atm"}, []
    write("rig.toml", BLOCK)
    pairs = list(itertools.combinations(choices, 2))
    if not os.environ.get("FITBOIL_THOROUGH"):
        pairs = [pair for index, pair in enumerate(pairs) if index % 4 == 0 or {*pair} == {"runs", "residual"}]
    for first, second in pairs:
        options = base | choices[first] | choices[second]
        try:
            if command == "fit":
                result = fitboil.fit("rohsenow", data, **options)
                assert 9e3 < np.median(result.predict({"q": 1e5})["h"]) < 16e3, options
            else:
                result = fitboil.compare(data, **{"models": "rohsenow"} | options)
            assert "Verdict" in str(result)
        except fitboil.FitboilError as error:
            assert "--" in str(error), options
            refused.append({first, second})
    estimators = {"backend", "optimizer", "profile", "priors", "steps", "loss", "bootstrap", "residual", "shared_runs"}
    assert [pair for pair in refused if "steady" not in pair and not pair <= estimators] == [{"runs", "residual"}] * (
        command == "fit"
    )
