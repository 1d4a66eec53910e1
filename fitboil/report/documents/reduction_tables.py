"""A reduction's tables as papers print them: the instruments, each step with its uncertainty, and the range of that."""

import math
from collections.abc import Sequence

import numpy as np

from fitboil.boiling.critical_marks import BURNOUT, GUESSED_STEP
from fitboil.core.arrays import Array
from fitboil.core.quantities import QUANTITIES, Quantity
from fitboil.core.units import TEMPERATURE, Unit, parse_unit
from fitboil.report.document import Grid
from fitboil.report.rounding import UNAVAILABLE, level_text, percent, rounded, significant
from fitboil.rigs.logs.steady import LOG_SCATTER
from fitboil.rigs.moffat import Line, Output, is_known
from fitboil.rigs.reduction import Reduced
from fitboil.rigs.spec import Input, StatedError
from fitboil.spec.temperatures import is_temperature

_MOST_ACROSS = 4  # further outputs in one table
_DUST = 1e-11  # a share this small is what rounding leaves of an error that cancels
_HEADINGS = {
    "u": "Standard u",
    "B": "Bias limit B",
    "S": "Precision index S",
    "U": "Overall U ({level})",
    "dof": "Degrees of freedom",
    "limit": "Worst-case limit",
    "low": "Lower end ({level})",
    "high": "Upper end ({level})",
}
_OVERALL = {"rss": "U ({level})", "worst-case": "limit", "monte-carlo": "half-width ({level})"}


def shares(reduced: Reduced, output: Output) -> Array:
    """Return each source's share of the variance, or in the worst case of the sum, as (line, row)."""
    sizes = np.abs([line.contribution for line in output.lines]) ** (1 if reduced.options.method == "worst-case" else 2)
    with np.errstate(all="ignore"):
        return sizes / sizes.sum(axis=0)


def overall(output: Output) -> Array:
    """Return the ± that a paper would quote: U, the worst-case limit, or half the interval of the draws."""
    figures = output.figures
    return (figures["high"] - figures["low"]) / 2 if "low" in figures else figures.get("U", figures.get("limit"))  # type: ignore[return-value]


def _overall_name(reduced: Reduced) -> str:
    return _OVERALL[reduced.options.method].format(level=level_text(reduced.options.level))


def _unit_text(unit: Unit) -> str:
    return "" if unit.text == "1" else unit.text.replace("delta_", "").replace("degC", "°C").replace("degF", "°F")


def _with_unit(number: str, unit: Unit) -> str:
    text = _unit_text(unit)
    return number if number == UNAVAILABLE else number + (text if text in ("", "%") else f" {text}")


def _error_unit(unit: Unit) -> Unit:
    """An uncertainty of a temperature in °C is in K."""
    return parse_unit("K") if unit.dimensions == TEMPERATURE and unit.scale == 1 else unit


def _heading(quantity: Quantity) -> str:
    unit = _unit_text(quantity.display)
    return f"{quantity.name} ({unit})" if unit else quantity.name


def _shown(quantity: Quantity, output: Output, row: int, figure: float | None = None, is_size: bool = True) -> str:
    """Format the row's value, or else one of its figures, in engineers' units and rounded to its uncertainty."""
    unit = quantity.display
    value = unit.from_si(output.value[row], quantity.difference)
    size = overall(output)[row] / unit.scale
    if figure is None:
        return rounded(value, size)
    return rounded(unit.from_si(figure, is_size or quantity.difference), size, value)


def _relative(quantity: Quantity, output: Output) -> Array:
    """Return the relative uncertainty: NaN for a temperature, whose percentage would depend on the scale's zero."""
    size = np.nan if quantity.display.offset and is_temperature(quantity) else np.abs(output.value)
    with np.errstate(all="ignore"):
        return overall(output) / size


def _percent(quantity: Quantity, output: Output, share: float) -> str:
    if math.isfinite(share):
        return f"{100 * share:.{1 if share >= 0.00995 else 2}f}%" if share < 10 else "over 1000%"
    return "" if output.lines and (is_temperature(quantity) or not output.value.all()) else UNAVAILABLE


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


# The instruments


def instruments(reduced: Reduced) -> Grid:
    rows = []
    for name, entry in reduced.instruments.items():
        quantity, values = entry.quantity, reduced.table.values[name]
        unit = _own_unit(reduced, name)
        readings = unit.from_si(values, quantity.difference)
        meaning = "" if quantity.meaning in (name, name.rstrip("0123456789")) else quantity.meaning
        rows.append([
            name,
            "; ".join(filter(None, [meaning, _calibration(entry, unit)])),
            _with_unit(_span(significant(readings.min(), 5), significant(readings.max(), 5)), unit),
            _stated([error for error in entry.errors if error.systematic], unit),
            _random(reduced, name, entry, unit),
        ])  # fmt: skip
    headers = ["Input", "Meaning", "Value or range", "Systematic uncertainty", "Random uncertainty"]
    return Grid(headers, rows, (0, 1, 2, 3, 4))


