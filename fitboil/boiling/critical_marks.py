"""Where the data themselves say that the critical heat flux was reached."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fitboil.boiling.regimes import NEAR_CRITICAL, POST_CRITICAL
from fitboil.core.arrays import Array
from fitboil.core.files import name_key
from fitboil.core.notices import warn, warned
from fitboil.data.table import Table

BURNOUT = "q_chf_upper"  # on the last steady row before a burnout, the flux of the step that burnt out
GUESSED_STEP = "q_chf_guess"  # the same number again, where the log does not measure it

# A cell must say just this, so that "near CHF" and "CHF not reached" mark nothing.
_MARK = re.compile(
    r"(?i)\W*(at )?(chf|burn[ -]?out|critical heat flux|boiling crisis)"
    r"( (reached|point|here|occurred|observed))?[ .!*)]*"
)
_HEADER = re.compile(r"(is|at)?(chf|burnout)(reached|flag|mark|point)?")
_YES = re.compile(r"(?i)x|y|yes|true|1|\*|✓")


def is_mark_header(header: str) -> bool:
    return bool(_HEADER.fullmatch(name_key(header)))


def _is_mark(cell: str, ticks: bool) -> bool:
    return bool(_MARK.fullmatch(cell) or (ticks and _YES.fullmatch(cell)))


def marked_rows(table: Table) -> Array:
    """Mark the rows that have a note such as 'CHF', or a tick in a column of that name."""
    marked = table.values["q_chf"] == 1 if "q_chf" in table.values else np.zeros(len(table), dtype=bool)
    for code, part in enumerate(table.parts):  # words in a column of numbers
        cells = ((name, *cell) for name, texts in part.unread.items() for cell in texts.items())
        if lines := [line for name, line, cell in cells if _is_mark(cell, ticks=name == "q_chf")]:
            marked = marked | ((table.part_codes == code) & np.isin(table.rows, lines))
    for name, labels in table.labels.items():
        ticks = is_mark_header(name)
        if marks := [code for code, cell in enumerate(labels.names) if _is_mark(cell, ticks)]:
            marked = marked | np.isin(labels.codes, marks)
    return marked


def stated_fluxes(table: Table) -> Array:
    """Return each row's critical flux where one is stated, else NaN.

    It comes from a column q_chf, or from a marked line just below that was excluded, since a burnout often has a flux
    but no steady temperature.
    """
    fluxes = table.values["q_chf"].copy() if "q_chf" in table.entered else np.full(len(table), np.nan)
    codes = {part.order: code for code, part in enumerate(table.parts)}
    for lost in (each.table for each in table.dropped if not each.asked and "q" in each.table.values):
        for index in np.flatnonzero(marked_rows(lost)):
            part = codes.get(lost.parts[lost.part_codes[index]].order)
            fluxes[(table.part_codes == part) & (table.rows == lost.rows[index] - 1)] = lost.values["q"][index]
    return fluxes


@dataclass(frozen=True)
class CriticalFlux:
    status: Literal["marked", "detected"]
    q: float
    row: int | None  # the point at that flux, if there is one
    upper: float | None = None  # the flux of the step that burnt out, if a log showed it


def burnout_on(table: Table, rows: Array, regimes: Array) -> tuple[Array, CriticalFlux] | None:
    """Return a sweep's regimes and critical flux, if the data bracket a burnout on it. The first one counts.

    The last steady point keeps the regime that its shape gives it. Later points at twice its superheat are in film.
    """
    if BURNOUT not in table.values:
        return None
    q, superheat, uppers = (table.values[name][rows] for name in ("q", "dT", BURNOUT))
    if not (uppers >= q).any():
        return None
    row = int((uppers >= q).argmax())
    while row + 1 < len(q) and uppers[row] == uppers[row + 1] >= q[row + 1] > q[row]:  # it is stated for every row
        row += 1
    in_film = (np.arange(len(rows)) > row) & (superheat > 2 * superheat[row])
    regimes = np.where(in_film, POST_CRITICAL, regimes)
    regimes[row] = min(regimes[row], NEAR_CRITICAL)
    return regimes, CriticalFlux("detected", float(q[row]), row, float(uppers[row]))


def warn_of_guessed_steps(table: Table) -> None:
    """Repeat a reduction's warning, which its saved table cannot hold, until the user types over the guess."""
    if {BURNOUT, GUESSED_STEP} <= set(table.values) and not warned("burnout-step"):
        rows = np.flatnonzero(np.isclose(table.values[BURNOUT], table.values[GUESSED_STEP], rtol=1e-9))
        if len(rows):
            fact = f"The step that burnt out after {table.place(rows)} is a guess, and may have been higher."
            warn("burnout-step", fact, f"Type its flux under {BURNOUT}. To confirm the guess, empty {GUESSED_STEP}.")
