"""A result as an Excel workbook: a front sheet, its text, its tables as numbers, and the data behind each plot."""

import io
import math
import numbers
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from fitboil.core.quantities import CURVE, QUANTITIES
from fitboil.core.units import Unit, find_unit
from fitboil.report.charts.chart import POINTS, Axis, Chart, Panel, Series, logarithmic_sides
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.document import Bullets, Code, Document, Equations, Grid
from fitboil.report.render import styles

Rows = tuple[Sequence[str], Iterable[Sequence[Any]]]  # headers like "q [W/m2]", and rows of numbers in SI or text
Starts = list[tuple[Series, int]]  # each series of a panel, with the column of its x on the plot's sheet

# Excel's limits. A table that passes them goes on in further sheets, and a longer text is cut.
MOST_ROWS, MOST_COLUMNS, _MOST_LETTERS, _LONGEST_NAME = 1_048_576, 16_384, 32_767, 31
_LINE_HEIGHT, _TALLEST_ROW = 15, 409  # in points
_SUMMARY_WIDTHS = (30, 120)
_CHART_ROWS = 21
_MOST_SERIES = 255  # of one of Excel's charts
_MARKERS = ("circle", "square", "triangle", "diamond")  # the shapes that Excel can fill
_DASHES = ("dash", "round_dot", "dash_dot", "square_dot", "long_dash", "long_dash_dot_dot")
_DRAWN = ("measured", "excluded", "computed", "fit", "published", "joined")
_PRINTED = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?(%?)")
_HEADER = re.compile(r"(.*) \[([^\[\]]+)\]", re.DOTALL)


def workbook_bytes(
    documents: list[Document],
    tables: Mapping[str, Rows],
    charts: Mapping[str, Chart],
    options: FigureOptions,
    summary: Sequence[Document] = (),
) -> bytes:
    """Return the workbook. It opens on the `summary`, or else on the first of the `documents`."""
    from xlsxwriter import Workbook

    stream = io.BytesIO()
    with Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same result gives the same bytes
        front = _new_sheet(book, "Results")
        captions = [(f"Plot {kind}", chart.caption) for kind, chart in charts.items()]
        _write_summary(book, [line for document in documents for line in _summary_lines(document)] + captions)
        for name, table in tables.items():
            _write_table(book, name, _in_chosen_units(table, options))
        drawn: list[Any] = []
        for kind, chart in charts.items():
            headers, columns, starts = _plot_columns(chart, options)
            sheets = _write_table(book, f"Plot {kind}", (headers, zip_longest(*columns)))
            if kind.split()[-1] == "curve" and len(sheets) == 1 and not drawn:
                for panel, its_starts in zip(chart.panels, starts, strict=True):
                    native = _scatter_chart(book, sheets[0], panel, its_starts, options)
                    drawn += [native] if native.series else []  # Excel cannot hold a chart without one
        _write_results(book, front, summary or documents[:1], drawn)
    return stream.getvalue()


def _write_results(book: Any, sheet: Any, documents: Sequence[Document], charts: list[Any]) -> None:
    """Write the verdict and the tables as they are printed, with the charts below the first table."""
    bold, row = book.add_format({"bold": True}), 0
    sheet.hide_gridlines(2)
    widths: dict[int, int] = {}
    for document in documents:
        _write_cell(sheet, row, 0, document.title, bold)
        _write_cell(sheet, row + 1, 0, document.verdict + (" The sheet Summary says why." if document.warnings else ""))
        row += 3
        for grid in (block for section in document.sections for block in section.blocks if isinstance(block, Grid)):
            for column, cells in enumerate(zip(grid.headers, *grid.rows, strict=False)):
                widths[column] = max(widths.get(column, 0), *map(len, cells))
                sheet.set_column(column, column, min(widths[column] + 3, 60))
            _write_cell(sheet, row, 0, grid.caption)
            row = _write_grid(book, sheet, row + bool(grid.caption), grid) + 1
            while charts:
                sheet.insert_chart(row, 0, charts.pop(0))
                row += _CHART_ROWS
    for index, chart in enumerate(charts):
        sheet.insert_chart(row + index * _CHART_ROWS, 0, chart)


def _write_grid(book: Any, sheet: Any, top: int, grid: Grid) -> int:
    """Write a printed table, whose plain numbers stay numbers with their printed digits. Return the next free row."""
    for row, cells in enumerate([grid.headers, *grid.rows], top):
        for column, text in enumerate(cells):
            style: dict[str, Any] = {"align": "left" if column in grid.text_columns else "right"}
            value: Any = text
            if row == top:
                style |= {"bold": True, "bottom": 1}
            elif column not in grid.text_columns and (number := _PRINTED.fullmatch(text)):
                value = float(text.rstrip("%")) / (100 if number[2] else 1)
                style["num_format"] = "0" + re.sub(r"\d", "0", number[1] or "") + number[2]
            _write_cell(sheet, row, column, value, book.add_format(style))
    return top + len(grid.rows) + 1


