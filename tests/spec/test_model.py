"""Units, expressions and spec files."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import BLOCK, D_C_SF, WATER, curve_d, write

import fitboil
from fitboil.core.quantities import QUANTITIES
from fitboil.core.units import EVERYDAY, parse_unit, pint_symbol
from fitboil.spec.evaluation import Program, evaluate
from fitboil.spec.expression import parse
from fitboil.spec.response import logarithm

LAW = (
    'name = "my-law"\npredicts = "h"\n[inputs]\nd_p = "mm"\n[equations]\nh = "C * d_p**a * q**0.7"\n[constants]\n'
    "C = { value = 1, positive = true }\na = { value = 0.5 }\n"
)


def test_the_everyday_symbols_are_pints():
    for symbol, (scale, dimensions) in EVERYDAY.items():
        theirs = pint_symbol(symbol)
        assert (theirs.scale, theirs.dimensions) == (pytest.approx(scale, rel=1e-12), dimensions), symbol


@pytest.mark.parametrize(
    "typed",
    [
        "1atm",
        "1,013 bar",
        "101.3 kPa",
        "101,325 Pa",
        "1,013 mbar",
        "101 325",
        "1.013e5",
        "1.013×10⁵ Pa",
        "14.7 psia",
        "0 bar(g)",
        "760 mmHg",
        101325,
    ],
)
def test_pressures_as_typed(typed):
    assert QUANTITIES["p"].parse(typed)[0] == pytest.approx(101325, rel=1e-3)


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("1,013 kPa", "could be 1.013 or 1013"),
        ("1 m", "not a unit of p"),
        ("high", "not a number"),
        (math.nan, "finite"),
        ("9**9**9 Pa", "not a unit"),
    ],
)
def test_values_that_are_refused(typed, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        QUANTITIES["p"].parse(typed)


def test_laboratory_spellings():
    for text in (
        "W/m2K",
        "W/m^2/K",
        "W/(m²·K)",
        "W m-2 K-1",
        "W/m2-K",
        "W/m2°C",
        "W·m⁻²·K⁻¹",
        "w/m2k",
        "W/m**2/degC",
        "W/m2C",
    ):
        assert (parse_unit(text).scale, parse_unit(text).dimensions) == (1, (0, 1, -3, -1, 0, 0)), text
    assert QUANTITIES["dT"].parse("9 °F")[0] == pytest.approx(5)
    assert QUANTITIES["T_wall"].parse_uncertainty("±0.2 C").size == 0.2


def test_every_function_and_its_derivative():
    text = (
        "exp(x/9) + log(x)*log10(y) - sqrt(x*y) + abs(-x)**y/min(x, y, 9) + max(x, "
        "y)^2 + sin(x)*cos(y) + tan(x/4) - arctan(pi*y)"
    )

    def closed(x, y):
        first = np.exp(x / 9) + np.log(x) * np.log10(y) - np.sqrt(x * y) + x**y / (x if x.real < y.real else y)
        return first + (y if x.real < y.real else x) ** 2 + np.sin(x) * np.cos(y) + np.tan(x / 4) - np.arctan(np.pi * y)

    for x, y in ((1.3, 2.1), (2.5, 0.7)):
        value, gradient = Program(parse(text))({"x": x, "y": y}, ["x", "y"])
        steps = closed(x + 1e-30j, y).imag * 1e30, closed(x, y + 1e-30j).imag * 1e30
        assert (value, gradient["x"], gradient["y"]) == pytest.approx((closed(x, y), *steps), rel=1e-13)


def test_logarithms_neither_overflow_nor_lose_signs():
    assert evaluate(logarithm(parse("x**900 / y**899")), {"x": 1e5, "y": 1e5}) == pytest.approx(math.log(1e5))
    assert evaluate(logarithm(parse("x * y * x**2")), {"x": -2.0, "y": -3.0}) == pytest.approx(math.log(24))
    assert np.isnan(evaluate(logarithm(parse("x * y")), {"x": -2.0, "y": 3.0}))
    assert np.isnan(evaluate(logarithm(parse("x**0.5")), {"x": -2.0}))


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "x[0]",
        "[x]",
        "x if x else 1",
        "lambda: 1",
        "'a'",
        "exp(x=1)",
        "x < 1",
        "2 x",
        "1j",
        "",
        "1e999",
        "0,5 * x",
        "(" * 300 + "x" + ")" * 300,
        "-" * 5000 + "x",
        "x+" * 4000 + "x",
        "x" * 20_000,
    ],
    ids=lambda text: text[:20],
)
def test_only_the_whitelist_is_accepted(text):
    with pytest.raises(fitboil.FitboilError):
        parse(text)


@given(
    st.one_of(
        st.text(max_size=30),
        st.lists(
            st.sampled_from([*"x()+-*/^,.", "**", "9", "0", "1e308", "exp", "min", "lambda", " "]), max_size=14
        ).map("".join),
    )
)
def test_any_text_is_parsed_or_refused(text):
    try:
        tree = parse(text)
    except fitboil.FitboilError as error:
        assert str(error)
    else:
        from fitboil.spec.expression import names

        assert np.isreal(evaluate(tree, dict.fromkeys(names(tree), 2.0)))


def test_a_users_spec_with_its_own_input_and_unit():
    q, d_p = np.geomspace(2e4, 5e5, 6), np.array([0.1, 0.3] * 3)
    curve = {"q": q, "h": 4 * d_p**0.25 * q**0.7}
    for column in ({"d_p [um]": 1000 * d_p}, {"d_p": d_p}, {"D_P (m)": d_p / 1000}):
        fit = fitboil.fit(write("law.toml", LAW), curve | column)
        assert (fit.constants["C"].value, fit.constants["a"].value) == pytest.approx((4, 0.25))
    with pytest.raises(fitboil.FitboilError, match="could be in mm or in SI"):
        fit.predict({"q": 1e5}, conditions={"d_p": 0.2})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("d_p**a", "dp**a", r"law.toml: \[equations\] h: 'dp' is not defined. Did you mean d_p"),
        ("d_p**a", "ep(a)", r"ep\(\) is not a function. Did you mean exp"),
        ("predicts", "predict", "unknown key 'predict'. Did you mean predicts"),
        ("positive", "postive", r"\[constants\] C: unknown key 'postive'. Did you mean positive"),
        ('"mm"', '"mmmm"', r"\[inputs\] d_p: 'mmmm' is not a unit"),
        ('predicts = "h"', 'predicts = "Nu"', "no equation gives it"),
        ('h = "C', 'u = "v"\nv = "u"\nh = "u * C', "circle"),
        ("value = 1,", "value = -1,", "marked positive"),
        ("value = 0.5", "value = 0,5", "not valid TOML.*line 9"),
        ("a = {", "d_p = {", "also an equation or an input"),
        ("name", "format = 2\nname", "Upgrade fitboil"),
    ],
)
def test_errors_name_the_file_the_key_and_the_fix(old, new, words):
    with pytest.raises(fitboil.FitboilError, match=words):
        fitboil.load_model(write("law.toml", LAW.replace(old, new)))


def test_equations_that_double_at_each_step_stay_small():
    chain = "".join(f'x{i + 1} = "(x{i} + x{i}) / 2"\n' for i in range(300))
    path = write("law.toml", f'predicts = "h"\n[equations]\nx0 = "q"\n{chain}h = "C * x300**0.7"\n[constants]\nC = 1')
    assert fitboil.fit(path, {"q": [1e4, 1e5], "h": [3 * 1e4**0.7, 3 * 1e5**0.7]}).constants[
        "C"
    ].value == pytest.approx(3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_written_on_windows(encoding):
    def windows(text):
        return ("# µm, °C\n" + text).replace("\n", "\r\n").replace('"', "”")

    spec = write("own.toml", windows(fitboil.load_model("rohsenow").text), encoding)
    assert fitboil.fit(spec, curve_d(), **WATER).constants["C_sf"].value == pytest.approx(D_C_SF, abs=5e-7)
    rig = write("rig.toml", windows(BLOCK.replace("degC", "°C").replace("0.2 K", "0,2 °C")), encoding)
    assert fitboil.reduce(rig, {"T_low": 130, "T_up": 120}).rows[0]["u_dT"] == pytest.approx(0.3533, abs=5e-5)
