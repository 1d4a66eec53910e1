"""The quantities that fitboil knows by name: their units, the headers they go by, and their plausible sizes."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from fitboil.core.errors import FitboilError, brief
from fitboil.core.quantities.certificates import EXAMPLES, Amount, split_coverage
from fitboil.core.units import NO_DIMENSIONS, TEMPERATURE, AmbiguousComma, Unit, parse_amount, parse_unit

# dT_sub, T_error, Tdrop2 and subcooling, but not T_substrate, T_riser or T_droplet.
_NAMED_AS_DIFFERENCE = re.compile(
    r"(?i)^(?:d_?T|delta|Δ|∆)|(?:sub|subc|diff|error|offset|drop|rise)s?(?![a-z])|sub_?cool|differen"
)


@dataclass(frozen=True)
class Quantity:
    name: str
    meaning: str
    unit: str  # what a bare number is in: SI, except where a spec declares another
    shown: str = ""  # the unit that engineers expect on an axis
    aliases: str = ""
    plausible: tuple[float, float] | None = None
    likely: str = ""  # the unit probably meant when a bare number is implausible
    difference: bool = False
    standard: bool = True  # one of the quantities below, all of which are positive
    by_name: bool = False  # a temperature that only its name makes a difference

    @property
    def bare(self) -> Unit:
        return parse_unit(self.unit)

    @property
    def si(self) -> str:
        return self.unit if self.bare.is_si else self.bare.si

    @property
    def display(self) -> Unit:
        return parse_unit(self.shown or self.unit)

    @property
    def assumption(self) -> str:
        """What to tell the user of a quantity that is a difference `by_name`."""
        return (
            f"{self.name} is taken for a temperature difference, as its name suggests, so 1 °C of it is 1 K. "
            "If it is a temperature, rename it, or in a rig declare difference = false."
        )

    def suits(self, unit: Unit) -> bool:
        """Whether the unit has this quantity's dimensions, angle included."""
        bare = self.bare
        # A spec's own input in "1" or "rad" may be an angle, since its equations take radians as plain numbers.
        radians = (
            not self.standard and bare.dimensions == NO_DIMENSIONS and bare.is_si and (unit.angle == 1 or unit.is_si)
        )
        return unit.dimensions == bare.dimensions and (unit.angle == bare.angle or radians)

    def check(self, unit: Unit) -> None:
        if not self.suits(unit):
            wanted = "a plain number" if self.unit == "1" else f"a unit like {self.shown or self.unit}"
            raise FitboilError(f"{brief(unit.text)} is not a unit of {self.name}.", f"Give {wanted}.")

    def parse(self, given: object) -> tuple[float, Unit | None]:
        """Return a value in SI, and the unit it was typed in."""
        value, unit = parse_amount(given, self.plausible)
        if unit is None:
            if not self.bare.is_si and value:
                raise FitboilError(
                    f"{value:g} could be in {self.unit} or in SI.", f"Write it as '{value:g} {self.unit}'."
                )
            return value, None
        self.check(unit)
        return unit.to_si(value, self.difference), unit

    def parse_uncertainty(self, given: object, kind: str = "") -> Amount:
        """Parse '0.2 K', '2%', '0.4 K (k=2)', '0.4 K (95%)', '0.5 K rectangular' or '0.5 K triangular'.

        `kind` holds the words after the figure where they are given apart, as in a rig's table.
        """
        figure, coverage = given, Amount(1.0)
        if isinstance(given, str) or kind:
            figure, coverage = split_coverage(f"{given} ({kind})" if kind else str(given))
        try:
            value, unit = parse_amount(figure)
        except FitboilError as error:
            raise FitboilError(error.cause, error.remedy if isinstance(error, AmbiguousComma) else EXAMPLES) from None
        if value < 0:
            raise FitboilError(
                f"the uncertainty of {self.name} is negative ({given}).", "Give its size, without a sign."
            )
        if unit and unit.dimensions == NO_DIMENSIONS and unit.scale == 0.01 and not unit.angle:
            return replace(coverage, stated=value / 100, relative=True)
        unit = unit or self.bare
        self.check(unit)
        return replace(coverage, stated=unit.to_si(value, difference=True))

    def format(self, value: float, digits: int = 4) -> str:
        """Write an SI value in engineers' units."""
        unit = "" if self.display.text == "1" else f" {self.display.text}"
        return f"{float(f'{self.display.from_si(value, self.difference):.{digits}g}'):.10g}{unit}"


def _table(*quantities: Quantity) -> dict[str, Quantity]:
    return {quantity.name: quantity for quantity in quantities}


