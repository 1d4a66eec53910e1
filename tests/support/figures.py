"""Synthetic log–log figures of three series, drawn by several programs, with the true place of every point."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

FLUX = np.geomspace(14, 800, 15)
SERIES = [np.column_stack([factor * FLUX**0.33 * (1 + 0.02 * np.sin(FLUX)), FLUX]) for factor in (1.1, 2.1, 4)]
TICKS = [(1, 10), (100, 10), (1, 10), (1, 1000)]
NAMES = ["plain", "sanded", "porous"]


@dataclass
class Drawn:
    """`corner` and `opposite` are the places of (1, 10) and (100, 1000), as x + iy in the pixels of the image."""

    file: str
    corner: complex
    opposite: complex
    turn: complex = 1  # the whole is then multiplied by this, and shifted
    shift: complex = 0

    def place(self, superheat, flux):
        span = self.opposite - self.corner
        offset = complex(span.real * np.log10(superheat) / 2, span.imag * np.log10(flux / 10) / 2)
        return (self.corner + offset) * self.turn + self.shift


def by_matplotlib(file, styles="os^", dpi=100, errors=False, grid=False, panels=1, gap=0.2, series=SERIES, **more):
    """With several `panels`, the first is the one described, and the rest hold other points with the same markers."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.4, 5.8))
    axes = figure.subplots(1, panels, squeeze=False, gridspec_kw={"wspace": gap})[0]
    for number, ax in enumerate(axes):
        ax.set(xscale="log", yscale="log", xlim=(1, 100), ylim=(10, 1000), xlabel="ΔT (K)", ylabel="q (kW/m²)")
        for points, style, name in zip(series, styles, NAMES, strict=False):
            x, y = points.T * [[1.3**number], [1]]
            ax.errorbar(x, y, 0.08 * y if errors else None, fmt=style, label=name, capsize=2 * errors, **more)
        ax.grid(grid)
    axes[0].legend(loc="lower right")
    figure.savefig(file, dpi=dpi)
    scale = 216 if file.endswith(".pdf") else dpi
    size = np.ceil(np.round(figure.get_size_inches() * scale, 6))
    (left, bottom), (right, top) = axes[0].get_position().get_points()
    return Drawn(file, complex(*size * (left, 1 - bottom)), complex(*size * (right, 1 - top)))


def _run(program, *words):
    if not shutil.which(program):
        pytest.skip(f"no {program} on the PATH")
    subprocess.run([program, *words], check=True, capture_output=True)


def by_r(file, device="pdf(FILE, 7, 6)", symbols="c(1, 15, 17)", colours='"black"', kind="p", dpi=100):
    """The `device` is 7 by 6 inches, and draws an image at this `dpi`."""
    x, y = (", ".join(f"c({', '.join(map(str, points[:, axis]))})" for points in SERIES) for axis in (0, 1))
    Path("figure.R").write_text(f"""
        {device.replace("FILE", repr(file))}; par(plt = c(0.15, 0.95, 0.15, 0.95), xaxs = "i", yaxs = "i")
        matplot(cbind({x}), cbind({y}), "{kind}", log = "xy", xlim = c(1, 100), ylim = c(10, 1000), lty = 1,
                pch = {symbols}, col = {colours}, xlab = "dT (K)", ylab = "q (kW/m2)")
        legend("bottomright", c{tuple(NAMES)}, pch = {symbols}, col = {colours}, inset = 0.03)
    """)
    _run("Rscript", "figure.R")
    scale = 216 if file.endswith(".pdf") else dpi
    return Drawn(file, scale * complex(7 * 0.15, 6 * 0.85), scale * complex(7 * 0.95, 6 * 0.05))


def by_latex(file, symbols=(r"\circle*{4}", r"\circle{4}", r"\makebox(0,0){$\times$}")):
    """The figure is on the second page, and its markers are glyphs of fonts."""
    frame = r"\put(0,0){\line(1,0){300}}\put(0,0){\line(0,1){300}}"
    ticks = [rf"\put({at},0){{\line(0,1){{4}}}}\put(0,{at}){{\line(1,0){{4}}}}" for at in (150, 300)]
    marks = [rf"\put(230,{60 - 14 * n}){{{symbols[n]}}}\put(240,{57 - 14 * n}){{{NAMES[n]}}}" for n in range(3)]
    for points, symbol in zip(SERIES, symbols, strict=True):
        marks += [rf"\put({x:.3f},{y:.3f}){{{symbol}}}" for x, y in 150 * np.log10(points / (1, 10))]
    Path(file).with_suffix(".tex").write_text(rf"""
        \documentclass{{article}}\pdfpagewidth=500bp \pdfpageheight=700bp \unitlength=1bp
        \begin{{document}}\hoffset=-1in \voffset=-1in \shipout\hbox{{A page of text.}}
        \shipout\hbox{{\begin{{picture}}(400,400)(-100,0){frame}{"".join(ticks + marks)}\end{{picture}}}}
        \end{{document}}""")
    _run("pdflatex", "-interaction=batchmode", Path(file).stem)
    return Drawn(file, 3 * (100 + 400j), 3 * (400 + 100j))
