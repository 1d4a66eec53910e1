"""A chart's legend: first whose the points are, then what each kind of mark means. It lies outside the axes."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.report.charts.chart import POINTS, Chart, Series
from fitboil.report.render import styles

_MOST_LINES = 3
_HANDLE, _PAD, _GAP = 2.0, 0.4, 1.0  # in units of the font's size


def _entries(chart: Chart) -> list[tuple[Any, str]]:
    """Return each handle with its label: first the groups, then the meanings of the marks."""
    from matplotlib.lines import Line2D

    drawn = [series for series in chart.series if len(series.x)]
    groups: dict[tuple[str, int | None], Series] = {}
    meanings: dict[str, list[Series]] = {}
    for series in drawn:
        if series.group and series.role in ("measured", "excluded", "ratio", "share"):
            role = "measured" if series.role == "excluded" else series.role
            groups.setdefault((series.group, series.colour), replace(series, role=role, falling=False))
        if series.meaning:
            meanings.setdefault(series.meaning, []).append(series)
    entries = [(_handle(key), key.group) for key in sorted(groups.values(), key=lambda key: key.colour or 0)]
    names = {name for name, _ in groups}
    for meaning, alike in meanings.items():
        # The mark has no colour if that would suggest one group.
        is_shared = len({each.colour for each in alike}) > 1 or (len(names) > 1 and alike[0].group in names)
        key = replace(alike[0], colour=None if is_shared else alike[0].colour, falling=all(s.falling for s in alike))
        entries.append((_handle(key), meaning))
    if any(series.x_error is not None or series.y_error is not None for series in drawn):
        cross = Line2D([], [], linestyle="none", marker="+", markersize=8, markeredgewidth=0.5, color=styles.GREY)
        entries.append((cross, f"± {chart.bars}"))
    return entries


def _handle(series: Series) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    if series.role in styles.AREAS:
        return Patch(**styles.area_style(series))
    if series.role in POINTS:
        style = styles.point_style(series, styles.marker_size(1))
        style["markersize"] = min(style["markersize"], 8 if series.role == "onset" else 13)
        return Line2D([], [], **style)
    return Line2D([], [], **styles.line_style(series))


def _width(text: str, font: float) -> float:
    """Return the width of a text in points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, FontProperties(size=font), ismath=False)[0] for line in text.split("\n"))


def wrapped(text: str, room: float, font: float) -> str:
    """Break a text into lines of at most `room` points. Too long a text loses its middle, since ends differ more."""
    text = " ".join(styles.without_controls(text).split())
    if (width := _width(text, font)) <= room:
        return text
    letters = max(8, int(0.95 * len(text) * room / width))
    if len(text) > (most := (_MOST_LINES - 1) * letters + letters // 2):
        text = f"{text[: most // 2]}…{text[-most // 2 :]}"
    clauses = text.split(", ")
    if max(map(len, clauses)) < letters:  # then break only after commas
        text = ", ".join(clause.replace(" ", "\0") for clause in clauses)
    return "\n".join(textwrap.wrap(text, letters, break_on_hyphens="\0" not in text)).replace("\0", " ")


def _in_columns(labels: list[str], room: float, font: float) -> tuple[list[str], int]:
    """Return the labels as wrapped, and the number of columns, that fit side by side in the fewest lines."""
    mark, choices = (_HANDLE + _PAD) * font, []
    for share in (1, 0.6, 0.5, 0.42):
        texts = [wrapped(label, share * room - mark, font) for label in labels]
        if share < 1 and any(text.split() != label.split() for text, label in zip(texts, labels, strict=True)):
            break  # a word would be broken
        sizes = np.array([(_width(text, font) + mark + _GAP * font, text.count("\n") + 1) for text in texts])
        for count in range(1, min(len(labels), 8) + 1):
            columns = np.array_split(sizes, count)  # as matplotlib fills them
            if count == 1 or sum(column[:, 0].max() for column in columns) - _GAP * font <= room:
                choices.append((max(column[:, 1].sum() for column in columns), -share, count, texts))
    _, _, count, texts = min(choices, default=(0, 0, 1, labels))
    return texts, count


def add_legend(owner: Any, chart: Chart, room: float, font: float, beside: bool = False) -> Any:
    """Add a legend at most `room` points wide, above or `beside` the axes or figure `owner`. Return None if empty."""
    entries = _entries(chart)
    if not entries and not chart.heading:
        return None
    labels = [label for _, label in entries]
    place: dict[str, Any] = {"loc": "outside upper left"}
    if beside:
        labels, columns = [wrapped(label, room - (_HANDLE + _PAD) * font, font) for label in labels], 1
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0.4}
    else:
        labels, columns = _in_columns(labels, room, font)
        if hasattr(owner, "xaxis"):
            place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    legend = owner.legend(
        [handle for handle, _ in entries],
        ["label"] * len(entries),  # set below, since matplotlib drops one that starts with an underscore
        ncols=columns,
        title=styles.literal(wrapped(chart.heading, room, font)) or None,
        alignment="left",
        fontsize=font,
        title_fontsize=font,
        frameon=False,
        handlelength=_HANDLE,
        handletextpad=_PAD,
        columnspacing=_GAP,
        labelspacing=0.3,
        borderpad=0.3,
        **place,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(styles.literal(label))
    return legend
