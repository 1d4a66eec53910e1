"""A prediction band is one region, whether it is entered by the flux or by the superheat."""

import numpy as np
import pytest

import fitboil


@pytest.mark.parametrize("superheat", [7.6, 9.4, 11.0])
def test_the_band_at_a_superheat_is_that_at_a_flux_turned_by_the_slope_of_the_corrected_curve(superheat):
    """This measured curve is steeper than Cooper's, along which ln dT rises by 0.33 for each unit of ln q."""
    fit = fitboil.fit("cooper", "jones", where="fluid == 'water' and Ra == 10 um and q > 50 kW/m2")
    (at_superheat,) = fit.predict({"dT": [superheat]}, another_surface=True).itertuples()
    fluxes = at_superheat.q_corrected * np.exp([-1e-3, 0, 1e-3])
    below, at_flux, above = fit.predict({"q": fluxes}, another_surface=True).itertuples()
    assert at_flux.q / at_flux.h_corrected == pytest.approx(superheat)

    slope = 1 - np.log(above.h_corrected / below.h_corrected) / 2e-3
    assert slope < 0.29
    across_superheat = np.log(at_flux.dT_pi_high / at_flux.dT_pi_low)
    assert np.log(at_superheat.q_pi_high / at_superheat.q_pi_low) == pytest.approx(across_superheat / slope, rel=0.01)
