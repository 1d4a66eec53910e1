"""Reading and writing files safely: size limits, encodings, TOML schemas and atomic saves."""

import codecs
import io
import os
import re
import shutil
import sys
import tomllib
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, TypeVar

import msgspec

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing

MAX_DATA_BYTES = 1 << 30
MAX_SPEC_BYTES = 1 << 20
FORMAT = 1

PathLike = str | os.PathLike[str]
Schema = TypeVar("Schema")

_PACKAGE = Path(__file__).parents[1]
_CONFINED_TO: list[str] = []
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_CODE_PAGES = ("cp1252", "cp1253", "cp850", "mac_roman", "cp932", "gb18030", "cp949")
_AS_WINDOWS_WRITES = {"shift_jis": "cp932", "euc_kr": "cp949", "gb2312": "gb18030", "utf-16": "utf-16-le"}
_LABORATORY_SIGNS = re.compile(r"°\s?[CF]|℃|日付|時間|m²|[µμ]m|[Δ∆]T|\bα\b")


def shipped_folder(name: str) -> Path:
    """Find a folder of built-in files, which a wheel holds inside the package and a checkout beside it."""
    return next(path for path in (_PACKAGE / name, _PACKAGE / f"_{name}", _PACKAGE.parent / name) if path.is_dir())


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Return a name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def confine(*folders: PathLike) -> None:
    """From now on, this process takes every file outside these folders to be absent.

    For the page's worker: a cell of an upload can name a fluid file, and must not reach the server's disk.
    """
    _CONFINED_TO[:] = [os.path.abspath(folder) for folder in folders]


@contextmanager
def confined_to(*folders: PathLike) -> Iterator[None]:
    """Apply `confine` for the length of a block."""
    before = list(_CONFINED_TO)
    confine(*folders)
    try:
        yield
    finally:
        confine(*before)


def _within_reach(path: PathLike) -> bool:
    # Judged by spelling alone, since on Windows even asking after a path may contact another machine.
    return not _CONFINED_TO or (path != "-" and any(map(Path(os.path.abspath(path)).is_relative_to, _CONFINED_TO)))


def is_file(path: PathLike) -> bool:
    return _within_reach(path) and os.path.exists(path) and not os.path.isdir(path)


@contextmanager
def open_bytes(path: PathLike, limit: int = MAX_DATA_BYTES) -> Iterator[IO[bytes]]:
    """Open a file as a stream that can be rewound; '-' is standard input."""
    if not _within_reach(path):
        raise FitboilError(f"{brief(path)} is not among the files given to the page.", "Add the file there.")
    try:
        stream = _rewindable(path, limit)
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    with stream:
        try:
            if stream.seek(0, os.SEEK_END) > limit:
                raise FitboilError(
                    f"{path} is larger than the limit of {limit >> 20:,} MB.", "Split it, or remove what is unused."
                )
            stream.seek(0)
            yield stream
        except OSError as error:
            raise _unreadable(path, error) from None


def _rewindable(path: PathLike, limit: int) -> IO[bytes]:
    if path == "-":
        return io.BytesIO(sys.stdin.buffer.read(limit + 1))
    if os.path.getsize(path):
        return open(path, "rb")
    with open(path, "rb") as pipe:  # which reports no size
        return io.BytesIO(pipe.read(limit + 1))


def _unreadable(path: PathLike, error: Exception) -> FitboilError:
    cause = getattr(error, "strerror", None) or error
    advice = "Close it in other programs." if isinstance(error, PermissionError) else "Check the path."
    return FitboilError(f"Cannot read {path}: {cause}.", advice)


def read_bytes(path: PathLike, limit: int = MAX_DATA_BYTES) -> bytes:
    """Return a file's content; '-' is standard input."""
    with open_bytes(path, limit) as stream:
        return stream.read()


def encoding_of(content: bytes, stated: str | None = None) -> tuple[str, bool]:
    """Return the encoding of a text, or of its start, and whether that is a code page which had to be inferred.

    A byte-order mark is certain, and so outranks the encoding that the user has `stated`.
    """
    head, stated = content[:4000], stated and _codec(stated)
    if known := next((name for mark, name in _MARKS if content.startswith(mark)), stated):
        return known, False
    if head.rstrip(b"\0").count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        return _code_page(content[:100_000]), True
    return "utf-8", False


def _codec(name: str) -> str:
    try:
        "a".encode(name)  # which refuses codecs that are not for text, such as zlib
        codec = codecs.lookup(name).name
    except (LookupError, ValueError):
        raise FitboilError(
            f"{brief(name)} is not an encoding that fitboil knows.", "Give one like $encoding.", encoding="cp1252"
        ) from None
    return _AS_WINDOWS_WRITES.get(codec, codec)


