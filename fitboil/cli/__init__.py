"""The command line: argument handling only. Nothing numerical is imported until a command runs."""

import os
import sys

import click

from fitboil.cli.commands import fitboil
from fitboil.errors import FitboilError

REFUSED = 2


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # an old Windows console has no Δ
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
