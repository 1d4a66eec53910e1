"""Which sheets of a workbook are read: those that the user asks for, or else the one that holds a curve."""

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
    items = [str(wanted)] if isinstance(wanted, str | int) else [str(item) for item in wanted or ()]
    is_all = len(items) == 1 and _folded(items[0]) == "all" and _find_title(items[0], titles) is None
    if is_all or not items:
        visible = [title for title in titles if title not in hidden]
        return SheetChoice(visible, "all" if is_all else "nothing", list(hidden))
    named = [title for item in items for title in _parse_list(item, titles)]
    return SheetChoice(list(dict.fromkeys(named)), "by name", [])


def _folded(title: str) -> str:
    return ",".join(part.strip() for part in title.casefold().split(","))


def _find_title(typed: str, titles: list[str]) -> str | None:
    return typed if typed in titles else next((title for title in titles if _folded(title) == _folded(typed)), None)


def _parse_list(typed: str, titles: list[str]) -> list[str]:
    """Return the sheets in a list with commas. The longest name is tried first, since it may hold a comma itself."""
    parts, chosen = typed.split(","), []
    while parts:
        for size in range(min(len(parts), 16), 0, -1):
            if (title := _find_title(",".join(parts[:size]), titles)) is not None:
                break
        else:
            word = parts[0].strip()
            if not (word.isdecimal() and 1 <= int(word[:9]) <= len(titles)):
                near = did_you_mean(word, titles)
                raise FitboilError(f"there is no sheet {brief(word)}.{near} Its sheets are {listing(titles)}.")
            title = titles[int(word) - 1]
        chosen.append(title)
        del parts[:size]
    return chosen


def select_tables(tables: dict[str, Sheet], choice: SheetChoice) -> list[Sheet]:
    """Return the tables that were asked for, or else the one that holds a curve."""
    if choice.asked != "nothing":
        return name_tables(tables, choice)
    if len(candidates := _tables_with_curves(tables)) > 1:
        raise FitboilError(
            f"the sheets {listing(map(brief, candidates))} each hold a table.",
            message("Choose one with $sheet,", message("or take them together with $sheet.", sheet="all"), sheet=True),
        )
    title, sheet = candidates.popitem()
    if len(choice.titles) > 1:
        sheet.log.assume(f"Sheet {brief(title)} of {sheet.file} is read.", "$sheet chooses another.", sheet=True)
    return [replace(sheet, title=title)]


def _tables_with_curves(tables: dict[str, Sheet]) -> dict[str, Sheet]:
    """Keep the tables that hold a boiling curve, or all of them if none does."""
    titles = [title for title, sheet in tables.items() if set(CURVE) & set(map(header_quantity, sheet.headers))]
    if "Table" in titles:  # in a workbook that fitboil wrote, the numbers behind the plots repeat that sheet
        titles = [title for title in titles if not title.startswith("Plot ")]
    return {title: tables[title] for title in titles or tables}


def name_tables(tables: dict[str, Sheet], choice: SheetChoice) -> list[Sheet]:
    """Name the chosen tables by their titles. The first carries the notes on the sheets that are passed over."""
    kept = tables if choice.asked == "by name" else _tables_with_curves(tables)
    for title, sheet in kept.items():
        sheet.title = title
        if len(kept) > 1:
            sheet.name = f"{sheet.file}, sheet {' '.join(title.split())}"
    first, *others = kept.values()
    passed_over = {
        "hidden": choice.hidden,
        "no table": [title for title in choice.titles if title not in tables],
        "no boiling curve": [title for title in tables if title not in kept],
    }
    for reason, titles in passed_over.items():
        if titles:
            noun, verb = ("Sheets", "are") if len(titles) > 1 else ("Sheet", "is")
            first.log.assume(f"{noun} {listing(map(brief, titles))} of {first.file} {verb} passed over ({reason}).")
    return [first, *others]
