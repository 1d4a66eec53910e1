"""The rows that had to be left out of a table, though the user did not ask for it."""

from collections import Counter

from fitboil.core.errors import counted
from fitboil.data.table import Table

_MANY = 0.2  # a share of the rows
_TITLES = 4  # the first few lines that a reader passes over are titles and totals


def many_excluded(table: Table) -> bool:
    """Return whether so many rows were unusable that the rest may not stand for the whole."""
    unasked = [dropped.table for dropped in table.dropped if not dropped.asked]
    count = sum(len(lost) if lost.origins else max(len(lost) - _TITLES, 0) for lost in unasked)
    return count > 1 and count > _MANY * _total(table)


def exclusions_in_words(table: Table) -> str:
    """Say how many rows were unusable and why, in a sentence without its full stop."""
    reasons = Counter(reason for dropped in table.dropped if not dropped.asked for reason in dropped.reasons.cells)
    count, commonest = reasons.total(), reasons.most_common(1)[0][0]
    return f"{count:,} of {counted(_total(table), 'row')} had to be excluded, most often because {commonest}"


def _total(table: Table) -> int:
    return len(table) + sum(len(dropped.table) for dropped in table.dropped)
