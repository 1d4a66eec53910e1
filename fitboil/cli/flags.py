"""A command's flags, made from the declarations of its options."""

from collections.abc import Callable, Sequence
from dataclasses import MISSING, Field
from functools import partial
from typing import Any, get_origin

import click

from fitboil.core.options import Options, flag
from fitboil.core.options.declare import Declaration

Command = Callable[..., Any]


def _pairs(
    bare: tuple[str, ...], context: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> dict[str, str | bool]:
    pairs: dict[str, str | bool] = {}
    for value in values:
        name, sign, text = (part.strip() for part in value.partition("="))
        given = text if sign else name in bare
        if not (name and given):
            raise click.BadParameter(f"write {option.metavar}, in quotes if it has spaces, not '{value}'.")
        if pairs.setdefault(name, given) != given:
            raise click.BadParameter(f"{name} is given twice.")
    return pairs


def once(context: click.Context, option: click.Parameter, values: tuple[Any, ...]) -> Any:
    """Refuse an option that is given twice, where click would silently keep the last."""
    if len(set(values)) > 1:
        remedy = " Join the conditions with 'and'." if option.name == "where" else ""
        raise click.BadParameter(f"it is given twice.{remedy}")
    return values[0] if values else None


def _settings(option: Field[Any]) -> dict[str, Any]:
    declared: Declaration = option.metadata["declared"]
    if option.type is bool:
        return {"is_flag": True, "help": declared.help}
    shown = option.default is not MISSING and (option.default or option.name == "seed")
    text = f"{declared.help} [{option.default}]" if shown else declared.help
    settings = {"metavar": declared.metavar, "help": text, "multiple": True}
    if get_origin(option.type) is dict:
        return settings | {"callback": partial(_pairs, declared.bare)}
    if declared.commas or option.type is Any:
        return settings | {"callback": lambda _, __, values: values or None}
    return settings | {"callback": once, "type": option.type if option.type in (int, float) else str}


def flags(kind: type[Options], only: Sequence[str] = (), without: Sequence[str] = ()) -> Callable[[Command], Command]:
    """Give a command the flags of these options, or of some of them."""

    def decorate(command: Command) -> Command:
        for name in reversed(only or [name for name in kind.declared() if name not in without]):
            command = click.option(flag(name), name, **_settings(kind.declared()[name]))(command)
        return command

    return decorate
