"""Dates, times of day and durations, written as text, as seconds.

A log has a million stamps but only a few shapes, such as 99/99/9999 99:99:99. So each shape is parsed once, and its
fields are then cut from all its stamps together.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fitboil.core.arrays import Array, factorize

DAY = 86400.0
_TO_SHAPE = str.maketrans("012345678", "9" * 9)
# The escapes are the Korean words again, decomposed as macOS writes them.
_AFTERNOON = r"p\.?\s?m\.?|下午|午後|오후|\u110b\u1169\u1112\u116e|μ\.?μ\.?|م|ch|ös|nachm\.?"
_HALF_DAY = rf"{_AFTERNOON}|a\.?\s?m\.?|上午|午前|오전|\u110b\u1169\u110c\u1165\u11ab|π\.?μ\.?|ص|sa|öö|vorm\.?"
_AFTER = (
    rf"\s*(?P<half>{_HALF_DAY})?"
    r"\s*(?:Z|[a-z]{1,4}T|UTC)?\s*(?:(?P<sign>[-+])(?P<zone>99):?(?P<zone_minutes>99)?)?"
    r"(?:\s+(?P<year>9999))?"
)
_DAYS = r"(?P<days>9+)(?:\s*d(?:ays?)?,?\s*|\s+|\.(?=99:99:))"
_SHAPES = [
    re.compile(rf"(?i)[\s']*{pattern}\s*")
    for pattern in (
        r"(?P<days>9+):(?P<a>99):(?P<b>99):(?P<c>99)[.,:](?P<fraction>9+)",
        rf"(?:{_DAYS}|(?P<date>.*?[9日일])\.?(?:[\sT_,]+|-(?=99:)))??(?:(?P<half_first>{_HALF_DAY})\s?)?"
        rf"(?P<a>9+):(?P<b>99?)(?::(?P<c>99?))?(?:(?P<mark>[.,:])(?P<fraction>9+))?{_AFTER}",
        rf"(?:(?P<date>.*9)[\sT_]+)?(?P<a>99?)[.-](?P<b>99)[.-](?P<c>99)(?:[.,-](?P<fraction>9+))?{_AFTER}",
        rf"(?P<date>9{{8}})[\sT_-]?(?P<a>99)(?P<b>99)(?P<c>99)(?:[.,](?P<fraction>9+))?{_AFTER}",
        r"(?P<date>.*[9日일])?\s*(?<!9)(?P<a>99?)[時时시]\s?(?P<b>99?)[分분]\s?(?P<c>99?)[秒초]",
        r"(?P<date>9{1,4}[-/.](?:99?|[a-z]{3})[-/.]9{1,4})",  # a spreadsheet's midnight
    )
]
_FIELDS = ("days", "a", "b", "c", "fraction", "zone")
_CHUNK, _MOST_DATES, _LONGEST = 20_000, 5_000, 80


@dataclass(frozen=True)
class Times:
    seconds: Array  # NaN where a cell is no time
    reading: str  # how the cells were taken, in words
    alternative: str = ""  # another format or unit that the file does not rule out


def looks_like_times(cells: Array) -> bool:
    """Whether most of the first cells hold a time with colons."""
    sample = [cell for cell in cells[:50] if cell != ""]
    matches = [isinstance(cell, str) and ":" in cell and _match_shape(cell.translate(_TO_SHAPE)) for cell in sample]
    return sum(map(bool, matches)) > len(sample) / 2


def _match_shape(shape: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(shape) for pattern in _SHAPES if len(shape) < _LONGEST)), None)


def _parse_fields(cells: Array) -> tuple[dict[str, Array], list[str]]:
    """Return each cell's numbers, a:b:c, their fraction and so on, with NaN for none; and the texts of the dates.

    The field `date` is a place among those texts, of which the first is empty. `half` is 1 for AM and 2 for PM.
    """
    fields = {name: np.full(len(cells), np.nan) for name in _FIELDS}
    fields |= {name: np.zeros(len(cells), kind) for name, kind in (("date", int), ("half", "i1"), ("fourth", bool))}
    dates = {"": 0}
    for match, rows, letters in _group_by_shape(cells):
        parts = {name: text for name, text in match.groupdict().items() if text}
        cut = {name: letters[:, slice(*match.span(name))] for name in parts}
        for name in set(_FIELDS) & set(parts):
            fields[name][rows] = _integers(cut[name]) / (10.0 ** len(parts[name]) if name == "fraction" else 1)
        if "zone" in parts:
            minutes = _integers(cut["zone_minutes"]) if "zone_minutes" in parts else 0
            fields["zone"][rows] = (fields["zone"][rows] + minutes / 60) * (-1 if parts["sign"] == "-" else 1)
        if "date" in parts:
            if "year" in parts:  # it stands after the time
                cut["date"] = np.c_[cut["date"], np.full(len(rows), ord(" "), "<u4"), cut["year"]]
            fields["date"][rows] = _text_codes(cut["date"], dates)
        if word := parts.get("half") or parts.get("half_first"):
            fields["half"][rows] = 2 if re.fullmatch(_AFTERNOON, word.lower()) else 1
        # In 99:99:99:99 the last field may be hundredths, or the first may be days.
        fields["fourth"][rows] = parts.get("mark") == ":" and len(parts["fraction"]) == 2 and "date" not in parts
    return fields, list(dates)


def _group_by_shape(cells: Array) -> Iterator[tuple[re.Match[str], Array, Array]]:
    """Yield the match of each shape that is a time, the rows that have it, and their characters as code points."""
    for start in range(0, len(cells), _CHUNK):
        texts = list(map(str, cells[start : start + _CHUNK]))
        width = min(max(map(len, texts)), _LONGEST) + 1
        letters = np.array(texts, f"<U{width}").view("<u4").reshape(-1, width)
        shapes: dict[str, int] = {}
        codes = _text_codes(np.where(letters - ord("0") < 10, np.uint32(ord("9")), letters), shapes)
        for shape, code in shapes.items():
            if match := _match_shape(shape):
                rows = np.flatnonzero(codes == code)
                yield match, start + rows, letters[rows]


def _integers(digits: Array) -> Array:
    return (digits - ord("0")) @ 10.0 ** np.arange(digits.shape[1])[::-1]


def _text_codes(letters: Array, codes: dict[str, int]) -> Array:
    """Return the code of the text that each row of code points spells. New texts are added to the `codes`."""
    changes = np.flatnonzero(np.append(True, (letters[1:] != letters[:-1]).any(axis=1)))
    texts = letters[changes].view(f"<U{letters.shape[1]}").ravel().tolist()
    return np.repeat([codes.setdefault(text, len(codes)) for text in texts], np.diff(changes, append=len(letters)))


def read_stamps(cells: Array, form: str = "", dates: Array | None = None) -> Times:
    """Read stamps as seconds. `form` is a declared format, such as mm:ss, and `dates` a separate column of the days."""
    fields, texts = _parse_fields(cells)
    timed, date_codes = np.isfinite(fields["a"]), fields["date"]
    if not timed.any():
        return _read_durations(cells)
    if dates is not None and not date_codes.any():
        codes, distinct = factorize(dates)
        date_codes = np.where(timed, codes + 1, 0)
        texts = ["", *(str(date).partition(" 00:00")[0] for date in distinct)]
    known = timed | (date_codes > 0)
    form, alternative = _choose_format(fields, form, bool(date_codes.any()))
    short, half, four_fields = np.isnan(fields["c"]), fields["half"], fields["fourth"].any()
    days, a, b, c, fraction, zone = (np.where(np.isnan(fields[name]), 0, fields.pop(name)) for name in _FIELDS)
    if form == "mm:ss":  # and a cell with three fields, once the hour is full, has hours
        seconds = np.where(short, 60 * a + b, 3600 * a + 60 * b + c) + fraction
    elif form == "dd:hh:mm:ss" and four_fields:
        seconds = DAY * a + 3600 * b + 60 * c + np.round(100 * fraction)
    else:
        hours = np.where(half, a % 12 + 12 * (half == 2), a) if half.any() else a
        seconds = DAY * days + 3600 * (hours - zone) + 60 * b + c + fraction
    seconds[~known] = np.nan
    if date_codes.any():
        return add_dates(seconds, date_codes, texts)
    is_twelve_hour = not half.any() and 1 <= a[known].min() <= a[known].max() == 12
    period = DAY / 2 if is_twelve_hour else DAY
    return Times(unwrap_clock(seconds, 3600.0 if form == "mm:ss" else period), form, alternative)


def _choose_format(fields: dict[str, Array], declared: str, dated: bool) -> tuple[str, str]:
    """Choose the format of times that could have two. Return the other too, if the log does not settle it."""
    has_third = np.isfinite(fields["c"])
    short = ~has_third & np.isfinite(fields["a"])
    if fields["fourth"].any():
        if declared:
            return ("dd:hh:mm:ss" if declared.startswith("d") else "hh:mm:ss"), ""
        hundredths = (fields["fraction"] > 0.595).any() or (fields["b"] > 23).any()
        return ("hh:mm:ss", "") if hundredths else ("dd:hh:mm:ss", "" if (fields["c"] > 0).any() else "hh:mm:ss")
    if not short.any():
        return "hh:mm:ss", ""
    if declared:
        return ("mm:ss" if declared.startswith("m") else "hh:mm"), ""
    first = fields["a"][short]
    if dated or fields["half"][short].any() or ((first[:-1] == 23) & (first[1:] == 0)).any():
        return "hh:mm", ""
    if np.isfinite(fields["fraction"][short]).any() or first.max() > 23:
        return "mm:ss", ""
    if has_third.any():  # either hours join in once there are some, or the full minutes have lost their :00
        return ("hh:mm" if has_third[:3].any() else "mm:ss"), ""
    return ("mm:ss", "hh:mm") if first[0] == 0 else ("hh:mm", "mm:ss")


def unwrap_clock(seconds: Array, period: float) -> Array:
    """Make a clock run on that starts again at midnight, or each hour."""
    known = np.flatnonzero(np.isfinite(seconds))
    seconds[known[1:]] += period * np.cumsum(np.diff(seconds[known]) < -period / 2)
    return seconds


def add_dates(seconds: Array, codes: Array, dates: Sequence[str]) -> Times:
    """Add each row's date, by its code. Of the orders of day, month and year, the one that runs most briefly wins."""
    if (codes == codes[0]).all():
        return Times(unwrap_clock(seconds, DAY), "dates and times")
    texts = [re.sub(r"[年月년월]\s*|\. ", "-", text).rstrip("日일") for text in dates[:_MOST_DATES]]
    orders = {"": (False, True)}
    if not any(re.match(r"\d{4}", text) for text in texts):
        orders = {", month first": (False, False), ", day first": (True, False), ", year first": (False, True)}
    readings = {}
    for order, (dayfirst, yearfirst) in orders.items():
        days = np.full(len(dates), "NaT", "M8[D]")
        days[: len(texts)] = _parse_dates(texts, dayfirst, yearfirst)
        # A spreadsheet shows the second day of a duration as 1 January 1900, and the first with no date.
        if (days.astype("M8[Y]") == np.datetime64("1900")).any():
            days[np.isnat(days)] = "1899-12-31"
        readings[order] = seconds + ((days - np.fmin.reduce(days)) / np.timedelta64(1, "s"))[codes]
    order = min(readings, key=lambda order: _implausibility(readings[order]))
    return Times(readings[order], f"dates and times{order}")


