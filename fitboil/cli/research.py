"""The commands that find a correlation and plan an experiment."""

from typing import Any

import click

from fitboil.cli.flags import flags
from fitboil.cli.output import deliver, writing
from fitboil.core.options import DiscoverOptions, PlanOptions


@click.command()
@click.argument("data", nargs=-1, required=True)
@flags(DiscoverOptions, *(name for name in DiscoverOptions.declared() if name not in ("by", "reference")))
@writing
def discover(data: tuple[str, ...], **given: Any) -> int:
    """Find a power law, and judge it on surfaces that it has not seen.

    The law is for h, or for the critical heat flux if DATA holds only that. -o law.toml saves it as a correlation.

    \b
    Example:
      fitboil discover jabardo --nucleate -o law.toml --plot parity.pdf
    """
    from fitboil.api.discovering import discover_with

    inputs = [*data, given["rig"], given["fluid"]]
    return deliver(lambda: discover_with(data, DiscoverOptions.of(given)), given, inputs)


@click.command()
@click.argument("result", required=False)
@flags(PlanOptions)
@writing
def plan(result: str | None, **given: Any) -> int:
    """Find how many runs a claim needs, or which next step narrows an interval most.

    RESULT is a saved fit. It gives the scatter for --detect, and is needed for --for and --at.

    \b
    Example:
      fitboil plan --detect 5% --run-scatter 3%
    """
    from fitboil.api.planning import plan_with

    return deliver(lambda: plan_with(result, PlanOptions.of(given)), given, [result])
