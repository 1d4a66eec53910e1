"""Documents as one self-contained HTML page."""

import base64
import io
from functools import cache
from pathlib import Path
from typing import Any

from fitboil.report.charts.chart import Plot
from fitboil.report.charts.charting import Charting
from fitboil.report.document import Document
from fitboil.report.render.figure import SETTINGS_LOCK, figure_bytes, is_wide


def _image(content: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(content).decode()


def _figure(plot: Plot, charting: Charting) -> dict[str, Any]:
    chart = charting.of(plot)
    image = _image(figure_bytes(chart, charting.options, "svg"))
    return {"image": image, "caption": chart.caption, "wide": is_wide(chart, charting.options)}


def equation_image(latex: str) -> str:
    """Return an equation as an image. Where matplotlib cannot typeset it, return "", and the page shows the LaTeX."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with SETTINGS_LOCK, rc_context({"mathtext.fontset": "stix", "svg.hashsalt": "fitboil"}):
        figure = Figure(figsize=(0.1, 0.1))
        figure.text(0, 0, f"${latex}$", fontsize=13)
        try:
            figure.savefig(
                stream, format="svg", bbox_inches="tight", pad_inches=0.04, transparent=True, metadata={"Date": None}
            )
        except (ValueError, RecursionError):
            return ""
    return _image(stream.getvalue())


@cache
def _template() -> Any:
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"figure": _figure, "equation": equation_image, "kind": lambda block: type(block).__name__}
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))


def as_html(documents: list[Document], fragment: bool = False, charting: Charting | None = None) -> str:
    """Render a page, or a `fragment` for a notebook, which has no head and no styles that reach outside it."""
    return _template().render(documents=documents, fragment=fragment, charting=charting or Charting())
