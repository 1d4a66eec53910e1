"""Dates, times of day and durations, written as text, as seconds.

A log has a million stamps but only a few shapes, such as 99/99/9999 99:99:99. So each shape is parsed once, and its
fields are then cut from all its stamps together.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fitboil.core.arrays import Array, factorize

if TYPE_CHECKING:
    import pandas as pd

DAY = 86400.0
_TO_SHAPE = str.maketrans("012345678", "9" * 9)
_AFTERNOON = r"p\.?\s?m\.?|下午|午後|오후|μ\.?μ\.?|م|ch|ös|nachm\.?"
_HALF_DAY = rf"{_AFTERNOON}|a\.?\s?m\.?|上午|午前|오전|π\.?μ\.?|ص|sa|öö|vorm\.?"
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
        r"(?P<date>9{1,4}[-/.](?:99?|[a-z]{3})[-/.]9{1,4})",  # a spreadsheet's midnight
    )
]
_FIELDS = ("days", "a", "b", "c", "fraction", "zone")
_CHUNK, _MOST_DATES, _LONGEST = 100_000, 5_000, 80


@dataclass(frozen=True)
class Times:
    seconds: Array  # NaN where a cell is no time
    reading: str  # how the cells were taken, in words
    alternative: str = ""  # another format or unit that the file does not rule out


def looks_like_times(cells: Array) -> bool:
    """Whether most of the first cells hold a time with colons."""
    sample = [cell for cell in cells[:50] if cell != ""]
    matches = [isinstance(cell, str) and ":" in cell and _match(cell.translate(_TO_SHAPE)) for cell in sample]
    return sum(map(bool, matches)) > len(sample) / 2


def _match(shape: str) -> re.Match[str] | None:
    return (
        next(filter(None, (pattern.fullmatch(shape) for pattern in _SHAPES)), None) if len(shape) < _LONGEST else None
    )


def _fields(cells: Array) -> "pd.DataFrame":
    """Return each cell's date as text, and its numbers: a:b:c, their fraction, and so on. NaN where it has none."""
    import pandas as pd

    numbers = {name: np.full(len(cells), np.nan) for name in _FIELDS}
    dates, half, four_fields = (
        np.full(len(cells), "", dtype=object),
        np.zeros(len(cells), "i1"),
        np.zeros(len(cells), bool),
    )
    for start in range(0, len(cells), _CHUNK):
        for shape, members, letters in _by_shape(cells[start : start + _CHUNK]):
            if not (match := _match(shape)):
                continue
            rows, parts = members + start, {name: text for name, text in match.groupdict().items() if text}
            cut = {name: letters[:, slice(*match.span(name))] for name in parts}
            for name in set(_FIELDS) & set(parts):
                numbers[name][rows] = _integers(cut[name]) / (10.0 ** len(parts[name]) if name == "fraction" else 1)
            if "zone" in parts:
                minutes = _integers(cut["zone_minutes"]) if "zone_minutes" in parts else 0
                numbers["zone"][rows] = (numbers["zone"][rows] + minutes / 60) * (-1 if parts["sign"] == "-" else 1)
            if "date" in parts:
                dates[rows] = _texts(cut["date"], cut.get("year"))
            if word := parts.get("half") or parts.get("half_first"):
                half[rows] = 2 if re.fullmatch(_AFTERNOON, word.lower()) else 1
            four_fields[rows] = parts.get("mark") == ":" and len(parts["fraction"]) == 2 and "date" not in parts
    return pd.DataFrame(
        {**numbers, "date": pd.Series(dates, dtype=object), "half": half, "four_fields": four_fields}, copy=False
    )


def _by_shape(cells: Array) -> Iterator[tuple[str, Array, Array]]:
    """Yield each shape, the places of the cells that have it, and their characters as a matrix of code points."""
    texts = cells.astype(f"<U{min(max(map(len, map(str, cells))), _LONGEST) + 1}")
    letters = texts.view("<u4").reshape(len(cells), -1)
    shapes = np.where(letters - ord("0") < 10, np.uint32(ord("9")), letters)
    if (shapes == shapes[0]).all():
        yield str(texts[0]).translate(_TO_SHAPE), np.arange(len(cells)), letters
        return
    codes, distinct = factorize(shapes.view(texts.dtype).ravel().astype(object))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    yield from ((shape, members, letters[members]) for shape, members in zip(distinct, groups, strict=True))


def _integers(digits: Array) -> Array:
    return (digits - ord("0")) @ 10.0 ** np.arange(digits.shape[1])[::-1]


def _texts(date: Array, year: Array | None) -> Array:
    letters = date if year is None else np.c_[date, np.full(len(date), ord(" "), dtype="<u4"), year]
    changes = np.flatnonzero(np.append(True, (letters[1:] != letters[:-1]).any(axis=1)))
    distinct = np.array([row.tobytes().decode("utf-32-le") for row in letters[changes]], dtype=object)
    return np.repeat(distinct, np.diff(changes, append=len(letters)))


