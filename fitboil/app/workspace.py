"""The project's folder, which is the page's whole state. Nothing outside it can be named, by a path or a link."""

import filecmp
import glob
import io
import os
import re
import shutil
import tempfile
import threading
import tomllib
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from fitboil.app import uploads
from fitboil.app.editing import Edit, apply_edits
from fitboil.core.errors import FitboilError, brief
from fitboil.core.files import parse_toml, read_bytes, read_spec, write_files
from fitboil.project.project_file import PROJECT_FILE, RESULTS, ProjectSpec
from fitboil.project.results_folder import ResultsFolder
from fitboil.project.sources import files_under
from fitboil.reading.datasets import built_in_datasets, dataset_folder

MARKS, _SET_ASIDE = "-marks.json", ".removed"


@dataclass(frozen=True)
class Entry:
    name: str
    kind: uploads.Kind
    version: int = 0  # changes with the file


def path_inside(folder: Path, name: str) -> Path:
    """Return the path of a name in the folder, and refuse one that a link or its spelling could lead elsewhere."""
    path = folder / name
    if re.search(r"^/|\\|^\w:|\0", name) or ".." in path.parts or os.path.realpath(path) != str(path):
        cause = f"{brief(name)} is a link, or is outside the project."
        raise FitboilError(cause, "Put a copy in the project's folder.")
    return path


def file_versions(folder: Path) -> dict[str, int]:
    """Give each plain file a number that changes whenever the file does."""
    versions = {}
    for name in files_under(str(folder)):
        with suppress(OSError):  # it has just been removed
            if not (folder / name).is_symlink() and (folder / name).is_file():
                status = (folder / name).stat()
                versions[name] = _fingerprint([status.st_mtime_ns, status.st_size, status.st_ino])
    return versions


def _fingerprint(facts: object) -> int:
    return zlib.crc32(ascii(facts).encode())