def _parse_dates(texts: list[str], dayfirst: bool, yearfirst: bool) -> Array:
    if all(re.fullmatch(r"(\d{4}-\d\d-\d\d)?", text) for text in texts):  # which spares importing pandas
        with suppress(ValueError):
            return np.array(texts, "M8[D]")
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of a date that does not fit the order, which is only being tried
        return pd.to_datetime(texts, errors="coerce", format="mixed", dayfirst=dayfirst, yearfirst=yearfirst).to_numpy()


def _implausibility(seconds: Array) -> tuple[int, bool, float]:
    """Rank a reading of the dates: by how few it can read, then by whether it runs backwards, then by its length."""
    known = seconds[np.isfinite(seconds)]
    return -len(known), bool((np.diff(known) < 0).any()), float(np.ptp(known)) if len(known) else 0.0


def _read_durations(cells: Array) -> Times:
    """Read 1h 5min 3s, and ISO's PT1H5M3S."""
    import pandas as pd

    texts = pd.Series([cell if re.search(r"\d\s*[a-zA-Z]", cell) else "" for cell in map(str, cells)], dtype=object)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # about the case of a unit's letter
        warnings.simplefilter("ignore", DeprecationWarning)
        spans = pd.to_timedelta(texts, errors="coerce")
    return Times(spans.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan, copy=True), "durations")
