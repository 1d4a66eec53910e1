"""Find markers in an image: clear the ink of one colour of its lines, and compare the outlines of the blobs left."""

from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from fitboil.app.digitiser.figure import Mark
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError

_RADIUS = 10  # pixels inside a marker, at the zoom at which blobs are compared
_MOST_PIXELS = 8e6  # at that zoom
_RAYS = np.exp(2j * np.pi * np.arange(48) / 48)  # an outline is its distance from the centroid along each
_NONE_THERE = ("No marker that stands clear was found there.", "Click another, or choose to mark one point at a time.")


def markers_like(image: Any, click: complex, reach: float, corners: Array) -> tuple[list[Mark], float]:
    """Return the blobs around `corners` that are or may be like the one that was clicked, and the size of that one."""
    close_up, start, zoom = _zoomed_crop(image, np.array([click]), 10 * reach, 30 / reach)
    colour, hollow, radius, seed = _marker_at(close_up, (click - start) * zoom, reach * zoom)
    seed, radius = start + seed / zoom, radius / zoom
    pixels, start, zoom = _zoomed_crop(image, np.append(corners, click), 8 * radius, _RADIUS / radius)
    seed, radius = (seed - start) * zoom, radius * zoom
    ink = _ink_mask(pixels, colour)
    solid = _fill_holes(ink, 8 * radius**2) if hollow else ink
    # An opening by a disc takes away whatever is thinner than the marker: curves, error bars and grid lines.
    cores = ndimage.distance_transform_edt(solid) > 0.6 * radius
    blobs = ndimage.label(ndimage.distance_transform_edt(~cores) <= 0.6 * radius)[0]
    centroids, fills = [], []
    for label, box in enumerate(ndimage.find_objects(blobs), start=1):
        body = blobs[box] == label
        row, column = np.argwhere(body).mean(axis=0)
        centroids.append(complex(box[1].start + column + 0.5, box[0].start + row + 0.5))
        interior = body & ~ink[box]
        fills.append(np.percentile(pixels[box][interior if hollow and interior.any() else body], 75, axis=0))
    clicked, centres = blobs[int(seed.imag), int(seed.real)] - 1, np.array(centroids)
    rays = centres[:, None, None] + np.multiply.outer(_RAYS, np.arange(0.5, 6 * radius))
    rounded, outlines = (np.cumprod(values_at(mask, rays), axis=2).sum(axis=2) for mask in (blobs > 0, solid))
    if clicked < 0 or rounded[clicked].max() > 5 * radius:
        raise FitboilError(*_NONE_THERE)
    # Along a line that leaves a marker, its outline cannot be seen.
    outlines = np.ma.array(outlines, mask=ndimage.maximum_filter1d(outlines > rounded + radius, 5, mode="wrap"))
    same_fill = np.abs(np.array(fills) - fills[clicked]).max(axis=1) < 60
    alike = np.arange(len(centres)) == clicked
    for _ in range(2):  # the second time, against the median of the first finds, which lines have spoilt less
        alike, shifts = _match_outlines(outlines, np.ma.median(outlines[alike], axis=0))
        alike &= same_fill
        if not alike.any():
            raise FitboilError(*_NONE_THERE)
    step, error = _step_to_point(np.median(rounded[alike], axis=0))
    error = max(error, rounded[alike].std(axis=0).max())  # lines that cling to the markers pull at their centroids
    places = start + (centres + step + np.where(alike, shifts - shifts[alike].mean(), 0)) / zoom
    size = 2 * rounded[clicked].mean() / zoom
    sure = [Mark.at(place, max(1, error / zoom)) for place in places[alike][::-1]]  # upwards, as a curve is measured
    return sure + [Mark.at(place, max(1, size / 3), "unlike") for place in places[~alike]], size


def values_at(values: Array, places: Array) -> Array:
    """Return the values of an image at some places, and zero beyond its edges."""
    return ndimage.map_coordinates(values, [places.imag - 0.5, places.real - 0.5], order=0)


def _match_outlines(outlines: Any, model: Any) -> tuple[Array, Array]:
    """Return which outlines have the model's shape and size, and the shift that lays the model on each.

    Corners tell shapes apart, and they show in the third to fifth harmonics: a square's fourth is 0.13 of its radius.
    """
    alike, shifts = np.zeros(len(outlines), bool), np.zeros(len(outlines), complex)
    terms = np.column_stack([np.ones(len(_RAYS)), _RAYS.real, _RAYS.imag])
    for index, excess in enumerate((outlines - model) / model.mean()):
        seen, excess = ~np.ma.getmaskarray(excess), excess.compressed()
        if seen.mean() > 0.3:
            growth, x, y = fitted = np.linalg.lstsq(terms[seen], excess)[0]
            residuals = excess - terms[seen] @ fitted
            corners = max(abs(2 * np.mean(residuals * _RAYS[seen] ** harmonic)) for harmonic in (3, 4, 5))
            alike[index] = corners < 0.07 and residuals.std() < 0.12 and abs(growth) < 0.1
            shifts[index] = complex(x, y) * model.mean()
    return alike, shifts


