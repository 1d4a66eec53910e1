"""The checks of a reduction change their verdict where the manual says."""

import pytest
from samples import codes, write
from scipy.stats import norm

import fitboil

RIG = """
[inputs]
flux = { value = "100 kW/m2", systematic = "1 %" }
superheat = { unit = "K", systematic = "0.5 K" }
[equations]
q = "flux"
dT = "superheat"
"""


@pytest.mark.parametrize("level", [0.68, 0.95])
@pytest.mark.parametrize(("limit", "side"), [("max", 1), ("min", -1)])
def test_a_limit_must_be_passed_by_the_expanded_uncertainty(level, limit, side):
    rig = write("rig.toml", f'{RIG}[checks]\ndT = {{ {limit} = "10 K", beyond_uncertainty = true }}')
    expanded = norm.ppf((1 + level) / 2) * 0.5
    for share, warned in ((0.99, False), (1.01, True)):
        reduction = fitboil.reduce(rig, {"superheat [K]": [10 + side * share * expanded]}, level=level)
        assert ("rig-check" in codes(reduction)) == warned


@pytest.mark.parametrize(("superheat", "warned"), [(5.05, False), (4.95, True)])
def test_a_superheat_that_is_uncertain_by_over_a_tenth_is_warned_of(superheat, warned):
    reduction = fitboil.reduce(write("rig.toml", RIG), {"superheat [K]": [superheat]})
    assert ("nonlinear" in codes(reduction)) == warned
