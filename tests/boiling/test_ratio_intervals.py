"""The interval of a ratio of two surfaces, against closed forms. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, t

import fitboil

Z = norm.ppf(0.975)
FLUXES = np.geomspace(6e4, 5e5, 8)


def ln_ratio(rows, **errors):
    """Return the logarithm of the ratio, and the half-width of its interval."""
    data = rows.assign(dT=rows["q"] / rows["h"]).drop(columns="h").rename(columns={"q": "q [W/m2]", "dT": "dT [K]"})
    (ratio,) = fitboil.curves(data, reference="plain", **errors).ratios
    return np.log(ratio["value"]), np.log(ratio["interval"][1] / ratio["interval"][0]) / 2


def two_power_laws():
    laws = {"plain": 3 * FLUXES**0.7, "rough": 30 * FLUXES**0.55}
    return pd.concat(pd.DataFrame({"surface": name, "q": FLUXES, "h": h}) for name, h in laws.items())


def test_an_error_of_the_flux_moves_a_point_partly_along_its_curve():
    """With h ~ q^n, a point whose flux is off by e lies (1 − n) e from the curve."""
    _, systematic = ln_ratio(two_power_laws(), systematic={"q": "5%"})
    assert systematic == pytest.approx(Z * 0.05 * (0.7 - 0.55), rel=1e-3)
    _, random = ln_ratio(two_power_laws(), random={"q": "5%"})
    # The mean over the range weighs the points almost, but not quite, equally.
    assert random == pytest.approx(Z * 0.05 * np.hypot(1 - 0.7, 1 - 0.55) / np.sqrt(len(FLUXES)), rel=0.03)


def test_runs_that_agree_leave_the_doubt_about_the_shape_of_the_curve():
    """Every run but one covers only the lowest fluxes, so the curve's shape carries their level across the range.

    Each flux is read twice, 2% high and 2% low. The runs then agree exactly, although the points scatter.
    """
    scatter, ranges = 0.02, [(6e4, 1.3e5), (6e4, 1.3e5), (6e4, 1.3e5), (2.3e5, 5e5)]
    rows = pd.DataFrame(
        {"surface": surface, "run": run, "direction": "up", "q": q, "h": factor * q**0.7 * np.exp(sign * scatter)}
        for surface, factor in (("plain", 3), ("rough", 5))
        for run, ends in enumerate(ranges, 1)
        for q in np.geomspace(*ends, 2)
        for sign in (1, -1)
    )
    centre, half_width = ln_ratio(rows)
    nudged = [rows.assign(h=rows["h"] * np.exp(1e-6 * row)) for row in np.eye(len(rows))]
    weights = np.array([ln_ratio(moved)[0] - centre for moved in nudged]) / 1e-6
    # Within a run, the weights' departures from their mean are what the shape adds to the scatter of the runs.
    of_shape = weights - pd.Series(weights).groupby([rows["surface"], rows["run"]]).transform("mean")
    assert np.linalg.norm(of_shape) > 0.2
    assert (
        Z * scatter * np.linalg.norm(of_shape) < half_width < t.ppf(0.975, 3) * 1.5 * scatter * np.linalg.norm(weights)
    )
