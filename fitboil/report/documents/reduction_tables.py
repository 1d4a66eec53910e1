"""A reduction's tables as papers print them: the instruments, each step with its uncertainty, and the range of that."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fitboil.boiling.critical_marks import BURNOUT, GUESSED_STEP
from fitboil.core.arrays import Array
from fitboil.core.quantities import QUANTITIES
from fitboil.core.units import TEMPERATURE, Unit, parse_unit
from fitboil.report.document import Grid
from fitboil.report.rounding import UNAVAILABLE, level_text, percent, rounded, significant, span
from fitboil.rigs.inputs import Input
from fitboil.rigs.logs.steady import LOG_SCATTER
from fitboil.rigs.moffat import BudgetLine, is_known
from fitboil.rigs.reduced_table import Reduced
from fitboil.spec.dimensions import is_temperature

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


def shares(reduced: Reduced, name: str) -> Array:
    """Return each source's share of the variance, or in the worst case of the sum, as (line, row)."""
    power = 1 if reduced.options.method == "worst-case" else 2
    sizes = np.abs([line.contribution for line in reduced.outputs[name].lines]) ** power
    with np.errstate(all="ignore"):
        return sizes / sizes.sum(axis=0)


def _overall_name(reduced: Reduced) -> str:
    return _OVERALL[reduced.options.method].format(level=level_text(reduced.options.level))


def _unit_text(unit: Unit) -> str:
    return "" if unit.text == "1" else unit.text.replace("delta_", "").replace("degC", "°C").replace("degF", "°F")


def _labelled(name: str, unit: Unit) -> str:
    return f"{name} ({_unit_text(unit)})" if _unit_text(unit) else name


def _with_unit(number: str, unit: Unit) -> str:
    text = _unit_text(unit)
    return number if number == UNAVAILABLE else number + (text if text in ("", "%") else f" {text}")


def _error_unit(unit: Unit) -> Unit:
    """Return the unit of an uncertainty, which for a temperature in °C is K."""
    return parse_unit("K") if unit.dimensions == TEMPERATURE and unit.scale == 1 else unit


class _Printed:
    """Writes the numbers of one output in engineers' units, rounded to their uncertainty."""

    def __init__(self, reduced: Reduced, name: str) -> None:
        self.quantity, self.output = reduced.quantity(name), reduced.outputs[name]
        self.unit, figures = self.quantity.display, self.output.figures
        self.heading = _labelled(self.quantity.name, self.unit)
        # The ± that a paper would quote is U, the worst-case limit, or half the interval of the draws.
        if "low" in figures:
            self.overall = (figures["high"] - figures["low"]) / 2
        else:
            self.overall = figures["U" if "U" in figures else "limit"]
        # A temperature has no relative uncertainty, since that would depend on the scale's zero.
        size = np.nan if self.unit.offset and is_temperature(self.quantity) else np.abs(self.output.value)
        with np.errstate(all="ignore"):
            self.relative = self.overall / size

    def value(self, row: int) -> str:
        value = self.unit.from_si(self.output.value[row], self.quantity.difference)
        return rounded(value, self.overall[row] / self.unit.scale)

    def plus_minus(self, row: int) -> str:
        return self._like_value(self.overall[row], row, is_size=True)

    def percent(self, row: int) -> str:
        share = self.relative[row]
        if math.isfinite(share):
            return f"{100 * share:.{1 if share >= 0.00995 else 2}f}%" if share < 10 else "over 1000%"
        meaningless = is_temperature(self.quantity) or not self.output.value.all()
        return "" if self.output.lines and meaningless else UNAVAILABLE

    def figure(self, key: str, row: int) -> str:
        """Write one of the method's figures, such as u or B."""
        figure = self.output.figures[key][row]
        if not is_known(key, self.output.lines):
            return UNAVAILABLE
        if key == "dof" and not math.isfinite(figure):
            return "∞"
        if key == "dof":
            return "over 1000" if figure > 1000 else significant(figure, 3)
        if key in ("u", "S"):
            return rounded(figure / self.unit.scale, figure / self.unit.scale)
        return self._like_value(figure, row, is_size=key not in ("low", "high"))

    def _like_value(self, figure: float, row: int, is_size: bool) -> str:
        value = self.unit.from_si(self.output.value[row], self.quantity.difference)
        shown = self.unit.from_si(figure, is_size or self.quantity.difference)
        return rounded(shown, self.overall[row] / self.unit.scale, value)


# The instruments


def instruments(reduced: Reduced) -> Grid:
    rows = []
    for name, entry in reduced.instruments.items():
        quantity, unit = entry.quantity, _input_unit(reduced, name)
        readings = unit.from_si(reduced.table.values[name], quantity.difference)
        meaning = "" if quantity.meaning in (name, name.rstrip("0123456789")) else quantity.meaning
        meaning = "; ".join(filter(None, [meaning, _calibration(entry, unit)]))
        values = _with_unit(span(significant(end, 5) for end in (readings.min(), readings.max())), unit)
        rows.append([name, meaning, values, _stated(entry, unit, systematic=True), _random(reduced, name, unit)])
    headers = ["Input", "Meaning", "Value or range", "Systematic uncertainty", "Random uncertainty"]
    return Grid(headers, rows, (0, 1, 2, 3, 4))


