"""The one way in: whatever was given as DATA becomes a list of sheets."""

import io
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from fitboil.core.arrays import is_frame
from fitboil.core.errors import FitboilError, brief, did_you_mean, located
from fitboil.core.files import decode, encoding_of, open_bytes
from fitboil.core.options import FileOptions
from fitboil.reading.datasets import built_in_datasets, dataset_folder, read_manifest
from fitboil.reading.formats.frames import from_frame
from fitboil.reading.formats.long_logs import count_byte, read_blocks, read_long_log
from fitboil.reading.formats.text import read_text, without_collector
from fitboil.reading.formats.workbook import is_workbook, read_workbook
from fitboil.reading.layout.table_bounds import NoTableError, find_table
from fitboil.reading.loggers.alignment import ColumnPicker, curve_columns
from fitboil.reading.loggers.lvm import is_lvm, read_lvm
from fitboil.reading.loggers.tdms import is_tdms, read_tdms
from fitboil.reading.sheet import MAX_ROWS, Cells, Sheet, check_size
from fitboil.reading.sheet_choice import SheetChoice, SheetNames, choose_sheets, name_tables, select_tables

if TYPE_CHECKING:
    import pandas as pd

_DEFAULTS = FileOptions()
LONG = 1 << 21  # bytes


@dataclass(frozen=True)
class AmendedFile(os.PathLike[str]):
    """A path whose sheets are changed as they are opened. A project adds columns in this way."""

    path: str

    def __fspath__(self) -> str:
        return self.path

    def amended(self, sheet: Sheet) -> Sheet:
        return sheet


def as_list(data: Any) -> list[Any]:
    return [] if data is None else list(data) if isinstance(data, list | tuple) else [data]


def paths_in(data: Any) -> list[str]:
    """Return the names and paths among the data, and the files in any dataset's folder."""
    paths = [os.fspath(item) for item in as_list(data) if isinstance(item, str | os.PathLike)]
    return paths + [str(file) for path in paths if (folder := dataset_folder(path)) for file in folder.iterdir()]


def open_sheets(data: Any, options: FileOptions = _DEFAULTS, needs: ColumnPicker = curve_columns) -> list[Sheet]:
    """Open every table in `data`: a path, a dataset's name, a DataFrame, a dict of DataFrames, or a list of these.

    `options.sheet` chooses the sheets of each workbook or dict: "all", or names and numbers.
    Where a logger's channels differ in rate or group, those that `needs` picks decide what is read.
    Without data there is one empty row, for the conditions to fill.
    """
    items = as_list(data)
    if data is not None and not items:
        raise FitboilError("The list of data files is empty.")
    frames = [place for place, item in enumerate(items) if is_frame(item) or isinstance(item, Mapping)]
    sheets = []
    for place, item in enumerate(items):
        unnamed = f"the DataFrame {place + 1}" if len(frames) > 1 else "the DataFrame"
        sheets += _open(item, unnamed, options, needs)
    names = [sheet.name for sheet in sheets]
    for number, sheet in enumerate(sheets, start=1):
        if names.count(sheet.name) > 1:
            if sheet.row_word != "row":
                raise FitboilError(f"{sheet.name} is given twice, which would count its points twice.", "Give it once.")
            sheet.name, sheet.file = f"{sheet.name} {number}", f"{sheet.file} {number}"
        sheet.decimal = options.decimal or sheet.decimal
    return sheets or [Sheet("the options", [], [], np.array([1]), "row")]


def _open(item: Any, unnamed: str, options: FileOptions, needs: ColumnPicker) -> list[Sheet]:
    if isinstance(item, Sheet):
        return [replace(item, log=item.log.copy())]
    if isinstance(item, Mapping) and item and all(map(is_frame, item.values())):
        return _from_frames({str(title): frame for title, frame in item.items()}, unnamed, options.sheet)
    if is_frame(item) or isinstance(item, Mapping):
        sheets = [from_frame(item, unnamed)]
    elif isinstance(item, str | os.PathLike):
        sheets = _open_path(os.fspath(item), options, needs)
        if isinstance(item, AmendedFile):
            sheets = [item.amended(sheet) for sheet in sheets]
    else:
        raise FitboilError(f"Data must be a dataset's name, a path or a DataFrame, not {type(item).__name__}.")
    if options.sheet and not sheets[0].title:
        sheets[0].log.warn(
            "ignored-option", f"$sheet has no effect on {sheets[0].name}, which is not a workbook.", sheet=True
        )
    return sheets


