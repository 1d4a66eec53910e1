"""Read a PDF page as an image, and find the exact places of what is drawn on it. A place is x + iy, in pixels."""

from collections import Counter
from ctypes import c_float, c_int, c_uint
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pypdfium2
import pypdfium2.raw as pdfium

from fitboil.app.digitiser.figure import Mark, cross
from fitboil.app.uploads import check_pixels
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError, counted

_SCALE = 3  # pixels to a point. Saved marks depend on it.
_EXACT = 0.1  # pixels: plotting programs round their coordinates to about this
_SAME = 0.4  # pixels within which two places are one
_LARGEST_MARKER = 25 * _SCALE


@dataclass(frozen=True)
class Shape:
    """One unbroken outline, or one glyph. Its `outline` is measured from its `centre`, which is good to `error`."""

    style: tuple[Any, ...]
    outline: Array
    centre: complex
    error: float

    @property
    def size(self) -> float:
        return 2 * np.abs(self.outline).max()

    def is_like(self, other: "Shape") -> bool:
        comparable = self.style == other.style and len(self.outline) == len(other.outline)
        return comparable and np.abs(self.outline - other.outline).max() < _SAME


@dataclass(frozen=True)
class Drawing:
    markers: list[list[Shape]] = field(default_factory=list)  # everything small; a cross is two shapes
    lines: list[tuple[complex, complex]] = field(default_factory=list)
    letters: list[complex] = field(default_factory=list)


def read_page(name: str, number: int) -> tuple[Any, Drawing, int]:
    """Return a page as an image and as a drawing, and the number of pages."""
    try:
        with pypdfium2.PdfDocument(name) as document:
            if number > len(document):
                raise FitboilError(f"{name} has only {counted(len(document), 'page')}.")
            page = document[number - 1]
            check_pixels(f"Page {number} of {name}", *(round(side * _SCALE) for side in page.get_size()))
            for picture in page.get_objects([pdfium.FPDF_PAGEOBJ_IMAGE]):
                width, height = picture.get_px_size()
                check_pixels(f"An image on page {number} of {name}", width, height, most=16_000)
            bitmap = page.render(scale=_SCALE)
            # Three corners give the map to pixels, however the page is cropped or rotated.
            corners = np.array([(0, 0), (bitmap.width, 0), (0, bitmap.height)])
            on_page = [(*bitmap.get_posconv(page).to_page(*corner), 1) for corner in corners.tolist()]
            to_pixels = pypdfium2.PdfMatrix(*np.linalg.solve(on_page, corners).ravel())
            return bitmap.to_pil().convert("RGB"), _read_drawing(page, to_pixels), len(document)
    except pypdfium2.PdfiumError:
        raise FitboilError(f"{name} is damaged, or needs a password.", "Add a screenshot of the figure.") from None


def _read_drawing(page: Any, to_pixels: Any) -> Drawing:
    drawing, text = Drawing(), page.get_textpage()
    for path in page.get_objects([pdfium.FPDF_PAGEOBJ_PATH]):
        matrix, form = path.get_matrix(), path.container
        while form is not None:
            matrix, form = matrix.multiply(form.get_matrix()), form.container
        matrix, fills, strokes = matrix.multiply(to_pixels), c_int(), c_int()
        pdfium.FPDFPath_GetDrawMode(path, fills, strokes)
        fill = fills.value and _colour(pdfium.FPDFPageObj_GetFillColor, path)
        stroke = strokes.value and _colour(pdfium.FPDFPageObj_GetStrokeColor, path)
        for vertices in _outlines(path, matrix):
            drawing.lines.extend(pairwise(vertices))
            centre, error = _centre(np.array(vertices), complex(matrix.e, matrix.f))
            _add_shape(drawing.markers, Shape((fill, stroke), np.array(vertices) - centre, centre, error))
    glyphs = "".join(chr(pdfium.FPDFText_GetUnicode(text, index) & 0xFFFF) for index in range(text.count_chars()))
    alone = Counter(glyphs.split())
    for index, glyph in enumerate(glyphs):
        box = text.get_charbox(index)
        corners = np.array([complex(*to_pixels.on_point(x, y)) for x in box[::2] for y in box[1::2]])
        style, centre = (glyph, _colour(pdfium.FPDFText_GetFillColor, text, index)), corners.mean()
        # A glyph is seldom placed by the very middle of its ink.
        _add_shape(drawing.markers, Shape(style, corners - centre, centre, abs(corners[0] - centre) / 4))
        if glyph.isalnum() and alone[glyph] < 5:  # in a font of symbols, a marker passes for a letter
            drawing.letters.append(centre)
    return drawing