def _own_unit(reduced: Reduced, name: str) -> Unit:
    """Return the rig's unit for an input, or the usual one for a standard quantity to which it gives none."""
    quantity = reduced.instruments[name].quantity
    return quantity.display if quantity.standard and name not in reduced.spec.inputs else quantity.bare


def _calibration(entry: Input, unit: Unit) -> str:
    if not (line := entry.calibration):
        return ""
    if line.reference:
        return f"calibrated without power against {line.reference}"
    about = _with_unit(significant(unit.from_si(line.about, entry.quantity.difference), 5), unit)
    slope = f", and a slope of {line.slope:g} about {about}" if line.slope != 1 else ""
    return f"calibrated by an offset of {_size(line.offset, unit, 4)}{slope}"


def _stated(errors: Sequence[StatedError], unit: Unit) -> str:
    """Word the errors as their certificates do."""
    words = []
    for error in errors:
        amount = error.amount
        is_share = amount.relative or error.part == "slope"
        size = f"{significant(100 * amount.stated)}%" if is_share else _size(amount.stated, unit, 4)
        size += f" in the {error.part}" if error.part else ""
        freedom = f", {error.dof:g} degrees of freedom" if math.isfinite(error.dof) else ""
        source = f", from {error.source}" if error.source else ""
        words.append(f"±{size} ({amount.kind}{freedom}{source})")
    return "; ".join(words) or "not stated"


def _size(size: float, unit: Unit, digits: int) -> str:
    return _with_unit(significant(size / unit.scale, digits), _error_unit(unit))


def _random(reduced: Reduced, name: str, entry: Input, unit: Unit) -> str:
    lines = [line for output in reduced.outputs.values() for line in output.lines if line.source == LOG_SCATTER]
    if sizes := [line.uncertainties[name] for line in lines if name in line.uncertainties]:
        return f"up to ±{_size(sizes[0].max(), unit, 2)} (standard, from the log)"
    return _stated([error for error in entry.errors if not error.systematic], unit)


# The steps


def steps(reduced: Reduced, most: int) -> list[Grid]:
    """Tabulate the boiling curve with its absolute and relative uncertainties, and then the further outputs."""
    table, further = reduced.table, reduced.further
    shown, name = range(min(len(table), most)), _overall_name(reduced)
    headers, rows = _places(reduced, shown)
    if reduced.options.steady:
        headers, rows = [*headers, "Samples"], [[*rows[i], f"{table.values['samples'][i]:.0f}"] for i in shown]
    cut = f" The first {most} of {len(table):,} rows; save as CSV for all." if len(table) > most else ""
    caption = f"Each result is followed by its {name}, in the same unit and in per cent.{cut}"
    grids = [_with_outputs(reduced, Grid(headers, rows, caption=caption), reduced.headline, relative=True)]
    for start in range(0, len(further), _MOST_ACROSS):
        grid = Grid(*_places(reduced, shown), caption="" if start else f"Further outputs, each with its {name}.")
        grids.append(_with_outputs(reduced, grid, further[start : start + _MOST_ACROSS], relative=False))
    return grids


def _places(reduced: Reduced, shown: range) -> tuple[list[str], list[list[str]]]:
    table, steady = reduced.table, reduced.options.steady
    ends = [f"–{table.values['last_row'][row]:.0f}" if steady else "" for row in shown]
    places = [[f"{table.file_of(row)} {table.rows[row]}{ends[row]}".strip()] for row in shown]
    return [table.row_word.capitalize() + ("s" if steady else "")], places


def _with_outputs(reduced: Reduced, grid: Grid, names: Sequence[str], relative: bool) -> Grid:
    headers, rows = list(grid.headers), [list(cells) for cells in grid.rows]
    for name in names:
        quantity, output = reduced.quantity(name), reduced.outputs[name]
        sizes, fractions = overall(output), _relative(quantity, output)
        headers += [_heading(quantity), f"± {name}"]
        for row, cells in enumerate(rows):
            cells += [_shown(quantity, output, row), _shown(quantity, output, row, sizes[row])]
        if relative and output.lines:
            headers.append(f"± {name} (%)")
            for row, cells in enumerate(rows):
                cells.append(_percent(quantity, output, fractions[row]).removesuffix("%"))
    return Grid(headers, rows, caption=grid.caption)


