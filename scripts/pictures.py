"""Run the examples of the manual's pages, and save the plots that they show as small pictures in docs/pictures.

Name the pages to redraw, or give none for all. A page's `pictures/NAME.png` or `pictures/PAGE-NAME.png` is the plot
that one of its commands saves as NAME.
"""

import re
import shlex
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

from fitboil.cli import main

DOCS = Path(__file__).resolve().parent.parent / "docs"
PAGES = [DOCS / "tutorial.md", DOCS / "gallery.md", *sorted((DOCS / "tasks").glob("*.md"))]
BLOCK = re.compile(r"(?:`([\w./-]+)`:\n)?```(\w+)\n(.*?)```", re.DOTALL)
DPI = 130  # enough to read the lettering on a screen


def run_examples(text: str) -> None:
    names: dict[str, object] = {}
    for file, language, body in BLOCK.findall(text):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(body, "utf-8")
        elif language == "python":
            exec(body, names)
        for command in re.findall(r"(?m)^\$ fitboil (.*)", body):
            try:
                main(shlex.split(command.replace(".pdf", ".png")))
            except SystemExit as stop:
                if stop.code:
                    raise


def save_small(source: Path, target: Path) -> None:
    picture = Image.open(source)
    width, height = (round(side * DPI / picture.info["dpi"][0]) for side in picture.size)
    small = picture.convert("RGB").resize((width, height), Image.Resampling.LANCZOS)
    small.quantize(128, Image.Quantize.FASTOCTREE).save(target, optimize=True, dpi=(DPI, DPI))


def make_pictures(page: Path) -> None:
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        run_examples(text)
        for name in re.findall(r"pictures/([\w-]+\.png)", text):
            (plot,) = Path().rglob(name.removeprefix(f"{page.stem}-"))
            save_small(plot, DOCS / "pictures" / name)


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        make_pictures(page)
