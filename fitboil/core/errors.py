"""Refusals, and the small pieces of wording that all messages share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from fitboil.core.messages import OptionValue, message


class FitboilError(Exception):
    """The input or the request cannot be used. Its text is the `cause`, then the `remedy`.

    Both may name options by placeholders, as in `messages.message`. `message` holds the whole as data.
    """

    def __init__(self, cause: str, remedy: str = "", **options: OptionValue) -> None:
        self.message = message(cause, remedy, **options)
        self.cause, self.remedy = self.message.fact, " ".join(self.message.suggestions)
        super().__init__(str(self.message))


class FitboilWarning(UserWarning):
    """Issued by functions that return a bare table, which has no verdict to carry their warnings."""


@contextmanager
def located(place: str, **options: OptionValue) -> Iterator[None]:
    """Prefix any refusal raised inside with the file, key or option that it concerns."""
    try:
        yield
    except FitboilError as error:
        if not place:
            raise
        raise FitboilError(error.message.prefixed(message(f"{place}: ", **options))) from None


def listing(items: Iterable[object], most: int = 12, last: str = "and") -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' for a near miss, else nothing."""
    folded = {option.casefold(): option for option in known}
    close = difflib.get_close_matches(name.casefold()[:80], folded, n=2, cutoff=0.7)
    return f" Did you mean {listing((folded[match] for match in close), last='or')}?" if close else ""


def brief(text: object, most: int = 60) -> str:
    """Users' text, quoted and short enough for a message."""
    words = " ".join(str(text).split())
    return f"'{words}'" if len(words) <= most else f"'{words[:most]}…'"
