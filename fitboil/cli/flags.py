"""Every option, declared once."""

from collections.abc import Callable
from typing import Any

import click

from fitboil.options import flag


def _pairs(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for value in values:
        name, sign, given = (part.strip() for part in value.partition("="))
        if not (name and sign and given):
            raise click.BadParameter(f"write {option.metavar}, in quotes if it has spaces, not '{value}'.")
        if pairs.setdefault(name, given) != given:
            raise click.BadParameter(f"{name} is given twice.")
    return pairs


def _once(context: click.Context, option: click.Parameter, values: tuple[Any, ...]) -> Any:
    """click would silently keep only the last of two."""
    if len(set(values)) > 1:
        raise click.BadParameter("it is given twice." + " Join the conditions with 'and'." * (option.name == "where"))
    return values[0] if values else None


def _value(metavar: str, help: str, type: Any = str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type, "multiple": True, "callback": _once}


def _named(metavar: str, help: str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "multiple": True, "callback": _pairs}


def _list(metavar: str, help: str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "multiple": True, "callback": lambda _, __, values: values or None}


def _switch(help: str) -> dict[str, Any]:
    return {"is_flag": True, "help": help}


FLAGS = {
    "fluid": _value("NAME|FILE", "The fluid of all rows, such as water or R-134a."),
    "pressure": _value("VALUE", 'The pressure of all rows, such as "1 atm".'),
    "conditions": _named("NAME=VALUE", "Any other condition or property, such as Ra=0.3um."),
    "columns": _named(
        "NAME=HEADER", 'Which column holds a quantity, and its unit: "q=Flux [W/cm2]". NAME=none ignores one.'
    ),
    "sheet": _value("NAME", "The sheet of a workbook, by name or number."),
    "decimal": _value("point|comma", "The decimal mark, where the file leaves it in doubt."),
    "where": _value("TEST", "Keep the rows that pass: \"q > 50 kW/m2 and fluid == 'water'\"."),
    "nucleate": _switch("Keep only the fully developed nucleate branch of each curve."),
    "vary": _list("A,B", "Exactly these constants vary."),
    "fix": _named("NAME=VALUE", "Hold a constant at a value."),
    "pair": _value("NAME", "Which published fluid-surface pair to use, such as Vachon."),
    "by": _list("COLUMN", "Fit each group separately."),
    "per": _named("CONSTANT=COLUMN", "One value of a constant for each group, with the rest shared."),
    "runs": _value("COLUMN", "Points with the same value here are one run, and share an offset."),
    "random": _named("NAME=SIZE", "A standard uncertainty that differs from point to point: dT=0.1K."),
    "systematic": _named("NAME=SIZE", "A standard uncertainty common to all points: q=3%."),
    "rig": _value("NAME|FILE", "DATA holds raw readings: reduce them with this rig first."),
    "steady": _switch("DATA is a logger's record: find its plateaus and average each."),
    "window": _value("TIME", "With --steady, the time over which change is judged. [60 s]"),
    "tolerance": _value("SIZE", "With --steady, the change allowed in that time. [0.3 K]"),
    "method": _value("NAME", "rss, worst-case or monte-carlo. [rss]"),
    "backend": _value("NAME", "scipy, lmfit, statsmodels or emcee. [scipy]"),
    "optimizer": _value("NAME", "lmfit's method, such as nelder or differential_evolution."),
    "profile": _switch("Profile-likelihood intervals (lmfit)."),
    "residual": _value("KIND", "log, relative or absolute. [the spec's]"),
    "loss": _value("NAME", "squares, huber, tukey, or lad for least absolute deviations. [squares]"),
    "bootstrap": _value("N", "Take the uncertainty from N resamples, of whole runs with --runs.", int),
    "priors": _named("NAME=PRIOR", 'A prior for emcee: "C_sf=lognormal(0.013, 0.5)", normal(...) or uniform(...).'),
    "steps": _value("N", "The most steps that emcee may take. [20000]", int),
    "seed": _value("N", "The seed of anything random. [0]", int),
    "level": _value("FRACTION", "The coverage of intervals and bands. [0.95]", float),
    "errors_on": _value("h|dT|q", "The quantity whose errors are reported. [h]"),
    "jobs": _value("N", "Processes for groups, models and resamples. Results do not depend on it. [1]", int),
    "given": _value("q|dT", "Which to predict from, where DATA has both. [q]"),
    "refit": _switch("Refit each correlation, and rank by cross-validated error."),
    "models": _list("A,B", "Compare only these: names, or paths of your own specs."),
    "over": _named("NAME=VALUES", 'A range or a list to cover: "q=20..800 kW/m2", "Ra=0.1,0.5,1 um".'),
    "points": _value("N", "The number of values in a range. [12]", int),
    "scatter": _value("SIZE", "Scatter from point to point, such as 2%."),
    "run_scatter": _value("SIZE", "Scatter from run to run, such as 3%."),
    "json": _switch("Print JSON, in SI, and nothing else."),
    "output": _list(
        "FILE", "Save by ending: .json to load again; .html; tables as .md, .tex or .csv; .png, .svg or .pdf."
    ),
    "report": _value("FILE", "Write the report: .html, or its tables as .md or .tex."),
    "plot": _list("[KIND=]FILE", "Save a plot, such as parity=parity.pdf."),
}
READING = "fluid pressure conditions columns sheet decimal where"
WRITING = "json output report plot"


def flags(names: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for name in reversed(names.split()):
            command = click.option(*["-o"] * (name == "output"), flag(name), name, **FLAGS[name])(command)
        return command

    return decorate
