"""Boiling curves as Excel's own scatter charts, which read their numbers from the sheet of their plot."""

from collections.abc import Sequence
from typing import Any

from fitboil.report.charts.chart import POINTS, Panel, Series
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.render import markers as marks
from fitboil.report.render.drawing import label_of, logarithmic_sides

_MOST_SERIES = 255  # Excel's limit
_MARKERS = ("circle", "square", "triangle", "diamond")  # the shapes that Excel can fill
_DASHES = ("dash", "round_dot", "dash_dot", "square_dot", "long_dash", "long_dash_dot_dot")
_DRAWN = ("measured", "excluded", "computed", "fit", "published", "joined")


def _text(text: str) -> str:
    """Keep XlsxWriter from taking a name like 'Sheet!A1' for a reference."""
    return marks.without_controls(text).replace("!", "!\N{WORD JOINER}")


def _style(series: Series) -> dict[str, Any]:
    colour = marks.colour_of(series)
    if series.role not in POINTS:
        dashes = _DASHES[series.variant % len(_DASHES)] if series.role == "published" else "solid"
        line = {"color": colour, "width": 0.5 if series.role == "joined" else 1.25, "dash_type": dashes}
        return {"line": line, "marker": {"type": "none"}}
    marker: dict[str, Any]
    if series.role != "measured":  # LibreOffice would fill a hollow marker
        marker = {"type": "x" if series.role == "excluded" else "plus", "fill": {"none": True}}
    else:
        marker = {"type": _MARKERS[(series.colour or 0) % len(_MARKERS)], "fill": {"color": colour}}
    return {"line": {"none": True}, "marker": marker | {"size": 6, "border": {"color": colour}}}


def scatter_chart(
    book: Any, sheet: str, panel: Panel, columns: Sequence[tuple[Series, int]], options: FigureOptions
) -> Any:
    """Return a chart of one panel's points and lines, without bars or bands. `columns` says where each series' x is."""
    chart, names, repeated = book.add_chart({"type": "scatter", "subtype": "straight_with_markers"}), set(), []
    drawn = [(series, column) for series, column in columns if series.role in _DRAWN]
    drawn = [entry for entry in drawn if entry[0].meaning != "excluded"][:_MOST_SERIES]  # they would stretch the axes
    for index, (series, column) in enumerate(drawn):
        name = (series.group if series.role == "measured" else series.meaning) or series.group
        if name in names or series.role == "joined":
            repeated.append(index)
        names.add(name)
        x, y = ([sheet, 1, column + side, len(series.x), column + side] for side in (0, 1))
        chart.add_series({"name": _text(name or series.role), "categories": x, "values": y, **_style(series)})
    log = logarithmic_sides([panel], options)
    for side, axis in (("x", panel.x), ("y", panel.y)):
        grid = {"visible": True, "line": {"color": "#E3E3E3"}}
        settings = {"name": _text(label_of(axis, options)), "major_gridlines": grid, "num_format": "General"}
        getattr(chart, f"set_{side}_axis")(settings | {"crossing": "min"} | ({"log_base": 10} if side in log else {}))
    chart.set_title({"name": _text(panel.title), "name_font": {"size": 11}} if panel.title else {"none": True})
    chart.set_legend({"delete_series": repeated})
    chart.set_size({"width": 720, "height": 400})
    return chart
