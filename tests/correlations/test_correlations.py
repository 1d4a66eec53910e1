"""The built-in correlations, against independent evaluations and the ht library."""

import ht
import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from samples import ROOT, WATER, codes, curve_d, write

import fitboil
from fitboil.report.documents.catalogue import catalogue
from fitboil.spec.catalogue import built_in

# h at 100 kW/m², Ra = 0.4 µm, on copper: water at 1 atm, and ethanol at 2 bar.
# Evaluated apart from fitboil, with CoolProp 8.1.
REFERENCE = {
    "rohsenow": (11179, 1330), "gorenflo": (7775, 8877), "gorenflo-modified": (None, 9227),
    "stephan-abdelsalam": (8863, 6985), "nishikawa": (8996, 12385), "mostinski": (9525, 5861), "yagov": (8562, 7136),
    "forster-zuber": (9212, 7317), "pioro": (9289, 1157), "kutateladze-old": (7331, 4118),
    "kutateladze-new": (11485, 10038), "kruzhilin": (9998, 4643), "cooper": (6209, 7309),
}  # fmt: skip


def h_of(model, fluid, pressure, q=1e5, fix=None, **conditions):
    return fitboil.predict(model, {"q [W/m2]": q}, fluid=fluid, pressure=pressure, conditions=conditions, fix=fix)[
        "h"
    ].iloc[0]


@pytest.mark.parametrize("model", REFERENCE)
def test_reference_values(model):
    for expected, state in zip(REFERENCE[model], [("water", "1 atm"), ("ethanol", "2 bar")], strict=True):
        if expected:
            assert h_of(model, *state, Ra="0.4 um", material="copper") == pytest.approx(expected, rel=1e-3)


def test_zuber_and_the_platinum_wall():
    assert fitboil.predict("zuber", **WATER)["q_chf"][0] == pytest.approx(1.1076e6, rel=1e-3)
    ratio = h_of("gorenflo", "ethanol", 1e5, Ra="0.3um", material="Pt") / h_of("gorenflo", "ethanol", 1e5)
    assert ratio == pytest.approx(0.597, abs=5e-4)


@pytest.mark.parametrize(("fluid", "p"), [("Water", 101325), ("Ethanol", 2e5), ("R134a", 8e5), ("Nitrogen", 3e5)])
def test_agreement_with_ht(fluid, p):
    def liquid(key):
        return PropsSI(key, "P", p, "Q", 0, fluid)

    q, Pc, T = 5e4, PropsSI("pcrit", fluid), liquid("T")
    base = {"rhol": liquid("D"), "rhog": PropsSI("D", "P", p, "Q", 1, fluid), "sigma": liquid("I")}
    base["Hvap"] = PropsSI("H", "P", p, "Q", 1, fluid) - liquid("H")
    more = base | {"kl": liquid("L"), "Cpl": liquid("C")}
    full = more | {"mul": liquid("V")}
    cas = {"Water": "7732-18-5", "Ethanol": "64-17-5", "R134a": "811-97-2", "Nitrogen": "7727-37-9"}[fluid]
    expected = {
        "rohsenow": ht.Rohsenow(**full, q=q, n=1 if fluid == "Water" else 1.7),
        "mcnelly": ht.McNelly(**more, P=p, q=q),
        "mostinski": ht.Montinsky(p, Pc, q=q),
        "bier": ht.Bier(p, Pc, q=q),
        "hedh-taborek": ht.HEDH_Taborek(p, Pc, q=q),
        "cooper": ht.Cooper(p, Pc, 1000 * PropsSI("M", fluid), q=q, Rp=0.7e-6),
        "gorenflo-1993": ht.Gorenflo(p, Pc, q=q, CASRN=cas, Ra=0.7e-6),
    }
    if fluid in ("Ethanol", "R134a"):
        expected["stephan-abdelsalam"] = ht.Stephan_Abdelsalam(**full, Tsat=T, q=q, correlation="hydrocarbon")
    if fluid == "R134a":
        expected["stephan-abdelsalam-refrigerant"] = ht.Stephan_Abdelsalam(
            **full, Tsat=T, q=q, correlation="refrigerant"
        )
    if fluid == "Nitrogen":
        # ht 1.2.0 has the latent heat in X3 where its documentation has cp T_sat; its default wall density is in g/cm³.
        theirs = ht.Stephan_Abdelsalam(**full, Tsat=T, q=q, correlation="cryogenic", kw=401, rhow=8933, Cpw=385)
        expected["stephan-abdelsalam-cryogenic"] = theirs * (liquid("C") * T / base["Hvap"]) ** 0.374
    for model, h in expected.items():
        assert h_of(model, fluid, p, q, Ra=0.7e-6) == pytest.approx(h, rel=1e-6), model
    wall = fitboil.predict("forster-zuber", {"dT": 6.0}, fluid=fluid, pressure=p)["h"][0]
    assert wall == pytest.approx(
        ht.Forster_Zuber(**full, dPsat=PropsSI("P", "T", T + 6, "Q", 0, fluid) - p, Te=6), rel=1e-6
    )
    for model, flux in (("zuber", ht.Zuber(**base, K=np.pi / 24)), ("hedh-montinsky", ht.HEDH_Montinsky(p, Pc))):
        assert fitboil.predict(model, fluid=fluid, pressure=p)["q_chf"][0] == pytest.approx(flux, rel=1e-6)


