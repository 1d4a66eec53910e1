"""The note that tells a Python user which keyword each flag of a refusal is."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from fitboil.core.errors import FitboilError
from fitboil.core.messages import flag

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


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
