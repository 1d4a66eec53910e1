"""How messages name options. They are written with flags, and each front end may put its own words in their place."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

from fitboil.core.errors import FitboilError
from fitboil.core.messages import _FLAGS, flag

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_KEYWORDS = {short: name for name, short in _FLAGS.items()}
_SWITCHES = "nucleate steady profile refit shared-runs another-surface json all"
_VALUE = r"""[ ](?:"(?P<quoted>[^"]*)"|(?P<pair>[\w()]+=(?:[^\s,;)]*[^\s,;.)]|\.\.\.)?))"""
_MENTION = re.compile(
    rf"(?<![\w'-])--(?:(?P<switch>{_SWITCHES.replace(' ', '|')})\b|(?P<flag>[a-z][a-z-]+)(?:{_VALUE})?)"
)


@dataclass(frozen=True)
class Mention:
    """An option in a message, by its Python keyword. `value` is what follows it in quotes or as NAME=VALUE, if any."""

    option: str
    value: str
    text: str


def _mention(match: re.Match[str]) -> Mention:
    typed = match["switch"] or match["flag"]
    return Mention(_KEYWORDS.get(typed, typed.replace("-", "_")), match["quoted"] or match["pair"] or "", match[0])


def mentions(message: str) -> list[Mention]:
    return [_mention(match) for match in _MENTION.finditer(message)]


def python_note(message: str) -> str:
    """For a Python user, the keywords of the flags in a message."""
    keywords = dict.fromkeys(f"{flag(own.option)} is {own.option}=" for own in mentions(message))
    return f"In Python, {', '.join(keywords)}." if keywords else ""


def for_python(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Its refusals get that note, which a traceback shows under the message."""

    @wraps(function)
    def noted(*args: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        try:
            return function(*args, **keywords)
        except FitboilError as error:
            if note := python_note(str(error)):
                error.add_note(note)
            raise

    return noted
