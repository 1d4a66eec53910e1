"""A reduction as the data of a fit: the same table that its CSV holds, with a sheet for each file that it came from."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fitboil.core.errors import counted
from fitboil.core.files import name_key
from fitboil.core.notices import Log
from fitboil.reading.headers import split_bracket
from fitboil.reading.sheet import Sheet
from fitboil.reading.sources import from_frame
from fitboil.rigs.export import header
from fitboil.rigs.power import HEATER_OFF
from fitboil.rigs.reduction import Reduced

_OF_THE_REDUCTION_ALONE = ("nonlinear", "not-boiling")


def as_sheets(reduced: Reduced, carried: Collection[str] = ()) -> list[Sheet]:
    """Return a sheet for each file. Raw inputs are left behind, unless `carried` to choose or group the rows."""
    table, frame = reduced.table, reduced.frame()
    present = {split_bracket(column)[0] for column in frame}
    for name, entry in reduced.instruments.items():
        if name_key(name) in map(name_key, carried) and name not in present:
            frame[header(name, entry.quantity.si)] = table.values[name]
    sheets = []
    for code, part in enumerate(table.parts):
        rows = np.flatnonzero(table.part_codes == code)
        log = Log() if code else _carried_log(reduced)
        sheet = from_frame(frame.iloc[rows], part.name)
        origin = {"file": part.file, "title": part.sheet, "row_word": part.row_word, "about": dict(part.about)}
        sheets.append(replace(sheet, rows=table.rows[rows], log=log, **origin))  # type: ignore[arg-type]
    return sheets


def _carried_log(reduced: Reduced) -> Log:
    """Return the notices for a fit, which warns of many excluded points itself. A log's samples are no points."""
    steady, excluded = reduced.options.steady, list(reduced.table.excluded)
    left = _OF_THE_REDUCTION_ALONE if steady else (*_OF_THE_REDUCTION_ALONE, "many-excluded")
    log = Log([notice for notice in reduced.log.warnings if notice.code not in left], list(reduced.log.assumed))
    if steady and (reasons := Counter(row.reason for row in excluded if row.reason != HEATER_OFF)):
        count, reason = counted(reasons.total(), "sample"), reasons.most_common(1)[0][0]
        log.assume(f"The steady states leave out {count}, most often because {reason}.")
    return log if steady else replace(log, excluded=excluded)
