"""Which sheets of a workbook the user asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing
from fitboil.core.messages import message
from fitboil.core.quantities import CURVE
from fitboil.reading.headers import header_quantity
from fitboil.reading.sheet import Sheet

SheetNames = str | int | Sequence[str | int] | None


@dataclass(frozen=True)
class SheetChoice:
    titles: list[str]
    asked: Literal["nothing", "all", "by name"]
    hidden: list[str]  # sheets left out because the workbook hides them


def choose_sheets(wanted: SheetNames, titles: list[str], hidden: Sequence[str] = ()) -> SheetChoice:
    """`wanted` is "all", or names and numbers, in a list or with commas between. A sheet's real name always wins."""
    items = [] if wanted is None else [str(wanted)] if isinstance(wanted, str | int) else list(map(str, wanted))
    everything = len(items) == 1 and _folded(items[0]) == "all" and _named(items[0], titles) is None
    if everything or not items:
        visible = [title for title in titles if title not in hidden]
        return SheetChoice(visible, "all" if everything else "nothing", list(hidden))
    return SheetChoice(list(dict.fromkeys(title for item in items for title in _listed(item, titles))), "by name", [])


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


def select_tables(tables: dict[str, Sheet], choice: SheetChoice) -> list[Sheet]:
    """Return the sheets that were asked for, or else the one that holds a curve."""
    if choice.asked != "nothing":
        return name_tables(tables, choice)
    if len(candidates := _with_curves(tables)) > 1:
        raise FitboilError(
            f"the sheets {listing(map(brief, candidates))} each hold a table.",
            message("Choose one with $sheet,", message("or take them together with $sheet.", sheet="all"), sheet=True),
        )
    title, sheet = candidates.popitem()
    if len(choice.titles) > 1:
        sheet.log.assume(f"Sheet {brief(title)} of {sheet.file} is read.", "$sheet chooses another.", sheet=True)
    return [replace(sheet, title=title)]


def _with_curves(tables: dict[str, Sheet]) -> dict[str, Sheet]:
    """Keep the tables that hold a boiling curve, or all of them if none does."""
    named = {title: len(set(CURVE) & set(map(header_quantity, sheet.headers))) for title, sheet in tables.items()}
    if named.get("Table"):  # in a workbook that fitboil wrote, the numbers behind the plots repeat that sheet
        named |= {title: 0 for title in named if title.startswith("Plot ")}
    return {title: tables[title] for title, count in named.items() if count >= min(1, max(named.values()))}


def name_tables(tables: dict[str, Sheet], choice: SheetChoice) -> list[Sheet]:
    """Name the chosen tables by their titles. The first carries the notes on the sheets that are passed over."""
    kept = tables if choice.asked == "by name" else _with_curves(tables)
    sheets = [
        replace(
            sheet, title=title, name=f"{sheet.file}, sheet {' '.join(title.split())}" if len(kept) > 1 else sheet.file
        )
        for title, sheet in kept.items()
    ]
    passed = {
        "hidden": choice.hidden,
        "no table": [title for title in choice.titles if title not in tables],
        "no boiling curve": [title for title in tables if title not in kept],
    }
    for reason, titles in passed.items():
        if titles:
            noun, verb = ("Sheets", "are") if len(titles) > 1 else ("Sheet", "is")
            names = listing(map(brief, titles))
            sheets[0].log.assume(f"{noun} {names} of {sheets[0].file} {verb} passed over ({reason}).")
    return sheets
