"""What a click on a figure finds: a tick's exact place, or the markers like one. What is in doubt is said to be."""

import base64
import io
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from fitboil.app.digitiser import raster, vector
from fitboil.app.digitiser.figure import Click, Mark, check_ticks, cross
from fitboil.app.digitiser.raster import sampled
from fitboil.app.workspace import is_pdf
from fitboil.core.arrays import Array
from fitboil.core.errors import FitboilError

_REACH = 4  # pixels of the screen by which a click may miss


@lru_cache(maxsize=1)
def _opened(name: str, page: int, revision: int) -> tuple[Any, vector.Drawing, int]:
    if is_pdf(name):
        return vector.read_page(name, page)
    try:
        with Image.open(name) as stored:
            shown = ImageOps.exif_transpose(stored).convert("RGBA")  # turned, and on white, as the browser has it
    except (OSError, SyntaxError):
        raise FitboilError(f"{name} is damaged, or is no figure.") from None
    return Image.alpha_composite(Image.new("RGBA", shown.size, "white"), shown).convert("RGB"), vector.Drawing(), 1


def page_image(click: Click, revision: int) -> dict[str, Any]:
    image, _, pages = _opened(click.file, click.page, revision)
    image.save(stream := io.BytesIO(), "png", compress_level=1)
    return {"image": f"data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}", "pages": pages}


def ticks_near(click: Click, revision: int) -> dict[str, Any]:
    drawing = _opened(click.file, click.page, revision)[1]
    return {"ticks": msgspec.to_builtins(vector.crossings(drawing, click.at.place, _REACH * click.at.pixel))}


def markers_like(click: Click, revision: int) -> dict[str, Any]:
    """Find the markers like the one that was clicked. Each that may be no point of this series has its `doubt`."""
    image, drawing, _ = _opened(click.file, click.page, revision)
    x_ticks, y_ticks = (np.array([tick.place for tick in ticks]) for ticks in check_ticks(*click.ticks))
    right, up = (np.diff(ticks)[0] / abs(np.diff(ticks)[0]) for ticks in (x_ticks, y_ticks))
    origin = x_ticks[0] + right * cross(y_ticks[0] - x_ticks[0], up) / cross(right, up)
    blackness = 255 - np.maximum.reduce([np.asarray(channel) for channel in image.split()])
    thickened = ndimage.maximum_filter(blackness, 5)  # since ticks that were marked by hand are a little off
    x_ends, y_ends = _axis_ends(thickened, x_ticks, y_ticks - origin), _axis_ends(thickened, y_ticks, x_ticks - origin)

    def inside(places: Any, margin: float) -> Any:
        along = cross(places - x_ends[0], up) / cross(right, up), cross(places - y_ends[0], right) / cross(up, right)
        lengths = abs(x_ends[1] - x_ends[0]), abs(y_ends[1] - y_ends[0])
        return np.all([abs(at - size / 2) < size / 2 + margin for at, size in zip(along, lengths, strict=True)], axis=0)

    at, reach, corners = click.at.place, _REACH * click.at.pixel, np.add.outer(x_ends, y_ends - origin).ravel()
    drawn = vector.markers_like(drawing, at, reach)
    marks, size = drawn or raster.markers_like(image, at, reach, corners)
    letters = np.array(drawing.letters, complex)
    letters, gap = letters[inside(letters, 0)], max(6 * size, 0.15 * abs(x_ends[1] - x_ends[0]))

    def beside_text(place: complex) -> bool:
        """A legend's sample has words in line with it. Where words are only ink, they show as many strokes."""
        if len(letters):
            offsets = (letters - place) / right
            return any((abs(offsets.imag) < max(size / 2, 7)) & (abs(offsets.real) < gap) & (abs(offsets) > size / 2))
        rows = place + right * (np.multiply.outer([1, -1], np.arange(size, gap + size))[:, None] + [[-1j], [0], [1j]])
        black = (sampled(blackness, rows) > 110) & inside(rows, -3)
        return (black[..., 1:] > black[..., :-1]).sum(axis=-1).max() >= 4

    judged = []
    for mark in marks:
        if inside(mark.place, 4):
            judged.append(Mark.at(mark.place, mark.pixel, "legend" if beside_text(mark.place) else mark.doubt))
        elif not mark.doubt:
            judged.append(Mark.at(mark.place, mark.pixel, "outside"))
    return {
        "marks": msgspec.to_builtins(sorted(judged, key=lambda mark: (mark.place / right).real)),
        "drawn": bool(drawn),
    }


def _axis_ends(blackness: Array, ticks: Array, across: Array) -> Array:
    """Follow an axis outwards from its ticks, to where its line ends or the frame crosses it."""
    ends = []
    for tick, other in (ticks, ticks[::-1]):
        steps = tick + (tick - other) / abs(tick - other) * np.arange(sum(blackness.shape))
        framed = (sampled(blackness, np.add.outer(steps, np.linspace(*across, 40))) > 100).mean(axis=1) > 0.9
        ends.append(steps[np.argmax(framed | (sampled(blackness, steps) < 25))])
    return np.array(ends)