def _zoomed_crop(image: Any, places: Array, margin: float, zoom: float) -> tuple[Array, complex, float]:
    """Return the pixels around some places, the place of their corner, and the zoom that memory allowed."""
    left, top = max(places.real.min() - margin, 0), max(places.imag.min() - margin, 0)
    width = min(places.real.max() + margin, image.width) - left
    height = min(places.imag.max() + margin, image.height) - top
    if min(width, height) < 2:
        raise FitboilError(*_NONE_THERE)
    zoom = min(zoom, np.sqrt(_MOST_PIXELS / (width * height)))
    columns, rows = int(width * zoom), int(height * zoom)
    box = (left, top, min(left + columns / zoom, image.width), min(top + rows / zoom, image.height))
    return np.asarray(image.resize((columns, rows), Image.Resampling.BICUBIC, box), np.int16), complex(left, top), zoom


def _marker_at(pixels: Array, click: complex, reach: float) -> tuple[Array, bool, float, complex]:
    """Return the colour of the marker at a click, whether it is open, and the radius and centre of a disc within it."""
    rows, columns = np.indices(pixels.shape[:2])
    distance, strength = np.abs(columns + 1j * rows - click), np.abs(pixels - _background(pixels)).max(axis=2)
    # Only the ridges of ink have its true colour. A line of another colour may cross the marker, so each is tried.
    ridges = pixels[(strength > 90) & (strength > ndimage.maximum_filter(strength, 15) - 15) & (distance < 3 * reach)]
    _, kinds, counts = np.unique(ridges // 86, axis=0, return_inverse=True, return_counts=True)
    discs = []
    for kind in np.flatnonzero(counts > counts.max(initial=0) / 4):  # the rarer are blends of two
        colour = np.median(ridges[kinds.ravel() == kind], axis=0)
        ink = _ink_mask(pixels, colour)
        depths = [ndimage.distance_transform_edt(mask) for mask in (ink, _fill_holes(ink, 16 * reach**2))]
        plain, filled = (depth * (distance <= reach + depth / 2) for depth in depths)
        hollow = plain.max() < 0.6 * filled.max()
        depth = filled if hollow else plain
        discs.append((colour, hollow, depth.max(), complex(columns.flat[depth.argmax()], rows.flat[depth.argmax()])))
    if all(radius < 2 for _, _, radius, _ in discs):
        raise FitboilError(*_NONE_THERE)
    return max(discs, key=lambda disc: disc[2] * (0.4 if disc[1] else 1))  # a marker's fill counts before its edge


def _background(pixels: Array) -> Array:
    return np.median(pixels[::7, ::7], axis=(0, 1))


def _ink_mask(pixels: Array, colour: Array) -> Array:
    """Return which pixels are a blend of the paper with enough of this colour."""
    tint, full = (pixels - _background(pixels)).astype("f4"), (colour - _background(pixels)).astype("f4")
    share = tint @ full / max(full @ full, 1)
    off_colour = np.einsum("ijk,ijk->ij", tint, tint) / max(full @ full, 1) - share**2
    return (share > 0.37) & (share < 1.3) & (off_colour < 0.08)


def _fill_holes(ink: Array, most: float) -> Array:
    """Fill the holes of at most this area, so that an open marker is a blob too."""
    holes = ndimage.label(~ink)[0]
    return ink | (np.bincount(holes.ravel()) <= most)[holes]


def _step_to_point(outline: Array) -> tuple[complex, float]:
    """Return the step from a marker's centroid to its point, and the error of that step.

    Programs centre an equilateral triangle on its centroid, and any other in its box: half the base's distance away.
    """
    edge = outline * np.array([_RAYS.real, _RAYS.imag])
    before, after, moments = -edge.min(axis=1), edge.max(axis=1), ((edge * outline) ** 2).sum(axis=1)
    lopsided = np.abs(after - before) > 0.09 * (after + before)
    step = complex(*np.where(lopsided, np.sign(after - before) * np.minimum(before, after) / 2, 0))
    return step if moments.max() > 1.1 * moments.min() else 0, abs(step)
