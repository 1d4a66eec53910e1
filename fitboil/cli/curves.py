"""The command `curves`."""

from typing import Any

import click

from fitboil.cli.flags import flags
from fitboil.cli.output import deliver, writing
from fitboil.core.options import CurvesOptions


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
