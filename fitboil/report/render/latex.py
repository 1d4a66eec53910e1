"""A document's equations and tables as LaTeX, to be pasted into a manuscript."""

import re
import textwrap
import unicodedata
from itertools import pairwise

from fitboil.report.document import Document, Equations, Grid
from fitboil.report.render.text import one_line, padded, printable

_SYMBOLS = (
    "α alpha β beta γ gamma δ delta ε varepsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda μ mu µ mu ν nu ξ xi π pi "
    "ρ rho σ sigma τ tau υ upsilon φ varphi χ chi ψ psi ω omega Γ Gamma Δ Delta ∆ Delta Θ Theta Λ Lambda Ξ Xi Π Pi "
    "Σ Sigma Φ Phi Ψ Psi Ω Omega ± pm · cdot × times ∞ infty ≥ geq ≤ leq ≈ approx ≠ neq √ surd → to ← leftarrow "
    "↑ uparrow ↓ downarrow ϕ phi ϑ vartheta ϵ epsilon ς varsigma Υ Upsilon ∅ emptyset ∂ partial ∼ sim ∝ propto ⋅ cdot"
)
_ESCAPES = str.maketrans({
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"$\\{name}$" for sign, name in re.findall(r"(\S) (\w+)", _SYMBOLS)},
    **{sign: f"$^{plain}$" for sign, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True)},
    **{sign: f"$_{plain}$" for plain, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}", "°": r"$^\circ$",
    "−": "$-$", "…": r"\ldots{}", "″": "''", "′": "$'$", "⌀": r"\O{}",
    **dict.fromkeys("\u2006\u2009\u200a\u202f", r"\,"),  # thin spaces
    **dict.fromkeys("\u200b\u2060\ufeff", ""),  # spaces of no width
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),  # Greek letters that TeX takes from the Latin
})  # fmt: skip
# Whatever else pdflatex cannot set from UTF-8. It has Latin-1, nearly all of Latin Extended-A, and common punctuation.
_UNKNOWN = re.compile("(?:[^\x00-\u017fȘșȚț‐‑‒–—―‘’‚“”„†‡•‰‹›€™]|[ĦħĸĿŀŉŦŧſ])+")
# About how many characters fit across an article's page, in its normal size and in \footnotesize.
_NORMAL, _SMALL = 66, 84
_LINES = 36  # that fit down the page, with a caption
_GAP = 2  # between columns, in characters


def as_latex(document: Document) -> str:
    """Render a document's equations and tables, with its verdict in comments."""
    parts: list[str] = []
    for section in document.sections:
        first = next((item for item in section.blocks if isinstance(item, Grid)), None)
        for item in section.blocks:
            if isinstance(item, Equations):
                notes = [rf"\quad\text{{({_escaped(case)})}}" if case else "" for _, case in item.lines]
                parts += [rf"\[ {_math(line)}{note} \]" for (line, _), note in zip(item.lines, notes, strict=True)]
            elif isinstance(item, Grid):
                subject = "" if item is first else item.headers[0]  # so that a section's tables differ in caption
                parts.append(_table(item, item.caption or subject or section.title or document.title))
    comments = [
        f"% {' '.join(_escaped(line).split())}" for line in (document.title, document.verdict, *document.warnings)
    ]
    # LaTeX's default font encoding has no ogonek, eth, thorn or guillemets.
    encoding = r" and \usepackage[T1]{fontenc}" if re.search("(?i)[ąęįųǫðþđŋ«»‹›„‚]", "".join(parts)) else ""
    head = "\n".join([*comments, rf"% Needs \usepackage{{amsmath,graphicx}}{encoding}."])
    return printable("\n\n".join([head, *parts])) + "\n"


def _escaped(text: str) -> str:
    text = unicodedata.normalize("NFC", one_line(text))
    text = "".join(map(_known_form, text)).translate(_ESCAPES)
    text = _UNKNOWN.sub(_for_each_engine, re.sub("-(?=-)", "-{}", text))
    return re.sub(r"(?:^|(?<= ))-(?=\d)", "$-$", text)