def _summary_lines(document: Document) -> Iterator[tuple[str, str]]:
    """Yield what the report says in words, each line with its section's name. Numbers have their own sheets."""
    yield "Result", document.title
    yield "Verdict", document.verdict.removeprefix("Verdict: ")
    yield from (("Warning", warning) for warning in document.warnings)
    for section in document.sections:
        lines: list[str] = []
        for block in section.blocks:
            match block:
                case str():
                    lines.append(block)
                case Bullets():
                    lines += block.items
                case Code():
                    lines.append(block.text)
                case Equations():
                    for latex, case in block.lines:
                        lines.append(f"In LaTeX, for {case}: {latex}" if case else f"In LaTeX: {latex}")
                case Grid() if len(block.text_columns) == len(block.headers):
                    lines += [f"{row[0]}: {'; '.join(row[1:])}" for row in block.rows]
        yield from ((section.title, line) for line in lines)


def _chosen_unit(name: str, unit: Unit, options: FigureOptions) -> Unit | None:
    """Return the user's unit for a column, known by its dimensions. One in kelvin must also be named dT."""
    for quantity in map(QUANTITIES.__getitem__, CURVE):
        chosen = options.unit_of(quantity)
        named = quantity.name != "dT" or "dT" in re.split(r"[\W_]+", name)
        if named and unit.dimensions == chosen.dimensions and chosen != FigureOptions().unit_of(quantity):
            return chosen
    return None


def _in_chosen_units(table: Rows, options: FigureOptions) -> Rows:
    """Convert columns of q, h and dT to the unit that the user chose for each, if any."""
    headers, factors = list(table[0]), {}
    for column, header in enumerate(table[0]):
        match = _HEADER.fullmatch(header)
        if match and (unit := find_unit(match[2])) and (chosen := _chosen_unit(match[1], unit, options)):
            headers[column], factors[column] = f"{match[1]} [{chosen.text}]", unit.scale / chosen.scale
    if not factors:
        return table
    return headers, (
        [cell * factors[i] if i in factors and isinstance(cell, numbers.Real) else cell for i, cell in enumerate(row)]
        for row in table[1]
    )


def _plot_columns(chart: Chart, options: FigureOptions) -> tuple[list[str], list[list[Any]], list[Starts]]:
    """List each series as adjacent columns, x first, in the units of the axes, as Origin and Excel plot them."""
    headers, columns = list[str](), []
    starts: list[Starts] = []
    for panel in chart.panels:
        starts.append([])
        for series in panel.series:
            if not len(series.x) or (panel.y.categories and series.role in ("guide", "prediction")):
                continue
            starts[-1].append((series, len(headers)))
            parts = [panel.title, series.group, series.meaning, "falling flux" if series.falling else ""]
            name = ", ".join(dict.fromkeys(filter(None, parts))) or series.role
            for title, values in _series_columns(panel, series, chart.bars, options):
                headers.append(f"{name}: {title}")
                columns.append(values)
    return headers, columns, starts


def _series_columns(panel: Panel, series: Series, bars: str, options: FigureOptions) -> Iterator[tuple[str, list[Any]]]:
    def column(axis: Axis, values: Any, form: str = "{}", difference: bool = False) -> tuple[str, list[Any]]:
        if axis.categories:
            places = np.clip(np.rint(values).astype(int), 0, len(axis.categories) - 1)
            return axis.quantity.name, [axis.categories[place] for place in places]
        # Two axes of one quantity, as in a parity plot, are told apart by their titles.
        name = axis.title if panel.x.quantity == panel.y.quantity or not axis.quantity.standard else axis.quantity.name
        unit = options.unit_of(axis.quantity).text
        title = form.format(name) if unit == "1" else f"{form.format(name)} [{unit}]"
        return title, axis.from_si(values, options, difference).tolist()

    yield column(panel.x, series.x)
    yield column(panel.y, series.y)
    for axis, error, edges in ((panel.x, series.x_error, series.x_edges), (panel.y, series.y_error, series.y_edges)):
        if error is not None:
            yield column(axis, error, "u({})" if bars == Chart.bars else bars + " ({})", difference=True)
        if edges is not None:
            yield column(axis, edges[0], "{} low")
            yield column(axis, edges[1], "{} high")


def _new_sheet(book: Any, wanted: str) -> Any:
    """Add a sheet under the nearest name that Excel allows and that is still free."""
    stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", wanted).strip() or "Table"
    taken = {sheet.name.casefold() for sheet in book.worksheets()} | {"history"}
    endings = (f" {number}" if number > 1 else "" for number in range(1, len(taken) + 2))
    names = (stem[: _LONGEST_NAME - len(ending)] + ending for ending in endings)
    return book.add_worksheet(next(name for name in names if name.casefold() not in taken))


