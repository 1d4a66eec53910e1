"""Fluids, walls, and the property cache."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from samples import WATER, codes, curve_d, message, write

import fitboil
from fitboil.properties import cache
from fitboil.properties.lookup import find_fluid
from fitboil.properties.materials import MATERIALS

FLUIDS = [
    "water",
    "ethanol",
    "methanol",
    "acetone",
    "isopropanol",
    "pentane",
    "nitrogen",
    "ammonia",
    "R-11",
    "R-113",
    "R-123",
    "R-134a",
    "R-141b",
    "R-245fa",
    "R-1233zd(E)",
    "R-1234ze(E)",
    "FC-72",
    "FC-77",
    "Novec 649",
    "HFE-7000",
    "HFE-7100",
]
KEYS = {
    "T_sat": ("T", 0),
    "rho_l": ("D", 0),
    "rho_v": ("D", 1),
    "mu_l": ("V", 0),
    "k_l": ("L", 0),
    "cp_l": ("C", 0),
    "sigma": ("I", 0),
}


def h_of(fluid, pressure="1 atm", model="rohsenow", **conditions):
    return fitboil.predict(model, {"q": 1e5}, fluid=fluid, pressure=pressure, conditions=conditions)


@pytest.mark.parametrize("fluid", FLUIDS)
def test_rohsenow_runs_and_names_its_sources(fluid):
    result = h_of(fluid)
    assert 300 < result["h"][0] < 3e4
    named = ("CoolProp", "thermo", "McHale", "3M", "Strąk")
    assert all(any(word in result.attrs["sources"][name] for word in named) for name in ("mu_l", "k_l", "sigma"))
    doubts = {notice["code"] for notice in result.attrs["warnings"]} - {"no-published-pair", "form-extrapolated"}
    assert doubts == {"FC-72": {"surrogate"}, "water": {"default-condition"}}.get(fluid, set())


def test_names_as_people_type_them():
    for typed, usual in {
        "DI water": "water",
        "LN2": "nitrogen",
        "ipa": "isopropanol",
        "HFC-134a": "R-134a",
        "novec649": "Novec 649",
        "fc77": "FC-77",
    }.items():
        assert find_fluid(typed).name == usual
    assert "thermo" in h_of("acetone").attrs["sources"]["mu_l"]
    assert find_fluid("strak-ethanol").fixed["cp_l"] == 723


@pytest.mark.parametrize("fluid", ["Water", "R134a", "Nitrogen", "Ammonia"])
def test_interpolation_is_within_a_millionth_of_coolprop(fluid):
    generator, low, high = np.random.default_rng(0), PropsSI("ptriple", fluid) * 1.001, PropsSI("pcrit", fluid) * 0.9995
    p = np.r_[
        np.exp(generator.uniform(np.log(low), np.log(high), 400)), generator.uniform(0.05 * high, high, 400), high
    ]
    for name, (key, quality) in KEYS.items():
        expected = PropsSI(key, "P", p, "Q", quality, fluid)
        known = np.isfinite(expected)
        assert find_fluid(fluid).at(name, p)[0][known] == pytest.approx(expected[known], rel=1e-6, abs=0)
    assert find_fluid(fluid).p_sat(PropsSI("T", "P", p, "Q", 0, fluid))[0] == pytest.approx(p, rel=1e-6)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"fluid": "unobtainium oil"}, "in no library.*h_fg, cp_l, .*mu_l.*k_l"),
        ({"fluid": "watr"}, "Did you mean water"),
        ({"fluid": "water", "pressure": 101.325}, "below the triple point.*kPa"),
        ({"fluid": "ethanol", "pressure": 101.325}, "probably in kPa"),
        ({"fluid": "water", "pressure": None, "T_sat": 100}, "below the triple point.*degC"),
        ({"fluid": "water", "pressure": None, "p_red": 1.2}, "above the critical"),
        ({"fluid": "sulfur dioxide", "pressure": None, "T_sat": 425}, "negative value.*surface tension"),
        ({"fluid": "FC-77", "pressure": "2 bar"}, "too far from"),
        ({"fluid": "water", "pressure": None}, "--pressure"),
        ({"fluid": None}, "--fluid"),
        ({"fluid": "water", "h_fg": 2257}, "probably in kJ/kg"),
        ({"fluid": "water", "model": "cooper", "Ra": 0.4}, "probably in um"),
        ({"fluid": "water", "model": "gorenflo", "material": "coper"}, "Did you mean copper"),
    ],
)
def test_refusals(given, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        h_of(**given)


def test_a_supercritical_row_is_named():
    curve_d().assign(**{"p [bar]": [1, 1, 1, 300, 1, 1, 1, 1]}).to_csv("d.csv", index=False)
    with pytest.raises(fitboil.FitboilError, match="on line 5 is at or above the critical pressure"):
        fitboil.fit("rohsenow", "d.csv", fluid="water")
    assert fitboil.fit("rohsenow", "d.csv", fluid="water", where="T_sat < 400 K").n == 7


def test_a_wall_above_the_critical_temperature():
    with pytest.raises(fitboil.FitboilError, match="wall would be above the critical temperature"):
        fitboil.predict("forster-zuber", {"dT": 5}, fluid="R-134a", pressure="3.8 MPa")


def test_a_blend_draws_a_warning():
    assert "5.6 K of glide" in message(fitboil.fit("cooper", curve_d(), fluid="R407C", pressure="1 MPa"), "mixture")


def test_given_properties_override_or_replace_the_library():
    assert h_of("water", k_l="0.5 W/m/K")["h"][0] / h_of("water")["h"][0] == pytest.approx(
        0.5 / PropsSI("L", "P", 101325, "Q", 0, "Water")
    )
    own = {name: value for name, value in find_fluid("FC-77").fixed.items() if name != "T_sat"}
    assert h_of("my oil 7", None, **own)["h"][0] == pytest.approx(h_of("FC-77")["h"][0])


def test_fluid_files(cli):
    write("one.toml", cli("show", "water", "--pressure", "2 bar").out)
    assert h_of("one.toml", None)["h"][0] == pytest.approx(h_of("water", "2 bar")["h"][0], rel=1e-5)
    p = np.geomspace(5e4, 1e6, 9)
    columns = {name: PropsSI(key, "P", p, "Q", quality, "Water") for name, (key, quality) in KEYS.items()}
    columns["h_fg"] = PropsSI("H", "P", p, "Q", 1, "Water") - PropsSI("H", "P", p, "Q", 0, "Water")
    by_temperature = 'name = "water"\n[table]\n' + "".join(
        f'{name} = {{ unit = "", values = {values.tolist()} }}\n' for name, values in columns.items()
    )
    by_pressure = write("p.toml", by_temperature + f'p = {{ unit = "kPa", values = {(p / 1e3).tolist()} }}')
    for model in ("rohsenow", "forster-zuber"):
        assert h_of(by_pressure, "3 bar", model)["h"][0] == pytest.approx(
            h_of("water", "3 bar", model)["h"][0], rel=2e-3
        )
    assert h_of(write("t.toml", by_temperature), None, T_sat="130 C")["h"][0] == pytest.approx(
        h_of("water", None, T_sat="130 C")["h"][0], rel=1e-3
    )
    with pytest.raises(fitboil.FitboilError, match="last state in the table"):
        h_of(by_pressure, "20 bar")
    with pytest.raises(fitboil.FitboilError, match="Give T_sat"):
        h_of("t.toml")
    with pytest.raises(fitboil.FitboilError, match=r"empty\.toml: it is empty"):
        h_of(write("empty.toml", ""))
    assert "fluid-state" in codes(fitboil.fit("rohsenow", curve_d(), fluid="one.toml", pressure="1.9 bar"))


@pytest.mark.parametrize("name", ["copper", "aluminium", "platinum", "nickel", "silicon", "chromium"])
def test_pure_walls_agree_with_thermo(name):
    from thermo import Chemical

    element = Chemical(name, T=300)
    assert MATERIALS[name][1:3] == pytest.approx((element.rhos, element.Cps), rel=0.02)
    assert MATERIALS[name][0] == pytest.approx(element.ThermalConductivitySolid(300), rel=0.02)


def test_the_cache_survives_damage_and_follows_versions(monkeypatch):
    monkeypatch.setenv("FITBOIL_CACHE", "cache")
    builds = []

    def fetch():
        return cache.cached_on_disk("key", list[float], lambda: builds.append(1) or [1.5])

    assert (fetch(), fetch(), len(builds)) == ([1.5], [1.5], 1)
    (entry,) = Path("cache").iterdir()
    for damage in (entry.read_bytes().replace(b"[1.5]", b"[1.6]"), b"", b"\xff" * 9):
        entry.write_bytes(damage)
        assert fetch() == [1.5]
    monkeypatch.setattr(cache, "library_version", lambda name: "99")
    assert (fetch(), len(builds)) == ([1.5], 5)
    monkeypatch.setenv("FITBOIL_CACHE", write("not-a-folder", "") + "/cache")
    assert fetch() == [1.5]


SAVING = """
import sys, numpy as np, fitboil
from fitboil.properties.lookup import find_fluid
if sys.argv[1] == "later":  # other work, which uses other properties and in another order
    for name in ("sigma", "mu_v", "k_l"):
        find_fluid("water").at(name, np.array([1e5, 22.0638e6]))
    fitboil.predict("cooper", {"q": 1e5}, fluid="water", pressure="2 bar")
    find_fluid("water").evidence_for("p_crit")