@pytest.mark.parametrize(("model", "table"), [("gorenflo", "h0_VDI_2e"), ("gorenflo-1993", "h0_Gorenflow_1993")])
def test_h0_is_tabulated_for_the_same_fluids_as_in_ht(model, table):
    from fitboil.properties.lookup import find_fluid

    theirs = getattr(ht.boiling_nucleic, table)
    ours = fitboil.load_model(model).constants["h0"].fluids
    assert {name if name in theirs else find_fluid(name).library[1]: value for name, value in ours.items()} == theirs


def test_h0_is_found_under_any_name_and_estimated_where_untabulated():
    for name in ("propane", "R290", "n-Propane"):
        assert fitboil.predict("gorenflo", {"q": 2e4}, fluid=name, pressure=5e5).attrs["constants"]["h0"] == 4300
    p = 0.1 * PropsSI("pcrit", "R245fa")
    slope = 2 / (PropsSI("T", "P", p + 1, "Q", 0, "R245fa") - PropsSI("T", "P", p - 1, "Q", 0, "R245fa"))
    notes = fitboil.predict("gorenflo", {"q": 2e4}, fluid="R-245fa", pressure=p).attrs
    assert notes["constants"]["h0"] == pytest.approx(
        3580 * (slope / PropsSI("I", "P", p, "Q", 0, "R245fa") / 1e6) ** 0.6, rel=1e-5
    )
    assert "estimated-constant" in [warning["code"] for warning in notes["warnings"]]


@pytest.mark.parametrize("name", [name for name in built_in("correlations") if fitboil.load_model(name).is_boiling])
def test_flux_to_superheat_and_back(name):
    model = fitboil.load_model(name)
    fix = {key: constant.value for key, constant in model.constants.items()} if model.spec.unusable else None
    extra = {"d_p": "0.1 mm", "w_tun": "0.6 mm"} if name == "strak" else {}
    given = {"fluid": "nitrogen" if "cryo" in name else "R-134a", "pressure": "3 bar", "fix": fix}
    given["conditions"] = {"Ra": "0.5 um", "material": "brass"} | extra
    flux = np.geomspace(2e3, 3e5, 9)
    superheat = fitboil.predict(name, {"q": flux}, **given)["dT"]
    assert fitboil.predict(name, {"dT": superheat}, **given)["q"].to_numpy() == pytest.approx(flux, rel=1e-9)


def test_published_pairs_follow_fluid_and_material():
    plain = h_of("rohsenow", "water", 101325)
    assert h_of("rohsenow", "water", 101325, material="brass") == pytest.approx(plain * 0.013 / 0.006)
    vachon = fitboil.predict("rohsenow", {"q": 1e5}, **WATER, pair="vachon")
    assert vachon["h"][0] == pytest.approx(plain * 0.013 / 0.0142)
    assert h_of("rohsenow", "ethanol", "1 bar", material="platinum") == pytest.approx(4973, rel=1e-3)
    assert h_of("rohsenow", "water", 101325, fix={"C_sf": 0.013}, material="brass") == pytest.approx(plain)
    with pytest.raises(fitboil.FitboilError, match="Vachon"):
        fitboil.predict("rohsenow", {"q": 1e5}, **WATER, pair="nobody")
    assert "Vachon" in str(fitboil.fit("rohsenow", curve_d(), **WATER, conditions={"material": "Cu"}))