def _open_path(path: str, options: FileOptions, needs: ColumnPicker) -> list[Sheet]:
    if folder := dataset_folder(path):
        manifest = read_manifest(folder)
        (sheet,) = _read_file(str(folder / "values.csv"), options, needs)
        stated: dict[str, Any] = {"conditions": dict(manifest.conditions), "roles": dict(manifest.roles)}
        return [replace(sheet, name=path, file=path, about=manifest.about, **stated)]
    if path != "-" and not os.path.exists(path):
        near = did_you_mean(path, [*built_in_datasets(), *os.listdir()[:1000]])
        raise FitboilError(
            f"There is no file or dataset {brief(path, 200)}.{near} 'fitboil list datasets' shows those built in."
        )
    return _read_file(path, options, needs)


def _from_frames(frames: dict[str, "pd.DataFrame"], file: str, wanted: SheetNames) -> list[Sheet]:
    """A dict of DataFrames is a workbook, as `pandas.read_excel(..., sheet_name=None)` returns one."""
    tables = {}
    with located(file):
        choice = choose_sheets(wanted or None, list(frames))
        for title in choice.titles:
            if choice.asked == "by name" or not frames[title].empty:
                with located(f"sheet {brief(title)}"):
                    tables[title] = from_frame(frames[title], file)
    if not tables:
        raise FitboilError("Every DataFrame in the dict is empty.")
    return name_tables(tables, choice)


def _read_file(path: str, options: FileOptions, needs: ColumnPicker) -> list[Sheet]:
    name = "standard input" if path == "-" else path
    with open_bytes(path) as stream, located(name):
        head = stream.read(64)
        stream.seek(0)
        if is_workbook(head):
            grids, choice = read_workbook(stream.read(), options.sheet)
            return select_tables(_tables_in(grids, choice, name), choice)
        if is_tdms(head):
            return select_tables(*read_tdms(stream, options.sheet, name, needs))
        return [read_text_file(stream, name, options, needs)]


def _tables_in(grids: dict[str, Cells], choice: SheetChoice, file: str) -> dict[str, Sheet]:
    tables = {}
    if choice.asked == "nothing" and list(grids)[:2] == ["Results", "Summary"] and {"Table", "Points"} & set(grids):
        grids = dict(list(grids.items())[1:])  # fitboil wrote it, and its first sheet repeats numbers as rounded
    for title, grid in grids.items():
        with located(f"sheet {brief(title)}"):
            try:
                tables[title] = replace(find_table(grid, file), workbook=True)
            except NoTableError:
                if choice.asked == "by name" or (not tables and title == choice.titles[-1]):
                    raise
    if not tables:
        raise FitboilError("it has no visible sheet.", "Name one with $sheet.", sheet=True)
    return tables


def read_text_file(stream: IO[bytes], name: str, options: FileOptions, needs: ColumnPicker) -> Sheet:
    decimal = options.decimal
    start = stream.read(LONG)
    text, code_page = decode(start, options.encoding)
    sheet = None
    if len(start) == LONG:
        if stream.seek(0, io.SEEK_END) / LONG * text.count("\n") > MAX_ROWS / 2:  # refuse at once, not after reading
            _check_lines(stream)
        stream.seek(0)
        blocks = read_blocks(stream, encoding_of(start, options.encoding)[0])
        with without_collector(), suppress(UnicodeDecodeError):  # its start was plain enough to pass for UTF-8
            sheet = (
                read_lvm(text[:5000], blocks, name, needs)
                if is_lvm(text)
                else read_long_log(blocks, text, name, decimal)
            )
        if sheet is None:
            stream.seek(0)
            text, code_page = decode(stream.read(), options.encoding)
    if sheet is None and is_lvm(text):
        sheet = read_lvm(text[:5000], read_blocks(io.BytesIO(text.encode()), "utf-8"), name, needs)
    sheet = sheet or find_table(read_text(text, decimal), name)
    if code_page:
        sheet.log.assume(
            f"{name} is not UTF-8, and is read as {code_page}.", "$encoding states another.", encoding=True
        )
    return sheet


def _check_lines(stream: IO[bytes]) -> None:
    stream.seek(0)
    feeds = returns = 0
    while block := stream.read(LONG):
        feeds += count_byte(b"\n", block)
        returns += 0 if feeds else block.count(b"\r")
        check_size(max(feeds, returns) - 1)
