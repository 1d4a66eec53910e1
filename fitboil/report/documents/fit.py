"""A fit as a terminal summary and as a full report."""

from collections import Counter

from fitboil.core.errors import counted
from fitboil.core.notices import Log
from fitboil.data import selection
from fitboil.fitting.law import fitted_forms, points_of
from fitboil.fitting.metrics import Metrics
from fitboil.fitting.record import Record
from fitboil.report import provenance
from fitboil.report.charts.fit import plots_of, plots_of_groups, source_words
from fitboil.report.document import Block, Code, Document, Grid, details, section, sections
from fitboil.report.documents import common
from fitboil.report.documents.design import design_json, design_sentence
from fitboil.report.documents.methods import methods_paragraph, scatter_sentence
from fitboil.report.documents.property_table import property_blocks, property_cell, property_note
from fitboil.report.rounding import UNAVAILABLE, level_text, percent, rounded, significant
from fitboil.report.tables.fit_json import Constants, t_tests
from fitboil.uncertainty.contrasts import Interval, contrasts_of
from fitboil.uncertainty.intervals import Constant


def group_text(record: Record) -> str:
    return selection.group_text(record.group_names)


def _title(record: Record, long: bool = False) -> str:
    model, group, table = record.model, group_text(record), record.table
    name = (long and model.spec.title) or model.name
    return f"{name}, fitted to {points_of(table)} of {table.name}{group and ', '}{group}"


def _sources(records: list[Record], full: bool) -> dict[str, str]:
    origins = (provenance.origins_of(record.table, record.used, stated=True) for record in records)
    return provenance.in_words(provenance.merged(origins), full)


