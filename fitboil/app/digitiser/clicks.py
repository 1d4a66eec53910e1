"""Answer a click on a figure with a tick's exact place, or with all the markers like the one that was clicked."""

import base64
import io
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from fitboil.app.digitiser import raster, vector
from fitboil.app.digitiser.figure import Click, Mark, check_ticks, cross
from fitboil.app.uploads import is_pdf
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError

_REACH = 4  # pixels of the screen by which a click may miss


@dataclass(frozen=True)
class _Area:
    """The parallelogram that a figure's axes enclose. Its sides are vectors, written as x + iy."""

    corner: complex
    width: complex
    height: complex

    def contains(self, places: Any, margin: float) -> Any:
        offsets, area = places - self.corner - (self.width + self.height) / 2, abs(cross(self.width, self.height))
        within = [abs(cross(offsets, side)) < area / 2 + margin * abs(side) for side in (self.width, self.height)]
        return within[0] & within[1]


@lru_cache(maxsize=1)
def _load_page(name: str, page: int, revision: int) -> tuple[Any, vector.Drawing, int]:
    if is_pdf(name):
        return vector.read_page(name, page)
    try:
        with Image.open(name) as stored:
            shown = ImageOps.exif_transpose(stored).convert("RGBA")  # turned, and on white, as the browser has it
    except (OSError, SyntaxError):
        raise FitboilError(f"{name} is damaged, or is no figure.") from None
    return Image.alpha_composite(Image.new("RGBA", shown.size, "white"), shown).convert("RGB"), vector.Drawing(), 1


def page_image(click: Click, revision: int) -> dict[str, Any]:
    image, _, pages = _load_page(click.file, click.page, revision)
    stream = io.BytesIO()
    image.save(stream, "png", compress_level=1)
    return {"image": f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}", "pages": pages}


def ticks_near(click: Click, revision: int) -> dict[str, Any]:
    drawing = _load_page(click.file, click.page, revision)[1]
    return {"ticks": msgspec.to_builtins(vector.crossings(drawing, click.at.place, _REACH * click.at.pixel))}


def markers_like(click: Click, revision: int) -> dict[str, Any]:
    """Find the markers like the one that was clicked. Each that may be no point of this series has its `doubt`."""
    image, drawing, _ = _load_page(click.file, click.page, revision)
    blackness = 255 - np.maximum.reduce([np.asarray(channel) for channel in image.split()])
    area, reach = _plot_area(click, blackness), _REACH * click.at.pixel
    drawn = vector.markers_like(drawing, click.at.place, reach)
    corners = area.corner + np.array([0, area.width, area.height, area.width + area.height])
    candidates, size = drawn or raster.markers_like(image, click.at.place, reach, corners)
    letters, marks = np.array(drawing.letters, complex), []
    for mark in candidates:
        if area.contains(mark.place, 4):
            in_legend = _is_beside_text(mark.place, size, area, letters[area.contains(letters, 0)], blackness)
            marks.append(Mark.at(mark.place, mark.pixel, "legend" if in_legend else mark.doubt))
        elif not mark.doubt:
            marks.append(Mark.at(mark.place, mark.pixel, "outside"))
    return {"marks": msgspec.to_builtins(marks), "drawn": bool(drawn)}


def _is_beside_text(place: complex, size: float, area: _Area, letters: Array, blackness: Array) -> bool:
    """A legend's symbol has words in line with it. Where words are only ink, they show as many strokes."""
    right, gap = area.width / abs(area.width), max(6 * size, 0.15 * abs(area.width))
    if len(letters):
        offsets = (letters - place) / right
        return any((abs(offsets.imag) < max(size / 2, 7)) & (abs(offsets.real) < gap) & (abs(offsets) > size / 2))
    steps = np.arange(size, gap + size)
    rows = place + right * np.array([side * steps + up for side in (1, -1) for up in (-1j, 0, 1j)])
    black = (raster.values_at(blackness, rows) > 110) & area.contains(rows, -3)
    return (black[:, 1:] > black[:, :-1]).sum(axis=1).max() >= 4


def _plot_area(click: Click, blackness: Array) -> _Area:
    x, y = (np.array([tick.place for tick in ticks]) for ticks in check_ticks(*click.ticks))
    origin = x[0] + (x[1] - x[0]) * cross(y[0] - x[0], y[1] - y[0]) / cross(x[1] - x[0], y[1] - y[0])
    thickened = ndimage.maximum_filter(blackness, 5)  # since ticks that were marked by hand are a little off
    x, y = _axis_ends(thickened, x, y - origin), _axis_ends(thickened, y, x - origin)
    return _Area(x[0] + y[0] - origin, x[1] - x[0], y[1] - y[0])


def _axis_ends(blackness: Array, ticks: Array, across: Array) -> Array:
    """Follow an axis outwards from its ticks, to where its line ends or the frame crosses it."""
    ends = []
    for tick, other in (ticks, ticks[::-1]):
        steps = tick + (tick - other) / abs(tick - other) * np.arange(sum(blackness.shape))
        crosswise = np.add.outer(steps, np.linspace(across[0], across[1], 40))
        framed = (raster.values_at(blackness, crosswise) > 100).mean(axis=1) > 0.9
        ends.append(steps[np.argmax(framed | (raster.values_at(blackness, steps) < 25))])
    return np.array(ends)