def test_names_are_forgiving_but_never_fall_through():
    for typed, name in {
        "Forster_Zuber": "forster-zuber",
        "Strąk": "strak",
        "Montinsky": "mostinski",
        "modified Gorenflo": "gorenflo-modified",
    }.items():
        assert fitboil.load_model(typed).name == name
    with pytest.raises(fitboil.FitboilError, match="kutateladze-new or kutateladze-old"):
        fitboil.load_model("kutateladze")
    with pytest.raises(fitboil.FitboilError, match="Did you mean rohsenow"):
        fitboil.load_model("rohsnow")
    for model, fluid in (
        ("gorenflo-modified", "water"),
        ("stephan-abdelsalam", "LN2"),
        ("stephan-abdelsalam-cryogenic", "R134a"),
    ):
        with pytest.raises(fitboil.FitboilError, match=r"not for|only for"):
            h_of(model, fluid, "2 bar")


def test_doubtful_published_constants_are_never_used_silently():
    with pytest.raises(fitboil.FitboilError, match="must be fitted"):
        h_of("akbari", "water", "1 atm", Ra="0.5 um")
    with pytest.warns(UserWarning, match="Do not rely on strak"):
        h_of("strak", "water", "1 atm", d_p="0.1 mm", w_tun="0.6 mm")


def test_boilinglab(outside):
    tests = pd.read_csv(outside / "boilinglab/processed_hysteresis_data.csv")
    theirs = pd.read_csv(outside / "boilinglab/qnbr_rohsenow_comparison.csv").set_index("test_id").loc[tests["test_id"]]
    path = outside / "boilinglab/processed_hysteresis_data.csv"
    for c_sf, column in ((0.0128, "q_NBR_rohsenow_Csf_0p0128_W_cm2"), (0.0107, "q_NBR_rohsenow_Csf_0p0107_W_cm2")):
        ours = fitboil.predict("rohsenow", path, fluid="water", columns={"dT": "DeltaT_NBR_K"}, fix={"C_sf": c_sf})
        assert ours["q"].to_numpy() == pytest.approx(1e4 * theirs[column].to_numpy(), rel=1e-7)
    fit = fitboil.fit("zuber", path, fluid="water", where="surface == 'Flat Cu'")
    assert (fit.n, round(fit.constants["K"].value, 4)) == (10, 0.0918)


def test_one_constant_for_several_fluids_is_questioned():
    assert "shared-constant" in codes(fitboil.fit("gorenflo", "jabardo"))


def test_ribatski_jabardo_by_hand_and_on_its_authors_data():
    p, grams = 0.1 * PropsSI("pcrit", "R134a"), 1000 * PropsSI("M", "R134a")
    per_b = 2e4 ** (0.9 - 0.3 * 0.1**0.2) * 0.1**0.45 * 0.5**0.2 / grams**0.5  # −log10(0.1) is 1
    for wall, b in {"copper": 100, "brass": 110, "stainless steel": 85}.items():
        assert h_of("ribatski-jabardo", "R-134a", p, 2e4, Ra="0.5 um", material=wall) == pytest.approx(b * per_b)
    data = fitboil.load_dataset("jabardo").query("2300 <= q <= 120e3 and Ra <= 3.3e-6 and 0.008 <= p_red <= 0.26")
    ratios = fitboil.predict("ribatski-jabardo", data, given="q")["h"] / (data["q"] / data["dT"])
    assert ratios.median() == pytest.approx(0.98, abs=0.005)
    with pytest.raises(fitboil.FitboilError, match="only for halocarbon"):
        h_of("ribatski-jabardo", "ammonia", "5 bar", Ra="0.5 um")


def test_lienhard_dhir_on_a_plate_and_on_cylinders():
    plate = fitboil.predict("lienhard-dhir", **WATER)["q_chf"][0]
    assert plate == pytest.approx(1261e3, abs=500)
    rho_l, rho_v, sigma = (PropsSI(key, "P", 101325, "Q", x, "Water") for key, x in (("D", 0), ("D", 1), ("I", 0)))
    radii = np.array([0.1, 0.2, 1.19, 1.21, 5])
    diameters = 2 * radii * np.sqrt(sigma / (9.80665 * (rho_l - rho_v)))
    with pytest.warns(UserWarning, match="1 of 5 points lie outside the range.*R from 0.15"):
        cylinders = fitboil.predict("lienhard-dhir-cylinder", {"heater_diameter [m]": diameters}, **WATER)
    factors = np.where(radii > 1.2, 0.12, 0.12 * radii**-0.25)
    assert cylinders["q_chf"].to_numpy() == pytest.approx(plate * factors / 0.149, rel=1e-6)