_ANY = math.inf
MEASURED = _table(
    Quantity("q", "heat flux", "W/m2", "kW/m²", "flux, wall heat flux, surface heat flux, heat flux density, qw, qs, "
             "qdot, qpp, qflux", (1e3, 1e8), "kW/m2"),
    Quantity("h", "heat transfer coefficient", "W/m2K", "kW/m²K", "htc, alpha, α, hb, hnb, boiling htc, "
             "heat transfer coeff, boiling heat transfer coefficient", (150, 1e7), "kW/m2K"),
    Quantity("dT", "wall superheat", "K", "K", "superheat, surface superheat, dTsat, dTw, dTe, dTs, dTsup, dTwall, Te, "
             "excess temperature, superheat temperature, Tw-Tsat, Ts-Tsat, Twall-Tsat", difference=True),
    Quantity("T_wall", "wall temperature", "K", "°C", "Tw, Tsurf, Tsurface, surface temperature"),
    Quantity("T_liquid", "liquid temperature", "K", "°C", "Tl, Tliq, Tbulk, Tpool, bulk temperature, pool temperature"),
    Quantity("q_chf", "critical heat flux", "W/m2", "kW/m²", "chf, qcrit", (5e3, 1e8), "kW/m2"),
    Quantity("q_chf_upper", "flux that burnt out", "W/m2", "kW/m²", "", (5e3, 1e8), "kW/m2"),
    Quantity("q_chf_guess", "guess at the flux that burnt out", "W/m2", "kW/m²", "", (5e3, 1e8), "kW/m2"),
    Quantity("Ra", "roughness", "m", "µm", "surface roughness", (0, 1e-3), "um"),
    Quantity("g", "gravity", "m/s2", "m/s²"),
)  # fmt: skip
STATE = _table(
    Quantity("p", "pressure", "Pa", "kPa",
             "psat, saturation pressure, system pressure, chamber pressure, vessel pressure, pabs, absolute pressure",
             (1e3, 3e7), "kPa"),
    Quantity("p_red", "reduced pressure", "1", "", "p*, pstar, p/pc, p/pcrit"),
    Quantity("T_sat", "saturation temperature", "K", "°C"),
)  # fmt: skip
PROPERTIES = _table(
    Quantity("rho_l", "liquid density", "kg/m3", "kg/m³", "ρl", (20, 3e4), "g/cm3"),
    Quantity("rho_v", "vapour density", "kg/m3", "kg/m³", "ρv, rho_g, ρg, vapor density"),
    Quantity("mu_l", "liquid viscosity", "Pa s", "mPa s", "μl", (0, 0.05), "mPa s"),
    Quantity("mu_v", "vapour viscosity", "Pa s", "mPa s", "μv, mu_g, vapor viscosity", (0, 1e-3), "uPa s"),
    Quantity("k_l", "liquid conductivity", "W/m/K", "", "λl", (0, 10), "mW/m/K"),
    Quantity("cp_l", "liquid specific heat", "J/kg/K", "", "", (100, _ANY), "kJ/kg/K"),
    Quantity("h_fg", "latent heat", "J/kg", "kJ/kg", "h_lv, h_lg", (5e3, _ANY), "kJ/kg"),
    Quantity("sigma", "surface tension", "N/m", "mN/m", "", (0, 1), "mN/m"),
    Quantity("p_crit", "critical pressure", "Pa", "MPa", "", (1e5, _ANY), "kPa"),
    Quantity("T_crit", "critical temperature", "K", "K"),
    Quantity("M", "molar mass", "kg/mol", "kg/kmol", "", (0, 1.9), "kg/kmol"),
    Quantity("Pr_l", "liquid Prandtl number", "1", "", "Prandtl, Prandtl number"),
    Quantity("L_c", "capillary length", "m", "mm", "", (0, 0.1), "mm"),
    Quantity("P_f", "slope of the vapour pressure over surface tension at p_red = 0.1", "1/m/K", "1/µm/K"),
)
WALL = _table(
    Quantity("k_w", "wall conductivity", "W/m/K"),
    Quantity("rho_w", "wall density", "kg/m3", "kg/m³", "", (100, _ANY), "g/cm3"),
    Quantity("cp_w", "wall specific heat", "J/kg/K", "", "", (5, _ANY), "kJ/kg/K"),
)
QUANTITIES = MEASURED | STATE | PROPERTIES | WALL
LABELS = {"fluid": "working fluid, liquid, refrigerant, coolant", "material": "wall material, surface material"}
CURVE = ("q", "h", "dT")
DERIVED = {"Pr_l": "cp_l * mu_l / k_l", "L_c": "sqrt(sigma / (g * (rho_l - rho_v)))"}
STANDARD_GRAVITY = 9.80665


def own_quantity(name: str, unit: str, difference: bool | None = None, aliases: Iterable[str] = ()) -> Quantity:
    """Make a quantity that a spec or a rig introduces, with the other headers that it goes by.

    A temperature is a difference if `difference` or its unit (delta_degC) says so. Where neither speaks, a name like
    dT_sub or T_error makes it one; that is marked `by_name`, for the output to list as assumed.
    """
    bare = parse_unit(unit)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
    silent = difference is None and not bare.is_difference
    by_name = silent and bare.dimensions == TEMPERATURE and bool(_NAMED_AS_DIFFERENCE.search(words))
    return Quantity(
        name, name, unit or "1", aliases=",".join(aliases), standard=False,
        difference=bool(difference) or bare.is_difference or by_name, by_name=by_name,
    )  # fmt: skip
