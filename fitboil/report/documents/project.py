"""A project's summary, its table of uncertainties and its LaTeX macros, made from its JSON."""

import re
from collections import Counter
from collections.abc import Sequence

from fitboil.core.errors import counted, listing
from fitboil.report.document import Bullets, Document, Entry, Grid, Status, section, sections, verdict_of
from fitboil.report.documents.common import versions_sentence
from fitboil.report.documents.design import design_sentence
from fitboil.report.documents.study import study_document
from fitboil.report.render.text import printable
from fitboil.report.rounding import level_text, rounded, significant

_NUMBERS_SHOWN = 18
_SCALES = {"": 1, "%": 0.01, "kW/m²": 1e3, "kW/m²K": 1e3}


def _figures(value: float | None, interval: Sequence[float | None] | None, unit: str) -> list[str]:
    """Round a value, and the ends of its interval if it has one, to what the interval supports."""
    if value is None or isinstance(value, int):
        return ["–" if value is None else str(value)]
    scale, (low, high) = _SCALES[unit], interval or (None, None)
    if low is None or high is None:
        return [significant(value / scale, 3)]
    return [rounded(number / scale, (high - low) / 2 / scale, value / scale) for number in (value, low, high)]


def _with_interval(value: float | None, interval: Sequence[float | None] | None, unit: str) -> str:
    figures = _figures(value, interval, unit)
    return "{} ({} to {})".format(*figures) if figures[1:] else figures[0]


def _warnings(project: Entry, full: bool) -> list[str]:
    """List the warnings. On the terminal, the first of each code stands for the rest."""
    counts, seen = Counter(warning["code"] for warning in project["warnings"]), set()
    lines = list(project["unmatched"])
    for warning in project["warnings"]:
        others = 0 if full else counts[warning["code"]] - 1
        if full or warning["code"] not in seen:
            more = f" The report has {others} more like this." if others else ""
            lines.append(f"In {listing(warning['steps'])}: {warning['message']}{more}")
        seen.add(warning["code"])
    return lines + [f"In figure {name}: {line}" for name, more in project["figure_warnings"].items() for line in more]


def _verdict(project: Entry) -> tuple[Status, str]:
    status, verdict = verdict_of(len(_warnings(project, full=True)), project["converged"])
    return status, verdict + (" The data are synthetic." if project["synthetic"] else "")


def _new_run(run: Entry) -> str:
    if run["inside"] is None:
        return f"{run['file']} cannot be set against the last fit of {run['step']}. {run['reason']}"
    band = f"the last {level_text(run['level'])} prediction band of {run['step']}"
    return f"{run['file']} has {run['inside']} of its {counted(run['points'], 'point')} within {band}."


def _outcome(project: Entry) -> str:
    if project["differences"] is not None:
        return "The results are not reproduced." if project["differences"] else "The results are reproduced."
    if not project["redone"]:
        return "Nothing has changed: results/ is up to date."
    done = [counted(len(names), kind.removesuffix("s")) for kind, names in project["redone"].items()]
    return f"Wrote results/, with {listing(done)} redone. Start with results/report.html."


def uncertainty_document(project: Entry, uncertainties: Sequence[Grid]) -> Document:
    parts = sections(section("uncertainty", "Uncertainty", *uncertainties))
    return Document(project["title"], *_verdict(project), [], parts)


def _number_row(number: Entry) -> list[str]:
    value = _with_interval(number["value"], number["interval"], number["unit"])
    return [number["step"], number["key"], value, number["unit"], "\\" + number["macro"]]


def _change_row(change: Entry) -> list[str]:
    was = _with_interval(change["was"], change["was_interval"], change["unit"])
    now = _with_interval(change["now"], change["interval"], change["unit"])
    return [change["step"], change["key"], was, now, change["unit"]]


def _exclusion(entry: Entry) -> str:
    lines = entry["lines"] if isinstance(entry["lines"], list) else [entry["lines"]]
    place = ", ".join(filter(None, [entry["file"], entry["sheet"], entry["lines"] and f"lines {listing(lines, 100)}"]))
    return f"{place}: {entry['reason']}"


def _design(project: Entry) -> str:
    """Return the design of the first step that has one."""
    steps = (step for step in project["steps"].values() if isinstance(step, dict) and step.get("design"))
    return next((design_sentence(step["design"]) for step in steps), "")


def project_document(project: Entry, full: bool, uncertainties: Sequence[Grid] = ()) -> Document:
    """Return the `full` document that opens the report, or else the summary of what this build did."""
    headers = ["Step", "Number", "Value (interval)", "Unit", "In LaTeX"]
    numbers = Grid(headers, [_number_row(number) for number in project["numbers"]], (0, 1, 3, 4), brief=_NUMBERS_SHOWN)
    claims = [f"Claims. {study_document(project['claims'], False).verdict}"] if project["claims"] else []
    if full:
        inputs = Grid(["File", "SHA-256"], [list(pair) for pair in project["inputs"].items()], (0, 1))
        body = sections(
            section("notes", "", project["notes"], *claims),
            section("numbers", "Headline numbers", numbers),
            section("uncertainty", "Uncertainty", *uncertainties),
            section("excluded", "Excluded", Bullets([_exclusion(entry) for entry in project["excluded"]])),
            section("sources", "Inputs", inputs, versions_sentence(project["versions"])),
        )
    else:
        moved = [row for row in map(_change_row, project["changes"]) if row[2] != row[3]]
        slight = len(project["changes"]) - len(moved)
        note = f"{counted(slight, 'number')} moved by less than the last digit shown." if slight else ""
        changes = Grid(["Step", "Number", "Was", "Now", "Unit"], moved, (0, 1, 4), brief=_NUMBERS_SHOWN)
        body = sections(
            section("claims", "", *claims),
            section("numbers", "", numbers if project["redone"] and not project["changes"] else None),
            section("changes", "Numbers that moved", changes, note),
            section("new_runs", "New runs", Bullets([_new_run(run) for run in project["new_runs"]])),
            section("outcome", "", _design(project), _outcome(project), Bullets(project["differences"] or [])),
        )
    return Document(project["title"], *_verdict(project), _warnings(project, full), body)


def numbers_tex(project: Entry) -> str:
    """Define a macro for each headline number, and one for each end of its interval. They work in text and in maths."""
    lines = ["% Written by fitboil build, which overwrites any edit.", f"% {_verdict(project)[1]}"]
    for number in project["numbers"]:
        unit = f", in {number['unit']}" if number["unit"] else ""
        lines.append(printable("% " + " ".join(f"{number['step']}: {number['key']}{unit}".split())))
        figures = _figures(number["value"], number["interval"], number["unit"])
        for end, figure in zip(("", "Low", "High"), figures, strict=False):
            figure = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", figure)
            lines.append(rf"\newcommand{{\{number['macro']}{end}}}{{\ensuremath{{{figure}}}}}")
    return "\n".join(lines) + "\n"
