"""Which sheets of a workbook the user asks for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing

Wanted = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class Choice:
    titles: list[str]
    asked: Literal["nothing", "all", "by name"]
    hidden: list[str]  # sheets left out because the workbook hides them


def choose(wanted: Wanted, titles: list[str], hidden: Sequence[str] = ()) -> Choice:
    """`wanted` is "all", or names and numbers, in a list or with commas between. A sheet's real name always wins."""
    items = [] if wanted is None else [str(wanted)] if isinstance(wanted, str | int) else list(map(str, wanted))
    everything = len(items) == 1 and _folded(items[0]) == "all" and _named(items[0], titles) is None
    if everything or not items:
        visible = [title for title in titles if title not in hidden]
        return Choice(visible, "all" if everything else "nothing", list(hidden))
    return Choice(list(dict.fromkeys(title for item in items for title in _listed(item, titles))), "by name", [])


def _folded(title: str) -> str:
    return ",".join(part.strip() for part in title.casefold().split(","))


def _named(typed: str, titles: list[str]) -> str | None:
    if typed in titles:
        return typed
    return next((title for title in titles if _folded(title) == _folded(typed)), None)


def _listed(typed: str, titles: list[str]) -> list[str]:
    """Return the sheets in a list with commas. The longest name is tried first, since it may hold a comma itself."""
    parts, chosen = typed.split(","), []
    while parts:
        for size in range(min(len(parts), 16), 0, -1):
            if (title := _named(",".join(parts[:size]), titles)) is not None:
                break
        else:
            title = _numbered(parts[0].strip(), titles)
        chosen.append(title)
        del parts[:size]
    return chosen


def _numbered(typed: str, titles: list[str]) -> str:
    if typed.isdecimal() and 1 <= int(typed[:9]) <= len(titles):
        return titles[int(typed) - 1]
    raise FitboilError(
        f"there is no sheet {brief(typed)}.{did_you_mean(typed, titles)} Its sheets are {listing(titles)}."
    )
