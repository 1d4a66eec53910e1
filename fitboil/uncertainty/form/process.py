"""The Gaussian process of the departure: its sizes from data, and its mean and variance at new sites.

The departures are r = X β + f + ε. X holds the level of each fluid and surface, which a fitted constant absorbs, so β
has a flat prior. The covariance of f + ε is C = Σ vₖ Kₖ + stated, with the terms Kₖ of `kernel` and vₖ = sizeₖ².
With P = C⁻¹ − C⁻¹X (XᵀC⁻¹X)⁻¹ XᵀC⁻¹, the restricted likelihood times a scaled inverse chi-squared prior on each vₖ
(centre v⁰ₖ, νₖ degrees of freedom) is stationary in ln vₖ where

    vₖ = (νₖ v⁰ₖ + vₖ² rᵀP Kₖ P r) / (νₖ + vₖ tr(P Kₖ)).

That is iterated. vₖ tr(P Kₖ) counts the degrees of freedom that the data hold for the term, so a term that they cannot
see keeps its prior size. Prediction is universal kriging. The cost is cubic in the number of points, so many points
are first averaged into cells.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fitboil.core.arrays import Array
from fitboil.data.labels import crossed
from fitboil.uncertainty.form.kernel import NEW, Sites, correlations

MOST_CELLS = 400
_FINEST = 0.05  # in ln q, ln p and ln Ra
_WIDEST_WITH_RUNS = 0.8  # wider cells would hide a bend, so runs are merged instead

_ITERATIONS = 25  # fixed, so that the result is a smooth function of the data
_SCATTER, _SCATTER_DOF = 0.02, 1.0  # the prior of the point scatter, which the data soon outweigh
_LEAST_NOISE = 0.002  # no mean is known better than this, however many points it has
_BLOCK_SIZE = 200_000  # covariances worked on at once


@dataclass(frozen=True)
class Cells:
    """Means over the points of each cell. Up to MOST_CELLS points, each is a cell of its own."""

    sites: Sites
    departure: Array
    stated: Array  # the stated variance of one of its points
    count: Array
    within: float = 0.0  # the sum of squares of the points about their cells' means

    @classmethod
    def of(cls, sites: Sites, departure: Array, stated: Array | float = 0.0) -> "Cells":
        ones = np.ones(len(sites))
        cells, width = cls(sites, departure, stated * ones, ones), _FINEST
        while len(cells.sites) > MOST_CELLS and width < 100:
            if width > _WIDEST_WITH_RUNS and cells.sites.run.max() >= 0:
                without_runs = replace(cells.sites, run=np.full(len(cells.sites), NEW))
                cells, width = replace(cells, sites=without_runs), _FINEST
            cells = cells._merged(width)
            width *= 2
        return cells

    def _merged(self, width: float) -> "Cells":
        coordinates, codes = self.sites.coordinates, self.sites.codes
        # Flux is coarsened first: two pressures or roughnesses in one cell would lose more.
        widths = np.array([width, *[max(_FINEST, width / 8)] * 2])[:, None]
        cell = crossed_codes(*((coordinates - coordinates.min(axis=1, keepdims=True)) // widths).astype(int), *codes)
        count = np.bincount(cell, self.count)

        def mean(values: Array) -> Array:
            return np.bincount(cell, self.count * values) / count

        member = np.empty(len(count), dtype=int)
        member[cell] = np.arange(len(cell))
        departure = mean(self.departure)
        within = self.within + float(self.count @ (self.departure - departure[cell]) ** 2)
        return Cells(Sites(*map(mean, coordinates), *codes[:, member]), departure, mean(self.stated), count, within)


def crossed_codes(*codes: Array) -> Array:
    """Number each combination of these codes from 0. They may be negative."""
    return crossed([code - code.min() for code in codes], len(codes[0]))


@dataclass(frozen=True)
class Sample:
    """One set of cells, independent of any other, with the matrices of its terms."""

    cells: Cells
    origin: Array
    sites: Sites  # measured from the origin
    terms: list[str]
    kernels: Array
    level: Array  # each cell's column of the design
    design: Array

    @classmethod
    def of(cls, cells: Cells, terms: Sequence[str], absorbed: Array | None = None) -> "Sample":
        """Make the matrices. `absorbed` has the derivatives by the constants that a fit varies, for one level."""
        origin = cells.sites.coordinates.mean(axis=1)
        sites = cells.sites.measured_from(origin)
        kernels, level = correlations(sites.as_column(), sites), crossed_codes(sites.fluid, sites.surface)
        design = np.eye(level.max() + 1)[level]
        if absorbed is not None:
            design = np.hstack([design, _shape_basis(absorbed)])
        return cls(cells, origin, sites, list(terms), np.array([kernels[term] for term in terms]), level, design)

    def inverses(self, variances: Array, scatter: float) -> tuple[Array, Array, Array]:
        """Return C⁻¹, C⁻¹X and (XᵀC⁻¹X)⁻¹."""
        noise = (scatter + self.cells.stated) / self.cells.count + _LEAST_NOISE**2
        inverse = np.linalg.inv(np.tensordot(variances, self.kernels, 1) + np.diag(noise))
        weighted = inverse @ self.design
        return inverse, weighted, np.linalg.inv(self.design.T @ weighted)

    def evidence(self, variances: Array, scatter: float) -> tuple[Array, Array, float]:
        """Return vₖ² rᵀP Kₖ P r and vₖ tr(P Kₖ) for each term, and the next value of this sample's scatter."""
        cells = self.cells
        inverse, weighted, level_covariance = self.inverses(variances, scatter)
        projector = inverse - weighted @ level_covariance @ weighted.T
        weights = projector @ cells.departure
        squares = variances**2 * (self.kernels @ weights @ weights)
        dofs = variances * (self.kernels.reshape(len(variances), -1) @ projector.ravel())
        replicates = cells.count - 1
        point_squares = scatter**2 * (weights**2 / cells.count).sum() + max(cells.within - replicates @ cells.stated, 0)
        point_dof = scatter * (np.diag(projector) / cells.count).sum() + replicates.sum()
        return squares, dofs, float((_SCATTER_DOF * _SCATTER**2 + point_squares) / (_SCATTER_DOF + point_dof))