def burnouts(reduced: Reduced) -> list[str]:
    """State the bracket of each burnout."""
    table, show = reduced.table, QUANTITIES["q"].format
    if BURNOUT not in table.values or "q" not in reduced.outputs:
        return []
    lower, upper = reduced.outputs["q"].value, table.values[BURNOUT]
    guesses = table.values.get(GUESSED_STEP, np.zeros(len(table)))
    return [
        f"The critical heat flux lies between {show(lower[row])}, from {table.place([row])}, and {show(upper[row])}, "
        + ("a guess at the step that burnt out." if guesses[row] > 0 else "which burnt out.")
        for row in np.flatnonzero(upper > 0).tolist()
    ]


def ranges(reduced: Reduced) -> Grid | None:
    """Tabulate what a paper's abstract quotes: the least and the greatest value and uncertainty of several rows."""
    if len(reduced.table) < 2:
        return None
    rows, name = [], _overall_name(reduced)
    for key in (*reduced.headline, *reduced.further):
        quantity, output = reduced.quantity(key), reduced.outputs[key]
        sizes, fractions = overall(output), _relative(quantity, output)
        rows.append([
            _heading(quantity),
            _span(*(_shown(quantity, output, row) for row in _extremes(output.value))),
            _span(*(_shown(quantity, output, row, sizes[row]) for row in _extremes(sizes))),
            _span(*(_percent(quantity, output, fractions[row]) for row in _extremes(fractions))),
        ])  # fmt: skip
    headers = ["Result", "Range", name[0].upper() + name[1:], "In per cent"]
    return Grid(headers, rows, caption=f"Over the {len(reduced.table):,} rows:")


def _extremes(values: Array) -> tuple[int, int]:
    known = np.isfinite(values)
    return int(np.where(known, values, np.inf).argmin()), int(np.where(known, values, -np.inf).argmax())


# One row in detail


def heading_of(reduced: Reduced, figure: str) -> str:
    return _HEADINGS[figure].format(level=level_text(reduced.options.level))


def detail(reduced: Reduced, row: int, caption: str) -> Grid:
    keys = list(next(iter(reduced.outputs.values())).figures)
    relative_at = 1 + next(i for i, key in enumerate(keys) if key in ("U", "limit", "high"))
    headers, rows = [heading_of(reduced, key) for key in keys], []
    headers.insert(relative_at, "± %")
    for name in (*reduced.headline, *reduced.further):
        quantity, output = reduced.quantity(name), reduced.outputs[name]
        cells = [_figure(quantity, output, key, row) for key in keys]
        cells.insert(relative_at, _percent(quantity, output, _relative(quantity, output)[row]))
        rows.append([_heading(quantity), _shown(quantity, output, row), *cells])
    return Grid(["Result", "Value", *headers], rows, caption=caption)


def _figure(quantity: Quantity, output: Output, key: str, row: int) -> str:
    figure = output.figures[key][row]
    if not is_known(key, output.lines):
        return UNAVAILABLE
    if key == "dof":
        return "∞" if not math.isfinite(figure) else "over 1000" if figure > 1000 else significant(figure, 3)
    if key in ("u", "S"):
        return rounded(*[figure / quantity.display.scale] * 2)
    return _shown(quantity, output, row, figure, is_size=key not in ("low", "high"))


def budget(reduced: Reduced, name: str, row: int) -> Grid:
    """Tabulate each source in its own unit, largest first."""
    output, unit = reduced.outputs[name], _error_unit(reduced.quantity(name).display)
    lines = zip(output.lines, shares(reduced, output), strict=True)
    rows = [
        [
            line.source,
            "systematic" if line.systematic else "random",
            *_of_its_input(reduced, line, unit, row, cancels=share[row] < _DUST),
            significant(0.0 if share[row] < _DUST else abs(line.contribution[row]) / unit.scale, 3),
            percent(share[row]),
        ]
        for line, share in sorted(lines, key=lambda pair: -np.nan_to_num(pair[1][row]))
    ]
    effect = f"Effect on {name} ({_unit_text(unit)})" if _unit_text(unit) else f"Effect on {name}"
    return Grid([f"Budget of {name}", "Kind", "Standard u", "Sensitivity", effect, "Share"], rows, (0, 1))


def _of_its_input(reduced: Reduced, line: Line, unit: Unit, row: int, cancels: bool) -> list[str]:
    """Return the source's size, and what one unit of its input does to the output. A shared source has neither."""
    if len(line.sensitivities) > 1:
        return [f"in {len(line.sensitivities)} inputs", ""]
    (key,) = line.sensitivities
    input_unit = _error_unit(_own_unit(reduced, key))
    size, per = line.uncertainties[key][row], _unit_text(input_unit) and f" per {_unit_text(input_unit)}"
    sensitivity = 0.0 if cancels and size else line.sensitivities[key][row] * input_unit.scale / unit.scale
    return [_size(size, input_unit, 3), f"{significant(sensitivity)}{per}"]
