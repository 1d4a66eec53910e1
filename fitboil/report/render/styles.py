"""How each role of a series looks. Nothing is told apart by colour alone, so that a figure can be printed in grey."""

import re
from typing import Any

from fitboil.core.quantities import QUANTITIES
from fitboil.report.charts.chart import Series

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness, in an order that alternates
# dark and light. There are 7 colours and 10 markers, so the pairs do not repeat before the 71st.
COLOURS = ("#0072B2", "#E69F00", "#007A59", "#CC79A7", "#D55E00", "#56B4E9", "#000000")
GREY, INK = "#666666", "#111111"
_MARKERS = {"o": 1, "s": 0.9, "^": 1.12, "D": 0.85, "v": 1.12, "p": 1.1, "<": 1.12, "h": 1.1, ">": 1.12, "X": 1.15}
_DASHES = ((5, 2), (1, 1.4), (6, 1.5, 1, 1.5), (2.5, 1.5), (10, 2), (6, 1.3, 1, 1.3, 1, 1.3))
_SIZES = {70: 4.6, 300: 3.8, 1000: 3.0, 10_000: 1.6}  # of markers, for up to so many points in a panel
_CROSSES = "+x1|_2"
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "||||", "----", "oo")
_OPACITY = {"confidence": 0.3, "prediction": 0.13}

SPAN = {"linewidth": 4, "alpha": 0.35}
AREAS = ("confidence", "prediction", "share")


def without_controls(text: str) -> str:
    """Blank out the control characters that XML does not allow."""
    return "".join(sign if sign.isprintable() or sign == "\n" else " " for sign in text)


def literal(text: str, symbol: str = "") -> str:
    """Escape users' text, so that matplotlib does not take it for mathematics. Only known symbols get subscripts."""

    def lowered(name: re.Match[str]) -> str:
        return rf"{name[1]}$_\mathregular{{{name[2]}}}$" if name[0] in (*QUANTITIES, "C_sf", symbol) else name[0]

    return re.sub(r"\b([A-Za-z]{1,5})_([A-Za-z0-9]{1,5})\b", lowered, without_controls(text).replace("$", r"\$"))


def colour_of(series: Series) -> str:
    if series.colour is None:
        return INK if series.role in ("published", "computed", "critical", "onset") else GREY
    return COLOURS[series.colour % len(COLOURS)]


def area_style(series: Series) -> dict[str, Any]:
    if series.role == "share":
        place = series.colour or 0
        colour = (*COLOURS[:-1], GREY, "#BBBBBB")[place % 8]
        return {"facecolor": colour, "edgecolor": "white", "linewidth": 0.6, "hatch": _HATCHES[place % 8]}
    return {"facecolor": colour_of(series), "alpha": _OPACITY[series.role], "linewidth": 0}


def line_style(series: Series) -> dict[str, Any]:
    dashed = (0, _DASHES[series.variant % len(_DASHES)])
    by_role: dict[str, dict[str, Any]] = {
        "fit": {"linewidth": 1.2},
        "extrapolated": {"linewidth": 0.45},
        "corrected": {"linewidth": 0.7, "linestyle": (0, (4, 1.5, 1.5, 1.5))},
        "ratio": {"linewidth": 1.2, "linestyle": dashed if series.variant else "-"},
        "published": {"linewidth": 1.0, "linestyle": dashed},
        "joined": {"linewidth": 0.6, "linestyle": (0, (3, 2)) if series.falling else "-"},
        "guide": {"linewidth": 0.7, "linestyle": dashed if series.variant else "-"},
        "histogram": {"linewidth": 1.0, "drawstyle": "steps-mid"},
        "span": {**SPAN, "solid_capstyle": "butt"},
    }
    return {"color": colour_of(series), "zorder": 2.5} | by_role[series.role]


def point_style(series: Series, size: float, downwards: bool = False) -> dict[str, Any]:
    """Return a marker's style, split in two for a falling curve. `downwards` turns the CHF arrow, for a plot of h."""
    colour = colour_of(series)
    common = {"linestyle": "none", "color": colour, "zorder": 4}
    if series.role == "cloud":
        return common | {"marker": ".", "markersize": 1.5, "markeredgewidth": 0, "alpha": 0.3}
    if series.role == "computed":
        return common | {"marker": _CROSSES[series.variant % len(_CROSSES)], "markersize": size, "markeredgewidth": 0.6}
    if series.role == "critical":
        return common | {"marker": _arrow(downwards), "markersize": 24, "markeredgewidth": 0.8, "zorder": 2.8}
    if series.role == "onset":
        return common | {"marker": "|", "markersize": 13, "markeredgewidth": 1.0, "zorder": 2.8}
    marker, factor = list(_MARKERS.items())[(series.colour or 0) % len(_MARKERS)]  # the factor evens out their sizes
    hollow = series.role == "excluded"
    return common | {
        "marker": marker,
        "markersize": size * factor,
        "markeredgewidth": min(0.7, size / 6),
        "markerfacecolor": "white" if hollow else colour,
        "markerfacecoloralt": "white",
        "fillstyle": "left" if series.falling else "full",
        "zorder": 3 if hollow else 3.5,
    }


def _arrow(downwards: bool) -> Any:
    """Return a marker that starts at its point."""
    from matplotlib.path import Path

    corners = [(0, 0), (0.68, 0), (0.68, 0.11), (1, 0), (0.68, -0.11), (0.68, 0), (0, 0)]
    return Path([(y, -x) for x, y in corners] if downwards else corners)


def marker_size(points: int) -> float:
    """Return the size of markers, which shrink as a panel fills."""
    return next((size for most, size in _SIZES.items() if points <= most), 0.8)
