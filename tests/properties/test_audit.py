"""The audited properties: their values, their smoothness, and how their sources are chosen."""

import json
import math
import os
import subprocess
import sys

import fluid_tables
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from samples import ROOT, write

import fitboil
from fitboil.properties import store
from fitboil.properties.audit.auditor import Auditor
from fitboil.properties.audit.chain import extend_source
from fitboil.properties.audit.sources import Source, recorded_boiling_point, records
from fitboil.properties.audit.spread import at_pressure, standard_uncertainty, yardsticks
from fitboil.properties.audit.vote import vote
from fitboil.properties.cache import library_version
from fitboil.properties.libraries import identify
from fitboil.properties.lookup import common_fluids, find_fluid

ATM = 101325.0


def value(fluid, name, p=ATM):
    return float(find_fluid(fluid).at(name, np.array([float(p)]))[0][0])


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment, check=False
    )


def test_values_at_one_atmosphere():
    assert 7.0 < value("HFE-7100", "cp_l") * value("HFE-7100", "mu_l") / value("HFE-7100", "k_l") < 8.2
    assert 60 < value("HFE-7100", "T_sat") - 273.15 < 62
    assert 0.052 < value("FC-72", "k_l") < 0.055
    assert 0.195e-3 < value("pentane", "mu_l") < 0.21e-3


@pytest.mark.parametrize(
    ("fluid", "expected"),
    [  # from the sources in measured.toml, read at the boiling point apart from fitboil
        ("HFE-7100", {"k_l": 0.0618, "cp_l": 1255, "mu_l": 0.375e-3, "rho_l": 1400, "h_fg": 112e3}),
        (
            "HFE-7200",
            {"T_sat": 349.15, "k_l": 0.0554, "rho_l": 1300, "mu_l": 0.347e-3, "sigma": 9.17e-3, "h_fg": 119e3},
        ),
        ("FC-72", {"rho_l": 1620, "cp_l": 1100, "sigma": 8.2e-3}),
        ("FC-87", {"k_l": 0.0553}),
    ],
)
def test_makers_and_measured_values(fluid, expected):
    assert {name: value(fluid, name) for name in expected} == pytest.approx(expected, rel=0.01)
    for name in store.CURVES:
        if name != "mu_v":
            states = np.array([0.5e5, 2e5])
            assert (find_fluid(fluid).at(name, states)[0] > 0).all()
            assert not find_fluid(fluid).evidence_for(name).is_estimated(np.array([0.5e5, 1.9e5])).any(), name


def test_hfe_7100_is_coolprops_fit_of_3m_and_meets_3ms_other_values():
    (record,) = (record for record in records() if "HFE2" in record.source)
    theirs = {key: PropsSI(key, "T", record.T, "P", 5e5, "INCOMP::HFE2") for key in "DCLV"}
    expected = {"rho_l": theirs["D"], "cp_l": theirs["C"], "k_l": theirs["L"], "mu_l": theirs["V"] * theirs["D"]}
    for name, values in expected.items():
        assert record.properties[name].values == pytest.approx(values, rel=3e-4)
    p = find_fluid("HFE-7100").p_sat(np.array([298.15]))[0][0]
    assert p == pytest.approx(27e3, rel=0.1)
    assert value("HFE-7100", "sigma", p) == pytest.approx(13.6e-3, rel=1e-5)


def test_fc_72s_conductivity_follows_the_published_trend_from_its_one_state():
    T = np.array([298.15, 313.15, 353.15, 383.15])
    found = find_fluid("FC-72").at("k_l", find_fluid("FC-72").p_sat(T)[0])[0]
    assert found[0] == pytest.approx(0.057, rel=0.04)  # 3M's
    assert found == pytest.approx(9.0672e-2 - 1.168e-4 * T, rel=0.06)  # Pisa's fit, which is 3% below the state taken


def test_propanols_viscosity_follows_the_vdi_table_above_its_boiling_point():
    from chemicals.miscdata import VDI_saturation_dict

    table = VDI_saturation_dict["71-23-8"]
    gaps = np.log(find_fluid("1-propanol").at("mu_l", np.array(table["P"][:8]))[0] / table["Mu (l)"][:8])
    assert np.sqrt(np.mean(gaps**2)) < 0.03  # the table itself wavers about a smooth curve by a few per cent


def test_water_is_what_format_1_stored_to_the_last_bit():
    stored = json.loads((ROOT / "tests/stored/1/fit.json").read_text("utf-8"))["stored"]["table"]["fluids"]["water"]
    assert len(stored["curves"]) == 8
    assert find_fluid("water").fixed == stored["fixed"]
    for name, old in stored["curves"].items():
        new = store.shipped_properties("water")[name].curve
        assert (new.edges.tolist(), new.sources) == (old["edges"], old["sources"])
        np.testing.assert_array_equal(new.coefficients, np.array(old["coefficients"], dtype=float))


