"""What a name, a unit and a stated uncertainty mean."""

import math

import pytest
from scipy import constants, stats

from fitboil import FitboilError
from fitboil.core.quantities import QUANTITIES, own_quantity
from fitboil.core.units import parse_unit
from fitboil.spec.dimensions import used_as_temperatures
from fitboil.spec.expression import parse

KCAL_PER_HOUR = 1e3 * constants.calorie / 3600


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("dT", "10 degrees Celsius", 10), ("dT", "18 degrees Fahrenheit", 10), ("dT", "10 Δ°C", 10),
        ("dT", "10 delta_degree_Celsius", 10), ("dT", "10 degrees kelvin", 10),
        ("T_wall", "10 degrees Celsius", 283.15),
        ("T_wall", "10 degree_Celsius", 283.15), ("T_wall", "10 deg. centigrade", 283.15), ("T_wall", "10 ﾟC", 283.15),
        ("T_wall", "50 degree_Fahrenheit", 283.15), ("T_wall", "10 °Celsius", 283.15), ("T_wall", "8 degRe", 283.15),
        ("T_wall", "10 DEGREES C", 283.15), ("T_wall", "10 degreeC", 283.15),
        ("p", "1 kg/cm2", 1e4 * constants.g), ("p", "1 Kg/cm² (g)", 1e4 * constants.g + constants.atm),
        ("p", "1 kgf/cm2G", 1e4 * constants.g + constants.atm), ("p", "760 mm Hg", 760 * constants.mmHg),
        ("p", "1 lb/sq in", constants.psi), ("p", "1 mmH2O", constants.g), ("p", "76 cm Hg", 760 * constants.mmHg),
        ("q", "1 Watts/cm2", 1e4), ("q", "1 W/sq cm", 1e4), ("q", "1 W/sq.m", 1), ("q", "1 W/cm sq", 1e4),
        ("q", "1 kilowatts per square metre", 1e3), ("q", "1 kcal/m2h", KCAL_PER_HOUR),
        ("q", "1 Btu/hr sq ft", constants.Btu / 3600 / constants.foot**2),
        ("h", "1 kcal/m2hC", KCAL_PER_HOUR), ("h", "1 kcal/hm2°C", KCAL_PER_HOUR), ("k_l", "1 kcal/mhC", KCAL_PER_HOUR),
        ("cp_l", "1 J/gK", 1e3), ("cp_l", "1 cal/g°C", 1e3 * constants.calorie), ("rho_l", "1 g/cu cm", 1e3),
    ],
)  # fmt: skip
def test_units_as_typed(name, typed, value):
    assert QUANTITIES[name].parse(typed)[0] == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("typed", "unit", "scale"),
    [
        ("Seconds", "s", 1),
        ("Min", "s", 60),
        ("hrs", "s", 3600),
        ("HOURS", "s", 3600),
        ("VDC", "V", 1),
        ("V AC", "V", 1),
    ],
)
def test_units_as_loggers_write_them(typed, unit, scale):
    assert own_quantity("x", unit).parse(f"1 {typed}")[0] == scale


@pytest.mark.parametrize(
    ("quantity", "typed"),
    [
        (QUANTITIES["dT"], "10 K deg"), (QUANTITIES["dT"], "10 degrees"), (QUANTITIES["q"], "1 W/m2/deg"),
        (QUANTITIES["q"], "1 W/m2/sr"), (QUANTITIES["p_red"], "5 deg"), (own_quantity("f_b", "Hz"), "60 rpm"),
        (own_quantity("theta", "deg"), "5 %"),
    ],
)  # fmt: skip
def test_an_angle_is_a_dimension(quantity, typed):
    with pytest.raises(FitboilError, match="not a unit of"):
        quantity.parse(typed)


@pytest.mark.parametrize("unit", ["deg", "rad", "1"])
@pytest.mark.parametrize("typed", ["90°", "90 degrees", f"{math.pi / 2} rad"])
def test_an_angle_takes_degrees_and_radians(unit, typed):
    assert own_quantity("theta", unit).parse(typed)[0] == pytest.approx(math.pi / 2)


@pytest.mark.parametrize("typed", ["deg", "rpm", "W/m2/sr", "kW/m2"])
def test_every_unit_suits_its_own_si_unit(typed):
    assert own_quantity("x", parse_unit(typed).si).suits(parse_unit(typed))


@pytest.mark.parametrize(
    "name", ["T_substrate", "T_subsurface", "T_riser", "T_droplet", "T_diffuser", "Tsubmerged", "T_hydrophobic", "T1"]
)
def test_part_of_a_word_makes_no_difference(name):
    assert own_quantity(name, "degC").parse("100 degC")[0] == 373.15


