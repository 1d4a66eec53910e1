"""The worker process. It reads users' files, so it is confined to the project's folder and to what is built in."""

import gc
import os
import signal
import time
import traceback
import warnings
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from fitboil.core.errors import FitboilError, FitboilWarning, brief
from fitboil.core.files import confine, shipped_folder

STOP = "stop"
_PROGRESS_SECONDS = 0.1


class _Stopped(BaseException):
    """This is not an Exception, so that nothing on the way mistakes it for a failed fit."""


def main(pipe: Connection, folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches the server too, which ends this process
    warnings.simplefilter("ignore", FitboilWarning)  # the page shows them
    warnings.filterwarnings("ignore", module="joblib")  # it notes that this process can start no others
    os.chdir(Path(__file__).parent)
    import matplotlib  # noqa: F401  (it reads settings from the working directory, which may be a stranger's)

    # In the project's folder, files go by their bare names, in messages.
    os.chdir(folder)
    confine(folder, shipped_folder("datasets"), shipped_folder("studies"))
    from fitboil.app import tasks  # noqa: F401  (loaded while the user is still choosing a file)

    gc.set_threshold(50_000)  # or drawing a figure is held up by searches of all that has been imported

    try:
        while True:
            message = pipe.recv()
            if message != STOP:  # a stop that arrives here came after the work had ended
                pipe.send(_outcome(pipe, *message))
    except (EOFError, OSError):
        return


def _outcome(pipe: Connection, task: str, request: dict[str, Any]) -> dict[str, Any]:
    from fitboil.app.documents import message_parts
    from fitboil.app.tasks import perform
    from fitboil.core.parallel import watching

    reported = 0.0

    def report(label: str, done: float, total: float) -> None:
        nonlocal reported
        if time.monotonic() - reported > _PROGRESS_SECONDS:
            reported = time.monotonic()
            if pipe.poll():
                raise _Stopped
            pipe.send({"state": "running", "label": label, "fraction": float(done / total) if total else None})

    try:
        with watching(report):
            return {"state": "done", "result": perform(task, request)}
    except _Stopped:
        return {"state": "cancelled"}
    except FitboilError as error:
        return {"state": "refused", "problem": message_parts(error.message)}
    except MemoryError:
        return {"state": "failed", "problem": message_parts("There is not enough memory for this. Use fewer rows.")}
    except Exception as error:
        traceback.print_exc()
        text = f"fitboil met a fault of its own ({type(error).__name__}: {brief(error, 200)}). The terminal has more."
        return {"state": "failed", "problem": message_parts(text)}
