"""The Gaussian process of form error, on arrays. All data here are synthetic."""

import numpy as np
import pytest
from scipy import optimize

from fitboil.uncertainty.form import process as binning
from fitboil.uncertainty.form.departure import Departure, widen_prediction_band
from fitboil.uncertainty.form.kernel import NEW, Sites, correlations
from fitboil.uncertainty.form.process import MOST_CELLS, Cells, Process, Sample, estimate_sizes
from fitboil.uncertainty.form.sizes import SHAPE_TERMS

SIZES = dict.fromkeys((*SHAPE_TERMS, "fluid_offset", "laboratory_offset"), 0.1)


def sites(flux, pressure=0.0, surface=0, run=NEW):
    zeros = np.zeros(len(flux), dtype=int)
    return Sites(
        np.array(flux, dtype=float), pressure + 0.0 * zeros, 0.0 * zeros, zeros, zeros, surface + zeros, run + zeros
    )


def test_prediction_is_that_of_a_joint_normal_with_a_vague_level():
    generator = np.random.default_rng(0)
    both = sites(generator.uniform(-1, 1, 15), generator.choice([0, 0.7, 1.5], 15))
    seen, unseen, values = both.take(slice(12)), both.take(slice(12, None)), generator.normal(0.3, 0.05, 12)
    process = Process.learn(Cells.of(seen, values, 1e-4), dict.fromkeys(SHAPE_TERMS, 0.1), 2)

    centred = both.measured_from(seen.coordinates.mean(axis=1))
    kernels = correlations(centred.as_column(), centred)
    joint = 1e4 + sum(size**2 * kernels[term] for term, size in process.sizes.items()) + process.scatter * np.eye(15)
    gain = np.linalg.solve(joint[:12, :12] + (1e-4 + 0.002**2) * np.eye(12), joint[:12, 12:]).T
    assert process.mean(unseen, unseen) == pytest.approx(gain @ values, abs=1e-6)
    assert process.variance(unseen, unseen) == pytest.approx(
        np.diag(joint[12:, 12:] - gain @ joint[:12, 12:]), rel=1e-4
    )


def test_sizes_maximise_the_restricted_likelihood_times_their_priors():
    generator = np.random.default_rng(1)
    flux, surface = np.tile(np.linspace(-1, 1, 8), 12), np.repeat(np.arange(12), 8)
    values = generator.normal(0, 0.3, 12)[surface] * flux + generator.normal(0, 0.03, 96)
    sample = Sample.of(Cells.of(sites(flux, surface=surface), values), ["surface_slope"])
    sizes, (scatter,) = estimate_sizes([sample], {"surface_slope": 0.1}, 2)

    levels = np.eye(12)[surface]

    def deviance(logs):
        slope, noise = np.exp(logs)
        matrix = slope * (levels @ levels.T) * np.outer(flux, flux) + (noise + 0.002**2) * np.eye(96)
        information = levels.T @ np.linalg.solve(matrix, levels)
        left = values - levels @ np.linalg.solve(information, levels.T @ np.linalg.solve(matrix, values))
        priors = 2 * (logs[0] + 0.1**2 / slope) + (logs[1] + 0.02**2 / noise)
        determinants = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(information)[1]
        return determinants + left @ np.linalg.solve(matrix, left) + priors

    best = optimize.minimize(deviance, [-3, -7], method="Nelder-Mead", options={"xatol": 1e-5}).x
    assert [sizes["surface_slope"] ** 2, scatter] == pytest.approx(np.exp(best), rel=1e-3)


def test_a_term_that_the_data_cannot_see_keeps_its_size():
    flux = np.linspace(0, 2, 10)
    process = Process.learn(Cells.of(sites(flux), 0.5 * flux), dict.fromkeys(SHAPE_TERMS, 0.1), 2)
    assert [process.sizes[term] for term in ("pressure_slope", "curve_offset")] == pytest.approx([0.1, 0.1])
    assert process.sizes["flux_slope"] > 0.12


def test_cells_give_what_the_points_would(monkeypatch):
    generator = np.random.default_rng(2)
    flux = generator.uniform(0, 2, 300)
    values, far = 0.1 * flux + 0.05 * np.sin(2 * flux) + generator.normal(0, 0.02, 300), sites([1.0, 2.5])
    whole = Departure(sites(flux), values, 0 * flux, SIZES)
    expected = whole.mean(far), whole.variance(far)
    monkeypatch.setattr(binning, "MOST_CELLS", 50)
    averaged = Departure(sites(flux), values, 0 * flux, SIZES)
    assert averaged.mean(far) == pytest.approx(expected[0], abs=0.005)
    assert np.sqrt(averaged.variance(far)) == pytest.approx(np.sqrt(expected[1]), rel=0.1)


def test_cells_are_bounded_whatever_the_number_of_runs_and_pressures():
    generator = np.random.default_rng(3)
    many = sites(generator.uniform(0, 4, 50_000), generator.uniform(0, 4, 50_000), run=np.arange(50_000) // 5)
    values = generator.normal(0, 1, 50_000)
    cells = Cells.of(many, values)
    assert 50 < len(cells.sites) <= MOST_CELLS
    assert cells.within + cells.count @ cells.departure**2 == pytest.approx(values @ values)


def test_each_of_very_many_surfaces_keeps_its_own_slope():
    flux, surface = np.tile(np.linspace(-1, 1, 6), 100), np.repeat(np.arange(100), 6)
    departure = Departure(sites(flux, surface=surface), (surface - 50) / 200 * flux, 0 * flux, SIZES)
    assert departure.mean(sites([1.0, 1.0], surface=np.array([10, 90]))) == pytest.approx([-0.2, 0.2], abs=0.01)


def test_an_edge_moves_out_to_the_departures_band_and_never_in():
    edges = widen_prediction_band(
        np.array([-0.03, 0.04, -0.1, 0.1]), np.array(0.3), np.array(0.05**2), np.array(1.0), 0.95
    )
    assert edges == pytest.approx([-0.03, 0.04, -0.1, 0.3 + np.hypot(2.228139 * 0.05, 0.04)])  # t with 10 degrees


def test_stored_sizes_go_on_meaning_what_they_meant():
    """Stored fits keep only their sizes. If these numbers move, so do their predictions: that needs a new format."""
    flux, run = np.tile(np.linspace(0, 2, 6), 2), np.repeat([0, 1], 6)
    departure = Departure(sites(flux, run=run), 0.1 * np.sin(flux) + 0.02 * run, 0 * flux, SIZES, 0.02)
    far = sites([3.0, 1.0], np.array([0.0, 0.5]))
    found = [*departure.mean(far), *departure.variance(far), *departure.variance(far, another_surface=True)]
    assert found == pytest.approx([0.112051, 0.0941516, 0.0122438, 0.015285, 0.263835, 0.0734418], rel=1e-5)
