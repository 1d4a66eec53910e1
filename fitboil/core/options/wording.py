"""The note that tells a Python user which keyword each flag of a refusal is, and the search for flags in plain text."""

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


def for_python(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Add to a function's refusals a note of each flag's keyword, which a traceback shows under the message."""

    @wraps(function)
    def noted(*args: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        try:
            return function(*args, **keywords)
        except FitboilError as error:
            pairs = dict.fromkeys(f"{flag(option.keyword)} is {option.keyword}=" for option in error.message.options)
            if pairs:
                error.add_note(f"In Python, {', '.join(pairs)}.")
            raise

    return noted
