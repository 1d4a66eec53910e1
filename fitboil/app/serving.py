"""Start and stop all that the page needs: its folder, its worker and its socket."""

import logging
import secrets
import socket
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import waitress

from fitboil.app.guard import HOST, guard
from fitboil.app.jobs import Jobs
from fitboil.app.routes import create_app
from fitboil.app.workspace import Workspace
from fitboil.core.errors import FitboilError
from fitboil.core.files import MAX_DATA_BYTES
from fitboil.reading.datasets import dataset_folder


@dataclass(frozen=True)
class Server:
    url: str
    run: Callable[[], None]  # returns on Ctrl+C


@contextmanager
def listening(files: Sequence[str], port: int) -> Iterator[Server]:
    """Yield a server that is ready to run. Unless `files` begin with a project's folder, it has a temporary one."""
    is_temporary = not (files and files[0] and Path(files[0]).is_dir() and not dataset_folder(files[0]))
    temporary = partial(tempfile.TemporaryDirectory, prefix="fitboil-", ignore_cleanup_errors=True)
    with temporary() if is_temporary else nullcontext(files[0]) as folder, _bind(port) as listener:
        workspace = Workspace(Path(folder))
        opened = workspace.copy_in(files if is_temporary else files[1:])
        with closing(Jobs(workspace)) as jobs:
            token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
            app = create_app(workspace, jobs, opened, is_temporary)
            guard(app, token, port)
            logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short queue is no news to the user
            server = waitress.create_server(
                app, sockets=[listener], threads=8, max_request_body_size=MAX_DATA_BYTES + 1, ident="fitboil"
            )
            yield Server(f"http://{HOST}:{port}/?token={token}", server.run)


def _bind(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError:
        remedy = "Choose another, or leave out $port."
        raise FitboilError(f"Port {port} is in use, or not allowed.", remedy, port=True) from None