@pytest.mark.parametrize("name", common_fluids())
def test_rohsenows_h_is_smooth_in_pressure(name):
    triple, critical = find_fluid(name).pressures
    p = np.geomspace(max(0.005 * critical, 1.001 * triple), 0.7 * critical, 2000)
    h = fitboil.predict("rohsenow", {"q [W/m2]": np.full(len(p), 1e4), "p [Pa]": p}, fluid=name)["h"].to_numpy()
    # A step of 0.02%, or a jump of 0.1 in d ln h / d ln p, would show.
    assert np.abs(np.diff(np.log(h), 2)).max() < 2e-4


@pytest.mark.parametrize("name", common_fluids())
def test_shipped_curves_are_what_the_libraries_give(name):
    shipped = store.listed_substances()[name]
    if not shipped.source.endswith(library_version(shipped.source.split()[0])):
        pytest.skip("the curves were made with another version of the libraries")
    auditor = Auditor(identify(common_fluids()[name]["library"], recorded_boiling_point(name)), name)
    assert auditor.substance == shipped
    p = np.exp(np.random.default_rng(0).uniform(*np.log([auditor.p_red[0], 0.8]), 6)) * shipped.p_crit
    T = np.array([auditor.T_sat(state) for state in p])
    assert find_fluid(name).at("T_sat", p)[0] == pytest.approx(T, rel=1e-6)
    for key in store.CURVES[1:]:
        assert find_fluid(name).at(key, p)[0] == pytest.approx(
            np.exp(auditor.chain(key).logs(T)), rel=2e-6, nan_ok=True
        )
    evidence = auditor.evidence("k_l")
    assert find_fluid(name).evidence_for("k_l").reason == evidence.reason
    assert find_fluid(name).evidence_for("k_l").uncertainties == pytest.approx(evidence.uncertainties, rel=0.02)


def test_a_first_fit_imports_no_property_library():
    run = python(
        "import sys, fitboil\n"
        "data = {'dT [K]': [9, 12, 14], 'q [kW/m2]': [20, 45, 80]}\n"
        "for fluid in ('water', 'HFE-7100', 'acetone', 'n-Pentane', 'R601', 'FC-72'):\n"
        "    fitboil.fit('rohsenow', data, fluid=fluid, pressure='1 atm')\n"
        "print(sorted({'CoolProp', 'thermo', 'chemicals'} & set(sys.modules)))",
        FITBOIL_CACHE="empty",
    )
    assert run.stdout.strip() == "[]", run.stderr


@pytest.mark.parametrize(
    ("fluid", "name", "rejected"),
    [("pentane", "mu_l", "CoolProp"), ("R-143a", "mu_l", "CoolProp"), ("FC-72", "k_l", "REFPROP_FIT"),
     ("1-propanol", "mu_l", "VDI_PPDS"), ("cyclopentane", "mu_l", "CoolProp"), ("acetic acid", "mu_l", "VDI_PPDS")],
)  # fmt: skip
def test_a_bad_model_is_replaced_and_the_reason_kept_whether_or_not_the_fluid_is_listed(fluid, name, rejected):
    evidence = find_fluid(fluid).evidence_for(name)
    assert f"Not {rejected}: it " in evidence.reason
    assert rejected not in evidence.source
    assert rejected in evidence.checks


def test_an_unlisted_fluid_has_no_step_and_no_estimate_where_one_value_is_measured():
    from chemicals.heat_capacity import CRC_standard_data

    fluid = find_fluid("dichloromethane")
    assert not fluid.listed
    p = fluid.p_sat(np.array([298.15]))[0]
    molar = fluid.at("cp_l", p)[0][0] * fluid.fixed["M"]
    assert molar == pytest.approx(CRC_standard_data.at["75-09-2", "Cpl"], rel=0.02)
    states = np.geomspace(0.005, 0.7, 2000) * fluid.fixed["p_crit"]
    for name in ("mu_l", "k_l", "cp_l"):
        assert np.abs(np.diff(np.log(fluid.at(name, states)[0]), 2)).max() < 1e-4


def line(method, level, kind="handbook", low=200.0, high=480.0, slope=-0.004):
    return Source(method, method, kind, method, low, high, lambda T: level * math.exp(slope * (T - 300)))


@pytest.mark.parametrize(
    ("others", "taken"),
    [
        ([line("a", 1.2)], "first"),  # one against one
        ([line("a", 1.2), line("b", 1.22)], "first"),  # two handbooks against a reference
        ([line("a", 1.2), line("copy", 1.2001), line("b", 1.22)], "first"),
        ([line("a", 1.2), line("b", 1.22), line("c", 1.18)], "a"),
        ([line("a", 1.2, "reference"), line("b", 1.22)], "a"),
        ([line("a", 1.2, "reference"), line("b", 0.8)], "first"),  # they do not agree with each other
    ],
)
def test_the_vote(others, taken):
    assert vote("k_l", [line("first", 1, "reference"), *others], np.linspace(250, 450, 9), 500).taken.method == taken


