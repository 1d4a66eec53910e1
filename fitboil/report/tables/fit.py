"""The tables of fits and comparisons for a workbook: numbers in SI, at full precision."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fitboil.core.quantities import CURVE, PROPERTIES, QUANTITIES, Quantity
from fitboil.data.errors.stated import COMBINED
from fitboil.data.table import Table
from fitboil.experiment.campaign import Campaign
from fitboil.fitting.record import Record
from fitboil.report.charts.points import standard_uncertainties
from fitboil.report.document import Entry
from fitboil.report.documents.property_table import points_by_fluid, states_of
from fitboil.report.provenance import origin_text
from fitboil.report.render.workbook import Rows


def header(name: str, quantity: Quantity | None) -> str:
    return name if quantity is None or quantity.si == "1" else f"{name} [{quantity.si}]"


def _flattened(entry: Entry, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key} ")
        elif key.endswith("interval"):
            yield from zip((f"{prefix}{key} low", f"{prefix}{key} high"), value or (None, None), strict=True)
        elif not isinstance(value, list | tuple):
            yield prefix + key, value


def _tabulate(entries: Iterable[Entry]) -> Rows:
    """Tabulate pieces of a result's JSON. A nested key has its own column, and an interval has two."""
    flat = [dict(_flattened(entry)) for entry in entries]
    headers = list(dict.fromkeys(key for row in flat for key, value in row.items() if value is not None))
    return headers, [[row.get(key) for key in headers] for row in flat]


def _group(result: Entry) -> dict[str, Any]:
    return {header(name, QUANTITIES.get(name)): value for name, value in result.get("group", {}).items()}


def _fractions(metrics: Entry | None) -> dict[str, Any]:
    return {f"{name} (fraction)": value for name, value in (metrics or {}).items()}


def _constant(constant: Entry) -> dict[str, Any]:
    names = {"stderr": "standard error", "property_uncertainty": "uncertainty from properties (fraction)"}
    return {names.get(key, key): value for key, value in constant.items() if key != "budget"}


def _points(table: Table, names: Iterable[str], quantities: Mapping[str, Quantity]) -> dict[str, list[Any]]:
    columns = {table.row_word: table.rows.tolist()}
    columns |= {name: labels.cells.tolist() for name, labels in table.labels.items()}
    for name in dict.fromkeys([*CURVE, *names]):
        if name in table.values:
            columns[header(name, quantities.get(name))] = table.values[name].tolist()
    return columns


def _stacked(tables: Sequence[Mapping[str, list[Any]]]) -> Rows:
    headers = list(dict.fromkeys(name for columns in tables for name in columns))
    sizes = [len(next(iter(columns.values()))) for columns in tables]
    return headers, (
        row
        for columns, size in zip(tables, sizes, strict=True)
        for row in zip(*(columns.get(name, [None] * size) for name in headers), strict=True)
    )


def _fitted_points(record: Record) -> dict[str, list[Any]]:
    """Return the columns of the points, with every condition and property that the fit used."""
    table, on, quantities = record.table, record.errors_on, record.model.quantities
    with np.errstate(all="ignore"):
        errors = record.predicted / table.values[on] - 1
    shown = [name for name in dict.fromkeys([*CURVE, on]) if name in table.values]
    sizes = standard_uncertainties(table, shown, record.options.random, record.options.biases, quantities)
    return _points(table, [*table.entered, *record.used], quantities) | {
        **{header(f"{COMBINED} ({key})", quantities[key]): size.tolist() for key, size in sizes.items() if size.any()},
        header(f"predicted {on}", quantities[on]): record.predicted.tolist(),
        "error (fraction)": errors.tolist(),
    }


def _properties(record: Record) -> Iterator[Entry]:
    """Yield the range of each over the fitted states. An uncertainty is known only for a library's value."""
    for fluid, points in points_by_fluid(record.table):
        if fluid is None:
            continue
        states = states_of(points)
        for name in (name for name in PROPERTIES if name in record.used and name in points.values):
            origin = points.origins[name]
            looked_up = origin.kind == "library"
            yield {
                "fluid": fluid.name,
                "property": name,
                "unit": PROPERTIES[name].si,
                "lowest": points.values[name].min(),
                "highest": points.values[name].max(),
                "standard uncertainty (fraction)": fluid.uncertainty(name, states).max() if looked_up else None,
                "source": "; ".join(fluid.at(name, states)[1]) if looked_up else origin_text(origin),
            }


def _tables_of_fit(record: Record, result: Entry) -> dict[str, list[Entry]]:
    constants, scored = result["constants"], {"of": result["errors_on"], "points": result["n"]}
    errors = {"refitted": result["metrics"], "published": result["published_metrics"]}
    return {
        "Constants": [{"constant": name, **_constant(entry)} for name, entry in constants.items()],
        "Contrasts": [{"constant": name, **entry} for name, entry in result.get("contrasts", {}).items()],
        "Errors": [{"constants": kind, **scored, **_fractions(metrics)} for kind, metrics in errors.items() if metrics],
        "Budget": [
            {"constant": name, "source": source, "share of variance (fraction)": share}
            for name, entry in constants.items()
            for source, share in (entry["budget"] or {}).items()
        ],
        "Properties": list(_properties(record)),
    }


def _tables_of_comparison(result: Entry) -> dict[str, list[Entry]]:
    ranking: list[Entry] = []
    constants: list[Entry] = []
    for entry in result["ranking"]:
        model, refit, metrics = entry["model"], result["refit"], _fractions(entry["metrics"])
        published = _fractions(entry["published"]) if refit else None
        ranking.append({"model": model, "of": result["errors_on"], **metrics, "published": published})
        for name, value in entry["constants"].items():
            constants.append({"model": model, "constant": name, "value": value, "refitted": refit})
    return {"Ranking": ranking, "Constants": constants}


def _sheets(results: Sequence[Entry], tables: Sequence[Mapping[str, list[Entry]]], points: Rows) -> dict[str, Rows]:
    """Join the tables of each result, with its group in front of each row."""

    def joined(rows_of_each: Iterable[list[Entry]]) -> Rows:
        pairs = zip(results, rows_of_each, strict=True)
        return _tabulate({**_group(result), **row} for result, rows in pairs for row in rows)

    sheets = {name: joined(each[name] for each in tables) for name in tables[0]}
    return sheets | {"Points": points, "Excluded": joined(result["excluded"] for result in results)}


def fit_sheets(records: Sequence[Record], results: Sequence[Entry]) -> dict[str, Rows]:
    """Return the sheets of fits, given as `records` and as their JSON `results`."""
    points = _stacked([_fitted_points(record) for record in records])
    return _sheets(results, list(map(_tables_of_fit, records, results)), points)


def comparison_sheets(results: Sequence[Entry], campaigns: Sequence[Campaign | None]) -> dict[str, Rows]:
    points = _stacked([_points(data.table, data.table.entered, QUANTITIES) for data in campaigns if data])
    return _sheets(results, list(map(_tables_of_comparison, results)), points)
