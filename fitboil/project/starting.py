"""fitboil init: draft a project file from the files in a folder, and mark what they do not tell."""

import os
import re
from contextlib import chdir, suppress
from pathlib import Path

from fitboil.api.reducing import reduce_with
from fitboil.core.errors import FitboilError, brief, listing
from fitboil.core.files import PathLike, name_key, write_files
from fitboil.core.notices import collecting
from fitboil.core.options import DesignOptions, FileOptions, ReadOptions, ReduceOptions
from fitboil.core.quantities import CURVE, STATE
from fitboil.experiment.campaign import Campaign
from fitboil.experiment.loading import read_table
from fitboil.project.project_file import PROJECT_FILE, worded_as_keys
from fitboil.project.sources import DATA_ENDINGS, files_under, match_pattern
from fitboil.reading.loggers.clock import find_clock
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import open_sheets
from fitboil.rigs.spec import load_rig
from fitboil.spec.writing import toml_value

_CHECK = "  # CHECK: "
_NUMBERED = re.compile(r"(?i)(.*?)((?:^|[-_ ])(?:run|rep|repeat|test|trial|r)?[-_ ]?|run)(\d+)")
_USUAL_REFERENCES = ("plain", "smooth", "polished", "bare", "flat", "reference", "baseline")


def start_project(folder: PathLike, example: bool = False) -> tuple[Path, list[str]]:
    """Write a project file, or the whole example. Return the file's path and the doubts that are marked in it."""
    root = Path(folder)
    if example:
        from fitboil.project.example import example_files

        files = example_files()
    elif root.is_dir():
        with chdir(root):
            files = {PROJECT_FILE: "" if os.path.lexists(PROJECT_FILE) else _draft(Path.cwd().name)}
    else:
        raise FitboilError(f"There is no folder {root}.", "Put your files in one first, or add $example.", example=True)
    for path in (root / name for name in files):
        if os.path.lexists(path):
            raise FitboilError(
                f"{path} exists already, and nothing is overwritten.", "Move it, or name another folder."
            )
    with suppress(OSError):  # writing then says what is wrong
        for name in files:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
    write_files({root / name: text.encode(errors="replace") for name, text in files.items()})
    doubts = [line.partition(_CHECK)[2] for line in files[PROJECT_FILE].splitlines() if _CHECK in line]
    return root / PROJECT_FILE, list(dict.fromkeys(doubts))


def pattern_of(paths: list[str]) -> str:
    """Write one pattern for files of the same depth and ending. A closing number is the run, and a name the surface."""
    ending, pieces = os.path.splitext(paths[0])[1], []
    fields: dict[tuple[str, ...], str] = {}  # by the text that each takes in all the files

    def field(texts: tuple[str, ...], *names: str) -> str:
        free = next((f"{{{name}}}" for name in names if f"{{{name}}}" not in fields.values()), "*")
        return texts[0] if len(set(texts)) == 1 else fields.setdefault(texts, free)

    for texts in zip(*(path.removesuffix(ending).split("/") for path in paths), strict=True):
        parts = [match.groups() for match in map(_NUMBERED.fullmatch, texts) if match]
        heads, words, numbers = zip(*parts, strict=True) if len(parts) == len(texts) else ((), (), ())
        if len(set(words)) == 1 and not re.match("(?i)surf|sample|specimen", heads[0]):
            pieces.append(field(heads, "surface", "specimen") + words[0])
            pieces[-1] += "{run}" if "run" in words[0].lower() else field(numbers, "run")
        else:
            pieces.append(field(texts, "surface", "run" if len(pieces) == paths[0].count("/") else "specimen"))
    return "/".join(pieces) + ending


def _sheets(path: str) -> list[Sheet]:
    """Return a file's tables, or none if it cannot be read. A workbook that holds several must be told so."""
    for options in (FileOptions(), FileOptions(sheet="all")):
        with suppress(FitboilError):
            return open_sheets(path, options)
    return []


def _is_rig(path: str) -> bool:
    with suppress(FitboilError):
        return bool(path.lower().endswith(".toml") and load_rig(path))
    return False


def is_log(sheet: Sheet) -> bool:
    return len(sheet.rows) > 100 and find_clock(sheet) is not None


def _quantities(sheet: Sheet) -> set[str]:
    """Return what a command would find in the sheet by itself."""
    with collecting(), suppress(FitboilError):
        return set(read_table(sheet, ReadOptions(), {}, "no curve").origins)
    return set()


def _has_curve(sheet: Sheet) -> bool:
    return len({*CURVE, "T_wall"} & _quantities(sheet)) > 1


def _has_a_row_for_each_surface(sheet: Sheet) -> bool:
    columns = zip(sheet.headers, sheet.columns, strict=True)
    names = next((cells for header, cells in columns if name_key(header) == "surface"), ())
    return len({str(name).strip() for name in names}) == len(sheet.rows)


def _line(key: str, value: str | list[str], doubt: str = "") -> str:
    return f"{key} = {toml_value(value)}{_marked(doubt) if doubt else ''}"


def _marked(doubt: str) -> str:
    return _CHECK + " ".join(doubt.split())


