"""The command `study`."""

import os
from typing import Any

import click

from fitboil.cli.flags import flags
from fitboil.cli.output import deliver, targets, writing
from fitboil.core.errors import FitboilError, brief
from fitboil.core.options import FileOptions


def _check_plots(given: dict[str, Any], every: bool) -> None:
    """A study can run for many seconds, so a plot that it cannot give is refused first."""
    from fitboil.api.result import PICTURES

    for path, kind in targets(given):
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
def study(name: str | None, every: bool, data: str | None, **given: Any) -> int:
    """Check a paper's printed claims.

    \b
    Example:
      fitboil study vajc
    """
    if every == bool(name) or (every and data):
        raise FitboilError("Name one study, or give --all without --data. 'fitboil list studies' shows them.")
    _check_plots(given, every)
    from fitboil.project.runner import run_all, run_study

    reading = {key: given[key] for key in ("columns", "sheet", "decimal")}
    return deliver(lambda: run_study(name, data, **reading) if name else run_all(), given, [name, data])
