"""The options that shape figures. Each is a flag, a keyword of a result's `plot` and `save`, and a key of a project."""

from dataclasses import dataclass
from typing import Any

from fitboil.core.options.declare import Given, Options, option, switch


@dataclass(frozen=True, kw_only=True)
class PlotOptions(Options):
    """An option of type Any may be given several times, or in Python as a list or a dict."""

    x: str | None = option(None, "NAME", "Plot against this condition or parameter of the surfaces: Ra, p_red.")
    y: str | None = option(None, "NAME", "Plot this constant, landmark or ratio, with its interval: C_sf, chf.")
    panels: str | None = option(None, "COLUMN", "Give each value of this column a panel; or none.", commas=True)
    means: bool = switch("Draw one boiling curve for each surface, with the spread of its runs.")
    bars: str | None = option(
        None, "KIND", "Error bars: standard, expanded (k = 2) or none.", choices=("standard", "expanded", "none")
    )
    band: Given | None = option(None, "SHARE", "The lines on either side of equality in a parity plot: 20%.")
    labels: dict[str, str] = option(dict, "OLD=NEW", 'Rename an entry of the legend, a panel or an axis: "S1=Plain".')
    overlay: Any = option(None, "A,B", "Draw these published correlations too: cooper,rohsenow:Pioro.")
    scale: Any = option(None, "[AXIS=]KIND", "log or linear, for both axes or for one: dT=linear.")
    units: Any = option(None, "[NAME=]UNIT", "The unit of an axis, and of q, h or dT in a workbook: W/cm2; or SI.")
    limits: Any = option(None, "NAME=RANGE", 'The ends of an axis of q, h or dT: "dT=0..30 K".')
    size: str | int | None = option(None, "SIZE", "single or double, for journal columns; or a size: 120x80mm.")
    extend: Any = option(None, "FLUX", 'Draw lines and bands out to this flux, or over "10..1500 kW/m2"; or none.')