@lru_cache(maxsize=4096)
def _entry(folder: Path, name: str, version: int) -> Entry:
    try:
        return Entry(name, uploads.kind_of(folder / name), version)
    except OSError:
        return Entry(name, "other", version)


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()  # as the worker will see it, where a link leads to it
        self._lock = threading.RLock()

    @property
    def revision(self) -> int:
        """This changes with any file that an answer can depend on."""
        return _fingerprint([item for item in file_versions(self.folder).items() if not item[0].endswith(MARKS)])

    def entries(self) -> list[Entry]:
        versions = file_versions(self.folder)
        datasets = [name.removesuffix("/manifest.toml") for name in versions if name.endswith("/manifest.toml")]
        files = [name for name in versions if name.rpartition("/")[0] not in datasets]
        entries = [_entry(self.folder, name, versions[name]) for name in files]
        return entries + [Entry(name, "dataset", versions.get(f"{name}/values.csv", 0)) for name in datasets]

    def _text(self) -> str:
        path = path_inside(self.folder, PROJECT_FILE)
        return read_spec(path) if path.is_file() else "format = 1\n"

    def state(self) -> dict[str, Any]:
        """Return the project as it is on the disk now."""
        state = {"files": self.entries(), "text": "", "content": {}, "problem": ""}
        try:
            state["text"] = text = self._text()
            parse_toml(text, ProjectSpec)
            return state | {"content": tomllib.loads(text)}
        except (FitboilError, ValueError) as error:
            return state | {"problem": f"{PROJECT_FILE} cannot be used: {error}"}

    def change(self, seen: str, edits: Sequence[Edit], text: str | None) -> bool:
        """Save some edits, or a whole new text. Return False and save nothing if the file is no longer as `seen`."""
        with self._lock:
            if self._text() != seen:
                return False
            self.write({PROJECT_FILE: (apply_edits(seen, edits) if text is None else text).encode(errors="replace")})
            return True

    def write(self, contents: Mapping[str, bytes]) -> None:
        write_files({path_inside(self.folder, name): content for name, content in contents.items()})

    def contents(self, folder: str = "") -> dict[str, bytes]:
        """Read a dataset, or else the whole project, with its results unless they are out of date."""
        tops = [f"{folder}/" if folder else ""]
        with suppress(FitboilError, OSError):
            if not folder and ResultsFolder(self.folder / RESULTS).is_built_from(file_versions(self.folder)):
                tops.append(f"{RESULTS}/")
        names = [top + name for top in tops for name in file_versions(path_inside(self.folder, top))]
        return {name: read_bytes(path_inside(self.folder, name)) for name in names}

    def set_aside(self, name: str) -> None:
        """Move a file, and any marks on it, to a hidden folder. It may be the user's only copy."""
        with self._lock, _refusing_os_errors(name):
            path, removed = path_inside(self.folder, name), path_inside(self.folder, _SET_ASIDE)
            if not path.exists():
                return
            removed.mkdir(exist_ok=True)
            aside = Path(tempfile.mkdtemp(prefix="", dir=removed))
            for file in (path, *self.folder.glob(f"{glob.escape(path.name)}-*{MARKS}")):
                os.replace(file, aside / file.name)

    def copy_in(self, given: Sequence[str]) -> list[Entry]:
        """Add the files, dataset folders and built-in datasets that the command line names."""
        entries: list[Entry] = []
        for path in given:
            folder = dataset_folder(path)
            if any(os.path.basename(path) == other.name for other in entries):
                raise FitboilError(f"Two of the files are named {brief(os.path.basename(path))}.", "Rename one.")
            if folder and folder in built_in_datasets().values():
                entries.append(Entry(folder.name, "dataset"))
            elif folder:
                contents = {name: read_bytes(folder / name) for name in uploads.DATASET_FILES}
                entries.append(self.add_dataset(folder.resolve().name, contents))
            else:
                entries.append(self.add(os.path.basename(path), io.BytesIO(read_bytes(path))))
        return entries

    def add(self, given: str, stream: IO[bytes]) -> Entry:
        """Keep an upload, in place of any earlier file of its name. A refused upload changes nothing."""
        name = uploads.safe_name(given)
        with _refusing_os_errors(name), tempfile.TemporaryDirectory(prefix=".draft-", dir=self.folder) as drafts:
            draft = Path(drafts, name)
            with open(draft, "xb") as target:
                shutil.copyfileobj(stream, target)
            uploads.check_upload(draft)
            contents = uploads.unzipped(draft) if name.lower().endswith(".zip") else {}
            if PROJECT_FILE in contents or name.lower() == PROJECT_FILE:
                self._unpack_project(Path(drafts, "unpacked"), contents or {PROJECT_FILE: draft.read_bytes()})
                return Entry(PROJECT_FILE, "project")
            if contents:
                return self.add_dataset(name[:-4], contents)
            self._place(draft, name)
            return next(entry for entry in self.entries() if entry.name == name)

    def _place(self, draft: Path, name: str) -> None:
        with self._lock:
            path = path_inside(self.folder, name)
            if not (path.is_file() and filecmp.cmp(draft, path, shallow=False)):
                self.set_aside(name)
                path.parent.mkdir(parents=True, exist_ok=True)
                os.replace(draft, path)

    def _unpack_project(self, drafts: Path, contents: Mapping[str, bytes]) -> None:
        """Unpack another project. Its file comes last, so that it names nothing that has yet to arrive."""
        state = self.state()
        if state["problem"] or state["content"].keys() - {"format"}:
            raise FitboilError("A project is open already.", "Stop fitboil app, and start it again with this file.")
        for name, content in contents.items():
            path_inside(self.folder, name)
            (drafts / name).parent.mkdir(parents=True, exist_ok=True)
            (drafts / name).write_bytes(content)
            if not name.startswith(f"{RESULTS}/"):
                uploads.check_size(drafts / name)
        for name in sorted(contents, key=lambda name: name == PROJECT_FILE):
            self._place(drafts / name, name)

    def add_dataset(self, given: str, contents: Mapping[str, bytes]) -> Entry:
        name = dataset_name(given)
        files = {f"{name}/{file}": contents.get(file, b"") for file in uploads.DATASET_FILES}
        with self._lock, _refusing_os_errors(name):
            if self.contents(name) != files:
                self.set_aside(name)
                path_inside(self.folder, name).mkdir(exist_ok=True)
                self.write(files)
            return next(entry for entry in self.entries() if entry.name == name)


def dataset_name(given: str) -> str:
    name = uploads.safe_name(re.sub(r"[^\w-]+", "-", given).strip("-")[:60] or "dataset").removesuffix(".txt")
    return f"{name}-own" if name.lower() in (*built_in_datasets(), RESULTS) else name


@contextmanager
def _refusing_os_errors(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FitboilError(f"{name} cannot be saved: {error.strerror}.", "Rename it, or free some space.") from None
