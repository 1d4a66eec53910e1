"""Pages, plots and tables."""

import csv
import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from samples import BLOCK, WATER, curve_d, write

import fitboil
from fitboil.report.document import Document, Grid, Section
from fitboil.report.render.html import equation_image
from fitboil.report.render.latex import as_latex
from fitboil.report.rounding import rounded
from fitboil.spec.catalogue import built_in
from fitboil.spec.expression import parse
from fitboil.spec.typeset import latex

ODD = ["<script>alert(1)</script>", "a_b%$ $x^$", "=1+1", r"\input{x}|*"]


def odd_fit():
    data = curve_d().assign(**{ODD[0]: ODD * 2})
    return fitboil.fit("rohsenow", data, **WATER, per={"C_sf": ODD[0]}, systematic={"dT": 0.3})


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.013519, 0.000703, "0.01352"),
        (3054.2, 117, "3050"),
        (1.628, 0.0996, "1.63"),
        (3.0123e-17, 2.2e-19, "3.012e-17"),
        (0.0004, 0.2, "0.00"),
        (-12.345, 0.5, "-12.35"),
    ],
)
def test_values_are_rounded_to_their_uncertainty(value, error, text):
    assert rounded(value, error) == text


def test_typesetting_keeps_the_meaning():
    assert latex(parse("a - (b - c)")) == r"a - \left(b - c\right)"
    assert latex(parse("(x**2)**3 * -y")) == r"\left(x^{2}\right)^{3}\, \left(-y\right)"
    assert latex(parse("(1e-4)**rho_l / (dT * 2)")) == r"\dfrac{0.0001^{\rho_{\mathrm{l}}}}{\Delta T \cdot 2}"
    for name in built_in("correlations"):
        assert all(
            equation_image(latex(form)) for forms in fitboil.load_model(name).forms.values() for form in forms.values()
        ), name


def test_the_report_has_its_parts_in_order_and_says_what_was_done():
    fit = fitboil.fit(
        "rohsenow", "jones", where="fluid == 'water'", nucleate=True, runs="curve", systematic={"q": "3%"}
    )
    fit.save("fit.html")
    page = Path("fit.html").read_text("utf-8")
    places = [
        page.index(words)
        for words in (
            "Verdict",
            ">Equation<",
            ">Constants<",
            ">Plots<",
            ">Uncertainty budget<",
            ">Excluded rows<",
            ">Methods<",
            ">Sources<",
        )
    ]
    assert places == sorted(places)
    assert all(
        words in page
        for words in ("same curve shared a random offset", "from q (3%)", "CC BY 4.0", "CoolProp", "--nucleate")
    )
    assert "random offset" not in fitboil.fit("rohsenow", "vajc").table()


def test_the_reports_command_repeats_the_run(cli):
    import shlex

    fit = fitboil.fit(
        "power-law",
        "jones",
        where="fluid == 'water' and q > 50 kW/m2",
        vary=["C", "m"],
        fix={"n": 0.8},
        random={"dT": 0.2},
        level=0.9,
    )
    assert cli(*shlex.split(fit.to_dict()["command"])[1:], "--json").json["constants"] == fit.to_dict()["constants"]


def test_latex_compiles_and_fits_the_page():
    signs = curve_d().assign(surface=["θ ≥ 90° m⁻² CO₂ --x", "σ ≈ 2 µm"] * 4)
    results = [
        odd_fit(),
        fitboil.fit("rohsenow", signs, **WATER, by="surface"),
        fitboil.run_study("vajc"),
        fitboil.compare("vajc"),
        fitboil.reduce("block-agma", {"T2": [106] * 150, "T3": np.linspace(107, 110, 150), "T_sat": 100}),
    ]
    tables = "\\clearpage\n".join(result.table("latex") for result in results)
    assert r"$\theta$ $\geq$ 90$^\circ$ m$^-$$^2$ CO$_2$ -{}-x" in tables
    assert r"\caption{}" not in tables
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is absent")
    write(
        "paper.tex",
        r"\documentclass{article}\usepackage{amsmath,graphicx}\begin{document}" + tables + r"\end{document}",
    )
    run = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], stdin=subprocess.DEVNULL, capture_output=True)
    assert run.returncode == 0, run.stdout
    assert b"Overfull" not in run.stdout, run.stdout
    assert b"Float too large" not in run.stdout, run.stdout