def _colour(getter: Any, *subject: Any) -> tuple[int, ...]:
    channels = [c_uint() for _ in "rgba"]
    getter(*subject, *channels)
    return tuple(channel.value for channel in channels)


def _outlines(path: Any, matrix: Any) -> list[list[complex]]:
    outlines: list[list[complex]] = []
    x, y = c_float(), c_float()
    for index in range(pdfium.FPDFPath_CountSegments(path)):
        segment = pdfium.FPDFPath_GetPathSegment(path, index)
        pdfium.FPDFPathSegment_GetPoint(segment, x, y)
        if not outlines or pdfium.FPDFPathSegment_GetType(segment) == pdfium.FPDF_SEGMENT_MOVETO:
            outlines.append([])
        outlines[-1].append(complex(*matrix.on_point(x.value, y.value)))
    return [vertices for vertices in outlines if len(vertices) > 1]


def _centre(vertices: Array, origin: complex) -> tuple[complex, float]:
    """Return the point that an outline stands for, and its error. `origin` is that of the outline's coordinates."""
    corners = vertices[1:] if abs(vertices[0] - vertices[-1]) < _EXACT else vertices
    middle = complex(corners.real.min() + corners.real.max(), corners.imag.min() + corners.imag.max()) / 2
    if abs(origin - middle) < 0.55 * np.abs(corners - middle).max():  # a stamp, which was put down at the point
        return origin, _EXACT
    # Programs centre an equilateral triangle on its centroid, and any other in its box, but the file does not say.
    radii = np.abs(corners - corners.mean())
    return corners.mean() if np.ptp(radii) < 0.05 * radii.max() else middle, max(abs(corners.mean() - middle), _EXACT)


def _add_shape(markers: list[list[Shape]], shape: Shape) -> None:
    """Shapes of like size that are drawn in turn about one centre make one marker."""
    if not 1 < shape.size < _LARGEST_MARKER:
        return
    last = markers[-1][-1] if markers else None
    if last is None or abs(last.centre - shape.centre) > _SAME or not 0.5 < last.size / shape.size < 2:
        markers.append([shape])
    elif not any(map(shape.is_like, markers[-1])):
        markers[-1].append(shape)


def markers_like(drawing: Drawing, click: complex, reach: float) -> tuple[list[Mark], float] | None:
    """Return the markers like the one that was clicked, and their size; or None if no marker is drawn there."""
    near = [shapes for shapes in drawing.markers if abs(shapes[0].centre - click) < max(shapes[0].size / 2, reach)]
    near = [shapes for shapes in near if len(shapes) > 1 or len(shapes[0].outline) > 2]  # a lone dash is no marker
    if not near:
        return None
    clicked = min(reversed(near), key=lambda shapes: round(abs(shapes[0].centre - click)))  # of two, the one on top
    marks = []
    for shapes in drawing.markers:
        shared = [shape for shape in shapes if any(map(shape.is_like, clicked))]
        if shared:
            doubt = "" if len(shared) == len(shapes) == len(clicked) else "unlike"
            marks.append(Mark.at(shared[0].centre, shared[0].error, doubt))
    return marks, clicked[0].size


def crossings(drawing: Drawing, click: complex, reach: float) -> list[Mark]:
    """List the places within reach where two lines meet at a right angle, as a tick meets its axis, nearest first."""

    def distance(place: complex, start: complex, end: complex) -> float:
        return abs(start + min(max(((place - start) / (end - start)).real, 0), 1) * (end - start) - place)

    near = {line for line in drawing.lines if abs(line[1] - line[0]) > _SCALE and distance(click, *line) < reach}
    places: list[complex] = []
    for (a, b), (c, d) in combinations(near, 2):
        if abs(cross(b - a, d - c)) > 0.9999 * abs(b - a) * abs(d - c):
            place = a + (b - a) * cross(c - a, d - c) / cross(b - a, d - c)
            meets = max(distance(place, a, b), distance(place, c, d)) < _SCALE / 2 and abs(place - click) < reach
            if meets and all(abs(place - other) > _SAME for other in places):
                places.append(place)
    return [Mark.at(place, _EXACT) for place in sorted(places, key=lambda place: abs(place - click))]