def _is_known(text: str) -> bool:
    return not _UNKNOWN.search(text.translate(_ESCAPES))


def _known_form(sign: str) -> str:
    """Replace a sign that pdflatex lacks with Unicode's equivalent, such as °C for ℃, if it has that."""
    equivalent = unicodedata.normalize("NFKC", sign)
    return equivalent if not _is_known(sign) and _is_known(equivalent) else sign


def _for_each_engine(signs: re.Match[str]) -> str:
    """Keep the signs for XeLaTeX and LuaLaTeX, and give pdflatex their code points, so that it shows a gap."""
    codes = " ".join(f"U+{ord(sign):04X}" for sign in signs[0])
    return rf"{{\ifdefined\Umathcode{{}}{signs[0]}\else[{codes}]\fi}}"


def _math(equation: str) -> str:
    """Set as text the letters beyond ASCII, which the names in a user's spec may have."""
    return re.sub(r"[^\x00-\x7f]+", lambda letters: rf"\text{{{_escaped(letters[0])}}}", equation)


def _table(grid: Grid, caption: str) -> str:
    """Render a table. A wide one is set smaller, then has its text wrapped, and at last is scaled to the page."""
    widths = [max(map(len, column)) for column in zip(grid.headers, *grid.rows, strict=True)]
    wrapped = _narrowed_widths(grid, widths)
    columns = "".join(
        rf"p{{{wrapped[i] / _SMALL:.2f}\linewidth}}" if wrapped[i] < width else "l" if i in grid.text_columns else "r"
        for i, width in enumerate(widths)
    )
    head, *rows = (" & ".join(row) + r" \\" for row in padded(grid, _escaped))
    size = [r"\footnotesize\setlength{\tabcolsep}{3pt}"] if _total_width(widths) > _NORMAL else []
    floats: list[str] = []
    for page in _pages(grid, wrapped):
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *rows[page], r"\hline"]
        body = "\n".join([*lines, r"\end{tabular}"])
        if _total_width(wrapped) > _SMALL:
            body = f"\\resizebox{{\\linewidth}}{{!}}{{%\n{body}}}"
        title = r"\addtocounter{table}{-1}\caption{Continued}" if floats else rf"\caption{{{_escaped(caption)}}}"
        floats.append("\n".join([r"\begin{table}", r"\centering", title, *size, body, r"\end{table}"]))
    return "\n\\clearpage\n".join(floats)  # LaTeX can keep only so many floats waiting


def _pages(grid: Grid, widths: list[int]) -> list[slice]:
    """Split a long table into pages, since LaTeX drops what a float has beyond the foot of its page."""
    starts, filled = [0], 0
    for index, row in enumerate(grid.rows):
        lines = max(len(textwrap.wrap(cell, max(width, 1))) or 1 for cell, width in zip(row, widths, strict=True))
        if filled and filled + lines > _LINES:
            starts, filled = [*starts, index], 0
        filled += lines
    return [slice(*ends) for ends in pairwise([*starts, len(grid.rows)])]


def _total_width(widths: list[int]) -> int:
    return sum(widths) + _GAP * len(widths)


def _narrowed_widths(grid: Grid, widths: list[int]) -> list[int]:
    """Narrow the longest columns of text, as far as the page needs and their longest words allow."""
    least = [
        max(len(word) for cell in column for word in ("", *cell.split())) if i in grid.text_columns else widths[i]
        for i, column in enumerate(zip(grid.headers, *grid.rows, strict=True))
    ]
    for most in range(_SMALL, 15, -1):
        wrapped = [max(low, min(width, most)) for low, width in zip(least, widths, strict=True)]
        if _total_width(wrapped) <= _SMALL:
            break
    return wrapped
