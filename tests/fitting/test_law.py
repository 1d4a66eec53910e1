"""A fit as a correlation of its own. The data are synthetic unless a dataset is named."""

import re
from pathlib import Path

import pytest

import fitboil
from fitboil import FitboilError

pytestmark = pytest.mark.filterwarnings("ignore::fitboil.FitboilWarning")
WATER = ("--fluid", "water", "--pressure", "1atm")
OWN = 'predicts = "h"\ninputs = { H = "mm" }\naliases = { H = ["fin height"] }\nconstants = { C = 1, a = 0.1 }\n'
OWN += 'equations = { h = "C * q**0.7 * H**a" }'


def data(model="rohsenow", fluids="water,ethanol"):
    return fitboil.simulate(model, over={"fluid": fluids, "q": "20..200 kW/m2"}, pressure="1 atm", scatter="5%")


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("rohsenow", {}),
        ("rohsenow", {"per": {"C_sf": "fluid"}, "fix": {"n": 1.2}}),
        ("rohsenow", {"vary": "C_sf,n"}),
        ("cooper", {"vary": "C,n", "conditions": {"Ra": "0.2 um"}}),
        ("gorenflo", {"per": {"h0": "fluid"}}),
    ],
)
def test_the_law_predicts_as_the_fit_does(model, options):
    frame = data()
    fit = fitboil.fit(model, frame, **options)
    fit.save("law.toml")
    fit.save("fit.json")
    assert fitboil.predict("law.toml", frame).h.to_numpy() == pytest.approx(fit.predict().h.to_numpy(), rel=1e-9)
    assert fitboil.load_model("fit.json").text == Path("law.toml").read_text("utf-8")
    assert fitboil.load_model("law.toml").ranges["q"] == pytest.approx((2e4, 2e5))


def test_a_law_warns_outside_what_it_was_fitted_for():
    fit = fitboil.fit("rohsenow", data(fluids="water"), conditions={"sigma": 0.05})
    predicted = fitboil.predict(fitboil.load_model(fit), fluid="ethanol", pressure="1 atm", conditions={"q": 1e5})
    assert {"out-of-range", "doubtful-constants"} <= {notice["code"] for notice in predicted.attrs["warnings"]}
    assert "h_pi_low" not in predicted


def test_a_saved_fit_serves_wherever_a_model_does(cli):
    Path("own.toml").write_text(OWN)
    rows = [f"s{size},{size},{q},{3 * q**0.7 * size**0.2}" for size in (1, 2, 4) for q in (5e4, 1e5, 2e5, 4e5)]
    Path("fins.csv").write_text("\n".join(["surface,fin height [mm],q [W/m2],h [W/m2K]", *rows]))
    assert cli("fit", "own.toml", "fins.csv", "-o", "mine.json").code == 0
    best = cli("compare", "fins.csv", *WATER, "--models", "mine.json,cooper", "--json").json["ranking"][0]
    assert (best["model"], best["published"], best["warnings"][0]["code"]) == ("mine", None, "own-data")
    simulated = cli("simulate", "mine.json", "--over", "H=2 mm", "--over", "q=100 kW/m2", "--json").json
    assert simulated["rows"][0]["h"] == pytest.approx(3 * 1e5**0.7 * 2**0.2)
    drawn = cli("curves", "fins.csv", "--overlay", "mine.json", "--plot", "curves.svg")
    assert drawn.code == 0, drawn.err
    ranking = fitboil.compare("fins.csv", models=[fitboil.load("mine.json")]).ranking
    assert ranking[0]["metrics"]["max_abs_error"] < 1e-9


def test_starting_guesses_are_not_called_published():
    Path("own.toml").write_text(OWN)
    frame = fitboil.simulate("own.toml", over={"H": "1,2 mm"}, fix={"C": 3, "a": -0.25}, scatter="1e-6")
    fit = fitboil.fit("own.toml", frame)
    for result in (fit, *(fitboil.compare(frame, models="own.toml", refit=refit) for refit in (False, True))):
        assert not re.search("(?i)published(?! boiling curves)", str(result) + result.table())
    assert r"h = 3\, q^{0.7}\, H^{-0.25}" in fit.table("latex")
    Path("cited.toml").write_text(f'source = "A paper"\n{OWN}')
    assert fitboil.fit("cited.toml", frame).constants["a"].published == 0.1


def test_what_is_not_one_correlation_is_refused():
    frame = data(fluids="water").assign(surface=["a", "b"] * 6)
    with pytest.raises(FitboilError, match="a C_sf for each surface"):
        fitboil.fit("rohsenow", frame, per={"C_sf": "surface"}).save("law.toml")
    with pytest.raises(FitboilError, match="2 separate fits"):
        fitboil.load_model(fitboil.fit("rohsenow", frame, by="surface"))
    fitboil.design(frame).save("design.json")
    with pytest.raises(FitboilError, match="holds no fit"):
        fitboil.simulate("design.json")
