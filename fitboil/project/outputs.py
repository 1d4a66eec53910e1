"""Make from a build's results its warnings, figures, report, workbook and LaTeX."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fitboil.api.fit_result import Fit, Fits
from fitboil.api.predicting import prediction
from fitboil.api.reducing import Reduction
from fitboil.api.result import Result
from fitboil.api.studies import Build
from fitboil.core.errors import FitboilError, counted
from fitboil.core.messages import Message
from fitboil.core.options import PredictOptions
from fitboil.core.quantities import Quantity
from fitboil.data.table import Table
from fitboil.project.project_file import Settings, worded_as_keys
from fitboil.reading.sources import as_list
from fitboil.report.charts.figure_options import FigureOptions
from fitboil.report.charts.requests import Charting
from fitboil.report.document import Grid
from fitboil.report.documents import reduction_tables
from fitboil.report.documents.project import numbers_tex, project_document, uncertainty_document
from fitboil.report.render.html import as_html
from fitboil.report.render.latex import as_latex
from fitboil.report.render.workbook import workbook_bytes
from fitboil.rigs.export import header


def is_synthetic(printed: Any) -> bool:
    return any(about.get("obtained") == "synthetic" for part in as_list(printed) for about in part.get("credits", []))


def warnings_of(results: Iterable[tuple[str, Any]]) -> list[dict[str, Any]]:
    """Return each warning once, with the steps that drew it, and with its options worded as keys."""
    warnings: dict[str, dict[str, Any]] = {}
    for name, printed in results:
        for notice in (notice for part in as_list(printed) for notice in part.get("warnings", [])):
            text = str(worded_as_keys(Message.from_json(notice)))
            entry = warnings.setdefault(text, {"code": notice["code"], "message": text, "steps": []})
            if name not in entry["steps"]:
                entry["steps"].append(name)
    return list(warnings.values())


def new_runs(step: str, last: Result | None, result: Result) -> list[dict[str, Any]]:
    """For each file that the last fit did not have, count its points inside that fit's prediction band."""
    if not (isinstance(last, Fit | Fits) and isinstance(result, Fit | Fits) and last.converged):
        return []
    known, entries = {part.name for record in last._records for part in record.table.parts}, []
    for record in result._records:
        for code, part in enumerate(record.table.parts):
            if record.model.is_boiling and part.name not in known:
                table = record.table.take(np.flatnonzero(record.table.part_codes == code))
                entry = {"step": step, "file": part.name, "points": len(table)}
                entries.append(entry | _inside_band(last, table, record.model.quantities))
    return entries


def _inside_band(fit: Fit | Fits, table: Table, quantities: Mapping[str, Quantity]) -> dict[str, Any]:
    points = {name: labels.cells for name, labels in table.labels.items()}
    for name in {*table.entered, "q"} - {"dT", "h", "T_wall"}:
        points[header(name, quantities[name].si if name in quantities else "")] = table.values[name]
    try:
        band = prediction(fit, points, PredictOptions()).report
    except FitboilError as error:  # as for a surface that the fit has no constant for
        return {"inside": None, "reason": error.cause}
    h = table.values["h"][np.asarray(band.rows)]
    inside = (band.columns["h_pi_low"] <= h) & (h <= band.columns["h_pi_high"])
    return {"inside": int(inside.sum()), "level": band.level}


def draw_figure(result: Result | None, settings: Settings, files: list[str]) -> tuple[dict[str, bytes], list[str]]:
    """Draw a figure in the format of each file, and return the pictures and their warnings."""
    if result is None:
        raise FitboilError("its step needs a reader's data, so a build does not run it.")
    charting = Charting(FigureOptions.of(settings))
    pictures = {file: result._content(file, settings.get("kind"), charting) for file in files}
    return pictures, [str(warning) for warning in result._figure_warnings(charting)]


def _uncertainty_grids(results: Iterable[Result]) -> list[Grid]:
    grids = []
    for reduced in (result._reduced for result in results if isinstance(result, Reduction)):
        rows = counted(len(reduced.table), "steady state" if reduced.options.steady else "point")
        inputs, ranges = reduction_tables.instruments(reduced), reduction_tables.ranges(reduced)
        grids.append(replace(inputs, caption=f"The inputs of the data reduction ({reduced.spec.name})."))
        grids += [replace(ranges, caption=f"The results and their uncertainties, over {rows}.")] if ranges else []
    return grids


def report_files(build: Build, steps: dict[str, Result], appendices: dict[str, Result]) -> dict[str, bytes]:
    """Return the report, the workbook, the tables and numbers.tex, by their paths in results/."""
    summary, results = build.to_dict(), [*steps.items(), *appendices.items()]
    uncertainties = _uncertainty_grids(appendices.values())
    documents = [project_document(summary, True, uncertainties)]
    files = {"numbers.tex": numbers_tex(summary).encode()}
    for name, result in results:
        documents += [replace(part, title=f"{name}: {part.title}") for part in result._documents(full=True)]
    for name, result in (appendices | steps).items():
        files |= {f"tables/{name}{ending}": result._bytes(f"table{ending}") for ending in (".tex", ".csv")}
    if uncertainties:
        name = "uncertainty.campaign" if "uncertainty" in map(str.casefold, steps) else "uncertainty"
        files[f"tables/{name}.tex"] = as_latex(uncertainty_document(summary, uncertainties)).encode()
    charting = Charting()
    files["report.html"] = as_html(documents, charting=charting).encode(errors="replace")
    sheets = {f"{name} {title}": rows for name, result in results for title, rows in result._sheets().items()}
    plots = {f"{name} {kind}": plot for name, step in steps.items() for kind, plot in step._plots().items()}
    charts = {name: charting.of(plot) for name, plot in plots.items()}
    files["results.xlsx"] = workbook_bytes(documents, {"Numbers": build._csv()} | sheets, charts, charting.options)
    return files
