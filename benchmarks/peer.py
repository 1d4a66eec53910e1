"""The script that fitboil replaces: pandas, array calls to CoolProp, and lmfit.

It looks up the saturated state of every row once, outside the residual. As a command it fits Rohsenow to a CSV.
"""

import contextlib
import sys

import lmfit
import numpy as np
import pandas as pd
from CoolProp.CoolProp import PropsSI


def saturated(p, fluid):
    """Several outputs in one call solve each state once, which is CoolProp's fastest form."""
    *liquid, h_l = PropsSI(["pcrit", "D", "V", "L", "C", "I", "H"], "P", p, "Q", 0, fluid).T
    rho_v, h_v = PropsSI(["D", "H"], "P", p, "Q", 1, fluid).T
    return *liquid, rho_v, h_v - h_l


def rohsenow(data):
    p, q, dT = (data[name].to_numpy() for name in ("p", "q", "dT"))
    _, rho_l, mu, k, cp, sigma, rho_v, h_fg = saturated(p, "Water")
    base = h_fg / cp * (q * np.sqrt(sigma / (9.80665 * (rho_l - rho_v))) / (mu * h_fg)) ** (1 / 3) * cp * mu / k
    start = lmfit.create_params(C_sf={"value": 0.013, "min": 0})
    return lmfit.minimize(lambda x: np.log(x["C_sf"].value * base / dT), start)


def gorenflo(data, sample=False, lean=False):
    """Gorenflo needs only the critical pressure, and a `lean` script asks for nothing else."""
    p, q, dT = (data[name].to_numpy() for name in ("p", "q", "dT"))
    p_red = p / (PropsSI("pcrit", "Ethanol") if lean else saturated(p, "Ethanol")[0])
    factor = 0.7 * p_red**0.2 + 4 * p_red + 1.4 * p_red / (1 - p_red)

    def residual(x):
        return np.log(q / dT / (x["h0"].value * (q / 2e4) ** (x["n0"].value - x["n1"].value * p_red**0.3) * factor))

    best = lmfit.minimize(residual, lmfit.create_params(h0={"value": 4350, "min": 0}, n0=0.974, n1=0.3))
    if not sample:
        return best
    start = best.params.copy()
    start.add("__lnsigma", value=np.log(best.redchi) / 2)
    with contextlib.redirect_stdout(None):  # it remarks on the length of the chain
        return lmfit.minimize(
            residual, start, method="emcee", is_weighted=False, steps=1000, burn=300, seed=1, progress=False
        )


if __name__ == "__main__":
    print(rohsenow(pd.read_csv(sys.argv[1])).params["C_sf"].value)
