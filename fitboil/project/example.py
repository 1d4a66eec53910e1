"""A small worked project, whose synthetic logs are simulated from Rohsenow's correlation."""

import numpy as np

from fitboil.api.predicting import predict_with
from fitboil.core.options import PredictOptions, ReadOptions
from fitboil.project.starting import usual_steps
from fitboil.project.values import properties

# Invented values: each surface's roughness in µm, its C_sf, and its critical flux in kW/m².
SURFACES = {
    "plain": (0.1, 0.013, 1050),
    "sanded": (0.8, 0.0115, 1200),
    "grooved": (2.5, 0.0095, 1500),
    "porous": (6.0, 0.0075, 1850),
}
_DEPTHS, _OFFSETS, _CONDUCTIVITY = np.array([4, 9, 14, 19]) * 1e-3, np.array([0.35, -0.25, 0.15, -0.4]), 391
_STEP, _HOLD, _LAG = 100e3, 180, 12  # each step's rise in flux, its length in s, and the block's time constant in s
_AREA, _LOSS = 1e-4, 0.05

_RIG = """\
# A synthetic copper block, with four thermocouples below the boiling surface.
name = "block"

[inputs]
# Each log begins without power, in the saturated pool. That gives each thermocouple's offset.
T = { numbered = true, unit = "degC", systematic = "0.1 K (k=2)", calibration = { reference = "T_sat" } }
x = { numbered = true, unit = "mm", systematic = "0.05 mm rectangular" }
x1 = "4 mm"
x2 = "9 mm"
x3 = "14 mm"
x4 = "19 mm"
k = { value = "391 W/m/K", systematic = "1 %" }
P = { unit = "W", systematic = "0.5 %", meaning = "power of the heater" }
side = { value = "10 mm", systematic = "0.02 mm" }

[equations]
gradient = "mean((x - mean(x)) * (T - mean(T))) / mean((x - mean(x))**2)"
q = "k * gradient"
T_wall = "mean(T) - gradient * mean(x)"
dT = "T_wall - T_sat"
h = "q / dT"
loss = "1 - q * side**2 / P"

[outputs]
loss = { unit = "%" }
"""

_PROJECT = """\
format = 1
title = "Four copper surfaces in water (synthetic)"

[data]
files = "logs/{surface}/run{run}.csv"  # each {name} becomes a column
surfaces = "surfaces.csv"              # a row for each surface
rig = "rig.toml"
steady = true                          # these are logs: average each steady state
fluid = "water"
pressure = "1 atm"

"""


def synthetic_log(c_sf: float, critical: float, seed: int | list[int], interval: float = 3) -> str:
    """Simulate one run. The flux rises in steps until the wall runs away, and then the heater is cut."""
    random = np.random.default_rng(seed)
    critical *= 1e3 * random.normal(1, 0.03)
    fluxes = np.arange(_STEP, critical + _STEP, _STEP)
    water: dict[str, object] = {"fluid": "water", "pressure": "1 atm"}
    options = PredictOptions.of(water | {"fix": {"C_sf": c_sf * random.normal(1, 0.02)}})
    superheats = predict_with("rohsenow", {"q [W/m2]": fluxes}, options).report.columns["dT"]
    boiling_point = properties(["T_sat"], None, ReadOptions.of(water)).values["T_sat"][0] - 273.15
    burnout = len(fluxes) * _HOLD + 3 * _LAG  # the first hold is without power
    time = np.arange(0, burnout + 120, interval)

    def lagging(levels: np.ndarray) -> np.ndarray:
        since = np.maximum(time[:, None] - _HOLD * np.arange(1, len(fluxes) + 1), 0)
        return (1 - np.exp(-since / _LAG)) @ np.diff(levels, prepend=0)

    cooling = np.exp(-np.maximum(time - burnout - 20, 0) / 40)
    runaway = 3 * np.clip(time - burnout, 0, 20)
    wall = boiling_point + (lagging(superheats) + runaway) * cooling
    flux = lagging(fluxes) * cooling
    sensors = wall[:, None] + np.outer(flux, _DEPTHS) / _CONDUCTIVITY + _OFFSETS
    sensors += random.normal(0, 0.03, sensors.shape)
    steps = np.minimum(time // _HOLD, len(fluxes)) * (time < burnout + 20)
    power = steps * _STEP * _AREA / (1 - _LOSS) * random.normal(1, 0.001, len(time))
    rows = [",".join(f"{cell:.2f}" for cell in row) + ",synthetic\n" for row in np.column_stack([time, sensors, power])]
    return "".join(["time [s],T1 [degC],T2 [degC],T3 [degC],T4 [degC],P [W],origin\n", *rows])


def example_files() -> dict[str, str]:
    """Return the text of each of the example's files, by its path."""
    rows = [f"{name},{roughness}\n" for name, (roughness, _, _) in SURFACES.items()]
    project = _PROJECT + usual_steps('per = { C_sf = "surface" }\n', 'reference = "plain"\n')
    files = {"fitboil.toml": project, "rig.toml": _RIG, "surfaces.csv": "".join(["surface,Ra [um]\n", *rows])}
    for number, (name, (_, c_sf, critical)) in enumerate(SURFACES.items()):
        files |= {f"logs/{name}/run{run}.csv": synthetic_log(c_sf, critical, [number, run]) for run in (1, 2, 3)}
    return files
