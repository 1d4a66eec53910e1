"""Printing a result and writing the files asked for."""

import os
import re
import shutil
import sys
from collections.abc import Callable
from typing import Any

import click

from fitboil.cli.flags import Command, flags, once
from fitboil.cli.waiting import waiting
from fitboil.core.errors import FitboilError
from fitboil.core.files import check_output
from fitboil.core.options.figures import PlotOptions

NOT_CONVERGED = 3
json_flag = click.option("--json", is_flag=True, help="Print JSON, in SI, and nothing else.")
verbose_flag = click.option("-v", "--verbose", is_flag=True, help="Print the details too, such as what was assumed.")

_OUTPUT_HELP = "Save by ending: .json to load again; .html; .xlsx; .md, .tex or .csv; .png, .svg or .pdf; .toml, a law."
_REPORT_HELP = "Write the report: .html, or its tables as .md or .tex."
_STYLES = {r"(?m)^Verdict:.*": "bold", r"(?m)^  !": "bold yellow", r"(?m)^[A-Z][\w (*)]{2,22}:$": "bold"}


def saving(command: Command) -> Command:
    """Declare the flags that name files to write, and those that shape their figures."""
    options = [
        click.option("-o", "--output", metavar="FILE", multiple=True, help=_OUTPUT_HELP),
        click.option("--report", metavar="FILE", multiple=True, callback=once, help=_REPORT_HELP),
        click.option("--plot", metavar="[KIND=]FILE", multiple=True, help="Save a plot, such as parity=parity.pdf."),
        flags(PlotOptions),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def writing(command: Command) -> Command:
    """Declare every flag that `deliver` reads: --json, --verbose, and those of `saving`."""
    return json_flag(verbose_flag(saving(command)))


def _figure_options(arguments: dict[str, Any]) -> Any:
    from fitboil.report.charts.figure_options import FigureOptions

    return FigureOptions.of(arguments)


def targets(arguments: dict[str, Any]) -> list[tuple[str, str | None]]:
    """Return each file to write, with the kind of plot if one is named."""
    files: list[tuple[str, str | None]] = [(path, None) for path in arguments.get("output") or ()]
    if report := arguments.get("report"):
        if not report.lower().endswith((".html", ".htm", ".md", ".tex", ".csv")):
            raise FitboilError(f"--report {report}: end the name in .html, or in .md, .tex or .csv for its tables.")
        files.append((report, None))
    for given in arguments.get("plot") or ():
        match = re.fullmatch(r"(?i)(?:([a-z]+)=)?(.+\.(?:png|svg|pdf))", given)
        if not match:
            raise FitboilError(f"--plot {given}: end the name in .png, .svg or .pdf.")
        files.append((match[2], match[1]))
    if len({os.path.abspath(path) for path, _ in files}) < len(files):
        raise FitboilError("Two outputs have the same name.", "Give each its own.")
    return files


def _print_warnings(warnings: list[str]) -> None:
    """Print the figures' warnings to standard error, where they cannot spoil JSON."""
    from fitboil.report.render.text import printable

    for warning in warnings:
        click.echo(printable(f"fitboil: {warning}"), err=True)


def write_report(result: Any, arguments: dict[str, Any], source: str) -> None:
    """Write the files asked of a result loaded from `source`: by default, its report under the same name."""
    files = targets(arguments) or [(os.path.splitext(source)[0] + ".html", None)]
    with waiting():
        warnings = result._write(dict(files), _figure_options(arguments), [source])
    _print_warnings(warnings)
    click.echo(f"Wrote {', '.join(path for path, _ in files)}.")


def deliver(run: Callable[[], Any], arguments: dict[str, Any], *inputs: str | None) -> int:
    """Run a command and print its result. All outputs are made before any is written, so a refusal touches no file."""
    from fitboil.api.result import check_ending, json_text

    files, figures = targets(arguments), _figure_options(arguments)
    sources = [path for path in (*inputs, arguments.get("rig"), arguments.get("fluid")) if path]
    for path, _ in files:
        check_output(path, ["/dev/stdin" if source == "-" else source for source in sources])
        check_ending(path)
    with waiting():
        result = run()
        warnings = result._write(dict(files), figures, result._inputs)
    if arguments.get("json"):
        click.echo(json_text(result.to_dict()))
    else:
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
        show(result._text(width, short=not arguments.get("verbose"), hint="Add --verbose for the details."))
        if files:
            click.echo(f"Wrote {', '.join(path for path, _ in files)}.")
    _print_warnings(warnings)
    if getattr(result, "converged", True):
        return 0
    click.echo("fitboil: the fit has not converged, so its numbers must not be used. Its warnings say why.", err=True)
    return NOT_CONVERGED


def show(text: str) -> None:
    if not sys.stdout.isatty():
        click.echo(text)
        return
    from rich.console import Console
    from rich.text import Text

    styled = Text(text)
    for pattern, style in _STYLES.items():
        styled.highlight_regex(pattern, style)
    Console().print(styled, soft_wrap=True)
