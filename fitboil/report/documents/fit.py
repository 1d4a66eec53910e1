"""The summary and the report of a fit, and the overview of separate fits to groups."""

from collections import Counter
from dataclasses import replace

from fitboil.core.errors import counted
from fitboil.core.messages import message
from fitboil.core.notices import Log, Notice
from fitboil.data.selection import group_text
from fitboil.fitting.law import describe_points, fitted_forms
from fitboil.fitting.metrics import Metrics
from fitboil.fitting.record import Record
from fitboil.report.charts.budget import source_words
from fitboil.report.charts.chart import Plot
from fitboil.report.charts.fit import fit_plots, grouped_fit_plots
from fitboil.report.document import Block, Code, Document, Grid, details, equations, filled_grid, section
from fitboil.report.documents.common import Outline, once_each
from fitboil.report.documents.design import design_json, design_sentence
from fitboil.report.documents.methods import methods_paragraph, scatter_sentence
from fitboil.report.documents.property_table import property_blocks
from fitboil.report.provenance import in_words, merge_origins, origins_of
from fitboil.report.rounding import UNAVAILABLE, equalities, level_text, percent, rounded, significant
from fitboil.report.tables.fit_json import Constants, t_tests
from fitboil.uncertainty.constants import Constant, Interval, contrasts_of

ERROR_HEADERS = ["Mean", "Mean absolute", "RMS", "Lowest", "Highest"]
_DIFFERS = {True: "yes", False: "not shown", None: UNAVAILABLE}


def fit_document(record: Record, constants: Constants, full: bool) -> Document:
    """Return the `full` report, or else the summary for a terminal."""
    model, table = record.model, record.table
    outline = Outline.of(record, origins_of(table, record.used, stated=True), full)
    name = model.spec.title if full and model.spec.title else model.name
    group = f", {group_text(record.group_names)}" if record.group_names else ""
    plots = fit_plots(record, constants) if full else {}
    budget = _budget(constants, plots.pop("budget", None), full)
    estimates = [_constants(record, constants, meanings=full), _property_note(record, constants), *outline.caveats]
    main = [
        details("equation", "Equation", *_equation(record)) if full else None,
        section("constants", "Constants" if full else "", *estimates),
        section("contrasts", "Comparison with the reference" if full else "", *_contrasts(record, constants)),
        section("errors", "Errors of prediction" if full else "", _errors(record)),
    ]
    further = [
        details("plots", "Plots", *plots.values()),
        details("budget", "Uncertainty budget", scatter_sentence(record), *budget),
        details("properties", "Fluid properties", *property_blocks(record)) if full else None,
        details("pairs", "Other authors' constants", _pairs(record, full)),
        details("regression", "Regression", *_regression(record, constants)),
    ]
    methods = [details("methods", "Methods", methods_paragraph(record))] if full else []
    title = f"{name}, fitted to {describe_points(table)} of {table.name}{group}"
    return outline.document(title, main, further, methods, record.converged)


def fits_overview(fits: list[tuple[Record, Constants]], full: bool) -> Document:
    """Set separate fits side by side. Unless their `full` reports follow, it says all that each fit would."""
    records, first = [record for record, _ in fits], fits[0][0]
    warnings = once_each({group_text(each.group_names): [n.message for n in each.log.warnings] for each in records})
    log = Log([Notice("", message(warning)) for warning in warnings])  # a document prints no codes
    count = sum(len(record.table) for record in records)
    design = design_sentence(design_json(first.table.design), count) if first.format > 2 else ""
    outline = Outline(full, log, design, [], first.table.row_word, {})
    if not full:
        log.assumed = list(dict.fromkeys(note for record in records for note in record.log.assumed))
        excluded = list(dict.fromkeys(row for record in records for row in record.table.excluded))
        origins = merge_origins(origins_of(record.table, record.used, stated=True) for record in records)
        outline = replace(outline, excluded=excluded, read_as=in_words(origins, full=False))
    held = ", ".join(dict.fromkeys(text for record in records for text in equalities(record.held)))
    main = [section("constants", "", _constants_by_group(fits), held and f"Held: {held}.", *outline.caveats)]
    main += [section("contrasts", group_text(fit[0].group_names), *_contrasts(*fit)) for fit in fits if not full]
    further = [details("plots", "Plots", *grouped_fit_plots(fits).values())] if full else []
    title = f"{first.model.name}, fitted to each of {counted(len(fits), 'group')} of {first.table.name}"
    return outline.document(title, main, further, converged=all(record.converged for record in records))


def _equation(record: Record) -> list[Block | None]:
    model, fitted = record.model, fitted_forms(record)
    units = ", ".join(f"{name} in {unit.text}" for name, unit in model.native.items())
    return [
        equations(model.forms),
        "With the fitted constants:" if fitted else None,
        equations(fitted) if fitted else None,
        f"All in SI, except {units}." if units else "All in SI.",
        model.spec.source and f"Source: {model.spec.source}.",
    ]


def _interval(ends: Interval | None, error: float | None, value: float | None) -> str:
    return " to ".join(rounded(end, error, value) for end in ends) if ends else UNAVAILABLE


def _constant_headers(record: Record) -> list[str]:
    kind = "credible interval" if record.options.backend == "emcee" else "interval"
    return ["Constant", "Value", "Standard error", f"{level_text(record.options.level)} {kind}", "From properties"]


def _constant_cells(name: str, constant: Constant) -> list[str]:
    value, error, ends = constant.value, constant.stderr, constant.interval
    from_properties = f"±{percent(constant.property_uncertainty)}" if constant.property_uncertainty else ""
    if not constant.varied:
        return [name, significant(value, 6), "held", "", from_properties]
    positive = ends is not None and ends[0] > 0  # so it must not be rounded to zero
    stderr = rounded(error, error, value) if error else UNAVAILABLE
    shown = rounded(value, error, value if positive else None)
    return [name, shown, stderr, _interval(ends, error, value), from_properties]