def _shape_basis(derivatives: Array) -> Array:
    """Return a basis of what the constants can change while they keep the mean level, which uses up one of them."""
    if derivatives.shape[1] < 2:
        return derivatives[:, :0]
    scaled = derivatives / np.maximum(np.linalg.norm(derivatives, axis=0), 1e-300)
    keeping_level = np.linalg.svd(scaled.mean(axis=0, keepdims=True))[2][1:]
    basis, lengths, _ = np.linalg.svd(scaled @ keeping_level.T, full_matrices=False)
    return basis[:, lengths > 1e-6]


def estimate_sizes(
    samples: Sequence[Sample], prior: Mapping[str, float], prior_dof: float
) -> tuple[dict[str, float], list[float]]:
    """Estimate the sizes that the samples share, and the variance of each one's point scatter."""
    terms = samples[0].terms
    centres = np.array([prior[term] for term in terms]) ** 2
    variances, scatters = centres, [_SCATTER**2] * len(samples)
    for _ in range(_ITERATIONS):
        evidence = [sample.evidence(variances, scatter) for sample, scatter in zip(samples, scatters, strict=True)]
        squares, dofs, next_scatters = (np.array(part) for part in zip(*evidence, strict=True))
        variances = (prior_dof * centres + squares.sum(axis=0)) / (prior_dof + dofs.sum(axis=0))
        scatters = next_scatters.tolist()
    return dict(zip(terms, np.sqrt(variances).tolist(), strict=True)), scatters


@dataclass(frozen=True)
class Process:
    """The posterior of the departure, given one sample."""

    sample: Sample
    sizes: dict[str, float]
    scatter: float  # a variance
    inverse: Array  # C⁻¹
    weighted: Array  # C⁻¹X
    level_covariance: Array  # (XᵀC⁻¹X)⁻¹
    levels: Array  # the estimate of β
    weights: Array  # P r

    @classmethod
    def learn(cls, cells: Cells, prior: Mapping[str, float], prior_dof: float) -> "Process":
        """Fit the process. `prior` gives the terms, and their sizes before these cells are seen."""
        sample = Sample.of(cells, list(prior))
        sizes, (scatter,) = estimate_sizes([sample], prior, prior_dof)
        inverse, weighted, level_covariance = sample.inverses(np.array(list(sizes.values())) ** 2, scatter)
        levels = level_covariance @ weighted.T @ cells.departure
        weights = inverse @ cells.departure - weighted @ levels
        return cls(sample, sizes, scatter, inverse, weighted, level_covariance, levels, weights)

    def mean(self, sites: Sites, level_of: Sites) -> Array:
        """Return the posterior mean at `sites`, with the level of the fluid and surface of `level_of`."""
        blocks = self._blocks(sites, level_of)
        return np.concatenate([design @ self.levels + across @ self.weights for _, design, across in blocks])

    def variance(self, sites: Sites, level_of: Sites) -> Array:
        """Return the variance of one new measurement, with its point scatter but without its stated errors."""
        parts = []
        for centred, design, across in self._blocks(sites, level_of):
            unexplained = design - across @ self.weighted
            parts.append(
                self._covariance(centred, centred, same_point=True)
                - np.einsum("ij,ij->i", across @ self.inverse, across)
                + np.einsum("ij,ij->i", unexplained @ self.level_covariance, unexplained)
            )
        return np.maximum(np.concatenate(parts), 0) + self.scatter

    def _blocks(self, sites: Sites, level_of: Sites) -> Iterator[tuple[Sites, Array, Array]]:
        """Yield the sites a block at a time: centred, with their rows of X and their covariances with the cells."""
        step = _BLOCK_SIZE // len(self.weights)
        for first in range(0, max(len(sites), 1), step):
            rows = slice(first, first + step)
            centred = sites.take(rows).measured_from(self.sample.origin)
            yield centred, self._design(level_of.take(rows)), self._covariance(centred.as_column(), self.sample.sites)

    def _covariance(self, a: Sites, b: Sites, same_point: bool = False) -> Array:
        kernels = correlations(a, b, same_point)
        return np.asarray(sum(size**2 * kernels[term] for term, size in self.sizes.items()))

    def _design(self, sites: Sites) -> Array:
        """Return the rows of X. A fluid and surface never measured together get the mean level of the most alike."""
        known = self.sample.sites.take(np.unique(self.sample.level, return_index=True)[1])
        fluid, surface = sites.fluid[:, None], sites.surface[:, None]
        likeness = 2 * (fluid == known.fluid) + (surface == known.surface)
        nearest = likeness == likeness.max(axis=1, keepdims=True)
        return nearest / nearest.sum(axis=1, keepdims=True)
