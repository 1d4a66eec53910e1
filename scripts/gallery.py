"""Run the examples of docs/gallery.md, and save each of their plots as a small picture in docs/pictures."""

import re
import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

from fitboil.cli import main

DOCS = Path(__file__).resolve().parent.parent / "docs"
DPI = 130  # enough to read the lettering on a screen


def make_pictures() -> None:
    (DOCS / "pictures").mkdir(exist_ok=True)
    blocks = re.findall(r"```(python|console)\n(.*?)```", (DOCS / "gallery.md").read_text("utf-8"), re.DOTALL)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        names: dict[str, object] = {}
        for language, body in blocks:
            if language == "python":
                exec(body, names)
            for command in re.findall(r"(?m)^\$ fitboil (.*)", body):
                try:
                    main(shlex.split(command.replace(".pdf", ".png")))
                except SystemExit as stop:
                    if stop.code:
                        raise
        for path in Path().glob("*.png"):
            picture = Image.open(path)
            size = [round(side * DPI / picture.info["dpi"][0]) for side in picture.size]
            small = picture.convert("RGB").resize((size[0], size[1]), Image.Resampling.LANCZOS)
            small.quantize(128, Image.Quantize.FASTOCTREE).save(
                DOCS / "pictures" / path.name, optimize=True, dpi=(DPI, DPI)
            )


if __name__ == "__main__":
    make_pictures()
