"""The commands `init` and `build`."""

import click

from fitboil.cli.output import deliver, json_flag, verbose_flag
from fitboil.cli.waiting import waiting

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
    code = deliver(lambda: result, {"json": json, "verbose": verbose}, [])
    return NOT_REPRODUCED if result.reproduced is False else 0 if check else code