def _write_cell(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    """Write one cell. Text stays text whatever it looks like, so nothing becomes a formula, a link or a number."""
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value), style)
    elif isinstance(value, numbers.Real):
        if math.isfinite(value):
            sheet.write_number(row, column, value, style)
        elif math.isinf(value):
            sheet.write_string(row, column, "−∞" if value < 0 else "∞", style)
    elif value is not None and (text := str(value).encode(errors="replace").decode()):
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take this for its own markup
            text += " "
        sheet.write_string(row, column, text if len(text) <= _MOST_LETTERS else text[: _MOST_LETTERS - 1] + "…", style)


def _write_summary(book: Any, lines: list[tuple[str, str]]) -> None:
    sheet = _new_sheet(book, "Summary")
    wrapping = {"valign": "top", "text_wrap": True}
    formats = book.add_format({"bold": True} | wrapping), book.add_format(wrapping)
    for column, width in enumerate(_SUMMARY_WIDTHS):
        sheet.set_column(column, column, width)
    for row, cells in enumerate(lines[:MOST_ROWS]):
        # LibreOffice does not fit a row to its wrapped text on opening, so the height is stated.
        height = _LINE_HEIGHT * max(map(_wrapped_lines, cells, _SUMMARY_WIDTHS))
        sheet.set_row(row, min(height, _TALLEST_ROW))
        for column, text in enumerate(cells):
            _write_cell(sheet, row, column, text, formats[column])


def _wrapped_lines(text: str, width: int) -> int:
    """Count the lines of a cell. A column's width is in digits, so a tenth is kept back for wider letters."""
    return sum(len(textwrap.wrap(line, int(0.9 * width))) or 1 for line in text[:_MOST_LETTERS].split("\n"))


def _write_table(book: Any, name: str, table: Rows) -> list[str]:
    """Write one row of headers, then the numbers. Return the names of the sheets that this took."""
    headers, rows, sheets = table[0], iter(table[1]), []
    style = book.add_format({"bold": True, "bottom": 1, "text_wrap": True, "valign": "bottom"})
    while part := list(islice(rows, MOST_ROWS - 1)):
        for first in range(0, len(headers), MOST_COLUMNS):
            sheet, columns = _new_sheet(book, name), slice(first, first + MOST_COLUMNS)
            sheet.freeze_panes(1, 0)
            sheets.append(sheet.name)
            for column, header in enumerate(headers[columns]):
                texts = [len(row[first + column]) for row in part[:200] if isinstance(row[first + column], str)]
                sheet.set_column(column, column, min(max(13, len(header) // 3 + 6, *texts) + 2, 60))
                _write_cell(sheet, 0, column, header, style)
            for number, row in enumerate(part, 1):
                for column, value in enumerate(row[columns]):
                    _write_cell(sheet, number, column, value)
    return sheets


# Boiling curves as Excel's own scatter charts, which read their numbers from the sheet of their plot


def _chart_text(text: str) -> str:
    """Keep XlsxWriter from taking a name like 'Sheet!A1' for a reference."""
    return styles.without_controls(text).replace("!", "!\N{WORD JOINER}")


def _series_style(series: Series) -> dict[str, Any]:
    colour = styles.colour_of(series)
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


def _scatter_chart(book: Any, sheet: str, panel: Panel, starts: Starts, options: FigureOptions) -> Any:
    """Return a chart of one panel's points and lines, without bars, bands or excluded points."""
    chart = book.add_chart({"type": "scatter", "subtype": "straight_with_markers"})
    drawn = [(series, column) for series, column in starts if series.role in _DRAWN and series.meaning != "excluded"]
    names, repeated = set(), []
    for index, (series, column) in enumerate(drawn[:_MOST_SERIES]):
        name = (series.group if series.role == "measured" else series.meaning) or series.group
        if name in names or series.role == "joined":
            repeated.append(index)
        names.add(name)
        x, y = ([sheet, 1, column + side, len(series.x), column + side] for side in (0, 1))
        cells = {"name": _chart_text(name or series.role), "categories": x, "values": y}
        chart.add_series(cells | _series_style(series))
    log = logarithmic_sides([panel], options)
    for side, axis in panel.axes.items():
        grid = {"visible": True, "line": {"color": "#E3E3E3"}}
        settings = {"name": _chart_text(axis.label(options)), "major_gridlines": grid, "num_format": "General"}
        getattr(chart, f"set_{side}_axis")(settings | {"crossing": "min"} | ({"log_base": 10} if side in log else {}))
    chart.set_title({"name": _chart_text(panel.title), "name_font": {"size": 11}} if panel.title else {"none": True})
    chart.set_legend({"delete_series": repeated})
    chart.set_size({"width": 720, "height": 400})
    return chart