def test_compare_says_where_a_correlation_is_ranked_on_its_own_data():
    def flattered(data, **options):
        ranking = fitboil.compare(data, models="ribatski-jabardo,cooper", **options).ranking
        assert len(ranking) == 2
        return [entry["model"] for entry in ranking if any(w["code"] == "own-data" for w in entry["warnings"])]

    assert flattered("jabardo") == flattered(fitboil.load_dataset("jabardo")) == ["ribatski-jabardo"]
    assert flattered("jones", where="fluid == 'FC-77'") == []


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [('made_from = ["nobody"]', "", "no dataset 'nobody'"), ("", "[range]\nX = [0, 1]", "nothing but quantities")],
)
def test_a_spec_cannot_name_unknown_data_or_limit_what_a_fit_changes(before, after, cause):
    spec = f'predicts = "h"\n{before}\n[equations]\nX = "C * p_red"\nh = "X * q"\n[constants]\nC = 1\n{after}'
    with pytest.raises(fitboil.FitboilError, match=cause):
        fitboil.load_model(write("law.toml", spec))


def test_the_catalogue_is_current():
    assert (ROOT / "docs/catalogue.md").read_text("utf-8") == catalogue()


@pytest.mark.parametrize(
    ("fluid", "material", "pair", "expected"),
    [
        ("water", "copper", None, 0.013),
        ("water", "polished copper", None, 0.013),
        ("water", "stainless steel", None, 0.013),
        ("water", "Cu, scored", None, 0.0068),
        ("water", "copper", "scored", 0.0068),
        ("water", "Teflon pitted SS304", None, 0.0058),
        ("water", "ground and polished stainless steel", None, 0.006),
        ("water", "stainless steel", "textbook-high", 0.008),
        ("water", "nickel", None, 0.006),
        ("n-Pentane", "copper", None, 0.0154),
        ("pentane", "lapped copper", None, 0.0049),
        ("benzene", "chrome", None, 0.0101),
        ("CCl4", "copper", None, 0.013),
        ("IPA", "copper", None, 0.0025),
        ("1-butanol", "copper", None, 0.003),
    ],
)
def test_published_pairs_follow_the_finish(fluid, material, pair, expected):
    notes = fitboil.predict(
        "rohsenow", {"q": 1e5}, fluid=fluid, pressure="1 atm", conditions={"material": material}, pair=pair
    ).attrs
    assert notes["constants"]["C_sf"] == expected
    assert "no-published-pair" not in [notice["code"] for notice in notes["warnings"]]


def test_a_finish_without_a_pair_is_not_given_anothers_but_keeps_its_metal():
    with pytest.warns(UserWarning, match="No published constants match.*There are pairs for polished copper"):
        h_of("rohsenow", "water", "1 atm", material="sandblasted brass")
    assert h_of("gorenflo", "water", "1 atm", material="lapped brass") == h_of(
        "gorenflo", "water", 101325, material="brass"
    )
    for coated in ("porous copper", "PTFE copper"):
        with pytest.raises(fitboil.FitboilError, match=f"'{coated}' is not known"):
            h_of("gorenflo", "water", "1 atm", material=coated)


@pytest.mark.parametrize("model", ["gorenflo", "gorenflo-1993"])
def test_gorenflos_h0_for_helium_is_at_one_kilowatt(model):
    """VDI Heat Atlas, Table H2.1. Each edition's F_p(0.1) is within 1% of 1."""
    for fluid, flux, h0 in (("helium", 1e3, 2000), ("nitrogen", 2e4, 10000)):
        assert h_of(model, fluid, 0.1 * PropsSI("pcrit", fluid), flux) == pytest.approx(h0, rel=0.01)


def test_gorenflo_modified_warns_of_helium_and_is_fitted_without_a_fluid():
    with pytest.warns(UserWarning, match="h0 is not tabulated for helium"):
        h_of("gorenflo-modified", "helium", "1 atm", 1e3)
    synthetic = {"q [W/m2]": [2e4, 4e4, 8e4], "h [W/m2K]": [4000, 4000 * 2**0.8, 4000 * 4**0.8], "p_red": 0.1}
    assert fitboil.fit("gorenflo-modified", synthetic).constants["h0"].value == pytest.approx(4000, rel=0.01)
