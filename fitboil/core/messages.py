"""Messages as data: a fact, suggestions for what to do about it, and the options that they name.

A message is written with a placeholder for each option, which is that option's Python keyword:

    message("C_sf and n cannot both be fitted.", "Hold one ($fix), or add points at another pressure.", fix="n=1")

As a string it reads as the command line words it. The page and the reports use its parts instead.
"""

import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

OptionValue = bool | str | Sequence[str]  # True for the bare option; a list to give it several times

_FLAGS = {"conditions": "set", "columns": "column", "priors": "prior", "roles": "role", "labels": "label",
          "constant": "for"}  # fmt: skip


def flag(keyword: str) -> str:
    """Return the command line's flag for a Python keyword."""
    return "--" + _FLAGS.get(keyword, keyword).replace("_", "-")


def quoted(word: str) -> str:
    """Quote a word for the shell. Double quotes are used where they mean the same to bash, cmd and PowerShell."""
    if re.fullmatch(r"[\w%+=:./-]+", word, re.ASCII):
        return word
    if not re.search(r"""["$`\n]|!(?!=)|\\(?:\\|$)""", word):
        return f'"{word}"'
    if sys.platform == "win32":
        return '"' + re.sub(r'(\\*)("|$)', lambda end: end[1] * 2 + end[2].replace('"', '\\"'), word) + '"'
    return shlex.quote(word)


@dataclass(frozen=True)
class Option:
    """An option that a message names: its Python keyword, its value if it has one, and how it is typed."""

    keyword: str
    value: str
    typed: str

    @classmethod
    def of(cls, keyword: str, value: str = "") -> "Option":
        return cls(keyword, value, f"{flag(keyword)} {quoted(value)}" if value else flag(keyword))


class Message(str):
    """The text of a fact followed by its suggestions. Make one with `message`."""

    fact: str
    suggestions: tuple[str, ...]
    options: tuple[Option, ...]  # in the order of the text

    @classmethod
    def of(cls, fact: str, suggestions: Sequence[str] = (), options: Sequence[Option] = ()) -> "Message":
        whole = cls(" ".join(filter(None, [fact, *suggestions])))
        whole.fact, whole.suggestions, whole.options = fact, tuple(filter(None, suggestions)), tuple(options)
        return whole

    def prefixed(self, text: str) -> "Message":
        """Return this message with `text` in front of its fact."""
        return Message.of(text + self.fact, self.suggestions, options_in(text) + self.options)

    def pieces(self) -> Iterator[str | Option]:
        """Yield the plain text and the options in turn, so that a front end can word the options its own way."""
        rest = str(self)
        for option in self.options:
            before, typed, after = rest.partition(option.typed)
            if typed:
                yield from (before, option)
                rest = after
        yield rest

    def to_json(self) -> dict[str, Any]:
        options = [{"option": option.keyword, "value": option.value, "typed": option.typed} for option in self.options]
        return {"message": str(self), "fact": self.fact, "suggestions": list(self.suggestions), "options": options}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "Message":
        options = [Option(option["option"], option["value"], option["typed"]) for option in entry["options"]]
        return cls.of(entry["fact"], entry["suggestions"], options)


def options_in(text: str) -> tuple[Option, ...]:
    return text.options if isinstance(text, Message) else ()


def message(fact: str, /, *suggestions: str, **options: OptionValue) -> Message:
    """Fill in each `$keyword` from `options`. An empty suggestion is left out, and any part may be a message itself."""
    named: list[Option] = []

    def typed(placeholder: re.Match[str]) -> str:
        given = options[placeholder[1]]
        given = "" if isinstance(given, bool) else given
        new = [Option.of(placeholder[1], value) for value in ([given] if isinstance(given, str) else given)]
        named.extend(new)
        return " ".join(option.typed for option in new)

    def filled(text: str) -> str:
        if isinstance(text, Message) or not options:
            named.extend(options_in(text))
            return str(text)
        return re.sub(rf"\$({'|'.join(options)})\b", typed, text)

    texts = [filled(text) for text in (fact, *suggestions)]
    if isinstance(fact, Message):
        texts[:1] = fact.fact, *fact.suggestions
    return Message.of(texts[0], texts[1:], named)


def facts(messages: Iterable[Message]) -> list[str]:
    """Return each message without its suggestions, for the parts of a report that go into a paper."""
    return list(dict.fromkeys(each.fact for each in messages))
