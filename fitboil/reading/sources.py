"""The one way in: whatever was given as DATA becomes a list of sheets."""

import io
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from fitboil.core.arrays import is_frame
from fitboil.core.errors import FitboilError, brief, did_you_mean, located
from fitboil.core.files import decode, encoding_of, open_bytes
from fitboil.core.options import FileOptions
from fitboil.reading.datasets import built_in_datasets, dataset_folder, read_manifest
from fitboil.reading.formats.frames import from_frame, from_frames
from fitboil.reading.formats.long_logs import check_line_count, read_blocks, read_long_log
from fitboil.reading.formats.text import read_text, without_collector
from fitboil.reading.formats.workbook import read_workbook
from fitboil.reading.layout.table_bounds import find_table
from fitboil.reading.loggers.alignment import ColumnPicker, curve_columns
from fitboil.reading.loggers.lvm import LVM_SIGNATURE, read_lvm
from fitboil.reading.loggers.tdms import read_tdms
from fitboil.reading.sheet import Sheet

LONG = 1 << 21  # bytes, from which a text file is read in blocks
_DEFAULTS = FileOptions()


@dataclass(frozen=True)
class AmendedFile(os.PathLike[str]):
    """A path whose sheets are changed as they are opened. A project adds columns in this way."""

    path: str

    def __fspath__(self) -> str:
        return self.path

    def amended(self, sheet: Sheet) -> Sheet:
        return sheet


def as_list(data: Any) -> list[Any]:
    if isinstance(data, list | tuple):
        return list(data)
    return [] if data is None else [data]


def paths_in(data: Any) -> list[str]:
    """Return the names and paths among the data, and the files in any dataset's folder."""
    paths = [os.fspath(item) for item in as_list(data) if isinstance(item, str | os.PathLike)]
    return paths + [str(file) for folder in map(dataset_folder, paths) if folder for file in folder.iterdir()]


def open_sheets(data: Any, options: FileOptions = _DEFAULTS, needs: ColumnPicker = curve_columns) -> list[Sheet]:
    """Open every table in `data`: a path, a dataset's name, a DataFrame, a dict of DataFrames, or a list of these.

    `options.sheet` chooses the sheets of each workbook or dict: "all", or names and numbers.
    Where a logger's channels differ in rate or group, those that `needs` picks decide what is read.
    Without data there is one empty row, for the conditions to fill.
    """
    items, sheets = as_list(data), []
    if data is not None and not items:
        raise FitboilError("The list of data files is empty.")
    frames = sum(is_frame(item) or isinstance(item, Mapping) for item in items)
    for number, item in enumerate(items, start=1):
        sheets += _open(item, f"the DataFrame {number}" if frames > 1 else "the DataFrame", options, needs)
    names = [sheet.name for sheet in sheets]
    for number, sheet in enumerate(sheets, start=1):
        if names.count(sheet.name) > 1:
            if sheet.row_word != "row":
                raise FitboilError(f"{sheet.name} is given twice, which would count its points twice.", "Give it once.")
            sheet.name, sheet.file = f"{sheet.name} {number}", f"{sheet.file} {number}"
        sheet.decimal = options.decimal or sheet.decimal
    return sheets or [Sheet("the options", [], [], np.array([1]), "row")]


def _open(item: Any, frame_name: str, options: FileOptions, needs: ColumnPicker) -> list[Sheet]:
    if isinstance(item, Sheet):
        return [replace(item, log=item.log.copy())]
    if isinstance(item, Mapping) and item and all(map(is_frame, item.values())):
        return from_frames({str(title): frame for title, frame in item.items()}, frame_name, options.sheet)
    if is_frame(item) or isinstance(item, Mapping):
        sheets = [from_frame(item, frame_name)]
    elif isinstance(item, str | os.PathLike):
        sheets = _open_path(os.fspath(item), options, needs)
        if isinstance(item, AmendedFile):
            sheets = [item.amended(sheet) for sheet in sheets]
    else:
        raise FitboilError(f"Data must be a dataset's name, a path or a DataFrame, not {type(item).__name__}.")
    if options.sheet and not sheets[0].title:
        fact = f"$sheet has no effect on {sheets[0].name}, which is not a workbook."
        sheets[0].log.warn("ignored-option", fact, sheet=True)
    return sheets


def _open_path(path: str, options: FileOptions, needs: ColumnPicker) -> list[Sheet]:
    if folder := dataset_folder(path):
        manifest = read_manifest(folder)
        (sheet,) = _read_file(str(folder / "values.csv"), options, needs)
        sheet.conditions, sheet.roles = dict(manifest.conditions), dict(manifest.roles)
        return [replace(sheet, name=path, file=path, about=manifest.about)]
    if path != "-" and not os.path.exists(path):
        near = did_you_mean(path, [*built_in_datasets(), *os.listdir()[:1000]])
        raise FitboilError(
            f"There is no file or dataset {brief(path, 200)}.{near} 'fitboil list datasets' shows those built in."
        )
    return _read_file(path, options, needs)


def _read_file(path: str, options: FileOptions, needs: ColumnPicker) -> list[Sheet]:
    """Read a file in the format that its first bytes show."""
    name = "standard input" if path == "-" else path
    with open_bytes(path) as stream, located(name):
        head = stream.read(28)
        stream.seek(0)
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):  # a zip archive, or the old xls
            return read_workbook(stream.read(), name, options.sheet)
        if head.startswith((b"TDSm", b"TDSh")) and b"\0" in head:
            return read_tdms(stream, name, options.sheet, needs)
        return [_read_text_file(stream, name, options, needs)]


def _read_text_file(stream: IO[bytes], name: str, options: FileOptions, needs: ColumnPicker) -> Sheet:
    """Read a long file in blocks, if its start settles how. Read any other whole."""
    start = stream.read(LONG)
    text, code_page = decode(start, options.encoding)
    sheet = None
    if len(start) == LONG:
        check_line_count(stream, text.count("\n") / LONG)
        blocks = read_blocks(stream, encoding_of(start, options.encoding)[0])
        with without_collector(), suppress(UnicodeDecodeError):  # its start was plain enough to pass for UTF-8
            if LVM_SIGNATURE.match(text):
                sheet = read_lvm(text, blocks, name, needs)
            else:
                sheet = read_long_log(text, blocks, name, options.decimal)
        if sheet is None:
            stream.seek(0)
            text, code_page = decode(stream.read(), options.encoding)
    if sheet is None and LVM_SIGNATURE.match(text):
        sheet = read_lvm(text, read_blocks(io.BytesIO(text.encode()), "utf-8"), name, needs)
    sheet = sheet or find_table(read_text(text, options.decimal), name)
    if code_page:
        fact = f"{name} is not UTF-8, and is read as {code_page}."
        sheet.log.assume(fact, "$encoding states another.", encoding=True)
    return sheet
