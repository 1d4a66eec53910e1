"""Tell what a file is, and whether it is safe to take: its name, its size, and the members of an archive."""

import io
import os
import re
import stat
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

from PIL import Image

from fitboil.core.errors import FitboilError, brief
from fitboil.core.files import MAX_DATA_BYTES, MAX_SPEC_BYTES
from fitboil.project.project_file import PROJECT_FILE
from fitboil.project.sources import DATA_ENDINGS

Kind = Literal["table", "dataset", "result", "image", "pdf", "marks", "model", "rig", "fluid", "project", "other"]

# Results and archives take many times their size in memory, so the page allows less than the readers do.
LIMITS = {".toml": MAX_SPEC_BYTES, ".json": 50 << 20, ".pdf": 200 << 20, "": MAX_DATA_BYTES}
DATASET_FILES = ("manifest.toml", "values.csv")
_MAX_UNPACKED_BYTES, _MOST_MEMBERS = 200 << 20, 10_000
# Never SVG, which can hold a script.
_IMAGES = {rb"\x89PNG\r\n": "png", rb"\xff\xd8\xff": "jpeg", rb"GIF8[79]a": "gif", rb"(?s)RIFF.{4}WEBP": "webp"}
_OTHER_PICTURES = (".pdf", ".svg", ".tif", ".tiff", ".bmp", ".eps", ".heic")
_NOT_IN_NAMES = r'[\x00-\x1f\x7f/\\<>:"|?*]' if os.name == "nt" else r"[\x00-\x1f\x7f/\\]"
_DEVICES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")


def safe_name(given: str) -> str:
    """Return the nearest name to `given` that is neither a path, an option, a device nor a built-in name."""
    stem, suffix = os.path.splitext(re.sub(_NOT_IN_NAMES, "_", given.encode(errors="replace").decode()).strip(". "))
    name = (stem.encode()[:180].decode(errors="ignore") or "data") + (suffix[:12] or ".txt")
    return "_" + name if name.startswith(("-", "~")) or _DEVICES.match(name) else name


def _head(path: str | Path, size: int = 16) -> bytes:
    with open(path, "rb") as stream:
        return stream.read(size)


def image_type(path: Path) -> str | None:
    head = _head(path)
    return next((f"image/{kind}" for mark, kind in _IMAGES.items() if re.match(mark, head)), None)


def is_pdf(path: str | Path) -> bool:
    return _head(path).startswith(b"%PDF-")


def kind_of(path: Path) -> Kind:
    ending = path.suffix.lower()
    if is_pdf(path):
        return "pdf"
    if image_type(path):
        return "image"
    if ending == ".json":
        return "marks" if re.search(rb'"kind":\s*"digitised"', _head(path, MAX_SPEC_BYTES)) else "result"
    if ending != ".toml":
        return "table" if ending in DATA_ENDINGS else "other"
    if path.name == PROJECT_FILE:
        return "project"
    # By its keys and not by parsing, so that a file with a slip in it still reaches the reader that can explain it.
    text = _head(path, MAX_SPEC_BYTES)
    if re.search(rb"(?m)^\s*predicts\s*=", text):
        return "model"
    return "rig" if re.search(rb"(?m)^\s*\[(equations|inputs)", text) else "fluid"


def check_pixels(name: str, width: int, height: int, most: int = 8000) -> None:
    if max(width, height) > most:
        cause = f"{name} is {width:,} by {height:,} pixels, which is larger than the limit of {most:,} a side."
        raise FitboilError(cause, "Add a screenshot of the figure.")


def _check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        cause = f"{name} is larger than the limit of {limit >> 20:,} MB."
        raise FitboilError(cause, "Split it, or remove what is unused.")


def check_size(path: Path) -> None:
    """Refuse a file that is too large as it is or unpacked. Only its headers are read."""
    name = path.name
    _check_size(name, path.stat().st_size, LIMITS.get(path.suffix.lower(), MAX_DATA_BYTES))
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
        _check_size(f"{name}, unpacked,", sum(member.file_size for member in archive.infolist()), _MAX_UNPACKED_BYTES)
    if kind := image_type(path):
        Image.init()
        try:  # by the format's own class, since Image.open refuses a huge image without giving its size
            with open(path, "rb") as stream:
                check_pixels(name, *Image.OPEN[kind.removeprefix("image/").upper()][0](stream, "").size)
        except (OSError, SyntaxError, ValueError):
            raise FitboilError(f"{name} is damaged.", "Add a screenshot of the figure.") from None


def check_upload(path: Path) -> None:
    check_size(path)
    if path.suffix.lower() in _OTHER_PICTURES and kind_of(path) == "other":
        raise FitboilError(f"{path.name} cannot be shown here.", "Take a screenshot of the figure, and drop that.")


def zipped(contents: Mapping[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return stream.getvalue()


def unzipped(path: Path) -> dict[str, bytes]:
    """Read the project or the dataset in an archive whose size has been checked. Hidden files are left behind."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > _MOST_MEMBERS:
                raise FitboilError(f"{path.name} holds more than the limit of {_MOST_MEMBERS:,} files.")
            for member in members:
                parts = member.filename.split("/")
                is_odd = any(
                    not part.strip(". ") or _DEVICES.match(part) or re.search(r"[:\\]", part) for part in parts
                )
                if is_odd or stat.S_ISLNK(member.external_attr >> 16):
                    cause = f"{path.name} holds {brief(member.filename)}, which is a link or leads out of its folder."
                    raise FitboilError(cause, "Nothing was unpacked. Ask for an archive of plain files.")
            visible = {member.filename: member for member in members if not re.search(r"(^|/)\.", member.filename)}
            tops = [
                name.removesuffix(file)
                for file in (PROJECT_FILE, DATASET_FILES[0])
                for name in sorted(visible, key=len)
                if name.rpartition("/")[2] == file
            ]
            kept = {name.removeprefix(tops[0]): member for name, member in visible.items() if name.startswith(tops[0])}
            # No more is read than each member declares.
            return {name: archive.open(member).read(member.file_size) for name, member in kept.items()}
    except (zipfile.BadZipFile, zlib.error, ValueError, RuntimeError, EOFError, IndexError):
        raise FitboilError(f"{path.name} holds no project or dataset.", "Unpack it, and add the files.") from None