def _input_unit(reduced: Reduced, name: str) -> Unit:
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


def _stated(entry: Input, unit: Unit, systematic: bool) -> str:
    """Word an input's systematic errors, or else its random ones, as their certificates do."""
    words = []
    for error in (error for error in entry.errors if error.systematic == systematic):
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


def _random(reduced: Reduced, name: str, unit: Unit) -> str:
    lines = [line for output in reduced.outputs.values() for line in output.lines if line.source == LOG_SCATTER]
    if sizes := [line.uncertainties[name] for line in lines if name in line.uncertainties]:
        return f"up to ±{_size(sizes[0].max(), unit, 2)} (standard, from the log)"
    return _stated(reduced.instruments[name], unit, systematic=False)


# The steps


def steps(reduced: Reduced, most: int) -> list[Grid]:
    """Tabulate the boiling curve with its absolute and relative uncertainties, and then the further outputs."""
    table, steady = reduced.table, reduced.options.steady
    rows, overall = range(min(len(table), most)), _overall_name(reduced)
    places = [table.row_word.capitalize() + ("s" if steady else "")]
    for row in rows:
        end = f"–{table.values['last_row'][row]:.0f}" if steady else ""
        places.append(f"{table.file_of(row)} {table.rows[row]}{end}".strip())
    samples = [["Samples", *(f"{table.values['samples'][row]:.0f}" for row in rows)]] if steady else []
    cut = f" The first {most} of {len(table):,} rows; save as CSV for all." if len(table) > most else ""
    caption = f"Each result is followed by its {overall}, in the same unit and in per cent.{cut}"
    grids = [Grid.of_columns([places, *samples, *_columns(reduced, reduced.headline, rows)], caption=caption)]
    for start in range(0, len(reduced.further), _MOST_ACROSS):
        columns = _columns(reduced, reduced.further[start : start + _MOST_ACROSS], rows)
        caption = "" if start else f"Further outputs, each with its {overall}."
        grids.append(Grid.of_columns([places, *columns], caption=caption))
    return grids


def _columns(reduced: Reduced, names: Sequence[str], rows: range) -> Iterator[list[str]]:
    """Yield each output's column and that of its uncertainty. A headline output has that in per cent too."""
    for name in names:
        printed = _Printed(reduced, name)
        yield [printed.heading, *map(printed.value, rows)]
        yield [f"± {name}", *map(printed.plus_minus, rows)]
        if name in reduced.headline and printed.output.lines:
            yield [f"± {name} (%)", *(printed.percent(row).removesuffix("%") for row in rows)]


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
        printed = _Printed(reduced, key)
        values = span(map(printed.value, _extremes(printed.output.value)))
        sizes = span(map(printed.plus_minus, _extremes(printed.overall)))
        rows.append([printed.heading, values, sizes, span(map(printed.percent, _extremes(printed.relative)))])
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
        printed = _Printed(reduced, name)
        cells = [printed.figure(key, row) for key in keys]
        cells.insert(relative_at, printed.percent(row))
        rows.append([printed.heading, printed.value(row), *cells])
    return Grid(["Result", "Value", *headers], rows, caption=caption)


def budget(reduced: Reduced, name: str, row: int) -> Grid:
    """Tabulate each source in its own unit, largest first."""
    output, unit = reduced.outputs[name], _error_unit(reduced.quantity(name).display)
    lines, rows = zip(output.lines, shares(reduced, name), strict=True), []
    for line, share in sorted(lines, key=lambda pair: -np.nan_to_num(pair[1][row])):
        kind, cancels = "systematic" if line.systematic else "random", share[row] < _DUST
        effect = significant(0.0 if cancels else abs(line.contribution[row]) / unit.scale, 3)
        rows.append([line.source, kind, *_input_cells(reduced, line, unit, row, cancels), effect, percent(share[row])])
    headers = [f"Budget of {name}", "Kind", "Standard u", "Sensitivity", _labelled(f"Effect on {name}", unit), "Share"]
    return Grid(headers, rows, (0, 1))


def _input_cells(reduced: Reduced, line: BudgetLine, unit: Unit, row: int, cancels: bool) -> list[str]:
    """Return the source's size, and what one unit of its input does to the output. A shared source has neither."""
    if len(line.sensitivities) > 1:
        return [f"in {len(line.sensitivities)} inputs", ""]
    (key,) = line.sensitivities
    input_unit = _error_unit(_input_unit(reduced, key))
    size, per = line.uncertainties[key][row], _unit_text(input_unit) and f" per {_unit_text(input_unit)}"
    sensitivity = 0.0 if cancels and size else line.sensitivities[key][row] * input_unit.scale / unit.scale
    return [_size(size, input_unit, 3), f"{significant(sensitivity)}{per}"]