def test_users_text_stays_text():
    fit = odd_fit()
    assert "<script>" not in fit.table("markdown") + fit._repr_html_()
    assert all(
        escaped in fit.table("latex") for escaped in (r"a\_b\%\$", r"\textbackslash{}input\{x\}", r"\textless{}script")
    )
    assert r"\input" not in fit.table("latex")
    reduced = fitboil.reduce(write("rig.toml", BLOCK), {"T_low": [130] * 4, "T_up": 120, "@note": ODD})
    cells = [row[0] for row in csv.reader(io.StringIO(reduced.table("csv")))]
    assert (cells[0], cells[3]) == ("'@note", "'=1+1")
    fit.save("panels.svg", "panels")
    fit.save("budget.pdf", "budget")
    assert Path("budget.pdf").read_bytes().startswith(b"%PDF")


def test_plots_go_on_the_callers_axes_in_engineers_units():
    from matplotlib.figure import Figure

    fit, ax = fitboil.fit("rohsenow", curve_d(), **WATER), Figure().add_subplot()
    assert fit.plot(ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.lines[0].get_ydata()[-1], len(ax.collections)) == (
        "Wall superheat ΔT (K)",
        "Heat flux q (kW/m²)",
        900,
        2,
    )
    assert "kW/m²K" in fit.plot("htc").get_ylabel()
    with pytest.raises(fitboil.FitboilError, match="It has curve, htc, parity"):
        fit.plot("pairs")


def test_pages_in_a_browser(cli):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("no Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    odd_fit().save("odd.html")
    for name, line in {
        "sampled": "fit rohsenow vajc --backend emcee",
        "comparison": "compare vajc",
        "reduction": "reduce block-agma --set T2=110C --set T3=114C --set T_sat=100C",
        "study": "study vajc",
    }.items():
        assert cli(*line.split(), "--report", f"{name}.html").code == 0
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        page = playwright.chromium.launch(executable_path=browser, args=quiet).new_page(
            viewport={"width": 360, "height": 700}
        )
        events = []
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(str(event)))
        page.on("request", lambda request: request.url.startswith(("data:", "file:")) or events.append(request.url))
        for path in sorted(Path().glob("*.html")):
            page.goto(path.resolve().as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
            assert page.evaluate(
                "document.images.length > 0 && [...document.images].every(image => image.naturalWidth > 0)"
            ), path
            assert page.locator("script").count() == 0
            assert path.stem != "odd" or all(text in page.inner_text("body") for text in ODD)
    assert events == []


def test_any_sign_in_users_text_compiles_in_pdflatex():
    spec = 'predicts = "h"\n[equations]\nh = "Ж_é * q**θ"\n[constants]\n"Ж_é" = 3\n"θ" = 0.7\n'
    labels = curve_d().assign(surface=["ϕ ⌀5\u2009mm 3′ 20℃", "铜 🙂"] * 4)
    fitted = fitboil.fit(write("law.toml", spec), labels, per={"θ": "surface"}).table("latex")
    assert r"$\phi$ \O{}5\,mm 3$'$ 20$^\circ$C" in fitted
    assert r"铜\else[U+94DC]" in fitted
    signs = [chr(code) for code in (*range(1, 0x530), *range(0x1E00, 0x2400), *range(0xFE00, 0xFF60))]
    rows = [["".join(signs[start : start + 8])] for start in range(0, len(signs), 8)]
    grid = Grid(["Ж"], rows, caption="铜 ϕ")
    every_sign = as_latex(Document("铜", "ok", "", [], [Section("", [grid])]))
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is absent")
    head = r"\documentclass{article}\usepackage{amsmath,graphicx}\usepackage[T1]{fontenc}\begin{document}"
    write("paper.tex", f"{head}\n{fitted}{every_sign}\\end{{document}}")
    run = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], stdin=subprocess.DEVNULL, capture_output=True)
    assert run.returncode == 0, run.stdout[-1000:]