def _contrasts(record: Record, constants: Constants) -> list[Block | None]:
    """Return a table for each reference. An exponent is compared by its difference."""
    level, tables, contrasts = level_text(record.options.level), dict[str, Grid](), contrasts_of(record, constants)
    counts = Counter(contrast.reference for contrast in contrasts.values() if contrast.simultaneous)
    for name, contrast in contrasts.items():
        by_ratio = contrast.difference is None
        value, key = (contrast.ratio, "interval") if by_ratio else (contrast.difference, "difference_interval")
        ends = getattr(contrast, key)
        error = ends and (ends[1] - ends[0]) / 4
        headers = [
            f"Against {contrast.reference}",
            "Ratio" if by_ratio else "Difference",
            f"{level} interval",
            "Differs?",
        ]
        row, caption = [name, rounded(value, error), *_verdict_cells(ends, contrast.differs, error, value)], ""
        if counts[contrast.reference] > 1:
            joint = contrast.simultaneous or {}
            headers += ["Simultaneous", "Differs?"]
            row += _verdict_cells(joint.get(key), joint.get("differs"), error, value)
            caption = f"The simultaneous intervals hold for these {counts[contrast.reference]} comparisons at once."
        tables.setdefault(contrast.reference, Grid(headers, [], (0, 3, 5)[: len(headers) // 2], caption)).rows.append(
            row
        )
    return list(tables.values())


def _verdict_cells(ends: Interval | None, differs: bool | None, error: float | None, value: float | None) -> list[str]:
    interval = " to ".join(rounded(end, error, value) for end in ends) if ends else UNAVAILABLE
    return [interval, {True: "yes", False: "not shown", None: UNAVAILABLE}[differs]]


def constant_cells(constant: Constant) -> list[str]:
    if not constant.varied:
        return [significant(constant.value, 6), "held", ""]
    value, error = constant.value, constant.stderr
    interval = (
        " to ".join(rounded(end, error, value) for end in constant.interval) if constant.interval else UNAVAILABLE
    )
    positive = constant.interval is not None and constant.interval[0] > 0  # so it must not be rounded to zero
    shown = rounded(value, error, value if positive else None)
    return [shown, rounded(error, error, value) if error else UNAVAILABLE, interval]


def _constant_headers(record: Record) -> list[str]:
    kind = "credible interval" if record.options.backend == "emcee" else "interval"
    return ["Constant", "Value", "Standard error", f"{level_text(record.options.level)} {kind}", "From properties"]


def _constants(record: Record, constants: Constants, meanings: bool) -> Grid:
    rows = []
    for name, constant in constants.items():
        published = "" if constant.published is None else significant(constant.published, 6)
        meaning = record.model.constants[name.partition("[")[0]].meaning if meanings else ""
        rows.append([name, *constant_cells(constant), property_cell(constant), published, meaning])
    return common.filled_grid([*_constant_headers(record), "Published", "Meaning"], rows, (0, 6))


def error_cells(metrics: Metrics) -> list[str]:
    return [percent(metrics["mean_error"], True), percent(metrics["mean_abs_error"]), percent(metrics["rms_error"]),
            percent(metrics["min_error"], True), percent(metrics["max_error"], True)]  # fmt: skip


ERROR_HEADERS = ["Mean", "Mean absolute", "RMS", "Lowest", "Highest"]


def _errors(record: Record) -> Grid | None:
    rows = [
        [name, *error_cells(metrics)]
        for name, metrics in (("published constants", record.published_metrics), ("refitted", record.metrics))
        if metrics and metrics["rms_error"] is not None
    ]
    return Grid([f"Error in {record.errors_on}", *ERROR_HEADERS], rows)


def _pairs(record: Record, full: bool) -> Grid:
    rows = [
        [
            pair["name"],
            " ".join(filter(None, [pair["fluid"], "on", pair.get("finish"), pair["material"]])),
            ", ".join(f"{k} = {v:g}" for k, v in pair["constants"].items()),
            pair["source"],
        ]
        for pair in record.pairs
    ]
    headers = ["Published pair", "For", "Constants", "Source"][: 4 if full else 3]
    return Grid(headers, [row[: len(headers)] for row in rows], (0, 1, 2, 3))


def _budget(constants: Constants, always: bool = False) -> Grid | None:
    budgets = {name: constant.budget for name, constant in constants.items() if constant.budget}
    sources = list(dict.fromkeys(source for budget in budgets.values() for source in budget))
    if len(sources) < 2 - always:
        return None
    words = [source_words(source) for source in sources]
    cells = [[percent(budget.get(source, 0.0)) for budget in budgets.values()] for source in sources]
    if len(budgets) > max(len(sources), 5):
        return Grid(
            ["Share of variance", *words], [[name, *column] for name, *column in zip(budgets, *cells, strict=True)]
        )
    return Grid(["Share of variance", *budgets], [[word, *row] for word, row in zip(words, cells, strict=True)])


def _regression(record: Record, constants: Constants) -> list[Block | None]:
    diagnostics = record.estimates[-1].diagnostics
    if "summary" not in diagnostics:
        return []
    tests = t_tests(record, constants)
    rows = [
        [name, *(significant(tests[name][key], 3) if name in tests else "" for key in "tp"), significant(vif, 3)]
        for name, vif in diagnostics["vif"].items()
    ]
    influential = ", ".join(
        f"{point['row']} ({point['cooks_distance']:.2g})" for point in diagnostics["influential"][:8]
    )
    return [
        Grid(["Constant", "t", "p", "Variance inflation"], rows),
        influential and f"Most influential {record.table.row_word}s, with Cook's distance: {influential}.",
        "statsmodels' own summary follows. It leaves out systematic error, and its R² says little, since h contains q.",
        Code(diagnostics["summary"]),
    ]


def _design(record: Record, rows: int = 0) -> str:
    """A fit of format 1 or 2 was not made from a design, and so prints none."""
    return design_sentence(design_json(record.table.design), rows or len(record.table)) if record.format > 2 else ""


def _equation(record: Record) -> list[Block | None]:
    model, fitted = record.model, fitted_forms(record)
    units = ", ".join(f"{name} in {unit.text}" for name, unit in model.native.items())
    return [
        common.equations(model.forms),
        "With the fitted constants:" if fitted else None,
        common.equations(fitted) if fitted else None,
        f"All in SI{units and ', except '}{units}.",
        model.spec.source and f"Source: {model.spec.source}.",
    ]


def fit_document(record: Record, constants: Constants, full: bool) -> Document:
    """Return the `full` report, or else the summary for a terminal."""
    log, table, origins = record.log, record.table, _sources([record], full)
    plots = plots_of(record, constants) if full else {}
    budget_plot = plots.pop("budget", None)
    budget = [scatter_sentence(record), _budget(constants, always=full), _budget(constants) and budget_plot]
    estimates = [_constants(record, constants, meanings=full), property_note(record, constants)]
    sources = common.sources(provenance.credits_of(table), origins, record.versions, record.command)
    return common.document(
        _title(record, long=full),
        log,
        details("equation", "Equation", *_equation(record)) if full else None,
        section("constants", "Constants" if full else "", *estimates, *common.caveats(log, full)),
        section("contrasts", "Comparison with the reference" if full else "", *_contrasts(record, constants)),
        section("errors", "Errors of prediction" if full else "", _errors(record)),
        common.design(_design(record), table.excluded, full),
        details("plots", "Plots", *plots.values()),
        details("budget", "Uncertainty budget", *budget),
        details("properties", "Fluid properties", *property_blocks(record)) if full else None,
        details("pairs", "Other authors' constants", _pairs(record, full)),
        details("regression", "Regression", *_regression(record, constants)),
        *common.notes(log, origins, table.excluded, table.row_word, full),
        details("methods", "Methods", methods_paragraph(record)) if full else None,
        details("sources", "Sources", *sources) if full else None,
        converged=record.converged,
    )


def _constants_by_group(fits: list[tuple[Record, Constants]]) -> Grid:
    rows = []
    for record, constants in fits:
        group, error = [group_text(record), str(len(record.table))], percent(record.metrics["mean_abs_error"])
        varied = {name: constant for name, constant in constants.items() if constant.varied}
        rows += [[*group, name, *constant_cells(each), property_cell(each), error] for name, each in varied.items()]
    return Grid(["Group", "Points", *_constant_headers(fits[0][0]), "Mean abs. error"], rows, (0, 2))


def groups_overview(fits: list[tuple[Record, Constants]], full: bool) -> Document:
    """Set separate fits side by side. Unless their `full` reports follow, it says all that each fit would."""
    records, first = [record for record, _ in fits], fits[0][0]
    warnings = common.once_each({group_text(each): [n.message for n in each.log.warnings] for each in records})
    held = dict.fromkeys(f"{name} = {value:.6g}" for record in records for name, value in record.held.items())
    log = Log(assumed=list(dict.fromkeys(note for record in records for note in record.log.assumed)))
    excluded = list(dict.fromkeys(row for record in records for row in record.table.excluded))
    estimates = [_constants_by_group(fits), f"Held: {', '.join(held)}." if held else None]
    contrasts = [section("contrasts", group_text(fit[0]), *_contrasts(*fit)) for fit in fits if not full]
    return Document(
        f"{first.model.name}, fitted to each of {counted(len(fits), 'group')} of {first.table.name}",
        *common.verdict_of(len(warnings), all(record.converged for record in records)),
        warnings,
        sections(
            section("constants", "", *estimates, *common.caveats(log, full)),
            *contrasts,
            common.design(_design(first, sum(len(record.table) for record in records)), excluded, full),
            details("plots", "Plots", *plots_of_groups(fits).values()) if full else None,
            *([] if full else common.notes(log, _sources(records, full), excluded, first.table.row_word, full)),
        ),
    )
