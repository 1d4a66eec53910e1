"""The private folder that holds what the user gave the page. Nothing outside it can be named."""

import filecmp
import io
import os
import re
import shutil
import threading
import uuid
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal

from PIL import Image

from fitboil.core.errors import FitboilError, brief
from fitboil.core.files import MAX_DATA_BYTES, MAX_SPEC_BYTES, read_bytes, read_spec
from fitboil.reading.datasets import built_in_datasets, dataset_folder

Kind = Literal["table", "dataset", "result", "image", "pdf", "marks", "model", "rig", "fluid"]

# Results and archives take many times their size in memory, so the page allows less than the readers do.
LIMITS = {".toml": MAX_SPEC_BYTES, ".json": 50 << 20, ".pdf": 200 << 20, "": MAX_DATA_BYTES}
_MAX_UNPACKED_BYTES = 200 << 20
DATASET_FILES = {"manifest.toml": MAX_SPEC_BYTES, "values.csv": MAX_DATA_BYTES}
# Never SVG, which can hold a script.
_IMAGES = {rb"\x89PNG\r\n": "png", rb"\xff\xd8\xff": "jpeg", rb"GIF8[79]a": "gif", rb"(?s)RIFF.{4}WEBP": "webp"}
_OTHER_PICTURES = (".pdf", ".svg", ".tif", ".tiff", ".bmp", ".eps", ".heic")
_NOT_IN_NAMES = r'[\x00-\x1f\x7f/\\<>:"|?*]' if os.name == "nt" else r"[\x00-\x1f\x7f/\\]"
_DEVICES = r"(?i)(con|prn|aux|nul|com\d|lpt\d) *\."


@dataclass(frozen=True)
class Entry:
    name: str
    kind: Kind
    version: int = 1  # rises when other content arrives under the same name


def safe_name(given: str) -> str:
    """Return the nearest name to `given` that is neither a path, an option, a device nor a built-in name."""
    stem, suffix = os.path.splitext(re.sub(_NOT_IN_NAMES, "_", given.encode(errors="replace").decode()).strip(". "))
    name = (stem.encode()[:180].decode(errors="ignore") or "data") + (suffix[:12] or ".txt")
    return "_" + name if name.startswith("-") or re.match(_DEVICES, name) else name


def image_type(path: Path) -> str | None:
    with open(path, "rb") as stream:
        head = stream.read(16)
    return next((f"image/{kind}" for mark, kind in _IMAGES.items() if re.match(mark, head)), None)


def is_pdf(path: str | Path) -> bool:
    with open(path, "rb") as stream:
        return stream.read(5) == b"%PDF-"


def check_pixels(name: str, width: int, height: int, most: int = 8000) -> None:
    if max(width, height) > most:
        cause = f"{name} is {width:,} by {height:,} pixels, which is larger than the limit of {most:,} a side."
        raise FitboilError(cause, "Add a screenshot of the figure.")