def decode(content: bytes, stated: str | None = None) -> tuple[str, str | None]:
    """Return the text with plain line ends, and the code page if it had to be inferred."""
    encoding, inferred = encoding_of(content, stated)
    try:
        if stated:
            codecs.getincrementaldecoder(encoding)().decode(content)
    except ValueError:
        raise FitboilError(f"it is not written in {stated}.", "Give another with $encoding.", encoding="NAME") from None
    text = content.decode(encoding, errors="replace").rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise FitboilError("this is not a text file.", "Save it as CSV or xlsx.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), encoding if inferred else None


def _code_page(sample: bytes) -> str:
    # Statistical detection has too little to go on in a table of numbers; the signs in its headers say more.
    signs = {page: len(_LABORATORY_SIGNS.findall(sample.decode(page, errors="replace"))) for page in _CODE_PAGES}
    best = max(signs, key=signs.__getitem__)
    if best != "cp1252" or not re.search(rb"[\x80-\xff]{4}", sample):
        return best
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=["cp1251", "cp1253", "cp932", "gb18030", "cp949"]).best()
    return match.encoding if match else best


def read_spec(path: PathLike) -> str:
    content = read_bytes(path, MAX_SPEC_BYTES)
    try:
        return decode(content)[0]
    except FitboilError:
        raise FitboilError(f"{path} is not a text file. A spec is TOML: 'fitboil show rohsenow' prints one.") from None


def parse_toml(text: str, schema: type[Schema]) -> Schema:
    try:
        try:
            content = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Word processors curl quotes and harden spaces.
            content = tomllib.loads(text.translate(str.maketrans("“”„‘’\u00a0−", '"""\'\' -')))
    except (ValueError, RecursionError) as error:
        raise FitboilError(
            f"not valid TOML: {error}.",
            "Put text and units in straight quotes, write numbers with a decimal point, and use / in paths.",
        ) from None
    check_format(content.pop("format", FORMAT))
    return validate(content, schema)


def check_format(version: object) -> None:
    if version not in (FORMAT, str(FORMAT)):
        raise FitboilError(
            f"it has format {brief(version)}, and this fitboil reads format {FORMAT}.", "Upgrade fitboil."
        )


def validate(content: Any, schema: type[Schema]) -> Schema:
    try:
        return msgspec.convert(content, schema, strict=False)
    except msgspec.ValidationError as error:
        message = str(error).replace("`", "'").replace("$.", "").replace("Object contains unknown field", "unknown key")
        message = message.replace("Object missing required field", "add the missing key").replace(" - at ", " in ")
        unknown = re.search(r"unknown key '(.*?)'", message)
        keys = [field.encode_name for field in msgspec.structs.fields(schema)] if unknown else []  # type: ignore[arg-type]
        hint = did_you_mean(unknown[1], keys) or f" The keys here are {listing(keys, 20)}." if unknown else ""
        raise FitboilError(f"{message}.{hint if ' in ' not in message else ''}") from None


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    target = Path(path)
    if os.path.isdir(target) or not os.path.isdir(target.parent):
        raise FitboilError(f"Cannot write {path}: give a file name in a folder that exists.")
    if os.path.exists(target) and any(os.path.exists(source) and target.samefile(source) for source in inputs):
        raise FitboilError(f"{path} is an input of this run and would be overwritten.", "Choose another name.")


def write_files(contents: dict[PathLike, bytes], inputs: Iterable[PathLike] = ()) -> None:
    """Write every file beside its target, and only then swap them in: a failure leaves the old files whole."""
    staged: dict[Path, Path] = {}
    written: list[Path] = []
    for path in contents:
        check_output(path, inputs)
    try:
        for path, content in contents.items():
            target = Path(path).resolve()
            if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
                Path(path).write_bytes(content)
                continue
            draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
            staged[draft] = target
            with open(draft, "xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
                if os.name == "nt":  # where a file that Excel has open cannot be replaced
                    open(target, "ab").close()
        for draft, path in staged.items():
            os.replace(draft, path)
            written.append(path)
    except OSError as error:
        done = f" Only {listing(written)} could be written." if written else ""
        raise FitboilError(
            f"Cannot write {path}: {error.strerror or error}.{done}",
            "Close it in other programs, or choose another folder.",
        ) from None
    finally:
        for draft in staged:
            if os.path.exists(draft):
                draft.unlink()