def _constants(record: Record, constants: Constants, meanings: bool) -> Grid:
    rows = []
    for name, constant in constants.items():
        published = "" if constant.published is None else significant(constant.published, 6)
        meaning = record.model.constants[name.partition("[")[0]].meaning if meanings else ""
        rows.append([*_constant_cells(name, constant), published, meaning])
    return filled_grid([*_constant_headers(record), "Published", "Meaning"], rows, (0, 6))


def _constants_by_group(fits: list[tuple[Record, Constants]]) -> Grid:
    rows = []
    for record, constants in fits:
        group, error = (
            [group_text(record.group_names), str(len(record.table))],
            percent(record.metrics["mean_abs_error"]),
        )
        rows += [[*group, *_constant_cells(name, each), error] for name, each in constants.items() if each.varied]
    return Grid(["Group", "Points", *_constant_headers(fits[0][0]), "Mean abs. error"], rows, (0, 2))


def _property_note(record: Record, constants: Constants) -> str | None:
    """Explain the column of the properties' uncertainty, or why it is missing."""
    if any(constant.property_uncertainty for constant in constants.values()):
        place = "included in" if record.options.with_properties else "apart from"
        return f"From properties: the standard uncertainty due to the fluid's properties, {place} the interval."
    if any(not error.known for error in record.properties or ()):
        return "The uncertainty that the fluid's properties put on the constants is not known."
    return None


def _contrasts(record: Record, constants: Constants) -> list[Grid]:
    """Return a table for each reference. An exponent is compared by its difference."""
    tables: dict[str, Grid] = {}
    contrasts, level = contrasts_of(record, constants), level_text(record.options.level)
    counts = Counter(contrast.reference for contrast in contrasts.values() if contrast.simultaneous)
    for name, contrast in contrasts.items():
        measure, value, key = "Ratio", contrast.ratio, "interval"
        if contrast.difference is not None:
            measure, value, key = "Difference", contrast.difference, "difference_interval"
        ends, reference = getattr(contrast, key), contrast.reference
        error = (ends[1] - ends[0]) / 4 if ends else None
        grid = Grid([f"Against {reference}", measure, f"{level} interval", "Differs?"], [], (0, 3))
        row = [name, rounded(value, error), _interval(ends, error, value), _DIFFERS[contrast.differs]]
        if counts[reference] > 1:
            caption = f"The simultaneous intervals hold for these {counts[reference]} comparisons at once."
            grid = Grid([*grid.headers, "Simultaneous", "Differs?"], [], (0, 3, 5), caption)
            joint = contrast.simultaneous or {}
            row += [_interval(joint.get(key), error, value), _DIFFERS[joint.get("differs")]]
        tables.setdefault(reference, grid).rows.append(row)
    return list(tables.values())


def error_cells(metrics: Metrics) -> list[str]:
    """Return the cells that stand under `ERROR_HEADERS`."""
    mean, lowest, highest = (percent(metrics[key], signed=True) for key in ("mean_error", "min_error", "max_error"))
    return [mean, percent(metrics["mean_abs_error"]), percent(metrics["rms_error"]), lowest, highest]


def _errors(record: Record) -> Grid | None:
    rows = [
        [name, *error_cells(metrics)]
        for name, metrics in (("published constants", record.published_metrics), ("refitted", record.metrics))
        if metrics and metrics["rms_error"] is not None
    ]
    return Grid([f"Error in {record.errors_on}", *ERROR_HEADERS], rows)


def _pairs(record: Record, full: bool) -> Grid:
    """Tabulate the constants that are published for pairs of fluid and surface. Only a report gives their sources."""
    rows, width = [], 4 if full else 3
    for pair in record.pairs:
        subject = " ".join(filter(None, [pair["fluid"], "on", pair.get("finish"), pair["material"]]))
        rows.append([pair["name"], subject, ", ".join(equalities(pair["constants"])), pair["source"]][:width])
    return Grid(["Published pair", "For", "Constants", "Source"][:width], rows, (0, 1, 2, 3))


def _budget(constants: Constants, plot: Plot | None, full: bool) -> list[Block | None]:
    """Return each source's share of each variance. A single source gets no plot, and in a summary no table."""
    budgets = {name: constant.budget for name, constant in constants.items() if constant.budget}
    sources = list(dict.fromkeys(source for budget in budgets.values() for source in budget))
    headers, rows = ["Share of variance", *budgets], []
    for source in sources:
        rows.append([source_words(source), *(percent(budget.get(source, 0.0)) for budget in budgets.values())])
    too_wide = len(budgets) > max(len(sources), 5)
    grid = Grid.of_columns([headers, *rows]) if too_wide else Grid(headers, rows)
    if len(sources) > 1:
        return [grid, plot]
    return [grid] if full else []


def _regression(record: Record, constants: Constants) -> list[Block | None]:
    diagnostics = record.estimates[-1].diagnostics
    if "summary" not in diagnostics:
        return []
    tests = t_tests(record, constants)
    rows = [
        [name, *(significant(tests[name][key], 3) if name in tests else "" for key in "tp"), significant(vif, 3)]
        for name, vif in diagnostics["vif"].items()
    ]
    points = ", ".join(f"{point['row']} ({point['cooks_distance']:.2g})" for point in diagnostics["influential"][:8])
    return [
        Grid(["Constant", "t", "p", "Variance inflation"], rows),
        points and f"Most influential {record.table.row_word}s, with Cook's distance: {points}.",
        "statsmodels' own summary follows. It leaves out systematic error, and its R² says little, since h contains q.",
        Code(diagnostics["summary"]),
    ]