data = {"T_wall [degC]": [109, 112, 114, 116, 117, 119], "q [kW/m2]": [20, 45, 80, 120, 150, 200]}
water = {"fluid": "water", "pressure": "1 atm"}
fitboil.curves(data, **water).save(f"{sys.argv[1]}-curves.json")
fitboil.fit("rohsenow", data, **water).save(f"{sys.argv[1]}-fit.json")
fitboil.compare(data, models=["rohsenow", "cooper"], **water).save(f"{sys.argv[1]}-comparison.json")
"""


def test_a_saved_result_does_not_depend_on_what_its_process_did_before():
    for seed, when in enumerate(["first", "later"]):
        subprocess.run([sys.executable, "-c", SAVING, when], env=os.environ | {"PYTHONHASHSEED": str(seed)}, check=True)
    for kind in ("curves", "fit", "comparison"):
        assert Path(f"first-{kind}.json").read_bytes() == Path(f"later-{kind}.json").read_bytes(), kind
    saved = json.loads(Path("later-fit.json").read_bytes())["stored"]["table"]["fluids"]["water"]
    expected = ["T_sat", "cp_l", "h_fg", "k_l", "mu_l", "rho_l", "rho_v", "sigma"]  # Rohsenow's, and no p_crit
    assert list(saved["curves"]) == list(saved["evidence"]) == expected


def test_cold_racing_and_warm_runs_agree_and_the_warm_one_spares_coolprop():
    code = (
        "import sys, fitboil; print(fitboil.fit('rohsenow', 'vajc').constants['C_sf'].value, "
        "'CoolProp' in sys.modules, 'pint' in sys.modules)"
    )

    def start():
        return subprocess.Popen(
            [sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, env=os.environ | {"FITBOIL_CACHE": "cache"}
        )

    first, second = (process.communicate()[0].split() for process in [start(), start()])
    assert (
        first[0]
        == second[0]
        == repr(fitboil.fit("rohsenow", "vajc", **WATER | {"pressure": None}).constants["C_sf"].value)
    )
    assert start().communicate()[0].split() == [first[0], "False", "False"]
