"""What all plots share: colours, axes and labels."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fitboil.quantities import Quantity
from fitboil.spec.evaluation import Array

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness. Markers differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "os^Dv<>p"
GREY = "#555555"


def literal(text: str, most: int = 44) -> str:
    """Users' text, which matplotlib must not take for mathematics."""
    text = " ".join(text.split())
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def axis_label(quantity: Quantity, prefix: str = "") -> str:
    unit = "" if quantity.display.text == "1" else f" ({quantity.display.text})"
    name = (
        {"h": "h", "dT": "wall superheat ΔT", "q": "heat flux q"}.get(quantity.name, quantity.meaning)
        if quantity.standard
        else quantity.name
    )
    text = f"{prefix}{name}"
    return literal(
        (text[0].upper() + text[1:] if " " in text or (quantity.standard and name != "h") else text) + unit, 70
    )


def shown(quantity: Quantity, values: Array) -> Array:
    return quantity.display.from_si(values, quantity.difference)


def points(ax: Any, x: Array, y: Array, series: int, total: int) -> Any:
    """Markers that shrink as the `total` grows. Many are drawn as an image, which keeps a page small."""
    size = 5.5 if total <= 60 else 3.8 if total <= 1000 else 1.6 if total <= 10_000 else 0.8
    return ax.plot(
        x,
        y,
        linestyle="none",
        marker=MARKERS[series % 8],
        color=COLOURS[series % 8],
        markersize=size,
        zorder=3,
        markeredgecolor="white",
        markeredgewidth=0.4 * (total <= 1000),
        alpha=1 if total <= 1000 else 0.3,
        rasterized=total > 1000,
    )[0]


def finish(ax: Any, x_label: str, y_label: str, log: str = "") -> None:
    """`log` names the axes that are logarithmic if their data span enough for it."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    for name, (low, high) in (("x", ax.dataLim.intervalx), ("y", ax.dataLim.intervaly)):
        if name in log and low > 0 and high / low > 4:
            getattr(ax, f"set_{name}scale")("log")
            axis = getattr(ax, f"{name}axis")
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.grid(color="#e4e6ea", linewidth=0.6)
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Any, entries: list[tuple[Any, str]]) -> None:
    if entries:
        handles, labels = zip(*entries, strict=True)
        texts = [literal(label) for label in labels]
        box = ax.legend(  # above the axes, where it can hide no point
            handles, texts, fontsize=7.5, frameon=False, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0,
            ncols=max(1, min(4, 62 // (max(map(len, texts)) + 6))), columnspacing=1, handletextpad=0.4,
        )  # fmt: skip
        for handle in box.legend_handles:
            if hasattr(handle, "set_markersize"):
                handle.set(markersize=5, alpha=1)


def share_bars(ax: Any, budgets: dict[str, dict[str, float]], label: str = "Share of the variance (%)") -> None:
    """A stacked bar for each result. Beyond seven sources, the smallest are pooled."""
    largest: dict[str, float] = {}
    for budget in budgets.values():
        largest |= {source: max(share, largest.get(source, 0)) for source, share in budget.items()}
    ranked = sorted(largest, key=lambda source: -largest[source])
    groups = (
        [(source, [source]) for source in ranked]
        if len(ranked) <= 8
        else [*((s, [s]) for s in ranked[:7]), ("all others", ranked[7:])]
    )
    left, bars = np.zeros(len(budgets)), []
    for colour, (_, sources) in zip(COLOURS, groups, strict=False):
        widths = np.array([100 * sum(budget.get(source, 0) for source in sources) for budget in budgets.values()])
        bars.append(ax.barh(range(len(budgets)), widths, 0.6, left, color=colour, edgecolor="white", linewidth=0.8))
        left = left + widths
    ax.set_yticks(range(len(budgets)), [literal(name, 28) for name in budgets])
    ax.set(xlim=(0, 100), ylim=(len(budgets) - 0.4, -0.6))
    finish(ax, label, "")
    ax.legend(
        bars,
        [literal(name, 26) for name, _ in groups],
        fontsize=8,
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )


def figure_bytes(draw: Callable[[Any], object], size: tuple[float, float], kind: str) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with rc_context({"font.size": 9, "svg.hashsalt": "fitboil", "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="constrained")
        draw(figure)
        figure.savefig(
            stream, format=kind, dpi=200, metadata={"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        )
    return stream.getvalue()
