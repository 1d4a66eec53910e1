"""How an option is declared once, and from that is checked, saved and written as a flag."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from functools import cache
from typing import Any, Self, TypeVar

import msgspec

from fitboil.core.errors import FitboilError, brief, did_you_mean, listing
from fitboil.core.messages import flag, quoted
from fitboil.core.options import rules

Given = float | str  # a number in SI, or text with a unit
Other = TypeVar("Other", bound="Options")


@dataclass(frozen=True)
class Declaration:
    metavar: str
    help: str
    choices: tuple[str, ...] = ()
    least: int | None = None
    commas: bool = False  # it takes several names, as a list or with commas between them
    separator: str = ","  # as a regular expression
    bare: tuple[str, ...] = ()  # of NAME=VALUE options, the names that stand alone


def option(default: Any, metavar: str, help: str, **more: Any) -> Any:
    """Declare a field of an options class. A `default` of list or dict makes an empty one."""
    metadata = {"declared": Declaration(metavar, help, **more)}
    if default in (list, dict):
        return field(default_factory=default, metadata=metadata)
    return field(default=default, metadata=metadata)


def switch(help: str) -> Any:
    return option(False, "", help)


@dataclass(frozen=True, kw_only=True)
class Options:
    @classmethod
    @cache
    def declared(cls) -> dict[str, Field[Any]]:
        return {entry.name: entry for entry in fields(cls)}

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick this command's options from a function's arguments, and check them. None stands for the default."""
        options = cls.restored(arguments)
        options.check()
        rules.check(options.chosen(), cls.declared())
        return options

    @classmethod
    def restored(cls, arguments: Mapping[str, Any]) -> Self:
        """Rebuild saved options, without the rules on which go together: they have passed those already."""
        given = [(entry, value) for name, entry in cls.declared().items() if (value := arguments.get(name)) is not None]
        return cls(**{entry.name: _converted(entry, value) for entry, value in given if not _is_default(entry, value)})

    def check(self) -> None:
        """Refuse values beyond limits that the declarations cannot state. A subclass overrides this."""

    def chosen(self) -> dict[str, Any]:
        """Return the options that are not at their defaults."""
        values = ((name, getattr(self, name), entry.default) for name, entry in self.declared().items())
        return {name: value for name, value, default in values if (value if default is MISSING else value != default)}

    def idle(self) -> list[str]:
        return rules.idle(self.chosen())

    def as_(self, kind: type[Other], **changes: Any) -> Other:
        """Return the options that another command has too."""
        return kind(**{name: getattr(self, name) for name in kind.declared() if name in self.declared()} | changes)

    def command(self, *words: str) -> str:
        """Return the command line that gives these options."""
        line = ["fitboil", *words]
        for name, value in self.chosen().items():
            if name != "jobs":
                line += _words(name, value)
        return " ".join(map(quoted, line))


def items_of(given: Any) -> list[Any]:
    """Return as a list an argument that may be one value, several, or None."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _words(name: str, value: Any) -> list[str]:
    if isinstance(value, dict):
        pairs = [key if item is True else f"{key}={item}" for key, item in value.items() if item is not False]
        return [word for pair in pairs for word in (flag(name), pair)]
    if value is True:
        return [flag(name)]
    return [flag(name), ",".join(value) if isinstance(value, list) else str(value)]


def _is_default(entry: Field[Any], value: Any) -> bool:
    return type(value) is type(entry.default) and value == entry.default


def _converted(entry: Field[Any], given: Any) -> Any:
    declared: Declaration = entry.metadata["declared"]
    try:
        value = msgspec.convert(_simplified(entry, given), entry.type)
    except msgspec.ValidationError as error:
        raise FitboilError(f"{entry.name} cannot be {brief(given)}: {str(error).replace('`', '')}.") from None
    name, named = f"${entry.name}", {entry.name: True}
    if declared.choices and value not in declared.choices:
        raise FitboilError(
            f"{name} cannot be {brief(value)}.{did_you_mean(value, declared.choices)}",
            f"Choose {listing(declared.choices, last='or')}.",
            **named,
        )
    if declared.least is not None and value < declared.least:
        raise FitboilError(f"{name} must be at least {declared.least}.", "", **named)
    for key, item in value.items() if isinstance(value, dict) else ():
        if isinstance(item, bool) != (key in declared.bare):
            wanted = "takes no size: name it alone, or in Python give True" if key in declared.bare else "needs a value"
            raise FitboilError(f"{name} {key} {wanted}.", "", **named)
    return value


def _simplified(entry: Field[Any], value: Any) -> Any:
    if entry.name == "sheet":
        return [str(item) for item in value] if isinstance(value, list | tuple) else str(value)
    if not entry.metadata["declared"].commas:
        return _storable(value)
    parts = [str(part) for part in items_of(value)]
    if entry.type == str | None:  # left whole, since one header may itself hold a comma
        return ",".join(dict.fromkeys(parts)) or None
    words = (word.strip() for part in parts for word in re.split(entry.metadata["declared"].separator, part))
    return list(dict.fromkeys(filter(None, words)))


def _storable(value: Any) -> Any:
    """Convert paths and numpy values to plain values that can be saved."""
    if isinstance(value, Mapping):
        return {key: _storable(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return str(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return value