def read_stamps(cells: Array, form: str = "", dates: Array | None = None) -> Times:
    """`form` is a declared format, such as mm:ss, and `dates` a separate column of the days."""
    import pandas as pd

    fields = _fields(cells)
    if fields["a"].isna().all():
        return _durations(cells)
    if dates is not None and (fields["date"] == "").all():
        fields["date"] = pd.Series([str(date).partition(" 00:00")[0] for date in dates], dtype=object)
        fields.loc[fields["a"].isna(), "date"] = ""
    dated = (fields["date"] != "").to_numpy()
    known = fields["a"].notna().to_numpy() | dated
    form, alternative = _form(fields, form, dated.any())
    short, half, four_fields = fields["c"].isna(), fields["half"].to_numpy(), fields["four_fields"].any()
    days, a, b, c, fraction, zone = (np.nan_to_num(fields.pop(name).to_numpy()) for name in _FIELDS)
    if form == "mm:ss":  # and a cell with three fields, once the hour is full, has hours
        seconds = np.where(short, 60 * a + b, 3600 * a + 60 * b + c) + fraction
    elif form == "dd:hh:mm:ss" and four_fields:
        seconds = DAY * a + 3600 * b + 60 * c + np.round(100 * fraction)
    else:
        seconds = DAY * days + 3600 * (np.where(half, a % 12 + 12 * (half == 2), a) - zone) + 60 * b + c + fraction
    seconds[~known] = np.nan
    if dated.any():
        return with_dates(seconds, fields["date"].to_numpy())
    twelve = form != "mm:ss" and not half.any() and 1 <= a[known].min() <= a[known].max() == 12
    return Times(unwrapped(seconds, 3600.0 if form == "mm:ss" else DAY / 2 if twelve else DAY), form, alternative)


def _form(fields: "pd.DataFrame", declared: str, dated: bool) -> tuple[str, str]:
    """Choose the format of times that could have two. Return the other too, if the log does not settle it."""
    short = fields[fields["c"].isna() & fields["a"].notna()]
    if fields["four_fields"].any():
        if declared:
            return ("dd:hh:mm:ss" if declared.startswith("d") else "hh:mm:ss"), ""
        hundredths = (fields["fraction"] > 0.595).any() or (fields["b"] > 23).any()
        return ("hh:mm:ss", "") if hundredths else ("dd:hh:mm:ss", "" if (fields["c"] > 0).any() else "hh:mm:ss")
    if short.empty:
        return "hh:mm:ss", ""
    if declared:
        return ("mm:ss" if declared.startswith("m") else "hh:mm"), ""
    first = short["a"].to_numpy()
    if dated or short["half"].any() or ((first[:-1] == 23) & (first[1:] == 0)).any():
        return "hh:mm", ""
    if short["fraction"].notna().any() or first.max() > 23:
        return "mm:ss", ""
    if fields["c"].notna().any():  # either hours join in once there are some, or the full minutes have lost their :00
        return ("hh:mm" if fields["c"].iloc[:3].notna().any() else "mm:ss"), ""
    return ("mm:ss", "hh:mm") if first[0] == 0 else ("hh:mm", "mm:ss")


def unwrapped(seconds: Array, period: float) -> Array:
    """Make a clock run on that starts again at midnight, or each hour."""
    known = np.flatnonzero(np.isfinite(seconds))
    seconds[known[1:]] += period * np.cumsum(np.diff(seconds[known]) < -period / 2)
    return seconds


def with_dates(seconds: Array, dates: Array) -> Times:
    """Of the orders of day, month and year, the one that runs forward most briefly wins."""
    import pandas as pd

    codes, distinct = pd.factorize(dates)
    if len(distinct) == 1:
        return Times(unwrapped(seconds, DAY), "dates and times")
    texts = pd.Series(
        [re.sub(r"[年月년월]\s*|\. ", "-", text).rstrip("日일") for text in distinct[:_MOST_DATES]], dtype=object
    )
    orders = {"": (False, True)}
    if not texts.str.match(r"\d{4}").any():
        orders = {", month first": (False, False), ", day first": (True, False), ", year first": (False, True)}
    readings = {}
    for order, (dayfirst, yearfirst) in orders.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            days = pd.to_datetime(texts, errors="coerce", format="mixed", dayfirst=dayfirst, yearfirst=yearfirst)
        # A spreadsheet shows the second day of a duration as 1 January 1900, and the first with no date.
        if (days.dt.year == 1900).any():
            days = days.fillna(pd.Timestamp("1899-12-31"))
        starts = np.full(len(distinct), np.nan)
        if days.notna().any():
            starts[: len(days)] = (days - days.min()).dt.total_seconds()
        readings[order] = seconds + starts[codes]
    order = min(readings, key=lambda order: _oddness(readings[order]))
    return Times(readings[order], f"dates and times{order}")


def _oddness(seconds: Array) -> tuple[int, bool, float]:
    known = seconds[np.isfinite(seconds)]
    return -len(known), bool((np.diff(known) < 0).any()), float(np.ptp(known)) if len(known) else 0.0


def _durations(cells: Array) -> Times:
    """Read 1h 5min 3s, and ISO's PT1H5M3S."""
    import pandas as pd

    texts = pd.Series([cell if re.search(r"\d\s*[a-zA-Z]", cell) else "" for cell in map(str, cells)], dtype=object)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        spans = pd.to_timedelta(texts, errors="coerce")
    return Times(spans.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan, copy=True), "durations")