def _data_and_surfaces(tables: list[str]) -> tuple[list[str], list[str]]:
    """Return the data, which are the most files of one depth and ending; and the table of surfaces, if there is one."""
    layouts: dict[tuple[int, str], list[str]] = {}
    surfaces = []
    for path in tables:
        if "/" not in path:
            sheets = _sheets(path)
            if not sheets:
                continue
            if not _has_curve(sheets[0]) and _has_a_row_for_each_surface(sheets[0]):
                surfaces.append(path)
                continue
        layouts.setdefault((path.count("/"), os.path.splitext(path)[1]), []).append(path)
    return max(layouts.values(), key=len, default=[]), surfaces[:1]


def _draft(title: str) -> str:
    paths = files_under()
    tables = [path for path in paths if path.lower().endswith(DATA_ENDINGS)]
    data, surfaces = _data_and_surfaces(tables)
    sheet = next((sheet for path in data for sheet in _sheets(path)), None)
    if sheet is None:
        cause = "This folder has no data file that can be read."
        raise FitboilError(cause, "Copy yours into it, or add $example.", example=True)
    pattern = pattern_of(data)
    files = match_pattern(pattern) if len(data) > 1 or "{" in pattern else []
    doubt = f"Each {{name}} becomes a column. Are these the right names for {data[0]} and the rest?" if files else ""
    lines = ["format = 1", _line("title", title), "", "[data]", _line("files", pattern, doubt)]
    lines += [_line("surfaces", path) for path in surfaces]
    if others := [path for path in tables if path not in (*data, *surfaces)]:
        lines.append("#" + _marked(f"Not used: {listing(others)}."))
    named = [file.columns["surface"] for file in files if "surface" in file.columns]
    column, names = ("surface", list(dict.fromkeys(named))) if named else _surfaces_in(sheet)
    if len(sheets := _sheets(data[0])) > 1:
        lines.append(_line("sheet", "all", "Every sheet that holds a table is read. You may list them instead."))
        if not names:
            lines.append('split = { sheet = "{surface}" }' + _marked("Is each sheet a surface? If a run, write {run}."))
            column, names = "surface", [each.title for each in sheets]
    lines += [*_reading_lines(sheet, list(filter(_is_rig, paths))), ""]
    lines += [
        f'# [[exclude]]\n# file = {toml_value(data[0])}\n# lines = "10-20"\n# reason = "The rig had not settled."',
        "",
    ]
    return "\n".join([*lines, _steps_for(column, names)])


def _surfaces_in(sheet: Sheet) -> tuple[str, list[str]]:
    """Return the column that the design takes for the surface, and its levels."""
    with collecting(), suppress(FitboilError):
        table = read_table(sheet, DesignOptions(), {}, "no curve")
        if len(table.design.with_role("surface")) > 1 and not table.find("surface"):
            return "surface", Campaign(table).surfaces.names
        for column in table.design.with_role("surface") or table.design.with_role("specimen"):
            return column, list(table.grouping(column).names)
    return "", []


def _reading_lines(sheet: Sheet, rigs: list[str]) -> list[str]:
    """Write the keys that say how to read the files. A rig is tried on the first of them."""
    lines, quantities, steady = [], _quantities(sheet), is_log(sheet)
    if steady or not _has_curve(sheet):
        if rigs:
            lines.append(_line("rig", rigs[0], f"There are also {listing(rigs[1:])}." if rigs[1:] else ""))
            try:
                reduce_with(rigs[0], sheet, ReduceOptions(steady=steady, fluid="water", pressure="1 atm"))
            except FitboilError as error:
                lines.append("#" + _marked(worded_as_keys(error.message)))
        else:
            doubt = "No rig file was found to turn the readings into q and dT ('fitboil list rigs')."
            columns = f"The columns are {listing(map(brief, sheet.headers))}."
            lines.append("# " + _line("rig", "rig.toml", f"{doubt} {columns}"))
    if steady:
        lines.append("steady = true  # these are logs: average each steady state")
    if "fluid" not in quantities:
        lines.append("# " + _line("fluid", "water", "The files do not name the fluid."))
    if not quantities & set(STATE):
        lines.append("# " + _line("pressure", "1 atm", "The files do not give the pressure."))
    return lines


def _steps_for(column: str, surfaces: list[str]) -> str:
    if len(surfaces) < 2:
        return usual_steps()
    name = next((name for name in surfaces if name.lower().startswith(_USUAL_REFERENCES)), surfaces[0])
    reference = _line("reference", name, f"Is {name} the surface that the others are compared with?")
    return usual_steps(f"per = {{ C_sf = {toml_value(column)} }}\n", f"{reference}\n")


def usual_steps(per: str = "", reference: str = "") -> str:
    """Write the steps and figures that a new project has. `per` and `reference` are whole lines."""
    return (
        f"[steps.curves]\ncurves = true\n{reference}\n"
        f'[steps.constants]\nfit = "rohsenow"\nnucleate = true\n{per}{reference}\n'
        '[figures.boiling]\nstep = "curves"\nkind = "curve"\n\n[figures.parity]\nstep = "constants"\nkind = "parity"\n'
    )