def test_a_source_is_never_asked_beyond_its_range_and_is_joined_in_value_and_slope():
    asked = []

    def short(T):
        asked.append(T)
        return math.exp(-0.01 * (T - 300))

    main = Source("short", "short", "handbook", "short", 280, 350, short)
    joined = extend_source(main, [main], [line("guess", 5, "estimate", 0, 500)], (200, 500))
    assert joined.logs(np.array([349.99, 350.01])) == pytest.approx([-0.4999, -0.5001], abs=1e-6)
    assert np.diff(joined.logs(np.array([440.0, 450.0]))) == pytest.approx(-0.04, rel=1e-3)
    assert np.isfinite(joined.logs(np.linspace(200, 500, 50))).all()
    assert (min(asked), max(asked)) == (280, 350)


def test_the_spread_of_sources_estimates_the_error_of_one():
    sources = np.random.default_rng(1).normal(0, 0.02, (2000, 5))
    sizes = [standard_uncertainty(row[1:] - row[0], usual=0) for row in sources]
    assert np.sqrt(np.mean(np.square(sizes))) == pytest.approx(0.02, rel=0.05)
    assert standard_uncertainty(np.array([np.nan]), usual=0.03) == 0.03
    assert standard_uncertainty(np.array([0.0, 0.001, 3.0]), usual=0.03) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("typed", "listed"),
    {
        "SF33": "R-1336mzz(Z)", "Opteon™ SF33": "R-1336mzz(Z)", "3M™ Novec™ 7200 Engineered Fluid": "HFE-7200",
        "Fluorinert FC-87": "FC-87", "HEOS::Water": "water", "Genetron 245fa": "R-245fa", "109-66-0": "pentane",
        "methyl nonafluorobutyl ether": "HFE-7100", "n-Perfluorohexane": "perfluorohexane",
    }.items(),
)  # fmt: skip
def test_every_name_of_a_listed_fluid_gets_its_curves(typed, listed):
    assert find_fluid(typed).listed == listed


@pytest.mark.parametrize("code", ["FC-770", "Fluorinert FC-770", "HT-155", "R-1", "Novec 7300"])
def test_a_product_code_is_not_looked_up_among_synonyms(code):
    with pytest.raises(fitboil.FitboilError, match="is in no library"):
        fitboil.predict("rohsenow", {"q": 1e5}, fluid=code, pressure="1 atm")


def test_formulas_and_sound_codes_still_are():
    assert find_fluid("SF6").library[1] == "2551-62-4"
    assert "perfluorotripentylamine" in find_fluid("FC-70").caution


def test_show_prints_any_fluid_of_the_libraries(cli):
    assert 'T_sat = "261.401 K"' in cli("show", "isobutane", "--pressure", "1atm").out
    assert "Did you mean rohsenow" in cli("show", "rohsnow").err


def test_gorenflo_has_isobutanol_under_any_name():
    for name in ("isobutanol", "2-methyl-1-propanol"):
        assert fitboil.predict("gorenflo", {"q": 2e4}, fluid=name, pressure="2 bar").attrs["constants"]["h0"] == 4500


def test_a_library_that_cannot_be_imported_is_reported_and_nothing_is_cached():
    write("fluids.py", "density = 1")
    run = python(
        "import os, sys, fitboil\n"
        "def h(fluid): return fitboil.predict('rohsenow', {'q': 1e5}, fluid=fluid, pressure='1 atm')['h'][0]\n"
        "print(h('acetone') > 0)\n"
        "try: h('R-114')\n"
        "except fitboil.FitboilError as error: print(error)\n"
        "os.remove('fluids.py')\n"
        "for name in [name for name in sys.modules if name.split('.')[0] in ('fluids', 'thermo', 'chemicals')]:\n"
        "    del sys.modules[name]\n"
        "sys.path_importer_cache.clear()\n"
        "print(h('R-114') > 0)",
        FITBOIL_CACHE="cache",
    )
    listed, refusal, afterwards = run.stdout.splitlines()
    assert (listed, afterwards) == ("True", "True")
    assert "fluids.py hides the library named fluids. Rename" in refusal


@pytest.mark.parametrize("page", fluid_tables.PAGES, ids=lambda page: page.name)
def test_the_manuals_tables_are_current(page):
    assert page.read_text("utf-8") == fluid_tables.current(page)


def test_water_has_the_uncertainties_stated_for_iapws_95():
    for name, stated in {"rho_l": 0.0025e-2, "rho_v": 0.1e-2, "cp_l": 0.1e-2}.items():
        low, near_critical = find_fluid("water").uncertainty(name, np.array([ATM, 18e6]))
        assert low == pytest.approx(stated)
        assert near_critical > 2 * stated
    row = next(line for line in fitboil.fit("rohsenow", "vajc").table().splitlines() if line.startswith("| rho_l"))
    assert "0.0025%" in row


@pytest.mark.parametrize("fluid", ["water", "ethanol", "methanol", "ammonia"])
def test_no_handbook_widens_a_reference_equation_of_state(fluid):
    evidence, critical = find_fluid(fluid).evidence_for("rho_l"), find_fluid(fluid).fixed["p_crit"]
    unchecked = [at_pressure(yardsticks()["rho_l"].usual, p / critical) for p in evidence.pressures]
    assert (np.array(evidence.uncertainties) <= 1.01 * np.array(unchecked)).all()