def zipped(contents: Mapping[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return stream.getvalue()


def contents_of(path: Path) -> dict[str, bytes]:
    """Read a file, or a dataset's two files, keyed by the names that a command gives them."""
    if path.is_dir():
        return {f"{path.name}/{name}": (path / name).read_bytes() for name in DATASET_FILES}
    return {path.name: path.read_bytes()}


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()  # as the worker will see it, where a link leads to it
        self.entries: dict[str, Entry] = {}
        self.revision = 0  # rises with every change, so that no answer outlives the files that it came from
        self._lock = threading.Lock()

    def path_of(self, name: str) -> Path:
        if name not in self.entries:
            raise FitboilError(f"{brief(name)} is not among the files given to the page.", "Add the file there.")
        return self.folder / name

    def copy_in(self, given: Sequence[str]) -> list[Entry]:
        """Add the files, dataset folders and built-in datasets that the command line names."""
        entries: list[Entry] = []
        for path in given:
            folder = dataset_folder(path)
            if folder and folder in built_in_datasets().values():
                entry = Entry(folder.name, "dataset")
            elif folder:
                contents = {name: read_bytes(folder / name, limit) for name, limit in DATASET_FILES.items()}
                entry = self.add_dataset(folder.resolve().name, contents)
            else:
                entry = self.add(os.path.basename(path), io.BytesIO(read_bytes(path)))
            if any(entry.name == other.name for other in entries):
                raise FitboilError(f"Two of the files are named {brief(entry.name)}.", "Rename one.")
            entries.append(entry)
        return entries

    def add(self, given: str, stream: IO[bytes]) -> Entry:
        """Keep an upload, in place of any earlier one of its name. A refused upload changes nothing."""
        name, draft = safe_name(given), self.folder / f".{uuid.uuid4().hex}"
        try:
            with open(draft, "xb") as target:
                shutil.copyfileobj(stream, target)
            _check_upload(name, draft)
            if _ends(name, ".zip"):
                return self.add_dataset(name[:-4], _unzipped(name, draft))
            kind = _kind_of(name, draft)
            with self._lock:
                if name in self.entries and filecmp.cmp(draft, self.folder / name, shallow=False):
                    return self.entries[name]
                os.replace(draft, self.folder / name)
                return self._record(name, kind)
        except OSError as error:
            raise FitboilError(f"{name} cannot be kept: {error.strerror}.", "Rename it, or free some space.") from None
        finally:
            draft.unlink(missing_ok=True)

    def add_dataset(self, given: str, contents: Mapping[str, bytes]) -> Entry:
        name = re.sub(r"[^\w-]+", "-", given).strip("-")[:60] or "dataset"
        if dataset_folder(name) in built_in_datasets().values() or re.match(_DEVICES, name + "."):
            name += "-own"
        with self._lock:
            folder = self.folder / name
            if name in self.entries and all((folder / file).read_bytes() == contents[file] for file in DATASET_FILES):
                return self.entries[name]
            folder.mkdir(exist_ok=True)
            for file in DATASET_FILES:
                (folder / file).write_bytes(contents[file])
            return self._record(name, "dataset")

    def _record(self, name: str, kind: Kind) -> Entry:
        self.revision += 1
        self.entries[name] = Entry(name, kind, self.entries[name].version + 1 if name in self.entries else 1)
        return self.entries[name]


def _ends(name: str, *suffixes: str) -> bool:
    return name.lower().endswith(suffixes)


def _check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        cause = f"{name} is larger than the limit of {limit >> 20:,} MB."
        raise FitboilError(cause, "Split it, or remove what is unused.")


def _check_upload(name: str, path: Path) -> None:
    """Refuse a file that is too large as it is or unpacked. Only its headers are read."""
    _check_size(name, path.stat().st_size, LIMITS.get(Path(name).suffix.lower(), MAX_DATA_BYTES))
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
        _check_size(f"{name}, unpacked,", sum(member.file_size for member in archive.infolist()), _MAX_UNPACKED_BYTES)
    if kind := image_type(path):
        Image.init()
        try:  # by the format's own class, since Image.open refuses a huge image without giving its size
            with open(path, "rb") as stream:
                check_pixels(name, *Image.OPEN[kind.removeprefix("image/").upper()][0](stream, "").size)
        except (OSError, SyntaxError, ValueError):
            raise FitboilError(f"{name} is damaged.", "Add a screenshot of the figure.") from None


def _kind_of(name: str, path: Path) -> Kind:
    if image_type(path):
        return "image"
    if is_pdf(path):
        return "pdf"
    if _ends(name, *_OTHER_PICTURES):
        raise FitboilError(f"{name} cannot be shown here.", "Take a screenshot of the figure, and paste or drop that.")
    if _ends(name, ".json"):
        return "marks" if re.search(rb'"kind":\s*"digitised"', path.read_bytes()) else "result"
    if not _ends(name, ".toml"):
        return "table"
    # By its keys and not by parsing, so that a file with a slip in it still reaches the reader that can explain it.
    text = read_spec(path)
    if re.search(r"(?m)^\s*predicts\s*=", text):
        return "model"
    return "rig" if re.search(r"(?m)^\s*\[(equations|inputs)", text) else "fluid"


def _unzipped(name: str, path: Path) -> dict[str, bytes]:
    """Read a dataset's two files from an archive. Paths inside the archive are never used as paths."""
    try:
        with zipfile.ZipFile(path) as archive:
            contents = {}
            for file, limit in DATASET_FILES.items():
                (member,) = [info for info in archive.infolist() if info.filename.rpartition("/")[2] == file]
                _check_size(f"{file} in {name}", member.file_size, limit)
                contents[file] = archive.open(member).read(member.file_size)  # no more than it declares
            return contents
    except (zipfile.BadZipFile, zlib.error, ValueError, RuntimeError, EOFError):
        raise FitboilError(
            f"{name} does not hold one dataset, as values.csv with manifest.toml.", "Unpack it, and add the files."
        ) from None