@pytest.mark.parametrize(
    "name", ["dT_sub", "dTw", "DT1", "T_error", "T_offset2", "T_drop", "Trise", "T_diff", "subcooling", "tempDropWall"]
)
def test_names_of_differences_are_marked_as_assumed(name):
    quantity = own_quantity(name, "degC")
    assert (quantity.parse("5 degC")[0], quantity.by_name) == (5, True)


def test_a_declaration_outranks_the_name():
    for quantity, value in [
        (own_quantity("T_sub", "degC", difference=False), 278.15),
        (own_quantity("T_loss", "degC", difference=True), 5),
        (own_quantity("dT_loss", "delta_degC"), 5),
    ]:
        assert (quantity.parse("5 degC")[0], quantity.by_name) == (value, False)


@pytest.mark.parametrize(
    ("equations", "temperatures"),
    [
        ({"q": "k * (T_sub - T1) / L"}, {"T_sub"}),
        ({"q": "k * (T1 - T_sub) / L"}, {"T_sub"}),
        ({"q": "k * T_drop / L", "dT": "T1 - T_drop - T_sat"}, set()),
        ({"T_liquid": "T_sat - T_sub"}, set()),
        ({"T_wall": "(T_sub + T1) / 2 - T_drop"}, {"T_sub"}),
        ({"q": "k * (T_sub - T_drop) / L", "dT": "T_drop - T_sat"}, {"T_sub", "T_drop"}),
    ],
)
def test_the_equations_show_what_a_doubtful_name_is(equations, temperatures):
    inputs = {name: own_quantity(name, "degC") for name in ("T1", "T_sub", "T_drop")}
    assert used_as_temperatures(inputs, {key: parse(text) for key, text in equations.items()}) == temperatures


@pytest.mark.parametrize(
    ("typed", "size", "kind"),
    [
        ("0.4 K", 0.4, "standard"), (0.4, 0.4, "standard"), ("+/- 0.4 °C standard", 0.4, "standard"),
        ("0.4 K (k=2)", 0.2, "k=2"), ("±0,4 K, k = 2", 0.2, "k=2"), ("0.4K(k=2, approx. 95 %)", 0.2, "k=2"),
        ("U = 0.4 K (k=2.00, approx. 95%)", 0.2, "k=2"),
        ("0.4 (2σ)", 0.2, "k=2"), ("0.4 K (k=2,5)", 0.16, "k=2.5"), ("0.4 K (normal, k=2)", 0.2, "k=2"),
        ("0.4 K (95%)", 0.4 / stats.norm.ppf(0.975), "95%"),
        ("0.4 K at 99 % confidence", 0.4 / stats.norm.ppf(0.995), "99%"),
        ("0.4 K 99.73%", 0.4 / stats.norm.ppf(0.99865), "99.73%"),
        ("0.4 K @ 90% CI", 0.4 / stats.norm.ppf(0.95), "90%"),
        ("0.4 K rectangular", stats.uniform(-0.4, 0.8).std(), "rectangular"),
        ("0.4 K (uniform)", stats.uniform(-0.4, 0.8).std(), "rectangular"),
        ("0.4 K Triangular", stats.triang(0.5, -0.4, 0.8).std(), "triangular"),
    ],
)  # fmt: skip
def test_uncertainties_as_certificates_state_them(typed, size, kind):
    amount = QUANTITIES["T_wall"].parse_uncertainty(typed)
    assert (amount.of(300), amount.stated, amount.kind) == (pytest.approx(size), 0.4, kind)
    assert amount.distribution == (kind if kind.endswith("angular") else "normal")


def test_a_percentage_is_a_figure_first_and_a_level_second():
    parse = QUANTITIES["q"].parse_uncertainty
    assert parse("95%").of(100) == 95
    assert parse("0,95%").of(100) == parse("1,9 % (k=2,95%)").of(100) == pytest.approx(0.95)
    assert parse("2 % of reading (k=2)").of(100) == parse("2%", "k=2").of(100) == 1
    assert parse("2% 95%").of(100) == parse("2% (95%)", "95%").of(100) == pytest.approx(2 / stats.norm.ppf(0.975))


@pytest.mark.parametrize(
    "typed",
    [
        "0.4 K (100%)",
        "0.4 K (2%)",
        "0.4 K (k=0)",
        "0.4 K rectangular (k=2)",
        "0.4 K (95%) (99%)",
        "0.4 K (wide)",
        "0.15 K + 0.2%",
    ],
)
def test_coverage_that_means_nothing_is_refused(typed):
    with pytest.raises(FitboilError, match=r"Write it like|Keep one|several parts"):
        QUANTITIES["dT"].parse_uncertainty(typed)
