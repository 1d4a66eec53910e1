"""A fit as a terminal summary and as a full report."""

from collections import Counter

from fitboil.core.errors import counted
from fitboil.core.messages import Message, facts
from fitboil.data import selection
from fitboil.fitting.law import fitted_forms, points_of
from fitboil.fitting.metrics import Metrics
from fitboil.fitting.record import Record
from fitboil.report import provenance
from fitboil.report.charts.fit import plots_of, plots_of_groups, source_words
from fitboil.report.document import Block, Bullets, Code, Document, Grid, sections
from fitboil.report.documents import common
from fitboil.report.documents.design import design_json, design_sentence
from fitboil.report.documents.methods import methods_paragraph, scatter_sentence
from fitboil.report.documents.property_table import property_blocks, property_cell, property_note
from fitboil.report.rounding import UNAVAILABLE, level_text, percent, plain, rounded
from fitboil.report.tables.fit_json import Constants, t_tests
from fitboil.uncertainty.contrasts import Interval, contrasts_of
from fitboil.uncertainty.intervals import Constant

_PAIRS_SHOWN = 5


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
            caption = f"The simultaneous intervals hold for all {counts[contrast.reference]} comparisons at once."
        tables.setdefault(contrast.reference, Grid(headers, [], (0, 3, 5)[: len(headers) // 2], caption)).rows.append(
            row
        )
    return list(tables.values())


def _verdict_cells(ends: Interval | None, differs: bool | None, error: float | None, value: float | None) -> list[str]:
    interval = " to ".join(rounded(end, error, value) for end in ends) if ends else UNAVAILABLE
    return [interval, {True: "yes", False: "not shown", None: UNAVAILABLE}[differs]]


def constant_cells(constant: Constant) -> list[str]:
    if not constant.varied:
        return [plain(constant.value, 6), "held", ""]
    value, error = constant.value, constant.stderr
    interval = (
        " to ".join(rounded(end, error, value) for end in constant.interval) if constant.interval else UNAVAILABLE
    )
    positive = constant.interval is not None and constant.interval[0] > 0  # so it must not be rounded to zero
    shown = rounded(value, error, value if positive else None)
    return [shown, rounded(error, error, value) if error else UNAVAILABLE, interval]


def _constants(record: Record, constants: Constants, meanings: bool = False) -> Grid:
    kind = "credible interval" if record.options.backend == "emcee" else "interval"
    headers = [
        "Constant",
        "Value",
        "Standard error",
        f"{level_text(record.options.level)} {kind}",
        "From properties",
        "Published",
        "Meaning",
    ]
    rows = [
        [
            name,
            *constant_cells(c),
            property_cell(c),
            "" if c.published is None else plain(c.published, 6),
            record.model.constants[name.partition("[")[0]].meaning,
        ]
        for name, c in constants.items()
    ]
    kept = [i for i in range(6 + meanings) if any(row[i] for row in rows)]
    return Grid(
        [headers[i] for i in kept],
        [[row[i] for i in kept] for row in rows],
        (0, *([len(kept) - 1] if 6 in kept else [])),
    )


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


def _pairs(record: Record, full: bool = True) -> Grid:
    rows = [
        [
            pair["name"],
            " ".join(filter(None, [pair["fluid"], "on", pair.get("finish"), pair["material"]])),
            ", ".join(f"{k} = {v:g}" for k, v in pair["constants"].items()),
            pair["source"],
        ]
        for pair in record.pairs
    ]
    shown = rows if full else [row[:3] for row in rows[:_PAIRS_SHOWN]]
    caption = ""
    if len(shown) < len(rows):
        caption = f"The first {len(shown)} of {len(rows)} published pairs; the report lists all."
    return Grid(["Published pair", "For", "Constants", "Source"][: 3 + full], shown, (0, 1, 2, 3), caption)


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
        [name, *(plain(tests[name][key], 3) if name in tests else "" for key in "tp"), plain(vif, 3)]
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


def fit_summary(record: Record, constants: Constants) -> Document:
    log = record.log
    return Document(
        _title(record),
        *common.verdict_of(len(log.warnings), record.converged),
        [notice.message for notice in log.warnings],
        sections(
            ("", [_constants(record, constants), property_note(record, constants)]),
            *(("", [table]) for table in _contrasts(record, constants)),
            ("", [_design(record)]),
            ("", [_errors(record)]),
            ("", [_budget(constants)]),
            ("", [scatter_sentence(record)]),
            ("", [_pairs(record, full=False)]),
            ("Regression", _regression(record, constants)),
            ("Read as", [common.read_as(_sources([record], full=False))]),
            ("Assumed", [Bullets(log.assumed)]),
            ("Excluded", [common.exclusions(record.table.excluded, record.table.row_word, 6)]),
        ),
    )


def fit_report(record: Record, constants: Constants) -> Document:
    log, model, table, plots = record.log, record.model, record.table, plots_of(record, constants)
    budget, fitted = plots.pop("budget", None), fitted_forms(record)
    units = ", ".join(f"{name} in {unit.text}" for name, unit in model.native.items())
    return Document(
        _title(record, long=True),
        *common.verdict_of(len(log.warnings), record.converged),
        [notice.message for notice in log.warnings],
        sections(
            (
                "Equation",
                [
                    common.equations(model.forms),
                    "With the fitted constants:" if fitted else None,
                    common.equations(fitted) if fitted else None,
                    f"All in SI{units and ', except '}{units}.",
                    model.spec.source and f"Source: {model.spec.source}.",
                ],
            ),
            (
                "Constants",
                [
                    _constants(record, constants, meanings=True),
                    property_note(record, constants),
                    *_contrasts(record, constants),
                    _errors(record),
                ],
            ),
            ("Plots", plots.values()),
            (
                "Uncertainty budget",
                [scatter_sentence(record), _budget(constants, always=True), budget if _budget(constants) else None],
            ),
            ("Fluid properties", property_blocks(record)),
            ("Other authors' constants", [_pairs(record)]),
            ("Regression", _regression(record, constants)),
            (
                "Excluded rows",
                [
                    common.exclusions(record.table.excluded, table.row_word, 200)
                    if record.table.excluded
                    else "No row had to be excluded."
                ],
            ),
            ("Methods", [methods_paragraph(record)]),
            ("Design", [_design(record)]),
            ("Assumed", [Bullets(facts(log.assumed))]),
            (
                "Sources",
                common.sources(
                    provenance.credits_of(table), _sources([record], full=True), record.versions, record.command
                ),
            ),
        ),
    )


def _constants_by_group(fits: list[tuple[Record, Constants]]) -> Grid:
    rows = [
        [
            group_text(record),
            str(len(record.table)),
            name,
            *constant_cells(constant),
            property_cell(constant),
            percent(record.metrics["mean_abs_error"]),
        ]
        for record, constants in fits
        for name, constant in constants.items()
        if constant.varied
    ]
    headers = [
        "Group",
        "Points",
        "Constant",
        "Value",
        "Standard error",
        f"{level_text(fits[0][0].options.level)} interval",
        "From properties",
        "Mean abs. error",
    ]
    return Grid(headers, rows, (0, 2))


def _warnings_of_groups(records: list[Record]) -> list[str]:
    """Return each warning once, after the names of its groups unless all have it."""
    groups: dict[Message, list[str]] = {}
    for record in records:
        for notice in record.log.warnings:
            groups.setdefault(notice.message, []).append(group_text(record))
    return [
        text if len(names) == len(records) else text.prefixed(f"{'; '.join(names)}: ") for text, names in groups.items()
    ]


def groups_overview(fits: list[tuple[Record, Constants]], notes: bool) -> Document:
    """Separate fits side by side. With `notes`, it stands alone and says all that each fit would."""
    records, first = [record for record, _ in fits], fits[0][0]
    warnings = _warnings_of_groups(records)
    held = dict.fromkeys(f"{name} = {value:.6g}" for record in records for name, value in record.held.items())
    assumed = list(dict.fromkeys(note for record in records for note in record.log.assumed))
    excluded = dict.fromkeys(row for record in records for row in record.table.excluded)
    return Document(
        f"{first.model.name}, fitted to each of {counted(len(fits), 'group')} of {first.table.name}",
        *common.verdict_of(len(warnings), all(record.converged for record in records)),
        warnings,
        sections(
            ("", [_constants_by_group(fits), f"Held: {', '.join(held)}." if held else None]),
            *((group_text(record), _contrasts(record, constants)) for record, constants in fits if notes),
            ("", [_design(records[0], sum(len(record.table) for record in records))]),
            ("Plots", [] if notes else plots_of_groups(fits).values()),
            ("Read as", [common.read_as(_sources(records, full=False))] if notes else []),
            ("Assumed", [Bullets(assumed)] if notes else []),
            ("Excluded", [common.exclusions(excluded, first.table.row_word, 6)] if notes else []),
        ),
    )
