"""Inputs that several test files share."""

from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[2]
WATER = {"fluid": "water", "pressure": "1 atm"}
WATER_FLAGS = ("--fluid", "water", "--pressure", "1 atm")

# Curve D is synthetic. With CoolProp and lmfit, Rohsenow gives C_sf = 0.012998 ± 0.000116 for it.
D = list(zip((5, 7, 9, 11, 13, 15, 17, 19), (19, 44, 110, 175, 330, 440, 720, 900), strict=True))
D_C_SF = 0.012998

BLOCK = """
[inputs]
T_low = { unit = "degC", systematic = "0.2 K" }
T_up = { unit = "degC", systematic = "0.2 K" }
T_sat = { value = "100 degC", systematic = "0.2 K" }
k = { value = "390 W/m/K", systematic = "8 W/m/K" }
L = { value = "10 mm" }
depth = { value = "4 mm" }
[equations]
q = "k * (T_low - T_up) / L"
dT = "T_up - q * depth / k - T_sat"
h = "q / dT"
"""


def curve_d(*extra):
    return pd.DataFrame([*D, *extra], columns=["dT [K]", "q [kW/m2]"])


def write(name, content, encoding="utf-8"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return name


def codes(result):
    return {notice.code for notice in result.warnings}


def message(result, code):
    return " ".join(notice.message for notice in result.warnings if notice.code == code)
