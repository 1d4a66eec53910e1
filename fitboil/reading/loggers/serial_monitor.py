"""What a microcontroller prints, as a serial monitor saves it: '14:00:00.100 -> T1:109.50,T2:112.01'."""

import re
from collections.abc import Callable

import numpy as np

from fitboil.reading.numbers import is_missing, is_number
from fitboil.reading.sheet import Cells, check_size

# As the Arduino IDE, PlatformIO and Tera Term write it.
_STAMP = re.compile(r"(?m)^(?:\[?((?:\d{4}-\d\d-\d\d )?\d\d:\d\d:\d\d(?:\.\d+)?)(?: -?> ?|\] ))?")
_LABEL = re.compile(r"(?:^|[\s,;|]+)([^\W\d]\w*(?: \d+)?(?: ?[(\[][^)\]]*[)\]])?)\s*[:=]\s*")


def read_serial(text: str, sample: list[str], read_table: Callable[[str], Cells]) -> Cells | None:
    """Return None unless most lines of the `sample` begin with a monitor's stamp, or label each of their values."""
    is_stamped = sum(map(bool, _STAMP.findall("\n".join(sample)))) > len(sample) / 2
    is_labelled = sum(bool(_labelled(_STAMP.sub("", line))) for line in sample) > 0.8 * len(sample)
    if not is_stamped and not is_labelled:
        return None
    printed = _STAMP.sub("", text)
    cells = _by_label(printed) if is_labelled else read_table(printed)
    if is_stamped:
        stamps = np.array(["", *_STAMP.findall(text)], dtype=object)[cells.lines]
        has_numbers = [any(map(is_number, row)) for row in zip(*cells.columns, strict=True)]
        cells.columns.append(np.where(has_numbers, stamps, ""))  # last, so that the printed columns keep their numbers
    return Cells(cells.columns, cells.lines, decimal="point")


def _labelled(line: str) -> dict[str, str]:
    before, *pieces = _LABEL.split(line.strip(" \t,;")[:5000])
    values = dict(zip(pieces[::2], pieces[1::2], strict=True))
    return values if not before and all(is_number(cell) or is_missing(cell) for cell in values.values()) else {}


def _by_label(text: str) -> Cells:
    """Start a new row whenever a label comes again, since a sketch may print each value on a line of its own."""
    rows: list[dict[str, str]] = []
    lines = [0]  # the header is on no line of the file
    for number, values in enumerate(map(_labelled, text.split("\n")), start=1):
        if values and (not rows or rows[-1].keys() & values.keys()):
            rows.append({})
            lines.append(number)
        if values:
            rows[-1] |= values
    labels = list(dict.fromkeys(label for row in rows for label in row))
    check_size(len(rows), len(labels))
    columns = [np.array([label, *(row.get(label, "") for row in rows)], dtype=object) for label in labels]
    return Cells(columns, np.array(lines))
