"""The commands that need no correlation: `curves` and `design`."""

from typing import Any

import click

from fitboil.cli.flags import flags
from fitboil.cli.output import deliver, writing
from fitboil.core.options import CurvesOptions, DesignOptions


@click.command()
@click.argument("data", nargs=-1, required=True)
@flags(CurvesOptions)
@writing
def curves(data: tuple[str, ...], **given: Any) -> int:
    """Describe whole boiling curves, and compare surfaces.

    It gives each point's regime, the onset of boiling, the critical heat flux and, with --reference, each surface's
    enhancement. No correlation is needed, and a fluid is optional.

    \b
    Example:
      fitboil curves sarangi --by curve --reference polished --systematic dT=0.3K --plot curves.pdf
    """
    from fitboil.api.curves import curves_with

    return deliver(lambda: curves_with(data, CurvesOptions.of(given)), given, [*data, given["rig"], given["fluid"]])


@click.command()
@click.argument("data", nargs=-1, required=True)
@flags(DesignOptions)
@writing
def design(data: tuple[str, ...], **given: Any) -> int:
    """Show which columns are taken for surfaces, specimens, runs and conditions.

    Every other command takes the data in the same way. Correct a column with --role.

    \b
    Example:
      fitboil design jones
    """
    from fitboil.api.designing import design_with

    return deliver(lambda: design_with(data, DesignOptions.of(given)), given, [*data, given["rig"], given["fluid"]])
