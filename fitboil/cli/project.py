"""The commands that work on a project: `init`, `build`, `study` and `app`."""

import os
from typing import Any

import click

from fitboil.cli.flags import flags
from fitboil.cli.output import deliver, json_flag, targets, verbose_flag, writing
from fitboil.cli.waiting import waiting
from fitboil.core.errors import FitboilError, brief
from fitboil.core.options import FileOptions

NOT_REPRODUCED = 4


@click.command()
@click.argument("folder", default=".")
@click.option("--example", is_flag=True, help="Write a small worked project, with synthetic logs.")
def init(folder: str, example: bool) -> None:
    """Start a project from the files in a folder. Nothing is overwritten.

    \b
    Example:
      fitboil init my-paper --example
    """
    from fitboil.project.starting import start_project
    from fitboil.report.render.text import printable

    path, doubts = start_project(folder, example)
    lines = [f"Wrote {path}.", *(f"  - {doubt}" for doubt in doubts)]
    lines.append(f"{'Settle the lines marked CHECK, then run' if doubts else 'Now run'} fitboil build on its folder.")
    click.echo(printable("\n".join(lines)))


@click.command()
@click.argument("folder", default=".")
@click.option("--check", is_flag=True, help="Recompute everything and write nothing. Exit 4 if results/ differs.")
@click.option("--confined", is_flag=True, help="Read no file outside the folder, as for a stranger's project.")
@json_flag
@verbose_flag
def build(folder: str, check: bool, confined: bool, json: bool, verbose: bool) -> int:
    """Run a project's whole analysis, and write its results.

    FOLDER holds a fitboil.toml. Only what has changed is redone.

    \b
    Example:
      fitboil build my-paper
    """
    from fitboil.project import building

    with waiting():
        result = building.build(folder, check=check, confined=confined)
    code = deliver(lambda: result, {"json": json, "verbose": verbose})
    if check:
        return 0 if result.reproduced else NOT_REPRODUCED
    return code


def _check_plots(arguments: dict[str, Any], every: bool) -> None:
    """A study can run for many seconds, so a plot that it cannot give is refused first."""
    from fitboil.api.result import PICTURES

    for path, kind in targets(arguments):
        if every and os.path.splitext(path)[1].lower() in PICTURES:
            raise FitboilError(
                f"--all has no single plot to write to {path}: each study has its own.",
                "Name one study, or leave the plot out: --report FILE.html holds them all.",
            )
        if kind not in (None, "claims"):
            raise FitboilError(f"A study has no plot {brief(kind)}. It has claims.", f"Write --plot {path}.")


@click.command()
@click.argument("name", metavar="NAME|PATH", required=False)
@click.option("--all", "every", is_flag=True, help="Run every built-in study, after an overview.")
@click.option("--data", metavar="FILE", help="The paper's points, digitised, for the claims that need them.")
@flags(FileOptions)
@writing
def study(name: str | None, every: bool, data: str | None, **arguments: Any) -> int:
    """Check a paper's printed claims.

    \b
    Example:
      fitboil study vajc
    """
    if every == bool(name) or (every and data):
        raise FitboilError("Name one study, or give --all without --data. 'fitboil list studies' shows them.")
    _check_plots(arguments, every)
    from fitboil.project.studies import run_all, run_study

    reading = {key: arguments[key] for key in FileOptions.declared()}
    return deliver(lambda: run_study(name, data, **reading) if name else run_all(), arguments, name, data)


@click.command()
@click.argument("files", metavar="[FOLDER] [FILE]...", nargs=-1)
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="The port to use. [any free one]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def app(files: tuple[str, ...], port: int, no_browser: bool) -> None:
    """Work in the browser: drop a spreadsheet or a figure, and get the answer.

    With a FOLDER, the page edits the project in it, and saves each change. Without one, download the project before
    you stop. Each FILE, zipped project or dataset is added. Only this computer can reach the page. Ctrl+C stops it.

    \b
    Example:
      fitboil app campaign.xlsx
      fitboil app .
    """
    import signal
    import threading
    import webbrowser

    from fitboil.app.serving import listening

    with listening(files, port) as server:
        for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):  # like Ctrl+C, these must remove the copies of the files
            signal.signal(getattr(signal, name), signal.default_int_handler)
        click.echo(server.url)
        click.echo("The page is at that address until you press Ctrl+C.", err=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()  # some browsers block
        server.run()
