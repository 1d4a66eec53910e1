"""Keep results/: say whether its files are current, and replace them all together or not at all."""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from fitboil.core.errors import FitboilError
from fitboil.project.sources import DATA_ENDINGS, checksum

RECORD, CACHE = "build.json", ".cache"
_OUTPUT = re.compile(r"((figures|tables)/)?\w[\w .-]*")


class Record(msgspec.Struct):
    """What a build read and wrote. It is kept as results/build.json."""

    format: int = 1
    summary: dict[str, Any] = {}  # the project's JSON, without the steps
    keys: dict[str, str] = {}  # what each step and figure was made from
    cached: dict[str, list[str]] = {}  # the cache's entries that each step used
    files: dict[str, str] = {}  # the checksum of each file that was written
    seal: str = ""

    def sealed(self) -> "Record":
        """Return the record with a checksum of its own content, by which damage or an edit shows."""
        content = msgspec.json.encode(msgspec.structs.replace(self, seal=""))
        return msgspec.structs.replace(self, seal=hashlib.sha256(content).hexdigest())


class ResultsFolder:
    def __init__(self, path: Path) -> None:
        for folder in (path, path / "figures", path / "tables", path / CACHE):
            if os.path.realpath(folder) != str(folder) or (folder.exists() and not folder.is_dir()):
                name = folder.relative_to(path.parent)
                raise FitboilError(f"{name} is a link or a file, and a build needs a plain folder there.", "Move it.")
        self.path, self.record = path, Record()
        with suppress(OSError, msgspec.MsgspecError):  # without a record, everything is made again
            self.record = msgspec.json.decode((path / RECORD).read_bytes(), type=Record)
        if self.record.format != Record().format:
            raise FitboilError("The results were built by a later fitboil.", "Upgrade fitboil, or move them away.")
        if self.record.seal != self.record.sealed().seal:
            self.record = Record()
        self.inputs: dict[str, str] = self.record.summary.get("inputs", {})  # the last build's, with their checksums
        self.intact = set(filter(self._is_intact, self.record.files))

    def _is_intact(self, name: str) -> bool:
        # The record may come from a stranger, so only the names that a build could have written are believed.
        file = self.path / name
        is_output = _OUTPUT.fullmatch(name) and file.is_file() and not file.is_symlink()
        return bool(is_output) and checksum(file) == self.record.files[name]

    def is_current(self, state: dict[str, Any]) -> bool:
        """Return whether all results are untouched, and were built from the inputs and versions in `state`."""
        return self.intact == set(self.record.files) and state == {key: self.record.summary.get(key) for key in state}

    def is_built_from(self, names: Collection[str]) -> bool:
        """Return whether the last build's inputs are unchanged among these files, and no data were added since.

        Unlike `is_current` it needs no open project, so it suits a server, whose threads share a working directory.
        """
        folder, built = self.path.parent, (self.path / RECORD).stat().st_mtime_ns
        unread = [folder / name for name in names if name not in self.inputs and name.lower().endswith(DATA_ENDINGS)]
        if not self.inputs or any(path.stat().st_mtime_ns > built for path in unread):
            return False
        return all(name in names and checksum(folder / name) == expected for name, expected in self.inputs.items())

    def holds(self, name: str, key: str, *files: str) -> bool:
        """Return whether this step or figure was last made from the same things, and its files are untouched."""
        return self.record.keys.get(name) == key and self.intact.issuperset(files)

    def saved_steps(self, names: Iterable[str]) -> dict[str, Any]:
        """Return the JSON of these steps as it is printed, without what is stored for loading them."""
        steps = {}
        for name in [name for name in names if f"{name}.json" in self.intact]:
            steps[name] = saved = msgspec.json.decode((self.path / f"{name}.json").read_bytes())
            for part in saved if isinstance(saved, list) else [saved]:
                part.pop("stored", None)
                part.pop("made_in", None)
        return steps

    def replace(self, contents: dict[str, bytes | None], record: Record) -> None:
        """Write the files, of which None keeps one as it is, and remove those that the last build alone wrote."""
        for name, content in contents.items():
            record.files[name] = self.record.files[name] if content is None else hashlib.sha256(content).hexdigest()
        same = {name for name in self.intact if record.files.get(name) == self.record.files[name]}
        changed = {name: content for name, content in contents.items() if name not in same}
        changed |= dict.fromkeys(self.intact - set(contents))
        self._swap(changed | {RECORD: msgspec.json.format(msgspec.json.encode(record.sealed())) + b"\n"})
        needed = {key for keys in record.cached.values() for key in keys}
        for entry in (self.path / CACHE).glob("*.json"):
            if re.fullmatch("[0-9a-f]{64}", entry.stem) and entry.stem not in needed:
                with suppress(OSError):
                    entry.unlink()

    def _swap(self, changed: dict[str, bytes | None]) -> None:
        """Write drafts first. Then move each old file aside for its draft, and move all back if anything goes wrong."""
        moves: list[tuple[Path, Path]] = []
        target, drafts = self.path, None
        try:
            self.path.mkdir(exist_ok=True)
            drafts = Path(tempfile.mkdtemp(prefix=".draft-", dir=self.path))
            planned = []
            for number, (name, content) in enumerate(changed.items()):
                target = self.path / name
                if target.is_dir() and not target.is_symlink():
                    raise IsADirectoryError(0, "it is a folder")
                if os.path.lexists(target):
                    planned.append((target, drafts / f"old{number}", target))
                if content is not None:
                    target.parent.mkdir(exist_ok=True)
                    with open(drafts / f"new{number}", "xb") as stream:
                        stream.write(content)
                        stream.flush()
                        os.fsync(stream.fileno())
                    planned.append((drafts / f"new{number}", target, target))
            for source, destination, target in planned:  # noqa: B007 (the refusal names the target)
                moves.append((source, destination))
                os.replace(source, destination)
        except BaseException as error:
            for source, destination in reversed(moves):
                if not os.path.lexists(source):
                    os.rename(destination, source)
            if drafts:
                shutil.rmtree(drafts, ignore_errors=True)
            if not isinstance(error, OSError):
                raise
            raise FitboilError(
                f"Cannot write {target.relative_to(self.path.parent)}: {error.strerror or error}. "
                "The last results are as they were.",
                "Close it in other programs, or make room on the disk.",
            ) from None
        shutil.rmtree(drafts, ignore_errors=True)
