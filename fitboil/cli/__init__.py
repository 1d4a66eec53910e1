"""The command line: argument handling only. Nothing numerical is imported until a command runs."""

import atexit
import codecs
import gc
import glob
import os
import re
import sys
import unicodedata

import click

from fitboil.cli.commands import fitboil
from fitboil.core.errors import FitboilError

REFUSED = 2
_SIGNS = {"−": "-", "–": "-", "…": "...", "±": "+/-", "×": "x", "·": "*", "≥": ">=", "≤": "<=", "√": "sqrt", "∞": "inf",
          "µ": "u", "μ": "u", "∆": "Delta", "°": "deg", "→": "->", "″": "''"}  # fmt: skip


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Spell out a sign such as Δ or − that a Windows code page lacks. A question mark there could hide a minus."""
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    greek = re.fullmatch(r"GREEK (CAPITAL|SMALL) LETTER (\w+)", unicodedata.name(sign, ""))
    letter = greek and (greek[2].title() if greek[1] == "CAPITAL" else greek[2].lower())
    bare = unicodedata.normalize("NFKD", sign).replace("−", "-").encode("ascii", "ignore").decode()
    return _SIGNS.get(sign) or letter or bare or "?", error.start + 1


codecs.register_error("fitboil-spelt", _spell_out)


def _expanded(words: list[str]) -> list[str]:
    """Expand wildcards, which the shells of Windows leave to the program. A name that exists is taken as it is."""
    names = []
    for word in words:
        pattern = os.path.expandvars(os.path.expanduser(word))
        matches = sorted(glob.glob(pattern.replace("[", "[[]"), recursive=True))  # only * and ? are wild, as in cmd
        names += [word] if os.path.exists(word) else matches or [pattern]
    return names


def main(arguments: list[str] | None = None) -> None:
    # Collections of cycles, while the libraries are imported and at exit, take an eighth of a small fit's time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="fitboil-spelt")
    if arguments is None and os.name == "nt":  # where click would take run[1].csv for a pattern, and find run1.csv
        arguments = _expanded(sys.argv[1:])
    try:
        sys.exit(fitboil.main(arguments, "fitboil", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        sys.exit(0)
    except click.UsageError as error:
        message = f"{error.format_message()} See '{error.ctx.command_path if error.ctx else 'fitboil'} --help'."
    except FitboilError as error:
        message = str(error)
    except MemoryError:
        message = "There is not enough memory for this. Use fewer rows or constants."
    except click.Abort:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    click.echo("fitboil: " + "".join(sign if sign.isprintable() else " " for sign in message), err=True)
    sys.exit(REFUSED)
