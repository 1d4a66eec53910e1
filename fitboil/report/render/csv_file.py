"""Tables as CSV that a spreadsheet opens safely."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from fitboil.reading.numbers import is_number


def _cell(value: Any) -> Any:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, str) and re.match(r"'*\s*[-=+@]", value) and not _is_plain_number(value):
        return f"'{value}"  # or a spreadsheet would run it as a formula; the reader takes the mark off again
    return value


def _is_plain_number(text: str) -> bool:
    return is_number(text) and not text.strip("+-0123456789.eE%")


def csv_text(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, headers))
    writer.writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def frame_rows(frame: Any) -> Iterable[Sequence[Any]]:
    return zip(*(column.tolist() for _, column in frame.items()), strict=True)


def csv_bytes(text: str) -> bytes:
    """Encode CSV for Excel, which reads UTF-8 only when it is marked. Plain ASCII needs no mark."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")
