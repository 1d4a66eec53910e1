"""The script that fitboil replaces: pandas, array calls to CoolProp, and lmfit.

It asks CoolProp only for what each formula needs, once, outside the residual. As a command it fits Rohsenow to a CSV.
"""

import sys

import lmfit
import numpy as np
import pandas as pd
from CoolProp.CoolProp import PropsSI


def rohsenow(data):
    p, q, dT = (data[name].to_numpy() for name in ("p", "q", "dT"))
    # Several outputs in one call solve each state once, which is CoolProp's fastest form.
    rho_l, mu, k, cp, sigma, h_l = PropsSI(["D", "V", "L", "C", "I", "H"], "P", p, "Q", 0, "Water").T
    rho_v, h_v = PropsSI(["D", "H"], "P", p, "Q", 1, "Water").T
    h_fg = h_v - h_l
    base = h_fg / cp * (q * np.sqrt(sigma / (9.80665 * (rho_l - rho_v))) / (mu * h_fg)) ** (1 / 3) * cp * mu / k
    start = lmfit.create_params(C_sf={"value": 0.013, "min": 0})
    return lmfit.minimize(lambda x: np.log(x["C_sf"].value * base / dT), start)


def gorenflo(data, sample=False):
    p_red, q, dT = data["p"].to_numpy() / PropsSI("pcrit", "Ethanol"), data["q"].to_numpy(), data["dT"].to_numpy()
    factor = 0.7 * p_red**0.2 + 4 * p_red + 1.4 * p_red / (1 - p_red)

    def residual(x):
        return np.log(q / dT / (x["h0"].value * (q / 2e4) ** (x["n0"].value - x["n1"].value * p_red**0.3) * factor))

    best = lmfit.minimize(residual, lmfit.create_params(h0={"value": 4350, "min": 0}, n0=0.974, n1=0.3))
    if not sample:
        return best
    start = best.params.copy()
    start.add("__lnsigma", value=np.log(best.redchi) / 2)
    return lmfit.minimize(residual, start, method="emcee", is_weighted=False, steps=1000, burn=300, seed=1, progress=False)


if __name__ == "__main__":
    print(rohsenow(pd.read_csv(sys.argv[1])).params["C_sf"].value)
